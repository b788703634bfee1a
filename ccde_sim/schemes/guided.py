"""`guided`: the sender of most gain sends a random combination of all that it knows.

This rule is our own.
"""

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.schemes.catalogue import batched
from ccde_sim.schemes.coded import Rounds, View, coded_rounds, most_gain
from ccde_sim.simulator.for_schemes.net import Net

# A sender's gain counts in full until it has used this share of its allowance. Holding back
# sooner would waste good links, and later would overshoot the allowance.
_FREE_SHARE = 0.7
# How fast the gain is discounted from there on. At the whole allowance, 30% of it is left.
_STEEPNESS = 4
# No allowance is 0, since loads are divided by it.
_LEAST_ALLOWANCE = 1e-3
# Losses call on users that a plan has no use for. So each may send a packet more than its rate,
# and this share of the mean rate.
_SPARE_SHARE = 0.1


@batched
def guided(net: Net, rng: np.random.Generator, *, follow: Allocation | None = None) -> Rounds:
    """Let the user send whose message is expected to help most.

    Under a duty cycle, it chooses among the users that would wait least. To follow an allocation,
    it instead picks the largest

        gain × exp(−4 × max(0, sent / allowance − 0.7)).

    Args:
        net: The network.
        rng: The source of the messages' seeds.
        follow: An allocation, which gives the senders their allowances.
    """
    if follow is None:
        yield from coded_rounds(net, rng, most_gain, once_each=net.has_duty_cycles)
        return
    # A batch has its share of the plan, on top of what was sent before it.
    batch_share = len(net.packets) / max(1, float(net.source.total_entropy))
    allowed = np.maximum(allowances(follow) * batch_share, _LEAST_ALLOWANCE)
    sent_before = net.sent

    def most_discounted_gain(gain: np.ndarray, view: View) -> int:
        excess = np.maximum(0, (view.sent - sent_before) / allowed - _FREE_SHARE)
        with np.errstate(divide="ignore"):
            return int((np.log(gain) - _STEEPNESS * excess).argmax())

    yield from coded_rounds(net, rng, most_discounted_gain)


def allowances(allocation: Allocation) -> np.ndarray:
    """How much each user may send, in packets.

    If the allocation evens out rate / weight, every user may go up to the largest such load. Its
    own rate would be a poor guide, because a fair allocation spends spare traffic on weak links.
    Under any other allocation, a user may send its rate and a little more.
    """
    rates = np.array(allocation.rates, float)
    if allocation.weights is None or allocation.offsets is not None:
        return rates + _SPARE_SHARE * rates.mean() + 1
    # Exact weights can be too large for floats, so they are scaled first.
    heaviest = max(allocation.weights)
    weights = np.array([weight / heaviest for weight in allocation.weights], float)
    return weights * (rates / weights).max()
