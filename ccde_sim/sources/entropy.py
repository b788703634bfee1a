"""A source given by the user's own entropy function, which is checked as it is called."""

import math
import numbers
import random
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import SupportsFloat

from ccde_sim.core.errors import InputError, braces, shown
from ccde_sim.core.exact import NumberLike, number_text, to_fraction
from ccde_sim.core.names import to_names
from ccde_sim.sources.joint import to_tolerance
from ccde_sim.sources.source import Exact, Source, from_float

# With this many users or fewer, every set is checked, and every gain of a user is remembered.
_CHECKED_WHOLE = 8
_GAINS_REMEMBERED = 2 ** (_CHECKED_WHOLE - 1)
# With more users, this many random cases of submodularity are checked at the start.
_SPOT_CHECKS = 32


class EntropySource(Source):
    """A source given by an entropy function H.

    H must be 0 on the empty set, monotone, and submodular: H(X) + H(Y) ≥ H(X ∪ Y) + H(X ∩ Y).
    This is checked in full for up to 8 users. With more, it is checked on a sample of sets and on
    each set that is asked for, so a violation may go unnoticed.

    Args:
        users: The users' names.
        entropy: Maps a frozenset of names to a number, and is called once for each set. Results
            are exact if it returns integers or Fractions, and floats if it returns floats.
        tolerance: Floats closer than `tolerance` × max(1, H(V)) count as tied.

    Examples:
        >>> source = EntropySource(["a", "b", "c"], lambda users: min(len(users), 2))
        >>> int(source.entropy(["a", "b"]))
        2
    """

    def __init__(
        self,
        users: Iterable[object],
        entropy: Callable[[frozenset[str]], SupportsFloat | str],
        tolerance: NumberLike = 1e-9,
    ) -> None:
        super().__init__(to_names(users, "user"))
        if not callable(entropy):
            raise InputError(f"entropy must be a function of a set of users, got {shown(entropy)}")
        self._function = entropy
        # A set of users is a bit mask.
        self._bits = [1 << user for user in range(len(self.users))]
        self._everyone = sum(self._bits)
        self._entropies: dict[int, Exact] = {}
        self._gains: list[deque[tuple[int, Exact]]] = [
            deque(maxlen=_GAINS_REMEMBERED) for _ in self.users
        ]
        initial = {mask: self._call(mask) for mask in self._initial_sets()}
        if not all(isinstance(value, int | Fraction) for value in initial.values()):
            self.tolerance = to_tolerance(tolerance) * max(1.0, float(initial[self._everyone]))
        self._margin = Fraction(self.tolerance) or 0  # An int compares faster than a Fraction.
        if not -self._margin <= initial[0] <= self._margin:
            raise InputError(
                f"the entropy function is not normalized: H({{}}) = {initial[0]}, not 0"
            )
        initial[0] = 0
        self._entropies = {mask: self._exact(value, mask) for mask, value in initial.items()}
        for mask in initial:
            for user, bit in enumerate(self._bits):
                if not mask & bit and mask | bit in initial:
                    self._check_submodular(mask, user)

    def _initial_sets(self) -> list[int]:
        """The sets to check at once: all of a small source, else the extremes and a sample."""
        if len(self.users) <= _CHECKED_WHOLE:
            return list(range(self._everyone + 1))
        sets = [0, self._everyone, *self._bits, *(self._everyone ^ bit for bit in self._bits)]
        rng = random.Random(0)
        for _ in range(_SPOT_CHECKS):
            one, other, *rest = rng.sample(self._bits, rng.randint(2, len(self._bits)))
            sets += [sum(rest) | added for added in (0, one, other, one | other)]
        return list(dict.fromkeys(sets))

    def _members(self, mask: int) -> list[str]:
        return [name for name, bit in zip(self.users, self._bits) if mask & bit]

    def _term(self, mask: int) -> str:
        return f"H({braces(self._members(mask))})"

    def _call(self, mask: int) -> Exact | float:
        value = self._function(frozenset(self._members(mask)))
        if isinstance(value, numbers.Integral):
            return int(value)
        if isinstance(value, Fraction | Decimal):
            return to_fraction(value, self._term(mask))
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return float(value)
        raise InputError(f"{self._term(mask)} must be a finite number, got {shown(value)}")

    def _exact(self, value: Exact | float, mask: int) -> Exact:
        if not isinstance(value, float):
            return value
        if self.exact:
            raise InputError(
                f"{self._term(mask)} is the float {value}, but earlier values were "
                "exact; return only floats, or only integers and Fractions"
            )
        return from_float(value)

    def joint_entropy(self, members: Sequence[int]) -> Exact:
        mask = sum(self._bits[member] for member in members)
        if mask not in self._entropies:
            self._entropies[mask] = self._exact(self._call(mask), mask)
            try:
                for user, bit in enumerate(self._bits):
                    if mask ^ bit in self._entropies:
                        self._check_submodular(mask & ~bit, user)
                self._check_monotone(0, mask)
                self._check_monotone(mask, self._everyone)
            except InputError:
                del self._entropies[mask]  # Asking again must fail again.
                raise
        return self._entropies[mask]

    def _check_monotone(self, small: int, large: int) -> None:
        if self._entropies[small] > self._entropies[large] + self._margin:
            raise InputError(
                f"the entropy function is not monotone: {self._equation(small)} "
                f"is more than {self._equation(large)}"
            )

    def _check_submodular(self, base: int, user: int) -> None:
        """A user adds no more to `base` than to a subset, and no less than to a superset."""
        known = self._entropies
        bit = self._bits[user]
        self._check_monotone(base, base | bit)
        gain = known[base | bit] - known[base]
        rest = self._everyone ^ bit
        extremes = [(0, known[bit]), (rest, known[self._everyone] - known[rest])]
        for other, other_gain in (*extremes, *self._gains[user]):
            common = base & other
            if common == other and gain > other_gain + self._margin:
                raise self._not_submodular(other, base, bit)
            if common == base and other_gain > gain + self._margin:
                raise self._not_submodular(base, other, bit)
        self._gains[user].append((base, gain))

    def _not_submodular(self, small: int, large: int, bit: int) -> InputError:
        return InputError(
            f"the entropy function is not submodular: {self._equation(small | bit)} and "
            f"{self._equation(large)} add up to less than {self._equation(large | bit)} and "
            f"{self._equation(small)}"
        )

    def _equation(self, mask: int) -> str:
        return f"{self._term(mask)} = {number_text(self.number(self._entropies[mask]))}"

    def describe(self) -> str:
        return f"{len(self.users)} users"
