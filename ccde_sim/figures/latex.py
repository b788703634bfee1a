"""Tables for booktabs, to \\input into a paper."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from ccde_sim.figures.charts import chosen_rows
from ccde_sim.figures.latex_signs import formula
from ccde_sim.results.headline import headline, main_metrics
from ccde_sim.results.results import Results
from ccde_sim.scenario.figure import read_figure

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
) -> str:
    """Make a booktabs table of means with 95% intervals, as in summary.tex.

    Args:
        results: A sweep's results.
        metrics: The metrics to show. By default, the main ones for the study.
        policies: The policies to show. By default, all.
        where: Values of swept keys to keep, such as {"users": 8}.
        versus: A policy from which to show paired differences.

    Returns:
        A `tabular` if the table fits an IEEEtran column, or else a whole `table*`.

    Examples:
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> "4 & Greedy &" in ccde.latex_table(results, ["jain"], where={"users": 4})
        True
        >>> folder.cleanup()
    """
    scenario = results.scenario
    chosen = metrics or main_metrics(scenario, results.summary)
    asked = read_figure({"y": chosen, "policies": policies, "versus": versus}, scenario)
    rows = chosen_rows(results, where, asked.get("policies"), asked.get("versus")).sort_index()
    table, notes = headline(scenario, rows, asked["y"], display_names=True)
    key_count = len(results.keys) + (2 if versus else 1)
    parts = [_tabular(part, key_count) for part in _split_to_fit_page(table, key_count)]
    body = "\\par\\medskip\n".join(parts)
    note = escape(" ".join(notes))
    content = "\\footnotesize\\setlength{\\tabcolsep}{3.5pt}\\centering\n"
    content += f"{body}\\par\\smallskip\n{note}"
    comment = "% Needs \\usepackage{booktabs}.\n"
    if _width(table) <= _COLUMN:
        return f"{comment}{{{content}\\par}}\n"
    caption = rf"\caption{{{escape(scenario.description or scenario.name)}}}"
    return f"{comment}\\begin{{table*}}\n{caption}\n{content}\n\\end{{table*}}\n"


def _split_to_fit_page(table: pd.DataFrame, key_count: int) -> list[pd.DataFrame]:
    """Tables no wider than a page. Each repeats the key columns and has at least one more."""
    keys = list(table.columns[:key_count])
    parts = [keys.copy()]
    for column in table.columns[key_count:]:
        if parts[-1] != keys and _width(table[[*parts[-1], column]]) > _PAGE:
            parts.append(keys.copy())
        parts[-1].append(column)
    return [table[columns] for columns in parts]


def _header_lines(name: str, cells: Iterable[str]) -> list[str]:
    return textwrap.wrap(
        name, max(10, *map(len, cells)), break_long_words=False, break_on_hyphens=False
    )


def _width(table: pd.DataFrame) -> float:
    """An estimate of the table's width in points, which errs on the wide side."""

    def points(text: str) -> float:
        wide = sum(char.isupper() or char in _WIDE_CHARACTERS for char in text)
        return _LETTER * (len(text) + _WIDE_EXTRA * wide)

    columns = ([*_header_lines(name, cells), *cells] for name, cells in table.items())
    return sum(max(map(points, texts)) + _PADDING for texts in columns)


def _tabular(table: pd.DataFrame, text_columns: int) -> str:
    sides = "l" * text_columns + "r" * (len(table.columns) - text_columns)
    heads = [
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}"
        + r"\\".join(map(escape, _header_lines(name, cells)))
        + r"\end{tabular}"
        for side, (name, cells) in zip(sides, table.items())
    ]
    rows = [" & ".join(map(escape, cells)) + r" \\" for cells in table.itertuples(index=False)]
    top = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", " &\n".join(heads) + r" \\", r"\midrule"]
    return "\n".join([*top, *rows, r"\bottomrule", r"\end{tabular}"])
