"""Compile the kernels for a real GPU. ``python -m tests.backends.cuda.nvrtc sm_80`` lists what they use."""

import io
import re
import sys

from gpubispec.backends.cuda.sources import KERNELS, OPTIONS, source
from tests.backends.cuda.machines import require_module

_REPORT = re.compile(
    r"entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads"
    r".*?Used (\d+) registers([^\n]*)",
    re.DOTALL,
)


def resources(file, architecture):
    """Return {kernel: (bytes in local memory, registers, bytes of static shared memory)}."""
    require_module("cuda.bindings.nvrtc")
    core, log = require_module("cuda.core"), io.StringIO()
    (standard,) = (option.removeprefix("--std=") for option in OPTIONS)
    options = core.ProgramOptions(arch=architecture, std=standard, ftz=True, ptxas_options=["-v"], no_cache=True)
    binary = core.Program(source(file), "c++", options).compile("cubin", name_expressions=KERNELS[file], logs=log)
    assert "warning" not in log.getvalue()
    found = {
        symbol: (sum(map(int, local)), int(registers), sum(map(int, re.findall(r"(\d+) bytes smem", rest))))
        for symbol, *local, registers, rest in _REPORT.findall(log.getvalue())
    }
    return {name: found[binary.symbol_mapping[name].decode()] for name in KERNELS[file]}


if __name__ == "__main__":
    for file in KERNELS:
        for name, (local, registers, shared) in resources(file, sys.argv[1]).items():
            sys.stdout.write(f"{name:34}{registers:4} registers{shared:7} B static shared{local:4} B local\n")
