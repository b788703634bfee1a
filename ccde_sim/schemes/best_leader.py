"""`best-leader`: as `leader`, but with the leader that needs the fewest packets in all.

After the upper bound of El Rouayheb, Sprintson and Sadeghi, arXiv 1002.1465.
"""

import numpy as np

from ccde_sim.schemes.catalogue import batched
from ccde_sim.schemes.coded import Rounds
from ccde_sim.schemes.leader import led_by
from ccde_sim.schemes.uncoded import require_packet_source
from ccde_sim.simulator.for_schemes.net import Net


@batched
def best_leader(net: Net, rng: np.random.Generator) -> Rounds:
    """Complete the best leader for a lossless broadcast, and then let it send random combinations.

    Everyone hears the packets that complete leader i. It then sends as many as the most of its own
    packets that one user lacks. So it takes |lacked by i| + max over j of |held by i, not by j|.

    Args:
        net: The network, whose users must hold plain packets.
        rng: The source of the messages' seeds.
    """
    require_packet_source(net, "best-leader")
    held = net.decoded.astype(float)
    coded = (held @ (1 - held[net.wants]).T).max(axis=1)
    yield from led_by(net, rng, int((net.lacking + coded).argmin()))
