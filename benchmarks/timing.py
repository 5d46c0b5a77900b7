"""What the benchmarks share: interleaved timing, child processes, and a record of the machine."""

import json
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"

Contender = tuple[Callable[[], object], int]  # a call, and the epochs that it handles


def interleaved(contenders: Mapping[str, Contender], rounds: int) -> dict[str, list[float]]:
    """Return each contender's seconds an epoch in each round. Taking turns spreads the machine's moods evenly."""
    for call, _ in contenders.values():
        call()
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, (call, epochs) in contenders.items():
            start = time.perf_counter()
            call()
            times[name].append((time.perf_counter() - start) / epochs)
    return times


def compare(ours: list[float], theirs: list[float]) -> dict[str, Any]:
    """Return both medians in milliseconds, and the median and range of the rounds' ratios."""
    ratios = [b / a for a, b in zip(ours, theirs, strict=True)]
    return {
        "ours_ms": 1e3 * statistics.median(ours),
        "theirs_ms": 1e3 * statistics.median(theirs),
        "ratio": statistics.median(ratios),
        "ratio_range": [min(ratios), max(ratios)],
    }


def child(*arguments: object, **environment: str) -> dict[str, Any]:
    """Run Python, and return its output, its seconds, and the peak memory in MB of its largest process."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, *map(str, arguments)]
    with psutil.Popen(command, cwd=ROOT, env=os.environ | environment, stdout=subprocess.PIPE, text=True) as process:
        while True:
            try:
                peak = max(peak, *(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
                output = process.communicate(timeout=0.05)[0]
                break
            except (subprocess.TimeoutExpired, psutil.NoSuchProcess):
                continue
    if process.returncode:
        raise SystemExit(f"{command} failed.")
    return {"output": output, "seconds": time.perf_counter() - start, "peak_mb": peak / 1e6}


def save(name: str, results: Mapping[str, Any], *libraries: str) -> None:
    """Print `results`, and write them to results/`name`.json with the machine and the versions."""
    from llvmlite.binding import get_host_cpu_name

    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())
    record = {
        "processor": f"{model} ({get_host_cpu_name()})",
        "cores": os.cpu_count(),
        "versions": {"python": platform.python_version()}
        | {library: version(library) for library in ("numpy", "scipy", "numba", *libraries)},
    }
    rounded = json.loads(json.dumps(record | dict(results)), parse_float=lambda text: float(f"{float(text):.4g}"))
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text(json.dumps(rounded, indent=1) + "\n")
    print(json.dumps(rounded, indent=1))
