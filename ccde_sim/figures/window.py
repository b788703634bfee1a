"""The part of the plane around some axes. TeX's numbers overflow far outside it."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

# The window's edges, where the axes reach from 0 to 1. It holds all that shows in them.
_LOW, _HIGH = -1, 2


class Window:
    """Cuts points and lines down to the axes and their surroundings. A point is a row of x, y."""

    def __init__(self, ax: Axes) -> None:
        self._scale = ax.transScale
        self._origin, far = self._scale.transform(np.transpose([ax.get_xlim(), ax.get_ylim()]))
        self._size = far - self._origin

    def _shares(self, points: np.ndarray) -> np.ndarray:
        return (self._scale.transform(points) - self._origin) / self._size

    def _points(self, shares: np.ndarray) -> np.ndarray:
        return self._scale.inverted().transform(shares * self._size + self._origin)

    def is_far(self, points: np.ndarray) -> np.ndarray:
        """By point: whether it is outside the window."""
        shares = self._shares(points)
        return np.any((shares < _LOW) | (shares > _HIGH), axis=1)

    def is_hidden(self, points: np.ndarray) -> np.ndarray:
        """By point: whether it is outside the axes."""
        return (abs(self._shares(points) - 0.5) > 0.5 + 1e-9).any(axis=1)

    def clamped(self, points: np.ndarray) -> np.ndarray:
        """The same points, with those outside the window moved to its edge."""
        edges = self._points(np.array([[_LOW, _LOW], [_HIGH, _HIGH]]))
        return points.clip(edges.min(axis=0), edges.max(axis=0))

    def line(self, points: np.ndarray) -> np.ndarray:
        """The pieces of a line that are in the window, with a y of NaN between them."""
        kept: list[np.ndarray] = []
        for start, end in pairwise(self._shares(points)):
            if piece := _inside(start, end):
                if not kept:
                    kept += piece
                elif np.allclose(kept[-1], piece[0]):
                    kept.append(piece[1])
                else:
                    kept += [np.array([piece[0][0], np.nan]), *piece]
        return self._points(np.reshape(kept, (-1, 2)))


def _inside(start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """The two ends of a segment's part in the window, if it has one (Liang and Barsky, 1984)."""
    if np.isnan([start, end]).any():
        return []
    first, last = 0.0, 1.0
    for at, step in zip(start, end - start):
        if step:
            enters, leaves = sorted([(_LOW - at) / step, (_HIGH - at) / step])
            first, last = max(first, enters), min(last, leaves)
        elif not _LOW <= at <= _HIGH:
            return []
    return [start + share * (end - start) for share in (first, last)] if first < last else []
