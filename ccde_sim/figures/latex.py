"""Charts for pgfplots and tables for booktabs, to \\input into a paper."""

import numpy as np
import pandas as pd

from ccde_sim.figures.charts import Chart, Panel, Series, panel_grid
from ccde_sim.figures.style import COLUMN_INCHES, look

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
    "±": r"$\pm$",
    "\n": " ",
}
_DASHES = {"-": "solid", "--": "dashed", "-.": "dashdotted", ":": "dotted"}
_MARKS = {"s": "square", "D": "diamond", "*": "star", "p": "pentagon", "h": "otimes"}
_TRIANGLES = {"^": 0, "<": 90, "v": 180, ">": 270}


def escape(text: object) -> str:
    r"""Text that LaTeX prints as it stands.

    >>> print(escape("50% of a_b"))
    50\% of a\_b
    """
    return "".join(_ESCAPES.get(char, char) for char in str(text))


def booktabs(table: pd.DataFrame, text_columns: int) -> str:
    """A table of texts, with its first `text_columns` aligned left."""

    def line(cells: object) -> str:
        return " & ".join(map(escape, cells)) + r" \\"  # type: ignore[call-overload]

    aligned = "l" * text_columns + "r" * (len(table.columns) - text_columns)
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}. Means with 95% intervals.",
            rf"\begin{{tabular}}{{{aligned}}}",
            *(r"\toprule", line(table.columns), r"\midrule"),
            *map(line, table.itertuples(index=False)),
            *(r"\bottomrule", r"\end{tabular}", ""),
        ]
    )


def pgfplots(chart: Chart, columns: int | None = None) -> str:
    """A tikzpicture that holds its own data."""
    columns, _, across = panel_grid(chart, columns)
    pitch = COLUMN_INCHES[columns] / across
    lines = [rf"% Needs \usepackage{{pgfplots}}. {chart.caption}", r"\begin{tikzpicture}"]
    lines.append(r"\pgfplotsset{compat=1.14}")
    for place, panel in enumerate(chart.panels):
        row, column = divmod(place, across)
        options = [
            f"at={{({column * pitch:.2f}in,{-2.3 * row:.2f}in)}}",
            f"scale only axis, width={pitch - 0.7:.2f}in, height=1.5in, font=\\footnotesize",
            "ymajorgrids, scaled ticks=false",
            "tick label style={/pgf/number format/fixed, /pgf/number format/precision=5}",
            f"xlabel={{{escape(chart.x_label)}}}, ylabel={{{escape(panel.y_label)}}}",
            f"title={{{escape(panel.title)}}}, title style={{font=\\scriptsize, yshift=-1ex}}",
            *_x_options(chart),
        ]
        if place == 0:
            options.append(f"legend columns={2 * columns}, legend cell align=left")
            options.append("legend style={at={(0,1.18)}, anchor=south west, draw=none}")
        lines += [r"\begin{axis}[", *(f"  {option}," for option in options), "]"]
        for series in (series for series in panel.series if not np.isnan(series.y).all()):
            lines += _plot(chart, panel, series)
            lines += [rf"\addlegendentry{{{escape(series.label)}}}"] * (place == 0)
        lines.append(r"\end{axis}")
    return "\n".join([*lines, r"\end{tikzpicture}", ""])


def _x_options(chart: Chart) -> list[str]:
    if not chart.categories:
        return ["xmode=log, log ticks with fixed point"] * chart.log_x
    count, names = len(chart.categories), ",".join(f"{{{escape(c)}}}" for c in chart.categories)
    return [
        f"xmin=-0.5, xmax={count - 0.5}, xtick={{{','.join(map(str, range(count)))}}}",
        f"xticklabels={{{names}}}, xticklabel style={{rotate=25, anchor=north east}}",
    ]


def _plot(chart: Chart, panel: Panel, series: Series) -> list[str]:
    color, marker, linestyle = look(series.policy)
    red, green, blue = bytes.fromhex(color[1:])
    mark = "triangle" if marker in _TRIANGLES else _MARKS.get(marker, marker)
    options = [
        f"color={{rgb,255:red,{red};green,{green};blue,{blue}}}",
        "only marks" if chart.kind == "points" else _DASHES[linestyle],
        f"mark={mark}, mark options={{solid, rotate={_TRIANGLES.get(marker, 0)}}}",
        f"const plot, mark repeat={len(series.x) // 4 + 1}"
        if chart.kind == "steps"
        else "error bars/.cd, y dir=both, y explicit, error bar style={solid}",
    ]
    above, below = np.nan_to_num([series.high - series.y, series.y - series.low])
    points = zip(series.x + chart.offset(panel, series), series.y, above, below)
    return [
        rf"\addplot[{', '.join(options)}] coordinates {{",
        *(
            f"  ({x:.8g},{y:.8g})" + f" += (0,{up:.4g}) -= (0,{down:.4g})" * (chart.kind != "steps")
            for x, y, up, down in points
            if not np.isnan(y)
        ),
        "};",
    ]
