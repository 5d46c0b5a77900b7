"""Rates and gaps from timestamps and packet counters, and how to know those by their values."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpubispec._checks import InputError
from gpubispec.recordings.timeline import Timeline, timeline

Vector = NDArray[np.float64]

SLOWEST = 20.0  # hertz; slower rows are summaries, not EEG
_USUAL_RATES = (100, 125, 128, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
_DISORDER = "Its timestamps are out of order. Sort its rows by time, or remove that column."
_TICKS = {"s|sec|secs|seconds?": 1.0, "ms|msec|millis|milliseconds?": 1e-3, "us|μs|microseconds?": 1e-6, "ns": 1e-9}


def doubt_values(values: NDArray[Any]) -> str:
    """Return why a signal of shape (time,) cannot be EEG, or "". A constant one may be a dead electrode."""
    steps = np.diff(values[np.isfinite(values)].astype(np.float64))
    if len(steps) < 32 or not steps.any():
        return ""
    blocks = np.array_split(steps != 0, max(len(steps) // 256, 1))
    if steps.min() >= 0 and np.count_nonzero(steps) > 16:
        return "the values only rise, like a counter or timestamps"
    usual = np.median(steps)
    if usual > 0 and np.mean(np.abs(steps - usual) <= 0.5 * usual) > 0.9:
        return "the values rise in even steps, like a counter or timestamps"
    if max(block.mean() for block in blocks) < 0.25:
        return "the values seldom change, like markers or a slow sensor"
    return ""


def counter_gaps(counter: Vector) -> dict[int, int] | None:
    """Return the samples that were lost before each break in a `counter`, or None if it does not count samples."""
    steps = np.diff(counter)
    if not steps.size or not (step := np.median(steps)) >= 1 or np.mean(steps == step) < 0.8 or step % 1:
        return None
    cycle = np.ptp(counter) + step
    lost = np.where(steps < 0, steps + cycle, steps) / step - 1
    # Some headsets skip their highest number in some cycles, so the usual way of wrapping is no loss.
    wraps = np.flatnonzero(steps < 0)
    if wraps.size and lost[wraps].min() == 0 and np.mean(lost[wraps] == 1) > 0.25:
        lost[wraps[lost[wraps] == 1]] = 0
    return {i + 1: max(round(lost[i]), 0) for i in np.flatnonzero(lost).tolist()}


def tick_by_name(name: str) -> float | None:
    """Return the seconds in a unit of the timestamps called `name`, if it says so: "time (ms)"."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    return next((tick for unit, tick in _TICKS.items() if words and re.fullmatch(unit, words[-1])), None)


def timeline_from(
    samples: int,
    stated: float | None,
    given: float | None,
    stamps: Vector | None,
    tick: float | None = None,
    counter: Vector | None = None,
    trials: Sequence[int] = (),
    *,
    nominal: Sequence[int] = (),
    advice: str = "Export the raw EEG.",
) -> Timeline:
    """Settle the rate and the gaps of a recording that may have timestamps or a counter.

    Parameters
    ----------
    samples : int
        The length of the recording.
    stated, given : float or None
        The rates in hertz from the header and from the user.
    stamps, counter : ndarray of shape (samples,), or None
        The time and the packet number of each sample.
    tick : float, optional
        The seconds in a unit of `stamps`, if the file says so.
    trials : sequence of int
        The first sample of each stored trial.
    nominal : sequence of int
        The rates that the device can have.
    advice : str
        The way out if the timestamps are too far apart for EEG.
    """
    notes: list[str] = []
    lost = None if counter is None or not np.isfinite(counter).all() else counter_gaps(counter)
    seconds = None if stamps is None or samples < 2 else _in_seconds(stamps, tick, stated or given, notes)
    jumps: set[int] = set()
    measured = None
    if seconds is not None:
        # A counter misses only whole cycles, so then the clock need not risk taking a delay for a gap.
        jumps, period = _jumps_and_period(seconds, lost or {}, 0.03 if lost is None else 0.25)
        span = (samples - 1) * period
        jitter = float(np.quantile(np.abs(np.diff(seconds) - period), 0.9))
        measured = _rounded(1 / period, jitter / span, given, nominal)
        if measured < SLOWEST:
            raise InputError(f"Its timestamps give a rate of {measured:.2g} Hz, which is too slow for EEG. {advice}")
        if stated and abs(measured / stated - 1) > 0.02 + 4 * jitter / span:
            notes.append(
                f"The header's rate of {stated:g} Hz contradicts the timestamps' {measured:g}. Used {stated:g}."
            )
        if nominal and measured not in nominal:
            notes.append(
                f"Its timestamps give {measured:g} Hz, which the device does not have. It may have lost samples."
            )
    rate = stated or measured or given or math.inf
    gaps = {sample: count / rate for sample, count in (lost or {}).items()}
    previous, counted = 0, 0.0
    for sample in sorted({*gaps, *jumps}):
        if seconds is not None and sample in jumps:  # what follows starts at its timestamp, however the clock drifted
            gaps[sample] = float(seconds[sample] - seconds[previous]) - (sample - previous) / rate - counted
            previous, counted = sample, 0.0
        else:
            counted += gaps[sample]
    origin = "the header" if stated else "the timestamps"
    times = timeline(samples, stated or measured, given, gaps, origin=origin, trials=trials)
    return replace(times, notes=(*notes, *times.notes))


