"""A study's results, in memory and as the files of a result folder."""

import json
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gpubispec._checks import InputError
from gpubispec._files import csv_text, read_csv, require_known_format
from gpubispec.cohort.mean_spectra import MeanSpectra
from gpubispec.cohort.table import read_table
from gpubispec.studies.files import load_study, to_toml
from gpubispec.studies.study import Study

TABLE_FILE, SPECTRA_FILE = "features.parquet", "bispectra.npz"
_FRAMES = ("sweep", "anova", "means", "predictions")
RESULT_FILES = (*(f"{name}.csv" for name in _FRAMES), "summary.json", "study.toml", "report.html")
_TEXT_COLUMNS = ("group", "band", "bands", "label", "predicted", "channel", "subject", "path")


@dataclass(frozen=True, eq=False)
class Results:
    """What `run_study`, `sweep` and `load_results` return. docs/results.md describes every column.

    Attributes
    ----------
    study : Study
        Every setting as resolved.
    features : pandas.DataFrame or None
        The feature table. None for a loaded folder that does not hold it.
    sweep, anova, means, predictions : pandas.DataFrame
        As in the CSV files of these names.
    summary : dict
        As in summary.json.
    """

    study: Study = field(repr=False)
    features: pd.DataFrame | None = field(repr=False)
    sweep: pd.DataFrame = field(repr=False)
    anova: pd.DataFrame = field(repr=False)
    means: pd.DataFrame = field(repr=False)
    predictions: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    _spectra: MeanSpectra | None = field(default=None, repr=False)


def spectra_of(results: Results) -> MeanSpectra | None:
    """Return the mean bispectra for the figures, which only a run from the recordings has."""
    return results._spectra


def best_by_feature_set(results: Results, group: str) -> pd.DataFrame:
    """Return each feature set's best setting on random folds, with its accuracy there and on grouped folds."""
    rows, setting = results.sweep[results.sweep["group"] == group], ["features", "bands", "classifier", "parameters"]
    random, grouped = rows[rows["cv"] == "random"], rows[rows["cv"] != "random"]
    best = random.loc[random["accuracy"].round(12).groupby(random["features"], sort=False).idxmax()]
    best = best[[*setting, "accuracy", "accuracy_sd"]].rename(columns={"accuracy": "random"})
    best = best.merge(grouped[[*setting, "accuracy"]].rename(columns={"accuracy": "grouped"}), on=setting)
    # The same folds again would look like a confirmation.
    return best.assign(grouped=math.nan) if results.summary["groups"][group]["grouped_folds_are_random"] else best


def spectra_beside(folder: Path, table_id: object) -> MeanSpectra | None:
    """Return the mean bispectra in `folder`, if they belong to the table with `table_id`."""
    spectra = MeanSpectra.load(folder / SPECTRA_FILE) if (folder / SPECTRA_FILE).is_file() else None
    return spectra if spectra and spectra.table_id == table_id else None


def save_results(results: Results, folder: Path) -> None:
    """Write all but the feature table and the report."""
    texts = {f"{name}.csv": csv_text(getattr(results, name)) for name in _FRAMES}
    texts["summary.json"] = json.dumps(results.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    texts["study.toml"] = to_toml(results.study)
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
    if spectra := spectra_of(results):
        spectra.save(folder / SPECTRA_FILE)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that `gpubispec run` or `gpubispec sweep` has written.

    Parameters
    ----------
    folder : path

    Returns
    -------
    Results
    """
    folder = Path(folder)
    if not (folder / "summary.json").is_file():
        raise InputError(f"{folder} has no summary.json. Pass a folder that `gpubispec run` has written.")
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    require_known_format(folder / "summary.json", summary.get("format_version"))
    table, metadata = read_table(folder / TABLE_FILE) if (folder / TABLE_FILE).is_file() else (None, {})
    return Results(
        study=load_study(folder / "study.toml"),
        features=table if metadata.get("id") == summary["table_id"] else None,
        **{name: read_csv(folder / f"{name}.csv", _TEXT_COLUMNS) for name in _FRAMES},
        summary=summary,
        _spectra=spectra_beside(folder, summary["table_id"]),
    )
