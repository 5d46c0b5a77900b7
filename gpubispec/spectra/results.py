"""Spectra as they are handed to the user."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpubispec._checks import InputError, number, one_of
from gpubispec.spectra.estimators import Direct, Estimator
from gpubispec.spectra.windows import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Triple = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Bispectrum:
    """The bispectra of some epochs, as `bispectrum` and `cross_bispectrum` return them.

    Attributes
    ----------
    values : complex array, shape (..., F, F)
        B(f1, f2) in the input's unit cubed, with F = nfft // 2 + 1.
    freqs : ndarray, shape (F,)
        The frequencies of both axes, in Hz.
    sfreq : float
        The sampling rate, in Hz.
    estimator : Indirect or Direct
        The settings that gave these values.
    backend : str
        The backend that computed them.
    triples : tuple of (x, y, z), or None
        Of cross-bispectra: the channels' positions, for each entry along the axis before the planes.
    antisymmetric : bool
        Whether the values are B_xyz − B_yxz.
    average : bool
        Whether epochs were pooled.
    """

    values: Any = field(repr=False)
    freqs: Floats = field(repr=False)
    sfreq: float
    estimator: Estimator
    backend: str
    triples: tuple[Triple, ...] | None = None
    antisymmetric: bool = False
    average: bool = False

    def plot(self, ax: "Axes | None" = None, *, index: Any = ()) -> "Axes":
        """Draw the magnitude, averaged over the epochs that have a value.

        Points with f1 + f2 above the Nyquist frequency are left blank: there the third frequency
        of the triple is an alias.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        index : optional
            The planes to average, as an index of the leading axes: ``3``, ``numpy.s_[:, 0]``. By default, all.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from gpubispec.spectra.plotting import plot_plane

        label = "|B_xyz − B_yxz| (µV³)" if self.antisymmetric else "|B| (µV³)"
        return plot_plane(np.abs(_planes(self.values, index)), self.freqs, self.sfreq, label, ax)


@dataclass(frozen=True, eq=False)
class Bicoherence:
    """Normalised bispectra, as `bicoherence` and `cross_bicoherence` return them.

    Attributes
    ----------
    values : float64 array, shape (..., F, F)
        The bicoherence at (f1, f2). NaN where its denominator is zero.
    freqs, sfreq, estimator, backend, triples, antisymmetric, average
        As in `Bispectrum`.
    norm : str
        The denominator's name.
    squared : bool
        Whether the values are squares.
    """

    values: Any = field(repr=False)
    freqs: Floats = field(repr=False)
    sfreq: float
    estimator: Direct
    backend: str
    triples: tuple[Triple, ...] | None
    antisymmetric: bool
    average: bool
    norm: str
    squared: bool

    def plot(self, ax: "Axes | None" = None, *, index: Any = ()) -> "Axes":
        """Draw the values, averaged over the epochs that have one. See `Bispectrum.plot`."""
        from gpubispec.spectra.plotting import plot_plane

        label = f"{'squared ' * self.squared}{'antisymmetrised ' * self.antisymmetric}bicoherence ({self.norm})"
        return plot_plane(_planes(self.values, index), self.freqs, self.sfreq, label, ax, lowest=0)


@dataclass(frozen=True, eq=False)
class Significance:
    """The p-values of the bicoherence, as `bicoherence_test` returns them.

    Attributes
    ----------
    pvalues : float64 array, shape (..., F, F)
        At each point (f1, f2) that was tested, not corrected for the number of points. NaN elsewhere.
    freqs, sfreq, estimator, backend, average
        As in `Bispectrum`.
    null : {"gaussian", "surrogates"}
        What the signals were compared with.
    surrogates : int or None
        The number of surrogates.
    """

    pvalues: Any = field(repr=False)
    freqs: Floats = field(repr=False)
    sfreq: float
    estimator: Direct
    backend: str
    average: bool
    null: str
    surrogates: int | None

    def significant(self, fdr: float = 0.05, method: str = "bh") -> NDArray[np.bool_]:
        """Return the points that are discoveries, with the false-discovery rate controlled in each plane.

        Parameters
        ----------
        fdr : float
            The expected share of false ones among a plane's discoveries. Several planes are not corrected for.
        method : {"bh", "by"}
            Benjamini–Hochberg, or Benjamini–Yekutieli, which is stricter and holds under any dependence.

        Returns
        -------
        bool ndarray, shape (..., F, F)
            On the host, wherever the p-values are. False where there was no test.
        """
        return self._discoveries(on_host(self.pvalues), fdr, method)

    def plot(self, ax: "Axes | None" = None, *, index: Any = (), fdr: float = 0.05, method: str = "bh") -> "Axes":
        """Draw the share of planes in which each tested point is a discovery.

        `ax` and `index` are as in `Bispectrum.plot`; `fdr` and `method` as in `significant`.
        """
        from gpubispec.spectra.plotting import plot_plane

        pvalues = on_host(_planes(self.pvalues, index))
        found = np.where(np.isnan(pvalues), np.nan, self._discoveries(pvalues, fdr, method))
        label = f"share significant at a false-discovery rate of {fdr:g}"
        return plot_plane(found, self.freqs, self.sfreq, label, ax, lowest=0, highest=1)

    def _discoveries(self, pvalues: Floats, fdr: float, method: str) -> NDArray[np.bool_]:
        from scipy.stats import false_discovery_control

        one_of("method", method, ("bh", "by"))
        if not 0 < number("fdr", fdr) < 1:
            raise InputError(f"fdr must be a share between 0 and 1, not {fdr:g}. Use 0.05 for 5 %.")
        if self.surrogates and fdr * (self.surrogates + 1) < 1:
            raise InputError(
                f"{self.surrogates} surrogates cannot give a discovery at fdr={fdr:g}. "
                f"Use at least {np.ceil(1 / fdr) - 1:.0f}, or a higher rate."
            )
        found = np.zeros(pvalues.shape, bool)
        for plane in np.ndindex(pvalues.shape[:-2]):
            tested = ~np.isnan(pvalues[plane])
            adjusted = false_discovery_control(pvalues[plane][tested], method="by" if method == "by" else "bh")
            found[plane][tested] = adjusted <= fdr * (1 + 1e-12)  # ranks can equal the rate exactly
        return found


def on_host(values: Any) -> NDArray[Any]:
    """Return a NumPy, Dask or CuPy array as a NumPy array."""
    values = values.compute() if hasattr(values, "dask") else values
    return np.asarray(values.get() if hasattr(values, "__cuda_array_interface__") else values)


def _planes(values: Any, index: Any) -> Any:
    """Return `values` at `index`, which cannot reach into the planes' own axes."""
    return values[*np.index_exp[index], ..., :, :]
