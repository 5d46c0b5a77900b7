"""Check the backends on this machine against the reference, on built-in signals or on your own."""

import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpubispec._checks import InputError
from gpubispec.backends import get_backend
from gpubispec.backends.protocol import NORMS, Array
from gpubispec.compute.coupling import cross_bicoherence
from gpubispec.compute.signals import as_signals, sampling_rate
from gpubispec.compute.transforms import bispectrum, cumulant3
from gpubispec.features.catalogue import CATALOGUE
from gpubispec.features.extract import extract_features
from gpubispec.features.plan import STROKE_FEATURES
from gpubispec.features.result import Features
from gpubispec.spectra.domain import Domain
from gpubispec.spectra.estimators import Direct, Estimator, Indirect
from gpubispec.spectra.results import on_host

__all__ = ["assert_matches_reference"]

TOLERANCES = {"float64": 1e-8, "float32": 1e-3}
_PHASE_TOLERANCE = 1e-4  # a phase on the edge of a bin may be counted on either side

_SFREQ, _SAMPLES = 128.0, 768
_CASES: dict[str, tuple[Estimator, tuple[float, float] | None]] = {
    "indirect": (Indirect(), None),
    "indirect, segments": (Indirect(128, 31, "optimum", 200, scale="unbiased"), None),
    "indirect, odd nfft, region": (Indirect(251, 40, "parzen"), (8, 30)),
    "direct": (Direct(), None),
    "direct, segments": (Direct(128, ("kaiser", 5), 100), None),
    "direct, odd nfft, region": (Direct(251), (8, 30)),
}


@dataclass(frozen=True)
class Agreement:
    """How far one quantity is from the float64 reference. `error` is infinite where only one of them is NaN."""

    backend: str
    dtype: str
    case: str
    quantity: str
    error: float
    tolerance: float

    @property
    def passed(self) -> bool:
        """Whether the error is within the tolerance."""
        return self.error <= self.tolerance


def assert_matches_reference(
    x: Any,
    sfreq: float | None = None,
    features: str | Iterable[str] = STROKE_FEATURES,
    estimator: Estimator | None = None,
    region: tuple[float, float] | None = None,
    backend: str = "auto",
    dtype: Any = "float64",
    *,
    tolerance: float | None = None,
) -> None:
    """Assert that a backend gives the features that the reference gives in float64.

    Errors are relative. A sum of logarithms can be near zero by chance, so its error is relative to at
    least the value it has when every logarithm is 1; that of an entropy or of DFA, to at least 1.

    Parameters
    ----------
    x : array-like of shape (..., time), or mne.Epochs
        Real signals in µV. The reference is slow: a few dozen epochs are enough. They need some noise,
        because the logarithm of a bispectrum that is only rounding cannot agree.
    sfreq, features, estimator, region, backend, dtype
        As in `extract_features`. Name the backend to be sure which one is tested.
    tolerance : float, optional
        By default 1e-8 in float64 (1e-4 for ``phase_entropy``), and 1e-3 in float32.

    Raises
    ------
    AssertionError
        Naming each column that differs, with its error. Also if no epoch has a value to compare.

    Examples
    --------
    >>> x = np.random.default_rng(0).exponential(size=(3, 768))
    >>> assert_matches_reference(x, 128, ["h1", "dfa"], backend="cpu")
    """
    __tracebackhide__ = True
    sfreq, x = sampling_rate(x, sfreq), as_signals(x)
    names = list(features) if isinstance(features, Iterator) else features
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ epochs have NaN")  # where they are is compared
        actual = extract_features(x, sfreq, names, estimator, region, backend, dtype)
        expected = extract_features(on_host(x), sfreq, names, estimator, region, "reference")
        errors = _feature_errors(actual, expected)
    if np.isnan(expected.values).all():
        raise AssertionError("No epoch has a value, so nothing was compared.")
    limits = {name: _tolerance(name, actual.dtype) if tolerance is None else tolerance for name in errors}
    lines = [
        f"{name}: error {e:.1e}, tolerance {limits[name]:.1e}" for name, e in errors.items() if not e <= limits[name]
    ]
    if lines:
        heading = f"Backend {actual.backend!r} in {actual.dtype} differs from the reference:"
        raise AssertionError("\n  ".join([heading, *lines]))


