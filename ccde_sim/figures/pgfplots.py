"""Charts for pgfplots, to \\input into a paper.

Sizes, limits, ticks and line breaks are read from Matplotlib's figure, so that the two agree.
"""

import re
from collections.abc import Iterable
from itertools import chain, repeat, zip_longest
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.text import Annotation

from ccde_sim.figures.along_labels import LABEL_POINTS
from ccde_sim.figures.bars import bar_style, declared_hatches
from ccde_sim.figures.chart import CUT_OFF, FAILED, REFERENCE, Along, Chart, Fill, Panel, Series
from ccde_sim.figures.drawing import draw_chart, marker_step
from ccde_sim.figures.latex import escape
from ccde_sim.figures.latex_signs import formula
from ccde_sim.figures.robustness_plot import TEXT_GAP, LeadChart
from ccde_sim.figures.style import fix_layout, marker_size, paper_style
from ccde_sim.figures.text import FONT_POINTS, LINE_POINTS, pieces, plain
from ccde_sim.figures.window import Window
from ccde_sim.scenario.policies import Look

# Matplotlib's line styles at the width of a curve.
DASHES = {
    "-": "solid",
    "--": "dash pattern=on 4.1pt off 1.8pt",
    "-.": "dash pattern=on 7pt off 1.8pt on 1.1pt off 1.8pt",
    ":": "dash pattern=on 1.1pt off 1.8pt",
}
_MARKS = {
    FAILED: ("red!80!black, mark=x, mark size=5pt, line width=1pt", r"\times"),
    CUT_OFF: ("black, mark=triangle*, mark size=3pt, mark options={yshift=-2pt}", r"\geq"),
}
_ERROR_BARS = (
    "error bars/.cd, y dir=both, y explicit",
    "error bar style={solid, line width=0.7pt}",
    "error mark options={solid, rotate=90, mark size=1.5pt, line width=0.7pt}",
)
_LONE_BAR = "line width=0.7pt, mark=-, mark size=1.5pt"
_LEVEL_BAR = "line width=0.7pt, mark=|, mark size=1.5pt"
# The packages that LaTeX needs for the commonest of Matplotlib's other commands.
_PACKAGES = {
    "amsmath": r"\\(text|operatorname|boldsymbol|dfrac|binom)\b",
    "amssymb": r"\\(mathbb|mathfrak|[lg]eqslant|lesssim|gtrsim|varnothing|triangleq)\b",
    "mathrsfs": r"\\mathscr\b",
}
_SHARED_OPTIONS = (
    "scale only axis, axis lines*=left, axis line style={line width=0.6pt}",
    "tick align=outside, tick style={black, line width=0.6pt}",
    "major tick length=3.5pt, minor tick length=2pt, scaled ticks=false",
    "ymajorgrids, grid style={black!10, line width=0.5pt}, unbounded coords=jump",
    "tick label style={align=center, inner sep=2.5pt}, label style={align=center, inner sep=2pt}",
    r"xticklabel style={execute at begin node=\vphantom{l}}",
    "title style={align=center, inner sep=0pt, yshift=-1pt}",
    "legend cell align=left, legend style={draw=none, fill=none, inner sep=0pt}",
    "legend style={cells={align=left}, nodes={inner ysep=1.5pt, inner xsep=3pt}}",
    "legend style={/tikz/every even column/.append style={column sep=9pt}}",
)


def pgfplots(chart: Chart, columns: int | None = None, figure: Figure | None = None) -> str:
    """A tikzpicture that holds its own data. `figure` is the chart, if it is drawn already."""
    figure = figure or draw_chart(chart, columns)
    fix_layout(figure)
    lines = declared_hatches(chart.series)
    with paper_style():
        for panel, ax in zip(chart.panels, figure.axes):
            options = _axis_options(ax, _size(figure))
            entries = []
            if ax is figure.axes[0] and figure.legends:
                options += _legend_options(figure, ax)
                entries = _legend(chart, figure)
            lines += [r"\begin{axis}[", *(f"  {option}," for option in options), "]", *entries]
            for series in panel.series:
                if series.fill:
                    lines += _bars(chart, panel, series, series.fill, ax)
                else:
                    lines += _plot(chart, panel, series, ax)
                if series.along:
                    lines += _x_intervals(series, series.along, ax)
            lines += _point_labels(ax)
            lines += [*_marks(chart, panel, ax), *_powers_of_ten(ax), r"\end{axis}"]
    return _picture(figure, [series.look for series in chart.series], lines, chart.caption)


