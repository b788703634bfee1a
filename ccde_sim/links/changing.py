"""Links that change with time, and those that a user's function gives."""

import math
import pickle
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Protocol, TypeAlias

import numpy as np

from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import NumberLike, to_nonnegative
from ccde_sim.links.links import Links
from ccde_sim.links.matrices import Parsed
from ccde_sim.links.paths import closure

# From seconds to the losses or margins then, read-only. While they last, it is the same array.
Course: TypeAlias = Callable[[float], np.ndarray]

# A function's mean is taken at so many times in its first minute.
_SAMPLES = 256
_SAMPLED_S = 60
# Steps of this share of a span cover it evenly, and fall in step with no period.
_GOLDEN_SHARE = (5**0.5 - 1) / 2
# Users that no sample joins may yet meet. A policy plans for this loss between them.
_UNSEEN_LOSS = 0.99


class ChangingLinks(Links):
    """Links whose truth is `at(time_s)`. Their `loss` is the mean, which a policy plans for.

    Attributes:
        course: What gives the losses at each time, in the users' first order.
        margin_course: The same for the margins, or None if they are unknown.
        reordered: Where each user stands in that order, or None if it is still theirs.
        any_may_meet: Whether a link may appear that the mean does not have.
        best: Each link's least loss, in the users' first order, if that is worth waiting for.
    """

    changes = True
    margin_course: Course | None = None
    # The latest margins, as the course gave them and in the users' order.
    _latest_margins: tuple[np.ndarray, np.ndarray] | None = None

    def __init__(
        self,
        mean: Parsed,
        course: Course,
        any_may_meet: bool,
        best: np.ndarray | None = None,
        margin_course: Course | None = None,
    ) -> None:
        super().__init__(mean)
        self.course = course
        self.margin_course = margin_course
        self.any_may_meet = any_may_meet
        self.best = best
        self.reordered: np.ndarray | None = None

    @property
    def perfect(self) -> bool:
        """False, since links that are perfect now may not stay so."""
        return False

    def at(self, time_s: NumberLike) -> np.ndarray:
        """The losses at a time in seconds, by sender and receiver."""
        return self._in_order(self.course(_to_seconds(time_s)))

    def margin_at(self, time_s: NumberLike) -> np.ndarray | None:
        """The margins at a time in seconds, or None. While they last, it is the same array."""
        if self.margin_course is None:
            return None
        margin_db = self.margin_course(_to_seconds(time_s))
        if self._latest_margins is None or self._latest_margins[0] is not margin_db:
            self._latest_margins = margin_db, self._in_order(margin_db)
        return self._latest_margins[1]

    @property
    def best_loss(self) -> np.ndarray:
        """The loss that each link is expected to come down to, or 1 if nothing is expected."""
        return np.ones_like(self.loss) if self.best is None else self._in_order(self.best)

    def next_chance_s(self, time_s: float) -> float:
        """When a new link may next appear. It is infinity if no such time is known."""
        return math.inf

    def _in_order(self, loss: np.ndarray) -> np.ndarray:
        if self.reordered is None:
            return loss
        return read_only(loss[np.ix_(self.reordered, self.reordered)])

    def among(self, users: Sequence[str]) -> "ChangingLinks":
        """The same links, in the order of these users."""
        fitted = super().among(users)
        assert isinstance(fitted, ChangingLinks)
        order = self._order(fitted.users)
        if order != sorted(order):
            earlier = self.reordered
            fitted.reordered = np.array(order) if earlier is None else earlier[order]
            fitted._latest_margins = None
        return fitted

    def describe(self) -> str:
        """How the links were read, with the mean of one of them as an example."""
        return f"{super().describe()} in the mean, and the links change"

    def table(self) -> dict[str, dict[str, float]]:
        """Refused, so that no instance is stored with only the mean of its links."""
        raise InputError(
            "links that change cannot be stored as a table or in an instance; "
            "give them as the scenario's or the run's links"
        )

    def __repr__(self) -> str:
        return f"{super().__repr__().removesuffix('>')}, changing>"


class Trace(Protocol):
    """The course of a file of movement or contacts, which lasts `span_s` and is not repeated."""

    span_s: float

    def __call__(self, time_s: float) -> np.ndarray: ...

    def next_chance_s(self, time_s: float) -> float:
        """When a new link may next appear, or infinity."""

    def describe(self, users: Sequence[str]) -> str:
        """An example of what was read, in words."""

    def document(self) -> dict[str, Any]:
        """The arguments that make it again, as JSON."""


class TracedLinks(ChangingLinks):
    """Links that follow a file of movement or contacts."""

    def __init__(
        self, mean: Parsed, trace: Trace, any_may_meet: bool, margin_course: Course | None = None
    ) -> None:
        super().__init__(mean, trace, any_may_meet, margin_course=margin_course)
        self.trace = trace

    def next_chance_s(self, time_s: float) -> float:
        """When a new link may next appear, or infinity."""
        return self.trace.next_chance_s(time_s)

    def describe(self) -> str:
        """How the file was read, with an example."""
        users = self.users
        if self.reordered is not None:
            users = tuple(users[place] for place in np.argsort(self.reordered))
        return (
            f"as {self.read_as} of {len(users)} users over {self.trace.span_s:g} s: "
            + self.trace.describe(users)
        )


def _to_seconds(time_s: NumberLike) -> float:
    if isinstance(time_s, float) and 0 <= time_s < np.inf:
        return time_s
    return float(to_nonnegative(time_s, "time_s"))