def survey_backends() -> tuple[list[str], dict[str, str]]:
    """Return the backends besides the reference that work here, and for each of the others why not."""
    try:
        get_backend("cuda")
    except InputError as error:
        return ["cpu"], {"cuda": str(error)}
    return ["cpu", "cuda"], {}


def compare_backends(backends: Iterable[str]) -> list[Agreement]:
    """Compare every feature and transform of `backends` with the reference, over estimators and dtypes."""
    x = _signals(3) * np.array([[1e-6], [1], [1e3]]) + np.array([[0], [4000], [0]])  # volts, an offset, raw counts
    runs = [(backend, dtype) for backend in backends for dtype in TOLERANCES]
    comparisons = []
    for case, (estimator, region) in _CASES.items():
        names = [name for name in CATALOGUE if not (region and name.startswith(("pyramid", "psd", "dfa")))]
        features = partial(extract_features, x, _SFREQ, names, estimator, region)
        expected, expected_planes = features("reference"), _planes(x, estimator, "reference", "float64")
        for backend, dtype in runs:
            errors = _feature_errors(features(backend, dtype), expected)
            for name, planes in _planes(x, estimator, backend, dtype).items():
                peaks = np.abs(expected_planes[name]).max(axis=(1, 2), keepdims=True)
                errors[name] = _worst(planes, expected_planes[name], peaks)
            comparisons += [Agreement(backend, dtype, case, q, e, _tolerance(q, dtype)) for q, e in errors.items()]
    return comparisons


def throughput(backend: str, dtype: str, seconds: float = 0.25) -> float:
    """Return the epochs a second of the default features, from and to the host, over a call of `seconds` or more."""
    count = 1
    extract_features(_signals(count), _SFREQ, backend=backend, dtype=dtype)  # compiles
    while True:
        x, start = _signals(count), time.perf_counter()
        extract_features(x, _SFREQ, backend=backend, dtype=dtype)
        if (elapsed := time.perf_counter() - start) >= seconds or count >= 2**15:
            return count / elapsed
        count *= 2


def _signals(count: int) -> Array:
    """Return skewed noise, whose bispectrum is nowhere near zero by construction."""
    return 10 * np.random.default_rng(0).exponential(size=(count, _SAMPLES))


def _planes(x: Array, estimator: Estimator, backend: str, dtype: str) -> dict[str, Array]:
    planes = {"bispectrum": bispectrum(x, _SFREQ, estimator, backend=backend, dtype=dtype).values}
    if isinstance(estimator, Indirect):
        lags, segment, scale = estimator.max_lag, estimator.segment, estimator.scale
        planes["cumulant3"] = cumulant3(x, lags, segment=segment, scale=scale, backend=backend, dtype=dtype)
    elif estimator.segment:
        triples = [(0, 1, 2), (1, 1, 1)]
        for norm in NORMS:
            out = cross_bicoherence(x, _SFREQ, estimator, triples=triples, norm=norm, backend=backend, dtype=dtype)
            planes[f"bicoherence, {norm}"] = out.values
    return planes


def _tolerance(quantity: str, dtype: str) -> float:
    return max(TOLERANCES[dtype], _PHASE_TOLERANCE if quantity == "phase_entropy" else 0)


def _feature_errors(actual: Features, expected: Features) -> dict[str, float]:
    domain = Domain.of(expected.estimator.nfft, expected.sfreq, expected.region)
    points = len(domain.rows)
    ranks = points * (points + 1) / 2
    floors = {"h1": domain.size, "h2": points, "h3": ranks, "h4": points * ranks**2, "dfa": 1}
    values, errors = on_host(actual.values), {}
    for column, name in enumerate(expected.names):
        size = np.maximum(np.abs(expected[name]), floors.get(name, 1 if "entropy" in name else 0))
        errors[name] = _worst(values[..., column], expected[name], size)
    return errors


def _worst(actual: Array, expected: Array, size: Array) -> float:
    same = (actual == expected) | (np.isnan(actual) & np.isnan(expected))
    with np.errstate(all="ignore"):
        errors = np.where(same, 0, np.abs(actual - expected) / size)
    return float(np.where(np.isnan(errors), np.inf, errors).max())