def lead_pgfplots(chart: LeadChart, figure: Figure) -> str:
    """The same for the figure of a robustness check, as `draw_lead` gives it."""
    fix_layout(figure)
    (ax,) = figure.axes
    with paper_style():
        options = [*_axis_options(ax, _size(figure)), "clip=false, yticklabel style={align=right}"]
        lines = [r"\begin{axis}[", *(f"  {option}," for option in options), "]"]
        lines += _powers_of_ten(ax)
    lines += _add_plot(["black, line width=0.6pt"], np.c_[[0, 0], ax.get_ylim()])
    for place, (row, verdict) in enumerate(zip(chart.rows, ax.texts)):
        if not np.isnan(row.low):
            ends = np.c_[[row.low, row.high], [-place, -place]]
            lines += _add_plot([_color(row.look), _LEVEL_BAR], ends)
        if not np.isnan(row.mean):
            lines += _add_plot([_style(row.look, False)], np.c_[row.mean, -place])
        at = f"{{rel axis cs:1,0}} |- {{axis cs:0,{-place}}}"
        style = f"anchor=mid west, inner sep={TEXT_GAP}pt"
        lines.append(rf"\node[{style}] at ({at}) {{{tex(verdict.get_text())}}};")
    titles = [("left", "west", ax.get_title("left")), ("right", "east", ax.get_title("right"))]
    for x, (side, corner, title) in enumerate(titles):
        style = f"anchor=base {corner}, align={side}, inner sep=0pt, yshift={TEXT_GAP}pt"
        lines.append(rf"\node[{style}] at (rel axis cs:{x},1) {{{tex(title)}}};")
    return _picture(
        figure, [row.look for row in chart.rows], [*lines, r"\end{axis}"], chart.caption
    )


def _size(figure: Figure) -> np.ndarray:
    # An inch is taken as 72 of TeX's points, which makes 3.5 inches exactly IEEEtran's column.
    return figure.get_size_inches() * 72


def _picture(figure: Figure, looks: list[Look], axes: list[str], caption: str) -> str:
    """The lines of some axes as a whole picture, after a comment on what it needs and shows."""
    size = _size(figure)
    lines = [
        rf"\begin{{tikzpicture}}[font=\fontsize{{{FONT_POINTS}}}{{{LINE_POINTS}}}\selectfont]",
        r"\pgfplotsset{compat=1.14, every axis/.append style={",
        *(f"  {option}," for option in _SHARED_OPTIONS),
        "}}",
        *_declared_marks(looks),
        rf"\useasboundingbox (0pt,0pt) rectangle ({size[0]:.1f}pt,{size[1]:.1f}pt);",
    ]
    picture = "\n".join([*lines, *axes, r"\end{tikzpicture}%", ""])
    packages = ["pgfplots", *(name for name, uses in _PACKAGES.items() if re.search(uses, picture))]
    return f"% Needs \\usepackage{{{','.join(packages)}}}. {' '.join(caption.split())}\n{picture}"


def tex(text: str) -> str:
    """A text for Matplotlib, as LaTeX that prints the same."""
    lines = []
    for line in text.split("\n"):
        parts = pieces(line)
        parts[::2] = [escape(words.replace(r"\$", "$")) for words in parts[::2]]
        parts[1::2] = map(_maths, parts[1::2])
        lines.append("$".join(parts))
    return r"\\".join(lines)


def _maths(text: str) -> str:
    text = re.sub(r"(?<!\\)([%#&])", r"\\\1", text)
    # A sign can stand inside \text, where LaTeX has left mathematics.
    return "".join(rf"\ensuremath{{{sign}}}" if (sign := formula(char)) else char for char in text)


