"""Charts made by hand, read back from the text for pgfplots."""

import re

import numpy as np
import pytest

from ccde_sim.figures.chart import CUT_OFF, FAILED
from ccde_sim.figures.drawing import draw_chart
from ccde_sim.figures.latex import escape
from ccde_sim.figures.pgfplots import pgfplots
from ccde_sim.scenario.policies import Look
from tests.figures.handmade import chart, curve, reference
from tests.figures.read_back import assert_same, plots


def legend(text):
    return re.findall(r"\\addlegendentry\{(.*)\}", text)


def test_values_intervals_and_style():
    text = pgfplots(chart(curve(y=[5, np.nan, 7.125]), curve(y=[np.nan] * 3, label="absent")))
    ((options, points),) = plots(text)
    assert points[::2] == [[1, 5, 0, 0.5, 0, 0.25], [3, 7.125, 0, 0.5, 0, 0.25]]
    assert np.isnan(points[1][1]) and "unbounded coords=jump" in text
    assert "{rgb,255:red,0;green,114;blue,178}" in options and "mark=o," in options
    assert "dash pattern=on 4.1pt off 1.8pt," in options
    assert "y explicit" in options and legend(text) == ["a", "absent"]
    assert "xtick={1,2,3}" in text and "xlabel={X}" in text and "ylabel={Y}" in text
    assert "mode=log" not in text


def test_categories_and_a_reference():
    down = curve([0, 1], label="b", look=Look("#000000", "v", "-"))
    series = curve([0, 1]), down, reference([0, 1], [3, 3])
    text = pgfplots(chart(*series, kind="points", categories=["p_1", "q"]))
    first, second, line = plots(text)
    assert [point[:2] for point in first[1]] == [[-0.15, 10], [0.85, 11]]
    assert "only marks, mark=ccde triangle down," in second[0]
    assert r"\pgfdeclareplotmark{ccde triangle down}" in text
    assert "mark=none" in line[0] and line[1] == [[-0.5, 3], [1.5, 3]]
    assert "xmin=-0.5, xmax=1.5" in text and r"xticklabels={{p\_1},{q}}" in text
    assert legend(text) == ["a", "b"]


def test_steps_on_logarithmic_axes():
    text = pgfplots(chart(curve([1, 2], [0.5, 1]), kind="steps", log_x=True, log_y=True))
    ((options, points),) = plots(text)
    assert points == [[1, 0.5], [2, 1]] and "const plot" in options and "error" not in options
    assert "xmode=log" in text and "ymode=log" in text


def test_failures_and_cut_offs_are_marked_where_they_happen():
    marked = curve([0, 1, 2], [5, np.nan, 7], failed=[0, 1], cut_off=[2])
    made = chart(marked, curve([0, 1], label="b"), kind="points", categories="pqr", panels=2)
    first, second, _ = pgfplots(made).split(r"\end{axis}")
    cross, triangle = plots(first)[2:]
    assert "mark=x" in cross[0] and cross[1] == [[-0.15, 5]]
    assert "mark=triangle*" in triangle[0] and triangle[1] == [[1.85, 7]]
    assert re.findall(r"\\node.*\{axis cs:([\d.]+),.*\{\$(.*)\$\}", first) == [("0.85", r"\times")]
    assert legend(first) == ["a", "b", FAILED, escape(CUT_OFF)]
    assert "legend columns=4" in first and "legend" not in second
    assert str(plots(second)) == str(plots(first))


@pytest.mark.parametrize(
    "made",
    [
        chart(panels=5, title="50% of $a$"),
        chart(curve([1, 10, 100], [0.2, 3, 900]), log_y=True, x_limits=[0.5, 200]),
        chart(curve([0.5, 1], [0.5, 1]), kind="steps", panels=2),
    ],
)
def test_the_file_shows_what_the_figure_shows(made):
    figure = draw_chart(made)
    assert_same(pgfplots(made, figure=figure), figure)


@pytest.mark.parametrize("y", [[0, 500], [1, 1.002], [2, 2], [-1e-7, -3e-7], [0, 0], [1e7, 3e7]])
def test_y_ticks_read_as_their_values(y):
    text = pgfplots(chart(reference([1, 2], y)))
    ticks = np.array(re.search(r" ytick=\{(.*)\}", text)[1].split(","), float)
    labels = re.search(r"yticklabels=\{\{(.*)\}\}", text)[1].replace("$-$", "-").split("},{")
    factor = re.search(r"\{(1e.*?)\};", text.replace("$-$", "-"))
    shown = np.array(labels, float) * float(factor[1] if factor else 1)
    assert len(set(labels)) > 2 and shown == pytest.approx(ticks, abs=1e-15)
