"""Duty cycles: how long a user must wait, so that it sends for only a share of the time."""

import math
from collections import deque
from collections.abc import Sequence
from copy import copy
from fractions import Fraction

from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import to_share

# With less, a frame of one second would be followed by a pause of more than 30 years.
_LEAST_SHARE = Fraction(1, 10**9)


def to_duty_cycle(value: object, what: str) -> Fraction:
    """A share of the time, checked."""
    share = to_share(value, what)
    if share < _LEAST_SHARE:
        raise InputError(
            f"{what} must be at least {float(_LEAST_SHARE)}, such as 0.01, got {shown(value)}"
        )
    return share


class Pauses:
    """A pause follows each frame. At a `share` of 1%, it lasts for 99 times the frame."""

    def __init__(self, share: Fraction) -> None:
        self._share = share
        self._ready_ns = 0

    def ready_ns(self, air_ns: int) -> int:
        """The earliest time at which a frame of this length may start."""
        return self._ready_ns

    def spend(self, start_ns: int, air_ns: int) -> None:
        """Count a frame that starts now."""
        self._ready_ns = start_ns + math.ceil(air_ns / self._share)


class Window:
    """The frames that start within any `window_ns` may together take a `share` of it."""

    def __init__(self, share: Fraction, window_ns: int) -> None:
        self._window_ns = window_ns
        self._allowance_ns = math.floor(share * window_ns)
        # The start and the length of each frame that still counts, and the sum of those lengths.
        self._frames: deque[tuple[int, int]] = deque()
        self._used_ns = 0

    def __copy__(self) -> "Window":
        other = Window.__new__(Window)
        vars(other).update(vars(self), _frames=self._frames.copy())
        return other

    def ready_ns(self, air_ns: int) -> int:
        """The earliest time at which a frame of this length may start."""
        if air_ns > self._allowance_ns:
            raise InputError(
                f"a frame takes {air_ns / 1e9:.4g} s, but the duty cycle allows only "
                f"{self._allowance_ns / 1e9:.4g} s in a window; raise duty_window_s, or set it to 0"
            )
        ready_ns = 0
        excess_ns = self._used_ns + air_ns - self._allowance_ns
        for start_ns, length_ns in self._frames:
            if excess_ns <= 0:
                break
            excess_ns -= length_ns
            ready_ns = start_ns + self._window_ns
        return ready_ns

    def spend(self, start_ns: int, air_ns: int) -> None:
        """Count a frame that starts now."""
        while self._frames and self._frames[0][0] + self._window_ns <= start_ns:
            self._used_ns -= self._frames.popleft()[1]
        self._frames.append((start_ns, air_ns))
        self._used_ns += air_ns


def duty_rule(share: Fraction, window_ns: int) -> Pauses | Window | None:
    """One user's rule, or None if it may send all the time."""
    if share == 1:
        return None
    return Window(share, window_ns) if window_ns else Pauses(share)


class DutyForecast:
    """A scratch copy of a user's rule, under which it sends messages as early as it may."""

    def __init__(self, rule: Pauses | Window | None, now_ns: int, frames_ns: Sequence[int]) -> None:
        self._rule = copy(rule)
        self._free_ns = now_ns
        self._frames_ns = frames_ns
        self._waited_ns = 0

    def send(self) -> int:
        """Add a message. Returns how long the user has waited in all, up to its last frame."""
        if self._rule:
            for air_ns in self._frames_ns:
                start_ns = max(self._free_ns, self._rule.ready_ns(air_ns))
                self._rule.spend(start_ns, air_ns)
                self._waited_ns += start_ns - self._free_ns
                self._free_ns = start_ns + air_ns
        return self._waited_ns
