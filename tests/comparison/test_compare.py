import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpubispec as gb
from gpubispec.comparison.candidates import DEFAULTS, as_candidates, from_text
from gpubispec.comparison.scores import roc_area
from gpubispec.synthetic import linear_bispectrum

LAGS = gb.Indirect(32, 8)


def zero(x, sfreq):
    return np.zeros((len(x), 9, 9), complex)


def test_scores_of_estimators_whose_errors_are_known():
    rng = np.random.default_rng(0)
    truth = linear_bispectrum(32)  # 2 everywhere, which is the truth at pole=0

    def noisy(x, sfreq):
        return 1.5 * truth + 4 * rng.standard_normal((len(x), 17, 17))

    table = gb.compare([zero, noisy], [16], repeats=30, pole=0).table.set_index("estimator")
    assert table.loc["zero", ["squared_bias", "variance", "mse", "auc"]].tolist() == pytest.approx([1, 0, 1, 0.5])
    # The squared mean error would be 0.25 + 4 / 30.
    assert table.loc["noisy", "squared_bias"] == pytest.approx(0.25, abs=0.08)
    assert table.loc["noisy", "variance"] == pytest.approx(4, rel=0.1)
    assert table.loc["noisy", "mse_se"] == pytest.approx(np.sqrt((2 * 16 + 4) / 64 / 30), rel=0.3)


def test_roc_area_is_the_mann_whitney_statistic_with_an_honest_error():
    rng = np.random.default_rng(0)
    draws = [(rng.integers(1, 7, 40), rng.integers(0, 6, 60)) for _ in range(500)]
    scores = pd.DataFrame([roc_area(*draw) for draw in draws])
    assert scores.auc[0] == pytest.approx(stats.mannwhitneyu(*draws[0]).statistic / 2400)
    assert scores.auc_se.mean() == pytest.approx(scores.auc.std(), rel=0.1)


def test_longer_records_lower_the_error_and_detect_coupling(backend):
    short, long = gb.compare([LAGS], [2048, 128], repeats=100, noise=1, backend=backend).table.itertuples()
    assert (short.estimator, short.length) == ("Indirect(nfft=32, max_lag=8)", 128)
    assert long.variance < short.variance / 5
    assert long.mse < 0.4
    assert short.auc < long.auc == 1
    assert long.seconds > 0


def test_without_coupling_nothing_is_detected():
    row = gb.compare([LAGS], [256], strength=0).table.iloc[0]
    assert abs(row.auc - 0.5) < 3 * row.auc_se < 0.1


def test_every_estimator_meets_the_same_records():
    odd, steps = gb.Direct(33), []
    estimators = {
        "built in": odd,
        "result": lambda x, sfreq: gb.bispectrum(x, sfreq, odd),
        "even": LAGS,
        "values": lambda x, sfreq: gb.bispectrum(x, sfreq, LAGS).values,
    }
    table = gb.compare(estimators, [64], repeats=30, progress=lambda *step: steps.append(step)).table
    scores = table.drop(columns=["estimator", "seconds"]).to_numpy().tolist()
    assert scores[0] == scores[1] != scores[2] == scores[3]
    assert steps == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert gb.compare([LAGS], [32, 64], repeats=30).table.mse[1] == table.mse[2]
    assert gb.compare([LAGS], [64], repeats=30, seed=1).table.mse[0] != table.mse[2]


def test_names_stay_text_and_the_page_is_self_contained(tmp_path):
    names = ["<script>alert(1)</script>", "=1+1", r"_$\frac$ {{ 7 * 7 }}"]
    result = gb.compare(dict.fromkeys(names, zero), [16, 32], repeats=2)
    table, page = result.save(tmp_path / "new" / "folder")
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    assert names[2] in html
    assert re.findall(r'(?:src|href)="(.{5})', html) == ["data:"]
    assert pd.read_csv(table).estimator[::2].tolist() == [names[0], "'=1+1", names[2]]
    assert [text.get_text() for text in result.plot().axes[-1].get_legend().get_texts()] == names


def test_a_name_in_the_table_spells_its_estimator():
    estimators = [*DEFAULTS, gb.Indirect(), gb.Direct(64, ("kaiser", 8), overlap=0)]
    assert [from_text(candidate.name) for candidate in as_candidates(estimators, "cpu")] == estimators


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("indirect", "Write"),
        ("Direct(", "Write"),
        ("Direct(window=hann)", "Write"),
        ("Direct(lags=3)", "unexpected keyword argument 'lags'"),
        ("Direct(nfft=1)", "nfft must be between"),
        ("absent.py:estimate", "no file absent.py"),
    ],
)
def test_text_that_is_no_estimator_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        from_text(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": LAGS}, "a list of estimators"),
        ({"estimators": []}, "empty"),
        ({"estimators": [gb.Direct]}, "is not Indirect"),
        ({"estimators": [LAGS, LAGS]}, "Two estimators"),
        ({"estimators": [lambda x, sfreq: x]}, r"shape \(1, F, F\)"),
        ({"estimators": [lambda x, sfreq: abs(zero(x, sfreq))]}, "return complex"),
        ({"estimators": [lambda x, sfreq: zero(x, sfreq) + np.nan]}, "NaN or infinity"),
        ({"lengths": [64, 8]}, r"max_lag=8\) does not suit lengths of 8"),
        ({"lengths": 64}, "a list of numbers"),
        ({"lengths": []}, "empty"),
        ({"repeats": 1}, "at least 2"),
        ({"pole": 1}, "between 0 and"),
        ({"strength": 2}, "from 0 to 1"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gb.compare(**{"estimators": [LAGS], "lengths": [64], "repeats": 2} | options)
