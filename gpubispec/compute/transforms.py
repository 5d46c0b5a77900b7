"""The cumulant and the bispectrum themselves, for those who want more than their features."""

from functools import partial
from typing import Any

import numpy as np

from gpubispec._checks import integer, warn
from gpubispec.backends import get_backend
from gpubispec.backends.protocol import Array
from gpubispec.compute.batches import map_epochs
from gpubispec.compute.signals import as_signals, precision, sampling_rate
from gpubispec.spectra.domain import frequencies
from gpubispec.spectra.estimators import MAX_LAG, Estimator, Indirect, as_estimator, segments_of
from gpubispec.spectra.results import Bispectrum


def bispectrum(
    x: Any,
    sfreq: float | None = None,
    estimator: Estimator | None = None,
    *,
    backend: str = "auto",
    dtype: Any = "float64",
    threads: int | None = None,
) -> Bispectrum:
    """Estimate the bispectrum of each epoch.

    One bispectrum at nfft = 1024 takes 4 MB. `extract_features` never stores them.

    Parameters
    ----------
    x : array-like of shape (..., time), or mne.Epochs
        Real signals in µV.
    sfreq : float
        The sampling rate in Hz. `mne.Epochs` brings its own.
    estimator : Indirect or Direct, optional
        By default ``Indirect()``.
    backend, dtype, threads
        As in `extract_features`.

    Returns
    -------
    Bispectrum
        Its `values` have shape (..., F, F) in µV³, on the F = nfft // 2 + 1 frequencies `freqs`.
        An epoch that holds NaN or infinity is NaN throughout.

    Examples
    --------
    >>> x = np.random.default_rng(0).exponential(size=(3, 768))
    >>> bispectrum(x, 128, Indirect(nfft=128, max_lag=20)).values.shape
    (3, 65, 65)
    """
    sfreq, x = sampling_rate(x, sfreq), as_signals(x)
    estimator, dtype = as_estimator(estimator), precision(dtype)
    segments_of(estimator, x.shape[-1])
    engine = get_backend(backend, threads, x)
    freqs = frequencies(estimator.nfft, sfreq)
    values = map_epochs(
        partial(engine.bispectrum, estimator=estimator, dtype=dtype),
        x,
        (len(freqs), len(freqs)),
        np.result_type(dtype, np.complex64),
        engine.batch_bytes,
        _warn_of_missing_planes,
    )
    return Bispectrum(values, freqs, sfreq, estimator, engine.name)


def cumulant3(
    x: Any,
    max_lag: int = 64,
    *,
    segment: int | None = None,
    overlap: float = 0.5,
    scale: str = "biased",
    backend: str = "auto",
    dtype: Any = "float64",
    threads: int | None = None,
) -> Array:
    """Estimate the third-order cumulant c(m, n), the mean of x(t) x(t + m) x(t + n), of each epoch.

    Parameters
    ----------
    x : array-like of shape (..., time), or mne.Epochs
        Real signals in µV. Each segment loses its own mean.
    max_lag : int
        L, the largest lag in samples.
    segment, overlap, scale
        As in `Indirect`.
    backend, dtype, threads
        As in `extract_features`.

    Returns
    -------
    array of shape (..., 2L + 1, 2L + 1)
        c(m, n) in µV³ at ``[..., L + m, L + n]``, with no lag window, and zero where |m − n| > L.
        An epoch that holds NaN or infinity is NaN throughout.

    Examples
    --------
    >>> float(cumulant3([-1.0, -1.0, 2.0], max_lag=1)[1, 1])
    2.0
    """
    x, dtype = as_signals(x), precision(dtype)
    lags = 2 * integer("max_lag", max_lag, 1, MAX_LAG) + 1
    estimator = Indirect(lags, max_lag, "none", segment, overlap, scale)
    segments_of(estimator, x.shape[-1])
    engine = get_backend(backend, threads, x)
    cumulant = partial(engine.cumulant, estimator=estimator, dtype=dtype)
    return map_epochs(cumulant, x, (lags, lags), dtype, engine.batch_bytes, _warn_of_missing_planes)


def _warn_of_missing_planes(planes: Array) -> None:
    if missing := int(np.isnan(planes[:, 0, 0]).sum()):
        warn(f"{missing} of {len(planes)} epochs hold NaN or infinity, and their results are NaN.")
