"""Tell arrays on a GPU from arrays on the host, without importing CuPy for those who never use it."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from gpubispec.backends.protocol import Array


def on_device(x: object) -> bool:
    """Tell whether `x` is a CuPy array, or a Dask array of them."""
    return isinstance(getattr(x, "_meta", x), getattr(sys.modules.get("cupy"), "ndarray", ()))


def array_module(x: Array) -> Any:
    """Return the module that makes arrays where `x` lives: CuPy or NumPy."""
    return sys.modules["cupy"] if on_device(x) else np


def device_of(x: Array) -> AbstractContextManager[Any]:
    """Return a context in which the GPU that holds `x`, if one does, is the current one."""
    return x.device if on_device(x) else nullcontext()
