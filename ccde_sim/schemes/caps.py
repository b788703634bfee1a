"""Keeping to caps: a user sends more than its cap only if nobody else can bring news."""

from collections.abc import Callable

import numpy as np

from ccde_sim.schemes.routes import Routes
from ccde_sim.simulator.for_schemes.net import Net
from ccde_sim.simulator.for_schemes.send import Send


def within_caps(net: Net, routes: Routes, plan: Callable[[Routes], list[Send]]) -> list[Send]:
    """The round that `plan` makes from the users that have room, or none if they have no news.

    Users first keep to this batch's part of their caps, and only then draw on the rest.
    """
    if np.isinf(net.caps).all():
        return plan(routes)
    for caps in (net.batch_caps, net.caps):
        room = caps - net.sent
        has_room = room >= 1
        if has_room.all():
            return _while_there_is_room(plan(routes), room)
        # If no path avoids the users at their caps, others still serve the rest of the path.
        for paths in (None, routes):
            if sends := plan(Routes(net, has_room, paths, routes.patience)):
                return _while_there_is_room(sends, room)
    return []


def first_message(sends: list[Send]) -> list[Send]:
    """A round's first message and its repeats. After it, users with room may have news again."""
    return [send for send in sends if send is sends[0]]


def _while_there_is_room(sends: list[Send], room: np.ndarray) -> list[Send]:
    """The round up to the first message that does not fit, since later ones may build on it."""
    left = room.tolist()
    for place, send in enumerate(sends):
        left[send.sender] -= 1
        if left[send.sender] < 0:
            return sends[:place]
    return sends
