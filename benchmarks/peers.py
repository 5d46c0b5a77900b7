"""Each peer on its best settings, and a check that it and gpubispec give the same answer."""

from typing import Any

import numpy as np
from numpy.testing import assert_allclose
from scipy.signal import get_window

import gpubispec as gb
from benchmarks import baseline

SFREQ, NFFT = 128.0, 1024
# antropy takes no box sizes. These are the ones that it chooses for 768 samples.
ANTROPY_SCALES = sorted({int(4 * 1.2**power) for power in range(17)})


def pybispectra_bispectra(x: Any) -> Any:
    """Return PyBispectra's bispectrum of each epoch. As channels of one call, they share its overhead."""
    import pybispectra

    coefficients = np.fft.rfft((x - x.mean(axis=1, keepdims=True)) * get_window("hann", x.shape[1]), NFFT)
    method = pybispectra.Bispectrum(coefficients[None], np.fft.rfftfreq(NFFT, 1 / SFREQ), SFREQ, verbose=False)
    method.compute(indices=(tuple(range(len(x))),) * 3, f1s=(SFREQ / NFFT, SFREQ / 4))  # just Ω
    return method.results.get_results(copy=False)


def antropy_dfa(x: Any) -> Any:
    import antropy

    return [antropy.detrended_fluctuation(epoch) for epoch in x]


def higher_spectrum_bispectra(x: Any) -> Any:
    """Return the whole plane, with the toolbox's own lag window, which we call sinc."""
    from spectrum import bispectrumi

    return [bispectrumi(epoch[:, None], 64, len(epoch), 0, "biased", NFFT, 0)[0] for epoch in x]


def higher_spectrum_core() -> str:
    """Return "c" or "python". The package on PyPI lacks its C core."""
    from spectrum._backend import get_backend

    return get_backend()


def check_agreement(x: Any) -> None:
    """Stop unless every pair that is timed agrees on the epochs `x`."""
    expected = baseline.features(x)
    assert_allclose(gb.extract_features(x, SFREQ, backend="cpu").values, expected, rtol=1e-8)
    assert_allclose(gb.extract_features(x, SFREQ, backend="cpu", dtype="float32").values, expected, rtol=1e-4)
    assert_allclose(gb.extract_features(x, SFREQ, ["h2", "h3", "h4"], backend="cpu").values, expected[:, 2:5], 1e-8)
    assert_allclose(gb.dfa(x, ANTROPY_SCALES, backend="cpu"), antropy_dfa(x), rtol=1e-8)

    magnitudes = np.abs(pybispectra_bispectra(x)) / np.sum(get_window("hann", x.shape[1]) ** 3)
    magnitudes = magnitudes[:, ~np.isnan(magnitudes[0])]
    shares = [magnitudes**power / np.sum(magnitudes**power, axis=1, keepdims=True) for power in (1, 2)]
    expected = np.transpose([magnitudes.mean(axis=1), *(-np.sum(p * np.log(p), axis=1) for p in shares)])
    direct = gb.extract_features(x, SFREQ, ["mean", "entropy1", "entropy2"], gb.Direct(), backend="cpu")
    assert_allclose(direct.values, expected, rtol=1e-8)

    planes = np.array(higher_spectrum_bispectra(x))[:, NFFT // 2 + baseline.K1, NFFT // 2 + baseline.K2]
    sinc = gb.extract_features(x, SFREQ, "h1", gb.Indirect(lag_window="sinc"), backend="cpu")
    assert_allclose(sinc["h1"], np.log(np.abs(planes)).sum(axis=1), rtol=1e-8)
