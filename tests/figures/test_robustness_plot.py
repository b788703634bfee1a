"""The figure of the robustness check, against differences worked out from separate sweeps."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ccde_sim as ccde
from ccde_sim.figures.pgfplots import lead_pgfplots
from ccde_sim.figures.robustness_plot import LeadChart, Row, draw_lead, lead_chart
from ccde_sim.results.verdicts import read_check
from tests.figures.legibility import assert_legible
from tests.figures.read_back import numbers, option, plots, words

# With an hourly allowance nobody waits for the busiest user, so lex-optimal loses its lead in time.
STUDY = {
    "trials": 8,
    "policies": ["greedy", "lex-optimal"],
    "source": {"packets": 20},
    "coding": {"packet_bytes": 100},
    "network": {"radio": "lora-sf7"},
    "sweep": {"users": [8, 6]},
    "figure": {"y": ["max_sent", "duration_s"]},
}
VERDICTS = ["lead", "no lead", "holds", "vanishes", "reverses", "appears", "unclear", "tie"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return ccde.sweep(STUDY | {"robustness": {}}, tmp_path_factory.mktemp("checked"))


def drawn(results, *arguments, **keywords):
    """The axes, and by row its mean, the ends of its interval, and its verdict."""
    ax = ccde.plot_robustness(results, *arguments, **keywords, ax=Figure().add_subplot())
    names = {label.get_position()[1]: label.get_text() for label in ax.get_yticklabels()}
    rows = {}
    for bar, dot, verdict in zip(ax.lines[:-1:2], ax.lines[1::2], ax.texts, strict=True):
        assert {*bar.get_ydata(), *dot.get_ydata()} == {verdict.xy[1]}
        rows[names[verdict.xy[1]]] = ([*dot.get_xdata(), *bar.get_xdata()], verdict.get_text())
    return ax, rows


def interval(results, metric, users):
    """Lex-optimal minus greedy."""
    trials = results.trials[results.trials.users == users]
    values = trials.pivot(index="trial", columns="policy", values=metric)
    test = stats.ttest_rel(values["lex-optimal"], values["greedy"])
    return [(values["lex-optimal"] - values["greedy"]).mean(), *test.confidence_interval()]


def test_rows_are_the_differences_of_separate_sweeps(results, tmp_path):
    hourly = STUDY | {"network": {"radio": "lora-sf7", "duty_window_s": 3600}}
    changed = ccde.sweep(hourly, tmp_path, report=False)
    ax, rows = drawn(results, "duration_s", where={"users": 8})
    assert rows["As studied"] == (pytest.approx(interval(results, "duration_s", 8)), "lead")
    assert rows["duty_window_s = 3600"][0] == pytest.approx(interval(changed, "duration_s", 8))
    assert words(ax.get_xlabel()) == words("Completion time (s): Lex-optimal − Greedy, Users: 8")
    assert list(ax.lines[-1].get_xdata()) == [0, 0] and min(ax.get_xlim()) < 0 < max(ax.get_xlim())

    table = ccde.robustness(results, report=False).query("metric == 'duration_s' and users == 8")
    verdicts = {f"{row.assumption} = {row.value}": row.verdict for row in table.itertuples()}
    assert {name: verdict for name, (_, verdict) in rows.items()} == {
        "As studied": "lead"
    } | verdicts


def test_the_default_is_an_overturned_lead_or_else_the_first_metric(results):
    ax, rows = drawn(results)
    assert ax.get_xlabel().startswith("Completion time")
    assert rows["duty_window_s = 3600"][1] in ("vanishes", "reverses")

    check = read_check(results)
    held = check._replace(verdicts=[one._replace(verdict="holds") for one in check.verdicts])
    chart = lead_chart(results, held)
    assert chart.x_label == "Largest load (packets): Lex-optimal − Greedy"
    assert chart.point == "Users: 6"


@pytest.mark.parametrize("named", [{"policy": "greedy"}, {"versus": "lex-optimal"}])
def test_the_other_way_round_mirrors_numbers_and_sides(results, named):
    ax, _ = drawn(results, "max_sent", where={"users": 8})
    turned, rows = drawn(results, "max_sent", where={"users": 8}, **named)
    mean, low, high = interval(results, "max_sent", 8)
    assert rows["As studied"][0] == pytest.approx([-mean, -high, -low])
    assert ax.get_title("left") == "← Lex-optimal is better"
    assert turned.get_title("right") == "Lex-optimal is better →"


def test_a_metric_that_is_better_high_favours_the_right(results):
    check = read_check(results)
    of_loads = [one._replace(metric="jain") for one in check.verdicts if one.metric == "max_sent"]
    differences = {"jain": check.differences["max_sent"]}
    chart = lead_chart(
        results, check._replace(differences=differences, metrics=["jain"], verdicts=of_loads)
    )
    # Greedy has the larger loads, which here stand for the index.
    assert chart.sides == ("← Lex-optimal is better", "Greedy is better →")
    assert chart.rows[0].mean > 0


def test_the_report_writes_the_same_numbers_in_each_form(results):
    _, rows = drawn(results)
    expected = np.array([values for values, _ in rows.values()])
    stem = results.folder / "figures" / "robustness"
    table = pd.read_csv(stem.with_suffix(".csv"))
    assert list(table.change) == list(rows)
    assert table[["mean", "low", "high"]].to_numpy() == pytest.approx(expected, rel=1e-5)

    text = stem.with_suffix(".tex").read_text(encoding="utf-8")
    _, *written = (np.array(points) for _, points in plots(text))
    found = [np.r_[dot, bar] for bar, dot in zip(written[::2], written[1::2])]
    assert np.array(found)[:, :, 0] == pytest.approx(expected)
    assert [one[0, 1] for one in found] == numbers(option(text, "ytick"))
    assert list(map(words, option(text, "yticklabels").split("},{"))) == list(map(words, rows))
    assert re.findall(r"mid west.* \{(.*)\};", text) == [word for _, word in rows.values()]

    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert (
        page.index("</table>") < page.index("Lex-optimal minus Greedy") < page.index("<h2>Figures")
    )


def awkward_chart():
    rows = [Row(f"key_{n} = $5%", n - 3, n - 4, n - 2, word, "") for n, word in enumerate(VERDICTS)]
    rows.append(Row("links = a very long name & more of it", np.nan, np.nan, np.nan, "fails", "?"))
    name = "A policy with a rather long name"
    sides = (f"← {name} is better", f"{name} is better →")
    return LeadChart(rows, f"Lifetime: {name} − {name}", "Users: 4", sides, "A caption.")


def test_verdicts_differ_in_grey_and_long_texts_stay_legible():
    figure = draw_lead(awkward_chart())
    dots = figure.axes[0].lines[1::2]
    assert len({(dot.get_marker(), dot.get_mfc() == "none") for dot in dots}) == len(VERDICTS) + 1
    assert figure.get_figwidth() == 3.5
    assert_legible(figure)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with pgfplots")
def test_latex_compiles(tmp_path):
    body = lead_pgfplots(awkward_chart(), draw_lead(awkward_chart()))
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{pgfplots}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"metric": "gini"}, "unknown checked metric 'gini'"),
        ({"policy": "shapley"}, "unknown policy 'shapley'"),
        ({"policy": "greedy", "versus": "greedy"}, "name two policies"),
        ({"where": {"users": 5}}, "no point has users = 5"),
    ],
)
def test_bad_arguments_are_named(results, arguments, message):
    with pytest.raises(ccde.InputError, match=message):
        drawn(results, **arguments)


def test_a_study_that_outgrows_its_check_has_no_figure(tmp_path):
    study = {"trials": 3, "simulate": False, "policies": ["lex-optimal", "greedy"]}
    unchecked = ccde.sweep(study, tmp_path, report=False)
    with pytest.raises(ccde.InputError, match="no robustness check"):
        drawn(unchecked)
    ccde.robustness(unchecked)
    assert "out of date" not in (tmp_path / "report.html").read_text()
    assert len(list(tmp_path.glob("figures/robustness.*"))) == 4
    grown = ccde.sweep(study | {"policies": [*study["policies"], "shapley"]}, tmp_path)
    assert not list(tmp_path.glob("figures/robustness.*"))
    with pytest.raises(ccde.InputError, match="check is out of date"):
        drawn(grown)
    page = (tmp_path / "report.html").read_text()
    assert "check is out of date" in page and "No assumption was varied" not in page
