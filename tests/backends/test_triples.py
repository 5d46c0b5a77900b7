import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import get_window

import gpubispec as gb
from gpubispec.backends import get_backend
from gpubispec.backends.protocol import NORMS
from tests.support import assert_close_to_peak, estimators_and_lengths, skewed

direct_cases = estimators_and_lengths().filter(lambda case: isinstance(case[0], gb.Direct))


@pytest.mark.parametrize("nfft", [11, 12])
def test_sums_are_those_of_the_definition(backend, nfft):
    signals, w = skewed(3, 26), get_window("hann", 10)
    pieces = np.stack([signals[:, start : start + 10] for start in (0, 5, 10, 15)], axis=1)
    spectra = np.fft.fft(w * (pieces - pieces.mean(axis=2, keepdims=True)), nfft) / np.cbrt(4 * np.sum(w**3))
    engine, estimator = get_backend(backend), gb.Direct(nfft, segment=10)
    sums = {norm: engine.triple_sums(signals[None], estimator, norm, "float64") for norm in NORMS}
    for k1, k2 in itertools.product(range(nfft // 2 + 1), repeat=2):
        x, y, z = spectra[0, :, k1], spectra[1, :, k2], spectra[2, :, (k1 + k2) % nfft]
        expected = {
            "kim-powers": np.sqrt(sum(abs(x * y) ** 2) * sum(abs(z) ** 2)),
            "threenorm": np.cbrt(sum(abs(x) ** 3) * sum(abs(y) ** 3) * sum(abs(z) ** 3)),
            "magnitude": sum(abs(x * y * z)),
            "power": np.sqrt(sum(abs(x) ** 2) * sum(abs(y) ** 2) * sum(abs(z) ** 2) / 4),
        }
        for norm, (total, denominator) in sums.items():
            assert_allclose(total[0, k1, k2], sum(x * y * z.conj()), rtol=1e-11)
            assert_allclose(denominator[0, k1, k2], expected[norm], rtol=1e-11)


@settings(max_examples=60)
@given(direct_cases, st.sampled_from(NORMS))
def test_cpu_equals_reference_at_any_size(case, norm):
    estimator, samples = case
    epochs = skewed(2, 3, samples)
    cpu, reference = (
        get_backend(name).triple_sums(epochs, estimator, norm, "float64") for name in ("cpu", "reference")
    )
    assert_close_to_peak(cpu[0], reference[0])
    assert_close_to_peak(cpu[1], reference[1])


def test_one_signal_three_times_gives_its_bispectrum(backend):
    x, estimator = skewed(2, 200), gb.Direct(32, segment=25)
    total, denominator = get_backend(backend).triple_sums(np.stack([x] * 3, axis=1), estimator, None, "float64")
    assert denominator is None
    assert_close_to_peak(total, gb.bispectrum(x, 128, estimator, backend=backend).values)


@pytest.mark.parametrize("gains", [(1e-20, 1e-20, 1e-20), (1e25, 1e-6, 1e25)])
def test_float32_arithmetic_holds_at_any_amplitude(backend, gains):
    epochs, engine = skewed(1, 3, 400) * np.array(gains)[:, None], get_backend(backend)
    single, double = (
        engine.triple_sums(epochs, gb.Direct(32), "kim-powers", dtype) for dtype in ("float32", "float64")
    )
    assert (single[0].dtype, single[1].dtype) == (np.complex128, np.float64)
    assert_close_to_peak(single[0], double[0], 1e-5)
    assert_close_to_peak(single[1], double[1], 1e-5)


@pytest.mark.parametrize("norm", NORMS)
def test_a_broken_signal_spoils_its_own_epoch_only(backend, norm):
    epochs, engine = skewed(4, 3, 100), get_backend(backend)
    epochs[1, 0], epochs[1, 2, 7], epochs[2, 1, 0], epochs[3, 1] = 0, np.nan, np.inf, 0.1
    alone = engine.triple_sums(epochs[:1], gb.Direct(16), norm, "float64")
    for planes, expected in zip(engine.triple_sums(epochs, gb.Direct(16), norm, "float64"), alone, strict=True):
        assert_array_equal(planes[:1], expected)
        assert np.isnan(planes[1:3]).all()
        assert not planes[3].any()
