import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import gpubispec as gb
from tests.support import skewed

SMALL = gb.Indirect(32, 8)


@parametrize_with_checks([gb.PNNClassifier()])
def test_pnn_is_a_scikit_learn_estimator(estimator, check):
    check(estimator)


@parametrize_with_checks([gb.BispectrumFeatures(128, ["mean", "h5"], gb.Indirect(8, 1))])
@pytest.mark.filterwarnings("ignore:.*epochs have NaN features")
def test_the_transformer_is_a_scikit_learn_estimator(estimator, check):
    check(estimator)


def test_pnn_counts_a_sample_at_one_spread_half():
    model = gb.PNNClassifier(spread=2).fit([[0], [2], [4]], ["a", "b", "b"])
    assert_allclose(model.predict_proba([[0]]), np.array([[1, 1 / 2 + 1 / 16]]) / (1 + 1 / 2 + 1 / 16))


@pytest.mark.parametrize("spread", [1e-4, 1e-200])
def test_pnn_with_a_tiny_spread_is_the_nearest_neighbour(spread):
    train, test, labels = skewed(50, 3), skewed(40, 3, seed=1), np.arange(50) % 4
    expected = KNeighborsClassifier(1).fit(train, labels).predict(test)
    assert_array_equal(gb.PNNClassifier(spread).fit(train, labels).predict(test), expected)


def test_pnn_refuses_a_spread_of_zero():
    with pytest.raises(ValueError, match="spread must be above zero"):
        gb.PNNClassifier(0).fit([[0], [1]], [0, 1])


@pytest.fixture
def epochs():
    labels = np.arange(12) % 2
    volts = 1e-6 * skewed(12, 3, 200) * (1 + 2 * labels[:, None, None])
    info = mne.create_info(["Fz", "ECG", "Cz"], 128.0, ["eeg", "ecg", "eeg"])
    return mne.EpochsArray(volts, info, verbose="error"), labels


def test_a_pipeline_takes_mne_epochs_or_their_data(epochs):
    epochs, labels = epochs
    direct = make_pipeline(gb.BispectrumFeatures(None, ["h1", "h2"], SMALL), MinMaxScaler(), gb.PNNClassifier())
    assert cross_val_score(direct, epochs, labels, cv=3).tolist() == [1, 1, 1]
    assert direct.fit(epochs, labels)[:-1].get_feature_names_out().tolist() == ["Fz_h1", "Fz_h2", "Cz_h1", "Cz_h2"]
    in_volts = gb.BispectrumFeatures(128, ["h1", "h2"], SMALL, unit="V")
    assert_allclose(in_volts.fit_transform(epochs.get_data("eeg")), direct[0].transform(epochs))


def test_transform_refuses_what_would_not_compare(epochs):
    step = gb.BispectrumFeatures(None, "h1", SMALL).fit(epochs[0])
    with pytest.raises(ValueError, match="but fit saw"):
        step.transform(epochs[0].copy().reorder_channels(["Cz", "Fz"]))
    with pytest.raises(ValueError, match="but fit saw"):
        step.transform(epochs[0].copy().crop(0, 1))


def test_a_feature_of_ones_own(backend):
    def peak(spectrum):
        return abs(spectrum.values).max()

    x = skewed(3, 2, 100)
    out = gb.extract_features(x, 128, ["h1", peak], SMALL, backend=backend)
    assert_allclose(out["peak"], abs(gb.bispectrum(x, 128, SMALL).values).max(axis=(2, 3)))
    assert gb.BispectrumFeatures(128, [peak], SMALL).fit(x).get_feature_names_out().tolist() == ["ch0_peak", "ch1_peak"]
    with pytest.raises(TypeError, match="must return one real number"):
        gb.extract_features(x, 128, lambda spectrum: spectrum.values[1, 1], SMALL)
    with pytest.warns(UserWarning, match="1 of 1 epochs"):
        assert np.isnan(gb.extract_features(np.ones(100), 128, peak, SMALL, backend=backend)["peak"])


def test_volts_and_continuous_data_are_pointed_out(epochs):
    with pytest.warns(UserWarning, match="unit='V'"):
        gb.BispectrumFeatures(128, "h1", SMALL).fit(epochs[0].get_data())
    raw = mne.io.RawArray(epochs[0].get_data()[0], epochs[0].info, verbose="error")
    with pytest.raises(TypeError, match="make_fixed_length_epochs"):
        gb.extract_features(raw)