def _axis_options(ax: Axes, size: np.ndarray) -> list[str]:
    left, bottom, width, height = ax.get_position().bounds * np.tile(size, 2)
    options = [
        f"at={{({left:.1f}pt,{bottom:.1f}pt)}}, width={width:.1f}pt, height={height:.1f}pt",
        f"title={{{tex(ax.get_title())}}}",
        *_ticks("x", ax.xaxis),
        *_ticks("y", ax.yaxis),
    ]
    for label in ax.get_xticklabels()[:1]:
        if angle := label.get_rotation():
            font = rf"\fontsize{{{label.get_fontsize():.3g}}}{{{LINE_POINTS}}}\selectfont"
            style = f"rotate={angle:g}, anchor=east, align=right, font={font}"
            options.append(f"xticklabel style={{{style}}}")
    return options


def _ticks(name: str, axis: Axis) -> list[str]:
    low, high = axis.get_view_interval()
    slack = 1e-10 * abs(high)
    places = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(list(places))
    shown = {at: label for at, label in zip(places, labels) if low - slack <= at <= high + slack}
    minor = [at for at in axis.get_minorticklocs() if low <= at <= high]
    options = [
        f"{name}label={{{tex(axis.get_label_text())}}}",
        f"{name}min={low:.10g}, {name}max={high:.10g}",
        f"{name}tick={{{_numbers(shown)}}}" if shown else rf"{name}tick=\empty",
        f"{name}ticklabels={{{','.join(f'{{{tex(label)}}}' for label in shown.values())}}}",
    ]
    if axis.get_scale() == "log":
        options.append(f"{name}mode=log")
    if minor:
        options.append(f"minor {name}tick={{{_numbers(minor)}}}")
    return options


def _numbers(values: Iterable[float]) -> str:
    return ",".join(f"{value:z.10g}" for value in values)


def _powers_of_ten(ax: Axes) -> list[str]:
    """The factor that the labels of very large or small ticks leave out."""
    places = {ax.yaxis: ("south west", "0,1"), ax.xaxis: ("north east", "1,-0.12")}
    return [
        rf"\pgfplotsset{{after end axis/.append code={{\node[anchor={anchor}, inner sep=1pt]"
        rf" at (rel axis cs:{at}) {{{tex(factor)}}};}}}}"
        for axis, (anchor, at) in places.items()
        if (factor := axis.get_major_formatter().get_offset())
    ]


def mark_name(look: Look) -> str:
    """The name of a look's marker in pgfplots."""
    if not look.marker:
        return "none"
    if look.marker == "o":
        return "*" if look.filled else "o"
    shape = MarkerStyle.markers[look.marker].replace("_", " ")
    return f"ccde {shape}{'*' if look.filled else ''}"


def _declared_marks(looks: Iterable[Look]) -> list[str]:
    """Matplotlib's markers, of which pgfplots has only some."""
    lines = []
    for name, look in {mark_name(look): look for look in looks}.items():
        if look.marker in ("", "o"):
            continue
        marker = MarkerStyle(look.marker)
        path = marker.get_path().transformed(marker.get_transform())
        steps = []
        for (x, y), code in path.iter_segments(simplify=False):
            verb = "moveto" if code == Path.MOVETO else "lineto"
            at = rf"{{{2 * x:z.2f}\pgfplotmarksize}}{{{2 * y:z.2f}\pgfplotmarksize}}"
            closes = code == Path.CLOSEPOLY
            steps.append(r"\pgfpathclose" if closes else rf"\pgfpath{verb}{{\pgfqpoint{at}}}")
        steps.append(r"\pgfusepathqfillstroke" if look.filled else r"\pgfusepathqstroke")
        lines.append(rf"\pgfdeclareplotmark{{{name}}}{{{''.join(steps)}}}")
    return lines


def _color(look: Look) -> str:
    red, green, blue = bytes.fromhex(look.color[1:])
    return f"color={{rgb,255:red,{red};green,{green};blue,{blue}}}"


