"""One-dimensional transforms, by SciPy."""

import numpy as np
from scipy import fft

from gpubispec.backends.cpu.segments import centred_segments
from gpubispec.backends.cpu.simd import round_up
from gpubispec.backends.protocol import Array
from gpubispec.spectra.estimators import Direct, segments_of
from gpubispec.spectra.windows import taper

# SciPy transforms rows in groups, and those left over by other code, which a compiler may round
# differently. With whole groups only, a row's result cannot depend on its place in the batch.
_GROUP = 8


def real_fft(x: Array, nfft: int) -> Array:
    """Return the transform of float64 `x` along its last axis, on bins 0..nfft/2."""
    rows = x.reshape(-1, x.shape[-1])
    padded = np.zeros((round_up(len(rows), _GROUP), nfft))
    padded[: len(rows), : rows.shape[1]] = rows
    return fft.rfft(padded, workers=1)[: len(rows)].reshape(*x.shape[:-1], -1)


def segment_spectra(unit: Array, estimator: Direct, order: int) -> Array:
    """Return X of shape (n, segments, F), scaled so that sums of products of `order` factors are estimates."""
    segments = segments_of(estimator, unit.shape[1])
    w = taper(estimator.window, segments.length)
    pieces = centred_segments(unit, segments, segments.length, "float64")
    pieces *= w / (segments.number * np.sum(w**order)) ** (1 / order)
    return real_fft(pieces, estimator.nfft)
