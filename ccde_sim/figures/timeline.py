"""One run in time: its frames, and each user's rank and battery."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import is_list, to_nonnegative
from ccde_sim.figures.air_times import View, stops
from ccde_sim.figures.frames_plot import STOP_MARKS, draw_frames
from ccde_sim.figures.name_labels import short_names
from ccde_sim.figures.panels import lettered
from ccde_sim.figures.style import COLORS, COLUMN_INCHES, new_figure, paper_style, plain

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run

_INCHES = 4.8
_TITLES = ("Frames on the air", "Progress in decoding", "Energy")
# As many users as there are dashes get a line each, so that grey tells them apart too.
_DASHES: Any = (
    *("-", "--", "-.", ":"),
    *((0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 1)), (0, (1, 3))),
)
# By the least length of a run in seconds: a unit of time, and how many of it a second has.
_TIME_UNITS = {3 * 3600: ("h", 1 / 3600), 600: ("min", 1 / 60), 2: ("s", 1), 0: ("ms", 1000)}
# More points on a line than this cannot be told apart in print.
_MOST_POINTS = 2000
_MOST_NAMED = 2


def plot_timeline(
    run: "Run",
    axes: Sequence[Axes] | None = None,
    *,
    users: Iterable[object] | None = None,
    window_s: Sequence[float] | None = None,
) -> Sequence[Axes]:
    """Draw a run in time: its frames and losses, and each user's rank and battery use.

    Up to 8 users get a line each. Of more, the median and the spread are drawn, and the line
    of the last to finish. That user is named, whichever users are shown.

    Args:
        run: What `simulate` returned.
        axes: Three Axes, for frames, ranks and batteries. By default, a new pyplot figure's.
        users: The names of the users to show, in this order. By default all.
        window_s: The start and the end of the time to show. By default the whole run.

    Returns:
        The three axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"), 4)
        >>> run = ccde.simulate(ccde.lex_optimal(region))
        >>> frames, ranks, batteries = ccde.plot_timeline(run, Figure().subplots(3))
        >>> [int(line.get_ydata()[-1]) for line in ranks.lines]
        [6, 6, 6]
    """
    view = View(_to_users(run, users), *_to_window(run, window_s))
    with paper_style():
        if axes is None:
            import matplotlib.pyplot as plt

            axes = _panels(plt.figure(figsize=(COLUMN_INCHES[2], _INCHES), layout="constrained"))
        frames, ranks, batteries = axes
        unit, per_second = next(unit for least, unit in _TIME_UNITS.items() if view.end_s >= least)
        key = draw_frames(run, view, frames, per_second)
        _legend_beside(frames, list(key.values()), list(key))
        _draw_progress(run, view, ranks, batteries, per_second)
        _name_the_last(run, ranks, unit, per_second)
        batteries.set_xlabel(f"Time ({unit})")
        margin = 1.01 if window_s is None else 1
        for ax in axes:
            ax.set_xlim(per_second * view.start_s, margin * per_second * view.end_s or 1)
    return axes


def _to_users(run: "Run", users: Iterable[object] | None) -> np.ndarray:
    if users is None:
        return np.arange(len(run.source.users))
    is_one = isinstance(users, str) or not isinstance(users, Iterable)
    positions = [run.source.positions([user])[0] for user in ([users] if is_one else users)]
    if not positions:
        raise InputError("users is empty; name at least one")
    return np.array(list(dict.fromkeys(positions)))


def _to_window(run: "Run", window_s: Sequence[float] | None) -> tuple[float, float]:
    if window_s is None:
        return 0, run.end_s
    if not is_list(window_s) or len(window_s) != 2:
        raise InputError(f"window_s is a start and an end, such as (0, 0.5), got {shown(window_s)}")
    start_s, end_s = (float(to_nonnegative(time_s, "window_s")) for time_s in window_s)
    if start_s >= end_s:
        raise InputError(f"window_s must end after it starts, got {shown(window_s)}")
    if start_s > run.end_s:
        raise InputError(f"window_s starts at {start_s:g} s, but the run ended at {run.end_s:g} s")
    return start_s, end_s


def _last_users(run: "Run") -> np.ndarray:
    """Those that the run waited for longest. Of any that never finished, the neediest is first."""
    columns = run.columns
    finished_s, lacking = columns["finished_s"], columns["chunks_lacking"]
    waited = ~columns["helper"] & (finished_s != 0) & ~(columns["left"] & (lacking > 0))
    if len(short := np.flatnonzero(waited & (lacking > 0))):
        return short[np.argsort(-lacking[short], kind="stable")]
    return np.flatnonzero(waited & (finished_s == finished_s[waited].max(initial=0)))


def _name_the_last(run: "Run", ranks: Axes, unit: str, per_second: float) -> None:
    if not len(last := _last_users(run)):
        return
    every_name = short_names(run.source.users)
    names = ", ".join(every_name[user] for user in last[:_MOST_NAMED])
    names = f"user {names}" if len(last) == 1 else f"users {names}"
    if len(last) > _MOST_NAMED:
        names += f" and {len(last) - _MOST_NAMED:,} more"
    time = per_second * run.columns["finished_s"][last[0]]
    text = f"Last to finish: {names}, at {time:.4g} {unit}"
    ranks.set_title(plain(f"Unfinished: {names}" if np.isnan(time) else text), loc="right", size=7)


def timeline_figure(run: "Run") -> Figure:
    """What `ccde simulate --plot` draws."""
    with paper_style():
        figure = new_figure(2, _INCHES)
        plot_timeline(run, _panels(figure))
    return figure


def _panels(figure: Figure) -> list[Axes]:
    axes = list(figure.subplots(3, sharex=True, height_ratios=[2, 1.1, 1]))
    for place, (ax, title) in enumerate(zip(axes, _TITLES)):
        ax.set_title(lettered(place, title), loc="left")
    figure.align_ylabels(axes)
    return axes


def _draw_progress(run: "Run", view: View, ranks: Axes, batteries: Axes, per_second: float) -> None:
    """Draw ranks and batteries, with one legend for both."""
    count, every_name = len(view.users), short_names(run.source.users)
    times_s, rank, left_j = (
        run.timeline[column].to_numpy().reshape(-1, len(every_name))[:, view.users]
        for column in ("time_s", "rank", "battery_left_j")
    )
    # A message that was given up in a pause is logged later than its last frame ended.
    times = per_second * np.maximum.accumulate(times_s[:, 0])
    drawn = _rows_to_draw(times, per_second * view.start_s, per_second * view.end_s)
    used_j = run.columns["energy_j"][view.users]
    unit, per_joule = ("J", 1) if used_j.max() >= 2 else ("mJ", 1000)
    used = per_joule * np.maximum.accumulate(left_j[0] - left_j[drawn])
    times, rank = times[drawn], rank[drawn]
    stopped = stops(run)
    if count <= len(_DASHES):
        ends = {
            user: (per_second * stop_s, per_joule * used_j[user])
            for off in map(view.rows, stopped.values())
            for user, stop_s in zip(off.user, off.start_s)
        }
        handles = []
        for user in range(count):
            line: Any = {"color": COLORS[user], "linestyle": _DASHES[user]}
            knows, spent = np.c_[times, rank[:, user]], np.c_[times, used[:, user]]
            if user in ends:  # Its lines end where it stopped.
                time, total = ends[user]
                knows = np.vstack([knows[times < time], [time, rank[-1, user]]])
                spent = np.vstack([spent[times < time], [time, total]])
            handles += ranks.plot(*knows.T, drawstyle="steps-post", **line)
            batteries.plot(*spent.T, **line)
        _legend_beside(ranks, handles, [every_name[user] for user in view.users], "User")
    else:
        names = ["Median user", "Middle half", "All users"]
        handles = _draw_bands(ranks, times, rank, "post")
        _draw_bands(batteries, times, used, None)
        for user in np.flatnonzero(np.isin(view.users, _last_users(run)[:1])).tolist():
            line = {"color": COLORS[1], "linestyle": "--", "linewidth": 0.9}
            handles += ranks.plot(times, rank[:, user], drawstyle="steps-post", **line)
            batteries.plot(times, used[:, user], **line)
            names.append(f"User {every_name[view.users[user]]}")
        _legend_beside(ranks, handles, names)
    for why, every_stop in stopped.items():
        if len((off := view.starts(every_stop)).user):
            style = STOP_MARKS[why] | {"markersize": 4.5 if count <= len(_DASHES) else 3}
            ranks.plot(per_second * off.start_s, rank[-1, off.user], **style)
            batteries.plot(per_second * off.start_s, per_joule * used_j[off.user], **style)
    ranks.set_ylabel("Rank (packets)")
    ranks.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    batteries.set_ylabel(f"Battery used ({unit})")
    if not view.start_s:
        batteries.set_ylim(bottom=0)


def _rows_to_draw(times: np.ndarray, start: float, end: float) -> np.ndarray:
    """The rows of a span of time, and one on each side. Of very many, the last in each stretch."""
    first = max(0, int(times.searchsorted(start)) - 1)
    last = min(len(times) - 1, int(times.searchsorted(end, "right")))
    if last - first < _MOST_POINTS:
        return np.arange(first, last + 1)
    moments = np.linspace(start, min(end, times[-1]), _MOST_POINTS)
    return np.union1d([first, last], times.searchsorted(moments, "right") - 1)


def _draw_bands(ax: Axes, times: np.ndarray, values: np.ndarray, step: Any) -> list[Any]:
    """The median over the users, their middle half, and their whole range."""
    least, lower, median, upper, most = np.percentile(values, [0, 25, 50, 75, 100], axis=1)
    whole = ax.fill_between(times, least, most, step=step, color="0.87", linewidth=0.4)
    half = ax.fill_between(times, lower, upper, step=step, color="0.66", linewidth=0)
    (line,) = ax.plot(times, median, color="black", drawstyle="steps-post" if step else "default")
    return [line, half, whole]


def _legend_beside(ax: Axes, handles: list[Any], names: list[str], title: str = "") -> None:
    if not handles:
        return
    # Matplotlib hides a label that starts with an underscore, so the names go in afterwards.
    legend = ax.legend(
        handles,
        ["name"] * len(names),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        title=title,
        alignment="left",
        frameon=False,
        fontsize=7,
        title_fontsize=7,
        labelspacing=0.25,
        borderpad=0,
        borderaxespad=0,
        handlelength=2.6,
    )
    for text, name in zip(legend.get_texts(), names):
        text.set_text(plain(name))