def read_only(loss: np.ndarray) -> np.ndarray:
    """The same array, made read-only."""
    loss.flags.writeable = False
    return loss


def sample_times(span_s: float, count: int) -> list[float]:
    """Times from 0 on, in order, that cover a span evenly."""
    return sorted(span_s * (step * _GOLDEN_SHARE % 1) for step in range(count))


def sampled_mean(course: Course, times_s: Sequence[float]) -> np.ndarray:
    """The mean loss at these times, with a weak link wherever it has no path."""
    mean = sum(map(course, times_s), np.zeros(1)) / len(times_s)
    return np.where(closure(mean < 1), mean, _UNSEEN_LOSS)


def links_of_function(function: Callable[[float], Any], users: Sequence[str]) -> ChangingLinks:
    """The links that a function of the time in seconds gives, among these users."""
    course = _CheckedFunction(function, tuple(users))
    times_s = sample_times(_SAMPLED_S, _SAMPLES)
    mean = sampled_mean(course, times_s)
    best = reduce(np.minimum, map(course, times_s))
    parsed = Parsed(mean, tuple(users), "a function")
    if course.fading_db is None:
        course.takes_margins = False
        return ChangingLinks(parsed, course, any_may_meet=True, best=best)
    parsed = parsed._replace(
        margin_db=_mean_where_known(course.margin_at, times_s), fading_db=course.fading_db
    )
    return ChangingLinks(
        parsed, course, any_may_meet=True, best=best, margin_course=course.margin_at
    )


def _mean_where_known(margins: Course, times_s: Sequence[float]) -> np.ndarray:
    total = count = np.zeros(1)
    for margin_db in map(margins, times_s):
        known = margin_db > -np.inf
        total, count = total + np.where(known, margin_db, 0), count + known
    return np.where(count > 0, total / np.maximum(count, 1), -np.inf)


class _CheckedFunction:
    """A user's function, whose every answer is checked.

    Attributes:
        fading_db: That of the answers with margins, or None if none has had any.
        takes_margins: False once the links have been made without margins.
    """

    fading_db: float | None = None
    takes_margins = True
    _time_s = math.nan
    _margin_db = np.empty(0)

    def __init__(self, function: Callable[[float], Any], users: tuple[str, ...]) -> None:
        self._function: Callable[[float], Any] | None = function
        self._users = users
        self._last = np.empty(0)

    def __call__(self, time_s: float) -> np.ndarray:
        if self._function is None:
            raise InputError("the function of these links could not be pickled; pass it again")
        try:
            given = self._function(time_s)
        except Exception as error:
            raise LinksError(
                f"links({time_s:.6g}) failed with {type(error).__name__}: {error}; "
                "it must take any time in seconds from 0 on, and return a loss matrix"
            ) from error
        try:
            loss = self._checked(given)
            margin_db = self._checked_margins(given)
        except InputError as error:
            raise LinksError(f"links({time_s:.6g}): {error}") from None
        if not np.array_equal(loss, self._last):
            self._last = read_only(loss)
        if self.takes_margins and not np.array_equal(margin_db, self._margin_db):
            self._margin_db = read_only(margin_db)
        self._time_s = time_s
        return self._last

    def margin_at(self, time_s: float) -> np.ndarray:
        """The margins at a time. They are -inf, which is unknown, if the answer has none."""
        if time_s != self._time_s:
            self(time_s)
        return self._margin_db

    def _checked_margins(self, given: Any) -> np.ndarray:
        margin_db = given.among(self._users).margin_db if isinstance(given, Links) else None
        if margin_db is None:
            return np.broadcast_to(-np.inf, (len(self._users),) * 2)
        if not self.takes_margins:
            raise InputError(
                f"these links have margins, but those of the first {_SAMPLED_S} s have none; "
                "give margin_db from time 0 on"
            )
        if self.fading_db not in (None, given.fading_db):
            raise InputError(
                f"fading_db is {given.fading_db:g}, but {self.fading_db:g} at other times; "
                "keep it the same"
            )
        self.fading_db = given.fading_db
        return margin_db

    def _checked(self, given: Any) -> np.ndarray:
        users = self._users
        if hasattr(given, "columns"):  # A DataFrame's labels say who is who.
            given = Links(given, users, values="loss", both_ways=False)
        if isinstance(given, Links):
            given = given.among(users).loss
        expected = f"expected {len(users)} rows (senders) of {len(users)} losses (receivers)"
        try:
            loss = np.array(given, float)
        except (TypeError, ValueError):
            raise InputError(f"{expected}, got {shown(given)}") from None
        if loss.shape != (len(users), len(users)):
            got = "{} of {}".format(*loss.shape) if loss.ndim == 2 else shown(given)
            raise InputError(f"{expected}, got {got}")
        if np.asarray(given).dtype == bool:
            raise InputError("True could mean a link or a loss; return losses from 0 to 1")
        np.fill_diagonal(loss, 0)
        valid = (loss >= 0) & (loss <= 1)
        if not valid.all():
            sender, receiver = np.argwhere(~valid)[0]
            raise InputError(
                f"the loss from {users[sender]} to {users[receiver]} must be from 0 to 1, "
                f"got {loss[sender, receiver]:g}"
            )
        return loss

    def __deepcopy__(self, memo: object) -> "_CheckedFunction":
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A Run can be pickled even if its links were a lambda, which is then left out."""
        try:
            pickle.dumps(self._function)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"_function": None}
        return vars(self)


class LinksError(InputError):
    """A function of time gave no losses. It is no fault of the protocol that was sending."""
