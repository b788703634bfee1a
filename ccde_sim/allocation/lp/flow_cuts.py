"""The search for violated cuts among many users that hold plain packets."""

import numpy as np

from ccde_sim.allocation.lp import cheap_cuts, flow
from ccde_sim.allocation.lp.cuts import RELATIVE_NOISE, Cuts
from ccde_sim.allocation.lp.graph import graph_of
from ccde_sim.core.progress import Progress
from ccde_sim.sources.packet import PacketSource


class FlowCuts(Cuts):
    """Finds cuts cheaply near known ones, and by a flow that misses none."""

    def __init__(self, source: PacketSource, loss: np.ndarray, wants: np.ndarray) -> None:
        super().__init__(source, loss, wants)
        # Packets with the same holders act as one.
        packed, counts = np.unique(np.packbits(source.matrix.T, axis=1), axis=0, return_counts=True)
        self._holders = np.unpackbits(packed, axis=1, count=self.users).astype(bool)
        self._shares = counts / self.scale
        self._graph = graph_of(loss, self._holders)
        self._held = source.matrix.sum(axis=1) / self.scale

    def first(self) -> np.ndarray:
        return cheap_cuts.first(self._holders, self._wants)

    def near(self, cuts: np.ndarray, rates: np.ndarray) -> np.ndarray:
        return cheap_cuts.near(self._graph, self._of_nodes(rates), self._wants, cuts)

    def violated(self, rates: np.ndarray, progress: Progress) -> np.ndarray:
        if not len(self._shares):
            return np.zeros((0, self.users), bool)
        sinks = flow.best_fed_first(self._loss, rates / self.scale, self._held)
        sinks = sinks[self._wants[sinks]]
        return flow.violated(self._graph, self._of_nodes(rates), sinks, RELATIVE_NOISE, progress)

    def _of_nodes(self, rates: np.ndarray) -> np.ndarray:
        """The rates of the users and of the packets, in files."""
        return np.concatenate([rates / self.scale, self._shares])
