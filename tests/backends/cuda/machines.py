"""Put the stand-ins in CuPy's and cuML's place, and say what the tests need."""

import importlib
import os
import shutil
import sys
from contextlib import contextmanager

import pytest

from tests.backends.cuda import emulator, fake_cupy

_BACKEND = "gpubispec.backends.cuda"


def require(available, what):
    """Skip without `what`, except in CI."""
    if not available:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def require_module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        require(False, f"{name}: install the extra [test-cuda]")


def require_compiler():
    require(sys.platform == "linux" and shutil.which(emulator.COMPILER), f"Linux and {emulator.COMPILER}")


@contextmanager
def replaced(**modules):
    """Import the CUDA backend afresh, with no caches and with `modules` in place. None is one that is missing."""

    def take_out():
        names = [name for name in sys.modules if name in modules or name.startswith(f"{_BACKEND}.")]
        return {name: sys.modules.pop(name) for name in names}

    before = take_out()
    package = sys.modules.pop(_BACKEND, None)
    sys.modules.update(modules)
    try:
        yield
    finally:
        take_out()
        sys.modules.pop(_BACKEND, None)
        sys.modules.update(before | ({_BACKEND: package} if package else {}))


@contextmanager
def emulated(backwards=False):
    """Run backend "cuda" on the emulator, and give its `Machine`."""
    require_compiler()
    fake_cupy.machine = fake_cupy.Machine()
    fake_cupy.machine.backwards = backwards
    with replaced(cupy=fake_cupy.cupy, cupyx=fake_cupy.cupyx):
        yield fake_cupy.machine
