"""The engine for packet sources: it sets up the flow network, and chooses how to run it."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate, chain
from types import ModuleType

import numpy as np

from ccde_sim.allocation.exact import flow, partitions
from ccde_sim.allocation.exact.engine import Bounds, Engine, Group, Saturation, alone
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Exact

_NO_TIGHT_SETS = np.zeros((0, 0), bool)
# Amounts below these fit 64 bits, with the sums that a flow or a listed partition makes of them.
_LARGEST_FLOW = 2**61
_LARGEST_LISTED = 2**56


@cache
def _compiled() -> ModuleType:
    from ccde_sim.allocation.exact import flow_compiled

    return flow_compiled


class FlowEngine(Engine):
    """Saturation by incremental max-flow."""

    exact_shapley_users = 20
    # The work, in steps times packets, that may still run in Python before Numba is loaded.
    cells_to_interpret = 0

    @classmethod
    def interpret_while_small(cls) -> None:
        """For a process that solves once: loading Numba takes longer than a small instance does."""
        cls.cells_to_interpret = 20_000

    def __init__(self, source: PacketSource) -> None:
        self._matrix = source.matrix
        self._users, self._packets = source.matrix.shape
        # One more packet, which everyone holds, stands for a negative slack.
        cells = np.zeros((self._users, (self._packets // 64 + 1) * 64), bool)
        cells[:, : self._packets] = source.matrix
        cells[:, self._packets] = True
        self._bits = np.packbits(cells, axis=1, bitorder="little").view("<u8")
        self._entries = 4 * (self._packets + self._users)

    def _capacities(self, bounds: Bounds) -> tuple[np.ndarray, int]:
        """Each packet's capacity, and an amount that nobody can reach."""
        extra = max(0, -bounds.slack)
        unbounded = bounds.scale * (self._packets + 1) + extra
        capacities = np.empty(self._packets + 1, np.int64 if unbounded < _LARGEST_FLOW else object)
        capacities[:-1], capacities[-1] = bounds.scale, extra
        return capacities, unbounded

    def _kernels(self, capacities: np.ndarray, steps: int) -> ModuleType:
        """The module that should run so many steps: the plain one, or its compiled copy."""
        # Writing to a class slows all its methods, so the count stops once it is spent.
        if FlowEngine.cells_to_interpret >= 0:
            FlowEngine.cells_to_interpret -= steps * len(capacities)
        if capacities.dtype == object or FlowEngine.cells_to_interpret >= 0:
            return flow
        return _compiled()

    def _run(
        self, bounds: Bounds, groups: Sequence[Group], caps: Sequence[Exact], tight_with: np.ndarray
    ) -> tuple[list[Exact], list[int]]:
        """Each group's amount, and the label of its tight set or -1."""
        members = np.array([*chain.from_iterable(groups)], np.int64)
        ends = np.array([0, *accumulate(map(len, groups))], np.int64)
        while True:
            capacities, unbounded = self._capacities(bounds)
            limits: list[Exact] = [unbounded] * (len(groups) - len(caps))
            limits += [cap if cap < unbounded else unbounded for cap in caps]
            amounts = np.array(limits, capacities.dtype)
            kernels = self._kernels(capacities, len(groups) + len(tight_with))
            network = self._bits, members, ends, capacities, self._entries
            try:
                labels = kernels.saturate(*network, max(0, bounds.slack), amounts, tight_with)
            except flow.EntriesExhausted:
                self._entries *= 4
            else:
                return amounts.tolist(), labels.tolist()

    def saturate(
        self, bounds: Bounds, groups: Sequence[Group], caps: Sequence[Exact] = (), settled: int = 0
    ) -> Saturation:
        amounts, labels = self._run(bounds, groups, caps, _NO_TIGHT_SETS)
        tight: dict[int, list[int]] = {}
        for label, group in zip(labels, groups):
            if label >= 0:
                tight.setdefault(label, []).extend(group)
        return Saturation(amounts, list(map(tuple, tight.values())))

    def tight_sets(self, bounds: Bounds, amounts: Sequence[Exact]) -> list[Group]:
        tight_with = np.zeros((self._users, self._users), bool)
        self._run(bounds, alone(range(self._users)), amounts, tight_with)
        return [tuple(row.nonzero()[0].tolist()) for row in tight_with]

    def truncations(self, bounds: Bounds, users: Group) -> np.ndarray:
        capacities, _ = self._capacities(bounds)
        values = np.zeros(2 ** len(users), capacities.dtype)
        fits = bounds.scale * len(capacities) + abs(bounds.slack) < _LARGEST_LISTED
        if len(users) <= partitions.MOST_USERS and fits:
            holders = (1 << np.arange(len(users))) @ self._matrix[list(users)]
            interpreted = self._kernels(capacities, len(values)) is flow
            module = partitions if interpreted else _compiled()
            module.truncate(holders, *bounds, values)
            return values
        members, ends = np.array(users, np.int64), np.arange(len(users) + 1, dtype=np.int64)
        network = self._bits, members, ends, capacities, len(users) * len(capacities)
        self._kernels(capacities, len(values)).walk_subsets(*network, max(0, bounds.slack), values)
        return values
