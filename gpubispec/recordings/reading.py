"""Open a recording of any format."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpubispec._checks import InputError, InputTypeError, warn
from gpubispec.recordings.formats.edf import open_edf
from gpubispec.recordings.formats.text import open_text
from gpubispec.recordings.source import ReadOptions, Source, blaming

# Stored results are keyed by this number. Raise it whenever a file comes to be read differently.
READER_VERSION = 1


@dataclass(frozen=True, eq=False)
class Recording:
    """The EEG of one file.

    Attributes
    ----------
    data : ndarray, shape (channels, time)
        The samples in microvolts.
    sfreq : float
        The sampling rate in hertz.
    channels : tuple of str
        The channels' names, without prefixes such as "EEG ".
    segments : tuple of (int, int)
        The sample ranges between gaps or stored trials. Filter and cut epochs within one at a time.
    onsets : tuple of float
        Each segment's start in seconds into the file, gaps counted.
    """

    data: NDArray[np.float64] = field(repr=False)
    sfreq: float
    channels: tuple[str, ...]
    segments: tuple[tuple[int, int], ...]
    onsets: tuple[float, ...]


def read(
    path: str | os.PathLike[str],
    sfreq: float | None = None,
    *,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    variable: str | None = None,
    axes: str | None = None,
) -> Recording:
    """Read the EEG channels of a recording, in microvolts.

    Whatever is doubtful about the file is given as a warning.

    Parameters
    ----------
    path : path-like
        The recording.
    sfreq : float, optional
        The sampling rate in hertz, for a file that states none.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit, for a file that states none. The default is microvolts.
    channels : sequence of str, optional
        The channels to read, in this order, instead of those that are EEG. Letter case and prefixes do not matter.
    variable : str, optional
        The array to read from a MATLAB or ``.npz`` file, such as ``"data"`` or ``"session.eeg"``.
    axes : str, optional
        The axes of that array in order, such as ``"trials,channels,time"``.

    Returns
    -------
    Recording
        With `data` of shape (channels, time), `sfreq`, `channels`, `segments` and `onsets`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be the path of a file, not {type(path).__name__}.")
    names = channels if channels is None else (channels,) if isinstance(channels, str) else channels
    source = open_recording(Path(path), ReadOptions(sfreq, unit, names, variable, axes))  # type: ignore[arg-type]
    data = source.read(range(len(source.channels)), 0, source.segments[-1][1])
    for note in source.notes:
        warn(f"{path}: {note}")
    return Recording(data, source.sfreq, source.channels, source.segments, source.onsets)


def open_recording(path: Path, options: ReadOptions) -> Source:
    """Open the recording at `path`. Any fault of the file is an `InputError` that names it."""
    with blaming(path):
        if not path.is_file():
            raise InputError("It is not a file." if path.exists() else "There is no such file.")
        return (open_edf if reads_in_parts(path) else open_text)(path, options)


def files_of(path: Path) -> tuple[Path, ...]:
    """Return every existing file on whose content the reading of `path` depends."""
    return (path,) if path.is_file() else ()


def reads_in_parts(path: Path) -> bool:
    """Tell whether opening `path` is cheap, and reading loads only what is asked for."""
    return path.suffix.lower() in (".edf", ".bdf")


def is_recording(path: Path) -> bool:
    """Tell a recording from a manifest or a BIDS folder."""
    if not path.is_file() or reads_in_parts(path):
        return not path.is_dir()
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return "path" not in file.readline(2**16).strip().lower().split(",")
