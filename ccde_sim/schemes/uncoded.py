"""`uncoded`: plain packets, each from the holder that reaches most of those who lack it.

For connected dominating sets, see Guha and Khuller, Algorithmica 20(4), 1998.
"""

from functools import partial

import numpy as np

from ccde_sim.core.errors import InputError
from ccde_sim.schemes.caps import first_message, within_caps
from ccde_sim.schemes.catalogue import batched
from ccde_sim.schemes.coded import Rounds
from ccde_sim.schemes.overlap import overlapped
from ccde_sim.schemes.routes import Routes
from ccde_sim.simulator.for_schemes.net import Net
from ccde_sim.simulator.for_schemes.send import Send
from ccde_sim.sources.packet import PacketSource

# Gains that differ by less than this differ only by rounding.
_TIE_TOLERANCE = 1e-9


@batched
def uncoded(net: Net, rng: np.random.Generator, *, in_rounds: bool = True) -> Rounds:
    """In each round, send every packet that is still wanted.

    Args:
        net: The network, whose users must hold plain packets.
        rng: Not used, since the scheme draws nothing.
        in_rounds: Taken by every scheme that repairs a code. This one always sends whole rounds,
            because earlier feedback would save it nothing.
    """
    require_packet_source(net, "uncoded")
    routes = Routes(net)
    while not net.done:
        routes = routes.updated()
        # The plan is made anew, since a helper comes to want the file when a courier is needed.
        plan = partial(plain_round, net, wants=net.wants)
        yield overlapped(net, within_caps(net, routes, plan)) or first_message(plan(routes))


def plain_round(net: Net, routes: Routes, wants: np.ndarray) -> list[Send]:
    """Plain packets for the users that `wants` marks, the rarest packet first.

    Each comes from the holder that is expected to reach most of those who need it. Among equals,
    that is the one that has sent least. Other holders then send it to those out of its reach,
    unless relays will serve them with fewer messages.
    """
    decoded = net.decoded
    wanted = routes.wanted_packets(decoded, wants)
    packets = np.flatnonzero(wanted.any(axis=0))
    holder_counts = decoded[:, packets].sum(axis=0)
    packets = packets[holder_counts.argsort(kind="stable")]
    # From here on, the last axis of each array follows `packets`.
    wanted = wanted[:, packets]
    may_serve = routes.may_serve(decoded[:, None, packets])
    if routes.multi_hop:
        forwarders = _forwarders(routes, decoded[:, packets], wanted)
        preferred = may_serve & forwarders[:, None]
        # Where one message is enough, any holder will do, and the least loaded is chosen.
        relayed = (forwarders.sum(axis=0) > 1) & (preferred & wanted).any(axis=(0, 1))
        may_serve = np.where(relayed, preferred, may_serve)
    load = net.sent.tolist()
    sends: list[Send] = []
    while True:
        serves_someone = (may_serve & wanted).any(axis=1)
        gains = (routes.delivery @ wanted) * serves_someone
        if not gains.any():
            return sends
        for column in gains.any(axis=0).nonzero()[0].tolist():
            gain = gains[:, column]
            tied = (gain >= gain.max() - _TIE_TOLERANCE).nonzero()[0].tolist()
            sender = min(tied, key=load.__getitem__)
            repeats = routes.repeats(sender, wanted[:, column])
            sends += [Send(sender, xor=[packets[column]])] * repeats
            load[sender] += repeats
            out_of_reach = routes.strong_delivery[sender] == 0
            wanted[:, column] &= out_of_reach


def _forwarders(routes: Routes, holds: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """By user and packet: who should send it now, on the way to a connected dominating set.

    The set grows greedily: of the users that hold the packet or would have heard it by then, the
    next is the one that reaches most of the rest. It stops at the first that has yet to hear it.
    """
    delivery = routes.strong_delivery
    chosen = np.zeros(holds.shape, bool)
    covered = holds.copy()
    wanted = wanted.copy()
    while True:
        gains = (delivery @ wanted) * covered
        packets = gains.any(axis=0).nonzero()[0]
        if not len(packets):
            return chosen
        best = (gains >= gains.max(axis=0) * (1 - _TIE_TOLERANCE)).argmax(axis=0)[packets]
        chosen[best, packets] = True
        reached = delivery[best].T > 0
        covered[:, packets] |= reached
        wanted[:, packets] &= ~reached & holds[best, packets]


def require_packet_source(net: Net, scheme: str) -> None:
    """Refuse a source whose users hold combinations."""
    if not isinstance(net.source, PacketSource):
        raise InputError(f"the scheme {scheme} sends plain packets, so it needs a packet source")
