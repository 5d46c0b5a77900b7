"""A whole study from recordings, and its second half from a stored table."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from gpubispec._checks import InputError, warn
from gpubispec.cohort.extract import Reporter, extract_table
from gpubispec.cohort.folder import OutputFolder, output_folder
from gpubispec.cohort.mean_spectra import mean_spectra
from gpubispec.cohort.scheduling import start_workers
from gpubispec.cohort.table import Metadata, metadata_of, read_table
from gpubispec.jobs.extract import Inputs, PathLike, trials_of, warn_of
from gpubispec.report.page import write_report
from gpubispec.studies.files import from_settings, load_study, to_settings
from gpubispec.studies.results import RESULT_FILES, SPECTRA_FILE, TABLE_FILE, Results, save_results, spectra_beside
from gpubispec.studies.runner import analyse, name_of_group, require_classifiable
from gpubispec.studies.study import Study

_UNKNOWN_ORIGIN = (
    "The table does not record how it was extracted. The settings given for reading, preprocessing and the "
    "estimator are only the study's, and any trials that were skipped then are not known."
)


def run_study(
    inputs: Inputs,
    study: PathLike | Study = "stroke-bispectrum",
    out: PathLike | None = None,
    *,
    backend: str = "auto",
    workers: int | None = None,
    scheduler: Any = None,
) -> Results:
    """Extract features, test them and sweep classifiers, as `gpubispec run` does.

    Parameters
    ----------
    inputs, study, backend, workers, scheduler
        As in `extract_cohort`. The trials need labels.
    out : path, optional
        A folder for the results and the report. With it, a second call extracts only what is missing.

    Returns
    -------
    Results
    """
    return run(
        inputs, load_study(study), None if out is None else Path(out), backend, workers, scheduler, lambda _: None
    )


def sweep(
    table: PathLike | pd.DataFrame,
    study: PathLike | Study | None = None,
    out: PathLike | None = None,
    *,
    backend: str = "auto",
) -> Results:
    """Repeat a study's statistics and sweeps on a feature table, as `gpubispec sweep` does.

    Parameters
    ----------
    table : path or pandas.DataFrame
        What `extract_cohort` returned or stored. It knows how it was extracted, and those settings
        take the place of the study's.
    study : str, path or Study, optional
        By default, the one that the table was extracted with.
    out, backend
        As in `run_study`.

    Returns
    -------
    Results
    """
    return sweep_table(table, study, {}, None if out is None else Path(out), backend, lambda _: None)


def run(
    inputs: Inputs, study: Study, out: Path | None, backend: str, workers: int | None, scheduler: Any, report: Reporter
) -> Results:
    """Do what `run_study` says, and `report` the progress."""
    trials, record = trials_of(inputs, study)
    require_classifiable(trials, study)
    with TemporaryDirectory() as scratch, output_folder(out or Path(scratch)) as folder:
        folder.claim([TABLE_FILE, SPECTRA_FILE, *RESULT_FILES, *folder.written("figures/")])
        path, spectra, started = folder.staging / TABLE_FILE, None, time.perf_counter()
        with start_workers(backend, workers, scheduler) as pool:
            metadata, computed = extract_table(trials, study.extraction, pool, folder.store, path, record, report)
            seconds = round(time.perf_counter() - started, 2)
            warn_of(metadata, record)
            if {"bispectra", "filters"} & set(study.figures):
                skipped, groups = {entry["row"] for entry in metadata["skipped"]}, {trial.group for trial in trials}
                shown = [
                    replace(trial, group=name_of_group(trial.group, groups))
                    for trial in trials
                    if trial.label and trial.row not in skipped
                ]
                spectra = mean_spectra(shown, study.extraction, pool, metadata["id"])
        # The sweeps run here, and this machine need not have the cluster's GPUs.
        learner = "auto" if scheduler is not None and backend == "cuda" else backend
        results = replace(analyse(read_table(path)[0], metadata, study, learner, report), _spectra=spectra)
        results.summary["seconds"]["extraction"] = seconds
        results.summary["epochs_computed"] = computed
        if out:
            _publish(results, folder, report)
    return results


def sweep_table(
    table: PathLike | pd.DataFrame,
    study: PathLike | Study | None,
    overrides: dict[str, Any],
    out: Path | None,
    backend: str,
    report: Reporter,
) -> Results:
    """Do what `sweep` says, with `overrides` as for `load_study`, and `report` the progress."""
    if isinstance(table, pd.DataFrame):
        metadata, spectra = metadata_of(table), None
    else:
        path = Path(table)
        table, metadata = read_table(path)
        spectra = spectra_beside(path.parent, metadata.get("id"))
    study = load_study(study or (from_settings(metadata["settings"]) if metadata else "stroke-bispectrum"), **overrides)
    if metadata:
        study = _as_extracted(study, metadata["settings"])
    else:
        metadata = {"notes": [{"note": _UNKNOWN_ORIGIN, "rows": []}]}
    if out is None:
        return replace(analyse(table, metadata, study, backend, report), _spectra=spectra)
    with output_folder(out) as folder:
        folder.claim([*RESULT_FILES, *folder.written("figures/")])
        beside = out / TABLE_FILE
        if beside.exists() and read_table(beside, metadata_only=True)[1].get("id") != metadata.get("id"):
            raise InputError(f"{out} holds another {TABLE_FILE}, which the results would belie. Choose another --out.")
        results = replace(analyse(table, metadata, study, backend, report), _spectra=spectra)
        _publish(results, folder, report)
    return results


def _as_extracted(study: Study, extracted: Metadata) -> Study:
    """Return `study` with the settings that really made the table, so that its record is true."""
    settings = to_settings(study)
    own_bands = {text.partition(":")[0]: text for text in extracted["features"]["bands"]}
    bands = [
        own_bands.get(band.name, text) for band, text in zip(study.extraction.bands, study.features.bands, strict=True)
    ]
    true = {section: extracted[section] for section in ("reading", "preprocessing", "estimator")}
    true["features"] = extracted["features"] | {"sets": settings["features"]["sets"], "bands": bands}
    if differing := [
        f"{key} = {value!r}"
        for section, values in true.items()
        for key, value in values.items()
        if section != "reading" and settings[section].get(key) != value
    ]:
        warn(f"The table was extracted with {', '.join(differing)}, not as the study says. The results record that.")
    return from_settings(settings | true)


def _publish(results: Results, folder: OutputFolder, report: Reporter) -> None:
    save_results(results, folder.staging)
    write_report(results, folder.staging, report)
    folder.publish(keep=[TABLE_FILE])
