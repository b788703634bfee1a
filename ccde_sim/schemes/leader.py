"""`leader`: the others complete one user with plain packets, and it then codes for the rest.

After the upper bound of El Rouayheb, Sprintson and Sadeghi, arXiv 1002.1465.
"""

from functools import partial

import numpy as np

from ccde_sim.schemes.caps import within_caps
from ccde_sim.schemes.catalogue import batched
from ccde_sim.schemes.coded import Rounds, View, coded_rounds
from ccde_sim.schemes.overlap import overlapped
from ccde_sim.schemes.routes import Routes
from ccde_sim.schemes.uncoded import plain_round, require_packet_source
from ccde_sim.simulator.for_schemes.net import Net


@batched
def leader(net: Net, rng: np.random.Generator) -> Rounds:
    """Complete the user that holds most, and then let it send random combinations.

    Users beyond the leader's reach are served by the sender that lacks least.

    Args:
        net: The network, whose users must hold plain packets.
        rng: The source of the messages' seeds.
    """
    require_packet_source(net, "leader")
    yield from led_by(net, rng, int(net.rank.argmax()))


def led_by(net: Net, rng: np.random.Generator, the_leader: int) -> Rounds:
    """Plain packets for the leader, as far as caps allow, and then random combinations."""
    is_leader = np.arange(len(net.users)) == the_leader
    routes = Routes(net)
    while sends := within_caps(net, routes, partial(plain_round, net, wants=is_leader)):
        yield overlapped(net, sends)
        routes = routes.updated()

    def leader_first(gain: np.ndarray, view: View) -> int:
        if gain[the_leader]:
            return the_leader
        return int(np.where(gain > 0, view.lacking, np.inf).argmin())

    yield from coded_rounds(net, rng, leader_first)
