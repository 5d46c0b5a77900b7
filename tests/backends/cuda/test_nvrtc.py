"""Every instantiation compiles for real GPUs, with CuPy's options."""

import re

import pytest

from gpubispec.backends.cuda.sources import DIRECTORY, FILE_OF, KERNELS
from tests.backends.cuda.nvrtc import resources


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
@pytest.mark.parametrize("file", KERNELS)
def test_kernels_compile_without_spills(file, architecture):
    for name, (local, registers, _) in resources(file, architecture).items():
        assert local == 0, name
        assert registers <= 128, name  # 512 threads fit on a multiprocessor


def test_every_kernel_in_the_sources_is_listed():
    written = {
        (path.name, name)
        for path in DIRECTORY.glob("*.cu")
        for name in re.findall(r"__global__ void (?:__launch_bounds__\(.*\)\s+)?(\w+)", path.read_text())
    }
    assert written == {(file, name.partition("<")[0]) for name, file in FILE_OF.items()}
