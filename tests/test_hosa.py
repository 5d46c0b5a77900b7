import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpubispec as gb
from gpubispec import hosa
from tests.support import GOLDEN, assert_close_to_peak, skewed

CALLS = json.loads((GOLDEN / "hosa_calls.json").read_text())
Y = skewed(200)


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call["id"])
def test_the_toolbox_numbers(backend, call):
    with np.load(GOLDEN / "signals.npz") as signals, np.load(GOLDEN / "hosa.npz") as golden:
        arguments = [signals[value["signal"]] if isinstance(value, dict) else value for value in call["args"]]
        results = getattr(hosa, call["function"])(*arguments, backend=backend)
        for i, result in enumerate([results] if call["function"] == "cum3est" else results):
            assert_close_to_peak(result, golden[f"{call['id']}_{i}"], 1e-10)


@given(st.integers(5, 20), st.integers(0, 9), st.integers(0, 99), st.sampled_from([1, -1]))
def test_cross_forms_on_the_whole_plane_at_any_size(backend, segment, padding, overlap, sign):
    signals, nfft, w = skewed(3, 60), segment + padding, sign * skewed(segment, seed=1)
    starts = range(0, 61 - segment, segment - segment * overlap // 100)
    pieces = np.stack([signals[:, start : start + segment] for start in starts], axis=1)
    pieces -= pieces.mean(axis=2, keepdims=True)
    k1, k2 = np.indices((nfft, nfft)) - nfft // 2
    k3 = (k1 + k2) % nfft

    x, y, z = np.fft.fft(pieces, nfft) / segment
    spectrum, axis = hosa.bispecdx(*signals, nfft, 1, segment, overlap, backend=backend)
    assert_close_to_peak(spectrum, np.mean(x[:, k1] * y[:, k2] * z[:, k3].conj(), axis=0))
    assert_allclose(axis, k2[0] / nfft)

    x, y, z = spectra = np.fft.fft(pieces * w, nfft)
    px, py, pz = np.mean(abs(spectra) ** 2, axis=1)
    expected = abs(np.mean(x[:, k1] * y[:, k2] * z[:, k3].conj(), axis=0)) ** 2 / (px[k1] * py[k2] * pz[k3])
    assert_close_to_peak(hosa.bicoherx(*signals, nfft, w, segment, overlap, backend=backend)[0], expected, 1e-10)


def test_bispeci_is_the_indirect_estimate_with_a_phase_ramp():
    ours = gb.bispectrum(Y, 1, gb.Indirect(33, 9, "sinc", 50, 0.2)).values
    ramp = np.exp(-2j * np.pi * np.indices(ours.shape).sum(axis=0) * 9 / 33)
    assert_close_to_peak(hosa.bispeci(Y, 9, 50, 20, "b", 33)[0][16:, 16:], ours * ramp)


def test_bispeci_caps_its_lags_and_cuts_a_lag_matrix_that_is_still_too_large():
    spectrum = hosa.bispeci(Y, 99, 16, 0, "b", 8, 1)[0]
    assert_close_to_peak(np.fft.ifft2(np.fft.ifftshift(spectrum)), gb.cumulant3(Y, 15, segment=16, overlap=0)[:16, :16])


@pytest.mark.parametrize(("maxlag", "k1", "flag"), [(6, 4, "u"), (6, -5, "b"), (14, 2, "b"), (2, 12, "b"), (0, 0, "u")])
def test_cum3est_has_no_hexagonal_cut(maxlag, k1, flag):
    x, expected = Y[:12] - Y[:12].mean(), np.zeros(2 * maxlag + 1)
    for m, t in itertools.product(range(-maxlag, maxlag + 1), range(12)):
        if 0 <= t + m < 12 and 0 <= t + k1 < 12:
            expected[m + maxlag] += x[t] * x[t + m] * x[t + k1] / (12 - abs(k1) - abs(m) if flag == "u" else 12)
    assert_close_to_peak(hosa.cum3est(Y[:12], maxlag, 0, 0, flag, k1), expected)


def test_a_matrix_kernel_is_convolved_with_zero_padding():
    plain, shifted = (hosa.bispecd(Y, 16, wind, 16)[0] for wind in (1, [[0, 0, 0], [0, 0, 2], [0, 0, 0]]))
    assert_close_to_peak(shifted, 2 * np.pad(plain, ((0, 0), (1, 0)))[:, :-1])


COLUMNS = Y.reshape(5, 40).T


@pytest.mark.parametrize(
    ("function", "arguments", "same"),
    [
        (hosa.bispeci, (Y, 5, 999), (Y, 5, 200)),
        (hosa.bispeci, (Y, 5.0, -1, [], None, [], []), (Y, 5)),
        (hosa.bispeci, (Y, 5, 50, 150, "Uxx"), (Y, 5, 50, 99, "unbiased")),
        (hosa.bispeci, (Y, 5, 50, -20), (Y, 5, 50, 0)),
        (hosa.bispeci, (COLUMNS, 5, 30, 50), (Y, 5, 30, 0)),
        (hosa.bispeci, (COLUMNS, 5, 99, 50), (Y, 5, 40, 0)),
        (hosa.bispecd, (Y[None], 64), (Y, 64)),
        (hosa.bispecd, (Y[:, None], 64), (Y, 64, 5, 44, 50)),
        (hosa.bispecd, (Y, 64, 4), (Y, 64, 5)),
        (hosa.bispecd, (Y, 64, 0), (Y, 64, 1)),
        (hosa.bispecd, (COLUMNS, 32, 3, 10, 50), (Y, 64, 3, 40, 0)),
        (hosa.bicoher, (Y, 0, [], 0, 0), (Y, 128, 0, 25, 0)),
        (hosa.cum3est, (COLUMNS, 5, 10, 50), (Y, 5, 40, 0)),
    ],
)
def test_arguments_are_resolved_as_described(function, arguments, same):
    np.testing.assert_equal(function(*arguments), function(*same))


def test_doubtful_calls_warn_and_still_give_the_toolbox_answer():
    with pytest.warns(UserWarning, match="default taper"):
        assert_array_equal(hosa.bicoher(Y, 64, np.ones(7))[0], hosa.bicoher(Y, 64)[0])
    with pytest.warns(UserWarning, match="one segment"):
        assert_allclose(hosa.bicoher(Y[:32], 32, None, 32)[0], 1)
    for function, value in ((hosa.bicoher, 1), (hosa.bicoher, np.inf), (hosa.bispecd, np.nan)):
        with pytest.warns(UserWarning, match="constant or not finite"):
            assert np.isnan(function(np.full(50, value), 16)[0]).all()


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (hosa.bispeci, (Y, 2.5), "nlag must be an integer"),
        (hosa.bispeci, (Y, 5, 0, 0, "x"), "'biased' or 'unbiased'"),
        (hosa.bispeci, (Y, 5, 0, 0, "b", 10**7), "GB of memory"),
        (hosa.bispeci, (Y.reshape(2, 100), 5), "each column is a record"),
        (hosa.bispeci, (Y.reshape(2, 10, 10), 5), "a vector, or a matrix"),
        (hosa.bispecd, (Y + 1j,), "complex"),
        (hosa.bispecd, (Y, 64, 5, 500), "a record has 200"),
        (hosa.bispecd, (Y, 64, np.ones((2, 2))), "odd size"),
        (hosa.bispecd, (Y, 64, 99), "wider than nfft"),
        (hosa.bicoher, (Y, 64, "hann"), "finite real numbers"),
        (hosa.bicoherx, (Y, Y, Y[1:]), "one shape"),
        (hosa.cum3est, (Y, 8, 10, 0, "u", 2), "falls to 0"),
    ],
)
def test_bad_input_is_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
