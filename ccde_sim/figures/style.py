"""One look for every figure: IEEE sizes, embedded fonts, and a fixed style for each policy."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from ccde_sim.core.errors import choose
from ccde_sim.figures.looks import looks_for as looks_for
from ccde_sim.figures.text import FONT_POINTS, FONTS
from ccde_sim.figures.text import plain as plain
from ccde_sim.formats.writing import make_folder, write_file
from ccde_sim.scenario.policies import Look

# IEEEtran's text is 516 of TeX's points wide, which is just under 7.14 inches.
COLUMN_INCHES = {1: 3.5, 2: 7.139}
FORMATS = ("pdf", "png", "svg", "eps")
# The characters that fit in a legend's row, in a figure of one column and of two.
NARROW_LEGEND = 52
WIDE_LEGEND = 110
# A legend entry's line and spacing are about as wide as this many characters.
_HANDLE_CHARACTERS = 6
_STAR_SIZE = 6.5
_FILLED_SHARE = 0.85
_SETTINGS: Any = {
    "font.family": FONTS,
    "mathtext.fontset": "stix",
    "font.size": FONT_POINTS,
    "axes.titlesize": FONT_POINTS,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "ccde",
    "text.usetex": False,
    "text.hinting": "no_hinting",  # Text is then as wide in pixels as it is in a PDF.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.4,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "savefig.dpi": 250,
}


# The colour-blind safe palette of Okabe and Ito, with grey for its faint yellow.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#000000", "#777777", "#56B4E9")


def line_style(look: Look, **changes: Any) -> dict[str, Any]:
    """Keywords for `plot`. Most markers are hollow, so that equal values all stay visible."""
    style = {
        "color": look.color,
        "marker": look.marker,
        "linestyle": look.linestyle,
        "markerfacecolor": look.color if look.filled else "none",
        "markeredgewidth": 0.9,
    }
    return style | changes


def marker_size(look: Look) -> float:
    """The size in points at which a curve's marker looks as large as the others."""
    size = _STAR_SIZE if look.marker == "*" else _SETTINGS["lines.markersize"]
    return _FILLED_SHARE * size if look.filled else size


@contextmanager
def paper_style() -> Iterator[None]:
    """A context in which new figures get this package's fonts, sizes and lines.

    Returns:
        A context manager. Matplotlib's settings are restored when it ends.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> with paper_style():
        ...     Figure().suptitle("Mine").get_fontfamily()[0]
        'STIXGeneral'
    """
    # rc_context would also undo what Jupyter sets at its first figure, and hide all later ones.
    before: Any = {key: mpl.rcParams[key] for key in _SETTINGS}
    mpl.rcParams.update(_SETTINGS)
    try:
        yield
    finally:
        mpl.rcParams.update(before)


def new_figure(columns: int, height: float) -> Figure:
    """A figure of one or two IEEE columns, which needs no window."""
    return Figure(figsize=(COLUMN_INCHES[columns], height), layout="constrained")


def pyplot_figure() -> Figure:
    """An empty figure of one column, which notebooks show."""
    import matplotlib.pyplot as plt

    with paper_style():
        return plt.figure(figsize=(COLUMN_INCHES[1], 2.8), layout="constrained", dpi=150)


def axes_or_new(ax: Axes | None, projection: str | None = None) -> Axes:
    """The caller's axes, or those of a new pyplot figure, which notebooks show."""
    if ax is not None:
        return ax
    with paper_style():
        return pyplot_figure().add_subplot(projection=projection)


def legend_above(
    owner: Axes | Figure,
    handles: Iterable[Any],
    names: Sequence[str],
    row_characters: int = NARROW_LEGEND,
    most_per_row: int | None = None,
) -> Legend:
    """A legend above the data, in rows of equal length."""
    if isinstance(owner, Figure) and owner.get_figwidth() > 5:
        row_characters = WIDE_LEGEND
    entry_characters = max(map(len, names), default=0) + _HANDLE_CHARACTERS
    most_per_row = most_per_row or max(1, row_characters // entry_characters)
    rows = max(1, math.ceil(len(names) / most_per_row))
    options: dict[str, Any] = {"loc": "outside upper center"}
    if not isinstance(owner, Figure):
        options = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0)}
    # Matplotlib hides a label that starts with an underscore, so the names go in afterwards.
    legend = owner.legend(
        list(handles),
        ["name"] * len(names),
        ncols=max(1, math.ceil(len(names) / rows)),
        frameon=False,
        columnspacing=1.2,
        **options,
    )
    for text, name in zip(legend.get_texts(), names):
        text.set_text(plain(name))
    return legend


def fix_layout(figure: Figure) -> None:
    """Compute a finished figure's layout once, so that each format need not compute it again."""
    if engine := figure.get_layout_engine():
        with paper_style():
            engine.execute(figure)
        figure.set_layout_engine(None)


def render(figure: Figure, kind: str) -> bytes:
    """A figure as a file's content, the same on every run."""
    buffer = io.BytesIO()
    undated: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with paper_style():
        figure.savefig(buffer, format=kind, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | Path) -> Path:
    """Write a figure with embedded fonts.

    Args:
        figure: A Matplotlib figure, such as `ax.figure`.
        path: The file. Its ending gives the format: pdf, png, svg or eps.

    Returns:
        The file's path.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_figure(Figure(), f"{folder}/empty.pdf").read_bytes()[:4]
        b'%PDF'
    """
    path = Path(path)
    kind = choose(path.suffix.lstrip("."), FORMATS, f"figure format in {path.name},")
    make_folder(path.parent)
    return write_file(path, render(figure, kind))
