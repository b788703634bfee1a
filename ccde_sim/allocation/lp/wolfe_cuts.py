"""The search for violated cuts of any source.

What a cut hears, less what it lacks, is submodular, so Wolfe's method finds the worst cut.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ccde_sim.allocation.lp.cuts import Cuts
from ccde_sim.core.progress import Progress
from ccde_sim.sources.packet import PacketSource

# The surplus of each non-empty prefix of an order of users.
Chain: TypeAlias = Callable[[np.ndarray], np.ndarray]
# After a first violation, a few more steps find a much deeper one.
_EXTRA_STEPS = 4
# A vertex that lowers the squared norm by less, or is this near the affine hull, adds nothing.
_LEAST_DESCENT = 1e-22
_LEAST_PIVOT = 1e-14


class WolfeCuts(Cuts):
    """Needs only the source's entropies, and no compiled code."""

    def _lacking_along(self, order: np.ndarray) -> np.ndarray:
        """What each non-empty prefix of `order` lacks."""
        if isinstance(self._source, PacketSource):
            return np.logical_and.accumulate(~self._source.matrix[order]).sum(axis=1)
        entropies = self._source.chain_entropies(order[:, None].tolist())
        return float(self._source.total_entropy) - np.array(entropies, float)

    def violated(self, rates: np.ndarray, progress: Progress) -> np.ndarray:
        active = rates > 0
        loss_into = self._loss.T[:, active]
        senders, sending, total = np.flatnonzero(active), rates[active], rates.sum()

        def surplus(state: str, order: np.ndarray) -> np.ndarray:
            progress.tell(state)
            outside = np.logical_and.accumulate(order[:, None] != senders)
            heard = (1 - loss_into[order].cumprod(axis=0)) * sending * outside
            # One file from a sender meets any cut. Counting more would let the huge rates of
            # weak links drown the others in rounding. The surplus stays submodular.
            return np.minimum(heard, self.scale).sum(axis=1) - self._lacking_along(order)

        found, unsearched = np.zeros((self.users, self.users), bool), np.ones(self.users, bool)
        for user in np.flatnonzero(self._wants).tolist():
            state = f"total {total:.6g}, checking the cuts of user {user + 1} of {self.users}"
            # This search covers every cut that holds the user, so later ones leave it out.
            unsearched[user] = False
            others = np.flatnonzero(unsearched)
            nearest_first = others[self._loss[others, user].argsort(kind="stable")]
            chain = partial(surplus, state)
            found[user, _worst_cut(user, nearest_first, chain, self.scale, self.noise)] = True
        return found[found.any(axis=1)]


def _worst_cut(
    user: int, others: np.ndarray, surplus: Chain, scale: float, noise: float
) -> list[int]:
    """A violated set of `user` and some `others`, or the empty set if there is none."""
    worst, cut = -noise, []
    steps_left = _EXTRA_STEPS
    point, hull = np.zeros(len(others)), _Hull(len(others))
    while steps_left:
        ranking = point.argsort(kind="stable")
        order = np.concatenate([[user], others[ranking]])
        values = surplus(order)
        if values.min() < worst:
            worst, cut = values.min(), order[: values.argmin() + 1].tolist()
        vertex = np.empty(len(others))
        vertex[ranking] = (values[1:] - values[:-1]) / scale
        if not hull.add(vertex):
            break
        point = hull.nearest
        # No set's surplus is below this bound.
        if values[0] + scale * point[point < 0].sum() >= worst:
            break
        if cut:
            steps_left -= 1
    return cut


class _Hull:
    """The point of least norm in the convex hull of some vertices.

    It keeps a QR factorization, because the normal equations go singular near 100 users.
    """

    def __init__(self, size: int) -> None:
        from scipy import linalg

        self._linalg = linalg
        self._norm = np.inf
        self._q, self._r = np.eye(size + 1, order="F"), np.zeros((size + 1, 0), order="F")
        self._vertices, self._weights = np.zeros((0, size)), np.zeros(0)
        self.nearest = np.zeros(size)

    def add(self, vertex: np.ndarray) -> bool:
        """Take in a vertex, and say whether that brought the point nearer."""
        linalg, count = self._linalg, len(self._weights)
        if count > len(vertex) or (count and self._norm - self.nearest @ vertex <= _LEAST_DESCENT):
            return False
        column = np.concatenate([[1.0], vertex])
        q, r = linalg.qr_insert(self._q, self._r, column, count, "col", check_finite=False)
        if abs(r[count, count]) < _LEAST_PIVOT:
            return False
        vertices = np.concatenate([self._vertices, vertex[None]])
        weights = np.concatenate([self._weights, [0.0]])
        while True:
            target = linalg.lapack.dtrtrs(r[: len(weights)], q[0, : len(weights)])[0]
            target /= target.sum()
            if target.min() > 0:
                break
            blocked = np.flatnonzero(target <= 0)
            steps = weights[blocked] / (weights[blocked] - target[blocked] + 1e-300)
            leaving = blocked[steps.argmin()]
            staying = np.arange(len(weights)) != leaving
            weights = (weights + steps.min() * (target - weights))[staying]
            vertices = vertices[staying]
            q, r = linalg.qr_delete(q, r, leaving, 1, "col", overwrite_qr=True, check_finite=False)
        self._q, self._r = q, r
        self._vertices, self._weights = vertices, target
        self.nearest = target @ vertices
        before = self._norm
        self._norm = float(self.nearest @ self.nearest)
        return bool(self._norm < before)
