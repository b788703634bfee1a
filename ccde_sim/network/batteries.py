"""The users' batteries, and the record of radio states that drains them."""

from fractions import Fraction
from typing import Any

import numpy as np

from ccde_sim.core.exact import is_list, to_positive
from ccde_sim.network.radio import OFF, Radio
from ccde_sim.sources.source import Source

BATTERY_J = 10_000


def to_charges(source: Source, battery_j: Any) -> tuple[Fraction, ...]:
    """Each user's charge in joules, from one value for all, a list or a table."""
    if is_list(battery_j):
        return source.per_user(battery_j, "battery_j", to_positive)
    charge = to_positive(BATTERY_J if battery_j is None else battery_j, "battery_j")
    return (charge,) * len(source.users)


class Batteries:
    """Time passes in spans, in each of which every user stays in one state."""

    def __init__(self, radio: Radio, charges: np.ndarray) -> None:
        self.charges = charges
        self.alive = np.ones(len(charges), bool)
        self.watts = np.array([*map(float, radio.watts), 0.0])
        self.deaths = 0
        self._states: list[np.ndarray] = []
        self._spans: list[int] = []
        # `_left` covers the first `_counted` spans. No battery can empty within `_safe_ns` more.
        self._left, self._counted, self._safe_ns = charges, 0, 0.0

    def drain(self, states: np.ndarray, span_ns: int) -> int:
        """Spend a span in these states, but stop when a battery empties. Returns the time spent."""
        if self.deaths:
            states = np.where(self.alive, states, np.int8(OFF))
        if span_ns >= self._safe_ns:
            span_ns = self._until_empty(states, span_ns)
        self._safe_ns -= span_ns
        self._states.append(states)
        self._spans.append(span_ns)
        return span_ns

    def _until_empty(self, states: np.ndarray, span_ns: int) -> int:
        spans, earlier = self.record(self._counted)
        self._left = np.maximum(0, self._left - spans @ self.watts[earlier] / 1e9)
        self._counted = len(self._spans)
        with np.errstate(all="ignore"):
            lasts = np.floor(self._left / self.watts[states] * 1e9)
            self._safe_ns = float(self._left[self.alive].min() / (self.watts.max() or 1) * 1e9)
        if (failing := lasts < span_ns).any():
            span_ns = int(lasts[failing].min())
            self.alive[lasts == span_ns] = False
            self.deaths = int((~self.alive).sum())
        return span_ns

    def record(self, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """From the `first` span on: each one's nanoseconds, and the states by span and user."""
        states = np.array(self._states[first:], np.int8).reshape(-1, len(self.charges))
        return np.array(self._spans[first:], float), states
