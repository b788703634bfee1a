"""Tables for booktabs, to \\input into a paper."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import isnan

from ccde_sim.core.errors import InputError, shown
from ccde_sim.figures.latex_signs import formula
from ccde_sim.figures.tables import chosen_table, usual_caption, with_conditions
from ccde_sim.results.results import Results
from ccde_sim.results.table import FAILED_MARK, Cell, Column, Table

_ESCAPES = {char: "\\" + char for char in "_%&$#{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
}
# Widths in points at \footnotesize: of most characters at most, of the gap between a table's
# columns, and of IEEEtran's column and page.
_LETTER = 4.1
_PADDING = 7
_COLUMN = 250
_PAGE = 510
# Capitals and these characters are wider than a letter, by this share of it.
_WIDE_CHARACTERS = "mw%±≥≤&"
_WIDE_EXTRA = 0.6
# Digits are as wide as a letter. These characters are two thirds as wide, or half.
_NARROW_CHARACTERS = "()[]fijlrt"
_HALF_CHARACTERS = " .,"
# The lines that a page holds beside a caption and notes, and those that a heading takes.
_PAGE_LINES = 62
_HEAD_LINES = 5
_DAGGER = r"\textsuperscript{\dag}"


def escape(text: object) -> str:
    r"""Text that LaTeX prints as it stands.

    >>> print(escape("50% of a_b"))
    50\% of a\_b
    """
    return "".join(
        f"${sign}$" if (sign := formula(char)) else _ESCAPES.get(char, char) for char in str(text)
    )


def latex_table(
    results: Results,
    metrics: Sequence[str] | None = None,
    *,
    policies: Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    versus: str | None = None,
    columns: str = "metric",
    bold: bool = False,
    label: str | None = None,
    caption: str | None = None,
    digits: int | None = None,
) -> str:
    """Make a booktabs table of means with 95% intervals, as in summary.tex.

    Args:
        results: A sweep's results.
        metrics: The metrics to show. By default, the main ones for the study.
        policies: The policies to show. By default, all.
        where: Values of swept keys to keep, such as {"users": 8}. They go to the caption.
        versus: A policy from which to show paired differences.
        columns: "policy" sets the policies side by side. "metric" gives each policy a row.
        bold: Whether to mark the best policy at each point, and those not significantly worse.
        label: The table's label, such as "tab:fairness".
        caption: Text, in which $...$ is maths. By default, the scenario's description.
        digits: The number of decimals. By default, each metric has as many as its intervals need.

    Returns:
        A `table` if it fits an IEEEtran column, or else a `table*`. Without a label or a caption,
        one that fits a column is a bare `tabular` with its notes, for a `table` of your own.

    Examples:
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy", "shapley"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> table = ccde.latex_table(results, ["jain"], columns="policy", bold=True, label="tab:a")
        >>> "{table}" in table and "{tab:a}" in table
        True
        >>> folder.cleanup()
    """
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:./+=-]+", label)):
        raise InputError(
            f"a label has letters, digits and :._/+=-, as in tab:a; got {shown(label)}"
        )
    title = escape(usual_caption(results)) if caption is None else _caption(caption)
    table = chosen_table(results, metrics, policies, where, versus, columns, bold, digits)
    parts, is_wide = _parts(table)
    comment = "% Needs \\usepackage{booktabs}.\n"
    if not is_wide and label is None and caption is None:
        return f"{comment}{{{_content(parts, [table.conditions, *table.notes])}\\par}}\n"
    title = with_conditions(title, escape(table.conditions))
    kind = "table*" if is_wide else "table"
    floats = []
    for place, page in enumerate(_pages(parts)):
        head = rf"\caption{{{title}{' (continued)' * (place > 0)}}}"
        if label and not place:
            head += rf"\label{{{label}}}"
        floats.append(
            f"\\begin{{{kind}}}\n{head}\n{_content(page, table.notes)}\n\\end{{{kind}}}\n"
        )
    return comment + "".join(floats)


def _caption(text: object) -> str:
    if not isinstance(text, str):
        raise InputError(f"caption must be text, got {shown(text)}")
    pieces = re.split(r"(\$[^$]+\$)", text)
    return "".join(piece if place % 2 else escape(piece) for place, piece in enumerate(pieces))


def _content(parts: list[Table], notes: list[str]) -> str:
    # Tabulars of one width look like one table.
    width = max(map(_width, parts)) if len(parts) > 1 else None
    body = "\\par\\medskip\n".join(_tabular(part, width) for part in parts)
    note = escape(" ".join(notes).strip()).replace(FAILED_MARK, r"\dag{}")
    style = "\\footnotesize\\setlength{\\tabcolsep}{3.5pt}\\centering\n"
    return f"{style}{body}\\par\\smallskip\n{note}"


def _parts(table: Table) -> tuple[list[Table], bool]:
    """The tabulars to set one below the other, and whether they need the width of the page."""
    if _width(table) <= _COLUMN:
        return [table], False
    if table.columns[0].policy:
        narrow = _split(table, _COLUMN)
        is_whole = sum(len(_groups(part)) for part in narrow) == len(_groups(table))
        if is_whole and max(map(_width, narrow)) <= _COLUMN and len(_pages(narrow)) == 1:
            return narrow, False
    return _split(table, _PAGE), True


def _groups(table: Table) -> list[list[Column]]:
    """The columns of each quantity."""
    return [list(group) for _, group in groupby(table.columns, lambda column: column.quantity)]


def _split(table: Table, width: float) -> list[Table]:
    """Tables within a width, which each repeat the keys. A quantity stays whole if it can."""

    def fits(columns: list[Column]) -> bool:
        return _width(replace(table, columns=columns)) <= width

    parts: list[list[Column]] = []
    for group in _groups(table):
        for piece in [group] if fits(group) else [[column] for column in group]:
            if parts and fits(parts[-1] + piece):
                parts[-1] += piece
            else:
                parts.append(piece)
    return [replace(table, columns=columns) for columns in parts]


def _pages(parts: list[Table]) -> list[list[Table]]:
    """The tabulars of each float. LaTeX would let a float that is too tall run off its page."""
    pages: list[list[Table]] = [[]]
    most = _PAGE_LINES - _HEAD_LINES
    for part in parts:
        for start in range(0, part.height, most):
            rows = slice(start, start + most)
            piece = replace(
                part,
                keys={head: cells[rows] for head, cells in part.keys.items()},
                columns=[replace(column, cells=column.cells[rows]) for column in part.columns],
            )
            if sum(one.height + _HEAD_LINES for one in [*pages[-1], piece]) > _PAGE_LINES:
                pages.append([])
            pages[-1].append(piece)
    return pages


def _header_lines(name: str, cells: Iterable[str]) -> list[str]:
    return textwrap.wrap(
        name, max(10, *map(len, cells)), break_long_words=False, break_on_hyphens=False
    )


def _plain(column: Column) -> list[str]:
    """A text as wide as a column of values: its widest mean, and the most that follows one."""
    means = [f"{cell.bound}{cell.number}" for cell in column.cells]
    rests = [
        f" {cell.spread}" * bool(cell.spread)
        + f"()±10{cell.power}" * (cell.power is not None)
        + FAILED_MARK * cell.failed
        for cell in column.cells
    ]
    return [max(means, key=len) + max(rests, key=len)]


def _points(text: str) -> float:
    wide = sum(char.isupper() or char in _WIDE_CHARACTERS for char in text)
    narrow = sum(char in _NARROW_CHARACTERS for char in text)
    half = sum(char in _HALF_CHARACTERS for char in text)
    return _LETTER * (len(text) + _WIDE_EXTRA * wide - narrow / 3 - half / 2)


def _width(table: Table) -> float:
    """An estimate of the table's width in points, which errs on the wide side."""

    def headed(name: str, cells: list[str]) -> float:
        return max(map(_points, [*_header_lines(name, cells), *cells])) + _PADDING

    width = sum(headed(name, cells) for name, cells in table.keys.items())
    for group in _groups(table):
        below = sum(headed(one.policy or one.quantity, _plain(one)) for one in group)
        width += max(below, _points(group[0].quantity) + _PADDING) if group[0].policy else below
    return width


