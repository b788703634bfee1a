"""A directed network: the chance that each user loses a frame of each other user."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeGuard

import numpy as np

from ccde_sim.core.errors import InputError, located, shown, warn
from ccde_sim.core.exact import NumberLike, to_nonnegative
from ccde_sim.core.names import numbered, positions, to_names
from ccde_sim.links.edges import read_edges, tuple_edges
from ccde_sim.links.margins import read_margins
from ccde_sim.links.matrices import Parsed, is_one_way, read_matrix
from ccde_sim.links.objects import read_object
from ccde_sim.links.paths import closure
from ccde_sim.links.vocabulary import Absent, Reading, Values, require_network_size

_READ_AS = {"loss": "losses", "delivery": "delivery ratios"}
# Losses are rounded, so that 1 - 0.9 - 0.1 counts as no loss, and 1 - 1e-16 as no link.
_DECIMALS = 13


class Links:
    """Who hears whom, and how well.

    Links that have names are matched to a source's users by name, and others by position.

    Args:
        loss: A matrix of senders by receivers, whose diagonal is ignored; a DataFrame; a dict of
            dicts; a list of edges; a sparse matrix; or a networkx graph.
        users: The users' names. If `loss` has labels, it is put in this order.
        places: Each user's x and y, for drawing.
        values: "loss", "delivery" or "adjacency". By default what the labels say, else "loss".
        both_ways: Whether a link that is listed once holds in both directions.
        absent: "lost" if blanks, and a sparse matrix's missing entries, are no links.
        margin_db: By sender and receiver, the mean power in dB above the level at which half the
            frames arrive, or -inf if it is unknown. A DataFrame or a dict of dicts is matched by
            name, and a matrix is in the order of the attribute `users`.
        fading_db: The standard deviation of a frame's power around its mean. By default 0, or
            what came with the margins that `loss` already has.

    Attributes:
        loss: `loss[i, j]` is the chance that user j loses a frame of user i. With no link it is 1.
        users: The names, by default "1", "2", ...
        named: Whether names were given.
        places: The users' positions, or None.
        margin_db: The margins, or None. A pair with no link may have one, and so interfere.
        fading_db: The standard deviation of a frame's power, in dB.
        read_as: What the numbers were taken for: "loss", "delivery", "adjacency" or "positions".
        changes: Whether they change with time. `loss` and `margin_db` are then their means, and
            `at` and `margin_at` the truth.

    Examples:
        >>> line = Links([[0, 0.1, 1], [0.1, 0, 0.1], [1, 0.1, 0]], users=["a", "b", "c"])
        >>> line, line.among(["c", "a", "b"]).loss[0].tolist()
        (<Links: 3 users, 4 links, mean loss 0.1>, [0.0, 1.0, 0.1])
    """

    changes = False
    margin_db: np.ndarray | None = None
    fading_db = 0.0

    def __init__(
        self,
        loss: "Links | Iterable[object]",
        users: Iterable[object] | None = None,
        places: np.ndarray | None = None,
        *,
        values: Values | None = None,
        both_ways: bool | None = None,
        absent: Absent | None = None,
        margin_db: Iterable[object] | None = None,
        fading_db: NumberLike | None = None,
    ) -> None:
        names = None if users is None else to_names(users, "user")
        if names:
            require_network_size(len(names))
        parsed = _parse(loss, names or (), Reading.checked(values, both_ways, absent))
        count = len(parsed.loss)
        if names and not parsed.users and len(names) != count:
            raise InputError(
                f"expected {len(names)} rows (senders) of {len(names)} losses (receivers), "
                f"got {count} of {count}"
            )
        self.named = bool(parsed.users or names)
        self.users: tuple[str, ...] = parsed.users or names or numbered(count)
        self.places = parsed.places if places is None else np.asarray(places)
        self.loss: np.ndarray = np.round(parsed.loss, _DECIMALS)
        np.fill_diagonal(self.loss, 0)
        self.loss.flags.writeable = False
        self.read_as, self._from_graph = parsed.read_as, parsed.from_graph
        if parsed.margin_db is not None:
            self.margin_db = read_margins(parsed.margin_db, self.users)
            self.fading_db = parsed.fading_db
        if parsed.users and names:
            vars(self).update(vars(self.among(names)))
        if margin_db is not None:
            self.margin_db, self.fading_db = read_margins(margin_db, self.users), 0.0
        if fading_db is not None:
            self.fading_db = float(to_nonnegative(fading_db, "fading_db"))
        if self.fading_db and self.margin_db is None:
            raise InputError("fading_db says how power varies around the margins; add margin_db")

    @classmethod
    def from_edges(
        cls, edges: Iterable[Sequence[object]], users: Iterable[object] | None = None
    ) -> "Links":
        """Links from a list of edges. Each goes one way only.

        Args:
            edges: Each is (sender, receiver, loss), or (sender, receiver) for no loss.
            users: All users, in order. By default, those of the edges in order of first mention.

        Returns:
            Named links. A pair with no edge has no link.

        Examples:
            >>> Links.from_edges([("a", "b", 0.25)]).loss.tolist()
            [[0.0, 0.25], [1.0, 0.0]]
        """
        return cls(read_edges(tuple_edges(edges), users, Reading(both_ways=False)))

    @property
    def perfect(self) -> bool:
        """Whether everyone hears everyone, always."""
        return not self.loss.any()

    @property
    def one_way(self) -> bool:
        """Whether there are links, and none has its reverse."""
        return is_one_way(self.loss)

    def at(self, time_s: NumberLike) -> np.ndarray:
        """The losses at one time.

        Args:
            time_s: The seconds since the start of a run.

        Returns:
            A matrix of senders by receivers. It is `loss`, unless the links change.
        """
        return self.loss

    def margin_at(self, time_s: NumberLike) -> np.ndarray | None:
        """The margins at one time.

        Args:
            time_s: The seconds since the start of a run.

        Returns:
            A matrix of senders by receivers, or None. It is `margin_db`, unless the links change.
        """
        return self.margin_db

    def among(self, users: Sequence[str]) -> "Links":
        """The same links, in the order of these users.

        Args:
            users: The names of all users. Links without names take them in this order.

        Returns:
            Links whose `users` are these.
        """
        require_network_size(len(users))
        if self.named and tuple(users) == self.users:
            return self
        if len(users) != len(self.users):
            unmatched = sorted(set(users) ^ set(self.users)) if self.named else []
            raise InputError(
                f"the links are for {len(self.users)} users, but there are {len(users)}"
                + (f" (user {shown(unmatched[0])} is in only one)" if unmatched else "")
                + f"; give {len(users)} rows (senders) of {len(users)} (receivers)"
            )
        fitted = copy.copy(self)
        fitted.users, fitted.named = to_names(users, "user"), True
        order = self._order(fitted.users)
        if order != sorted(order):
            fitted.loss = self.loss[np.ix_(order, order)]
            fitted.loss.flags.writeable = False
            fitted.places = None if self.places is None else self.places[order]
            if self.margin_db is not None:
                fitted.margin_db = self.margin_db[np.ix_(order, order)]
                fitted.margin_db.flags.writeable = False
        return fitted

    def _order(self, users: tuple[str, ...]) -> list[int]:
        """Where each user stands in these links."""
        by_position = list(range(len(users)))
        if not self.named:
            return by_position
        from_zero = list(map(str, by_position))
        are_drawn = users == numbered(len(users))
        graph_of_others = self._from_graph and set(users).isdisjoint(self.users)
        if set(self.users) == set(from_zero) and (are_drawn or graph_of_others):
            return positions(from_zero, self.users)
        if are_drawn and graph_of_others:
            if ":" not in self.users[0]:  # A grid's nodes have an obvious order.
                warn(f"users 1, 2, ... were taken to be the nodes {shown(self.users)}, in order")
            return by_position
        with located(f"the links name their users {shown(self.users)}"):
            return positions(users, self.users)

    def describe(self) -> str:
        """How the links were read, with one of them as an example."""
        linked = (self.loss < 1) & ~np.eye(len(self.loss), dtype=bool)
        # A link that delivers half its frames would not show a wrong reading.
        telling = linked & (self.loss > 0) & (self.loss != 0.5)
        read_as = _READ_AS.get(self.read_as, self.read_as)
        if not linked.any():
            return f"as {read_as}: nobody hears anyone"
        sender, receiver = divmod(int((telling if telling.any() else linked).argmax()), len(linked))
        percent = 100 * (1 - self.loss[sender, receiver])
        return (
            f"as {read_as}: {self.users[sender]} → {self.users[receiver]} delivers {percent:.4g}%"
        )

    def table(self) -> dict[str, dict[str, float]]:
        """For each sender, the loss to each user that hears it."""
        return {
            sender: {to: loss for to, loss in zip(self.users, row) if loss < 1 and to != sender}
            for sender, row in zip(self.users, self.loss.tolist())
        }

    def reach(self, senders: np.ndarray | None = None) -> np.ndarray:
        """Whether a path of links leads from each user to each other.

        Args:
            senders: True for each user that may send. By default all may.

        Returns:
            A matrix that is True at [i, j] if frames can get from user i to user j.
        """
        usable = self.loss < 1 if senders is None else (self.loss < 1) & senders[:, None]
        return closure(usable)

    def summary(self) -> str:
        """How many links there are, and their mean loss, in words."""
        present = self.loss[(self.loss < 1) & ~np.eye(len(self.loss), dtype=bool)]
        mean = f", mean loss {present.mean():.3g}" if len(present) else ""
        return f"{len(present)} links{mean}"

    def __repr__(self) -> str:
        return f"<Links: {len(self.users)} users, {self.summary()}>"


def widest_paths(quality: np.ndarray) -> np.ndarray:
    """For each pair of users, the quality of the best path. A path is as good as its worst link.

    This is the Floyd–Warshall algorithm with max and min. On booleans it gives reachability.
    """
    widest = quality.copy()
    for middle in range(len(widest)):
        np.maximum(widest, np.minimum(widest[:, middle, None], widest[middle]), out=widest)
    return widest


def is_function(value: object) -> TypeGuard[Callable[[float], Any]]:
    """Whether links are given as a function. A graph's view of its edges can be called too."""
    return callable(value) and not isinstance(value, Iterable)


def _parse(given: Any, users: Sequence[str], reading: Reading) -> Parsed:
    if isinstance(given, Parsed):
        return given
    if is_function(given):
        raise InputError(
            "a function of time goes only to ccde.simulate or ccde.NetworkRegion, as links="
        )
    if not isinstance(given, Links):
        return read_object(given, users, reading)
    if given.changes:
        raise InputError("links that change are used as they are; for their mean, pass their .loss")
    names = given.users if given.named else None
    if reading == Reading():
        parsed = Parsed(given.loss, names, given.read_as, from_graph=given._from_graph)
    else:
        parsed = read_matrix(given.loss, names, reading)
    margin_db = given.margin_db
    if margin_db is not None and reading.both_ways:
        mirrored = (given.loss == 1) & (given.loss.T < 1)
        margin_db = np.where(mirrored, margin_db.T, margin_db)
    return parsed._replace(places=given.places, margin_db=margin_db, fading_db=given.fading_db)
