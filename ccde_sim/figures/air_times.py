"""When a run's frames were on the air, and when its users stopped."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run


class Spans(NamedTuple):
    """Stretches of time, each in one user's row."""

    user: np.ndarray
    start_s: np.ndarray
    end_s: np.ndarray

    def where(self, chosen: np.ndarray) -> "Spans":
        """Some of the spans."""
        return Spans(self.user[chosen], self.start_s[chosen], self.end_s[chosen])

    def merged(self, gap_s: float) -> "Spans":
        """Join a user's spans that are less than this apart. They must not overlap."""
        if not len(self.user):
            return self
        user, start_s, end_s = self.where(np.lexsort((self.start_s, self.user)))
        parted = (user[1:] != user[:-1]) | (start_s[1:] - end_s[:-1] >= gap_s)
        first, last = np.append(True, parted), np.append(parted, True)
        return Spans(user[first], start_s[first], end_s[last])


class View(NamedTuple):
    """The part of a run that is drawn: the positions of its `users`, one a row, and its times."""

    users: np.ndarray
    start_s: float
    end_s: float

    def in_time(self, spans: Spans) -> np.ndarray:
        """Which spans reach into its time."""
        return (spans.end_s >= self.start_s) & (spans.start_s <= self.end_s)

    def has(self, spans: Spans) -> np.ndarray:
        """Which spans are of its users, and reach into its time."""
        return self.in_time(spans) & np.isin(spans.user, self.users)

    def rows(self, spans: Spans) -> Spans:
        """The spans that it has, each with its row as `user`."""
        spans = spans.where(self.has(spans))
        order = self.users.argsort()
        return spans._replace(user=order[self.users[order].searchsorted(spans.user)])

    def starts(self, spans: Spans) -> Spans:
        """Those of its `rows` that also start within its time."""
        return self.rows(spans.where(spans.start_s >= self.start_s))


def spans_of(run: "Run", table: str, user_column: str) -> Spans:
    """The rows of `run.events`, `run.frames` or `run.sleeps`."""
    rows = getattr(run, table)
    position = {user: place for place, user in enumerate(run.source.users)}
    users = rows[user_column].map(position).to_numpy(int)
    return Spans(users, rows.start_s.to_numpy(float), rows.end_s.to_numpy(float))


def overlaps(frames: Spans) -> Spans:
    """The times at which two or more frames were on the air, all in row 0."""
    times_s, place = np.unique(np.append(frames.start_s, frames.end_s), return_inverse=True)
    on_air = np.bincount(place, np.repeat([1, -1], len(frames.user))).cumsum()
    edges = np.diff(np.concatenate([[0], on_air > 1, [0]])).nonzero()[0]
    return Spans(np.zeros(len(edges) // 2, int), times_s[edges[::2]], times_s[edges[1::2]])


def stops(run: "Run") -> dict[str, Spans]:
    """From when users were off: those whose battery was "empty", and those that "left"."""
    columns = run.columns
    count = len(columns["user"])
    off = Spans(np.arange(count), run.end_s - columns["off_s"], np.full(count, run.end_s))
    left = columns["left"]
    return {"empty": off.where((columns["battery_left_j"] == 0) & ~left), "left": off.where(left)}
