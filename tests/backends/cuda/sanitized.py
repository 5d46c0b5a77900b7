"""What test_emulator.py runs in a process with the sanitizers preloaded."""

import sys

import numpy as np

from tests.backends.cuda import emulator

OVERRUN = """
__global__ void write(double* global, long long in_global, long long in_dynamic, long long in_static) {
    extern __shared__ double dynamic_shared[];
    __shared__ double fixed[32];
    global[threadIdx.x + in_global] = 1;
    dynamic_shared[threadIdx.x + in_dynamic] = 1;
    fixed[threadIdx.x + in_static] = 1;
}
"""


def overrun(*offsets):
    emulator.build(OVERRUN, ("write",))["write"]((1,), (32,), (np.zeros(32), *offsets), shared=8 * 32)


def every_kernel():
    import gpubispec as gb
    from gpubispec.backends import get_backend
    from gpubispec.backends.cuda.sources import FILE_OF
    from tests.backends.cuda.machines import emulated
    from tests.support import NOT_BISPECTRAL, OVER_DOMAIN, PYRAMIDS, skewed

    x = skewed(3, 131)
    with emulated() as machine:
        from gpubispec.backends.cuda.learner import _Samples

        for dtype in ("float64", "float32"):
            for estimator in (gb.Indirect(128, 5), gb.Direct(128, segment=100)):
                gb.extract_features(x[0], 128, PYRAMIDS + NOT_BISPECTRAL, estimator, None, "cuda", dtype)
            for estimator in (gb.Indirect(139, 18, segment=70), gb.Indirect(7, 3), gb.Direct(139), gb.Direct(6)):
                gb.extract_features(x, 128, OVER_DOMAIN, estimator, None, "cuda", dtype)
                gb.bispectrum(x[0], 128, estimator, backend="cuda", dtype=dtype)
            gb.extract_features(x, 128, OVER_DOMAIN, gb.Indirect(256, 4), (30, 33), "cuda", dtype)
            gb.cumulant3(skewed(1031), 9, backend="cuda", dtype=dtype)
            for norm in ("kim-powers", "threenorm", "magnitude"):
                get_backend("cuda").triple_sums(x[None], gb.Direct(17), norm, dtype)
        _Samples(x.T, "euclidean").nearest(x.T[:5], 3)
    assert {name for name, _ in machine.launches} == set(FILE_OF)


if __name__ == "__main__":
    overrun(*map(int, sys.argv[1:])) if sys.argv[1:] else every_kernel()
