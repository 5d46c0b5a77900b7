"""The options that several commands share, and how they change a study."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gpubispec._checks import InputError

if TYPE_CHECKING:
    from gpubispec.studies.study import Study

StudyName = Annotated[str, Option(metavar="NAME|FILE", help="A preset (see `gpubispec study`) or a TOML file.")]
Backend = Annotated[str, Option(metavar="auto|cuda|cpu|reference", help="What computes.")]
Workers = Annotated[int | None, Option(metavar="N", help="Start a local Dask cluster of N processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use an existing Dask cluster.")]

Features = Annotated[list[str] | None, Option(metavar="h1,h3", help="The feature sets; h1+h3 is one set of two.")]
Bands = Annotated[list[str] | None, Option(metavar="alpha,beta", help="The bands; also broad, or mu:8-12.")]
Epoch = Annotated[float | None, Option(metavar="SECONDS", help="The length of an epoch.")]
Artifacts = Annotated[str | None, Option(metavar="clip|reject|none", help="What to do beyond the threshold.")]
Bandpass = Annotated[str | None, Option(metavar="LOW-HIGH|none", help="The first filter, in Hz.")]
Resample = Annotated[str | None, Option(metavar="HZ|none", help="The study's rate.")]
Sfreq = Annotated[float | None, Option(metavar="HZ", help="The rate of files that state none.")]
Unit = Annotated[str | None, Option(metavar="uV|mV|V", help="The unit of files that state none.")]
Channels = Annotated[list[str] | None, Option(metavar="F3,F4", help="The channels, in place of all EEG channels.")]
Variable = Annotated[str | None, Option(metavar="NAME", help="The array in a .mat or .npz file.")]
Axes = Annotated[str | None, Option(metavar="channels,time", help="That array's axes; one may be trials.")]
Events = Annotated[list[str] | None, Option(metavar="rest,left:4", help="Cut trials from these events; :4 is seconds.")]
Folds = Annotated[int | None, Option(metavar="N", help="The number of folds.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the folds and permutations.")]

_LISTS = ("features", "bands", "channels", "events")
_AS_GIVEN = ("epoch", "artifacts", "sfreq", "unit", "variable", "axes", "folds", "seed")


def study_of(arguments: Mapping[str, Any]) -> "Study":
    """Return the study that a command's `arguments` name, changed by those that were given."""
    from gpubispec.studies.files import load_study

    return load_study(arguments["study"], **overrides_of(arguments))


def overrides_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords for `load_study` that a command's `arguments` give."""
    given = {name: value for name, value in arguments.items() if value is not None and value not in ((), [])}
    changes = {name: given[name] for name in _AS_GIVEN if name in given}
    changes |= {name: items_of(given[name]) for name in _LISTS if name in given}
    if (text := given.get("resample")) is not None:
        changes["resample"] = text if text == "none" else _numbers("--resample", text, "128", 1)[0]
    if (text := given.get("bandpass")) is not None:
        changes["bandpass"] = text if text == "none" else _numbers("--bandpass", text, "0.5-49", 2)
    return changes


def items_of(flags: Sequence[str]) -> list[str]:
    """Return the items of a list's flag, which may be repeated and hold commas."""
    return [item.strip() for item in ",".join(flags).split(",")]


def _numbers(flag: str, text: str, example: str, count: int) -> list[float]:
    try:
        if len(parts := text.split("-")) == count:
            return [float(part) for part in parts]
    except ValueError:
        pass
    raise InputError(f"{flag} takes hertz, such as {example}, or none; not {text!r}.")
