import numpy as np
import pytest
from scipy import signal

import gpubispec as gb
from tests.support import skewed


def test_one_band_passed_epoch_among_many_is_found_and_only_what_it_spoils_is_named():
    x = skewed(3000, 768)
    x[2500] = signal.sosfiltfilt(signal.butter(6, (4, 8), "bandpass", fs=128, output="sos"), x[2500])
    with pytest.warns(UserWarning, match="float32 spoils h2, h3 on these") as caught:
        gb.extract_features(x, 128, ["h2", "h5", "h3"], gb.Indirect(256, 64), dtype="float32")
    assert len(caught) == 1


def test_broadband_signals_get_no_warning_even_where_a_sum_of_logarithms_is_zero():
    x = skewed(768)
    x *= np.exp(-gb.extract_features(x, 128, "h1")["h1"] / 65_536 / 3)
    assert abs(gb.extract_features(x, 128, "h1", dtype="float32")["h1"]) < 1


def test_a_study_is_cautioned_before_it_starts():
    assert gb.load_study(dtype="float32").extraction.cautions()[0].startswith("float32 spoils h1, h2, h3, h4 on")
    assert not gb.load_study("parkinson-hos", dtype="float32").extraction.cautions()
