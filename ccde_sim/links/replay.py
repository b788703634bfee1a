"""Links that follow a recording of their changes, over and over."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ccde_sim.links.changing import ChangingLinks, read_only
from ccde_sim.links.matrices import Parsed


class Recording:
    """A link keeps its loss until its next change, and has its first one from the start.

    Args:
        users: How many there are. A pair with no change has no link.
        period_s: When the recording starts again.
        changes: Each is a time in seconds, the positions of a sender and a receiver, and a loss.
        margins: The same for the margins, if any are known.
    """

    def __init__(
        self,
        users: int,
        period_s: float,
        changes: Sequence[Sequence[float]],
        margins: Sequence[Sequence[float]] = (),
    ) -> None:
        self._users = users
        self._period_s = period_s
        self._losses = Steps(users, period_s, changes, absent=1, diagonal=0)
        self._margins = Steps(users, period_s, margins, -np.inf, -np.inf) if margins else None

    def __call__(self, time_s: float) -> np.ndarray:
        return self._losses(time_s)

    def links(self, users: Sequence[str]) -> ChangingLinks:
        """The links of this recording. In their mean, each value counts for as long as it lasts."""
        losses, margins = self._losses, self._margins
        loss = losses.matrix(np.maximum(0, 1 - losses.means(1 - losses.values)))
        margin_db = margins.matrix(margins.means(margins.values)) if margins else None
        mean = Parsed(loss, tuple(users), "delivery", margin_db=margin_db)
        return ChangingLinks(mean, self, any_may_meet=False, margin_course=margins)

    def document(self) -> dict[str, Any]:
        """The arguments that make this recording again, as JSON."""
        changes = self._losses.changes()
        document = {"users": self._users, "period_s": self._period_s, "changes": changes}
        return document | ({"margins": self._margins.changes()} if self._margins else {})


class Steps:
    """A matrix whose cells each keep a value until their next change. The others are `absent`."""

    def __init__(
        self,
        users: int,
        period_s: float,
        changes: Sequence[Sequence[float]],
        absent: float,
        diagonal: float,
    ) -> None:
        self._users = users
        self._period_s = period_s
        self._absent, self._diagonal = absent, diagonal
        times_s, senders, receivers, values = np.array(changes, float).reshape(-1, 4).T
        cells = (senders * users + receivers).astype(int)
        order = np.lexsort((times_s, cells))
        # These have an entry for each change, link after link.
        self._cells, self._times_s, self.values = cells[order], times_s[order], values[order]
        self._links, firsts = np.unique(self._cells, return_index=True)
        self._times_s[firsts] = 0
        self._instants_s, steps = np.unique(self._times_s, return_inverse=True)
        # One search in these keys finds the latest change of every link.
        self._keys = self._cells * len(self._instants_s) + steps
        self._step = -1
        self._present = np.empty(0)

    def __call__(self, time_s: float) -> np.ndarray:
        step = int(self._instants_s.searchsorted(time_s % self._period_s, "right")) - 1
        if step != self._step:
            keys = self._links * len(self._instants_s) + step
            latest = self._keys.searchsorted(keys, "right") - 1
            self._step, self._present = step, self.matrix(self.values[latest])
        return self._present

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each link's mean over time, given a value for each change."""
        ends_s = np.roll(self._times_s, -1)
        ends_s[np.diff(self._cells, append=-1) != 0] = self._period_s
        totals = np.bincount(self._cells, values * (ends_s - self._times_s))
        return totals[self._links] / self._period_s

    def changes(self) -> list[tuple[float, ...]]:
        """The changes, link after link."""
        columns = (self._times_s, *np.divmod(self._cells, self._users), self.values)
        return list(zip(*(column.tolist() for column in columns)))

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """A read-only matrix, given a value for each link."""
        matrix = np.full((self._users, self._users), self._absent, float)
        matrix.flat[self._links] = values
        np.fill_diagonal(matrix, self._diagonal)
        return read_only(matrix)
