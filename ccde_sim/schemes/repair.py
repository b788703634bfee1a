"""The repair rules: who sends next, once some of a planned code's chunks have been lost."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from ccde_sim.coding.code import Code
from ccde_sim.core.exact import as_integers
from ccde_sim.schemes.coded import ChooseSender, View, most_gain
from ccde_sim.simulator.for_schemes.net import Net

# From what each user has sent, its place in the queue of senders. The lowest sends next.
Queue: TypeAlias = Callable[[np.ndarray], np.ndarray]

# A repair comes from a sender with at least this share of the best gain, so that fairness
# costs little traffic.
_LEAST_GAIN_SHARE = 0.75
# No share is 0, since loads are divided by it.
_LEAST_SHARE = 1e-100


def repair_rule(
    net: Net, code: Code, repair: str, weights: Sequence[Fraction] | None
) -> ChooseSender:
    """The choice of sender under a repair rule.

    "fastest" takes the most gain. The other rules choose among senders of nearly the most gain:

    - "even" evens out the loads, by the allocation's weights, or else by `weights`;
    - "planned" keeps the loads in the proportions of the allocation's rates;
    - "own" follows the policy's order of senders, or else its weights, or else its rates.

    Costs are no shares to even out. So for an allocation that has them, "even" means "own".
    """
    if repair == "even" and code.plan.allocation.costs is not None:
        repair = "own"
    if repair == "fastest":
        return most_gain
    queue = _queue(code, repair, weights)
    is_self = np.eye(len(net.users), dtype=bool)

    def first_in_queue(gain: np.ndarray, view: View) -> int:
        # The users that lack most decide when the run ends. They learn nothing from their own
        # messages, so they listen if another user can send.
        lacking = view.lacking.tolist()
        most = max(lacking)
        listeners = [user for user, amount in enumerate(lacking) if amount == most]
        if repair == "own":
            # The policy should decide, so only one user is spared, and a sender's own need is
            # counted as gain. Otherwise a sender that lacks much could never qualify.
            listeners = listeners[:1]
            best_delivery = 1 - np.where(is_self, 1, net.loss).min(axis=1)
            gain = (gain + best_delivery * lacking) * (gain > 0)
        gains = gain.tolist()
        enough = _LEAST_GAIN_SHARE * max(gains)
        qualified = [user for user, amount in enumerate(gains) if amount >= enough]
        preferred = [user for user in qualified if user not in listeners]
        places = queue(view.sent).tolist()
        return min(preferred or qualified, key=places.__getitem__)

    return first_in_queue


def _queue(code: Code, repair: str, weights: Sequence[Fraction] | None) -> Queue:
    """The policy's fixed order, or the order of (sent + offset + 1/2) / share."""
    allocation = code.plan.allocation
    if repair == "own" and allocation.order is not None:
        places = np.argsort(code.plan.source.positions(allocation.order))
        return lambda sent: places
    shares: Sequence[Any] = allocation.rates
    offsets: Any = 0
    if repair == "even" or (repair == "own" and allocation.weights):
        shares = allocation.weights or weights or [1] * len(shares)
        offsets = np.array(allocation.offsets or 0, float)
    # Exact shares can be too large for floats, so they are scaled first.
    amounts, _ = as_integers(shares)
    largest = max(amounts) or 1
    scaled = np.array([max(amount / largest, _LEAST_SHARE) for amount in amounts])
    # One more packet raises Σ load² / share by twice this, so the lowest keeps that sum least.
    return lambda sent: (sent + offsets + 0.5) / scaled
