"""Rounds of random combinations, for schemes that differ only in whom they let send."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ccde_sim.network.sends import Send
from ccde_sim.network.view import Forecast, Net
from ccde_sim.schemes.routes import Routes

View: TypeAlias = Net | Forecast
# Picks a sender, given each one's gain. A sender with no gain must not be picked.
Choice: TypeAlias = Callable[[np.ndarray, View], int]
Rounds: TypeAlias = Iterator[list[Send]]


def coded_rounds(
    net: Net,
    rng: np.random.Generator,
    choose: Choice,
    *,
    in_rounds: bool = False,
    caps: np.ndarray | None = None,
) -> Rounds:
    """A message at a time where looking is free. Else, or if asked, as much as can be planned.

    Users that have reached their `caps` send only when nobody else has news.
    """
    routes = Routes(net)
    while not net.done:
        routes = routes.current()
        send = _round if in_rounds or net.reports else _single
        if caps is None or (net.sent + 1 <= caps).all():
            yield send(net, rng, choose, routes, caps)
        else:
            within = send(net, rng, choose, Routes(net, net.sent + 1 <= caps), caps)
            yield within or _single(net, rng, choose, routes, None)


def _gains(net: Net, view: View, routes: Routes) -> tuple[np.ndarray, np.ndarray]:
    """Each sender's gain, and by sender and receiver whom its message would be meant for.

    The gain is the sum, over the users for whom it has news, of delivery × what that user lacks.
    """
    news, needs = view.has_news, view.lacking * net.wants
    if routes.has_helpers:
        users = needs.nonzero()[0]
        relays = routes.relays(news[:, users], users)
        planned = (net.lacking - view.lacking)[relays]
        np.maximum.at(needs, relays, (needs[users] - planned) * ~net.wants[relays])
    meant = routes.fair(news) & (needs > 0)
    return (news * routes.delivery) @ needs * meant.any(axis=1), meant


def _single(
    net: Net, rng: np.random.Generator, choose: Choice, routes: Routes, caps: object
) -> list[Send]:
    gain, meant = _gains(net, net, routes)
    if not gain.any():
        return []
    sender = choose(gain, net)
    return [Send(sender)] * routes.repeats(sender, meant[sender])


def _round(
    net: Net, rng: np.random.Generator, choose: Choice, routes: Routes, caps: np.ndarray | None
) -> list[Send]:
    """Messages that would complete everyone in reach, if few of them were lost."""
    forecast = net.forecast()
    sends: list[Send] = []
    while True:
        gain, meant = _gains(net, forecast, routes)
        if not gain.any():
            return sends
        sender, draws = choose(gain, forecast), rng.random(len(gain) + 1)
        if caps is not None and forecast.sent[sender] + 1 > caps[sender]:
            return sends
        hear = draws[1:] < routes.counted_on[sender]
        if send := forecast.send(sender, meant[sender], hear, int(draws[0] * 2**32)):
            sends.append(send)
