"""Compare lags, lag windows and segment lengths on a broad and on a narrow spectral peak.

It prints the tables of docs/estimators.md.
"""

import gpubispec as gb

LENGTHS, REPEATS = [768, 7680], 500

ESTIMATORS = [
    *(gb.Indirect(128, lags) for lags in (8, 16, 32, 63)),
    *(gb.Indirect(128, 32, window) for window in ("parzen", "optimum", "sinc", "none")),
    *(gb.Direct(128, segment=segment) for segment in (32, 64, 128)),
    gb.Direct(128, segment=64, overlap=0),
    gb.Direct(128, segment=64, overlap=0.75),
    gb.Direct(128, "boxcar", segment=64),
]

for pole in (0.8, 0.95):
    print(f"pole={pole}")
    table = gb.compare(ESTIMATORS, LENGTHS, repeats=REPEATS, pole=pole).table
    print(table.drop(columns="seconds").round(3).to_string(index=False))

print("One segment, against the default indirect estimator")
table = gb.compare([gb.Direct(), gb.Indirect()], [768], repeats=REPEATS).table
print(table.drop(columns="seconds").round(3).to_string(index=False))
