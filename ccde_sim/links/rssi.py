"""Measured signal strength (RSSI), and the level of it at which half the frames arrive."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ccde_sim.formats.cells import number
from ccde_sim.links.vocabulary import plain

_HEADING = re.compile("(mean|avg|average|median)?rssi?(mean|avg|average|median)?(dbm?)?")


def rssi_heading(headings: Iterable[Any]) -> Any:
    """The first heading or attribute that stands for RSSI, or None."""
    return next((one for one in headings if _HEADING.fullmatch(plain(one))), None)


def to_rssi(cell: object) -> float | None:
    """A cell's RSSI in dBm, or None if it has none. Loggers write 0 when they heard nothing."""
    rssi = number(str(cell).casefold().removesuffix("dbm").strip())
    return rssi if rssi and math.isfinite(rssi) else None


def half_point(rssi: Sequence[float], delivery: Sequence[float]) -> float | None:
    """The RSSI at which an isotonic regression of delivery crosses a half, or None if it does not.

    A logistic curve would be pulled aside by strong links that lose frames to interference.
    """
    if not rssi:
        return None
    levels, groups = np.unique(rssi, return_inverse=True)
    excess = np.bincount(groups, np.array(delivery) - 0.5)
    # The regression crosses where the running sum of the excess over a half is least.
    below = int(np.round(np.cumsum([0, *excess]), 9).argmin())
    if not 0 < below < len(levels):
        return None
    around = slice(below - 1, below + 1)
    half = np.interp(0, (excess / np.bincount(groups))[around], levels[around])
    return round(float(half), 2)


def rssi_margins(
    rssi: Mapping[tuple[str, str], float], half: float, users: Sequence[str]
) -> np.ndarray:
    """By sender and receiver, how far the RSSI is above `half`. It is −∞ where there is none."""
    position = {user: place for place, user in enumerate(users)}
    margin_db = np.full((len(users), len(users)), -np.inf)
    for (sender, receiver), level in rssi.items():
        margin_db[position[sender], position[receiver]] = round(level - half, 2)
    return margin_db
