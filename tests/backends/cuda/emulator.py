"""Build CUDA source for the CPU with emulator.h, and launch its kernels as strictly as a GPU should."""

import ctypes
import os
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

COMPILER = "g++"
_OPTIONS = (
    *("-std=c++17", "-shared", "-fPIC", "-fno-strict-aliasing"),
    *("-fno-gnu-unique", "-fno-extern-tls-init"),  # shared memory is plain storage, and each library's own
    "-U_FORTIFY_SOURCE",  # which forbids a longjmp between stacks
)
# AddressSanitizer cannot follow the fibers' stacks; the bounds check covers arrays on them.
_SANITIZED = ("-O0", "-fsanitize=address,undefined", "--param=asan-stack=0", "-fno-sanitize-recover=all")

_DTYPES = {
    "float": "float32",
    "double": "float64",
    "Complex<float>": "complex64",
    "Complex<double>": "complex128",
    "int": "int32",
    "unsigned int": "uint32",
    "long long int": "int64",
}
_MAX_GRID, _MAX_THREADS, _MAX_SHARED = (2**31 - 1, 65_535, 65_535), 1024, 48 * 1024


class LaunchError(Exception):
    """Something that a GPU would refuse, or silently get wrong."""


@cache
def build(code, names):
    """Return the kernels called `names`, compiled from `code`. With libasan preloaded, they are sanitized."""
    exports = "".join(f"\nEXPORT_KERNEL({number}, {name})" for number, name in enumerate(names))
    options = [*_OPTIONS, *(_SANITIZED if "libasan" in os.environ.get("LD_PRELOAD", "") else ["-O1"])]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "kernels.so"
        command = [COMPILER, *options, "-include", Path(__file__).with_suffix(".h"), "-o", path, "-x", "c++", "-"]
        environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        done = subprocess.run(command, input=code + exports, capture_output=True, text=True, env=environment)
        if done.returncode:
            raise LaunchError(done.stderr)
        library = ctypes.PyDLL(path)  # which keeps the GIL: the scheduler serves one launch at a time
    return {name: Kernel(library, number, name, code) for number, name in enumerate(names)}


class Kernel:
    def __init__(self, library, number, name, code):
        self.name = name
        self._launch, signature = library[f"launch_{number}"], library[f"signature_{number}"]
        self._launch.restype = signature.restype = ctypes.c_char_p
        self.parameters = re.search(r"\{(.*)\}", signature().decode())[1].split(", ")
        bounds = re.search(rf"__launch_bounds__\(([^,)]+).*\s+{name.partition('<')[0]}\(", code)
        constants = {key: int(value) for key, value in re.findall(r"constexpr int (\w+) = (\d+);", code)}
        factors = bounds[1].split(" * ") if bounds else [_MAX_THREADS]
        self.max_threads = np.prod([int(constants.get(factor, factor)) for factor in factors])

    def __call__(self, grid, block, arguments, shared=0, backwards=False):
        """Run the kernel. NumPy arrays stand for device memory."""
        if not all(type(shape) is tuple and 1 <= len(shape) <= 3 for shape in (grid, block)):
            raise LaunchError(f"{self.name}: grid and block must be tuples of up to three sizes")
        grid = (*grid, 1, 1)[:3]
        if not all(1 <= size <= limit for size, limit in zip(grid, _MAX_GRID, strict=True)):
            raise LaunchError(f"{self.name}: the grid {grid} is beyond CUDA's limits")
        if len(block) > 1 or block[0] % 32 or not 0 < block[0] <= self.max_threads:
            raise LaunchError(f"{self.name}: the block {block} is not whole warps along x, within the limit")
        if not 0 <= shared <= _MAX_SHARED:
            raise LaunchError(f"{self.name}: {shared} bytes of shared memory are beyond the limit")
        if len(arguments) != len(self.parameters):
            raise LaunchError(f"{self.name} takes {len(self.parameters)} arguments, not {len(arguments)}")

        values = [self._value(*pair) for pair in zip(arguments, self.parameters, strict=True)]
        self.run(values, (*grid, block[0], shared), backwards)

    def run(self, values, shape, backwards):
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        if error := self._launch(pointers, (ctypes.c_uint * 5)(*shape), int(backwards)):
            raise LaunchError(f"{self.name}: {error.decode()}")

    def _value(self, argument, parameter):
        # As in CuPy, a Python int becomes long long and a float double, whatever the kernel expects.
        value, is_array = np.asarray(argument), isinstance(argument, np.ndarray)
        dtype = _DTYPES[parameter.removeprefix("const ").removesuffix("*")]
        if value.dtype != dtype or is_array != parameter.endswith("*"):
            raise LaunchError(f"{self.name} takes {parameter}, not {type(argument).__name__} of {value.dtype}")
        if not value.flags.c_contiguous:
            raise LaunchError(f"{self.name} would ignore the strides of an array that is not contiguous")
        return np.array(value.ctypes.data, np.uintp) if is_array else value
