"""The error of float32 for each feature and band: ``python -m benchmarks.precision RECORDING...``."""

import sys

import pandas as pd

import gpubispec as gb

FEATURES = ["variance", "h1", "h2", "h3", "h4", "h5", "mean", "entropy1", "entropy2", "entropy3"]
FEATURES += ["phase_entropy", "wcob1", "wcob2"]
BANDS = ["broad", "delta", "theta", "alpha", "beta", "gamma"]
# An error of a sum of logarithms is given for each unit of its weight: as the error of ln |B|.
WEIGHTS = {"h1": 65_536, "h2": 256, "h3": 256 * 257 / 2}


def worst_errors(recordings: list[str], preset: str) -> pd.DataFrame:
    features = [*FEATURES, "pyramid5", "pyramid7"]
    studies = [gb.load_study(preset, features=features, bands=BANDS, dtype=dtype) for dtype in ("float64", "float32")]
    double, single = (gb.extract_cohort(recordings, study, backend="cpu").set_index("band") for study in studies)
    columns = [column for column in double if column.startswith(tuple(features))]
    scale = double[columns].abs().assign(**WEIGHTS)
    errors = ((single[columns] - double[columns]).abs() / scale).fillna(float("inf")).groupby("band").max()
    return errors.T.groupby(lambda name: name[:8] if name.startswith("pyramid") else name, sort=False).max()[BANDS]


if __name__ == "__main__":
    for estimator, preset in (("Indirect()", "stroke-bispectrum"), ("Direct()", "parkinson-hos")):
        print(f"\n| `{estimator}` | {' | '.join(BANDS)} |\n|{' --- |' * (len(BANDS) + 1)}")
        for name, row in worst_errors(sys.argv[1:], preset).iterrows():
            print(f"| `{name}` | {' | '.join(f'{error:.0e}'.replace('e-0', 'e-') for error in row)} |")
