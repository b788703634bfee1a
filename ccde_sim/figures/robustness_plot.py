"""One lead under each assumption that the robustness check changed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ccde_sim.core.errors import InputError, choose
from ccde_sim.core.units import scaled, titled
from ccde_sim.figures.names import Names, joined
from ccde_sim.figures.style import (
    COLORS,
    COLUMN_INCHES,
    axes_or_new,
    line_style,
    marker_size,
    new_figure,
    paper_style,
)
from ccde_sim.figures.text import FONT_POINTS, LINE_POINTS, height, plain, width, wrap
from ccde_sim.results.leads import change_name
from ccde_sim.results.results import Results
from ccde_sim.results.significance import Difference, standing
from ccde_sim.results.verdicts import Check, Verdict, read_check
from ccde_sim.scenario.policies import Look

_BLUE, _RED, _GREEN, _ORANGE, _, _BLACK, _GREY, _ = COLORS
# By verdict. The first two are those of the study itself. Shapes tell them apart in grey.
_LOOKS = {
    "lead": Look(_BLACK, "s", "-", filled=True),
    "no lead": Look(_BLACK, "s", "-"),
    "holds": Look(_BLUE, "o", "-", filled=True),
    "vanishes": Look(_ORANGE, "D", "-"),
    "reverses": Look(_RED, "D", "-", filled=True),
    "appears": Look(_GREEN, "^", "-", filled=True),
    "unclear": Look(_GREY, "v", "-"),
    "tie": Look(_GREY, "o", "-"),
    "fails": Look(_RED, "X", "-", filled=True),
}
_OVERTURNS = {"reverses": 2, "vanishes": 1}
_OTHER_WAY = {"≥": "≤", "≤": "≥"}
# In points: the widest name of a change, and the gaps between rows and beside the axes.
_NAME_POINTS = 90
_ROW_GAP = 3.4
TEXT_GAP = 4
# Each side of 0 gets at least this share of the data's range, so that both can be seen.
_LEAST_SIDE = 0.25


class Row(NamedTuple):
    """A difference and its interval, in the unit of the axis. `bound` is as in `differences`."""

    change: str
    mean: float
    low: float
    high: float
    verdict: str
    bound: str

    @property
    def look(self) -> Look:
        """That of its verdict."""
        return _LOOKS[self.verdict]


@dataclass(frozen=True)
class LeadChart:
    """The figure's content. `sides` say whom a difference below 0 favours, and whom one above."""

    rows: list[Row]
    x_label: str
    point: str
    sides: tuple[str, str]
    caption: str

    def table(self) -> pd.DataFrame:
        """The data as it is drawn."""
        table = pd.DataFrame(self.rows)
        table.insert(0, "quantity", self.x_label)
        table.insert(0, "point", self.point)
        return table


