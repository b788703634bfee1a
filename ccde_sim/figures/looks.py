"""The colour, marker and line of each curve. Marker and line tell curves apart in grey."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex

from ccde_sim.scenario.policies import POLICIES, Look
from ccde_sim.scenario.scenario import Scenario

# No built-in policy has one of these, so a user's own is never mistaken for one.
OWN_COLORS = ("#EE3377", "#004488", "#997700", "#7B3294", "#225555", "#BB5566")
_MARKERS = "osD^v<>pPX*d"
LINES = ("-", "--", "-.", ":")


def _distinct(color: str, taken: Iterable[Look], first_choice: str = "") -> Look:
    """A look with a marker that is still free, and the line that its colour uses least."""
    taken = list(taken)
    markers = [(marker, False) for marker in _MARKERS] + [(marker, True) for marker in _MARKERS]
    if first_choice and first_choice in _MARKERS:
        markers.insert(0, (first_choice, True))
    marker, filled = min(markers, key=[(look.marker, look.filled) for look in taken].count)
    same_color = [look.linestyle for look in taken if look.color == color]
    all_lines = [look.linestyle for look in taken]
    line = min(LINES, key=lambda line: (same_color.count(line), all_lines.count(line)))
    return Look(color, marker, line, filled)


def looks_for(names: Sequence[Any]) -> dict[Any, Look]:
    """A look for each policy. Built-in ones keep theirs, and others get colours of their own."""
    looks = {name: POLICIES[name].look for name in names if name in POLICIES}
    colors = cycle(OWN_COLORS)
    for name in names:
        if name not in looks:
            looks[name] = _distinct(next(colors), looks.values())
    return {name: looks[name] for name in names}


def policy_looks(scenario: Scenario) -> dict[str, Look]:
    """The looks of a scenario's policies in all its figures. A variant has its policy's colour."""
    bases = looks_for([scenario.base(policy) for policy in scenario.policies])
    looks = {name: bases[name] for name in scenario.policies if name not in scenario.variants}
    for name in scenario.variants:
        base = bases[scenario.base(name)]
        only_renames = not scenario.changes(name) and base not in looks.values()
        taken = {*bases.values(), *looks.values()}
        looks[name] = base if only_renames else _distinct(base.color, taken, base.marker)
    return {name: looks[name] for name in scenario.policies}


def value_looks(values: Sequence[Any]) -> dict[Any, Look]:
    """Looks for the values of a swept key, from dark to light, unlike those of policies."""
    colors = map(to_hex, mpl.colormaps["inferno"](np.linspace(0.15, 0.68, len(values))))
    return dict(zip(values, map(Look, colors, cycle(_MARKERS), cycle(LINES))))
