"""The worked example of Purnamasari et al. (2017): three tones, and the two highest peaks of their bispectrum.

Run it as ``python examples/pyramid_worked_example.py [FIGURE.png]``.

The tones' phases are constant, so the peaks show that the frequencies add up, and not that the phases
are coupled: a third tone of any phase gives the same height. Only the peak's angle, zero here, changes.
The figure has a lower peak at (10, 10) Hz, because 10 + 10 = 20 as well.
"""

import sys

import numpy as np

import gpubispec as gb

SFREQ = 100

t = np.arange(10 * SFREQ) / SFREQ
x = (
    3 * np.cos(2 * np.pi * 20 * t + np.pi / 6)
    + 5 * np.cos(2 * np.pi * 10 * t + 5 * np.pi / 8)
    + 8 * np.cos(2 * np.pi * 30 * t + np.pi / 6 + 5 * np.pi / 8)
)
spectrum = gb.bispectrum(x, SFREQ, gb.Indirect(nfft=200, max_lag=63))

below_nyquist = np.add.outer(spectrum.freqs, spectrum.freqs) <= SFREQ / 2
magnitude = np.where(below_nyquist, np.abs(spectrum.values), 0)
for f1, f2 in spectrum.freqs[np.argwhere(np.isclose(magnitude, magnitude.max()))]:
    print(f"peak at ({f1:g}, {f2:g}) Hz")

if len(sys.argv) > 1:
    spectrum.plot().figure.savefig(sys.argv[1])
