"""The least traffic that any protocol needs on average, against which runs are measured."""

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
    if isinstance(solved, NetworkRegion):
        same = solved.helpers == helpers and np.allclose(solved.links.loss, loss, 0, 1e-12)
        if same and not solved.caps:
            return float(solved.min_sum_rate)
    common = loss[0, 1]
    if not helpers and common < 1 and np.count_nonzero(loss != common) == users * (common > 0):
        lossless = (solved if isinstance(solved, RateRegion) else RateRegion(source)).min_sum_rate
        # The lossless rates over 1 - loss are always enough, and single users may need them.
        lacking = [source.total_entropy - held for held in source.user_entropies]
        if not common or lossless == max(lacking) or lossless * (users - 1) == sum(lacking):
            return float(lossless) / (1 - float(common))
    try:
        return float(NetworkRegion(source, Links(loss), helpers).min_sum_rate)
    except UnreachableError:
        return np.nan
