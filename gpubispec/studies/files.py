"""Studies as TOML: the presets, users' files, and the record in each result."""

import dataclasses
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from gpubispec._checks import InputError, InputTypeError, one_of, suggest
from gpubispec._files import FORMAT_VERSION, require_known_format
from gpubispec.learn.classifiers import CLASSIFIERS, Classifier, expand_range
from gpubispec.learn.folds import Validation
from gpubispec.learn.samples import Sampling
from gpubispec.recordings.preprocessing import Preprocessing
from gpubispec.recordings.source import ReadOptions
from gpubispec.spectra.estimators import Direct, Indirect
from gpubispec.studies.study import FeatureChoice, Study

_Section = TypeVar("_Section")
Settings = dict[str, Any]

PRESETS = {path.stem: path for path in sorted((Path(__file__).parent / "presets").glob("*.toml"))}

_ESTIMATORS = {"indirect": Indirect, "direct": Direct}
_SECTIONS = {
    "reading": ReadOptions,
    "preprocessing": Preprocessing,
    "features": FeatureChoice,
    "samples": Sampling,
    "validation": Validation,
}
_TOP_KEYS = ("format_version", "name", "description", "figures", *_SECTIONS, "estimator", "classifiers")
_MAY_BE_NONE = ("bandpass", "resample", "segment")  # TOML has no null, so they take the word "none"
_OVERRIDES = {
    "features": ("features", "sets"),
    **{key: ("features", key) for key in ("bands", "band_mode", "dtype")},
    **{key: ("preprocessing", key) for key in ("bandpass", "resample", "artifacts", "epoch")},
    **{key: ("reading", key) for key in ("sfreq", "unit", "channels", "variable", "axes", "events")},
    **{key: ("validation", key) for key in ("folds", "permutations", "seed")},
}


def load_study(study: str | os.PathLike[str] | Study = "stroke-bispectrum", **overrides: Any) -> Study:
    """Return a preset or the study in a TOML file, checked, with some settings changed.

    Parameters
    ----------
    study : str, path or Study
        "stroke-bispectrum", "parkinson-hos", "pyramid-filters", "stroke-dfa", or a file.
    **overrides
        `features` (the feature sets), `bands`, `band_mode`, `dtype`, `bandpass`, `resample`, `artifacts`,
        `epoch`, `sfreq`, `unit`, `channels`, `variable`, `axes`, `events`, `folds`, `permutations` and
        `seed`, with values as in the file.

    Returns
    -------
    Study

    Examples
    --------
    >>> load_study("stroke-dfa", bands=["alpha"], artifacts="none").name
    'stroke-dfa'
    """
    if not isinstance(study, Study):
        path = _find(study)
        try:
            study = from_settings({"name": path.stem} | tomllib.loads(path.read_text("utf-8-sig")), path)
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
            raise InputError(f"{path} is not TOML in UTF-8: {error}. `gpubispec study NAME` prints one.") from None
    settings = to_settings(study)
    for key, value in overrides.items():
        section, name = _OVERRIDES[one_of("setting", key, _OVERRIDES)]
        settings[section][name] = value
    changed = from_settings(settings)
    before, after = to_settings(study), to_settings(changed)
    keys = [key for key, (section, name) in _OVERRIDES.items() if before[section].get(name) != after[section].get(name)]
    if not keys or not study.description:
        return changed
    return dataclasses.replace(changed, description=f"{study.description} Changed from that: {', '.join(keys)}.")


def _find(study: object) -> Path:
    if not isinstance(study, str | os.PathLike):
        raise InputTypeError(f"study must be a preset's name, a path or a Study, not {study!r}.")
    path = PRESETS.get(study, Path(study)) if isinstance(study, str) else Path(study)
    if not path.is_file():
        raise InputError(f"The study {str(study)!r} is neither a file nor a preset. {suggest(study, PRESETS)}")
    return path


def from_settings(settings: Settings, path: Path | None = None) -> Study:
    """Return the study that `settings` describe. Messages name `path`, if they come from a file."""
    if path:
        require_known_format(path, settings.get("format_version", FORMAT_VERSION))
    try:
        for key in settings:
            one_of("key", key, _TOP_KEYS)
        tables = {name: _table(name, settings.get(name, {})) for name in (*_SECTIONS, "estimator")}
        fields: Settings = {key: settings[key] for key in ("name", "description", "figures") if key in settings}
        fields["events"] = tables["reading"].pop("events", None)
        fields |= {name: _build(name, kind, tables[name]) for name, kind in _SECTIONS.items()}
        fields["estimator"] = _build_kind("estimator", _ESTIMATORS, {"kind": "indirect"} | tables["estimator"])
        if "classifiers" in settings:
            if not isinstance(settings["classifiers"], list):
                raise InputError("Write each classifier under its own [[classifiers]], with double brackets.")
            tables_of_classifiers = [_table("classifiers", table) for table in settings["classifiers"]]
            fields["classifiers"] = tuple(_build_kind("classifiers", CLASSIFIERS, t) for t in tables_of_classifiers)
        return Study(**fields)
    except InputError as error:
        raise type(error)(f"{path}: {error}" if path else str(error)) from None


def _table(name: str, table: object) -> Settings:
    if not isinstance(table, dict):
        raise InputTypeError(f"{name} must be a section, written [{name}], not {table!r}.")
    return dict(table)


def _build_kind(name: str, kinds: Mapping[str, type[_Section]], table: Settings) -> _Section:
    return _build(name, kinds[one_of(f"kind in [{name}]:", table.pop("kind", None), kinds)], table)


def _build(name: str, kind: type[_Section], table: Settings) -> _Section:
    known = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    known += {"reading": ["events"], "estimator": ["kind"], "classifiers": ["kind"]}.get(name, [])
    try:
        for key in table:
            one_of("key", key, known)
        return kind(**{key: None if key in _MAY_BE_NONE and value == "none" else value for key, value in table.items()})
    except InputError as error:
        raise type(error)(f"[{name}] {error}") from None


def to_settings(study: Study) -> Settings:
    """Return every setting of `study`, as its file would hold them."""
    settings: Settings = {"format_version": FORMAT_VERSION, "name": study.name, "description": study.description}
    settings["figures"] = list(study.figures)
    settings |= {name: _values(getattr(study, name)) for name in _SECTIONS}
    if study.events:
        settings["reading"]["events"] = list(study.events)
    settings["estimator"] = {"kind": type(study.estimator).__name__.lower()} | _values(study.estimator)
    settings["classifiers"] = [_classifier_values(classifier) for classifier in study.classifiers]
    return settings


def to_toml(study: Study) -> str:
    """Return the file that `load_study` turns back into `study`."""
    return tomli_w.dumps(to_settings(study))


def _values(section: Any) -> Settings:
    return {
        key: "none" if value is None else list(value) if isinstance(value, tuple) else value
        for key, value in dataclasses.asdict(section).items()
        if value is not None or key in _MAY_BE_NONE
    }


def _classifier_values(classifier: Classifier) -> Settings:
    values = {"kind": classifier.kind} | _values(classifier)
    for name in classifier.grid:
        grid = list(getattr(classifier, name))
        if 3 < len(grid) < 1000 and (step := round(grid[1] - grid[0], 12)) > 0:
            bounds = {"from": grid[0], "to": grid[-1], "step": step}
            if abs(grid[0] + step * (len(grid) - 1) - grid[-1]) < step / 2 and expand_range(name, bounds) == grid:
                values[name] = bounds
    return values
