"""`randomized`: the user of highest rank sends a random combination of all that it knows.

It is credited to Sprintson, Sadeghi, Booker and El Rouayheb (ISIT 2010), whom we know second-hand.
"""

import numpy as np

from ccde_sim.schemes.catalogue import batched
from ccde_sim.schemes.coded import Rounds, View, coded_rounds, waiting_least
from ccde_sim.simulator.for_schemes.net import Net


@batched
def randomized(net: Net, rng: np.random.Generator, *, in_rounds: bool = False) -> Rounds:
    """Of the users with news for a neighbour, let the one of highest rank send.

    Under a duty cycle, a tie goes to a user that would wait least.

    Args:
        net: The network.
        rng: Breaks ties, and draws the messages' seeds.
        in_rounds: Plan whole rounds even if feedback is free.
    """

    def highest_rank(gain: np.ndarray, view: View) -> int:
        lacking = np.where(gain > 0, view.lacking, np.inf)
        tied = waiting_least(lacking == lacking.min(), view).nonzero()[0]
        return int(tied[int(rng.random() * len(tied))])

    yield from coded_rounds(net, rng, highest_rank, in_rounds=in_rounds)
