"""Choosing who sends what after losses, by the policy's own rule."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ccde_sim.coding.code import Code
from ccde_sim.coding.decoder import Knowledge
from ccde_sim.network.air import Air, Batch

# A sender that has news is passed over with a chance of 2 to the minus this.
_PROBE_BITS = 32


class Repairs:
    """Plans rounds that would complete every reachable user, if nothing more were lost."""

    def __init__(
        self,
        code: Code,
        air: Air,
        held: Callable[[int, int], np.ndarray],
        seed: int,
    ) -> None:
        self._code, self._air, self._held = code, air, held
        self._rng = np.random.default_rng(seed)
        self._allocation = code.plan.allocation
        self._plain = self._allocation.policy == "uncoded"
        self._sent = np.array(code.chunks, float)

    @property
    def label_bytes(self) -> int:
        """What a repair chunk carries to say what it is: an index, or its coefficients."""
        columns = self._code.holdings[0].columns
        return -(-(columns.bit_length() if self._plain else columns * self._code.field_bits) // 8)

    def _preference(self, short: np.ndarray) -> Callable[[], np.ndarray]:
        """A function that gives the users from the most to the least willing to send."""
        allocation, sent = self._allocation, self._sent
        if allocation.order is not None:
            order = np.array(self._code.plan.source.positions(allocation.order))
            return lambda: order
        if allocation.policy == "randomized":
            return lambda: short.sum(axis=0).argsort(kind="stable")
        if self._plain:
            return lambda: sent.argsort(kind="stable")
        # Keep (chunks + offset) / weight even. Without weights, keep to the planned proportions.
        weights = allocation.weights or allocation.rates
        scale = np.array([max(float(w / (max(weights) or 1)), 1e-100) for w in weights])
        offsets = np.array(allocation.offsets or 0, float) * self._code.plan.split + 0.5
        return lambda: ((sent + offsets) / scale).argsort(kind="stable")

    def plan(self, short: np.ndarray, reaches: np.ndarray) -> list[Batch]:
        """Chunks for users that are `short[generation, user]`, where `reaches[sender, user]`."""
        preference = self._preference(short)
        batches = [
            self._for_generation(generation, np.flatnonzero(lacks), reaches, preference)
            for generation, lacks in enumerate(short * reaches.any(axis=0))
        ]
        return [batch for batch in batches if batch]

    def _for_generation(
        self,
        generation: int,
        receivers: np.ndarray,
        reaches: np.ndarray,
        preference: Callable[[], np.ndarray],
    ) -> Batch | None:
        holdings, heard_by = self._code.holdings, self._air.heard_by
        waiting = {u: Knowledge(holdings[u], heard_by(u, generation)[0]) for u in receivers}
        helps = {user: reaches[:, user].copy() for user in receivers}
        pool = cache(lambda sender: self._pool(sender, generation))
        chunks = []
        while waiting:
            neediest = max(waiting, key=lambda user: waiting[user].lacking)
            helpers = preference()
            helpers = helpers[helps[neediest][helpers]]
            if not waiting[neediest].lacking or not len(helpers):
                del waiting[neediest]
            elif chunk := self._news(*pool(helpers[0]), waiting[neediest]):
                chunks.append((helpers[:1], *chunk))
                self._sent[helpers[0]] += 1
                for user, knowledge in waiting.items():
                    if reaches[helpers[0], user]:
                        knowledge.hear(chunk[0])
            else:
                helps[neediest][helpers[0]] = False
        return Batch(generation, *map(np.concatenate, zip(*chunks))) if chunks else None

    def _pool(self, sender: int, generation: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and payloads of all that a user held or heard."""
        holding = self._code.holdings[sender]
        own = holding.rows(np.eye(len(holding.known), dtype=holding.field.dtype))
        rows, payloads = self._air.heard_by(sender, generation)
        return np.vstack([own, rows]), np.vstack([self._held(sender, generation), payloads])

    def _news(
        self, rows: np.ndarray, payloads: np.ndarray, receiver: Knowledge
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """One row and its payload that the receiver wants, if the pool has any."""
        if self._plain:
            first = np.flatnonzero(receiver.wants(rows))[:1]
            return (rows[first], payloads[first]) if len(first) else None
        field = self._code.field
        recipes = field.random(self._rng, -(-_PROBE_BITS // field.bits), len(rows))
        offers = field.multiply(recipes, rows)
        first = np.flatnonzero(receiver.wants(offers))[:1]
        return (offers[first], field.multiply(recipes[first], payloads)) if len(first) else None
