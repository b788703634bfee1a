"""Every coded chunk that was put in a frame, and who heard it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccde_sim.coding.code import Code
from ccde_sim.coding.decoder import innovative


class Batch(NamedTuple):
    """Coded chunks of one generation."""

    generation: int
    senders: np.ndarray
    rows: np.ndarray
    payloads: np.ndarray


class Air:
    """Frames are numbered by *slot*. `heard[slot, user]` is all that decides what a user sees."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self.heard = np.zeros((0, len(code.users)), bool)
        self.senders = np.zeros(0, np.int64)
        # For each generation: its chunks' slots, rows and payloads.
        self._chunks: dict[int, tuple[np.ndarray, ...]] = {}

    def pack(self, batches: Sequence[Batch]) -> tuple[np.ndarray, np.ndarray]:
        """Fill frames with up to one packet's worth of chunks. Senders take turns.

        Returns each chunk's slot, and the payloads as they will travel, in the batches' order.
        """
        users = len(self._code.users)
        senders = np.concatenate([batch.senders for batch in batches])
        sizes = [len(batch.senders) for batch in batches]
        depth = _occurrence(np.arange(len(batches)).repeat(sizes) * users + senders)
        # A frame takes a chunk of each generation in turn, so that all advance together.
        order = depth.argsort(kind="stable")
        turns = np.empty_like(senders)
        turns[order] = _occurrence(senders[order]) // self._code.plan.split
        frames, slots = np.unique(turns * users + senders, return_inverse=True)
        slots += len(self.senders)
        self.senders = np.concatenate([self.senders, frames % users])
        self.heard = np.concatenate([self.heard, np.zeros((len(frames), users), bool)])
        return slots, np.concatenate([batch.payloads for batch in batches])

    def store(self, batches: Sequence[Batch], slots: np.ndarray, payloads: np.ndarray) -> None:
        """Keep packed chunks for their receivers."""
        start = 0
        for generation, _, rows, _ in batches:
            added = (slots[start : start + len(rows)], rows, payloads[start : start + len(rows)])
            earlier = self._chunks.get(generation)
            self._chunks[generation] = (
                tuple(map(np.concatenate, zip(earlier, added))) if earlier else added
            )
            start += len(rows)

    def heard_by(self, user: int, generation: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and payloads that reached a user."""
        slots, rows, payloads = self._chunks[generation]
        picks = self.heard[:, user].take(slots).nonzero()[0]
        return rows.take(picks, axis=0), payloads.take(picks, axis=0)

    def news(self, heard: np.ndarray, pending: np.ndarray | None = None) -> np.ndarray:
        """By slot and user, the chunks that would be new to it, had it `heard` those before.

        `pending[generation, user]` limits the count to decoders that are not done.
        """
        counts = np.zeros(heard.shape, np.int64)
        for generation, (slots, rows, _) in self._chunks.items():
            order = slots.argsort(kind="stable")
            slots, rows = slots[order], rows[order]
            for user, holding in enumerate(self._code.holdings):
                if pending is None or pending[generation, user]:
                    new = innovative(holding, rows, heard[:, user].take(slots))
                    counts[:, user] += np.bincount(slots[new], minlength=len(heard))
        return counts


def _occurrence(keys: np.ndarray) -> np.ndarray:
    """For each key, how often it has come before."""
    order = keys.argsort(kind="stable")
    counts = np.empty_like(keys)
    counts[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    return counts
