"""A recording's rate, and the stretches of it that have no gap."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from gpubispec._checks import InputError
from gpubispec.recordings import limits


@dataclass(frozen=True)
class Timeline:
    """When each sample was taken."""

    sfreq: float
    origin: str  # where the rate comes from
    segments: tuple[tuple[int, int], ...]
    onsets: tuple[float, ...]
    notes: tuple[str, ...]

    def time_of(self, sample: int) -> float:
        """Return the seconds into the file of `sample`, gaps counted."""
        i = max(bisect_right(self.segments, sample, key=lambda segment: segment[0]) - 1, 0)
        return self.onsets[i] + (sample - self.segments[i][0]) / self.sfreq


def timeline(
    samples: int,
    stated: float | None,
    given: float | None,
    gaps: Sequence[tuple[int, float]] = (),
    *,
    origin: str = "the header",
    trial_length: int | None = None,
) -> Timeline:
    """Settle the rate and split a recording.

    Parameters
    ----------
    samples : int
        The length of the recording.
    stated, given : float or None
        The rates in hertz from `origin` in the file, and from the user.
    gaps : sequence of (int, float)
        The first sample after each gap, and its seconds into the file: 0 if the gap's length is unknown.
    origin : str
        The part of the file that states the rate.
    trial_length : int, optional
        The samples in each stored trial. Trials are laid end to end.
    """
    if samples < 1:
        raise InputError("It holds no samples.")
    sfreq = given if stated is None else stated
    if sfreq is None:
        raise InputError("It states no sampling rate. Give it with --sfreq, or in the manifest's sfreq column.")
    if not 0 < sfreq <= limits.SFREQ:
        raise InputError(f"A sampling rate of {sfreq:g} Hz is impossible: it must be above 0 and at most 1 MHz.")
    notes = []
    if given is not None and not math.isclose(sfreq, given, rel_tol=1e-4):
        notes.append(f"The rate is {sfreq:g} Hz by {origin}, which contradicts the given {given:g} Hz. Used {sfreq:g}.")

    breaks = {sample: onset for sample, onset in gaps if 0 < sample < samples}
    starts = sorted({*range(0, samples, trial_length or samples), *breaks})
    onsets, missing = [0.0], [0.0]
    for start in starts[1:]:
        missing.append(max(breaks.get(start, 0) - start / sfreq, missing[-1]))
        onsets.append(start / sfreq + missing[-1])
    if breaks:
        lost = f", {missing[-1]:,.3f} s in all" if missing[-1] else ""
        count = "1 gap" if len(breaks) == 1 else f"{len(breaks):,} gaps"
        notes.append(f"It has {count} in time{lost}, and is split there so that no filter or epoch spans one.")
    segments = tuple(zip(starts, [*starts[1:], samples], strict=True))
    return Timeline(
        float(sfreq), "as given" if stated is None else f"from {origin}", segments, tuple(onsets), tuple(notes)
    )
