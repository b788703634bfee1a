"""One run in time: its frames, and each user's rank and battery."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ccde_sim.figures.air_times import stops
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


def plot_timeline(run: "Run", axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Draw a run in time: its frames and losses, and each user's rank and battery use.

    Up to 8 users get a line each. Of more, the median and the spread are drawn.

    Args:
        run: What `simulate` returned.
        axes: Three Axes, for frames, ranks and batteries. By default, a new pyplot figure's.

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
    with paper_style():
        if axes is None:
            import matplotlib.pyplot as plt

            axes = _panels(plt.figure(figsize=(COLUMN_INCHES[2], _INCHES), layout="constrained"))
        frames, ranks, batteries = axes
        unit, per_second = next(unit for least, unit in _TIME_UNITS.items() if run.end_s >= least)
        key = draw_frames(run, frames, per_second)
        _legend_beside(frames, list(key.values()), list(key))
        _draw_progress(run, ranks, batteries, per_second)
        batteries.set_xlabel(f"Time ({unit})")
        for ax in axes:
            ax.set_xlim(0, 1.01 * per_second * run.end_s or 1)
    return axes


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


def _draw_progress(run: "Run", ranks: Axes, batteries: Axes, per_second: float) -> None:
    """Draw ranks and batteries, with one legend for both."""
    count = len(run.source.users)
    times_s, rank, left_j = (
        run.timeline[column].to_numpy().reshape(-1, count)
        for column in ("time_s", "rank", "battery_left_j")
    )
    # A message that was given up in a pause is logged later than its last frame ended.
    times = per_second * np.maximum.accumulate(times_s[:, 0])
    shown = _rows_to_draw(times)
    used_j = run.columns["energy_j"]
    unit, per_joule = ("J", 1) if used_j.max() >= 2 else ("mJ", 1000)
    used = per_joule * np.maximum.accumulate(left_j[0] - left_j[shown])
    times, rank = times[shown], rank[shown]
    stopped = stops(run)
    if count <= len(_DASHES):
        ends = {
            user: (per_second * stop_s, per_joule * used_j[user])
            for off in stopped.values()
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
        _legend_beside(ranks, handles, short_names(run.source.users), "User")
    else:
        names = ["Median user", "Middle half", "All users"]
        _legend_beside(ranks, _draw_bands(ranks, times, rank, "post"), names)
        _draw_bands(batteries, times, used, None)
    for why, off in stopped.items():
        if len(off.user):
            style = STOP_MARKS[why] | {"markersize": 4.5 if count <= len(_DASHES) else 3}
            ranks.plot(per_second * off.start_s, rank[-1, off.user], **style)
            batteries.plot(per_second * off.start_s, per_joule * used_j[off.user], **style)
    ranks.set_ylabel("Rank (packets)")
    ranks.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    batteries.set_ylabel(f"Battery used ({unit})")
    batteries.set_ylim(bottom=0)


def _rows_to_draw(times: np.ndarray) -> np.ndarray:
    """All rows, or of very many the first, and the last in each short stretch of time."""
    if len(times) <= _MOST_POINTS:
        return np.arange(len(times))
    last = times.searchsorted(np.linspace(0, times[-1], _MOST_POINTS), "right") - 1
    return np.union1d([0], last)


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
