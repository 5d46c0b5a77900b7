"""A study: every setting from the files to the figures, as one frozen value."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from gpubispec._checks import InputError, InputTypeError, integer, one_of
from gpubispec.cohort.extraction import Extraction
from gpubispec.features.catalogue import look_up
from gpubispec.features.plan import DFA_SCALES, STROKE_FEATURES
from gpubispec.learn.classifiers import Classifier, Knn, Pnn
from gpubispec.learn.folds import Validation
from gpubispec.learn.samples import Sampling
from gpubispec.learn.sweep import View
from gpubispec.recordings.preprocessing import Band, Preprocessing
from gpubispec.recordings.source import ReadOptions
from gpubispec.spectra.estimators import Estimator, Indirect

FIGURES = ("bispectra", "accuracy-curves", "confusion", "sensitivity", "filters", "feature-means")

_LOGARITHM = re.compile(r"log\((.*)\)")


def names(key: str, value: object) -> tuple[str, ...]:
    """Return `value` as a tuple of different names."""
    if not isinstance(value, list | tuple) or not all(isinstance(name, str) for name in value):
        raise InputTypeError(f"{key} must be a list of names in quotes, not {value!r}.")
    if not value or len(set(value)) < len(value):
        raise InputError(f"{key} must list one or more different names, not {list(value)}.")
    return tuple(value)


def logarithm_of(term: str) -> str | None:
    """Return the "h5" of "log(h5)", or None if `term` is no logarithm."""
    match = _LOGARITHM.fullmatch(term)
    return match[1] if match else None


@dataclass(frozen=True)
class FeatureChoice:
    """The feature sets, each written like ``log(pyramid5)+entropy1``, and the bands in which they are taken."""

    sets: tuple[str, ...] = STROKE_FEATURES
    bands: tuple[str, ...] = ("alpha", "beta", "gamma")
    band_mode: str = "filter"
    dtype: str = "float64"
    dfa_scales: tuple[int, ...] = tuple(DFA_SCALES)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sets", names("sets", [text.replace(" ", "") for text in names("sets", self.sets)]))
        object.__setattr__(self, "bands", names("bands", self.bands))
        names("bands", [Band.parse(text).name for text in self.bands])
        for text in self.sets:
            names(f"The feature set {text!r}", self.columns_of(text))
        one_of("band_mode", self.band_mode, ("filter", "region"))
        one_of("dtype", self.dtype, ("float64", "float32"))
        if not isinstance(self.dfa_scales, list | tuple):
            raise InputTypeError(f"dfa_scales must be a list of box sizes, not {self.dfa_scales!r}.")
        object.__setattr__(self, "dfa_scales", tuple(integer("each DFA scale", box, 3) for box in self.dfa_scales))

    @property
    def features(self) -> tuple[str, ...]:
        """The features to extract."""
        return tuple(dict.fromkeys(logarithm_of(term) or term for text in self.sets for term in text.split("+")))

    @staticmethod
    def columns_of(feature_set: str) -> tuple[str, ...]:
        """Return the columns of one set; those of a logarithm are named like ``log(h5)``."""
        return tuple(
            f"log({column})" if logarithm_of(term) else column
            for term in feature_set.split("+")
            for column in look_up(logarithm_of(term) or term)[0].columns
        )


@dataclass(frozen=True)
class Study:
    """All settings of a study, as `load_study` returns them. docs/studies.md describes each.

    Its fields are the file's sections, and not a public interface: change a study through its file,
    or through the keywords of `load_study`.
    """

    name: str = "study"
    description: str = ""
    figures: tuple[str, ...] = ("bispectra", "accuracy-curves", "confusion", "sensitivity")
    reading: ReadOptions = field(default_factory=ReadOptions)
    events: tuple[str, ...] | None = None
    preprocessing: Preprocessing = field(default_factory=Preprocessing)
    features: FeatureChoice = field(default_factory=FeatureChoice)
    estimator: Estimator = field(default_factory=Indirect)
    samples: Sampling = field(default_factory=Sampling)
    classifiers: tuple[Classifier, ...] = (Knn(), Pnn())
    validation: Validation = field(default_factory=Validation)

    def __post_init__(self) -> None:
        for key in ("name", "description"):
            if not isinstance(getattr(self, key), str):
                raise InputTypeError(f"{key} must be text in quotes, not {getattr(self, key)!r}.")
        figures = names("figures", self.figures) if self.figures not in ([], ()) else ()
        object.__setattr__(self, "figures", tuple(one_of("figure", name, FIGURES) for name in figures))
        if self.events is not None:
            object.__setattr__(self, "events", names("events", self.events))
        names("classifiers", [classifier.kind for classifier in self.classifiers])
        self.extraction  # noqa: B018 (building it checks the sections against each other)

    @cached_property
    def extraction(self) -> Extraction:
        """The settings that decide the feature table."""
        choice = self.features
        return Extraction(
            self.reading,
            self.preprocessing,
            tuple(map(Band.parse, choice.bands)),
            choice.band_mode,
            choice.features,
            self.estimator,
            choice.dtype,
            choice.dfa_scales,
        )

    @property
    def views(self) -> list[View]:
        """Each feature set in each set of bands."""
        band_sets = self.samples.combine([band.name for band in self.extraction.bands])
        return [View(text, self.features.columns_of(text), bands) for text in self.features.sets for bands in band_sets]
