import importlib

import pytest

from gpubispec.backends.cuda.probe import obstacle
from tests.backends.cuda.machines import emulated

GPUS = ["emulated", "emulated backwards", *([] if obstacle() else ["device"])]


@pytest.fixture(params=GPUS)
def cupy(request):
    """Make backend "cuda" work, on the emulator in both thread orders and on a real GPU if there is one."""
    if request.param == "device":
        yield importlib.import_module("cupy")
    else:
        with emulated(backwards="backwards" in request.param):
            yield importlib.import_module("cupy")


@pytest.fixture
def machine():
    """An emulated GPU whose memory and driver can be set, and whose launches can be seen."""
    with emulated() as machine:
        yield machine
