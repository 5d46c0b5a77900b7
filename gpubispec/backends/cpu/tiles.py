"""The two register tiles in which nearly all multiplications happen.

They are generated, because their shapes follow the number of registers: half of these accumulate.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from gpubispec.backends.cpu import simd

PRODUCT_ROWS = simd.REGISTERS // 4
DOT_ROWS, DOT_LAGS = simd.REGISTERS // 8, 4


class Cursor:
    """Addresses relative to ``array[start]``, in rows (the next-to-last axis) and elements."""

    def __init__(
        self, context: Any, builder: Any, kind: Any, array: Any, start_kind: Any = None, start: Any = None
    ) -> None:
        view = context.make_array(kind)(context, builder, array)
        self.builder, self.row_length = builder, cgutils.unpack_tuple(builder, view.shape)[-1]
        self.origin = simd.element_pointer(context, builder, kind, array, start_kind, start) if start else view.data

    def at(self, row: Any, *elements: Any) -> Any:
        """Emit the address so many rows and elements on."""
        index = self.row_length.type
        offset = self.builder.mul(index(row) if isinstance(row, int) else row, self.row_length)
        for element in elements:
            offset = self.builder.add(offset, index(element) if isinstance(element, int) else element)
        return self.builder.gep(self.origin, [offset])


def _accumulate(builder: Any, slot: Any, a: Any, b: Any) -> None:
    builder.store(simd.call_llvm(builder, "fmuladd", a, b, builder.load(slot)), slot)


@simd.intrinsic
def product_tile(_: Any, scalars: Any, scalar_start: Any, vectors: Any, vector_start: Any, depth: Any) -> Any:
    """Return Σ over k < `depth` of ``scalars[k, r] * vectors[k, :]``, for r < PRODUCT_ROWS.

    k and r count along the last two axes of the C-contiguous arrays, from the given starts.
    """
    vector = simd.VectorType(vectors.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left = Cursor(context, builder, scalars, arguments[0], scalar_start, arguments[1])
        right = Cursor(context, builder, vectors, arguments[2], vector_start, arguments[3])
        llvm_vector = context.get_value_type(vector)
        sums = [cgutils.alloca_once_value(builder, llvm_vector(None)) for _ in range(PRODUCT_ROWS)]
        with cgutils.for_range(builder, arguments[4]) as loop:
            shared = simd.load_at(builder, right.at(loop.index), llvm_vector)
            for row, slot in enumerate(sums):
                factor = simd.splat(builder, builder.load(left.at(loop.index, row)), vector.lanes)
                _accumulate(builder, slot, factor, shared)
        return context.make_tuple(builder, signature.return_type, [builder.load(slot) for slot in sums])

    return types.UniTuple(vector, PRODUCT_ROWS)(scalars, scalar_start, vectors, vector_start, types.intp), emit


@simd.intrinsic
def add_dot_tile(_: Any, out: Any, out_start: Any, rows: Any, signal: Any, signal_start: Any, length: Any) -> Any:
    """Add Σ over t of ``rows[r, t] * signal[t + lag]`` to ``out[r, lag]``, for a DOT_ROWS × DOT_LAGS tile.

    `out` is float64. t runs up to `length` rounded up to whole registers, so pad the inputs with zeros.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = Cursor(context, builder, out, arguments[0], out_start, arguments[1])
        left = Cursor(context, builder, rows, arguments[2])
        right = Cursor(context, builder, signal, arguments[3], signal_start, arguments[4])
        register = ir.VectorType(context.get_value_type(rows.dtype), simd.VectorType(rows.dtype).lanes // 2)
        sums = [[cgutils.alloca_once_value(builder, register(None)) for _ in range(DOT_LAGS)] for _ in range(DOT_ROWS)]
        stop = arguments[5]
        with cgutils.for_range_slice(builder, stop.type(0), stop, stop.type(register.count)) as (t, _):
            factors = [simd.load_at(builder, left.at(row, t), register) for row in range(DOT_ROWS)]
            for lag in range(DOT_LAGS):
                lagged = simd.load_at(builder, right.at(0, t, lag), register)
                for factor, slots in zip(factors, sums, strict=True):
                    _accumulate(builder, slots[lag], factor, lagged)
        for row, slots in enumerate(sums):
            totals = _totals(builder, [builder.load(slot) for slot in slots])
            earlier = simd.load_at(builder, target.at(row), totals.type)
            simd.store_at(builder, target.at(row), builder.fadd(earlier, totals))

    return types.void(out, out_start, rows, signal, signal_start, types.intp), emit


def _totals(builder: Any, registers: list[Any]) -> Any:
    """Emit a float64 vector whose lane i is the sum of all lanes of ``registers[i]``.

    Adding the halves of two registers at once takes a third of the work of summing each alone.
    """
    run = registers[0].type.count  # adjacent lanes that belong to one sum
    while run > 1 or len(registers) > 1:
        width = registers[0].type.count * min(len(registers), 2)
        pairs = list(zip(registers[::2], registers[1::2] or registers, strict=True))
        if run == 1:
            registers = [simd.shuffle(builder, *pair, range(width)) for pair in pairs]
            continue
        run //= 2
        halves = [[lane for lane in range(width) if lane // run % 2 == half] for half in (0, 1)]
        registers = [builder.fadd(*(simd.shuffle(builder, *pair, half) for half in halves)) for pair in pairs]
    (totals,) = registers
    doubles = ir.VectorType(ir.DoubleType(), totals.type.count)
    return totals if totals.type == doubles else builder.fpext(totals, doubles)
