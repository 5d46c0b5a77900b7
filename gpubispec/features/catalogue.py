"""The features by name: the sums that each needs, its formula and its columns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from gpubispec._checks import InputError, InputTypeError, one_of
from gpubispec.backends.protocol import PYRAMID_SUMS, Array, Sum
from gpubispec.features import formulas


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


def look_up(names: object) -> tuple[Feature, ...]:
    """Return the features called `names`: one name, or several in order."""
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, Iterable) or isinstance(names, set | frozenset):
        raise InputTypeError(f"features must be a list of names such as ['h1', 'h3'], not {names!r}.")
    found = [CATALOGUE[one_of("feature", name, CATALOGUE)] for name in names]
    if not found:
        raise InputError("features is empty. Name at least one, such as 'h1'.")
    for index, feature in enumerate(found):
        if feature.name in [earlier.name for earlier in found[:index]]:
            raise InputError(f"Feature {feature.name!r} is named twice. Name each once.")
    return tuple(found)
