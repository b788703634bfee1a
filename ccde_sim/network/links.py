"""Which frames each link loses."""

from typing import Any

import numpy as np

from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import Typed, is_list, to_probability
from ccde_sim.links.bursts import GilbertElliott


def to_loss(loss: Any, burst: Typed | None, users: int) -> np.ndarray | GilbertElliott:
    """A burst model, or the chance of loss from each sender (row) to each receiver (column)."""
    if burst is not None and (is_list(loss) or isinstance(loss, GilbertElliott)):
        raise InputError("loss_burst goes with one loss probability for all links; drop one")
    if isinstance(loss, GilbertElliott):
        return loss
    if burst is not None:
        return GilbertElliott.from_mean(loss, burst)
    if not is_list(loss):
        return np.broadcast_to(to_probability(loss, "loss"), (users, users))
    rows = [list(row) if is_list(row) else [] for row in loss]
    if [len(row) for row in rows] != [users] * users:
        raise InputError(
            f"loss must be one probability, or {users} rows (senders) of {users} (receivers)"
        )
    return np.array([[to_probability(cell, "loss") for cell in row] for row in rows])


class Links:
    """Independent links between all users. `usable[sender, receiver]` is false if one is dead."""

    def __init__(
        self, loss: np.ndarray | GilbertElliott, users: int, rng: np.random.Generator
    ) -> None:
        self._loss, self._rng = loss, rng
        if isinstance(loss, GilbertElliott):
            self.usable = np.broadcast_to(loss.mean_loss < 1, (users, users))
            self._bad = loss.start((users, users), rng)
            self._frames, self._last_sent = 0, [0] * users
        else:
            self.usable = loss < 1

    def erasures(self, senders: np.ndarray) -> np.ndarray:
        """For the next frames, by frame and receiver, whether it is lost."""
        loss, shape = self._loss, (len(senders), len(self.usable))
        if not isinstance(loss, GilbertElliott):
            return self._rng.random(shape) < loss[senders]
        lost = np.empty(shape, bool)
        for row, sender in zip(lost, senders):
            # Every link moves on with every frame, but only its sender's frames show its state.
            self._frames += 1
            steps, self._last_sent[sender] = self._frames - self._last_sent[sender], self._frames
            self._bad[sender] = loss.advance(self._bad[sender], steps, self._rng)
            row[:] = loss.lose(self._bad[sender], self._rng)
        return lost
