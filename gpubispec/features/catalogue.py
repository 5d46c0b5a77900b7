"""The features by name: the sums that each needs, its formula and its columns."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from gpubispec._checks import InputError, InputTypeError, one_of
from gpubispec.backends.protocol import PYRAMID_SUMS, Array, Sum
from gpubispec.features import formulas
from gpubispec.spectra.results import Bispectrum


@dataclass(frozen=True)
class Feature:
    """One entry of the catalogue. `formula` returns shape (n,), or (n, columns) if it has `suffixes`."""

    name: str
    needs: tuple[Sum, ...]
    formula: Callable[[formulas.Sums], Array]
    suffixes: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of its columns."""
        return tuple(f"{self.name}_{suffix}" for suffix in self.suffixes) or (self.name,)


def _entries() -> Iterator[Feature]:
    yield Feature("variance", (Sum.SPREAD,), formulas.variance)
    yield Feature("h1", (Sum.LOG,), formulas.h1)
    yield Feature("h2", (Sum.DIAGONAL,), partial(formulas.diagonal_moment, order=0))
    yield Feature("h3", (Sum.DIAGONAL,), partial(formulas.diagonal_moment, order=1))
    yield Feature("h4", (Sum.DIAGONAL,), formulas.h4)
    yield Feature("h5", (Sum.RADIUS_ABS,), formulas.h5)
    yield Feature("mean", (Sum.ABS,), formulas.mean)
    yield Feature("phase_entropy", (Sum.PHASE_COUNTS, Sum.ABS2), formulas.phase_entropy)
    yield Feature("wcob1", (Sum.K1_ABS, Sum.ABS), partial(formulas.weighted_centre, moment=Sum.K1_ABS))
    yield Feature("wcob2", (Sum.K2_ABS, Sum.ABS), partial(formulas.weighted_centre, moment=Sum.K2_ABS))
    yield Feature("psd_mean", (Sum.POWER,), formulas.psd_mean)
    yield Feature("dfa", (Sum.FLUCTUATION,), formulas.dfa)

    for suffix, normalised in (("", False), ("_norm", True)):
        for power, needs in formulas.ENTROPY_SUMS.items():
            entropy = partial(formulas.entropy, power=power, normalised=normalised)
            yield Feature(f"entropy{power}{suffix}", needs, entropy)
        for power in (1, 2):
            entropy = partial(formulas.psd_entropy, power=power, normalised=normalised)
            yield Feature(f"psd_entropy{power}{suffix}", (Sum.POWER,), entropy)

    for side, key in PYRAMID_SUMS.items():
        places = tuple(f"{a}_{b}" for a in range(side) for b in range(a + 1))
        detailed = tuple(f"{place}_{name}" for place in places for name in formulas.TILE_STATISTICS)
        for suffix, percent in (("", False), ("_percent", True)):
            pyramid = partial(formulas.pyramid, side=side, percent=percent)
            means = partial(pyramid, statistics=("mean",))
            statistics = partial(pyramid, statistics=formulas.TILE_STATISTICS)
            yield Feature(f"pyramid{side}{suffix}", (key,), means, places)
            yield Feature(f"pyramid{side}_stats{suffix}", (key,), statistics, detailed)


CATALOGUE = {feature.name: feature for feature in sorted(_entries(), key=lambda feature: feature.name)}


@dataclass(frozen=True)
class OwnFeature:
    """A user's function from one epoch's `Bispectrum` to a number. It needs no sums."""

    name: str
    function: Callable[[Bispectrum], float]
    needs: tuple[Sum, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of its one column."""
        return (self.name,)


def look_up(names: object) -> tuple[Feature | OwnFeature, ...]:
    """Return the features called `names`: one name or function, or several in order."""
    if isinstance(names, str) or callable(names):
        names = [names]
    if not isinstance(names, Iterable) or isinstance(names, set | frozenset):
        raise InputTypeError(f"features must be a list of names such as ['h1', 'h3'], not {names!r}.")
    found = [_own(name) if callable(name) else CATALOGUE[one_of("feature", name, CATALOGUE)] for name in names]
    if not found:
        raise InputError("features is empty. Name at least one, such as 'h1'.")
    for column, count in Counter(column for feature in found for column in feature.columns).items():
        if count > 1:
            raise InputError(f"The column {column!r} is named twice. Give each feature once, under a name of its own.")
    return tuple(found)


def _own(function: Callable[[Bispectrum], float]) -> OwnFeature:
    named = function.func if isinstance(function, partial) else function
    return OwnFeature(getattr(named, "__name__", type(named).__name__), function)