def _style(look: Look, is_joined: bool) -> str:
    has_line = look.linestyle in DASHES and (is_joined or look == REFERENCE)
    line = DASHES[look.linestyle] if has_line else "only marks"
    radius = marker_size(look) / 2
    return (
        f"{_color(look)}, line width=1.1pt, {line}, "
        f"mark={mark_name(look)}, mark size={radius:g}pt, mark options={{solid, line width=0.9pt}}"
    )


def _legend_columns(figure: Figure) -> list[np.ndarray]:
    legend: Any = figure.legends[0]
    return np.array_split(np.array(legend.get_texts(), object), legend._ncols)


def _legend_options(figure: Figure, ax: Axes) -> list[str]:
    """The legend hangs from the middle of the figure's upper edge."""
    x, y = (figure.transFigure - ax.transAxes).transform((0.5, 1))
    return [
        f"legend columns={len(_legend_columns(figure))}",
        f"legend style={{at={{({x:.4f},{y:.4f})}}, anchor=north, yshift=-5pt}}",
    ]


def _legend(chart: Chart, figure: Figure) -> list[str]:
    styles = {plain(one.label): _style(one.look, chart.kind != "points") for one in chart.series}
    styles |= {plain(label): _style(look, True) for label, look in chart.legend}
    styles |= {
        plain(one.label): f"area legend, {bar_style(one, one.fill)}"
        for one in chart.series
        if one.fill
    }
    styles |= {label: f"only marks, {style}" for label, (style, _) in _MARKS.items()}
    # Matplotlib fills a legend by columns, and pgfplots by rows.
    by_rows = chain(*zip_longest(*_legend_columns(figure)))
    return [
        rf"\addlegendimage{{{styles[text.get_gid() or '']}}}"
        rf"\addlegendentry{{{tex(text.get_text())}}}"
        for text in filter(None, by_rows)
    ]


def _plot(chart: Chart, panel: Panel, series: Series, ax: Axes) -> list[str]:
    if np.isnan(series.y).all():
        return []
    window = Window(ax)
    points = np.c_[series.x + chart.offset(panel, series), series.y]
    points[np.isnan(series.x)] = np.nan
    if series.is_level:
        points = np.c_[ax.get_xlim(), series.y[[0, 0]]]
    style, step = _style(series.look, chart.kind != "points"), marker_step(chart.kind, series)
    options = [style]
    lines = []
    kept = np.ones(len(points), bool)
    if window.is_far(points).any():
        # The line is cut at the window, so its corners are not all points that get a marker.
        if "only marks" not in style:
            corners = _stairs(points) if chart.kind == "steps" else points
            lines += _add_plot([style, "mark=none"], window.line(corners))
        kept = ~window.is_hidden(points) & ~np.isnan(points[:, 1])
        marked = np.flatnonzero(np.flatnonzero(kept) % step == 0) + 1
        options.append("only marks")
        if step > 1:
            options.append(f"mark indices={{{_numbers(marked)}}}" if len(marked) else "mark=none")
    elif chart.kind == "steps":
        options.append(f"const plot, mark repeat={step}")
    elif series.look != REFERENCE:
        options.append(f"mark repeat={step}")
    if chart.kind == "steps" or series.look == REFERENCE or not _has_intervals(series):
        return lines + _add_plot(options, points[kept])

    x, y = points.T
    low = series.low
    if chart.log_y:  # An interval that reaches zero runs off the foot of the axis.
        low = np.where(low <= 0, ax.get_ylim()[0], low)
    low, high = (window.clamped(np.c_[x, end])[:, 1] for end in (low, series.high))
    above, below = np.nan_to_num([high - y, y - low]).clip(0)[:, kept]
    intervals = [f" += (0,{up:.6g}) -= (0,{down:.6g})" for up, down in zip(above, below)]
    lines += _add_plot([*options, *_ERROR_BARS], points[kept], intervals)
    # pgfplots leaves out the interval of a point that is outside the axes, though it may reach in.
    bottom, top = ax.get_ylim()
    reaching = ((y > top) & (low < top)) | ((y < bottom) & (high > bottom))
    reaching &= (x >= min(ax.get_xlim())) & (x <= max(ax.get_xlim()))
    for at, *ends in zip(x[reaching], low[reaching], high[reaching]):
        lines += _add_plot([_color(series.look), _LONE_BAR], np.c_[[at, at], ends])
    return lines


