import runpy
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import gpubispec as gb
from gpubispec.synthetic import gaussian_noise, linear_bispectrum, linear_process, phase_coupling
from tests.support import ROOT

FILTER = {"b": [1, -1.6], "a": [1, -0.7, 0.3]}  # not minimum phase, so the bispectrum's phase matters


@pytest.mark.parametrize(
    "estimator",
    [lambda lags: gb.Indirect(256, lags), lambda lags: gb.Direct(256, segment=4 * lags)],
    ids=["indirect", "direct"],
)
def test_both_estimators_converge_to_the_closed_form(estimator):
    truth, errors = linear_bispectrum(256, **FILTER)[8:, 8:], []
    for samples, lags in ((2**10, 6), (2**15, 12), (2**20, 24)):
        estimate = gb.bispectrum(linear_process(samples, **FILTER), 1, estimator(lags)).values[8:, 8:]
        errors.append(np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2))
    assert errors[0] > 4 * errors[1] > 16 * errors[2]
    assert errors[2] < 0.003


@pytest.mark.parametrize("skewness", [-1, 0, 2])
def test_the_driving_noise_has_the_stated_moments(skewness):
    x = linear_process(400_000, skewness=skewness)
    assert_allclose([x.mean(), x.var(), stats.skew(x)], [0, 1, skewness], atol=0.03)


def test_a_filter_has_settled_by_the_first_sample():
    assert gaussian_noise((4000, 1), a=[1, -0.95]).var() == pytest.approx(1 / (1 - 0.95**2), rel=0.07)


def test_coupling_strength_leaves_the_power_spectrum_alone():
    def power(strength):
        x = phase_coupling((300, 1024), 128, strength=strength, noise=0.5, linewidth=2, seed=int(10 * strength))
        return signal.welch(x, 128, nperseg=64, detrend=False)[1].mean(axis=0)

    twin = power(0)
    assert 2 * twin.sum() == pytest.approx(1.5 + 0.25, rel=0.01)
    assert (2 * signal.find_peaks(twin, prominence=0.01)[0]).tolist() == [10, 22, 32]
    for strength in (0.5, 1):
        assert_allclose(power(strength), twin, rtol=0.07)


def test_phases_are_forgotten_at_the_stated_linewidth():
    x = phase_coupling((2000, 200), 128, (16, 32 - 1e-9), noise=0, linewidth=1)
    decay = np.exp(-np.pi * 32 / 128)  # after whole periods of all three tones
    assert np.mean(x[:, 32:] * x[:, :-32]) == pytest.approx(decay + decay**2 / 2, abs=0.02)


@pytest.mark.parametrize("generator", [gaussian_noise, linear_process, lambda *a, **k: phase_coupling(*a, 128, **k)])
def test_seeds_repeat_and_epochs_differ(generator):
    x = generator((2, 3, 50), seed=4)
    assert (x.shape, x.dtype, len(np.unique(x))) == ((2, 3, 50), np.float64, 300)
    assert_array_equal(x, generator((2, 3, 50), seed=np.random.default_rng(4)))
    assert not np.isin(x, generator((2, 3, 50), seed=5)).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: linear_process(9, a=[1, -1]), "not a stable filter"),
        (lambda: linear_bispectrum(8, a=[0, 1]), "not a stable filter"),
        (lambda: linear_process(9, b=[np.nan]), "finite real"),
        (lambda: linear_process((3, 0)), "at least 1"),
        (lambda: gaussian_noise((10**7, 10**7)), "GB of memory"),
        (lambda: gaussian_noise(9, seed=None), "seed must be an integer"),
        (lambda: phase_coupling(9, 64), "Nyquist"),
        (lambda: phase_coupling(9, 128, 10), "a pair"),
        (lambda: phase_coupling(9, 128, strength=2), "from 0 to 1"),
        (lambda: phase_coupling(9, 128, noise=-1), "0 or more"),
        (lambda: phase_coupling(9, 128, linewidth=0), "above zero"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_pyramid_papers_worked_example(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["example", str(tmp_path / "peaks.png")])
    example = runpy.run_path(str(ROOT / "examples" / "pyramid_worked_example.py"))
    assert capsys.readouterr().out.splitlines() == ["peak at (10, 20) Hz", "peak at (20, 10) Hz"]
    assert (tmp_path / "peaks.png").read_bytes().startswith(b"\x89PNG")
    # Each tone gives half its amplitude times the segment's length, and the phases cancel.
    direct = gb.bispectrum(example["x"], 100, gb.Direct(100, "boxcar")).values
    assert_allclose([direct[20, 10], direct[10, 20]], 3 * 5 * 8 * 50**3 / 100)
