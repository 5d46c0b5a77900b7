"""From a stretch of a recording to band-passed epochs, by the steps in docs/definitions.md."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import resample_poly

from gpubispec._checks import InputError, InputTypeError, number, one_of, positive, suggest
from gpubispec.recordings.filters import PADDING, band_pass_in_place
from gpubispec.spectra.estimators import Segments
from gpubispec.spectra.windows import Floats

Edges = tuple[float, float]
Flags = NDArray[np.bool_]

_NAMED_BANDS: dict[str, Edges | None] = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 49.0),
    "broad": None,
}
_OWN_BAND = re.compile(r"(?:(\w+):)?(\d+(?:\.\d+)?)-(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Band:
    """A frequency band. `edges` are in Hz, and None for the band that is not filtered again."""

    name: str
    edges: Edges | None

    @classmethod
    def parse(cls, text: str) -> "Band":
        """Return the band written as "alpha", "8-12" or "mu:8-12"."""
        if text in _NAMED_BANDS:
            return cls(text, _NAMED_BANDS[text])
        if not (match := _OWN_BAND.fullmatch(text)):
            raise InputError(f"Unknown band {text!r}. {suggest(text, _NAMED_BANDS)} Or write your own as mu:8-12.")
        return cls(match[1] or text, _edges(f"The band {text!r}", (float(match[2]), float(match[3]))))


@dataclass(frozen=True)
class Preprocessing:
    """The settings of preprocessing: frequencies in Hz, `threshold` in µV, `epoch` in seconds."""

    bandpass: Edges | None = (0.5, 49.0)
    resample: float | None = 128.0
    artifacts: str = "clip"
    threshold: float = 80.0
    epoch: float = 6.0
    epoch_overlap: float = 0.0

    def __post_init__(self) -> None:
        if self.bandpass is not None:
            object.__setattr__(self, "bandpass", _edges("bandpass", self.bandpass))
        if self.resample is not None:
            object.__setattr__(self, "resample", positive("resample", self.resample))
        one_of("artifacts", self.artifacts, ("clip", "reject", "none"))
        object.__setattr__(self, "threshold", positive("threshold", self.threshold))
        object.__setattr__(self, "epoch", positive("epoch", self.epoch))
        object.__setattr__(self, "epoch_overlap", number("epoch_overlap", self.epoch_overlap))
        if not 0 <= self.epoch_overlap < 1:
            raise InputError(f"epoch_overlap must be a share from 0 up to but not including 1: {self.epoch_overlap:g}.")

    def epoch_samples(self, rate: float) -> int:
        """Return the samples in an epoch at `rate` Hz."""
        if (samples := round(self.epoch * rate)) < 3:
            raise InputError(f"epoch={self.epoch:g} s is only {samples} samples at {rate:g} Hz. Use longer epochs.")
        return samples


def _edges(name: str, edges: object) -> Edges:
    if not isinstance(edges, tuple | list) or len(edges) != 2:
        raise InputTypeError(f"{name} must be a pair [low, high] in Hz, not {edges!r}.")
    low, high = (number(name, edge) for edge in edges)
    if not 0 < low < high:
        raise InputError(f"{name} must have 0 < low < high, not {low:g} and {high:g} Hz.")
    return low, high


def require_below_nyquist(what: str, edges: Edges | None, rate: float) -> None:
    """Refuse a filter that cannot be built at `rate` Hz."""
    if edges and edges[1] >= rate / 2:
        raise InputError(
            f"{what} ({edges[0]:g}–{edges[1]:g} Hz) does not lie below the Nyquist frequency, which is "
            f"{rate / 2:g} Hz at a rate of {rate:g} Hz. Lower its upper edge, or use a higher rate."
        )


@dataclass(frozen=True)
class Cleaned:
    """Some channels of one stretch, ready to be split into bands."""

    signal: Floats  # (channels, time) at the study's rate
    bad: Flags  # (channels, epochs): overlaps a non-finite sample or a flat run
    rejected: Flags  # (epochs,): beyond the threshold in one of these channels, under "reject"
    clipped: NDArray[np.intp]  # (channels,): samples cut to the threshold, under "clip"


class Preprocessor:
    """Preprocessing for recordings at `sfreq` Hz. Each channel is treated apart from the others."""

    def __init__(self, settings: Preprocessing, sfreq: float) -> None:
        require_below_nyquist("The band-pass", settings.bandpass, sfreq)
        self.settings, self.sfreq, self.rate = settings, sfreq, settings.resample or sfreq
        self.ratio = Fraction(self.rate / sfreq).limit_denominator(1000)
        if abs(self.ratio * sfreq / self.rate - 1) > 1e-3:
            raise InputError(f"A rate of {sfreq:g} Hz cannot be resampled to {self.rate:g} Hz. Check both.")
        self.length = settings.epoch_samples(self.rate)
        self.step = Segments.cut(self.length, self.length, settings.epoch_overlap).step

    def epoch_starts(self, samples: int) -> NDArray[np.intp]:
        """Return each epoch's first sample at the study's rate, in a stretch of `samples` as recorded."""
        resampled = math.ceil(samples * self.ratio)
        too_short = min(samples, resampled) <= PADDING
        return np.arange(0, 0 if too_short else resampled - self.length + 1, self.step)

    def onsets(self, samples: int) -> Floats:
        """Return each epoch's start, in seconds into a stretch of `samples`."""
        return self.epoch_starts(samples) / (float(self.ratio) * self.sfreq)

    def clean(self, x: Floats) -> Cleaned:
        """Bridge, band-pass, resample and threshold `x` (channels, time) in µV, which is overwritten.

        `x` is a C-contiguous float64 array that holds an epoch.
        """
        starts = self.epoch_starts(x.shape[1])
        bad = np.array([self._bridge(channel, starts) for channel in x])
        x -= x.mean(axis=1, keepdims=True)
        if self.settings.bandpass:
            band_pass_in_place(x, self.settings.bandpass, self.sfreq)
        if self.ratio != 1:
            x = resample_poly(x, self.ratio.numerator, self.ratio.denominator, axis=1)

        limit, artifacts = self.settings.threshold, self.settings.artifacts
        beyond = ((x > limit) | (x < -limit)) & (artifacts != "none")
        if artifacts == "clip":
            return Cleaned(x.clip(-limit, limit, out=x), bad, np.zeros(len(starts), bool), beyond.sum(axis=1))
        return Cleaned(x, bad, self._cut(beyond).any(axis=(0, 2)), np.zeros(len(x), np.intp))

    def epochs(self, cleaned: Cleaned, edges: Edges | None) -> Floats:
        """Return the epochs in the band `edges`, of shape (channels, epochs, time); NaN where bad."""
        signal = cleaned.signal.copy()
        if edges:
            band_pass_in_place(signal, edges, self.rate)
        epochs: Floats = self._cut(signal).copy()
        epochs[cleaned.bad] = np.nan
        return epochs

    def _cut(self, x: NDArray[Any]) -> Any:
        return sliding_window_view(x, self.length, axis=1)[:, :: self.step]

    def _bridge(self, x: Floats, starts: NDArray[np.intp]) -> Flags:
        """Replace the bad samples of one channel by straight lines, and tell which epochs hold any."""
        bad, repeated = ~np.isfinite(x), x[1:] == x[:-1]
        if not bad.any() and np.count_nonzero(repeated) + 1 < self.sfreq:
            return np.zeros(len(starts), bool)
        repeats = np.flatnonzero(np.diff(repeated, prepend=False, append=False)).reshape(-1, 2)
        for first, last in repeats[repeats[:, 1] - repeats[:, 0] + 1 >= self.sfreq]:
            bad[first : last + 1] = True
        places = np.flatnonzero(bad)
        if bad.all():
            x[:] = 0
        elif len(places):
            # Only the good samples next to bad ones are needed, which saves two copies of a long channel.
            borders = np.flatnonzero(bad[1:] != bad[:-1])
            anchors = np.unique(borders + bad[borders])
            x[places] = np.interp(places, anchors, x[anchors])
        # Positions at both rates, as integers on a common grid.
        times, up = places * self.ratio.numerator, self.ratio.denominator
        return np.searchsorted(times, starts * up) < np.searchsorted(times, (starts + self.length) * up)
