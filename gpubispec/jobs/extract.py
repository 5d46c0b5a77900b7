"""A cohort's feature table alone."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from gpubispec._checks import InputError, InputTypeError, warn
from gpubispec.cohort.extract import Reporter, extract_table
from gpubispec.cohort.folder import output_folder
from gpubispec.cohort.scheduling import start_workers
from gpubispec.cohort.table import TABLE_SUFFIXES, Metadata, note_text, read_table, sidecar_of
from gpubispec.recordings.manifest import Trial, load_trials
from gpubispec.studies.files import load_study, to_settings
from gpubispec.studies.study import Study

PathLike = str | os.PathLike[str]
Inputs = PathLike | Sequence[PathLike]

_NOTES_SHOWN = 10


def extract_cohort(
    inputs: Inputs,
    study: PathLike | Study = "stroke-bispectrum",
    out: PathLike | None = None,
    *,
    backend: str = "auto",
    workers: int | None = None,
    scheduler: Any = None,
) -> pd.DataFrame:
    """Compute the feature table of a cohort, as `gpubispec extract` does.

    Parameters
    ----------
    inputs : path or list of paths
        A manifest, a BIDS folder, or recordings.
    study : str, path or Study
        A preset's name, a TOML file, or what `load_study` returned.
    out : path, optional
        A .parquet or .csv file to keep the table in. With it, a second call computes only what is missing.
    backend : {"auto", "cuda", "cpu", "reference"}
    workers : int, optional
        Start a local cluster of so many processes. By default, threads of this one do the work.
    scheduler : str or dask.distributed.Client, optional
        Use this cluster. Its workers must see the recordings and `out` under the same paths.

    Returns
    -------
    pandas.DataFrame
        A row for each epoch, channel and band.

    Warns
    -----
    UserWarning
        For each trial that was skipped, with the cause.
    """
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "features.parquet") if out is None else Path(out)
        write_features(inputs, load_study(study), path, backend, workers, scheduler, lambda _: None)
        return read_table(path)[0]


def write_features(
    inputs: Inputs, study: Study, out: Path, backend: str, workers: int | None, scheduler: Any, report: Reporter
) -> tuple[Metadata, int]:
    """Write the table to `out`, and return its metadata and the epochs newly computed."""
    if out.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"The table {out} must end in .parquet or .csv.")
    trials, record = trials_of(inputs, study)
    with output_folder(out.parent, f".{out.name}.gpubispec") as folder:
        folder.claim([out.name, sidecar_of(out).name] if out.suffix.lower() == ".csv" else [out.name])
        with start_workers(backend, workers, scheduler) as pool:
            metadata, computed = extract_table(
                trials, study.extraction, pool, folder.store, folder.staging / out.name, record, report
            )
        folder.publish()
    warn_of(metadata, record)
    return metadata, computed


def trials_of(inputs: Inputs, study: Study) -> tuple[list[Trial], Metadata]:
    """Return the trials in `inputs`, and the start of their table's metadata: the settings, and any doubts."""
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not isinstance(paths, list | tuple) or not paths or not all(isinstance(p, str | os.PathLike) for p in paths):
        raise InputTypeError(f"inputs must be the path of a manifest, or paths of recordings, not {type(inputs)}.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        trials = load_trials([Path(path) for path in paths], study.reading, study.events, study.extraction.columns)
    doubts = [str(warning.message) for warning in caught if warning.category is UserWarning]
    for message in [*doubts, *study.extraction.cautions()]:
        warn(message)  # now, and not after hours
    return trials, {"settings": to_settings(study), "notes": [{"note": doubt, "rows": []} for doubt in doubts]}


def warn_of(metadata: Metadata, record: Metadata) -> None:
    """Give as warnings a table's skipped trials, and the notes that it has gained since `record`."""
    skipped = [f"Skipped {entry['where']}: {entry['cause']}" for entry in metadata["skipped"]]
    notes = [note_text(entry) for entry in metadata["notes"][len(record["notes"]) :]]
    for message in [*skipped, *notes[:_NOTES_SHOWN]]:
        warn(message)
    if len(notes) > _NOTES_SHOWN:
        warn(f"{len(notes) - _NOTES_SHOWN} more notes are in the table's metadata.")
