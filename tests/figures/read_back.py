"""Reading a file for pgfplots, and comparing it with Matplotlib's artists."""

import re

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from ccde_sim.figures.pgfplots import DASHES

NUMBER = r"nan|-?[\d.]+(?:e[-+]?\d+)?"


def numbers(text):
    return list(map(float, re.findall(NUMBER, text)))


def plots(text):
    """Each plot's options, and the numbers of each of its points."""
    return [
        (options, list(map(numbers, body.strip().split("\n"))))
        for options, body in re.findall(r"(?s)\\addplot\[(.*?)\] coordinates \{(.*?)\};", text)
    ]


def words(text):
    """The letters and digits of a text for either program."""
    return re.sub(r"\\times|\\mu|\\geq|µ|[\W_]", "", text)


def option(text, name):
    return re.search(rf"(?m)^  {name}=\{{(.*)\}},$", text)[1]


def assert_same(text, figure):
    """The file has the figure's legend, panels, limits, ticks, labels, looks and numbers."""
    entries = re.findall(r"\\addlegendentry\{(.*)\}", text)
    names = [name.get_text() for legend in figure.legends for name in legend.get_texts()]
    assert sorted(map(words, entries)) == sorted(map(words, names))
    panels = re.findall(r"(?s)\\begin\{axis\}(.*?)\\end\{axis\}", text)
    for panel, ax in zip(panels, figure.axes, strict=True):
        place = ax.get_position().bounds * np.tile(figure.get_size_inches() * 72, 2)
        assert numbers(re.search(r"  at=.*", panel)[0]) == pytest.approx(place, abs=0.051)
        assert words(option(panel, "title")) == words(ax.get_title())
        _assert_same_axis(panel, "x", ax.xaxis)
        _assert_same_axis(panel, "y", ax.yaxis)
        if ax.patches:
            _assert_same_bars(panel, ax)
        else:
            _assert_same_curves(panel, ax)


def _assert_same_axis(panel, name, axis):
    low, high = axis.get_view_interval()
    assert numbers(re.search(f"{name}min=.*", panel)[0]) == pytest.approx([low, high])
    assert (f"{name}mode=log" in panel) == (axis.get_scale() == "log")
    assert words(option(panel, f"{name}label")) == words(axis.get_label_text())
    labels = option(panel, f"{name}ticklabels").split("},{")
    drawn = dict(zip(axis.get_majorticklocs(), axis.get_majorticklabels()))
    inside = [at for at in drawn if low - 1e-9 <= at <= high + 1e-9]
    assert numbers(option(panel, f"{name}tick")) == pytest.approx(inside)
    assert list(map(words, labels)) == [words(drawn[at].get_text()) for at in inside], labels
    assert all(map(words, labels)), labels


def _assert_same_bars(panel, ax):
    tops = [point for options, points in plots(panel) if "ybar" in options for point in points]
    bars = [(bar.get_center()[0], bar.get_height()) for bar in ax.patches]
    assert np.array(tops) == pytest.approx(np.array([b for b in bars if not np.isnan(b[1])]))


def _assert_same_curves(panel, ax):
    written = [plot for plot in plots(panel) if "rgb" in plot[0] and "mark=|" not in plot[0]]
    # Curves are drawn first, and then the caps of their intervals and any marks.
    curves = [line for line in ax.lines if not np.isnan(line.get_ydata()).all()][: len(written)]
    assert written or not curves
    for (options, points), line in zip(written, curves, strict=True):
        color = numbers(re.search(r"red,.*?\}", options)[0])
        assert color == pytest.approx(255 * np.array(to_rgb(line.get_color())))
        assert f" {DASHES.get(line.get_linestyle(), 'only marks')}," in options
        assert ("*, mark size" in options) == (line.get_markerfacecolor() != "none")
        expected = line.get_xydata()
        if line.get_transform() != ax.transData:  # A level line spans the axes.
            expected = np.c_[ax.get_xlim(), expected[:, 1]]
        assert np.array(points)[:, :2] == pytest.approx(expected, nan_ok=True)
    whole = [point for _, points in written for point in points if len(point) == 6]
    ends = [(x, y - down, y + up) for x, y, _, up, _, down in whole if up or down]
    segments = [bar for bars in ax.collections for bar in bars.get_segments() if len(bar)]
    bars = np.array([(x, low, high) for (x, low), (_, high) in segments if low != high])
    if ax.get_yscale() == "log" and len(bars):
        bars[bars[:, 1] <= 1e-12, 1] = ax.get_ylim()[0]
    # The file has eight digits, and x may be far larger than y.
    slack = 1e-5 * np.abs(ax.get_ylim()).max()
    assert np.array(ends) == pytest.approx(bars, rel=1e-7, abs=slack)
    level = [points for options, points in plots(panel) if "mark=|" in options]
    assert np.array(level) == pytest.approx(np.array([s for s in segments if s[0, 0] != s[1, 0]]))
