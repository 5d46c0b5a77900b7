"""Columns of numbers in a text file."""

from pathlib import Path

import numpy as np

from gpubispec.recordings.channels import Signal, select
from gpubispec.recordings.source import ReadOptions, Source
from gpubispec.recordings.timeline import timeline


def open_text(path: Path, options: ReadOptions) -> Source:
    """Read a text file with a column for each signal, with or without a header."""
    lines = path.read_text("utf-8-sig").splitlines()
    delimiter = "," if "," in lines[0] else None
    names = [name.strip() for name in lines[0].split(delimiter)]
    try:
        names = [f"ch{i + 1}" for i, _ in enumerate(map(float, names))]
    except ValueError:
        del lines[0]
    data = np.loadtxt(lines, delimiter=delimiter, ndmin=2).T
    selection = select([Signal(name) for name in names], options.channels)
    times = timeline(data.shape[1], None, options.sfreq)
    return Source(path, "text", options, selection, times, lambda rows, start, stop: data[rows, start:stop])
