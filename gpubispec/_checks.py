"""Errors for bad input, and the checks that every layer shares."""

import contextlib
import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""


class InputTypeError(InputError, TypeError):
    """An argument of the wrong type."""


class TooLargeError(InputError, MemoryError):
    """A computation that would not fit in memory, refused before allocating."""


def warn(message: str) -> None:
    """Give a `UserWarning` that points at the first caller outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def suggest(value: object, choices: Iterable[str]) -> str:
    """Return a sentence that names the nearest of `choices`, and all of them."""
    choices = list(choices)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower_case, n=1)
    hint = f"Did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(choices)}."


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggest(value, choices)}")
    return str(value)


def integer(name: str, value: object, minimum: int, maximum: float = math.inf) -> int:
    """Return `value` as a Python int, if it is an integer within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputTypeError(f"{name} must be an integer, not {value!r}.")
    if not minimum <= int(value) <= maximum:
        limits = f"at least {minimum}" if maximum == math.inf else f"between {minimum} and {maximum}"
        raise InputError(f"{name} must be {limits}, not {value}.")
    return int(value)


def number(name: str, value: object) -> float:
    """Return `value` as a Python float, if it is a finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}.")
    return float(value)


def positive(name: str, value: object) -> float:
    """Return `value` as a Python float, if it is finite and above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} must be above zero, not {value}.")
    return checked


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse `what` if its `size` in bytes exceeds the memory that is available."""
    if size > 2**26 and size > (available := available_memory()):
        raise TooLargeError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is available. {way_out}"
        )


def available_memory() -> int:
    """Return the bytes that this process can still allocate, within its container's limit."""
    import psutil

    available = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):  # absent, or the word "max"
            available = min(available, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return int(available)
