"""The trials of a cohort."""

import csv
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from gpubispec._checks import InputError
from gpubispec.recordings.reading import is_recording
from gpubispec.recordings.source import ReadOptions

_TEXTS = ("subject", "group", "label", "trial")
_NUMBERS = ("start", "stop", "sfreq")


@dataclass(frozen=True)
class Trial:
    """A stretch of one recording, and what is known about it."""

    row: int
    path: str
    file: Path
    subject: str = ""
    group: str = ""
    label: str = ""
    trial: str = ""
    start: float | None = None
    stop: float | None = None
    sfreq: float | None = None
    extra: tuple[tuple[str, str], ...] = ()
    where: str = ""


def load_trials(
    inputs: Sequence[Path], options: ReadOptions, events: tuple[str, ...] | None = None, reserved: Collection[str] = ()
) -> list[Trial]:
    """Return the trials of one CSV manifest, or one trial for each recording."""
    if events:
        raise InputError("Trials cannot be cut from events. List them in a manifest.")
    if all(map(is_recording, inputs)):
        return [Trial(row, str(path), path.absolute(), where=str(path)) for row, path in enumerate(inputs)]
    (manifest,) = inputs
    trials, problems = [], []
    with manifest.open(encoding="utf-8-sig", newline="") as file:
        for row, cells in enumerate(csv.DictReader(file)):
            where, path = f"{manifest.name}, line {row + 2} (row {row})", cells.pop("path")
            subject, group, label, trial = (cells.pop(name, "") for name in _TEXTS)
            start, stop, sfreq = (float(text) if (text := cells.pop(name, "")) else None for name in _NUMBERS)
            recording, extra = manifest.absolute().parent / path, tuple(cells.items())
            if not recording.is_file():
                problems.append(f"{where}: there is no file {path}.")
            if taken := cells.keys() & {*reserved, "row", "epoch", "onset", "channel", "band"}:
                raise InputError(f"{manifest}: rename the columns {', '.join(sorted(taken))}, which results use.")
            trials.append(Trial(row, path, recording, subject, group, label, trial, start, stop, sfreq, extra, where))
    if problems:
        raise InputError("\n".join(problems))
    return trials
