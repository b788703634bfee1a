"""What every kind of source offers: named users, and the entropy of any set of them."""

import numbers
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, choose, shown
from ccde_sim.core.exact import Number, Typed, is_list, to_fraction, to_positive

Exact: TypeAlias = int | Fraction
PerUser: TypeAlias = Iterable[Typed] | Mapping[Any, Typed]
T = TypeVar("T")


def to_name(value: object, what: str) -> str:
    """A user's or packet's name. The ids 7, 7.0 and " 7" are all "7"."""
    if isinstance(value, str):
        name = unicodedata.normalize("NFC", value.strip())
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        number = to_fraction(value, f"a {what} name")
        name = str(number if number.denominator == 1 else value)
    else:
        name = ""
    if not name:
        raise InputError(f"a {what} name must be text or a number, got {shown(value)}")
    return name


def to_names(values: Any, what: str) -> tuple[str, ...]:
    """Names that all differ."""
    if not is_list(values):
        raise InputError(f"{what}s must be a list of names, got {shown(values)}")
    names = tuple(to_name(value, what) for value in values)
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise InputError(f"duplicate {what} {shown(repeated)}; give each {what} its own name")
    return names


def numbered(count: int) -> tuple[str, ...]:
    """The names "1", "2", ... that users and packets get when they have none."""
    return tuple(map(str, range(1, count + 1)))


def from_float(value: float) -> Fraction:
    """A float entropy on a fixed binary grid, so that the solvers' own arithmetic is exact."""
    return Fraction(round(value * 2**48), 2**48)


class Source(ABC):
    """A discrete multiple source, the paper's Z_V.

    `users` are the names, in order. `tolerance` is 0 where results are exact fractions.
    """

    tolerance: float = 0.0
    unit = "bits"

    def __init__(self, users: tuple[str, ...]) -> None:
        limits.require_shape(len(users), 0)
        self.users = users

    @abstractmethod
    def joint_entropy(self, members: Sequence[int]) -> Exact:
        """H of the users at these positions, as the solvers see it."""

    @abstractmethod
    def describe(self) -> str:
        """The source's size in a few words."""

    def chain_entropies(self, groups: Sequence[Sequence[int]]) -> list[Exact]:
        """H of the first group, of the first two, and so on."""
        members: list[int] = []
        entropies = []
        for group in groups:
            members.extend(group)
            entropies.append(self.joint_entropy(members))
        return entropies

    @cached_property
    def user_entropies(self) -> list[Exact]:
        """H of each user alone."""
        return [self.joint_entropy([user]) for user in range(len(self.users))]

    @cached_property
    def total_entropy(self) -> Exact:
        """H(V), as the solvers see it."""
        return self.joint_entropy(range(len(self.users)))

    @property
    def exact(self) -> bool:
        """Whether results are exact fractions, and not floats."""
        return not self.tolerance

    def number(self, value: Exact) -> Number:
        """A solver's value as users get it: a Fraction, or a float if the source is inexact."""
        return float(value) if self.tolerance else Fraction(value)

    def entropy(self, users: Iterable[object] | None = None) -> Number:
        """The joint entropy of the named users, or of all."""
        if users is None:
            return self.number(self.total_entropy)
        return self.number(self.joint_entropy(self.positions(users)))

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.users)}

    def positions(self, users: Iterable[object]) -> list[int]:
        """Where the named users stand in `users`."""
        names = to_names(users, "user")
        known = self._position
        spelt = [name if name in known else choose(name, known, "user") for name in names]
        return [known[name] for name in to_names(spelt, "user")]

    def names(self, members: Iterable[int]) -> tuple[str, ...]:
        """The names at these positions, in the source's order."""
        return tuple(self.users[member] for member in sorted(members))

    def per_user(self, values: Any, what: str, read: Callable[[object, str], T]) -> tuple[T, ...]:
        """One value for each user, from a list in order or from a table keyed by name."""
        if isinstance(values, Mapping):
            given = dict(zip(self.positions(values), values.values()))
            absent = [name for position, name in enumerate(self.users) if position not in given]
            if absent:
                raise InputError(f"{what} has no value for user {shown(absent[0])}; add one")
            values = [given[position] for position in range(len(self.users))]
        listed = list(values) if is_list(values) else [values]
        if len(listed) != len(self.users):
            raise InputError(
                f"{what} needs one value for each of the {len(self.users)} users, "
                f"got {len(listed)}: {shown(','.join(map(str, listed[:30])))}"
            )
        return tuple(
            read(value, f"{what} (user {user})") for user, value in zip(self.users, listed)
        )

    def weights(self, values: PerUser | None) -> tuple[Fraction, ...]:
        """Positive weights, all 1 by default."""
        if values is None:
            return (Fraction(1),) * len(self.users)
        return self.per_user(values, "weights", to_positive)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}>"
