"""The command ``check``."""

import json
import math
from dataclasses import asdict
from typing import Annotated

import typer

from gpubispec import __version__
from gpubispec.cli.console import notify, say, show_table


def check(as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False) -> None:
    """Compare every backend on this machine with the reference.

    Shows the worst error of each estimator and dtype against its tolerance, and the throughput.
    The exit status is 1 on a mismatch.
    """
    from gpubispec import testing

    backends, unavailable = testing.survey_backends()
    for reason in unavailable.values():
        notify("note", reason)
    notify("note", f"Checking {' and '.join(backends)}. A first run has to compile the kernels.")
    comparisons = testing.compare_backends(backends)
    failures = [comparison for comparison in comparisons if not comparison.passed]
    by_error = sorted(comparisons, key=lambda c: c.error / c.tolerance)
    worst = [c for _, c in sorted({(c.backend, c.dtype, c.case): c for c in by_error}.items())]
    rates = [(b, dtype, testing.throughput(b, dtype)) for b in ("reference", *backends) for dtype in testing.TOLERANCES]

    if as_json:
        report = {
            "version": __version__,
            "passed": not failures,
            "compared": len(comparisons),
            "failed": len(failures),
            "unavailable": unavailable,
            # JSON has no infinity.
            "worst": [
                asdict(c) | {"error": c.error if c.error < math.inf else None, "passed": c.passed} for c in worst
            ],
            "throughput": [{"backend": b, "dtype": dtype, "epochs_per_second": rate} for b, dtype, rate in rates],
        }
        say(json.dumps(report, indent=2))
    else:
        show_table(
            "Worst errors against the reference in float64",
            ("backend", "dtype", "estimator", "quantity", "error", "tolerance", "result"),
            (
                (c.backend, c.dtype, c.case, c.quantity, f"{c.error:.1e}", f"{c.tolerance:.0e}", _verdict(c.passed))
                for c in worst
            ),
        )
        show_table(
            "Throughput: the six default features of 768 samples",
            ("backend", "dtype", "epochs a second"),
            ((backend, dtype, f"{rate:,.0f}") for backend, dtype, rate in rates),
        )
        say(f"{len(comparisons) - len(failures):,} of {len(comparisons):,} comparisons passed.")
    if failures:
        raise typer.Exit(1)


def _verdict(passed: bool) -> str:
    return "ok" if passed else "MISMATCH"
