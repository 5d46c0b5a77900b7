"""The natural logarithm of a vector. The C library's works on one number at a time."""

import math

from gpubispec.backends.cpu.jit import helper
from gpubispec.backends.cpu.simd import Vector, fma, split, where

# ln m = 2 (z + z³/3 + z⁵/5 + …) with z = (m − 1)/(m + 1). Here |z| < 0.172, so ten terms reach 3e-17.
_SERIES = tuple(2 / power for power in range(15, 0, -2))


@helper
def log(x: Vector) -> Vector:
    """Return ln `x`. Zero gives a finite number, so that 0 · ln 0 is 0."""
    mantissa, exponent = split(x)
    large = math.sqrt(2) < mantissa
    mantissa = where(large, mantissa * 0.5, mantissa)
    exponent = where(large, exponent + 1, exponent)
    z = (mantissa - 1) / (mantissa + 1)
    z2 = z * z
    series = fma(z2, 2 / 19, 2 / 17)
    for coefficient in _SERIES:
        series = fma(series, z2, coefficient)
    return fma(exponent, math.log(2), series * z)
