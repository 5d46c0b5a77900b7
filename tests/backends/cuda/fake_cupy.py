"""A strict stand-in for the part of CuPy that gpubispec uses, on NumPy and the emulator.

New memory is NaN. Copies on another stream happen as late as CUDA allows, so a missing wait reads NaN.
"""

import itertools
import threading
import weakref
from contextlib import nullcontext
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.backends.cuda import emulator


class Machine:
    """What tests can set and see."""

    def __init__(self):
        self.backwards = False  # the order of blocks, warps and lanes
        self.reported, self.capacity = 2**32, 2**32  # bytes said to be free, and really there
        self.driver, self.devices, self.status = 13_000, 1, 0
        self.used = self.downloaded = self.plan_bytes = 0
        self.launches = []  # (name, grid)
        self.allocator = "the pool"


class _Thread(threading.local):
    last_operation, stream = 0, None


machine, _thread, _clock = Machine(), _Thread(), itertools.count(1)


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class ndarray:
    """Device memory: it never turns into a host array unasked, and never mixes with one."""

    __array_priority__ = 100
    __hash__ = None

    def __init__(self, data):
        self._data = data = np.asarray(data)
        _thread.last_operation = next(_clock)
        if data.base is None:
            if machine.used + data.nbytes > machine.capacity:
                raise OutOfMemoryError
            machine.used += data.nbytes
            weakref.finalize(data, _release, machine, data.nbytes)

    @property
    def device(self):
        return Device()

    @property
    def __cuda_array_interface__(self):
        return self._data.__array_interface__

    def __array__(self, *_, **__):
        raise TypeError("A device array cannot be converted to NumPy implicitly")

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        if method != "__call__" or ufunc.__name__ not in FUNCTIONS:
            return NotImplemented
        return getattr(cupy, ufunc.__name__)(*inputs, **options)

    def __array_function__(self, function, types, arguments, options):
        module = cupy.fft if function.__module__ == "numpy.fft" else cupy
        if not hasattr(module, function.__name__):
            return NotImplemented
        return getattr(module, function.__name__)(*arguments, **options)

    def __len__(self):
        return len(self._data)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index):
        return ndarray(self._data[_inside(index, host=True)])  # CuPy does upload an index

    def __setitem__(self, index, value):
        _thread.last_operation = next(_clock)
        self._data[_inside(index, host=True)] = _inside(value)

    def get(self, stream=None, *, out=None, blocking=True):
        machine.downloaded += self.nbytes
        if blocking:
            return self._data.copy()
        self._check_copy(out)
        if stream.seen < _thread.last_operation:
            raise emulator.LaunchError("A download does not wait for the work that came before it")
        stream.pending.append((out, self._data))
        return out

    def set(self, arr, stream=None):
        self._check_copy(arr)
        stream.pending.append((self._data, arr))

    def _check_copy(self, host):
        if not isinstance(host.base, _Pinned):
            raise emulator.LaunchError("A copy from or to memory that is not pinned cannot overlap anything")
        if (host.shape, host.dtype) != (self.shape, self.dtype) or not self.flags.c_contiguous:
            raise emulator.LaunchError("A copy needs contiguous arrays of one shape and dtype")


def _release(owner, size):
    owner.used -= size


def _inside(value, host=False):
    if isinstance(value, ndarray):
        return value._data
    if type(value) in (tuple, list):
        return type(value)(_inside(item, host) for item in value)
    if isinstance(value, np.ndarray) and not host:
        raise TypeError("A host array cannot be mixed with device arrays")
    return value


def _outside(value):
    if isinstance(value, tuple):
        return tuple(map(_outside, value))
    return ndarray(value) if isinstance(value, np.ndarray | np.generic) else value


def _on_device(function, keywords=""):
    def call(*arguments, **options):
        if unknown := options.keys() - keywords.split():
            raise TypeError(f"The stand-in does not offer {unknown} for {function.__name__}")
        with np.errstate(all="ignore"):
            return _outside(function(*_inside(arguments), **{key: _inside(value) for key, value in options.items()}))

    call.keywords = keywords.split()
    return call


def _listed(text):
    """Read "name name(keyword,keyword)" as {name: keywords}."""
    return {name: rest.rstrip(")").replace(",", " ") for name, _, rest in (w.partition("(") for w in text.split())}


FUNCTIONS = _listed(
    """abs absolute add arange ascontiguousarray column_stack concatenate(axis) divide exp exp2 full_like(shape)
    iscomplexobj isfinite isnan log log1p maximum minimum moveaxis multiply ndim searchsorted sort stack(axis)
    subtract take_along_axis(axis) where zeros"""
)
_METHODS = _listed(
    """all(axis) any(axis) argmax(axis) astype copy max(axis) mean(axis,keepdims) min(axis,keepdims) reshape
    sum(axis) swapaxes view __abs__ __add__ __and__ __bool__ __eq__ __float__ __gt__ __int__ __invert__ __lt__
    __matmul__ __mul__ __ne__ __neg__ __pow__ __radd__ __rmul__ __rsub__ __rtruediv__ __sub__ __truediv__"""
)
for _name, _keywords in _METHODS.items():
    setattr(ndarray, _name, _on_device(getattr(np.ndarray, _name), _keywords))
