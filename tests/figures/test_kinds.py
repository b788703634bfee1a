"""Trade-offs, dashes, points and bars: the summary's numbers in Matplotlib, CSV and pgfplots."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

import ccde_sim as ccde
from ccde_sim.core.errors import InputError
from ccde_sim.figures import report
from ccde_sim.figures.charts import cdf_chart, metric_chart
from ccde_sim.figures.drawing import draw_chart
from ccde_sim.figures.pgfplots import pgfplots
from tests.figures.legibility import assert_legible
from tests.figures.read_back import assert_same, numbers, plots
from tests.results.sweeps import LOSSY, PLANNED, sweep

POLICIES = LOSSY["policies"]
LOSSY_ONLY = {"loss": 0.2}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return sweep(LOSSY, tmp_path_factory.mktemp("lossy"))


def truth(results, metric, policy, loss=0.2, table=None):
    """The mean, low and high of a metric, by the number of users."""
    table = results.summary if table is None else table
    rows = table[(table.metric == metric) & (table.policy == policy) & (table.loss == loss)]
    return rows[["mean", "low", "high"]].to_numpy(float).T


def written(chart, folder):
    report.write_chart(chart, folder / "f", [])
    return pd.read_csv(folder / "f.csv"), (folder / "f.tex").read_text("utf-8")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_trade_off_has_both_metrics_and_both_intervals(results, tmp_path):
    options = {"x": "sent_rate", "along": "users", "where": LOSSY_ONLY, "policies": ["greedy"]}
    x, y = (truth(results, name, "greedy").clip(0) for name in ("sent_rate", "max_sent"))
    ax = ccde.plot_metric(results, "max_sent", ax=Figure().add_subplot(), **options)
    assert ax.lines[0].get_xydata() == pytest.approx(np.c_[x[0], y[0]])
    upright, level = (np.array(bars.get_segments()) for bars in ax.collections)
    assert upright[:, :, 1] == pytest.approx(y[1:].T) and level[:, :, 0] == pytest.approx(x[1:].T)
    assert [text.get_text().removeprefix("Users: ") for text in ax.texts] == ["3", "4", "5"]
    assert np.array([text.xy for text in ax.texts]) == pytest.approx(np.c_[x[0], y[0]])

    table, tex = written(metric_chart(results, ["max_sent"], **options), tmp_path)
    columns = ["x", "x_low", "x_high", "y", "low", "high"]
    assert pytest.approx(np.r_[x, y]) == table[columns].to_numpy().T
    assert table.along.tolist() == [3, 4, 5]
    (_, curve), *bars = plots(tex)
    expected = np.c_[x[0], y[0], y[2] - y[0], y[0] - y[1]]
    assert np.array(curve)[:, [0, 1, 3, 5]] == pytest.approx(expected, rel=1e-5)
    assert np.array([ends for _, ends in bars])[:, :, 0] == pytest.approx(x[1:].T)
    marks = re.findall(r"axis cs:(.*?)\) \{(?:Users: )?(\d)\}", tex)
    assert np.array([numbers(",".join(mark)) for mark in marks]) == pytest.approx(
        np.c_[x[0], y[0], [3, 4, 5]]
    )


def test_versus_and_units_hold_on_both_axes(results):
    chart = metric_chart(results, ["max_sent"], "sent_rate", LOSSY_ONLY, versus="greedy")
    differences = results.all_differences.query("versus == 'greedy'")
    idnc = chart.table().query("policy == 'idnc'")
    assert idnc.x.tolist() == pytest.approx(
        truth(results, "sent_rate", "idnc", 0.2, differences)[0]
    )
    assert "minus Greedy" in chart.x_label
    labels = {"x_label": "Most (µJ)", "y_label": "Most (J)"}
    ax = Figure().add_subplot()
    ccde.plot_metric(results, "max_energy_j", "max_energy_j", LOSSY_ONLY, ax, **labels)
    assert ax.lines[0].get_xdata() == pytest.approx(1e6 * ax.lines[0].get_ydata())


def test_dashes_put_two_keys_on_one_axes_with_an_entry_for_each_value(results, tmp_path):
    ax = ccde.plot_metric(results, "max_sent", ax=Figure().add_subplot(), dashes="loss")
    assert legend(ax) == ["Lex-optimal", "Greedy", "IDNC"] + [
        f"Loss probability: {loss}" for loss in (0, 0.2)
    ]
    chart = metric_chart(results, ["max_sent"], dashes="loss")
    table, tex = written(chart, tmp_path)
    drawn = {(line.get_color(), line.get_linestyle()): line for line in ax.lines[:6]}
    for policy, key in zip(POLICIES, ax.get_legend().legend_handles):
        for loss, style in ((0, "-"), (0.2, "--")):
            means = truth(results, "max_sent", policy, loss)[0]
            assert drawn[key.get_color(), style].get_ydata() == pytest.approx(means)
            rows = table[(table.policy == policy) & (table.dashes == f"Loss probability: {loss}")]
            assert rows.y.tolist() == pytest.approx(means)
    figure = draw_chart(chart)
    assert_same(pgfplots(chart, None, figure), figure)
    assert len(plots(tex)) == 6


def test_bars_stand_on_zero_side_by_side_and_differ_without_colour(results, tmp_path):
    options = {"where": LOSSY_ONLY, "kind": "bars"}
    ax = ccde.plot_metric(results, "max_sent", ax=Figure().add_subplot(), **options)
    groups = [one for one in ax.containers if isinstance(one, BarContainer)]
    table, tex = written(metric_chart(results, ["max_sent"], **options), tmp_path)
    in_tex = [points for style, points in plots(tex) if "ybar" in style]
    intervals = np.reshape([p for style, p in plots(tex) if "ybar" not in style], (-1, 2, 2))
    for place, (policy, bars, points) in enumerate(zip(POLICIES, groups, in_tex, strict=True)):
        means = truth(results, "max_sent", policy)[0]
        centres = np.arange(3) + (place - 1) * 0.8 / 3
        drawn = [(bar.get_center()[0], bar.get_y(), bar.get_height()) for bar in bars]
        assert np.array(drawn) == pytest.approx(np.c_[centres, np.zeros(3), means])
        assert np.array(points) == pytest.approx(np.c_[centres, means])
        assert table[table.policy == policy].y.tolist() == pytest.approx(means)
    assert intervals[:, :, 1] == pytest.approx(
        table.query("low < high")[["low", "high"]].to_numpy()
    )
    assert ax.get_ylim()[0] == 0 and "ymin=0," in tex and table.x.tolist() == [3, 4, 5] * 3
    assert legend(ax) == ["Lex-optimal", "Greedy", "IDNC"]
    solid, hatched, pale = (bars[0] for bars in groups)
    assert hatched.get_hatch() and not solid.get_hatch() and not pale.get_hatch()
    assert np.mean(pale.get_facecolor()[:3]) - np.mean(solid.get_facecolor()[:3]) > 0.4


@pytest.mark.parametrize("options", [{"x": "sent_rate"}, {"kind": "bars"}])
def test_pgfplots_has_the_panels_of_matplotlib(results, options):
    chart = metric_chart(results, ["max_sent", "max_energy_j"], **options)
    figure = draw_chart(chart)
    assert_same(pgfplots(chart, None, figure), figure)
    assert_legible(figure)


@pytest.mark.parametrize(("x", "kind"), [("users", "points"), ("policy", "lines")])
def test_kind_decides_whether_points_are_joined(results, x, kind):
    curves = "users" if x == "policy" else "policy"
    chart = metric_chart(results, ["max_sent"], x, LOSSY_ONLY, kind=kind, curves=curves)
    figure = draw_chart(chart)
    line = figure.axes[0].lines[0]
    assert (line.get_linestyle() == "None") == (kind == "points")
    assert line.get_xdata().tolist() == ([3, 4, 5] if x == "users" else [0, 1, 2])
    assert_same(pgfplots(chart, None, figure), figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "pie"}, "kind"),
        ({"along": "users"}, "along needs a metric as x"),
        ({"x": "gini", "kind": "bars"}, "bars need a swept key"),
        ({"x": "gini", "reference": "gini"}, "must be a number"),
        ({"x": "gini", "cdf": True}, "CDF"),
        ({"kind": "bars", "cdf": True}, "CDF"),
        ({"dashes": "loss", "cdf": True}, "CDF"),
        ({"kind": "bars", "log_y": True}, "drop log_y"),
        ({"kind": "bars", "log_x": True}, "drop log_x"),
        ({"kind": "bars", "x_limits": [0, 1]}, "drop x_limits"),
        ({"kind": "bars", "y_limits": [0.5, 1]}, "must include 0"),
        ({"kind": "points", "dashes": "loss"}, "dashes need lines"),
        ({"x": "loss", "dashes": "loss"}, "three keys"),
        ({"dashes": "policy"}, "three keys"),
    ],
)
def test_keys_that_cannot_hold_together_are_refused_before_a_sweep_too(results, options, message):
    with pytest.raises(InputError, match=message):
        ccde.plot_metric(results, "jain", ax=Figure().add_subplot(), **options)
    with pytest.raises(InputError, match=message):
        ccde.load_scenario(LOSSY | {"figure": {"y": "jain", **options}})


def test_more_values_than_line_styles_are_refused():
    grid = {"sweep": {"loss": [0, 0.1], "users": [3, 4, 5, 6, 7]}}
    with pytest.raises(InputError, match="users has 5"):
        ccde.load_scenario(LOSSY | grid | {"figure": {"y": "jain", "dashes": "users"}})


def test_a_key_that_changes_nothing_gets_no_panels(results):
    options = {"policies": ["lex-optimal", "greedy"]}
    chart = metric_chart(results, ["sum_rate", "sent_rate"], **options)
    titles = ["", "Loss probability: 0", "Loss probability: 0.2"]
    assert [panel.title for panel in chart.panels] == titles
    assert chart.caption.count("the same at every value of Loss probability") == 1
    assert len(metric_chart(results, ["sum_rate"], panels_for="loss", **options).panels) == 2
    (panel,) = cdf_chart(results, ["sum_rate"], {"users": 4}, **options).panels
    assert panel.title == "Users: 4"


def test_a_sweep_writes_no_figure_twice(tmp_path):
    results = sweep(PLANNED | {"figure": {"y": "jain", "y_label": "Fairness"}}, tmp_path)
    (tmp_path / "figures").mkdir(exist_ok=True)
    (tmp_path / "figures" / "fairness.csv").write_text("from a shorter sweep")
    report.write_report(results)
    stems = {file.stem for file in (tmp_path / "figures").iterdir()}
    assert stems == {"main", "user-rates", "largest-rate"}


@pytest.mark.parametrize(
    ("flags", "stem", "panels"),
    [
        ("--x sent_rate --along users --dashes loss", "by-sent_rate-along-users-and-loss", 1),
        ("--x sent_rate --panels users", "by-sent_rate-along-loss", 3),
        ("--kind bars", "as-bars", 2),
    ],
)
def test_the_flags_reach_the_files(results, command, tmp_path, flags, stem, panels):
    assert command(f"plot {results.folder} --y max_sent --format svg --out . {flags}")[0] == 0
    table = pd.read_csv(tmp_path / f"max_sent-{stem}.csv")
    means = results.summary.query("metric == 'max_sent'")["mean"]
    assert sorted(table.y) == pytest.approx(sorted(means))
    assert table.panel.nunique(dropna=False) == panels


def test_names_stay_text_and_every_kind_compiles(tmp_path):
    name = "$a_1$ & 5%"
    variant = {"name": name, "policy": "greedy"}
    results = sweep(LOSSY | {"policies": ["lex-optimal", variant]}, tmp_path / "sweep", trials=2)
    body = ""
    for options in (
        {"x": "sent_rate", "along": "policy", "curves": "users", "where": LOSSY_ONLY},
        {"x": "sent_rate", "dashes": "policy", "curves": "loss", "log_x": True, "reference": 2},
        {"kind": "bars", "y_limits": [0, 1e-3]},
        {"kind": "bars", "versus": "lex-optimal", "x": "loss", "curves": "users"},
    ):
        chart = metric_chart(results, ["max_sent"], **options)
        figure = draw_chart(chart)
        assert_legible(figure)
        table, tex = written(chart, tmp_path)
        body += tex + "\n\n"
        if "versus" not in options:
            texts = [*figure.legends[0].get_texts(), *figure.axes[0].texts]
            assert r"\$a_1\$ & 5%" in [text.get_text() for text in texts]
            assert (table == name).any(axis=None) and r"\$a\_1\$ \& 5\%" in tex
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{pgfplots}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
