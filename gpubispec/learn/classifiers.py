"""The classifiers of a sweep, each with its grid of parameters.

`predict` takes scaled samples and the integer labels 0..classes − 1, and returns a row of predictions
for each of `settings`.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from gpubispec._checks import InputError, integer, number, one_of, positive
from gpubispec.backends.learning import Learner
from gpubispec.backends.protocol import Array

Setting = dict[str, float]

_MOST_VALUES = 1000
_count = partial(integer, minimum=1)


def _width(name: str, value: object) -> float:
    if not 1e-100 <= (width := positive(name, value)) <= 1e100:
        raise InputError(f"{name} must lie between 1e-100 and 1e100, so that its square is a number, not {value}.")
    return width


def expand_range(name: str, bounds: dict[str, Any]) -> list[float]:
    """Return the values of ``{from = 0.1, to = 1.5, step = 0.1}``, as they would be typed."""
    for key in bounds:
        one_of(f"key of {name}", key, ("from", "to", "step"))
    typed = [bounds.get("from"), bounds.get("to"), bounds.get("step", 1)]
    first, last = (Decimal(str(number(f"each end of {name}", end))) for end in typed[:2])
    step = Decimal(str(positive(f"the step of {name}", typed[2])))
    if not 0 <= (last - first) / step < _MOST_VALUES:
        raise InputError(f"{name} must run upwards, in at most {_MOST_VALUES} values.")
    kind = int if all(isinstance(value, int) for value in typed) else float
    return [kind(first + index * step) for index in range(int((last - first) / step) + 1)]


@dataclass(frozen=True)
class Classifier:
    """What all classifiers share. `grid` names the fields that are swept, and checks their values."""

    kind: ClassVar[str]
    grid: ClassVar[dict[str, Callable[[str, object], float]]] = {}

    def __post_init__(self) -> None:
        for name, check in self.grid.items():
            given = getattr(self, name)
            listed = expand_range(name, given) if isinstance(given, dict) else given
            values = tuple(check(name, value) for value in (listed if isinstance(listed, list | tuple) else [listed]))
            if not values or len(set(values)) < len(values):
                raise InputError(f"{name} must list one or more different values, not {given!r}.")
            object.__setattr__(self, name, values)

    @property
    def settings(self) -> list[Setting]:
        """Every combination of the grid's values, the last field changing fastest."""
        combinations = itertools.product(*(getattr(self, name) for name in self.grid))
        return [dict(zip(self.grid, values, strict=True)) for values in combinations]

    def only(self, setting: Setting) -> Self:
        """Return this classifier with one setting for a grid."""
        return replace(self, **setting)

    def predict(self, learner: Learner, train: Array, labels: Array, test: Array, seed: int) -> Array:
        """Return predictions of shape (settings, len(test))."""
        raise NotImplementedError


@dataclass(frozen=True)
class Knn(Classifier):
    """Nearest neighbours with uniform votes. One search serves every k."""

    kind = "knn"
    grid: ClassVar = {"k": _count}
    k: tuple[int, ...] = tuple(range(1, 16))
    metric: str = "cityblock"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("metric", self.metric, ("cityblock", "euclidean"))

    def predict(self, learner: Learner, train: Array, labels: Array, test: Array, seed: int) -> Array:
        """Return the first class with the most votes."""
        return self.vote(labels[learner.neighbours(train, test, max(self.k), self.metric)])

    def vote(self, nearest: Array) -> Array:
        """Return the winners (settings, samples) from the neighbours' labels (samples, largest k)."""
        votes, winners = np.zeros((len(nearest), nearest.max() + 1), np.intp), {}
        for k, voters in enumerate(nearest.T, start=1):
            votes[np.arange(len(nearest)), voters] += 1
            winners[k] = votes.argmax(axis=1)
        return np.array([winners[k] for k in self.k])


@dataclass(frozen=True)
class Pnn(Classifier):
    """The probabilistic neural network. One distance matrix serves every spread."""

    kind = "pnn"
    grid: ClassVar = {"spread": _width}
    spread: tuple[float, ...] = tuple(tenths / 10 for tenths in range(1, 16))

    def predict(self, learner: Learner, train: Array, labels: Array, test: Array, seed: int) -> Array:
        """Return the class with the highest score."""
        return learner.pnn(train, labels, test, self.spread)


@dataclass(frozen=True)
class Svm(Classifier):
    """One-against-all RBF machines. One kernel matrix serves every C."""

    kind = "svm"
    grid: ClassVar = {"sigma": _width, "C": positive}
    sigma: tuple[float, ...] = (1.0, 2.434)
    C: tuple[float, ...] = (10.0, 108.0)

    def predict(self, learner: Learner, train: Array, labels: Array, test: Array, seed: int) -> Array:
        """Return the class whose machine is surest."""
        return np.concatenate([learner.svm(train, labels, test, self.C, sigma) for sigma in self.sigma])


@dataclass(frozen=True)
class Lda(Classifier):
    """Linear discriminant analysis."""

    kind = "lda"

    def predict(self, learner: Learner, train: Array, labels: Array, test: Array, seed: int) -> Array:
        """Return scikit-learn's predictions."""
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        if not any(np.ptp(train[labels == label], axis=0).any() for label in range(labels.max() + 1)):
            # With no scatter inside any class, it is the nearest class, and scikit-learn's solver fails.
            return labels[learner.neighbours(train, test, 1, "euclidean")].T
        return LinearDiscriminantAnalysis().fit(train, labels).predict(test)[None]


@dataclass(frozen=True)
class NaiveBayes(Classifier):
    """Gaussian naive Bayes."""

    kind = "naive-bayes"

    def predict(self, learner: Learner, train: Array, labels: Array, test: Array, seed: int) -> Array:
        """Return scikit-learn's predictions."""
        from sklearn.naive_bayes import GaussianNB

        return GaussianNB().fit(train, labels).predict(test)[None]


@dataclass(frozen=True)
class Mlp(Classifier):
    """A network with one layer of `hidden` units, trained by L-BFGS for at most `iterations`."""

    kind = "mlp"
    grid: ClassVar = {"hidden": _count}
    hidden: tuple[int, ...] = (20,)
    iterations: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        _count("iterations", self.iterations)

    def predict(self, learner: Learner, train: Array, labels: Array, test: Array, seed: int) -> Array:
        """Return scikit-learn's predictions."""
        from sklearn.neural_network import MLPClassifier

        models = (MLPClassifier((n,), solver="lbfgs", max_iter=self.iterations, random_state=seed) for n in self.hidden)
        return np.array([model.fit(train, labels).predict(test) for model in models])


CLASSIFIERS: dict[str, type[Classifier]] = {kind.kind: kind for kind in (Knn, Pnn, Svm, Lda, NaiveBayes, Mlp)}
