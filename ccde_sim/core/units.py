"""The units in which figures and tables show their numbers."""

import math
import re
from collections.abc import Iterable

from ccde_sim.core.errors import warn

_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
# The lowest and highest power of 1,000 that each unit is written with.
_STEPS = {"J": (-3, 2), "W": (-3, 1), "s": (-3, 0), "B": (0, 3), "bytes": (0, 0)}
# The other units that an author's label may name, each with its size in the plain unit.
_OTHER_UNITS: dict[str, dict[str, float]] = {
    "s": {"us": 1e-6, "seconds": 1, "min": 60, "minutes": 60}
    | {"h": 3600, "hours": 3600, "d": 86_400, "days": 86_400},
    "J": {"uJ": 1e-6, "joules": 1, "mWh": 3.6, "Wh": 3600},
    "W": {"uW": 1e-6},
    "B": {"bytes": 1, "KiB": 2**10, "MiB": 2**20, "bits": 1 / 8, "kbit": 125, "Mbit": 125_000},
}


def scaled(unit: str, values: Iterable[float]) -> tuple[float, str]:
    """A factor that brings the largest value between 1 and 1,000, and the unit that it gives.

    >>> scaled("J", [0.00003, 0.0002])
    (1000000.0, 'µJ')
    """
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    if unit not in _STEPS or not largest:
        return 1.0, unit
    lowest, highest = _STEPS[unit]
    step = min(max(math.floor(math.log10(largest) / 3), lowest), highest)
    return 1000.0**-step, _PREFIXES[step] + unit


def scaled_for_label(unit: str, values: Iterable[float], label: str) -> tuple[float, str]:
    """The same as `scaled`, unless the label names a unit in brackets.

    >>> scaled_for_label("s", [90], "Time (min)") == (1 / 60, "min")
    True
    """
    usual = scaled(unit, values)
    if unit not in _STEPS:
        return usual
    factors = {prefix + unit: 1000.0**-step for step, prefix in _PREFIXES.items()}
    factors |= {name: 1 / size for name, size in _OTHER_UNITS.get(unit, {}).items()}
    bracketed = re.findall(r"[(\[]([^()\[\]]+)[)\]]", label)
    for text in reversed(bracketed):
        # A unit in plain letters. Unicode has two kinds of mu, and LaTeX a third.
        name = re.sub(r"\\mathrm|\\text|[${} ]", "", re.sub(r"\\mu|μ", "µ", text))
        if name in factors:
            return factors[name], name
    if bracketed and label.rstrip().endswith((")", "]")) and " " not in bracketed[-1]:
        warn(
            f"the label '{label}' names no unit that its metric can be shown in, so the axis is "
            f"in {usual[1]}; write ({usual[1]}) in it"
        )
    return usual


def titled(label: str, unit: str) -> str:
    """A label with its unit, if it has one."""
    return f"{label} ({unit})" if unit else label
