"""How duty cycles and links that change stretch a protocol's pauses, and when it gives up."""

import math

from ccde_sim.simulator.for_protocols.device import Device

# A device gives up after so many tries with no news. As its pauses grow meanwhile, that takes over
# ten thousand message times, and even a link that loses nine in ten carries dozens of them.
_MOST_TRIES = 400
# Where links change, a device's pauses grow by this share of its wait for a visitor, so that it
# asks only some hundred times an hour. They stop growing, so that a late visitor is still noticed.
_SHARE_OF_WAIT = 1 / 500
_LONGEST_EXTRA_PAUSE_S = 6
# Under a duty cycle, using up all tries would take very long. A device then also gives up after
# so many rounds, each of a message from every user and a rest.
_MOST_ROUNDS = 600


def rest_s(me: Device) -> float:
    """For how long, on average, the duty cycle keeps a device silent for each data message."""
    return me.slot_s * (1 / me.duty_cycle - 1)


def window_s(me: Device) -> float:
    """For how long a device that has spent a window's allowance at once may have to be silent."""
    return me.duty_window_s if me.duty_cycle < 1 else 0


class Wait:
    """The time and the tries since a device last had news.

    Attributes:
        tries: Its attempts to be heard since then.
    """

    def __init__(self, me: Device, pace: float) -> None:
        self._me = me
        self._longest_wait_s = math.inf
        if me.duty_cycle < 1:
            self._longest_wait_s = _MOST_ROUNDS * pace * (me.user_count * me.slot_s + rest_s(me))
        self.restart()

    def restart(self) -> None:
        """There is news."""
        self._since_s = self._me.time_s
        self.tries = 0

    def count_try(self) -> None:
        """Count one more attempt to be heard."""
        self.tries += 1

    @property
    def extra_pause_s(self) -> float:
        """What to add to a pause, while those that could help may be out of range."""
        if not self._me.links_change or not self._me.lacking:
            return 0
        return min(_SHARE_OF_WAIT * (self._me.time_s - self._since_s), _LONGEST_EXTRA_PAUSE_S)

    @property
    def is_over(self) -> bool:
        """Whether to give up. Never while a neighbour may only be away, or out of allowance."""
        waited_s = self._me.time_s - self._since_s
        if self.tries < _MOST_TRIES and waited_s < self._longest_wait_s:
            return False
        return not self._me.links_change and waited_s >= window_s(self._me)