def plot_robustness(
    results: Results,
    metric: str | None = None,
    policy: str | None = None,
    versus: str | None = None,
    where: Mapping[str, object] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a difference and its 95% interval, as studied and under each changed assumption.

    Of the leads that the arguments leave open, it draws the one that a change overturns most
    clearly. If there is none, it draws the first metric's lead at the last point.

    Args:
        results: A sweep's results, which `robustness` has checked.
        metric: One of the metrics that the check judged.
        policy: The difference is this policy minus `versus`.
        versus: The policy to compare it with.
        where: Values of swept keys, such as {"users": 8}.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 10, "policies": ["lex-optimal", "greedy"], "simulate": False}
        >>> results = ccde.sweep(study | {"robustness": {}}, folder.name, report=False)
        >>> ax = ccde.plot_robustness(results, "jain", ax=Figure().add_subplot())
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['As studied', 'order = random', 'split = 1']
        >>> folder.cleanup()
    """
    chart = lead_chart(results, read_check(results), metric, policy, versus, where)
    if ax is None:
        return _fill(chart, axes_or_new(None))
    with paper_style():
        _draw(chart, ax, ax.bbox.width * 72 / ax.figure.dpi)
    return ax


def lead_chart(
    results: Results,
    check: Check,
    metric: str | None = None,
    policy: str | None = None,
    versus: str | None = None,
    where: Mapping[str, object] | None = None,
) -> LeadChart:
    """What `plot_robustness` draws."""
    scenario = results.scenario
    if check.is_out_of_date:
        raise InputError(
            "the robustness check is out of date, since the study has changed; "
            "continue it with ccde.robustness(results)"
        )
    if not check.trials:
        raise InputError("this study has no robustness check; run ccde.robustness(results) first")
    if not check.verdicts:
        raise InputError("the check found no assumption to change; name some with vary=")
    metric = metric and choose(metric, check.metrics, "checked metric")
    policy, versus = (one and choose(one, scenario.policies, "policy") for one in (policy, versus))
    if policy and policy == versus:
        raise InputError(f"policy and versus are both {policy!r}; name two policies")
    places = set(results.select(where))
    fitting = [
        one
        for one in check.verdicts
        if one.place in places
        and metric in (None, one.metric)
        and {policy, versus} <= {None, one.policy, one.versus}
    ]
    if not fitting:
        raise InputError("the check has no such difference, since a policy has no values there")
    chosen = _most_telling(results, check, fitting)
    if policy or versus:
        is_turned = chosen.versus == policy or chosen.policy == versus
    else:  # The policy that is ahead comes first.
        is_turned = chosen.before.mean * _direction(results, chosen.metric) < 0
    return _chart(results, check, chosen, is_turned)


def _direction(results: Results, metric: str) -> int:
    return -1 if results.scenario.measures[metric].better == "lower" else 1


def _most_telling(results: Results, check: Check, verdicts: list[Verdict]) -> Verdict:
    """The clearest overturning. Else the leader and the next policy, in the first metric."""
    if overturned := [one for one in verdicts if one.verdict in _OVERTURNS]:
        return max(overturned, key=lambda one: (_OVERTURNS[one.verdict], _shift(one)))
    metric = min((one.metric for one in verdicts), key=check.metrics.index)
    place = max(one.place for one in verdicts if one.metric == metric)
    pairs = check.differences[metric][place]
    leaders = standing(pairs, _direction(results, metric)).leaders

    def distance(one: Verdict) -> tuple[bool, float]:
        is_lead = (one.policy in leaders) != (one.versus in leaders)
        return not is_lead, np.nan_to_num(abs(one.before.mean), nan=np.inf)

    return min(
        (one for one in verdicts if (one.metric, one.place) == (metric, place)), key=distance
    )


def _shift(one: Verdict) -> float:
    """How far a change moves a difference, in widths of its intervals."""
    widths = sum(each.high - each.low for each in (one.before, one.after))
    return abs(one.after.mean - one.before.mean) / widths if widths > 0 else np.inf


def _chart(results: Results, check: Check, chosen: Verdict, is_turned: bool) -> LeadChart:
    scenario, names = results.scenario, Names(results.scenario)
    lead = check.differences[chosen.metric][chosen.place].get((chosen.policy, chosen.versus))
    found = [("As studied", chosen.before, "lead" if lead and lead.sign() else "no lead")]
    found += [
        (change_name(one), one.after, one.verdict)
        for one in check.verdicts
        if (one.place, one.metric) == (chosen.place, chosen.metric)
        and (one.policy, one.versus) == (chosen.policy, chosen.versus)
    ]
    measure = scenario.measures[chosen.metric]
    factor, unit = scaled(measure.unit, (difference.mean for _, difference, _ in found))
    rows = [_row(*one, -factor if is_turned else factor) for one in found]

    pair = [chosen.versus, chosen.policy] if is_turned else [chosen.policy, chosen.versus]
    first, second = (names.value("policy", one) for one in pair)
    left, right = (first, second) if measure.better == "lower" else (second, first)
    word = "is better" if measure.better else "is higher"
    point = names.title(scenario.points[chosen.place].labels)
    caption = (
        f"{measure.label}: {' minus '.join(map(names.in_caption, pair))}, with one assumption "
        f"changed at a time. {point + '. ' if point else ''}Means of the first {check.trials:,} "
        "trials, with 95% intervals. The verdicts allow for the number of comparisons."
    )
    return LeadChart(
        rows,
        joined([f"{titled(measure.label, unit)}:", first, "−", second]),
        point,
        (joined(["←", left, word]), joined([right, word, "→"])),
        caption,
    )


def _row(change: str, difference: Difference, verdict: str, factor: float) -> Row:
    low, high = sorted([factor * difference.low, factor * difference.high])
    bound = _OTHER_WAY.get(difference.bound, difference.bound) if factor < 0 else difference.bound
    return Row(change, factor * difference.mean, low, high, verdict, bound)


def draw_lead(chart: LeadChart) -> Figure:
    """The whole figure, one IEEE column wide."""
    with paper_style():
        figure = new_figure(1, 1)
        _fill(chart, figure.add_subplot())
    return figure


def _fill(chart: LeadChart, ax: Axes) -> Axes:
    """Draw on a figure's only axes, and make it as tall as its rows and texts need."""
    names = _row_names(chart)
    beside = max(map(width, names)) + max(width(_verdict_text(row)) for row in chart.rows)
    with paper_style():
        _draw(chart, ax, 72 * COLUMN_INCHES[1] - beside - 5 * TEXT_GAP)
    above = max(height(ax.get_title(side)) for side in ("left", "right"))
    rows = len(names) * (max(map(height, names)) + _ROW_GAP)
    points = above + rows + height(ax.get_xlabel()) + 3 * LINE_POINTS
    cast(Figure, ax.figure).set_figheight(round(points / 72, 2))
    return ax


