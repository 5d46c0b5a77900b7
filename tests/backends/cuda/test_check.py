"""`gpubispec check`, the assertion helper and the benchmark."""

import json
from functools import partial

import numpy as np
import pytest
from typer.testing import CliRunner

import gpubispec as gb
from gpubispec import testing
from gpubispec.backends import get_backend
from gpubispec.backends.protocol import Sum
from gpubispec.cli.app import app
from gpubispec.features.catalogue import CATALOGUE
from tests.backends.cuda.machines import replaced
from tests.support import skewed

SMALL = gb.Indirect(128, 9)


def spoil(monkeypatch, factor):
    """Make the CUDA backend's Σ ln |B| wrong."""
    backend = type(get_backend("cuda"))
    right = backend.sums

    def sums(self, epochs, request):
        values = right(self, epochs, request)
        return values | {Sum.LOG: values[Sum.LOG] * factor} if Sum.LOG in values else values

    monkeypatch.setattr(backend, "sums", sums)


@pytest.fixture
def check(monkeypatch):
    monkeypatch.setattr(testing, "throughput", partial(testing.throughput, seconds=0))
    return lambda *arguments: CliRunner().invoke(app, ["check", *arguments])


def test_check_compares_every_backend_feature_and_dtype(machine, check):
    done = check("--json")
    assert done.exit_code == 0, done.output
    report = json.loads(done.stdout)
    assert report["passed"]
    assert report["compared"] > 4 * sum(len(feature.columns) for feature in CATALOGUE.values())
    runs = {(backend, dtype) for backend in ("cpu", "cuda") for dtype in ("float64", "float32")}
    assert {(row["backend"], row["dtype"]) for row in report["worst"]} == runs
    assert all(0 < row["error"] <= row["tolerance"] for row in report["worst"])
    assert runs < {(row["backend"], row["dtype"]) for row in report["throughput"] if row["epochs_per_second"] > 0}


@pytest.mark.filterwarnings("ignore:.* epochs have NaN")
@pytest.mark.parametrize("factor", [1 + 1e-6, np.nan])
def test_check_fails_on_a_mismatch(machine, check, monkeypatch, factor):
    monkeypatch.setattr(testing, "_CASES", {"small": (SMALL, None)})
    spoil(monkeypatch, factor)
    done = check()
    assert done.exit_code == 1
    assert ["cuda", "float64", "small", "h1"] in [
        row.split()[:4] for row in done.stdout.splitlines() if "MISMATCH" in row
    ]
    assert not json.loads(check("--json").stdout, parse_constant=pytest.fail)["passed"]


def test_check_without_a_gpu_says_why(check, monkeypatch):
    monkeypatch.setattr(testing, "_CASES", {"small": (SMALL, None)})
    with replaced(cupy=None):
        done = check()
    assert done.exit_code == 0
    assert "CuPy is not installed" in done.stderr
    assert "cuda" not in done.stdout


def test_the_helper_passes_what_agrees_and_names_what_does_not(cupy, monkeypatch):
    x = skewed(3, 200)
    x[1] = 0
    gb.testing.assert_matches_reference(cupy.asarray(x), 128, iter(CATALOGUE), SMALL, backend="cuda")
    with pytest.raises(AssertionError, match="nothing was compared"):
        gb.testing.assert_matches_reference(x[1], 128, "h1", SMALL, backend="cuda")
    spoil(monkeypatch, 1 + 1e-6)
    with pytest.raises(AssertionError, match=r"'cuda' in float64 differs.*\n  h1: error [^\n]*$"):
        gb.testing.assert_matches_reference(x, 128, ["h2", "h1"], SMALL, backend="cuda")
    gb.testing.assert_matches_reference(x, 128, "h1", SMALL, backend="cuda", tolerance=1e-4)


def test_the_benchmarks_baseline_computes_the_same_features(cupy):
    from benchmarks import gpu

    x = skewed(3, 100)
    expected = gb.extract_features(x, 128, estimator=SMALL, backend="reference").values
    np.testing.assert_allclose(gpu.baseline(x, 128, SMALL), expected, rtol=1e-9)
    rates = gpu.measure(epochs=2, repeats=1, estimator=SMALL)
    assert list(rates) == ["CuPy fft2 baseline", "cuda, float64", "cuda, float32"]


def test_the_benchmark_times_nothing_without_a_gpu():
    from benchmarks import gpu

    with replaced(cupy=None):
        assert gpu.measure() == {}