def _in_seconds(stamps: Vector, tick: float | None, rate: float | None, notes: list[str]) -> Vector | None:
    """Return `stamps` as seconds from the first, or None if they tell no time."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < len(stamps) / 2 or np.count_nonzero(np.diff(stamps[known])) < min(3, len(stamps) - 1):
        notes.append("Its timestamps are mostly missing or equal, so gaps in time cannot be found from them.")
        return None
    magnitude = abs(float(np.median(stamps[known])))
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known] - stamps[known[0]])
    if np.mean(np.diff(stamps) < 0) > np.mean(np.diff(stamps) > 0):
        raise InputError("Its timestamps run backwards. Sort its rows by time.")
    lag = min(max(len(stamps) // 16, 1), 64)
    step = float(np.median(stamps[lag:] - stamps[:-lag])) / lag or float(np.ptp(stamps)) / len(stamps)
    ticks = _TICKS.values()
    tick = tick or next((t for t in ticks if 1e9 < magnitude * t < 4e9 and step * t > 1e-5), None)  # Unix time
    tick = tick or next((t for t in ticks if rate and 0.8 < step * t * rate < 1.25), None)
    if tick is None and step == 1:  # they number the samples
        return stamps / rate if rate else None
    if tick is None and 0.4 < step < 1000 / SLOWEST and not 0.9 < step < 1.1:
        notes.append("Its timestamps state no unit, and are taken as milliseconds.")
        tick = 1e-3
    if tick is None and step > 1 / SLOWEST:
        raise InputError(
            f"Its timestamps advance by {step:.4g}: as seconds, a rate of {1 / step:.2g} Hz, too slow for EEG. "
            "If they have another unit, give the rate with --sfreq."
        )
    return np.asarray(stamps * (tick or 1.0))


def _jumps_and_period(seconds: Vector, lost: dict[int, int], smallest: float) -> tuple[set[int], float]:
    """Return the samples at which the clock jumps, and the seconds between samples.

    Wireless devices stamp samples as they arrive, in bursts. A late burst is made up for by the next, and a gap is
    not: so a gap is a lasting step in the least delay, which is the lower envelope of the stamps less a steady clock.
    """
    steps = np.diff(seconds)
    longest = max(1.0, 3 * float(np.median(steps[steps > 0])))  # no burst takes longer
    ordinary = (steps > -0.2) & (steps <= longest)
    period, usual = float(steps[ordinary].mean()), float(np.median(steps))
    early = usual - float(np.quantile(steps[ordinary], 0.001))
    steady = early < 0.6 * usual and np.mean(steps > 1.5 * usual) < 0.05
    certain = set((np.flatnonzero(~ordinary) + 1).tolist())
    if steady:
        period, window, tolerance = usual, 4, max(0.5 * usual, 2.2 * early)
        if not (np.abs(steps - usual) > tolerance).any():
            return set(), _period(seconds, set(lost))
    elif period <= 0:
        raise InputError(_DISORDER)
    else:
        window, tolerance = min(max(round(longest / period), 4), len(seconds)), smallest
        # Frequent losses inflate the mean step, but not the typical time from one burst to the next.
        ends = np.flatnonzero(steps > 1.5 * period)
        typical = float(np.median(np.diff(seconds[ends]) / np.diff(ends))) if len(ends) > 16 else period
        period = min(
            (period, typical) if typical > 0 else (period,),
            key=lambda p: np.quantile(
                np.abs(_shifts(seconds - p * np.arange(len(seconds)), max(window // 8, 4))), 0.25
            ),
        )
    for _ in range(3):  # gaps bias the first period
        found = _jumps(seconds, period, window, tolerance, bool(steady)) | certain
        period = _period(seconds, {*lost, *found})
    return found, period


def _shifts(delay: Vector, window: int) -> Vector:
    """Return, for each step, the least `delay` in the `window` after it less the least in the window before it."""
    from scipy.ndimage import minimum_filter1d

    before = minimum_filter1d(delay, window, mode="nearest", origin=(window - 1) // 2)[:-1]
    return np.asarray(minimum_filter1d(delay, window, mode="nearest", origin=-(window // 2))[1:] - before)


def _jumps(seconds: Vector, period: float, window: int, tolerance: float, steady: bool) -> set[int]:
    """Return the samples at which the least delay changes by more than `tolerance`, and than its own noise."""
    delay = seconds - period * np.arange(len(seconds))
    found: set[int] = set()
    for _ in range(64):  # one jump can hide the next within a window
        late, shift = np.diff(delay), _shifts(delay, window)
        limit = np.full(len(shift), tolerance)
        if not steady:
            # Noise goes both ways and losses only one, so the other way measures the noise.
            inner = shift[window:-window]
            limit[:] = max(tolerance, -2 * np.quantile(np.append(inner[inner > -0.2], 0), 0.01))
            limit[-window:] += np.quantile(late[late >= 0], 0.75) if (late >= 0).any() else 0  # a burst cut short
        edges = np.flatnonzero(np.diff(np.abs(shift) > limit, prepend=False, append=False)).reshape(-1, 2)
        along = late * np.sign(shift)
        along[[i - 1 for i in found]] = 0
        peaks = [start + int(np.argmax(along[start:stop])) for start, stop in edges.tolist()]
        if not (peaks := [i for i in peaks if along[i] > limit[i] / 2]):
            break
        found.update(i + 1 for i in peaks)
        # A step includes the length of a burst, and a shift any other jump nearby: the smaller is nearer the truth.
        step = late[peaks] - (0 if steady else np.sign(shift[peaks]) * np.median(late[late > 0]))
        sizes = np.where(np.abs(step) < np.abs(shift[peaks]), step, shift[peaks])
        delay[1:] -= np.cumsum(np.bincount(peaks, sizes, len(shift)))
    return found


def _period(seconds: Vector, breaks: set[int]) -> float:
    """Return the slope of a least-squares line that may jump at `breaks`."""
    index = np.arange(len(seconds))
    segment = np.searchsorted(sorted(breaks), index, side="right")
    x, y = (v - (np.bincount(segment, v) / np.bincount(segment))[segment] for v in (index, seconds))
    if not (covariance := float(np.sum(x * y))) > 0:
        raise InputError(_DISORDER)
    return covariance / float(np.sum(x * x))


def _rounded(rate: float, uncertainty: float, given: float | None, nominal: Sequence[int]) -> float:
    """Return the nominal rate that a measured one stands for: no device's clock is exact."""
    nearest = min(nominal or _USUAL_RATES, key=lambda usual: abs(usual - rate))
    for candidate, tolerance in ((given, 1e-4), (nearest, 0.02 if nominal else 2e-3), (round(rate), 2e-4)):
        if candidate and abs(rate / candidate - 1) <= tolerance + min(uncertainty, 0.01):
            return float(candidate)
    return float(f"{rate:.5g}")
