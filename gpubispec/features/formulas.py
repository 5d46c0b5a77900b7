"""Each feature as a formula over a backend's sums.

Only element-wise operations and sums along the last axis appear here. They work on any backend's
arrays, and unlike a matrix product they round an epoch the same way in every batch.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpubispec.backends.protocol import PYRAMID_SUMS, Array, Request, Sum
from gpubispec.spectra.pyramids import tiles

TILE_STATISTICS = ("mean", "variance", "entropy1", "entropy2")


@dataclass(frozen=True)
class Sums:
    """A backend's sums for a batch of scaled epochs, with what it takes to put units back."""

    values: Mapping[Sum, Array]
    request: Request
    sfreq: float

    def __getitem__(self, key: Sum) -> Array:
        return self.values[key]

    @property
    def points(self) -> int:
        """N, the number of points in the domain."""
        return self.request.domain.size

    @property
    def hertz(self) -> float:
        """The width of a bin."""
        return self.sfreq / self.request.estimator.nfft

    @property
    def gain(self) -> Array:
        """The factor from the scaled epoch's bispectrum to the epoch's own."""
        return self[Sum.SCALE] ** 3

    @property
    def log_gain(self) -> Array:
        """The logarithm of `gain`, which stays finite where `gain` would not."""
        return 3 * np.log(self[Sum.SCALE])


def _entropy(total: Array, weighted_logs: Array) -> Array:
    """Return H(a) from Σ a and Σ a ln a."""
    return np.maximum(np.log(total) - weighted_logs / total, 0)


def variance(s: Sums) -> Array:
    """Σ |B − μ|² / (N − 1)."""
    return s[Sum.SPREAD] / (s.points - 1) * s.gain**2


def h1(s: Sums) -> Array:
    """Σ ln |B|."""
    return s[Sum.LOG] + s.points * s.log_gain


def diagonal_moment(s: Sums, order: int) -> Array:
    """Σ m^order ln |B| over the diagonal: h2 for order 0, and h3 for order 1."""
    ranks = range(1, len(s.request.domain.rows) + 1)
    return s[Sum.DIAGONAL][:, order] + float(sum(m**order for m in ranks)) * s.log_gain


def h4(s: Sums) -> Array:
    """Σ (m − h3)² ln |B| over the diagonal."""
    h2, h3, second = (diagonal_moment(s, order) for order in range(3))
    return second + h3**2 * (h2 - 2)


def h5(s: Sums) -> Array:
    """Σ √(f1² + f2²) |B|."""
    return s[Sum.RADIUS_ABS] * s.hertz * s.gain


def mean(s: Sums) -> Array:
    """Σ |B| / N."""
    return s[Sum.ABS] / s.points * s.gain


ENTROPY_SUMS = {1: (Sum.ABS, Sum.ABS_LOG), 2: (Sum.ABS2, Sum.ABS2_LOG), 3: (Sum.ABS3, Sum.ABS3_LOG)}


def entropy(s: Sums, power: int, normalised: bool) -> Array:
    """H(|B|^power), divided by ln N if `normalised`."""
    total, logs = ENTROPY_SUMS[power]
    return _entropy(s[total], power * s[logs]) / (math.log(s.points) if normalised else 1)


def phase_entropy(s: Sums) -> Array:
    """H of the histogram of arg B. A bispectrum of zeros has no phases."""
    counts = s[Sum.PHASE_COUNTS]
    weighted_logs = (counts * np.log(np.maximum(counts, 1))).sum(axis=-1)
    return np.where(s[Sum.ABS2] > 0, _entropy(counts.sum(axis=-1), weighted_logs), np.nan)


def weighted_centre(s: Sums, moment: Sum) -> Array:
    """Σ f |B| / Σ |B|, along the axis whose `moment` is given."""
    return s[moment] / s[Sum.ABS] * s.hertz


def psd_mean(s: Sums) -> Array:
    """Return the mean of the amplitude spectrum A."""
    return s[Sum.POWER][:, 0] / (s.request.estimator.nfft // 2) * s[Sum.SCALE]


def psd_entropy(s: Sums, power: int, normalised: bool) -> Array:
    """H(A^power), divided by ln(nfft/2) if `normalised`."""
    value = _entropy(s[Sum.POWER][:, power - 1], power * s[Sum.POWER][:, power + 1])
    return value / (math.log(s.request.estimator.nfft // 2) if normalised else 1)


def dfa(s: Sums) -> Array:
    """Return the least-squares slope of ln F on ln n."""
    log_boxes = np.log(s.request.dfa_scales)
    centred = log_boxes - log_boxes.mean()
    weights = centred / np.sum(centred**2)
    log_fluctuations = np.log(s[Sum.FLUCTUATION]) / 2
    return sum(float(weight) * log_fluctuations[:, index] for index, weight in enumerate(weights))


def pyramid(s: Sums, side: int, statistics: tuple[str, ...], percent: bool) -> Array:
    """Return `statistics` of each filtered tile, or each one's percentage of its sum over the tiles."""
    gain = 1.0 if percent else s.gain
    columns = []
    for index, tile in enumerate(tiles(side, s.request.estimator.nfft)):
        first, second, first_logs, second_logs = s[PYRAMID_SUMS[side]][:, index].T
        area = len(tile.k1) * len(tile.k2)
        values = {
            "mean": first / area * gain,
            "variance": (second - first**2 / area) / (area - 1) * gain**2,
            "entropy1": _entropy(first, first_logs),
            "entropy2": _entropy(second, 2 * second_logs),
        }
        columns.append(np.stack([values[name] for name in statistics], axis=-1))
    if percent:
        whole = sum(columns)
        columns = [100 * column / whole for column in columns]
    return np.concatenate(columns, axis=-1)
