"""Charts made by hand, read back from Matplotlib's artists."""

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import ccde_sim as ccde
from ccde_sim.figures.chart import CUT_OFF, FAILED, Chart, Panel
from ccde_sim.figures.drawing import draw_chart
from ccde_sim.figures.style import COLORS, legend_above, looks_for, new_figure
from ccde_sim.scenario.policies import POLICIES
from tests.figures.handmade import chart, curve, reference
from tests.figures.legibility import assert_legible


def axes(*series, **options):
    return draw_chart(chart(*series, **options)).axes[0]


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_a_curve_and_its_intervals():
    ax = axes(curve([1, 2], [5, 7]))
    assert ax.lines[0].get_xydata().tolist() == [[1, 5], [2, 7]]
    assert (ax.lines[0].get_linestyle(), ax.lines[0].get_markevery()) == ("--", 1)
    bars = [bar.tolist() for bar in ax.collections[0].get_segments()]
    assert bars == [[[1, 4.75], [1, 5.5]], [[2, 6.75], [2, 7.5]]]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("X", "Y", "linear")
    assert texts(ax.get_xticklabels()) == ["1", "2"]
    assert texts(ax.figure.legends[0].get_texts()) == ["a"]
    assert axes(curve(range(48))).lines[0].get_markevery() == 3


def test_points_are_shifted_with_their_intervals_and_not_joined():
    series = curve([0, 1]), curve([0, 1], label="b"), reference([0, 1], [3, 4], "bound")
    ax = axes(*series, kind="points", categories=["p", "q"])
    assert ax.lines[0].get_xdata() == pytest.approx([-0.15, 0.85])
    assert [bar[0, 0] for bar in ax.collections[1].get_segments()] == pytest.approx([0.15, 1.15])
    assert [line.get_linestyle() for line in ax.lines[:3]] == ["None", "None", ":"]
    assert ax.lines[2].get_ydata().tolist() == [3, 4] and len(ax.collections) == 2
    assert (texts(ax.get_xticklabels()), ax.get_xlim()) == (["p", "q"], (-0.5, 1.5))


def test_only_a_constant_reference_spans_the_axes():
    ax = axes(curve([4, 5], [2, 2]), reference([4, 5], [3, 3]))
    assert ax.lines[0].get_xydata().tolist() == [[4, 2], [5, 2]]
    assert ax.lines[1].get_xydata().tolist() == [[0, 3], [1, 3]]
    assert texts(ax.figure.legends[0].get_texts()) == ["a"]


def test_steps_rise_at_their_value_and_have_no_intervals():
    ax = axes(kind="steps", log_x=True, log_y=True)
    assert [line.get_drawstyle() for line in ax.lines] == ["steps-post"] and not ax.collections
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_failures_and_cut_offs_are_marked_where_they_happen():
    marked = curve([1, 2, 3, 4], [5, np.nan, 7, 8], failed=[1, 2], cut_off=[3])
    ax = axes(marked, curve(label="b"))
    crosses = [line for line in ax.lines if line.get_marker() == "x"]
    assert [line.get_xydata().tolist() for line in crosses] == [[[1, 5]], [[2, 0]]]
    assert [line.get_transform() == ax.transData for line in crosses] == [True, False]
    handles, labels = ax.get_legend_handles_labels()
    assert labels == ["a", "b", FAILED, CUT_OFF]
    assert handles[3].get_xydata().tolist() == [[3, 7]]
    figure = draw_chart(two_panels([marked], [curve(label="b")]))
    assert texts(figure.legends[0].get_texts()) == ["a", "b", FAILED, CUT_OFF]


def test_an_interval_is_drawn_though_another_is_missing():
    bars = axes(curve([1, 2], [5, np.nan])).collections[0].get_segments()
    assert bars[0].tolist() == [[1, 4.75], [1, 5.5]]


@pytest.mark.parametrize(
    ("x", "kind", "whole"),
    [
        ([0, 0.05, 1], "lines", False),
        ([0, 1, 2], "steps", False),
        (range(18), "lines", True),
    ],
)
def test_only_whole_numbers_get_whole_ticks(x, kind, whole):
    ax = axes(curve(x), kind=kind)
    ax.set_xlim(0, 2)
    assert all(tick % 1 == 0 for tick in ax.get_xticks()) is whole


@pytest.mark.parametrize(
    ("name", "count", "panels", "rotation"),
    [
        ("several short words", 4, 4, 0),
        ("p" * 19, 2, 2, 0),
        ("p" * 19, 4, 2, 40),
        ("a longish name of an extraordinary policy", 5, 2, 40),
        ("policy", 16, 4, 90),
        ("policy", 40, 2, 90),
    ],
)
def test_categories_are_written_out_and_never_touch(name, count, panels, rotation):
    names = [f"{name}{n}" for n in range(count)]
    series = [curve([x], label=name) for x, name in enumerate(names)]
    figure = draw_chart(chart(*series, kind="points", categories=names, panels=panels))
    labels = figure.axes[-1].get_xticklabels()
    assert [text.replace("\n", " ") for text in texts(labels)] == names
    assert labels[0].get_rotation() == rotation and not figure.legends
    assert_legible(figure)


