"""What a paper's table holds, in any format: its rows, its columns, and which values are best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite, isnan, nan
from numbers import Integral

import pandas as pd

from ccde_sim.core.errors import InputError, choose, shown
from ccde_sim.results.headline import headline, metric_column, policy_rows
from ccde_sim.results.precision import (
    exponent,
    half_width,
    is_plain,
    shared_decimals,
    size,
    spans_widely,
)
from ccde_sim.results.results import Results
from ccde_sim.results.significance import Among, corrected, standing
from ccde_sim.results.value_names import value_names
from ccde_sim.results.verdicts import read_check
from ccde_sim.scenario.metrics import Metric

FAILED_MARK = "†"
_MOST_DIGITS = 15


@dataclass(frozen=True)
class Cell:
    """One value.

    Attributes:
        mean, low, high, bound: As in `Results.summary`, in the unit of the column.
        number: The mean as it is printed, or the words for a missing one.
        spread: Its interval as it is printed, if it has one.
        power: The power of ten that multiplies both, if there is one.
        best: Whether it is the best at its point, or ties with the best.
        failed: Whether some of its runs failed.
    """

    mean: float
    low: float
    high: float
    bound: str
    number: str
    spread: str = ""
    power: int | None = None
    best: bool = False
    failed: bool = False


@dataclass(frozen=True)
class Column:
    """The values of one quantity: of one `policy`, if policies stand side by side."""

    quantity: str
    policy: str
    cells: list[Cell]
    is_count: bool = False


@dataclass(frozen=True)
class Table:
    """A table, as plain text and numbers.

    Attributes:
        keys: The columns that name the rows, by heading.
        columns: The columns of values.
        fixed: What all rows share, by heading.
        notes: How the values are to be read.
    """

    keys: dict[str, list[str]]
    columns: list[Column]
    fixed: dict[str, str]
    notes: list[str]

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.columns[0].cells)

    @property
    def conditions(self) -> str:
        """What all rows share, as a sentence."""
        text = "; ".join(f"{heading}: {value}" for heading, value in self.fixed.items())
        return text and f"{text}."


def build_table(
    results: Results,
    rows: pd.DataFrame,
    metrics: Sequence[str],
    fixed_keys: Sequence[str],
    columns: str,
    bold: bool,
    digits: int | None,
) -> Table:
    """Lay out rows of `Results.summary` or `all_differences`, which keep their index there."""
    scenario, versus = results.scenario, "versus" in rows
    side_by_side = choose(columns, ("metric", "policy"), "columns") == "policy"
    _check_options(bold, digits, versus)
    text, notes = headline(scenario, rows, metrics, display_names=True)
    headings = dict(zip([*results.keys, "policy", *["versus"] * versus], text.columns))
    in_caption = [key for key in headings if key in fixed_keys or key == "versus"]
    fixed = {headings[key]: text[headings[key]].iloc[0] for key in in_caption}
    if versus:
        notes.insert(
            0, f"Each value is the policy's minus that of {fixed.pop(headings['versus'])}."
        )
    in_rows = [key for key in headings if key not in in_caption]

    whole = results.all_differences if versus else results.summary
    rows = rows.assign(place=rows.index // (len(whole) // len(scenario.points)))
    runs = policy_rows(rows)
    policies = list(dict.fromkeys(runs.policy))
    bold = bold and len(policies) > 1
    best = _best(results, metrics, policies) if bold else {}
    found = []
    for metric in metrics:
        heading, factor = metric_column(scenario, rows, metric)
        own = rows[rows.metric == metric]
        cells = _cells(own, scenario.measures[metric], factor, digits)
        for at, row in enumerate(own.itertuples()):
            is_best = row.policy in best.get((metric, row.place), ())
            cells[at] = replace(cells[at], best=is_best, failed=row.failed > 0)
        found.append(Column(heading, "", cells))
    for heading in ("Trials", "Failed"):
        if heading in text:
            counts = [Cell(n, nan, nan, "", str(n)) for n in runs[heading.lower()]]
            found.append(Column(heading, "", counts, is_count=True))
    if runs.failed.any():
        notes.append(f"{FAILED_MARK} Some runs failed, which can make a policy look cheap.")
    if bold:
        notes += _bold_notes(results, metrics, tested=runs.trials.max() > 1)

    if not side_by_side:
        return Table(
            {headings[key]: list(text[headings[key]]) for key in in_rows}, found, fixed, notes
        )
    # Each point has a row for each policy, so every so many rows belong to one policy.
    step, names = len(policies), value_names(scenario, "policy")
    sampled = set() if versus else set(runs.policy[runs["mean"] > 0])
    spread = [
        replace(
            column,
            policy=names[policy] + " (sampled)" * (policy in sampled),
            cells=column.cells[start::step],
        )
        for column in found
        for start, policy in enumerate(policies)
    ]
    keys = {headings[key]: list(text[headings[key]])[::step] for key in in_rows if key != "policy"}
    return Table(keys, spread, fixed, notes)


def _check_options(bold: object, digits: object, versus: bool) -> None:
    if not isinstance(bold, bool):
        raise InputError(f"bold must be True or False, got {shown(bold)}")
    if bold and versus:
        raise InputError("bold marks the best of the means, so it does not go with versus")
    is_whole = isinstance(digits, Integral) and not isinstance(digits, bool)
    if digits is not None and not (is_whole and digits in range(_MOST_DIGITS + 1)):
        raise InputError(
            f"digits must be a whole number from 0 to {_MOST_DIGITS}, got {shown(digits)}"
        )


def _cells(rows: pd.DataFrame, metric: Metric, factor: float, digits: int | None) -> list[Cell]:
    """The values of one metric, all with the same number of decimals."""
    is_share = metric.kind == "share" and "versus" not in rows
    intervals = (rows[["mean", "low", "high"]].to_numpy(float) * factor).tolist()
    pairs = [(mean, half_width(mean, low, high, metric)) for mean, low, high in intervals]
    sizes = [size(*pair) for pair in pairs]
    has_powers = not is_share and (spans_widely(rows, metric) or not is_plain(max(sizes)))
    powers = [exponent(one) if has_powers and one else None for one in sizes]
    scales = [10.0 ** (power or 0) for power in powers]
    means = [mean / scale for (mean, _), scale in zip(pairs, scales)]
    halves = [half / scale for (_, half), scale in zip(pairs, scales)]
    if digits is None:
        digits = 2 if has_powers else shared_decimals(means, halves)
    cells = []
    for (mean, low, high), bound, number, half, power in zip(
        intervals, rows.bound, means, halves, powers
    ):
        if isnan(mean):
            cells.append(Cell(mean, low, high, bound, "cut off" if bound == "?" else "n/a"))
            continue
        if is_share and isfinite(low):  # Its interval is not symmetric, so both ends are shown.
            spread = f"[{low:.{digits}f}, {high:.{digits}f}]"
        else:  # An interval never rounds to 0, which would claim that the mean is exact.
            spread = f"± {max(half, 10.0**-digits):.{digits}f}" if half else ""
        cells.append(Cell(mean, low, high, bound, f"{number:z.{digits}f}", spread, power))
    return cells


def _best(
    results: Results, metrics: Sequence[str], policies: Sequence[str]
) -> Mapping[tuple[str, int], set[str]]:
    """By metric and point, the leaders among these policies that no other policy beats."""
    judged = read_check(results).differences
    best = {}
    for metric in metrics:
        if not (better := results.scenario.measures[metric].better):
            continue
        direction = 1 if better == "higher" else -1
        # The report's own comparisons decide. Any other metric is corrected together with them.
        by_point = (judged if metric in judged else corrected(results, [*judged, metric]))[metric]
        for place, (all_pairs, tally) in enumerate(zip(by_point, results.statistics)):
            pairs = {pair: one for pair, one in all_pairs.items() if set(pair) <= set(policies)}
            if not pairs or (tally.failed == tally.trials).all():
                continue
            found = standing(pairs, direction)
            if found.among is Among.CUT_OFF and not found.rest:
                continue  # Lower bounds leave open which is best.
            beaten = {two[1] for two, one in pairs.items() if one.sign(found.tested) == direction}
            best[metric, place] = set(found.leaders) - beaten
    return best


def _bold_notes(results: Results, metrics: Sequence[str], tested: bool) -> list[str]:
    measures = [results.scenario.measures[metric] for metric in metrics]
    notes = []
    if any(measure.better for measure in measures):
        ties = ", and those not significantly worse (paired, with Holm's correction)"
        notes.append(f"Bold: the best{ties if tested else ''}.")
    if undirected := [measure.label for measure in measures if not measure.better]:
        notes.append(f"Neither more nor less is better in: {', '.join(undirected)}.")
    return notes
