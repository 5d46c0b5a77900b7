"""The constant factors of the pruned transform, in the order in which its kernels read them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpubispec._checks import require_memory
from gpubispec.backends.cpu.panels import panel_starts
from gpubispec.backends.cpu.simd import aligned_zeros, lanes_of, round_up
from gpubispec.backends.cpu.tiles import PRODUCT_ROWS
from gpubispec.backends.protocol import Array

RADIX = 16


class Tables(NamedTuple):
    """Everything that depends on the sizes but not on the signal. docs/algorithm.md names the symbols."""

    starts: Array  # (panels,): each panel's first k2
    waves: Array  # (panels, cos or sin, 2L + 1 values of s, by parity, lanes): of π k2 s / nfft
    slots: Array  # (L + 1,): where G_d is kept, so that the terms of each series are adjacent
    series: Array  # (series, 3): the first slot, the first row of `twiddles` and the number of terms
    twiddles: Array  # (parity of q, tiles of offsets, terms of all series, PRODUCT_ROWS)


@lru_cache(maxsize=4)
def tables(nfft: int, max_lag: int, rows: range, dtype: str) -> Tables:
    """Return the tables for the rows k2 in `rows`."""
    require_memory(
        64 * nfft * (max_lag + 1),
        f"The tables for nfft={nfft} and max_lag={max_lag}",
        "Use a smaller nfft or fewer lags.",
    )
    starts = panel_starts(rows, 1, dtype)
    return Tables(starts, _waves(nfft, max_lag, starts, dtype), *_cosine_series(nfft, max_lag, dtype))


def _cos_sin(turns: Array, nfft: int) -> Array:
    """Return cos and sin of π · `turns` / nfft along a new first axis, reducing the angle as an integer."""
    angles = np.pi * np.arange(2 * nfft) / nfft
    return np.array([np.cos(angles), np.sin(angles)])[:, turns % (2 * nfft)]


def _waves(nfft: int, max_lag: int, starts: Array, dtype: str) -> Array:
    lanes = lanes_of(dtype)
    s = np.r_[0 : 2 * max_lag + 1 : 2, 1 : 2 * max_lag : 2]
    waves = aligned_zeros((len(starts), 2, len(s), lanes), dtype)
    for wave, start in zip(waves, starts, strict=True):
        wave[:] = _cos_sin(np.outer(s, start + 2 * np.arange(lanes)), nfft)
    return waves


def _cosine_series(nfft: int, max_lag: int, dtype: str) -> tuple[Array, Array, Array]:
    d = np.arange(max_lag + 1)
    # Where the radix does not divide nfft there is one series, evaluated at every q.
    radix = RADIX if nfft % RADIX == 0 else 1
    residue = np.minimum(d % radix, -d % radix)
    order = np.argsort(residue, kind="stable")
    offsets = round_up(nfft // radix // 2 + 1, PRODUCT_ROWS)
    q = np.arange(2 * offsets).reshape(-1, PRODUCT_ROWS, 2).transpose(2, 0, 1)[:, :, None, :]
    cos, sin = _cos_sin(q * d[:, None], nfft)
    sin *= np.where(d % radix == residue, 1, -1)[:, None]

    # The cosine series of residues 0..radix/2, then the sine series of those between.
    wanted = [(cos, r) for r in range(radix // 2 + 1)] + [(sin, r) for r in range(1, radix // 2)]
    factors = [wave[:, :, residue == r] for wave, r in wanted]
    terms = [factor.shape[2] for factor in factors]
    series = np.column_stack([[np.sum(residue < r) for _, r in wanted], np.cumsum([0, *terms[:-1]]), terms])
    return np.argsort(order), series, np.ascontiguousarray(np.concatenate(factors, axis=2), dtype)