def _bars(chart: Chart, panel: Panel, series: Series, fill: Fill, ax: Axes) -> list[str]:
    x = series.x + chart.offset(panel, series)
    axis_length = ax.bbox.width * 72 / ax.figure.dpi
    width = chart.bar_width(panel) * axis_length / len(chart.categories)
    window = Window(ax)
    options = [f"ybar, bar width={width:.2f}pt, bar shift=0pt", bar_style(series, fill)]
    lines = _add_plot(options, window.clamped(np.c_[x, series.y][~np.isnan(series.y)]))
    for at, low, high in zip(x, series.low, series.high):
        if low < high:
            lines += _add_plot(["black", _LONE_BAR], window.clamped(np.c_[[at, at], [low, high]]))
    return lines


def _x_intervals(series: Series, along: Along, ax: Axes) -> list[str]:
    window = Window(ax)
    lows = along.low
    if ax.get_xscale() == "log":  # An interval that reaches zero runs off the end of the axis.
        lows = np.where(lows <= 0, ax.get_xlim()[0], lows)
    bottom, top = ax.get_ylim()
    lines = []
    for low, high, y in zip(lows, along.high, series.y):
        if low < high and bottom <= y <= top:
            ends = window.clamped(np.c_[[low, high], [y, y]])
            lines += _add_plot([_color(series.look), _LEVEL_BAR], ends)
    return lines


def _point_labels(ax: Axes) -> list[str]:
    """The swept values beside the points, where Matplotlib found room for them."""
    font = rf"\fontsize{{{LABEL_POINTS}}}{{{LABEL_POINTS}}}\selectfont"
    lines = []
    for label in ax.texts:
        if isinstance(label, Annotation):
            (x, y), (right, up) = label.xy, label.xyann
            color = _color(Look(str(label.get_color()), "", ""))
            style = f"{color}, font={font}, xshift={right:.1f}pt, yshift={up:.1f}pt"
            at = f"axis cs:{x:.8g},{y:.8g}"
            lines.append(rf"\node[{style}] at ({at}) {{{tex(label.get_text())}}};")
    return lines


def _stairs(points: np.ndarray) -> np.ndarray:
    """The corners of a line that keeps each value until the next."""
    return np.c_[points[:, 0].repeat(2)[1:], points[:, 1].repeat(2)[:-1]]


def _add_plot(options: list[str], points: np.ndarray, intervals: Iterable[str] = ()) -> list[str]:
    rows = [
        f"  ({x:.8g},{y:.8g}){interval}"
        for (x, y), interval in zip(points, chain(intervals, repeat("")))
    ]
    head = rf"\addplot[forget plot, {', '.join(options)}] coordinates {{"
    return [head, *rows, "};"] if rows else []


def _has_intervals(series: Series) -> bool:
    """One trial gives none, and pgfplots would draw their caps across the markers."""
    return not series.is_level and not np.isnan([series.low, series.high]).all()


def _marks(chart: Chart, panel: Panel, ax: Axes) -> list[str]:
    """Where runs failed or were cut off. A point with no value is marked on the axis."""
    lines = []
    _, top = ax.get_ylim()
    for label, (style, sign) in _MARKS.items():
        color = style.partition(",")[0]
        for series in panel.series:
            places = series.x + chart.offset(panel, series)
            marked = series.marked(label) & chart.within_limits(panel, places, series.y)
            for x, y in zip(places[marked], series.y[marked]):
                if np.isnan(y):
                    on_axis = f"{{axis cs:{x:.8g},{top:.8g}}} |- {{rel axis cs:0,0.04}}"
                    lines.append(rf"\node[{color}, scale=1.5] at ({on_axis}) {{${sign}$}};")
                else:
                    point = f"coordinates {{({x:.8g},{y:.8g})}}"
                    lines.append(rf"\addplot[forget plot, only marks, {style}] {point};")
    return lines
