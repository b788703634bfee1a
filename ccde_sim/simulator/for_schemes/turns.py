"""Whose turn it is, among the senders of a scheme's round."""

from collections import Counter, defaultdict, deque
from typing import NamedTuple

import numpy as np
import simpy
from simpy.events import NORMAL, EventPriority

from ccde_sim.simulator.medium.clock import Timer
from ccde_sim.simulator.medium.medium import Medium

# Turns are given once all else at that instant has happened, so that every request is in.
_LAST = EventPriority(NORMAL + 1)


def overlapping_order(senders: list[int], conflicts: np.ndarray) -> list[int]:
    """The places of a round's messages, in an order in which they overlap well.

    This is list scheduling. Each step takes one message from each of some senders that do not
    conflict. It starts with the heaviest neighbourhood: the sender that conflicts with most of the
    messages that are left. A sender's own messages stay in order.
    """
    places: defaultdict[int, deque[int]] = defaultdict(deque)
    for place, sender in enumerate(senders):
        places[sender].append(place)
    left = np.bincount(senders, minlength=len(conflicts))
    neighbourhood = conflicts @ left
    order: list[int] = []
    while len(order) < len(senders):
        free = left > 0
        while free.any():
            sender = int(np.where(free, neighbourhood, -1).argmax())
            order.append(places[sender].popleft())
            left[sender] -= 1
            neighbourhood -= conflicts[sender]
            free &= ~conflicts[sender]
    return order


def busiest_first(senders: list[int], air_ns: list[int]) -> list[int]:
    """The places of a round's messages, by the airtime that their sender has left, most first."""
    left_ns: Counter[int] = Counter()
    left_at = {}
    for place in reversed(range(len(senders))):
        left_ns[senders[place]] += air_ns[place]
        left_at[place] = left_ns[senders[place]]
    return sorted(left_at, key=lambda place: (-left_at[place], place))


class _Request(NamedTuple):
    place: int
    user: int
    ready_ns: int
    granted: simpy.Event


class Turns:
    """A message goes when the earlier ones of its round that conflict with it have ended.

    Without `reuse`, all messages conflict. A user that must wait for its duty cycle holds up
    nobody.
    """

    def __init__(self, medium: Medium, reuse: bool) -> None:
        self._clock = medium.clock
        self._channel = medium.channel
        self._reuse = reuse
        self._users = len(medium.nodes)
        self._requests: dict[int, _Request] = {}
        self._sending: set[int] = set()
        self._granting = False

    def request(self, user: int, place: int, ready_ns: int) -> simpy.Event:
        """An event for when a user may send the message at this place, from `ready_ns` on."""
        granted = simpy.Event(self._clock)
        self._requests[user] = _Request(place, user, ready_ns, granted)
        if ready_ns > self._clock.now_ns:
            timer = Timer(self._clock, ready_ns - self._clock.now_ns, user=user)
            timer.callbacks.append(self._grant_soon)
        self._grant_soon()
        return granted

    def release(self, user: int) -> None:
        """End a user's turn. If it is still waiting for one, as when it has died, end that wait."""
        self._sending.discard(user)
        if request := self._requests.pop(user, None):
            request.granted.succeed()
        self._grant_soon()

    def _grant_soon(self, _: object = None) -> None:
        if self._requests and not self._granting:
            self._granting = True
            Timer(self._clock, 0, _LAST).callbacks.append(self._grant)

    def _grant(self, _: object) -> None:
        self._granting = False
        now_ns = self._clock.now_ns
        ready = sorted(one for one in self._requests.values() if one.ready_ns <= now_ns)
        if not self._reuse:
            if ready and not self._sending:
                self._give(ready[0])
            return
        conflicts = self._channel.conflicts
        blocked = np.zeros(self._users, bool)
        for user in self._sending:
            blocked |= conflicts[user]
        for request in ready:
            if not blocked[request.user]:
                self._give(request)
            blocked |= conflicts[request.user]

    def _give(self, request: _Request) -> None:
        del self._requests[request.user]
        self._sending.add(request.user)
        request.granted.succeed()
