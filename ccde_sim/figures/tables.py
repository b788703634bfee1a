"""The choice of a table from a sweep's results, and that table as Markdown or CSV."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence

from ccde_sim.figures.contents import chosen_rows, free_keys
from ccde_sim.results.headline import main_metrics
from ccde_sim.results.results import Results
from ccde_sim.results.table import FAILED_MARK, Cell, Column, Table, build_table
from ccde_sim.scenario.figure import read_figure


def chosen_table(
    results: Results,
    metrics: Sequence[str] | None,
    policies: Sequence[str] | None,
    where: Mapping[str, object] | None,
    versus: str | None,
    columns: str,
    bold: bool,
    digits: int | None,
) -> Table:
    """The table that these arguments of `latex_table` ask for."""
    scenario = results.scenario
    chosen = metrics or main_metrics(scenario, results.summary)
    asked = read_figure({"y": chosen, "policies": policies, "versus": versus}, scenario)
    once = list(dict.fromkeys(asked.get("policies", ())))
    rows = chosen_rows(results, where, once, asked.get("versus")).sort_index()
    # A key that is swept in step with a fixed one may still take several values.
    free = free_keys(results, where)
    fixed = [key for key in results.keys if key not in free and rows[key].nunique() == 1]
    return build_table(results, rows, list(dict.fromkeys(asked["y"])), fixed, columns, bold, digits)


def usual_columns(results: Results, where: Mapping[str, object] | None = None) -> str:
    """Policies stand side by side, if there are several of them and several points."""
    points, policies = len(results.select(where)), len(results.scenario.policies)
    return "policy" if points > 1 and policies > 1 else "metric"


def usual_label(results: Results) -> str:
    """A label for LaTeX, from the scenario's name."""
    return "tab:" + (re.sub(r"[^A-Za-z0-9]+", "-", results.scenario.name).strip("-") or "summary")


def usual_caption(results: Results) -> str:
    """The scenario's own words."""
    return results.scenario.description or results.scenario.name


def with_conditions(caption: str, conditions: str) -> str:
    """A caption, followed by what all rows share."""
    caption = caption.strip()
    if not (caption and conditions):
        return caption or conditions
    return f"{caption}{'' if caption.endswith(('.', '?', '!')) else '.'} {conditions}"


def _heading(column: Column) -> str:
    return f"{column.quantity}: {column.policy}" if column.policy else column.quantity


def markdown(table: Table, caption: str) -> str:
    """A pipe table, between its caption and its notes."""
    texts = [[_markdown_text(one) for one in (head, *cells)] for head, cells in table.keys.items()]
    values = [
        [_markdown_text(_heading(column)), *map(_markdown_cell, column.cells)]
        for column in table.columns
    ]
    padded = []
    for place, column in enumerate([*texts, *values]):
        width, is_text = max(3, *map(len, column)), place < len(texts)
        head, *cells = (one.ljust(width) if is_text else one.rjust(width) for one in column)
        padded.append([head, "-" * (width - 1) + ("-" if is_text else ":"), *cells])
    rows = "\n".join(f"| {' | '.join(row)} |" for row in zip(*padded))
    above = _markdown_text(with_conditions(caption, table.conditions))
    return f"Table: {above}\n\n{rows}\n\n{_markdown_text(' '.join(table.notes))}\n"


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|~$&#^@]", r"\\\g<0>", " ".join(text.split()))


def _markdown_cell(cell: Cell) -> str:
    text = f"{f'**{cell.number}**' if cell.best else cell.number} {cell.spread}".strip()
    if cell.power is not None:
        text = f"({text})e{cell.power}" if cell.spread else f"{text}e{cell.power}"
    bound = f"{cell.bound} " if cell.bound in ("≥", "≤") else ""
    return bound + text + f" {FAILED_MARK}" * cell.failed


def spreadsheet(table: Table, rounded: bool) -> str:
    """CSV, with a number in each cell: a mean, the ends of its interval, and 1 if it is best."""
    keys = {head: [value] * table.height for head, value in table.fixed.items()} | table.keys
    columns = [[_inert(one) for one in (head, *cells)] for head, cells in keys.items()]
    marked = {one.quantity for one in table.columns if any(cell.best for cell in one.cells)}
    for column in table.columns:
        head, cells = _inert(_heading(column)), column.cells
        columns.append([head, *(_csv_number(cell.mean, cell, rounded) for cell in cells)])
        if column.is_count:
            continue
        columns.append([f"{head}, low", *(_csv_number(one.low, one, rounded) for one in cells)])
        columns.append([f"{head}, high", *(_csv_number(one.high, one, rounded) for one in cells)])
        if any(cell.bound for cell in cells):
            columns.append([f"{head}, bound", *(cell.bound for cell in cells)])
        if column.quantity in marked:
            columns.append([f"{head}, best", *(str(int(cell.best)) for cell in cells)])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns))
    return text.getvalue()


def _csv_number(value: float, cell: Cell, rounded: bool) -> str:
    if math.isnan(value):
        return ""
    if not rounded:
        return f"{value:z.15g}"
    text = f"{value / 10.0 ** (cell.power or 0):z.{len(cell.number.partition('.')[2])}f}"
    return text if cell.power is None else f"{text}e{cell.power}"


def _inert(text: str) -> str:
    """A name that a spreadsheet does not take for a formula. A negative number stays a number."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not re.fullmatch(r"-[\d.]+(e[-+]?\d+)?", text) else text