def _row_names(chart: LeadChart) -> list[str]:
    return [wrap(plain(row.change), _NAME_POINTS) for row in chart.rows]


def _verdict_text(row: Row) -> str:
    if row.bound:
        return f"{row.verdict}, {'cut off' if row.bound == '?' else row.bound}"
    return row.verdict


def _draw(chart: LeadChart, ax: Axes, points: float) -> None:
    """Draw on axes that are about this many points wide. Row number n is at the height -n."""
    for place, row in enumerate(chart.rows):
        ax.plot([row.low, row.high], [-place] * 2, color=row.look.color, marker="|", ms=3, lw=0.7)
        style = line_style(row.look, linestyle="none", markersize=marker_size(row.look))
        ax.plot(row.mean, -place, label=plain(row.change), **style)
        ax.annotate(
            _verdict_text(row),
            (1, -place),
            (TEXT_GAP, 0),
            xycoords=ax.get_yaxis_transform(),
            textcoords="offset points",
            va="center_baseline",
        )
    ax.axvline(0, color=_BLACK, linewidth=0.6, zorder=1.8)
    ax.set_yticks(-np.arange(len(chart.rows)), _row_names(chart))
    ax.set(xlim=_limits(chart), ylim=(0.4 - len(chart.rows), 0.6))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
    ax.grid(True, axis="y")
    spacing = LINE_POINTS / FONT_POINTS
    label = "\n".join(wrap(plain(text), points) for text in (chart.x_label, chart.point) if text)
    ax.set_xlabel(label, linespacing=spacing)
    left, right = map(plain, chart.sides)
    if width(left) + width(right) > points - 2 * TEXT_GAP:
        left, right = (wrap(text, points / 2 - TEXT_GAP) for text in (left, right))
    ax.set_title(left, loc="left", pad=TEXT_GAP, linespacing=spacing)
    ax.set_title(right, loc="right", pad=TEXT_GAP, linespacing=spacing)


def _limits(chart: LeadChart) -> tuple[float, float]:
    ends = [0, *(end for row in chart.rows for end in (row.mean, row.low, row.high))]
    low, high = np.nanmin(ends), np.nanmax(ends)
    if low == high:
        return -1, 1
    side, margin = _LEAST_SIDE * (high - low), 0.05 * (high - low)
    return min(low - margin, -side), max(high + margin, side)
