"""Where the time of the standard workload goes, and how each stage compares with this machine's dgemm."""

import statistics
from functools import partial
from typing import Any

import numba
import numpy as np

import gpubispec as gb
from benchmarks.timing import interleaved
from gpubispec.backends.cpu import cumulant, indirect, panels
from gpubispec.backends.cpu.butterfly import RADIX
from gpubispec.backends.cpu.indirect_tables import tables
from gpubispec.backends.protocol import Sum

NFFT, LAGS, SAMPLES, ROWS = 1024, 64, 768, range(1, 257)
_BLOCK = 16

# Useful operations an epoch, without the padding of tiles.
FLOP = {
    "cumulant": 2 * sum((i + 1) * (SAMPLES - i) for i in range(LAGS + 1)),
    "transform along s": 2 * len(ROWS) * sum(2 * LAGS - d + 1 for d in range(LAGS + 1)),
    "transform along d": 2 * len(ROWS) * (NFFT // RADIX // 2) * (2 * 124 + 220),  # 124 terms, then the butterfly
    "reduction": 20 * 65_536,
}


@numba.njit
def _first_stages(count: int, wedges: Any, constants: Any, scratch: Any, wanted: Any, totals: Any) -> None:
    folded, g, series, panel = scratch
    for epoch in range(len(wedges)):
        indirect._fold(wedges[epoch], folded)
        for number, start in enumerate(constants.starts):
            for part in range(2):
                indirect._transform_along_s(folded[part], constants.waves[number, part], g)
                if count > 1:
                    twiddles, places = constants.twiddles[start % 2], constants.places[start % 2]
                    indirect._transform_along_d(g, twiddles, places, series, panel[part])
            if count > 2:
                panels.reduce_panel(panel, start, 1, (NFFT, 1, NFFT // 2), wanted, totals[epoch])


def measure(x: Any) -> dict[str, Any]:
    """Return each stage's time, share and rate. The fused ones are timed by adding one after another."""
    unit, square = x[:_BLOCK] / 64, np.ones((1500, 1500))
    block = indirect.IndirectBlock(unit, gb.Indirect(), "float64")
    totals = panels.new_totals(_BLOCK, frozenset({Sum.SPREAD, Sum.LOG, Sum.RADIUS_ABS}))
    state = (block.wedges, tables(NFFT, LAGS, ROWS, "float64"), block._scratch(), *totals)
    calls = {"cumulant": partial(cumulant.wedge, unit, gb.Indirect(), "float64")}
    calls |= {name: partial(_first_stages, count, *state) for count, name in enumerate(list(FLOP)[1:], start=1)}
    contenders = {name: (lambda call=call: [call() for _ in range(20)], 20 * _BLOCK) for name, call in calls.items()}
    contenders["all"] = (partial(gb.extract_features, x[:320], 128, backend="cpu", threads=1), 320)
    contenders["dgemm"] = (lambda: square @ square, 1)
    rounds = interleaved(contenders, 15)
    times = {name: statistics.median(seconds) for name, seconds in rounds.items()}

    peak = 2 * 1500**3 / min(rounds["dgemm"])
    seconds = dict(
        zip(FLOP, [times["cumulant"], *np.diff([0, *(times[name] for name in list(FLOP)[1:])])], strict=True)
    )
    seconds["the rest"] = times["all"] - sum(seconds.values())
    return {"dgemm_gflops": peak / 1e9} | {
        name: {"ms": 1e3 * time, "share": time / times["all"]}
        | ({"mflop": FLOP[name] / 1e6, "share_of_dgemm": FLOP[name] / time / peak} if name in FLOP else {})
        for name, time in seconds.items()
    }
