"""Open a recording of any format."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpubispec._checks import InputError, InputTypeError, warn
from gpubispec.recordings.formats.arrays import open_array
from gpubispec.recordings.formats.columns import first_lines
from gpubispec.recordings.formats.edf import open_edf
from gpubispec.recordings.formats.text import open_text
from gpubispec.recordings.formats.through_mne import (
    brainvision_files,
    eeglab_files,
    fif_files,
    open_brainvision,
    open_eeglab,
    open_fif,
)
from gpubispec.recordings.sidecars import rate_notes, sidecar_events, sidecar_files
from gpubispec.recordings.source import Event, ReadOptions, Source, blaming

# Stored results are keyed by this number. Raise it whenever a file comes to be read differently.
READER_VERSION = 2

# Any other extension is taken for text.
_READERS = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), open_edf),
    **dict.fromkeys((".mat", ".npy", ".npz"), open_array),
    **dict.fromkeys((".fif", ".fif.gz"), open_fif),
    ".vhdr": open_brainvision,
    ".set": open_eeglab,
}
_COMPANIONS = {".vhdr": brainvision_files, ".set": eeglab_files, ".fif": fif_files, ".fif.gz": fif_files}
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_NOT_READ = {
    **dict.fromkeys((".eeg", ".vmrk"), "If it is part of a BrainVision recording, name the .vhdr file instead."),
    **dict.fromkeys((".pkl", ".pickle"), "Pickles are never loaded, since they can run code. Save it as .npz."),
    **dict.fromkeys((".zip", ".gz", ".7z"), "It is an archive. Unpack it first."),
    **dict.fromkeys(_WORKBOOKS, "A workbook can be a manifest, but not a recording. Save it as CSV."),
    ".fdt": "It is part of an EEGLAB dataset. Name the .set file instead.",
}
_PATH_COLUMN = re.compile(r'(^|[,;\t|])[\s"]*path[\s"]*($|[,;\t|])', re.IGNORECASE)
_FILE_NAME = re.compile(r"\w\.(edf|bdf|vhdr|set|fif|mat|np[yz]|csv|tsv|txt)\b", re.IGNORECASE)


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
        An EDF, BDF, BrainVision (``.vhdr``), EEGLAB (``.set``), FIF, MATLAB, NumPy or text file.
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
        if (suffix := _suffix(path)) in _NOT_READ:
            raise InputError(_NOT_READ[suffix])
        if not path.stat().st_size:
            raise InputError("It is empty.")
        with np.errstate(all="ignore"):  # a damaged file may hold any number
            source = _READERS.get(suffix, open_text)(path, options)
        source.notes += rate_notes(path, source.sfreq)
    return source


def events_of(source: Source) -> list[Event]:
    """Return a recording's events in the order of time: those of its BIDS ``events.tsv``, else its own."""
    with blaming(source.path):
        events = sidecar_events(source.path)
        return sorted(source.events() if events is None else events)


def files_of(path: Path) -> tuple[Path, ...]:
    """Return every existing file on whose content the reading of `path` depends."""
    files = [path, *sidecar_files(path)]
    with suppress(InputError, OSError):  # opening the recording will report it
        files += _COMPANIONS[suffix](path) if (suffix := _suffix(path)) in _COMPANIONS else []
    return tuple(file for file in files if file.is_file())


def reads_in_parts(path: Path) -> bool:
    """Tell whether opening `path` is cheap, and reading loads only what is asked for."""
    if _suffix(path) == ".fif":
        return not re.search(r"[-_]epo\b", path.name)
    return _suffix(path) in (".edf", ".bdf", ".rec", ".vhdr", ".npy")


def is_recording(path: Path) -> bool:
    """Tell a recording from a manifest or a BIDS folder."""
    if path.is_dir() or _suffix(path) in _WORKBOOKS:
        return False
    if _suffix(path) in _READERS or _suffix(path) in _NOT_READ:
        return True
    try:
        lines, _ = first_lines(path) if path.is_file() else ([], "")
    except (InputError, OSError):  # opening it will say why
        return True
    # A manifest whose path column has another name is known by its file names, and gets the right message.
    named = sum(bool(_FILE_NAME.search(line)) for line in lines[:50])
    return not any(map(_PATH_COLUMN.search, lines[:50])) and 2 * named < max(len(lines[:50]), 1)


def _suffix(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
