"""A user's battery, and the account of what its radio drew from it."""

import math
from array import array
from collections.abc import Iterable

import numpy as np

from ccde_sim.simulator.medium.radio import RECEIVE, SLEEP, WAIT, WAKE, Radio

# The state of a radio whose battery is empty, or whose user has left.
OFF = WAKE + 1


class Battery:
    """The radio is in one `state` at a time, and its energy is the sum over its intervals.

    Attributes:
        joules_per_ns: The power in each state.
        compute_j: The energy that encoding and decoding took.
        died_ns: When the battery emptied, or infinity.
    """

    def __init__(self, radio: Radio, charge_j: float) -> None:
        self.radio = radio
        self.charge_j = charge_j
        self.state = WAIT
        self.compute_j = 0.0
        self.died_ns = math.inf
        self.joules_per_ns = (*radio.joules_per_ns, 0.0)
        self._used_j = 0.0
        self._since_ns = 0
        # The history, for the timeline. A flat array of (time, new state) takes the least memory.
        self._changes = array("q", (0, WAIT))
        # The shortcut's rounds stay as arrays, for speed: (place in `_changes`, times, states).
        self._rounds: list[tuple[int, np.ndarray, np.ndarray]] = []
        # Computing and waking are charged in an instant, as (time, joules).
        self._lump_sums: list[tuple[int, float]] = []
        # By state: the time that was booked as sleep, and turned out to be spent in that state.
        self._not_slept_ns: dict[int, float] = {}

    def switch(self, state: int, now_ns: int) -> None:
        """End the present interval, and begin one in this state."""
        self._used_j += (now_ns - self._since_ns) * self.joules_per_ns[self.state]
        self.state = state
        self._since_ns = now_ns
        self._changes.fromlist([now_ns, state])

    def book(self, starts_ns: np.ndarray, states: np.ndarray, joules: float, end_ns: int) -> None:
        """Add the intervals of a whole round at once, with the energy that they took."""
        self._rounds.append((len(self._changes), starts_ns, states))
        self._changes.fromlist([end_ns, self.state])
        self._used_j = self.used_j(int(starts_ns[0])) + joules
        self._since_ns = end_ns

    def used_j(self, now_ns: int) -> float:
        """The energy drawn so far."""
        return self._used_j + (now_ns - self._since_ns) * self.joules_per_ns[self.state]

    def left_j(self, now_ns: int) -> float:
        """The charge that is left."""
        return 0.0 if self.died_ns < math.inf else max(0.0, self.charge_j - self.used_j(now_ns))

    def lasts_ns(self, now_ns: int) -> float:
        """How long the charge would last in the present state."""
        power = self.joules_per_ns[self.state]
        return self.left_j(now_ns) / power if power else math.inf

    def compute(self, joules: float, now_ns: int) -> bool:
        """Pay for encoding or decoding, or as much as is left. Returns whether all was paid."""
        share = self._charge(joules, now_ns)
        self.compute_j += share * joules
        return share == 1

    def settle_pause(self, pause_ns: int, overheard_ns: int, now_ns: int) -> bool:
        """Correct the cost of a pause, now that it is over. Returns whether all was paid.

        The pause was booked as sleep. A long one also costs the time to wake. In one too short to
        be worth a sleep, the radio stayed on, and received for `overheard_ns`.
        """
        if pause_ns >= self.radio.shortest_sleep_ns:
            moved = {WAKE: self.radio.wake_ns}
        else:
            moved = {RECEIVE: overheard_ns, WAIT: pause_ns - overheard_ns}
        power = self.joules_per_ns
        joules = sum(time_ns * (power[state] - power[SLEEP]) for state, time_ns in moved.items())
        share = self._charge(joules, now_ns)
        for state, time_ns in moved.items():
            self._not_slept_ns[state] = self._not_slept_ns.get(state, 0) + share * time_ns
        return share == 1

    def _charge(self, joules: float, now_ns: int) -> float:
        """Draw energy in an instant. Returns the share of it that the battery could pay."""
        left_j = self.charge_j - self.used_j(max(now_ns, self._since_ns))
        share = 1.0 if joules <= left_j else max(0.0, left_j) / joules
        if joules:
            self._used_j += share * joules
            self._lump_sums.append((now_ns, share * joules))
        return share

    def intervals(self) -> tuple[np.ndarray, ...]:
        """When each of the radio's intervals began, and its state, in order of time."""
        changes = np.array(self._changes)
        parts: list[Iterable[np.ndarray]] = []
        taken = 0
        for place, starts_ns, states in self._rounds:
            parts += changes[taken:place].reshape(-1, 2).T, (starts_ns, states)
            taken = place
        parts.append(changes[taken:].reshape(-1, 2).T)
        return tuple(map(np.concatenate, zip(*parts)))

    def spent_ns(self) -> np.ndarray:
        """The time in each state, up to the last change of state."""
        starts_ns, states = self.intervals()
        spent_ns = np.bincount(states[:-1], starts_ns[1:] - starts_ns[:-1], OFF + 1).astype(float)
        for state, time_ns in self._not_slept_ns.items():
            spent_ns[state] += time_ns
            spent_ns[SLEEP] -= time_ns
        return spent_ns

    def left_at(self, times_ns: np.ndarray) -> np.ndarray:
        """The charge that was left at each of these times."""
        starts_ns, states = self.intervals()
        power = np.array(self.joules_per_ns)[states]
        used_before = np.append(0, np.cumsum(np.diff(starts_ns) * power[:-1]))
        current = starts_ns.searchsorted(times_ns, "right") - 1
        used = used_before[current] + (times_ns - starts_ns[current]) * power[current]
        when_ns, joules = np.array(sorted(self._lump_sums), float).reshape(-1, 2).T
        used += np.append(0, joules.cumsum())[when_ns.searchsorted(times_ns, "right")]
        return np.where(times_ns < self.died_ns, np.maximum(0, self.charge_j - used), 0)
