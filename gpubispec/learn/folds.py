"""Who is tested together, and which labels may trade places. A fold assignment numbers each sample's fold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpubispec._checks import integer
from gpubispec.backends.protocol import Array

MOST_SUBJECTS_LEFT_OUT_SINGLY = 15


@dataclass(frozen=True)
class Validation:
    """The settings of cross-validation."""

    folds: int = 10
    nested_folds: int = 5
    permutations: int = 99
    seed: int = 0

    def __post_init__(self) -> None:
        integer("folds", self.folds, 2)
        integer("nested_folds", self.nested_folds, 3, 20)
        integer("permutations", self.permutations, 0)
        integer("seed", self.seed, 0, 2**32 - 1)


def random_folds(labels: Array, folds: int, seed: int) -> Array:
    """Return the papers' folds, which pay no heed to whose samples they are."""
    from sklearn.model_selection import StratifiedKFold

    assignment = np.empty(len(labels), np.intp)
    for fold, (_, test) in enumerate(StratifiedKFold(folds, shuffle=True, random_state=seed).split(labels, labels)):
        assignment[test] = fold
    return assignment


def varies_within(units: "pd.Series[Any]", labels: "pd.Series[Any]") -> bool:
    """Tell whether most units have more than one label."""
    return bool((labels.groupby(units).nunique() > 1).mean() > 0.5)


def independent_unit(about: pd.DataFrame) -> tuple[str, str]:
    """Return "subject", "recording" or "trial", and its column: the largest unit of which there are enough."""
    if (about["subject"] != "").all() and about["subject"].nunique() > 1:
        return "subject", "subject"
    # Trials cut from a file of one label share whatever is peculiar to that file.
    if labelled_by_file(about) and about.groupby("label")["path"].nunique().min() > 1:
        return "recording", "path"
    return "trial", "row"


def labelled_by_file(about: pd.DataFrame) -> bool:
    """Tell whether files hold several trials, and mostly of one label."""
    return about["path"].nunique() < about["row"].nunique() and not varies_within(about["path"], about["label"])


class Grouping:
    """The units whose samples must stay on one side of a split: subjects, or else recordings or trials."""

    def __init__(self, about: pd.DataFrame, labels: Array) -> None:
        self.name, column = independent_unit(about)
        self.cv = "subject" if self.name == "subject" else "trial"
        self.labels, self.units = labels, pd.factorize(about[column])[0]
        self.count = int(self.units.max()) + 1
        self._within = varies_within(about[column], about["label"])
        # One recording's trials of one label resemble each other whatever the label is, so they move as one.
        self._blocks = about.groupby([column, *(["path"] * self._within), "label"], sort=False).ngroup().to_numpy()

    def folds(self, validation: Validation) -> Array:
        """Return folds of whole units: one for each subject, unless there are many."""
        if self.name == "subject" and self.count <= MOST_SUBJECTS_LEFT_OUT_SINGLY:
            return self.units
        if self.name == "trial" and self.count == len(self.units):  # random folds already split no trial
            return random_folds(self.labels, validation.folds, validation.seed)
        return self.deal(validation.folds, validation.seed)

    def deal(self, folds: int, seed: int) -> Array:
        """Return at most `folds` folds, the units dealt out at random but label by label, to balance them."""
        tally = np.zeros((self.count, self.labels.max() + 1))
        np.add.at(tally, (self.units, self.labels), 1)
        shuffled = np.random.default_rng(seed).permutation(self.count)
        order = shuffled[np.argsort(tally.argmax(axis=1)[shuffled], kind="stable")]
        return (np.argsort(order) % folds)[self.units]

    def permuted_labels(self, folds: Array, rng: np.random.Generator) -> Array:
        """Return labels shuffled inside each subject if they vary there, and else among each fold's units."""
        firsts = np.unique(self._blocks, return_index=True)[1]
        strata = (self.units if self._within else folds)[firsts]
        shuffled = np.empty(len(firsts), np.intp)
        shuffled[np.argsort(strata, kind="stable")] = self.labels[firsts][np.lexsort((rng.random(len(firsts)), strata))]
        return shuffled[self._blocks]
