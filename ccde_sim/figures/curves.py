"""Which curves a chart of metrics has, and how a reader tells them apart."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ccde_sim.core.errors import InputError
from ccde_sim.figures.bars import FILLS
from ccde_sim.figures.chart import Fill
from ccde_sim.figures.looks import LINES, policy_looks, value_looks
from ccde_sim.figures.names import Names, joined
from ccde_sim.results.results import Results
from ccde_sim.scenario.policies import Look

# No curve has this grey, so a line style in the legend is not taken for a curve.
_DASHES_COLOR = "#444444"


class Curve(NamedTuple):
    """The fields of a `Series` that say which curve it is."""

    key: str
    label: str
    look: Look
    dashes: str = ""
    fill: Fill | None = None


# By the values of the keys that tell curves apart.
Curves = dict[tuple[Any, ...], Curve]


def curves_of(
    results: Results, where: Mapping[str, Any] | None, keys: list[str], names: Names
) -> Curves:
    """A curve for each policy, or each value of some keys. A look is the same in every figure."""
    scenario = results.scenario
    if keys == ["policy"]:
        labels = names.policies(results, results.select(where))
        curves = {(p,): Curve(p, labels[p], look) for p, look in policy_looks(scenario).items()}
    else:
        steps = dict.fromkeys(tuple(p.labels[key] for key in keys) for p in scenario.points)
        curves = {
            values: Curve("", names.curve(dict(zip(keys, values))), look)
            for values, look in value_looks(list(steps)).items()
        }
    _check_distinct([curve.label for curve in curves.values()])
    return curves


def drawn(curves: Curves, table: pd.DataFrame, keys: list[str]) -> Curves:
    """The curves that have rows in a table, in its order."""
    return {values: curves[values] for values in table[keys].itertuples(index=False, name=None)}


def with_dashes(colors: Curves, dashes: Curves) -> tuple[Curves, list[tuple[str, Look]]]:
    """A curve for each pair of values, and a legend with one entry for each value alone."""
    lines = dict(zip(dashes, LINES))
    curves = {
        first + second: Curve(
            color.key or color.label,
            joined([color.label, dash.label], "; "),
            color.look._replace(linestyle=lines[second]),
            dash.key or dash.label,
        )
        for first, color in colors.items()
        for second, dash in dashes.items()
    }
    # A colour is shown by its marker alone, since any line would stand for a value of the dashes.
    legend = [(color.label, color.look._replace(linestyle="none")) for color in colors.values()]
    legend += [(dashes[at].label, Look(_DASHES_COLOR, "", line)) for at, line in lines.items()]
    _check_distinct([label for label, _ in legend])
    return curves, legend


def with_fills(curves: Curves, shown: Curves) -> Curves:
    """The curves that are shown as bars. Each keeps its fill in every figure, if there are few."""
    if len(shown) > len(FILLS):
        raise InputError(
            f"at most {len(FILLS)} bars in a group can be told apart, not {len(shown)}; "
            "choose some with policies, or put them on the x axis"
        )
    fills = dict(zip(curves if len(curves) <= len(FILLS) else shown, FILLS))
    return {values: curve._replace(fill=fills[values]) for values, curve in shown.items()}


def _check_distinct(texts: Sequence[str]) -> None:
    if repeated := [text for text in texts if texts.count(text) > 1]:
        raise InputError(f"two curves would be called {repeated[0]}; change one in labels")