def _head(name: str, cells: list[str], side: str) -> str:
    lines = r"\\".join(map(escape, _header_lines(name, cells)))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}"


def _tabular(table: Table, width: float | None) -> str:
    sides = "l" * len(table.keys) + "c" * len(table.columns)
    kind, shape = "tabular", f"{{{sides}}}"
    if width:
        kind, shape = "tabular*", rf"{{{width:.0f}pt}}{{@{{\extracolsep{{\fill}}}}{sides}@{{}}}}"
    lines = [rf"\begin{{{kind}}}{shape}", r"\toprule"]
    if table.columns[0].policy:
        spans, rules, last = [""] * len(table.keys), "", len(table.keys)
        for group in _groups(table):
            spans.append(rf"\multicolumn{{{len(group)}}}{{c}}{{{escape(group[0].quantity)}}}")
            rules += rf"\cmidrule(lr){{{last + 1}-{last + len(group)}}}"
            last += len(group)
        lines += [" & ".join(spans) + r" \\", rules]
    heads = [_head(name, cells, "l") for name, cells in table.keys.items()]
    heads += [_head(one.policy or one.quantity, _plain(one), "c") for one in table.columns]
    texts = [list(map(escape, cells)) for cells in table.keys.values()]
    rows = [" & ".join(row) + r" \\" for row in zip(*texts, *map(_aligned, table.columns))]
    lines += [" &\n".join(heads) + r" \\", r"\midrule", *rows, r"\bottomrule", rf"\end{{{kind}}}"]
    return "\n".join(lines)


def _aligned(column: Column) -> list[str]:
    """A column's cells, padded so that their decimal points line up.

    Blanks do this without siunitx, which a paper may not load.
    """
    numbers = [cell for cell in column.cells if not isnan(cell.mean)]
    left = max(map(_mean, numbers), key=len, default="")
    right = max(map(_rest, numbers), key=len, default="")
    texts = []
    for cell in column.cells:
        if isnan(cell.mean):
            texts.append(cell.number + _DAGGER * cell.failed)
            continue
        mean, rest = _mean(cell), _rest(cell)
        marked = _mean(cell, cell.best)
        if _shape(mean) != _shape(left):
            marked = rf"\hphantom{{{left}}}\llap{{{marked}}}"
        if _shape(rest) != _shape(right):
            rest = rf"\rlap{{{rest}}}" * bool(rest) + rf"\hphantom{{{right}}}"
        texts.append(marked + rest)
    return texts


def _shape(text: str) -> str:
    """What decides a text's width, since all digits are equally wide."""
    return re.sub(r"\d", "0", text)


def _mean(cell: Cell, bold: bool = False) -> str:
    number = cell.number.replace("-", "$-$")
    bracket = "(" * (cell.power is not None and bool(cell.spread))
    bound = f"{escape(cell.bound)} " if cell.bound else ""
    return bound + bracket + (rf"\textbf{{{number}}}" if bold else number)


def _rest(cell: Cell) -> str:
    """What follows a mean: its interval, its power of ten, and the mark of failed runs."""
    text = cell.spread.replace("± ", r"\,$\pm$\,").replace("[", r"\,[")
    if cell.power is not None:
        text += ")" * bool(text) + rf"${{\times}}10^{{{cell.power}}}$"
    return text + _DAGGER * cell.failed
