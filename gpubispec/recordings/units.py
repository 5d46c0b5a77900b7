"""Units of voltage as files spell them, and amplitudes that betray a wrong one."""

import re

import numpy as np
from numpy.typing import NDArray

# "Âµ" and "\x83Ê" are µ in UTF-8 and Shift JIS, seen through a Latin-1 header.
_VOLTAGE = re.compile(r"(n|nano|m|milli|u|μ|micro|âμ|\x83ê|)\s*(?:v|volts?)")
_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
# The standard deviation of a second of EEG, from a suppressed record to a seizure, with a wide margin.
_PLAUSIBLE = (0.2, 3000.0)


def microvolts_in(unit: str) -> float | None:
    """Return the microvolts in one `unit`, or None if it is no voltage."""
    match = _VOLTAGE.fullmatch(unit.strip().casefold())
    return _MICROVOLTS.get(match[1], 1.0) if match else None


def doubt_amplitudes(data: NDArray[np.float64], sfreq: float) -> str | None:
    """Return a warning if `data`, of shape (channels, time), is unlike EEG in microvolts."""
    length = min(data.shape[1], max(round(sfreq), 16))
    if length < 16:
        return None
    # Seconds spread over the stretch: neither an offset, nor drift, nor an artifact decides.
    starts = np.linspace(0, data.shape[1] - length, min(data.shape[1] // length, 15)).astype(int)
    with np.errstate(all="ignore"):
        seconds = data[:, starts[:, None] + np.arange(length)]
        spreads = (seconds - seconds[..., :1]).std(axis=-1)
    spreads = spreads[spreads > 0]
    if not spreads.size or _PLAUSIBLE[0] <= (spread := np.median(spreads)) <= _PLAUSIBLE[1]:
        return None
    size, unit = ("large", "nV") if spread > 1 else ("small", "mV" if spread > 1e-3 else "V")
    return (
        f"The amplitudes are too {size} for EEG in µV, and would fit {unit}. "
        "For a file that states no unit, give it with --unit."
    )
