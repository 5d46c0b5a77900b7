"""From a batch of epochs on the device to its sums."""

from typing import NamedTuple

import cupy

from gpubispec.backends.cuda import tables
from gpubispec.backends.cuda.estimates import Batch
from gpubispec.backends.cuda.launch import BLOCK, WARP, a_warp_each, blocks, launch
from gpubispec.backends.cuda.sources import C_TYPES
from gpubispec.backends.protocol import BISPECTRAL_SUMS, DOMAIN_SUMS, PHASE_BINS, PYRAMID_SUMS, Array, Request, Sum
from gpubispec.spectra.estimators import Indirect, Segments, power_estimator

# As in domain.cu: the columns after POINTS, RE and IM, what sets each bit of `wanted`, and a block's warps.
_MAGNITUDES = (Sum.ABS, Sum.ABS2, Sum.ABS3, Sum.K1_ABS, Sum.K2_ABS)
_ENTROPIES = (Sum.ABS_LOG, Sum.ABS2_LOG, Sum.ABS3_LOG)
_COLUMNS = dict(enumerate((Sum.SPREAD, Sum.LOG, Sum.RADIUS_ABS, *_MAGNITUDES, *_ENTROPIES), start=3))
_EXTRAS = {1: (Sum.RADIUS_ABS,), 2: _MAGNITUDES, 4: _ENTROPIES, 8: (Sum.PHASE_COUNTS,)}
_WARPS = 8

_MAX_GRID_Y = 65_535


class _Bispectra(NamedTuple):
    """What bispectra.cuh computes a batch's bispectra from: the C++ type, and the kernels' first arguments."""

    kind: str
    arguments: tuple[Array, Array, int, int, int, int]


def rows_of(request: Request) -> range:
    """Return the rows k2 of the bispectrum that `request` reads."""
    if request.sums.isdisjoint(PYRAMID_SUMS.values()):
        return request.domain.rows
    return range(1, request.estimator.nfft // 2 + 1)


def sums_of(batch: Batch, request: Request) -> dict[Sum, Array]:
    """Return the scale and at least the requested sums."""
    sums = {Sum.SCALE: batch.scales}
    if request.sums & BISPECTRAL_SUMS:
        bispectra = _bispectra(batch, request)
        if request.sums & DOMAIN_SUMS:
            sums |= _domain_sums(bispectra, batch.count, request)
        if Sum.DIAGONAL in request.sums:
            sums[Sum.DIAGONAL] = _diagonal_sums(bispectra, batch.count, request.domain.rows)
        for side, key in PYRAMID_SUMS.items():
            if key in request.sums:
                sums[key] = _pyramid_sums(bispectra, batch.count, tables.tiles(side, request.estimator.nfft))
    if Sum.POWER in request.sums:
        sums[Sum.POWER] = _power_sums(batch.spectra(power_estimator(request.estimator), 2, "float64"))
    if Sum.FLUCTUATION in request.sums:
        sums[Sum.FLUCTUATION] = _squared_fluctuations(batch, tables.boxes(request.dfa_scales))
    return sums


def _bispectra(batch: Batch, request: Request) -> _Bispectra:
    estimator, dtype = request.estimator, request.dtype
    if isinstance(estimator, Indirect):
        rows = rows_of(request)
        kind, terms, first = "Indirect", batch.series(estimator, rows, dtype), rows.start
        cosines = tables.cosines(estimator.nfft, estimator.max_lag, dtype)
    else:
        kind, terms, first, cosines = "Direct", batch.spectra(estimator, 3, dtype), 0, cupy.empty(1, dtype)
    _, depth, width = terms.shape
    return _Bispectra(f"{kind}<{C_TYPES[dtype]}>", (terms, cosines, depth, width, first, estimator.nfft))


def _domain_sums(bispectra: _Bispectra, count: int, request: Request) -> dict[Sum, Array]:
    domain = request.domain
    panels = blocks(len(domain.rows), WARP)
    wanted = sum(bit for bit, keys in _EXTRAS.items() if request.sums.intersection(keys))
    totals = cupy.empty((count, max(_COLUMNS) + 1), "float64")
    parts = cupy.empty((count, panels * _WARPS, totals.shape[1]), "float64")
    phases = cupy.zeros((count, PHASE_BINS), "uint32")
    arguments = (*bispectra.arguments, domain.low, domain.high, wanted, parts, phases)
    launch(f"domain_sums<{bispectra.kind}>", (count, panels), *arguments, block=_WARPS * WARP)
    launch("merge_sums", (a_warp_each(count),), parts, count, parts.shape[1], totals)
    return {key: totals[:, column] for column, key in _COLUMNS.items()} | {Sum.PHASE_COUNTS: phases.astype("float64")}


def _diagonal_sums(bispectra: _Bispectra, count: int, rows: range) -> Array:
    out = cupy.empty((count, 3), "float64")
    arguments = (*bispectra.arguments, count, rows.start, len(rows), out)
    launch(f"diagonal_sums<{bispectra.kind}>", (a_warp_each(count),), *arguments)
    return out


def _pyramid_sums(bispectra: _Bispectra, count: int, tiles: Array) -> Array:
    out = cupy.empty((count, len(tiles), 4), "float64")
    launch(f"pyramid_sums<{bispectra.kind}>", (a_warp_each(count), len(tiles)), *bispectra.arguments, count, tiles, out)
    return out


def _power_sums(spectra: Array) -> Array:
    out = cupy.empty((len(spectra), 4), "float64")
    launch("power_sums", (a_warp_each(len(out)),), spectra, *spectra.shape, out)
    return out


def _squared_fluctuations(batch: Batch, boxes: Array) -> Array:
    count, samples = batch.count, batch.samples
    centred = cupy.ascontiguousarray(batch.segments(Segments(samples, samples, 1), "float64")[:, 0].T)
    out = cupy.empty((len(boxes), count), "float64")
    for start in range(0, len(boxes), _MAX_GRID_Y):
        some = boxes[start : start + _MAX_GRID_Y]
        launch("squared_fluctuations", (blocks(count, BLOCK), len(some)), centred, some, count, samples, out[start:])
    return out.T
