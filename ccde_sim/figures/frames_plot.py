"""The first panel of a timeline: a row for each user, with what it sent and what befell it."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ccde_sim.figures.air_times import Spans, View, overlaps, spans_of, stops
from ccde_sim.figures.name_labels import short_names
from ccde_sim.figures.style import plain

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run

_COLLIDED = "#B03A00"
# By kind: a bar's height in rows, its fill and its outline. Heights and shades differ for grey.
_BARS = {
    "plan": (0.7, "0.78", "0.35"),
    "data": (0.7, "0.78", "0.35"),
    "repair": (0.7, "#2B5D8C", "#12304D"),
    "collided": (0.7, _COLLIDED, "#5C1E00"),
    "report": (0.35, "black", "black"),
    "note": (0.35, "black", "black"),
}
_SLEEP = "#D6E8F5"
_MARK: Any = {"linestyle": "none", "markersize": 3.5, "markeredgewidth": 0.7, "zorder": 4}
_STOP: Any = _MARK | {"markersize": 4.5, "color": "black", "clip_on": False, "zorder": 5}
STOP_MARKS: dict[str, Any] = {
    "empty": _STOP | {"marker": "o", "label": "Battery empty"},
    "left": _STOP | {"marker": ">", "markerfacecolor": "white", "label": "User left"},
}
_RETURNED: Any = _STOP | {"marker": "s", "markerfacecolor": "white", "label": "Protocol returned"}
# More names than this would overlap on the axis of users.
_MOST_TICKS = 12
_TICK_STEPS = (1, 2, 5, 10, 20, 50, 100)
# Beyond this many users or losses, marks would bury the frames, so a strip shows their share.
_MOST_MARKED_USERS = 16
_MOST_MARKS = 200
_STRIP_BINS = 60
# The share of the panel's height that the strip takes, with the gap below it.
_STRIP_SHARE = 0.27
# More bars than this are too thin for an outline of another colour.
_MOST_OUTLINED = 150
# More rows than this are too low for outlines, gaps and large marks.
_MOST_TALL_ROWS = 32
# Among more bars than this, gaps too fine to print are closed, which keeps files small.
_MOST_SEPARATE = 2000
_FINEST_GAP = 1 / 2000


def draw_frames(run: "Run", view: View, ax: Axes, per_second: float) -> dict[str, Any]:
    """Draw the panel, with times in the unit of which a second has so many. Returns its key."""
    panel = _Panel(run, view, ax, per_second)
    panel.draw_frames()
    panel.draw_sleep()
    shown = np.ix_(panel.in_time, view.users)
    losses, collisions = run.losses[shown], run.collisions[shown]
    lost = np.count_nonzero(losses)
    marked = lost <= _MOST_MARKS and panel.count <= _MOST_MARKED_USERS
    if marked:
        panel.mark_losses(losses, collisions)
    elif lost:
        panel.draw_loss_strip(losses, collisions)
    panel.mark_stops()
    panel.mark_returns()
    panel.label_rows(_STRIP_SHARE if lost and not marked else 0)
    return panel.key


class _Panel:
    def __init__(self, run: "Run", view: View, ax: Axes, per_second: float) -> None:
        self.run, self.view, self.ax, self.per_second = run, view, ax, per_second
        self.count = len(view.users)
        self.messages = spans_of(run, "events", "sender")
        # Other users' messages matter too, since the users shown may lose them.
        self.in_time = view.in_time(self.messages)
        self.key: dict[str, Any] = {}
        # The row of overlaps stands above the users', and stays as high as a line of text.
        self.overlap_row: float | None = None
        least = math.ceil(self.count / _MOST_TICKS)
        self.tick_step = next((step for step in _TICK_STEPS if step >= least), least)

    def _bars(self, spans: Spans, height: float, **style: Any) -> PolyCollection:
        if len(spans.user) > _MOST_SEPARATE:
            spans = spans.merged(_FINEST_GAP * (self.view.end_s - self.view.start_s))
        x = self.per_second * np.c_[spans.start_s, spans.start_s, spans.end_s, spans.end_s]
        y = spans.user[:, None] + height / 2 * np.array([-1, 1, 1, -1])
        corners: Any = np.stack([x, y], axis=2)
        bars = PolyCollection(corners, **style)
        self.ax.add_collection(bars, autolim=False)
        return bars

    def _lines(self, spans: Spans, **style: Any) -> Any:
        times = self.per_second * np.array([spans.start_s, spans.end_s])
        return self.ax.hlines(spans.user, times[0], times[1], **style)

    def draw_frames(self) -> None:
        events = self.run.events
        frames = spans_of(self.run, "frames", "sender")
        rows = self.run.frames.message.to_numpy()
        kinds = events.kind.to_numpy(object)
        kinds = np.where((kinds == "data") & self.run.collisions.any(axis=1), "collided", kinds)
        shown = self.view.has(frames)
        outlined = shown.sum() <= _MOST_OUTLINED and self.count <= _MOST_TALL_ROWS
        for kind, (height, fill, outline) in _BARS.items():
            chosen = shown & (kinds[rows] == kind)
            if chosen.any():
                if not outlined:
                    fill = outline = "0.58" if kind in ("plan", "data") else fill
                name = "Data that collided" if kind == "collided" else kind.capitalize()
                style = {"facecolor": fill, "edgecolor": outline, "linewidth": 0.3, "zorder": 3}
                bars = self.view.rows(frames.where(chosen))
                self.key[name] = self._bars(bars, height, label=name, **style)
        # A message that was silent for most of its time would not look like one.
        on_air_s = np.bincount(rows, frames.end_s - frames.start_s, len(events))
        spread = self.messages.where(on_air_s < (self.messages.end_s - self.messages.start_s) / 2)
        spread = self.view.rows(spread)
        if len(spread.user) and self.count <= _MOST_MARKED_USERS:
            self.key["One message"] = self._lines(spread, color="0.35", linewidth=0.4, zorder=2)
        together = overlaps(frames.where(self.view.in_time(frames)))
        if len(together.user):
            self.overlap_row = -1.1 * self.tick_step
            row = together._replace(user=np.full(len(together.user), self.overlap_row))
            self._bars(row, 0.4 * self.tick_step, color="0.2", linewidth=0.2, label="Overlap")

    def draw_sleep(self) -> None:
        asleep = self.view.rows(spans_of(self.run, "sleeps", "user"))
        if len(asleep.user):
            height = 0.7 if self.count <= _MOST_TALL_ROWS else 1
            style = {"facecolor": _SLEEP, "linewidth": 0, "zorder": 1, "label": "Asleep"}
            self.key["Asleep"] = self._bars(asleep, height, **style)

    def mark_losses(self, losses: np.ndarray, collisions: np.ndarray) -> None:
        _, starts_s, ends_s = self.messages.where(self.in_time)
        starts_s, ends_s = np.clip([starts_s, ends_s], self.view.start_s, self.view.end_s)
        middles = self.per_second * (starts_s + ends_s) / 2
        marks: Any = {
            "Lost here": (losses & ~collisions, {"marker": "x", "color": "black"}),
            "Collided here": (collisions, {"marker": "D", "color": _COLLIDED, "mfc": "white"}),
        }
        for name, (where, style) in marks.items():
            message, user = where.nonzero()
            if len(message):
                (self.key[name],) = self.ax.plot(middles[message], user, **_MARK | style)

    def draw_loss_strip(self, losses: np.ndarray, collisions: np.ndarray) -> None:
        """Above the rows: the share of receptions that failed, by the time of a message's end."""
        bins = min(_STRIP_BINS, math.ceil(len(losses) / 4))
        edges_s = np.linspace(self.view.start_s, self.view.end_s, bins + 1)
        ends_s = np.minimum(self.messages.end_s[self.in_time], self.view.end_s)

        def binned(counts: np.ndarray) -> np.ndarray:
            return np.histogram(ends_s, edges_s, weights=counts)[0]

        failed, collided = binned(losses.sum(axis=1)), binned(collisions.sum(axis=1))
        tried = np.maximum(1, failed + binned(self._receivers()[self.in_time]))
        height = _STRIP_SHARE - 0.06
        strip = self.ax.inset_axes((0, 1 - height, 1, height), sharex=self.ax)
        layers = {
            "Lost on a link": (collided, failed, "#F0C36D"),
            "Lost in a collision": (0 * collided, collided, "#5C1E00"),
        }
        for name, (low, high, color) in layers.items():
            if (high > low).any():
                style: Any = {"baseline": 100 * low / tried, "color": color, "linewidth": 0}
                edges = self.per_second * edges_s
                self.key[name] = strip.stairs(100 * high / tried, edges, fill=True, **style)
        top = 10 * math.ceil(10 * (failed / tried).max())
        strip.set(ylim=(0, top), yticks=[0, top], ylabel="Lost (%)")
        strip.tick_params(labelbottom=False, bottom=False)

    def _receivers(self) -> np.ndarray:
        """By message: how many of the users shown heard it."""
        run = self.run
        if self.count == len(run.source.users):
            return run.events.receivers.to_numpy()
        rows = run.receptions
        heard = (rows.fate == "heard") & rows.user.isin(run.source.names(self.view.users))
        return np.bincount(rows.message[heard], minlength=len(run.events))

    def mark_returns(self) -> None:
        times_s = self.run.columns["returned_s"]
        returned = self.view.rows(Spans(np.arange(len(times_s)), times_s, times_s))
        if len(returned.user):
            style = _RETURNED | {"markersize": 3.5 if self.count <= _MOST_TALL_ROWS else 2}
            times = self.per_second * returned.start_s
            (self.key[style["label"]],) = self.ax.plot(times, returned.user, **style)

    def mark_stops(self) -> None:
        for why, stopped in stops(self.run).items():
            off = self.view.starts(stopped)
            if len(off.user):
                size = 4.5 if self.count <= _MOST_TALL_ROWS else 2.5
                style = STOP_MARKS[why] | {"markersize": size}
                (mark,) = self.ax.plot(self.per_second * off.start_s, off.user, **style)
                self.key[style["label"]] = mark
            off = self.view.rows(stopped)
            if len(off.user) and self.count <= _MOST_MARKED_USERS:
                self._lines(off, color="0.3", linewidth=0.6, linestyle=":", zorder=2)

    def label_rows(self, strip_share: float) -> None:
        step = self.tick_step
        ticks: list[float] = list(range(0, self.count, step))
        every_name = short_names(self.run.source.users)
        names = [plain(every_name[user]) for user in self.view.users[::step]]
        top, bottom = -0.5 * step, self.count - 1 + 0.5 * step
        if self.overlap_row is not None:
            ticks, names = [self.overlap_row, *ticks], ["Overlap", *names]
            top = self.overlap_row - 0.5 * step
        self.ax.set_yticks(ticks, names, fontsize=7)
        self.ax.set_ylim(bottom, bottom - (bottom - top) / (1 - strip_share))
        self.ax.spines["left"].set_bounds(bottom, top)
        self.ax.set_ylabel("User", y=(1 - strip_share) / 2)
