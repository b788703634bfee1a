"""Which search for violated cuts suits a network."""

import numpy as np

from ccde_sim.allocation.lp.cuts import Cuts, ListedCuts
from ccde_sim.allocation.lp.wolfe_cuts import WolfeCuts
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source

# Up to this size, a solve takes less time than loading Numba does.
MOST_USERS_UNCOMPILED = 30


def cuts_of(source: Source, loss: np.ndarray, wants: np.ndarray) -> Cuts:
    """The cuts of a source on links of this `loss`, with the quickest search that applies."""
    if isinstance(source, PacketSource) and len(loss) <= ListedCuts.MOST_USERS:
        return ListedCuts(source, loss, wants)
    if isinstance(source, PacketSource) and len(loss) > MOST_USERS_UNCOMPILED:
        from ccde_sim.allocation.lp.flow_cuts import FlowCuts

        return FlowCuts(source, loss, wants)
    return WolfeCuts(source, loss, wants)
