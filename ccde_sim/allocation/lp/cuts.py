"""The cuts of a network.

A cut is a proper set T with a user that wants the file. What it hears from outside must cover
what it lacks:  Σ over i outside T of r[i]·(1 − Π over j in T of loss[i, j])  ≥  H(V) − H(T).

Cuts are passed as a Boolean matrix, with a row for each cut and a column for each user.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ccde_sim.core.errors import shown
from ccde_sim.core.progress import Progress
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source

# Violations below this share of the entropy are within the solver's own tolerance.
RELATIVE_NOISE = 1e-8
# A loss of 0 has no logarithm. This one is as good, since 1 minus it rounds to 1.
LEAST_LOSS = 1e-18


class Cuts(ABC):
    """The constraints of one source on one network. Violations within `noise` do not count."""

    def __init__(self, source: Source, loss: np.ndarray, wants: np.ndarray) -> None:
        self._source, self._loss, self._wants = source, loss, wants
        self.users = len(loss)
        self.scale = max(1.0, float(source.total_entropy))
        self.noise = RELATIVE_NOISE * self.scale + source.tolerance

    @abstractmethod
    def violated(self, rates: np.ndarray, progress: Progress) -> np.ndarray:
        """Some cuts that these rates violate. If there are none, the rates are achievable."""

    def near(self, cuts: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Violated cuts that are cheap to find from these `cuts`. Finding none proves nothing."""
        return cuts[:0]

    def first(self) -> np.ndarray:
        """The cuts to start from: each single user, and each one's complement."""
        single = np.eye(self.users, dtype=bool)
        sets = np.concatenate([single, ~single])
        return sets[sets @ self._wants]

    def heard(self, cuts: np.ndarray) -> np.ndarray:
        """For each cut, the share of each user's frames that reaches it from outside."""
        return np.where(cuts, 0, -np.expm1(cuts.astype(float) @ self._log_loss.T))

    def lacking(self, cuts: np.ndarray) -> np.ndarray:
        """What each cut lacks."""
        source = self._source
        if isinstance(source, PacketSource):
            holders = cuts.astype(np.float32) @ source.matrix.astype(np.float32)
            return (holders == 0).sum(axis=1, dtype=float)
        held = [source.joint_entropy(np.flatnonzero(cut).tolist()) for cut in cuts]
        return np.array([source.total_entropy - entropy for entropy in held], float)

    @cached_property
    def _log_loss(self) -> np.ndarray:
        return np.log(np.maximum(self._loss, LEAST_LOSS))

    def tidy(self, value: float) -> float:
        """A result without the digits that are only the solver's noise."""
        # Adding 0.0 turns -0.0 into 0.0.
        return round(float(value), 9 - int(np.log10(self.scale))) + 0.0

    def weakest_link(self, cuts: np.ndarray) -> str:
        """In words, the best link into the cut that hears worst, of those that lack something."""
        links = []
        needy = cuts[self.lacking(cuts) > self.noise]
        for cut, heard in zip(needy, self.heard(needy)):
            sender, members = int(heard.argmax()), np.flatnonzero(cut)
            receiver = int(members[self._loss[sender, members].argmin()])
            links.append((1 - self._loss[sender, receiver], sender, receiver))
        delivery, sender, receiver = min(links)
        names = self._source.users
        return (
            f"the link from user {shown(names[sender])} to user {shown(names[receiver])} "
            f"delivers only {delivery:.2g} of its frames"
        )


class ListedCuts(Cuts):
    """For a few users that hold plain packets: trying every cut is quicker than a search."""

    MOST_USERS = 12

    def __init__(self, source: PacketSource, loss: np.ndarray, wants: np.ndarray) -> None:
        super().__init__(source, loss, wants)
        bits, sets = 1 << np.arange(self.users), np.arange(2**self.users)
        self._members = (sets[:, None] & bits) > 0
        # A set's number has a bit for each member. For each set, the loop finds the share of each
        # user's frames that no member hears, and how many packets are held only within it.
        unheard = np.ones((1, self.users))
        only_within = np.bincount(bits @ source.matrix, minlength=len(sets))
        for user, bit in enumerate(bits):
            unheard = np.concatenate([unheard, unheard * loss[:, user]])
            without_user, with_user = only_within.reshape(-1, 2, bit).swapaxes(0, 1)
            with_user += without_user  # These are views, so this sums over subsets in place.
        self._heard = np.where(self._members, 0, 1 - unheard)
        # A set lacks the packets that only its complement holds, if it wants the file at all.
        wants_file = (sets & bits[wants].sum()) > 0
        self._needs = np.where(wants_file, only_within[::-1], 0)

    def violated(self, rates: np.ndarray, progress: Progress) -> np.ndarray:
        surplus = self._heard @ rates - self._needs
        violated = np.flatnonzero(surplus < -self.noise)
        return self._members[violated[surplus[violated].argsort(kind="stable")[: self.users]]]
