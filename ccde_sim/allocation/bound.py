"""The least traffic that any protocol needs on average, against which runs are measured."""

from fractions import Fraction

import numpy as np

from ccde_sim.allocation.network_region import NetworkRegion, Region
from ccde_sim.allocation.region import RateRegion
from ccde_sim.core.errors import UnreachableError
from ccde_sim.links.links import Links
from ccde_sim.sources.source import Source


def least_traffic(
    source: Source, loss: np.ndarray, wants: np.ndarray, solved: Region | None
) -> float:
    """The minimum sum-rate on links of this `loss`, without caps, or NaN if none is enough.

    A region that is `solved` already is used where it answers the question.
    """
    users, helpers = len(wants), source.names(np.flatnonzero(~wants))
    if solved and solved.averaged and solved.helpers == helpers and not solved.caps:
        same_links = np.allclose(solved.links.loss, loss, rtol=0, atol=1e-12)
        if same_links:
            return float(solved.min_sum_rate)
    common = loss[0, 1]
    equal_links = np.array_equal(loss, common * (1 - np.eye(users)))
    if equal_links and common < 1 and not helpers:
        region = solved if solved and not solved.averaged else RateRegion(source)
        if (least := _on_equal_links(region, float(common))) is not None:
            return least
    try:
        links = Links(loss, values="loss", both_ways=False)
        return float(NetworkRegion(source, links, helpers).min_sum_rate)
    except UnreachableError:
        return np.nan


def _on_equal_links(region: RateRegion, loss: float) -> float | None:
    """The least total when all links have one loss, or None if it takes a linear program.

    Each user must hear what it lacks, which bounds the total from below. Usually some rates reach
    that bound, and this looks for them.
    """
    source = region.source
    lacking = [source.total_entropy - held for held in source.user_entropies]
    needed = max(Fraction(max(lacking)), Fraction(sum(lacking), len(lacking) - 1))
    if not loss or region.min_sum_rate == needed:  # The lossless rates over 1 - loss are enough.
        return float(region.min_sum_rate) / (1 - loss)
    # At that total, this is the most that a user can send and still hear what it lacks.
    allowances = [needed - lacks for lacks in lacking]
    # Two users or more hear at least 1 + loss times as much as one does. Rounding the loss down
    # to a percent keeps the fractions small.
    gain = 1 + Fraction(int(loss * 100), 100)
    scale = needed * gain / sum(allowances) if any(allowances) else 0
    if region.shortfall([allowance * scale for allowance in allowances]):
        return None
    return float(needed) / (1 - loss)
