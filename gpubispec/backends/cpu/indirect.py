"""The indirect estimator by a pruned transform, one panel at a time. docs/algorithm.md derives it."""

import math

import numpy as np

from gpubispec.backends.cpu import cumulant
from gpubispec.backends.cpu.fourier import real_fft
from gpubispec.backends.cpu.indirect_tables import RADIX, Tables, tables
from gpubispec.backends.cpu.jit import helper, kernel
from gpubispec.backends.cpu.panels import Bounds, copy_panel, finished_sums, new_panel, new_totals, reduce_panel
from gpubispec.backends.cpu.simd import Vector, aligned_zeros, fma, lanes_of, load, store
from gpubispec.backends.cpu.tiles import PRODUCT_ROWS, product_tile
from gpubispec.backends.protocol import Array, Sum
from gpubispec.spectra.domain import Domain
from gpubispec.spectra.estimators import Indirect

_COS1, _COS2, _COS3 = (math.cos(turns * math.pi / 8) for turns in (1, 2, 3))

Scratch = tuple[Array, Array, Array, Array]  # the folded cumulant, G, the series' values, the panel


class IndirectBlock:
    """The windowed cumulants of a few scaled epochs, and what can be computed from them."""

    def __init__(self, unit: Array, estimator: Indirect, dtype: str) -> None:
        self.nfft, self.max_lag, self.dtype = estimator.nfft, estimator.max_lag, dtype
        self.wedges = cumulant.wedge(unit, estimator, dtype)

    def diagonal(self, rows: range) -> Array:
        """Return B(k, k) for k in `rows`: the transform of the cumulant's anti-diagonal sums."""
        sums = np.zeros((len(self.wedges), self.nfft))
        _add_anti_diagonals(self.wedges, self.max_lag, sums)
        return real_fft(sums, self.nfft)[:, rows.start : rows.stop]

    def domain_sums(self, domain: Domain, keys: frozenset[Sum]) -> dict[Sum, Array]:
        """Return the sums `keys` over `domain`."""
        constants = tables(self.nfft, self.max_lag, domain.rows, self.dtype)
        wanted, totals = new_totals(len(self.wedges), keys)
        _reduce(self.wedges, constants, self._scratch(), (self.nfft, domain.low, domain.high), wanted, totals)
        return finished_sums(totals, domain.size)

    def fill(self, quadrants: Array) -> None:
        """Write the bispectra into `quadrants` (n, F, F)."""
        constants = tables(self.nfft, self.max_lag, range(self.nfft // 2 + 1), self.dtype)
        _fill(self.wedges, constants, self._scratch(), self.nfft, quadrants)

    def _scratch(self) -> Scratch:
        lanes = lanes_of(self.dtype)
        tiles = self.max_lag // 2 // PRODUCT_ROWS + 1
        return (
            # [even or odd in s, parity of d and s, tile of d, s // 2, d within the tile]
            aligned_zeros((2, 2, tiles, self.max_lag + 1, PRODUCT_ROWS), self.dtype),
            aligned_zeros((self.max_lag + 1, lanes), self.dtype),
            aligned_zeros((PRODUCT_ROWS, RADIX, lanes), self.dtype),
            new_panel(self.nfft // 2 + PRODUCT_ROWS, self.dtype),
        )


@kernel
def _add_anti_diagonals(wedges: Array, max_lag: int, sums: Array) -> None:
    """Add c(m, n) to ``sums[(m + n) mod nfft]``. A point (i, j) of the wedge stands for three values of m + n."""
    nfft, reach = sums.shape[1], 2 * max_lag
    by_sum, by_skew = np.empty(2 * reach + 1), np.empty(2 * reach + 1)
    for epoch in range(len(wedges)):
        by_sum[:] = by_skew[:] = 0
        for j in range(max_lag + 1):
            row, first, second, third = wedges[epoch, j, j:], by_sum[reach + 2 * j :], by_sum[reach - j :], by_skew[j:]
            for gap in range(max_lag + 1 - j):
                # (m, n) and (n, m) are two points, except on the wedge's edges. At its tip all six are one.
                value = row[gap] * (2.0 if j and gap else 1.0 if j or gap else 1 / 3)
                first[gap] += value  # i + j
                second[gap] += value  # i − 2j
                third[2 * gap] += value  # j − 2i, negated
        place = -reach % nfft
        for s in range(-reach, reach + 1):
            sums[epoch, place] += by_sum[reach + s] + (by_skew[-s] if s <= 0 else 0.0)
            place = place + 1 if place + 1 < nfft else 0


@kernel
def _reduce(wedges: Array, constants: Tables, scratch: Scratch, bounds: Bounds, wanted: Array, totals: Array) -> None:
    for epoch in range(len(wedges)):
        _fold(wedges[epoch], scratch[0])
        for number in range(len(constants.starts)):
            _compute_panel(constants, number, bounds[0], scratch)
            reduce_panel(scratch[3], constants.starts[number], 1, bounds, wanted, totals[epoch])


@kernel
def _fill(wedges: Array, constants: Tables, scratch: Scratch, nfft: int, quadrants: Array) -> None:
    for epoch in range(len(wedges)):
        _fold(wedges[epoch], scratch[0])
        for number in range(len(constants.starts)):
            _compute_panel(constants, number, nfft, scratch)
            copy_panel(scratch[3], constants.starts[number], 1, nfft, quadrants[epoch])


@helper
def _fold(c: Array, folded: Array) -> None:
    """Split ε_d c(t + d, t) into its parts that are even and odd in s = 2t + d."""
    max_lag = folded.shape[3] - 1
    for d in range(max_lag + 1):
        tile, row = divmod(d // 2, PRODUCT_ROWS)
        even, odd = folded[0, d % 2, tile], folded[1, d % 2, tile]
        epsilon = 2.0 if d else 1.0
        for half in range((d + 1) // 2, max_lag + 1):  # (s + d) / 2
            step = half - (d + 1) // 2  # s // 2
            if half < d:
                ahead, behind = c[d - half, d], c[half, d]
            else:
                ahead, behind = c[half - d, half], c[d, half]
            even[step, row] = epsilon * (ahead + behind if 2 * half > d else ahead)
            odd[step, row] = epsilon * (ahead - behind)


@helper
def _compute_panel(constants: Tables, number: int, nfft: int, scratch: Scratch) -> None:
    folded, g, values, panel = scratch
    parity = constants.starts[number] % 2
    for part in range(2):  # real, imaginary
        _transform_along_s(folded[part], constants.waves[number, part], constants.slots, g)
        _transform_along_d(g, constants.series, constants.twiddles[parity], parity, nfft, values, panel[part])


@helper
def _transform_along_s(folded: Array, waves: Array, slots: Array, g: Array) -> None:
    """Compute one part of G_d for the panel's rows and every d."""
    max_lag = len(slots) - 1
    for parity in range(2):
        for tile, first in enumerate(range(parity, max_lag + 1, 2 * PRODUCT_ROWS)):
            depth = max_lag + 1 - (first + 1) // 2
            sums = product_tile(folded, (parity, tile, 0, 0), waves, (parity * (max_lag + 1), 0), depth)
            for row in range(PRODUCT_ROWS):
                if first + 2 * row <= max_lag:
                    store(g, (slots[first + 2 * row], 0), sums[row])


@helper
def _transform_along_d(
    g: Array, series: Array, twiddles: Array, parity: int, nfft: int, values: Array, out: Array
) -> None:
    """Write Σ G_d cos(π q d / nfft) to ``out[q // 2]``, for the q in 0..nfft of the given parity."""
    spacing = 2 * nfft // RADIX
    for tile in range(len(twiddles)):
        if len(series) == 1:
            sums = product_tile(twiddles, (tile, 0, 0), g, (0, 0), len(g))
            for row in range(PRODUCT_ROWS):
                store(out, (tile * PRODUCT_ROWS + row, 0), sums[row])
            continue
        first = 2 * tile * PRODUCT_ROWS + parity
        if first > spacing // 2:
            break
        for index in range(RADIX):
            sums = product_tile(twiddles, (tile, series[index, 1], 0), g, (series[index, 0], 0), series[index, 2])
            for row in range(PRODUCT_ROWS):
                store(values, (row, index, 0), sums[row])
        for row in range(min(PRODUCT_ROWS, (spacing // 2 - first) // 2 + 1)):
            q = first + 2 * row
            a = _cosine_sums(values, row)
            b = _sine_sums(values, row)
            store(out, (q // 2, 0), a[0])
            for u in range(1, 8):
                store(out, ((u * spacing + q) // 2, 0), a[u] - b[u - 1])
                store(out, ((u * spacing - q) // 2, 0), a[u] + b[u - 1])
            store(out, ((nfft - q) // 2, 0), a[8])


@helper
def _cosine_sums(values: Array, row: int) -> tuple[Vector, ...]:
    """Return Σ a_r cos(2π r u / 16) over r = 0..8, for u = 0..8. a_r is ``values[row, r]``."""
    a0, a1, a2 = load(values, (row, 0, 0)), load(values, (row, 1, 0)), load(values, (row, 2, 0))
    a3, a4, a5 = load(values, (row, 3, 0)), load(values, (row, 4, 0)), load(values, (row, 5, 0))
    a6, a7, a8 = load(values, (row, 6, 0)), load(values, (row, 7, 0)), load(values, (row, 8, 0))
    # Even r give the same at u and 8 − u, odd r the opposite.
    even0, even4 = a0 + a8 + a4 + (a2 + a6), a0 + a8 + a4 - (a2 + a6)
    even1, even3 = fma(a2 - a6, _COS2, a0 - a8), fma(a2 - a6, -_COS2, a0 - a8)
    even2 = a0 + a8 - a4
    odd0, odd2 = a1 + a7 + (a3 + a5), (a1 + a7 - (a3 + a5)) * _COS2
    odd1, odd3 = fma(a1 - a7, _COS1, (a3 - a5) * _COS3), fma(a1 - a7, _COS3, (a3 - a5) * -_COS1)
    u0, u1, u2, u3 = even0 + odd0, even1 + odd1, even2 + odd2, even3 + odd3
    return u0, u1, u2, u3, even4, even3 - odd3, even2 - odd2, even1 - odd1, even0 - odd0


@helper
def _sine_sums(values: Array, row: int) -> tuple[Vector, ...]:
    """Return Σ b_r sin(2π r u / 16) over r = 1..7, for u = 1..7. b_r is ``values[row, 8 + r]``."""
    b1, b2, b3 = load(values, (row, 9, 0)), load(values, (row, 10, 0)), load(values, (row, 11, 0))
    b4, b5, b6 = load(values, (row, 12, 0)), load(values, (row, 13, 0)), load(values, (row, 14, 0))
    b7 = load(values, (row, 15, 0))
    # Odd r give the same at u and 8 − u, even r the opposite.
    even1, even2, even3 = fma(b2 + b6, _COS2, b4), b2 - b6, (b2 + b6) * _COS2 - b4
    odd1, odd3 = fma(b1 + b7, _COS3, (b3 + b5) * _COS1), fma(b1 + b7, _COS1, (b3 + b5) * -_COS3)
    odd2, odd4 = (b1 - b7 + (b3 - b5)) * _COS2, b1 - b7 - (b3 - b5)
    return odd1 + even1, odd2 + even2, odd3 + even3, odd4, odd3 - even3, odd2 - even2, odd1 - even1
