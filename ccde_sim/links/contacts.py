"""Links that exist only while two users are in contact."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccde_sim.links.changing import TracedLinks
from ccde_sim.links.matrices import Parsed
from ccde_sim.links.replay import Steps


class Contacts:
    """A contact is a link in both directions, from its start until just before its end.

    Args:
        users: How many there are.
        contacts: Each is the positions of two users, and a start and an end in seconds.
        link_loss: The loss during a contact.
    """

    def __init__(self, users: int, contacts: Sequence[Sequence[float]], link_loss: float) -> None:
        self._users, self._link_loss = users, link_loss
        self._contacts = _joined(contacts)
        self.span_s = max(end_s for *_, end_s in self._contacts)
        self._starts_s = np.unique([start_s for _, _, start_s, _ in self._contacts])
        changes = [(0.0, a, b, 1.0) for a, b in {(a, b) for a, b, _, _ in self._contacts}]
        for a, b, start_s, end_s in self._contacts:
            changes += [(start_s, a, b, link_loss), (end_s, a, b, 1.0)]
        changes += [(time_s, b, a, loss) for time_s, a, b, loss in changes]
        self._losses = Steps(users, math.inf, changes, absent=1, diagonal=0)

    def __call__(self, time_s: float) -> np.ndarray:
        return self._losses(time_s)

    def next_chance_s(self, time_s: float) -> float:
        """When the next contact begins, or infinity."""
        later = self._starts_s[self._starts_s.searchsorted(time_s, "right") :]
        return float(later[0]) if len(later) else math.inf

    def links(self, users: Sequence[str]) -> TracedLinks:
        """The links of these contacts. Their mean is taken up to the end of the last."""
        together_s = np.zeros((self._users, self._users))
        for a, b, start_s, end_s in self._contacts:
            together_s[a, b] += end_s - start_s
        delivery = (1 - self._link_loss) * (together_s + together_s.T) / self.span_s
        mean = Parsed(np.maximum(0, 1 - delivery), tuple(users), "contacts", from_graph=True)
        return TracedLinks(mean, self, any_may_meet=False)

    def describe(self, users: Sequence[str]) -> str:
        """The first contact, in words."""
        a, b, start_s, end_s = min(self._contacts, key=lambda contact: contact[2])
        return (
            f"{users[a]} ↔ {users[b]} delivers {100 * (1 - self._link_loss):.4g}% "
            f"from {start_s:g} to {end_s:g} s"
        )

    def document(self) -> dict[str, Any]:
        """The arguments that make these contacts again, as JSON."""
        return {"users": self._users, "contacts": self._contacts, "link_loss": self._link_loss}


def _joined(contacts: Sequence[Sequence[float]]) -> list[tuple[int, int, float, float]]:
    """Pair after pair, with one contact in place of those that touch or overlap."""
    joined: list[tuple[int, int, float, float]] = []
    ordered = sorted((int(min(a, b)), int(max(a, b)), start, end) for a, b, start, end in contacts)
    for a, b, start_s, end_s in ordered:
        if joined and joined[-1][:2] == (a, b) and start_s <= joined[-1][3]:
            joined[-1] = (*joined[-1][:3], max(end_s, joined[-1][3]))
        else:
            joined.append((a, b, start_s, end_s))
    return joined
