"""The emulator and the stand-in must catch what a GPU would get wrong, or the other tests prove nothing."""

import importlib
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gpubispec as gb
from gpubispec.backends.cuda import sources
from tests.backends.cuda import emulator, fake_cupy
from tests.backends.cuda.emulator import LaunchError
from tests.backends.cuda.machines import emulated, require, require_compiler, require_module
from tests.support import ROOT, skewed

BARRIER = "__syncthreads();"
BARRIERS = [(file, k) for file in sources.KERNELS for k in range(sources.source(file).count(BARRIER))]

TOYS = """
__global__ void __launch_bounds__(64) fill(double* out, int value) { out[threadIdx.x] = value; }
__global__ void diverge(double* out, int value) { if (threadIdx.x < value) __syncthreads(); }
__global__ void read_shared(double* out) {
    __shared__ double fixed[1];
    extern __shared__ double dynamic_shared[];
    out[2 * blockIdx.x] = fixed[0], out[2 * blockIdx.x + 1] = dynamic_shared[0];
    if (threadIdx.x == 31) fixed[0] = dynamic_shared[0] = 0;
}
"""
TWO = np.int32(2)


@pytest.fixture
def toys(machine):
    return fake_cupy.RawModule(TOYS, name_expressions=("fill", "diverge", "read_shared")).get_function


@pytest.mark.parametrize(("file", "number"), BARRIERS)
def test_every_barrier_is_missed_when_it_is_removed(tmp_path, file, number):
    shutil.copytree(sources.DIRECTORY, tmp_path, dirs_exist_ok=True)
    parts = (tmp_path / file).read_text().split(BARRIER)
    (tmp_path / file).write_text(BARRIER.join(parts[: number + 1]) + BARRIER.join(parts[number + 1 :]))

    def in_both_orders():
        for backwards in (False, True):
            with emulated(backwards):
                importlib.import_module(sources.__name__).DIRECTORY = tmp_path
                features, estimator = ["h1", "phase_entropy"], gb.Indirect(256, 85, segment=100)
                gb.testing.assert_matches_reference(skewed(150), 128, features, estimator, backend="cuda")

    with pytest.raises(AssertionError, match="differs from the reference"):
        in_both_orders()


def sanitized(*arguments):
    require_compiler()
    find = [emulator.COMPILER, "-print-file-name=libasan.so"]
    library = subprocess.run(find, capture_output=True, text=True).stdout.strip()
    require(Path(library).is_file(), "libasan")
    environment = os.environ | {"LD_PRELOAD": f"{library} libstdc++.so.6", "ASAN_OPTIONS": "detect_leaks=0"}
    command = [sys.executable, "-m", "tests.backends.cuda.sanitized", *arguments]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=600)


def test_every_kernel_is_clean_under_the_sanitizers():
    done = sanitized()
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("offsets", "report"), [("100", "heap-buffer-overflow"), ("010", "use-after-poison"), ("001", "out of bounds")]
)
def test_the_sanitizers_catch_an_overrun_of_global_dynamic_or_static_memory(offsets, report):
    done = sanitized(*offsets)
    assert done.returncode != 0
    assert report in done.stderr


def test_shared_memory_is_poisoned_for_every_block(toys):
    out = fake_cupy.cupy.zeros(4)
    toys("read_shared")((2,), (32,), (out,), shared_mem=8)
    assert np.isnan(out.get()).all()


@pytest.mark.parametrize("threads", [5, 32])
def test_a_barrier_that_some_threads_skip_is_refused(toys, threads):
    with pytest.raises(LaunchError, match="only part of"):
        toys("diverge")((1,), (64,), (fake_cupy.empty(1), np.int32(threads)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda out: {"args": (out.get(), TWO)}, "host array"),
        (lambda out: {"args": (out[::2], TWO)}, "not contiguous"),
        (lambda out: {"args": (out.astype("float32"), TWO)}, r"takes double\*"),
        (lambda out: {"args": (out, 2)}, "takes int"),
        (lambda out: {"args": (2.0, TWO)}, r"takes double\*"),
        (lambda out: {"args": (out,)}, "takes 2 arguments"),
        (lambda _: {"grid": (1, 65_536)}, "limits"),
        (lambda _: {"grid": (0,)}, "limits"),
        (lambda _: {"grid": 1}, "tuples"),
        (lambda _: {"block": (96,)}, "within the limit"),
        (lambda _: {"shared_mem": 48 * 1024 + 1}, "shared memory"),
    ],
)
def test_a_wrong_launch_is_refused(toys, change, message):
    out = fake_cupy.empty(64)
    right = {"grid": (1,), "block": (64,), "args": (out, TWO)}
    toys("fill")(**right)
    assert (out.get() == 2).all()
    with pytest.raises((LaunchError, TypeError), match=message):
        toys("fill")(**right | change(out))


@pytest.mark.parametrize(
    "misuse",
    [
        np.asarray,
        lambda x: x + np.ones(3),
        lambda x: np.ones(3) * x,
        lambda x: np.where(x > 0, x, np.ones(3)),
        lambda x: np.ones(3).__setitem__(slice(None), x),
        lambda x: np.sum(x, where=True),
    ],
)
def test_host_and_device_arrays_do_not_mix(misuse):
    with pytest.raises(TypeError):
        misuse(fake_cupy.cupy.zeros(3))


def test_copies_on_other_streams_need_their_waits():
    side, compute = fake_cupy.Stream(non_blocking=True), fake_cupy.get_current_stream()
    host, device = fake_cupy.empty_pinned(3), fake_cupy.empty(3)
    host[:] = 1
    device.set(host, stream=side)
    assert np.isnan(device.get()).all()
    compute.wait_event(side.record())
    assert (device.get() == 1).all()
    with pytest.raises(LaunchError, match="does not wait"):
        (device + 1).get(side, out=host, blocking=False)


def offered(fake, real, path):
    """Yield (path, fake, real) for everything that the stand-in offers."""
    yield path, fake, real
    if inspect.ismodule(fake) or inspect.isclass(fake) or isinstance(fake, SimpleNamespace):
        for name, member in vars(fake).items():
            if not name.startswith("_") or (name.endswith("__") and inspect.isfunction(member) and name != "__init__"):
                assert hasattr(real, name), f"CuPy has no {path}.{name}"
                yield from offered(member, getattr(real, name), f"{path}.{name}")


def keywords(function):
    """Return the parameters' names, which for compiled functions are at the top of the docstring."""
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        names = []
    signatures = re.findall(r"^[\w.]+\((.*)\)", function.__doc__ or "", re.MULTILINE)
    return names + re.findall(r"(\w+)=", " ".join(signatures))


def test_all_that_the_stand_in_offers_exists_in_cupy():
    cupy, cupyx = require_module("cupy"), require_module("cupyx")
    pairs = [*offered(fake_cupy.cupy, cupy, "cupy"), *offered(fake_cupy.cupyx, cupyx, "cupyx")]
    pairs += offered(fake_cupy.PlanCache, require_module("cupy.fft._cache").PlanCache, "PlanCache")
    checked, missing = 0, []
    for path, fake, real in pairs:
        if inspect.isfunction(fake) or (inspect.isclass(fake) and "__init__" in vars(fake)):
            parameters = inspect.signature(fake).parameters.values()
            names = getattr(fake, "keywords", [p.name for p in parameters if p.default is not p.empty])
            missing += [f"{path}({name}=)" for name in names if name not in keywords(real)]
            checked += len(names)
    assert not missing
    assert checked > 20
