"""Spectra as they are handed to the user."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gpubispec.spectra.estimators import Estimator
from gpubispec.spectra.windows import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Bispectrum:
    """The bispectra of some epochs, as `bispectrum` returns them.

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
    """

    values: Any = field(repr=False)
    freqs: Floats = field(repr=False)
    sfreq: float
    estimator: Estimator
    backend: str

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the magnitude, averaged over the epochs that have a value.

        Points with f1 + f2 above the Nyquist frequency are left blank: there the third frequency
        of the triple is an alias.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from gpubispec.spectra.plotting import plot_plane

        return plot_plane(np.abs(self.values), self.freqs, self.sfreq, "|B| (µV³)", ax)
