"""How it is computed: interchangeable backends behind one protocol."""

from gpubispec._checks import InputError, integer, one_of
from gpubispec.backends.protocol import Backend

BACKENDS = ("auto", "cuda", "cpu", "reference")


def get_backend(name: str, threads: int | None = None) -> Backend:
    """Return the backend called `name`. `threads` limits the CPU backend's cores."""
    one_of("backend", name, BACKENDS)
    if threads is not None:
        threads = integer("threads", threads, 1)
    if name == "cuda":
        raise InputError("This version of gpubispec has no CUDA backend. Use backend 'cpu' or 'auto'.")
    if name == "reference":
        from gpubispec.backends.reference.backend import ReferenceBackend

        return ReferenceBackend()
    from gpubispec.backends.cpu.backend import CpuBackend

    return CpuBackend(threads)
