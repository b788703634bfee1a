"""How many digits a table's numbers get, and when they get a power of ten."""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np
import pandas as pd

from ccde_sim.results.noise import noise_beside
from ccde_sim.scenario.metrics import Metric

# Beyond this ratio, no one unit and number of decimals suits both ends of a column.
_WIDE_SPAN = 1e3
# Numbers outside this range have too many zeros to count.
_PLAIN = (1e-3, 1e7)
_SIGNIFICANT_DIGITS = 4


def half_width(mean: float, low: float, high: float, metric: Metric) -> float:
    """Half of an interval, or 0 if there is none or it is only rounding error."""
    half = (high - low) / 2
    return half if half > noise_beside(mean, metric) else 0.0


def size(mean: float, half: float) -> float:
    """How large a value is. A mean close to 0 is as large as its interval."""
    return max(abs(mean), half) if math.isfinite(mean) and (round(mean, 15) or half) else 0.0


def exponent(value: float) -> int:
    """The power of ten of a number's first digit.

    >>> exponent(0.02), exponent(999.0), exponent(0)
    (-2, 2, 0)
    """
    return math.floor(math.log10(abs(value))) if value else 0


def is_plain(value: float) -> bool:
    """Whether a size reads well without a power of ten."""
    return not value or _PLAIN[0] <= value < _PLAIN[1]


def spans_widely(rows: pd.DataFrame, metric: Metric) -> bool:
    """Whether these means, with their `low` and `high`, are orders of magnitude apart."""
    intervals = rows[["mean", "low", "high"]].to_numpy(float).tolist()
    sizes = [size(mean, half_width(mean, low, high, metric)) for mean, low, high in intervals]
    sizes = list(filter(None, sizes))
    return bool(sizes) and max(sizes) > _WIDE_SPAN * min(sizes)


def shared_decimals(means: Sequence[float], halves: Sequence[float]) -> int:
    """One number of decimals for a column.

    It shows two digits of the widest interval and one of a typical one, within four of the largest
    value. The smallest value keeps two digits.

    >>> shared_decimals([0.961501, 0.209], [0.000075, 0.020]), shared_decimals([4, 2.5], [0, 0])
    (3, 1)
    """
    sizes = [found for pair in zip(means, halves) if (found := size(*pair))]
    if not sizes:
        return 0
    decimals = _SIGNIFICANT_DIGITS - 1 - exponent(max(sizes))
    if widths := [half for half in halves if half]:
        decimals = min(decimals, max(1 - exponent(max(widths)), -exponent(median(widths))))
    decimals = max(0, decimals, 1 - exponent(min(sizes)))
    if widths:
        return decimals
    exact = (n for n in range(decimals) if np.allclose(np.round(sizes, n), sizes, 1e-9, 0))
    return next(exact, decimals)
