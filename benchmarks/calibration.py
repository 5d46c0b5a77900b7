"""How often the headline finds something in pure noise: ``python -m benchmarks.calibration``."""

import itertools

import numpy as np
import pandas as pd

import gpubispec as gb
from benchmarks.timing import save

COHORTS, SUBJECTS, TRIALS, CHANNELS = 200, 20, 4, 6
STUDY = gb.load_study(features=["h1", "h2", "h3"], bands=["alpha", "beta"], folds=2, permutations=19)


def noise_table(rng: np.random.Generator, design: str) -> pd.DataFrame:
    """Return features that depend on the subject and not on the label."""
    cells = itertools.product(range(SUBJECTS * TRIALS), range(CHANNELS), ["alpha", "beta"])
    table = pd.DataFrame(cells, columns=["row", "channel", "band"]).assign(epoch=0)
    table["subject"], table["path"] = table["row"] // TRIALS, table["row"]
    table["label"] = table["row" if design == "labels within subjects" else "subject"] % 2
    traits = table.groupby(["subject", "channel", "band"]).ngroup()
    return table.assign(
        **{f"h{n}": rng.normal(size=len(table))[traits] + rng.normal(size=len(table)) for n in (1, 2, 3)}
    )


def rates(design: str) -> dict[str, float]:
    rng = np.random.default_rng(0)
    found = [gb.sweep(noise_table(rng, design), STUDY).summary["groups"]["all"]["nested"] for _ in range(COHORTS)]
    return {
        "balanced_accuracy": np.mean([each["balanced_accuracy"] for each in found]),
        "better_than_chance": np.mean([each["chance"]["p"] <= 0.05 for each in found]),
        "interval_holds_the_truth": np.mean(
            [low <= 0.5 <= high for low, high in (each["balanced_accuracy_interval"] for each in found)]
        ),
    }


if __name__ == "__main__":
    save("calibration", {design: rates(design) for design in ("labels within subjects", "a label for each subject")})
