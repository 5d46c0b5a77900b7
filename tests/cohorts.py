"""Small synthetic cohorts on disk, a cheap study to run on them, and feature tables made to order."""

import itertools

import numpy as np
import pandas as pd
from edfio import Edf, EdfSignal

import gpubispec as gb

QUICK_STUDY = """
name = "quick"
figures = []
[preprocessing]
epoch = 1
[features]
sets = ["h1", "h5"]
bands = ["alpha", "beta"]
[estimator]
nfft = 32
max_lag = 8
[[classifiers]]
kind = "knn"
k = [1, 3]
[validation]
folds = 3
permutations = 19
"""


def quick_study(folder, extra="", **overrides):
    (folder / "quick.toml").write_text(QUICK_STUDY + extra)
    return gb.load_study(folder / "quick.toml", **overrides)


def write_edf(path, data, sfreq=128, channels=("F3", "F4", "Cz", "Pz", "O1", "O2")):
    signals = [
        EdfSignal(x, sfreq, label=name, physical_dimension="uV", physical_range=(-1000, 1000))
        for x, name in zip(data, channels, strict=False)
    ]
    Edf(signals).write(path)
    return path


def write_cohort(folder, subjects=4, labels=("calm", "tense"), trials=2, seconds=4, channels=2):
    """A file for each subject and label, cut into trials. Later labels are louder."""
    rows = []
    for subject, (loudness, label) in itertools.product(range(subjects), enumerate(labels, start=1)):
        noise = np.random.default_rng([subject, loudness]).standard_normal((channels, 128 * seconds * trials))
        path = write_edf(folder / f"s{subject}_{loudness}.edf", 4 * loudness * noise)
        rows += [(path.name, f"{subject:03}", label, t, t * seconds, (t + 1) * seconds) for t in range(trials)]
    pd.DataFrame(rows, columns=["path", "subject", "label", "trial", "start", "stop"]).to_csv(
        folder / "manifest.csv", index=False
    )
    return folder / "manifest.csv"


def feature_table(values, labels, subjects="", group=""):
    """A table of the feature h1 in the band alpha, from `values` (trials, epochs, channels)."""
    row, epoch, channel = np.indices(values.shape).reshape(3, -1)
    by_trial = pd.DataFrame({"label": labels, "subject": subjects, "group": group}).astype(str)
    return (
        by_trial.iloc[row]
        .reset_index(drop=True)
        .assign(row=row, path=[f"{r}.edf" for r in row], epoch=epoch, channel=[f"C{c}" for c in channel])
        .assign(band="alpha", h1=values.ravel())
    )


def learning_study(folder, text="", **overrides):
    """A study for `feature_table`."""
    (folder / "learning.toml").write_text(text)
    return gb.load_study(folder / "learning.toml", **{"features": ["h1"], "bands": ["alpha"]} | overrides)
