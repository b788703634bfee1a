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
        self._joules_per_ns = self.watts * 1e-9
        self._left = charges
        self._states: list[np.ndarray] = []
        self._spans: list[int] = []

    def drain(self, states: np.ndarray, span_ns: int) -> int:
        """Spend a span in these states, but stop when a battery empties. Returns the time spent."""
        states = np.where(self.alive, states, np.int8(OFF))
        draw = self._joules_per_ns[states]
        left = self._left - draw * span_ns
        if left.min() < 0:
            failing = np.flatnonzero(left < 0)
            lasts = np.floor(self._left[failing] / draw[failing])
            span_ns = int(lasts.min())
            self.alive[failing[lasts == span_ns]] = False
            left = np.maximum(0, self._left - draw * span_ns)
        self._left = left
        self._states.append(states)
        self._spans.append(span_ns)
        return span_ns

    def record(self) -> tuple[np.ndarray, np.ndarray]:
        """Each span's length in nanoseconds, and the states by span and user."""
        states = np.array(self._states, np.int8).reshape(len(self._spans), len(self.charges))
        return np.array(self._spans, float), states
