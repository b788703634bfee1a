"""`idnc`: instantly decodable network coding. Each XOR gives some users one packet at once.

For the cliques, see Douik, Sorour, Al-Naffouri and Alouini, doi:10.1186/s13634-015-0293-z.
"""

from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ccde_sim.schemes.caps import first_message, within_caps
from ccde_sim.schemes.catalogue import batched
from ccde_sim.schemes.coded import Rounds
from ccde_sim.schemes.overlap import overlapped
from ccde_sim.schemes.routes import Routes
from ccde_sim.schemes.uncoded import require_packet_source
from ccde_sim.simulator.for_schemes.net import Net
from ccde_sim.simulator.for_schemes.send import Send

# A set of packets, as the bits of an integer. The lowest bit is the most wanted packet.
PacketSet: TypeAlias = int

# A round ends at an XOR that serves less than this share of the users that its best one served.
# After the reports, the packets that are left can be combined with those that were lost.
_LEAST_SERVED_SHARE = 0.6


class Clique(NamedTuple):
    """The `users` that each decode one packet if `sender` sends the XOR of `packets`."""

    sender: int
    packets: PacketSet
    users: list[int]


@batched
def idnc(net: Net, rng: np.random.Generator) -> Rounds:
    """Each sender greedily finds a clique of users that one XOR can serve. The heaviest is sent.

    A clique weighs Σ delivery(sender, u) × the packets that u wants, over its users u.

    Args:
        net: The network, whose users must hold plain packets.
        rng: Not used, since the scheme draws nothing.
    """
    require_packet_source(net, "idnc")
    routes = Routes(net)
    plan = partial(_whole_round if net.reports or net.has_duty_cycles else _xors_at_once, net)
    while not net.done:
        routes = routes.updated()
        yield overlapped(net, within_caps(net, routes, plan)) or first_message(plan(routes))


class _Planner:
    """What users have and want, as XORs are added to a round."""

    def __init__(self, net: Net, routes: Routes) -> None:
        decoded = net.decoded
        wanted = routes.wanted_packets(decoded, net.wants)
        self._routes = routes
        self._most_wanted_first = (-wanted.sum(axis=0)).argsort(kind="stable")
        self._has = _as_sets(decoded[:, self._most_wanted_first])
        self._wants = _as_sets(wanted[:, self._most_wanted_first])
        self._load = net.sent.tolist()
        self._keeps_order = not (net.reuse or net.has_duty_cycles)
        self.sends: list[Send] = []

    def heaviest(self, senders: np.ndarray) -> Clique | None:
        """The heaviest clique of the marked senders."""
        return _heaviest_clique(self._has, self._wants, self._routes, self._load, senders)

    def add(self, clique: Clique) -> None:
        """Send a clique's XOR, and take its users to be served."""
        packets = [self._most_wanted_first[bit] for bit in _members(clique.packets)]
        repeats = self._routes.repeats(clique.sender, clique.users)
        self.sends += [Send(clique.sender, xor=packets, instant=True)] * repeats
        self._load[clique.sender] += 1
        for user in clique.users:
            self._wants[user] &= ~clique.packets
            # Later XORs may build on this packet only if it is sure to arrive before them.
            if self._keeps_order and self._routes.delivery[clique.sender, user] == 1:
                self._has[user] |= clique.packets


def _xors_at_once(net: Net, routes: Routes) -> list[Send]:
    """One XOR. With reuse, also those that can go at the same time."""
    planner = _Planner(net, routes)
    free = np.ones(len(net.users), bool)
    while clique := planner.heaviest(free):
        planner.add(clique)
        if not net.reuse:
            break
        free &= ~net.conflicts[clique.sender]
    return planner.sends


def _whole_round(net: Net, routes: Routes) -> list[Send]:
    """XORs for as long as they serve many users.

    Under duty cycles a round lasts as long as its busiest sender needs. So a user sends again only
    when no other has a good XOR.
    """
    planner = _Planner(net, routes)
    rested = np.ones(len(net.users), bool)
    most_served = 0
    while True:
        clique = planner.heaviest(rested)
        if clique and len(clique.users) >= _LEAST_SERVED_SHARE * most_served:
            most_served = max(most_served, len(clique.users))
            planner.add(clique)
            if net.has_duty_cycles:
                rested[clique.sender] = False
        elif rested.all():
            return planner.sends
        else:
            rested[:] = True


def _heaviest_clique(
    has: list[PacketSet],
    wants: list[PacketSet],
    routes: Routes,
    load: list[float],
    senders: np.ndarray,
) -> Clique | None:
    """The heaviest of the marked senders' cliques. Among equals, that of the least loaded."""
    has_news = np.array([[held & wanted != 0 for wanted in wants] for held in has])
    weights = routes.strong_delivery * has_news * [wanted.bit_count() for wanted in wants]
    heaviest_first = (-weights).argsort(kind="stable").tolist()
    may_send = (routes.may_serve(has_news).any(axis=1) & senders).tolist()
    best = None
    best_score = (0.0, 0.0)
    for sender, user_weights in enumerate(weights.tolist()):
        if not may_send[sender]:
            continue
        candidates = [user for user in heaviest_first[sender] if user_weights[user]]
        packets, served = _greedy_clique(has[sender], has, wants, candidates)
        score = (sum([user_weights[user] for user in served]), -load[sender])
        if score > best_score:
            best = Clique(sender, packets, served)
            best_score = score
    return best


def _greedy_clique(
    available: PacketSet, has: list[PacketSet], wants: list[PacketSet], candidates: list[int]
) -> tuple[PacketSet, list[int]]:
    """An XOR of `available` packets, and the users that it serves.

    Each candidate in turn is served if it lacks just one packet of the XOR, and wants it. If it
    lacks none, a packet that it wants is added.
    """
    xor = 0
    served = []
    for user in candidates:
        unknown = xor & ~has[user]
        if not unknown:
            choices = available & wants[user]
            unknown = choices & -choices  # The lowest bit, which is the most wanted packet.
            xor |= unknown
        if unknown & wants[user] and unknown.bit_count() == 1:
            served.append(user)
            available &= has[user]  # This user must have every packet that is added later.
    return xor, served


def _as_sets(matrix: np.ndarray) -> list[PacketSet]:
    """The rows of a matrix of users by packets."""
    packed = np.packbits(matrix, axis=1, bitorder="little")
    data, row_bytes = packed.tobytes(), packed.shape[1]
    starts = range(0, len(data), row_bytes)
    return [int.from_bytes(data[start : start + row_bytes], "little") for start in starts]


def _members(packets: PacketSet) -> list[int]:
    """The positions of a set's bits, from the highest down."""
    members = []
    while packets:
        highest = packets.bit_length() - 1
        members.append(highest)
        packets ^= 1 << highest
    return members
