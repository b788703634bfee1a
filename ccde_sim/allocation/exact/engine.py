"""The one primitive that every policy rests on: raise rates in order until they saturate.

With the slack γ = H(V) − α, rates of sum α are achievable when r(X) ≤ H(X) − γ for every
non-empty set X. Engines work in *amounts*, rates times a `scale`, so that packets need only
integers. Users are positions in the source.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ccde_sim.sources.source import Exact

Group: TypeAlias = tuple[int, ...]


class Bounds(NamedTuple):
    """The constraints amount(X) ≤ scale·H(X) − slack."""

    scale: int
    slack: int

    @classmethod
    def of(cls, slack: Exact) -> "Bounds":
        """The constraints for a slack γ, at the least scale that makes it whole."""
        return cls(slack.denominator, slack.numerator)

    def times(self, factor: int) -> "Bounds":
        """The same constraints, in smaller units."""
        return Bounds(self.scale * factor, self.slack * factor)


class Saturation(NamedTuple):
    """Each group's amount, and the merged smallest tight sets of the groups that were stopped."""

    amounts: list[Exact]
    tight: list[Group]


class Engine(ABC):
    """Saturation for one source."""

    exact_shapley_users: int

    @abstractmethod
    def saturate(
        self, bounds: Bounds, groups: Sequence[Group], caps: Sequence[Exact] = (), settled: int = 0
    ) -> Saturation:
        """Raise each group in turn, as if it were one user, to its cap or a constraint.

        `caps` belong to the last groups, and the others have none. The first `settled` groups
        are known to be tight together.
        """

    @abstractmethod
    def tight_sets(self, bounds: Bounds, amounts: Sequence[Exact]) -> list[Group]:
        """Each user's smallest tight set at feasible amounts, or () if its amount can grow."""

    @abstractmethod
    def truncations(self, bounds: Bounds, users: Group) -> np.ndarray:
        """The Dilworth truncation of every subset of `users`, indexed by bit mask."""


def alone(users: Sequence[int]) -> list[Group]:
    """Each user as a group of its own."""
    return [(user,) for user in users]
