"""How many cores there are to use."""

import numba
from dask.system import CPU_COUNT


def available_cores() -> int:
    """Return the cores of this process, within its container's quota and what Numba has been told."""
    try:
        numba.threading_layer()
    except ValueError:  # nobody has called numba.set_num_threads, and asking would start Numba's pool
        return min(CPU_COUNT, int(numba.config.NUMBA_NUM_THREADS))
    return min(CPU_COUNT, int(numba.get_num_threads()))
