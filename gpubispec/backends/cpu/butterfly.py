"""A real inverse FFT of RADIX points, unrolled into vector instructions as it is compiled."""

import math
from typing import Any

from llvmlite import ir
from numba import types

from gpubispec.backends.cpu import simd
from gpubispec.backends.cpu.tiles import Cursor

RADIX = 32
HALF = RADIX // 2


class _Register:
    """A value in the code being emitted, so that the transforms below can be written as arithmetic."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __add__(self, other: "_Register") -> "_Register":
        return _Register(self.builder, self.builder.fadd(self.value, other.value, flags=["contract"]))

    def __sub__(self, other: "_Register") -> "_Register":
        return _Register(self.builder, self.builder.fsub(self.value, other.value, flags=["contract"]))

    def __mul__(self, constant: float) -> "_Register":
        factor = self.value.type([constant] * self.value.type.count)
        return _Register(self.builder, self.builder.fmul(self.value, factor, flags=["contract"]))


def _plus_and_minus(first: list[_Register], second: list[_Register]) -> list[_Register]:
    """Return first + second, then the element of `first` that is left over, then first − second backwards."""
    pairs = list(zip(first, second, strict=False))
    return [*(x + y for x, y in pairs), first[-1], *(x - y for x, y in reversed(pairs))]


def _odd_cosines(x: list[_Register]) -> list[_Register]:
    """Return Σ x_j cos(π (2j + 1) u / 2n) for u = 0..n − 1, where n = len(x)."""
    n = len(x)
    if n == 1:
        return x
    differences = [x[j] - x[-1 - j] for j in range(n // 2)]
    out = []
    for half_u, even in enumerate(_odd_cosines([x[j] + x[-1 - j] for j in range(n // 2)])):
        terms = [y * math.cos(math.pi * (2 * j + 1) * (2 * half_u + 1) / (2 * n)) for j, y in enumerate(differences)]
        out += [even, sum(terms[1:], terms[0])]
    return out


def _cosines(a: list[_Register]) -> list[_Register]:
    """Return Σ a_r cos(π r u / n) over r = 0..n, for u = 0..n. Odd r change sign from u to n − u."""
    if len(a) == 2:
        return [a[0] + a[1], a[0] - a[1]]
    return _plus_and_minus(_cosines(a[::2]), _odd_cosines(a[1::2]))


def _sines(b: list[_Register]) -> list[_Register]:
    """Return Σ b_r sin(π r u / n) over r = 1..n − 1, for u = 1..n − 1. Even r change sign from u to n − u."""
    if len(b) == 1:
        return b
    alternating = [value * -1.0 if j % 2 else value for j, value in enumerate(b[::2])]
    return _plus_and_minus(_odd_cosines(alternating)[::-1], _sines(b[1::2]))


@simd.intrinsic
def butterfly(_: Any, series: Any, out: Any, rows: Any, start: Any) -> Any:
    """Write Σ a_r cos(2π r u / RADIX) − b_r sin(2π r u / RADIX) to ``out[rows[u]]``, for u < RADIX.

    `series` holds the vectors a_0..a_HALF and then b_1..b_(HALF − 1). `rows` is read from the index `start` on.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, target = (
            Cursor(context, builder, kind, array) for kind, array in zip(signature.args[:2], arguments, strict=False)
        )
        places = Cursor(context, builder, rows, arguments[2], start, arguments[3])
        register = ir.VectorType(context.get_value_type(out.dtype), simd.VectorType(out.dtype).lanes // 2)
        source.row_length = target.row_length = source.row_length.type(2 * register.count)  # known as it compiles
        for lane in (0, register.count):  # a register at a time, so that few values spill
            inputs = [_Register(builder, simd.load_at(builder, source.at(r, lane), register)) for r in range(RADIX)]
            cosines, sines = _cosines(inputs[: HALF + 1]), _sines(inputs[HALF + 1 :])
            outputs = _plus_and_minus(cosines[1:], sines)[::-1]
            for u, output in enumerate([cosines[0], *outputs]):
                simd.store_at(builder, target.at(builder.load(places.at(0, u)), lane), output.value)

    return types.void(series, out, rows, start), emit
