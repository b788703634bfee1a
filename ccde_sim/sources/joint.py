"""Users that observe random variables with a given joint distribution."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np

from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import NumberLike, is_list, to_positive, to_probability
from ccde_sim.core.names import in_order, is_frame, numbered, to_name, to_names
from ccde_sim.sources.source import Exact, Source, from_float


class JointSource(Source):
    """A source given by a joint probability table. Results are floats.

    H(X) = −Σ p(x) log₂ p(x) bits, over the values x that the users in X can observe together.

    Args:
        users: The users' names, or a `dit` Distribution in place of the first three arguments.
        outcomes: The outcomes, each with one symbol for each user.
        probabilities: The chance of each outcome. They must add up to 1.
        tolerance: Entropies closer than this count as tied.

    Attributes:
        outcomes: The outcomes, with their symbols as text.
        probabilities: Their chances, as floats.

    Examples:
        >>> source = JointSource(["x", "y"], [(0, 0), (1, 1)], ["1/2", "1/2"])
        >>> source.entropy()
        1.0
    """

    def __init__(
        self,
        users: Iterable[object],
        outcomes: Iterable[object] | None = None,
        probabilities: Iterable[NumberLike] | None = None,
        tolerance: NumberLike = 1e-9,
    ) -> None:
        rows: Any = outcomes
        chances: Any = probabilities
        if is_distribution(users):
            linear = users.copy(base="linear")
            users = users.get_rv_names() or numbered(users.outcome_length())
            rows, chances = linear.outcomes, linear.pmf
        super().__init__(to_names(users, "user"))
        if is_frame(rows):
            if hasattr(chances, "iloc") and not chances.index.equals(rows.index):
                chances = chances.reindex(rows.index)
            rows = [rows.iloc[row] for row in range(len(rows))]
        elif isinstance(chances, Mapping):
            raise InputError("probabilities must be a list in the order of outcomes, not a table")
        self.tolerance = to_tolerance(tolerance)
        for what, values in (("outcomes", rows), ("probabilities", chances)):
            if not is_list(values):
                raise InputError(f"{what} must be a list, got {shown(values)}")
        self.outcomes = tuple(self._outcome(outcome) for outcome in rows)
        self.probabilities = tuple(
            to_probability(value, f"probability {number}")
            for number, value in enumerate(chances, 1)
        )
        if len(self.probabilities) != len(self.outcomes):
            raise InputError(
                f"got {len(self.outcomes)} outcomes and {len(self.probabilities)} probabilities; "
                "give one probability for each outcome"
            )
        total = sum(self.probabilities)
        if abs(total - 1) > 1e-6:
            raise InputError(f'probabilities must add up to 1, got {total:.9g}; "1/3" is allowed')
        self._mass = np.array(self.probabilities) / total
        self._symbols = [np.unique(seen, return_inverse=True)[1] for seen in zip(*self.outcomes)]
        self._entropies: dict[frozenset[int], Exact] = {}

    def _outcome(self, outcome: Any) -> tuple[str, ...]:
        letters = list(outcome) if isinstance(outcome, str) else outcome
        symbols = in_order(letters, self.users, "an outcome")
        if len(symbols) != len(self.users):
            raise InputError(
                f"outcome {shown(outcome)} needs one symbol for each of {len(self.users)} users"
            )
        plain = (int(one) if isinstance(one, bool | np.bool_) else one for one in symbols)
        return tuple(to_name(symbol, "symbol") for symbol in plain)

    def joint_entropy(self, members: Sequence[int]) -> Exact:
        key = frozenset(members)
        if key not in self._entropies:
            # Outcomes that these users cannot tell apart get the same label.
            labels = np.zeros(len(self._mass), np.int64)
            for member in sorted(key):
                pairs = labels * len(labels) + self._symbols[member]
                labels = np.unique(pairs, return_inverse=True)[1]
            mass = np.bincount(labels, self._mass)
            mass = mass[mass > 0]
            self._entropies[key] = from_float(-np.dot(mass, np.log2(mass))) if len(mass) > 1 else 0
        return self._entropies[key]

    def describe(self) -> str:
        return f"{len(self.users)} users, {len(self.outcomes)} outcomes"


def is_distribution(value: object) -> TypeGuard[Any]:
    """Whether this is a Distribution of the package dit."""
    return hasattr(value, "pmf") and hasattr(value, "outcomes")


def to_tolerance(value: NumberLike) -> float:
    """A tolerance that is wider than the rounding of floats."""
    tolerance = float(to_positive(value, "tolerance"))
    if not 1e-12 <= tolerance <= 1e-2:
        raise InputError(f"tolerance must be from 1e-12 to 0.01, got {shown(value)}")
    return tolerance