for _name in ("T", "dtype", "flags", "imag", "itemsize", "nbytes", "ndim", "real", "shape", "size"):
    setattr(ndarray, _name, property(lambda self, name=_name: _outside(getattr(self._data, name))))


def _poisoned(array):
    array.reshape(-1).view(np.uint8)[:] = 0xFF
    return array


def empty(shape, dtype=float):
    return ndarray(_poisoned(np.empty(shape, dtype)))


def asarray(a, dtype=None, order=None, *, blocking=False):
    if isinstance(a, ndarray):
        return ndarray(np.asarray(a._data, dtype, order))
    return ndarray(np.array(a, dtype, order=order or "K"))


class _Pinned(bytearray):
    pass


def empty_pinned(shape, dtype=float):
    return _poisoned(np.ndarray(shape, dtype, _Pinned(int(np.prod(shape)) * np.dtype(dtype).itemsize)))


class Stream:
    def __init__(self, *, non_blocking=False):
        self.pending, self.copied = [], 0
        self.seen = 0  # the last operation that this stream has waited for

    def __enter__(self):
        self._outer, _thread.stream = get_current_stream(), self

    def __exit__(self, *_):
        _thread.stream = self._outer

    def record(self):
        operations = _thread.last_operation if self is get_current_stream() else self.seen
        return Event(self, self.copied + len(self.pending), operations)

    def wait_event(self, event):
        event.synchronize()
        self.seen = max(self.seen, event._operations)

    def synchronize(self):
        self.record().synchronize()


class Event:
    def __init__(self, stream, copies, operations):
        self._stream, self._copies, self._operations = stream, copies, operations

    def synchronize(self):
        while self._stream.copied < self._copies:
            np.copyto(*self._stream.pending.pop(0))
            self._stream.copied += 1


_NULL_STREAM = Stream()


def get_current_stream():
    return _thread.stream or _NULL_STREAM


class Device(nullcontext):
    pass


class RawKernel:
    def __init__(self, kernel):
        self._kernel = kernel

    def __call__(self, grid, block, args, *, shared_mem=0):
        _thread.last_operation = next(_clock)
        machine.launches.append((self._kernel.name, grid))
        self._kernel(grid, block, _inside(args), shared_mem, machine.backwards)


class RawModule:
    def __init__(self, code=None, *, options=(), name_expressions=None):
        self._kernels = emulator.build(code, tuple(name_expressions))

    def get_function(self, name):
        return RawKernel(self._kernels[name])


class MemoryPool:
    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        pass


class PlanCache:
    def get_curr_memsize(self):
        return machine.plan_bytes

    def clear(self):
        machine.plan_bytes = 0


def _planned(transform):
    def call(a, *arguments):
        machine.plan_bytes += a.nbytes
        return _on_device(transform)(a, *arguments)

    return call


def _device_count():
    if machine.status:
        raise CUDARuntimeError(machine.status)
    return machine.devices


cupy, cupyx = ModuleType("cupy"), ModuleType("cupyx")
cupyx.empty_pinned = empty_pinned
vars(cupy).update(
    {name: _on_device(getattr(np, name), keywords) for name, keywords in FUNCTIONS.items()},
    ndarray=ndarray,
    empty=empty,
    asarray=asarray,
    RawKernel=RawKernel,
    RawModule=RawModule,
    get_default_memory_pool=lambda: MemoryPool(),
    fft=SimpleNamespace(
        **{name: _planned(getattr(np.fft, name)) for name in ("rfft", "irfft", "rfft2", "fft2")},
        config=SimpleNamespace(get_plan_cache=lambda: PlanCache()),
    ),
    cuda=SimpleNamespace(
        Device=Device,
        Event=Event,
        MemoryPool=MemoryPool,
        Stream=Stream,
        get_allocator=lambda: machine.allocator,
        get_current_stream=get_current_stream,
        set_allocator=lambda allocator: setattr(machine, "allocator", allocator),
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        runtime=SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            driverGetVersion=lambda: machine.driver,
            getDevice=lambda: 0,
            getDeviceCount=_device_count,
            memGetInfo=lambda: (machine.reported, machine.reported),
        ),
    ),
)
# CuPy's sort is stable, and says so.
cupy.argsort = _on_device(lambda a, axis=-1: np.argsort(a, axis, kind="stable"), "axis")
