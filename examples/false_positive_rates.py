"""Measure how often `bicoherence_test` rejects signals that have no phase coupling.

It prints the table of docs/bicoherence.md. Edit CASES to try the settings and spectra of your own study.
"""

import numpy as np
from scipy import signal

import gpubispec as gb
from gpubispec.synthetic import gaussian_noise, phase_coupling

SFREQ, RECORDS, SURROGATES = 128, 1000, 39


def white(samples):
    return gaussian_noise((RECORDS, samples))


def red(samples):
    return gaussian_noise((RECORDS, samples), a=[1, -0.95])


def band_passed(samples):
    sos = signal.butter(6, (0.5, 49), "bandpass", fs=SFREQ, output="sos")
    return signal.sosfiltfilt(sos, red(3 * samples))[:, samples:-samples]


def uncoupled_tones(samples):
    return phase_coupling((RECORDS, samples), SFREQ, strength=0)


def bursting(samples):
    return white(samples) * np.where(np.arange(samples) < samples // 4, 2, 1)


# The noise, its samples, the taper, the overlap, and the band that is tested.
CASES = [
    (white, 768, "hann", 0, None),
    (white, 768, "hann", 0.5, None),
    (white, 768, "hann", 0.75, None),
    (white, 768, "boxcar", 0.5, None),
    (white, 128, "hann", 0.75, None),
    (red, 768, "hann", 0.5, None),
    (band_passed, 768, "hann", 0.5, (0.5, 49)),
    (band_passed, 768, "hann", 0.5, None),
    (uncoupled_tones, 768, "hann", 0.5, None),
    (bursting, 768, "hann", 0.5, None),
]

print("For each null, in %: points with p <= 0.05 / with p <= 0.001 / records with a discovery at fdr=0.05")
for noise, samples, window, overlap, band in CASES:
    x, estimator = noise(samples), gb.Direct(64, window, 64, overlap)
    cells = [noise.__name__, samples, window, overlap, band]
    for null in ("gaussian", "surrogates"):
        test = gb.bicoherence_test(x, SFREQ, estimator, null=null, surrogates=SURROGATES, band=band)
        p, found = test.pvalues[~np.isnan(test.pvalues)], test.significant(0.05).any(axis=(1, 2))
        cells.append(f"{100 * np.mean(p <= 0.05):.1f} / {100 * np.mean(p <= 0.001):.2f} / {100 * found.mean():.1f}")
    print(*cells, sep=" | ")
