"""Panels and figures that would show the same numbers twice."""

from collections.abc import Mapping, Sequence
from typing import Any

from ccde_sim.figures.chart import Chart, Panel
from ccde_sim.figures.names import Names
from ccde_sim.scenario.keys import key_label

# A panel, and the values of the keys that tell it from the others.
KeyedPanel = tuple[Mapping[str, Any], Panel]


def titled_panels(
    panels: Sequence[KeyedPanel],
    axes: Sequence[Sequence[str]],
    names: Names,
    asked: str | None = None,
) -> tuple[list[Panel], list[str]]:
    """The panels with their titles, and the keys that get none because they change nothing.

    `axes` are the groups of keys that are swept in step. The key `asked` keeps its panels.
    """
    idle: list[str] = []
    for axis in axes:
        groups: dict[tuple[Any, ...], list[KeyedPanel]] = {}
        for values, panel in panels:
            others = tuple((key, value) for key, value in values.items() if key not in axis)
            groups.setdefault(others, []).append((dict(others), panel))
        alike = all(len({_content(panel) for _, panel in group}) == 1 for group in groups.values())
        if alike and len(groups) < len(panels) and asked not in axis:
            panels = [group[0] for group in groups.values()]
            idle += axis
    return [panel._replace(title=names.title(values)) for values, panel in panels], idle


def twins_note(quantity: str, idle: Sequence[str]) -> list[str]:
    """A sentence for the caption, if some keys get no panels."""
    keys = " and ".join(key_label(key).partition(" (")[0] for key in idle)
    return [f"{quantity}: the same at every value of {keys}."] if idle else []


def distinct_charts(charts: Mapping[str, Chart]) -> dict[str, Chart]:
    """The charts, without those that repeat an earlier one in all but their wording."""
    first: dict[tuple[Any, ...], str] = {}
    for name, chart in charts.items():
        content = (chart.caption, chart.kind, chart.log_x, chart.log_y)
        first.setdefault((*content, *map(_content, chart.panels)), name)
    return {name: charts[name] for name in first.values()}


def _content(panel: Panel) -> str:
    """A panel's curves and numbers, as text so that missing values are equal too."""
    return repr(
        [
            (s.label, [part.tolist() for part in (s.x, s.y, s.low, s.high, s.failed, s.bound)])
            + ((s.along.low.tolist(), s.along.high.tolist()) if s.along else ())
            for s in panel.series
        ]
    )
