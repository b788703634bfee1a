"""Rounds of random combinations, for schemes that differ only in whom they let send."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from ccde_sim.schemes.caps import within_caps
from ccde_sim.schemes.overlap import overlapped
from ccde_sim.schemes.routes import Routes
from ccde_sim.simulator.for_schemes.net import Forecast, Net
from ccde_sim.simulator.for_schemes.send import SEED_COUNT, Send

# The network as it is, or as it would be after the messages planned so far.
View: TypeAlias = Net | Forecast
# Picks a sender, given each one's gain. A sender with no gain must not be picked.
ChooseSender: TypeAlias = Callable[[np.ndarray, View], int]
Rounds: TypeAlias = Iterator[list[Send]]

# Over several hops, a round ends at a message that serves less than this share of the users that
# its best message served. After the reports, relays can pass on what they have just heard, and
# serve more users at once.
_LEAST_SERVED_SHARE = 0.3
# With reuse, rounds go on for longer, because most users stand idle at the end of each.
_LEAST_SERVED_SHARE_WITH_REUSE = 0.22
# Only so many rounds end early, because each costs reports and counts towards `max_rounds`.
_MOST_SHORT_ROUNDS = 20
# With reuse, a sender joins a round only with this share of the best gain among those that it
# conflicts with. A weaker one would use up the gain of a better message, and so add traffic.
_LEAST_LOCAL_SHARE = 0.7
# Gains that differ by less than this share differ only by rounding.
_TIE_TOLERANCE = 1e-9


def coded_rounds(
    net: Net,
    rng: np.random.Generator,
    choose: ChooseSender,
    *,
    in_rounds: bool = False,
    once_each: bool = False,
) -> Rounds:
    """Send random combinations until all users have the file.

    If feedback is free, each round has one message, so that every choice is well informed. With
    reuse, it also has those that can go at the same time. If reports go on the air, a round has as
    many messages as can be planned. So it has under duty cycles, or all would wait for each sender.

    Args:
        net: The network.
        rng: The source of the messages' seeds.
        choose: Picks the sender of each message.
        in_rounds: Plan whole rounds even if feedback is free.
        once_each: Over several hops, if feedback is free, end a round before a user sends again.
            Relays can then pass on what they have heard, while the others wait.
    """
    routes = Routes(net)
    number = 0
    while not net.done:
        number += 1
        routes = routes.updated()
        if in_rounds or net.reports or net.has_duty_cycles:
            may_end_early = routes.multi_hop and number <= _MOST_SHORT_ROUNDS
            once = once_each and routes.multi_hop and not net.reports
            plan = partial(_plan_round, net, rng, choose, may_end_early=may_end_early, once=once)
        else:
            plan = partial(_messages_at_once if net.reuse else _one_message, net, choose)
        yield overlapped(net, within_caps(net, routes, plan)) or _one_message(net, choose, routes)


def most_gain(gain: np.ndarray, view: View) -> int:
    """The sender of most gain, of those that wait least. Among equals, the one that sent least."""
    gain = gain * waiting_least(gain > 0, view)
    best = gain >= gain.max() * (1 - _TIE_TOLERANCE)
    return int(np.where(best, view.sent, np.inf).argmin())


def waiting_least(senders: np.ndarray, view: View) -> np.ndarray:
    """Those of the marked senders that their duty cycles would hold back least."""
    if not isinstance(view, Forecast) or view.waiting_s is None:
        return senders
    return senders & (view.waiting_s <= view.waiting_s[senders].min())


def sender_gains(net: Net, view: View, routes: Routes) -> tuple[np.ndarray, np.ndarray]:
    """Each sender's gain, and by sender and receiver whom its message would be meant for.

    The gain of sender s is Σ delivery(s, u) × need(u), over the users u for which s has news. It
    is 0 if every such user is better served by another sender.
    """
    has_news = view.has_news
    needs = view.lacking * net.wants
    if routes.has_helpers:
        # A helper needs as much as the neediest user behind it, less what this round brings it.
        users = needs.nonzero()[0]
        relays = routes.next_hops(has_news[:, users], users)
        already_planned = (net.lacking - view.lacking)[relays]
        is_helper = ~net.wants[relays]
        np.maximum.at(needs, relays, (needs[users] - already_planned) * is_helper)
    may_serve = routes.may_serve(has_news)
    in_need = needs > 0
    serves_someone = may_serve.dot(in_need)
    gain = (has_news * routes.delivery).dot(needs) * serves_someone
    return gain, may_serve & in_need


def _one_message(net: Net, choose: ChooseSender, routes: Routes) -> list[Send]:
    """The chosen sender's next message, repeated if its links are unreliable."""
    gain, meant_for = sender_gains(net, net, routes)
    if not np.count_nonzero(gain):
        return []
    sender = choose(gain, net)
    return [Send(sender)] * routes.repeats(sender, meant_for[sender])


def _messages_at_once(net: Net, choose: ChooseSender, routes: Routes) -> list[Send]:
    """The chosen sender's next message, and those of good senders that do not conflict."""
    gain, meant_for = sender_gains(net, net, routes)
    conflicts = net.conflicts
    worthwhile = gain >= _LEAST_LOCAL_SHARE * (conflicts * gain).max(axis=1)
    sends: list[Send] = []
    while np.count_nonzero(gain):
        sender = choose(gain, net)
        sends += [Send(sender)] * routes.repeats(sender, meant_for[sender])
        gain = gain * (worthwhile & ~conflicts[sender])
    return sends


def _plan_round(
    net: Net,
    rng: np.random.Generator,
    choose: ChooseSender,
    routes: Routes,
    may_end_early: bool,
    once: bool,
) -> list[Send]:
    """Messages that would complete everyone in reach, if few of them were lost."""
    forecast = net.forecast()
    sends: list[Send] = []
    most_served = 0.0
    least_share = _LEAST_SERVED_SHARE_WITH_REUSE if net.reuse else _LEAST_SERVED_SHARE
    while True:
        gain, meant_for = sender_gains(net, forecast, routes)
        if not np.count_nonzero(gain):
            return sends
        sender = choose(gain, forecast)
        if once and any(send.sender == sender for send in sends):
            return sends
        draws = rng.random(1 + len(gain))  # One for the seed, and one for each receiver.
        if may_end_early:
            served = routes.delivery[sender] @ meant_for[sender]
            most_served = max(most_served, served)
            if served < least_share * most_served:
                return sends
        seed = int(draws[0] * SEED_COUNT)
        hears = draws[1:] < routes.assumed_delivery[sender]
        if send := forecast.send(sender, meant_for[sender], hears, seed):
            sends.append(send)