@pytest.mark.parametrize(
    ("x", "log_x"),
    [(range(10000, 10010), False), (10.0 ** np.arange(-2, 6), True), ([0, 4, 8, 100], False)],
)
def test_numbers_on_a_narrow_axis_never_touch(x, log_x):
    figure = draw_chart(chart(curve(x), panels=4, log_x=log_x))
    assert_legible(figure)
    assert len(figure.axes[0].get_xticks()) >= 2


def two_panels(first, second, y_label="Y"):
    return Chart("", "lines", "X", [Panel("", "Y", first), Panel("", y_label, second)])


@pytest.mark.parametrize(
    ("top", "y_label", "shared"),
    [(3.1, "Y", True), (2.9, "Y", False), (0, "Y", True), (28, "Y", False), (9, "Z", False)],
)
def test_panels_share_a_scale_unless_it_flattens_one(top, y_label, shared):
    first = [curve(y=[0, 1, 9]), curve(y=[0, 1, 1], label="b")]
    left, right = draw_chart(two_panels(first, [curve(y=[0, 0, top])], y_label)).axes
    assert left.get_shared_y_axes().joined(left, right) is shared
    assert right.get_ylabel() == ("" if y_label == "Y" else "Z")


def test_a_grid_is_labelled_at_its_edges():
    figure = draw_chart(chart(panels=5))
    assert [ax.get_xlabel() for ax in figure.axes] == ["", "", "X", "X", "X"]
    assert [ax.get_ylabel() for ax in figure.axes] == ["Y", "", "", "Y", ""]
    assert [ax.get_subplotspec().num1 for ax in figure.axes] == [0, 1, 2, 3, 4]
    assert figure.get_size_inches() == pytest.approx([7.139, 4.12], abs=0.05)
    assert draw_chart(chart(panels=2), 1).get_figwidth() == 3.5
    assert [ax.get_title() for ax in figure.axes] == ["(a)", "(b)", "(c)", "(d)", "(e)"]
    assert axes(title="T").get_title() == "T"


@pytest.mark.parametrize(("letters", "breaks"), [(45, 0), (53, 1)])
def test_titles_and_labels_break_where_a_panel_is_too_narrow(letters, breaks):
    title, label = "a; " + "b" * letters, "aaaa " + "b" * letters
    figure = draw_chart(Chart("", "lines", label, [Panel(title, "Y", [curve()])] * 2))
    ax = figure.axes[0]
    assert (ax.get_title().count("\n"), ax.get_xlabel().count("\n")) == (breaks, breaks)
    assert (";" in ax.get_title()) == (not breaks)
    assert_legible(figure)


@pytest.mark.parametrize(
    ("columns", "on_figure", "count", "across"),
    [(1, True, 3, 3), (1, True, 4, 2), (2, True, 6, 6), (2, True, 7, 4), (2, False, 6, 3)],
)
def test_a_legend_stands_above_in_even_rows(columns, on_figure, count, across):
    figure = new_figure(columns, 2)
    ax = figure.add_subplot()
    names = ["_ten_chars", *"abcdef"][:count]
    legend = legend_above(figure if on_figure else ax, [Line2D([], [])] * count, names)
    assert texts(legend.get_texts()) == names and legend._ncols == across
    if not on_figure:
        assert legend.get_window_extent().y0 >= ax.bbox.y1


def test_own_curves_get_colours_that_no_built_in_policy_has():
    looks = looks_for(["mine", "lex-optimal", "greedy", "yours"])
    assert (looks["lex-optimal"].color, looks["greedy"].color) == COLORS[:2]
    own = {looks["mine"].color, looks["yours"].color}
    assert len(own - {policy.look.color for policy in POLICIES.values()}) == 2
    assert looks["mine"].marker != looks["yours"].marker


def test_the_style_is_undone_and_files_repeat(tmp_path):
    before = mpl.rcParams["font.size"]
    with ccde.paper_style():
        assert mpl.rcParams["font.size"] == 8
    assert mpl.rcParams["font.size"] == before != 8
    first, second = (ccde.save_figure(Figure(), tmp_path / name / "a.svg") for name in "ab")
    assert first.read_bytes() == second.read_bytes() and b"<svg" in first.read_bytes()
    with pytest.raises(ccde.InputError, match="figure format"):
        ccde.save_figure(Figure(), tmp_path / "a.doc")
