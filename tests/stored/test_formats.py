"""What a release has stored opens in every later one. Never regenerate these folders: add one for each new format."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gpubispec as gb

FORMAT_1 = Path(__file__).parent / "format-1"


def test_a_result_folder_opens_whole():
    results = gb.load_results(FORMAT_1)
    sizes = {name: len(getattr(results, name)) for name in ("features", "sweep", "anova", "means", "predictions")}
    assert sizes == {"features": 96, "sweep": 24, "anova": 4, "means": 24, "predictions": 24}
    assert results.features["subject"].unique().tolist() == ["000", "001", "002"]
    assert results.study.estimator == gb.Indirect(nfft=32, max_lag=8)
    assert gb.plots.bispectrum_contours(results, "calm", "beta").has_data()
    assert gb.plots.feature_sets(results).has_data()


@pytest.mark.parametrize("table", ["features.parquet", "features.csv"])
def test_a_table_and_its_study_give_the_stored_sweep(table):
    stored = pd.read_csv(FORMAT_1 / "sweep.csv")
    again = gb.sweep(FORMAT_1 / table, FORMAT_1 / "study.toml").sweep
    assert_frame_equal(again[stored.columns], stored, check_dtype=False)


def test_a_later_format_is_refused_by_name(tmp_path):
    summary = shutil.copytree(FORMAT_1, tmp_path / "later") / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text("utf-8")) | {"format_version": 99}))
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        gb.load_results(summary.parent)
