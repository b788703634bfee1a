"""Rounds whose messages overlap well, for a network with spatial reuse."""

from ccde_sim.simulator.for_schemes.net import Net
from ccde_sim.simulator.for_schemes.send import Send
from ccde_sim.simulator.for_schemes.turns import overlapping_order


def overlapped(net: Net, sends: list[Send]) -> list[Send]:
    """A round in which no message builds on another, in an order that ends soon."""
    if not net.reuse:
        return sends
    senders = [send.sender for send in sends]
    return [sends[place] for place in overlapping_order(senders, net.conflicts)]
