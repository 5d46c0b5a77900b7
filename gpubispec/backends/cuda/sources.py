"""The CUDA sources, and every instantiation of them that may be launched."""

import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
# A wheel has the kernels inside the package, and a checkout has them beside it.
DIRECTORY = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

OPTIONS = ("--std=c++17",)
C_TYPES = {"float32": "float", "float64": "double"}


def _for_reals(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}<{real}>" for name in names for real in C_TYPES.values())


def _for_bispectra(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}<{bispectrum}>" for name in names for bispectrum in _for_reals("Indirect", "Direct"))


KERNELS = {
    "segments.cu": ("find_scales", *_for_reals("cut_segments")),
    "cumulant.cu": _for_reals("cumulant_wedge"),
    "series.cu": _for_reals("cosine_series"),
    "domain.cu": (*_for_bispectra("domain_sums"), "merge_sums"),
    "small_sums.cu": (*_for_bispectra("diagonal_sums", "pyramid_sums"), "power_sums"),
    "planes.cu": _for_reals("spread_lags", "restore_units"),
    "triples.cu": (
        *(f"triple_products<{types}>" for types in ("float, float", "float, double", "double, double")),
        *_for_reals("triple_norms"),
    ),
    "dfa.cu": ("squared_fluctuations",),
    "distances.cu": ("distances",),
}
FILE_OF = {kernel: file for file, kernels in KERNELS.items() for kernel in kernels}


def source(file: str) -> str:
    """Return `file` with its headers written in: CuPy's disk cache would not see a header change."""
    text = (DIRECTORY / file).read_text("ascii")
    return re.sub(r'^#include "(.+)"$', lambda match: source(match[1]), text, flags=re.MULTILINE)
