"""What every kind of source offers: named users, and the entropy of any set of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, TypeAlias, TypeVar

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import Number, NumberLike, is_list, to_bound, to_positive
from ccde_sim.core.names import in_order, positions

Exact: TypeAlias = int | Fraction
PerUser: TypeAlias = Iterable[NumberLike] | Mapping[Any, NumberLike]
Caps: TypeAlias = PerUser | Iterable[NumberLike | None] | NumberLike
T = TypeVar("T")


def from_float(value: float) -> Fraction:
    """A float entropy on a fixed binary grid, so that the solvers' own arithmetic is exact."""
    return Fraction(round(value * 2**48), 2**48)


class Source(ABC):
    """Who knows what: the base class of all sources.

    It is the discrete multiple source Z_V of Ding, Chan, Zhou, Kennedy and Sadeghi, "Fairness in
    Communication for Omniscience" (arXiv 1601.07285). V is the set of users, and H(X) is the joint
    entropy of what the users in X observe.

    Args:
        users: The names of two or more users.

    Attributes:
        users: The names, in order.
        tolerance: Entropies closer than this count as tied. It is 0 where results are exact.
        unit: The unit of entropy, "bits" or "packets".

    Examples:
        >>> from ccde_sim import load_source
        >>> source = load_source("paper")
        >>> source.users, int(source.entropy())
        (('1', '2', '3'), 6)
    """

    tolerance: float = 0.0
    unit = "bits"

    def __init__(self, users: tuple[str, ...]) -> None:
        limits.require_shape(len(users), 0)
        self.users = users

    @abstractmethod
    def joint_entropy(self, members: Sequence[int]) -> Exact:
        """The joint entropy of some users, for the solvers.

        Args:
            members: Positions in `users`.

        Returns:
            An integer or a Fraction, even if the source is inexact.
        """

    @abstractmethod
    def describe(self) -> str:
        """The source's size in a few words."""

    def chain_entropies(self, groups: Sequence[Sequence[int]]) -> list[Exact]:
        """H of the first group, of the first two, and so on.

        Args:
            groups: Disjoint lists of positions in `users`.

        Returns:
            One joint entropy for each group, of it and all groups before it.
        """
        return [self.joint_entropy(members) for members in accumulate(map(list, groups))]

    @cached_property
    def user_entropies(self) -> list[Exact]:
        """H of each user alone."""
        return [self.joint_entropy([user]) for user in range(len(self.users))]

    @cached_property
    def total_entropy(self) -> Exact:
        """H(V), as an integer or a Fraction."""
        return self.joint_entropy(range(len(self.users)))

    @property
    def exact(self) -> bool:
        """Whether results are exact fractions, and not floats."""
        return not self.tolerance

    def number(self, value: Exact) -> Number:
        """A solver's value as users get it: a Fraction, or a float if the source is inexact.

        Args:
            value: An entropy or a rate.

        Returns:
            The same value, in the type that results have.
        """
        if self.tolerance:
            return float(value)
        return value if type(value) is Fraction else Fraction(value)

    def entropy(self, users: Iterable[object] | None = None) -> Number:
        """The joint entropy of the named users, or of all.

        Args:
            users: Names of users. By default all.

        Returns:
            A Fraction, or a float if the source is inexact.
        """
        if users is None:
            return self.number(self.total_entropy)
        return self.number(self.joint_entropy(self.positions(users)))

    def positions(self, users: Iterable[object]) -> list[int]:
        """Where the named users stand in `users`.

        Args:
            users: Names, each given once.

        Returns:
            A position for each name, counted from 0.
        """
        return positions(users, self.users)

    def names(self, members: Iterable[int]) -> tuple[str, ...]:
        """The names at these positions, in the source's order.

        Args:
            members: Positions in `users`.

        Returns:
            Their names.
        """
        return tuple(self.users[member] for member in sorted(members))

    def per_user(
        self, values: Iterable[object], what: str, read: Callable[[object, str], T]
    ) -> tuple[T, ...]:
        """One value for each user, from a list in order or from anything labelled by name.

        Args:
            values: A list, a dict, a Series or a DataFrame with one column.
            what: What error messages call the values.
            read: Checks and converts one value, given it and what to call it.

        Returns:
            The converted values, in the order of `users`.
        """
        listed = in_order(values, self.users, what)
        if len(listed) != len(self.users):
            raise InputError(
                f"{what} needs one value for each of the {len(self.users)} users, "
                f"got {len(listed)}: {shown(','.join(map(str, listed[:30])))}"
            )
        return tuple(
            read(value, f"{what} (user {user})") for user, value in zip(self.users, listed)
        )

    def weights(self, values: PerUser | None) -> tuple[Fraction, ...]:
        """Positive weights, all 1 by default.

        Args:
            values: A list in the order of `users`, values labelled by name, or None.

        Returns:
            A Fraction for each user.
        """
        if values is None:
            return (Fraction(1),) * len(self.users)
        word = values[0] if isinstance(values, list) and len(values) == 1 else values
        if isinstance(word, str) and word.strip().lower() in ("random", "battery"):
            raise InputError(
                f"weights = {shown(word)} works only in a sweep's scenario; "
                "give a number for each user here"
            )
        return self.per_user(values, "weights", to_positive)

    def caps(self, values: Caps | None) -> tuple[Fraction | None, ...] | None:
        """The most that each user may send. One value is for all, and a table may omit users.

        Args:
            values: One number, a list in the order of `users`, or values labelled by name.

        Returns:
            Each user's cap, or None for a user that has none. None if `values` is None.
        """
        if values is None:
            return None
        given = values if is_list(values) else [values] * len(self.users)
        return self.per_user(in_order(given, self.users, "caps", None), "caps", to_bound)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}>"
