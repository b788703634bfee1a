"""An author's labels and limits, the names of swept values, and the looks of variants."""

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

import ccde_sim as ccde
from ccde_sim.figures.charts import cdf_chart, metric_chart, user_chart
from ccde_sim.figures.looks import policy_looks
from ccde_sim.figures.pgfplots import pgfplots
from ccde_sim.figures.text import width, wrap
from ccde_sim.results.headline import headline
from ccde_sim.results.value_names import value_names

STUDY = {
    "trials": 2,
    "policies": ["lex-optimal", "greedy", {"name": "$a$", "policy": "greedy", "split": 1}],
    "source": {"packets": 6},
    "sweep": {"users": [3, 4]},
    "figure": {"y": ["jain", "energy_j"], "y_label": ["$J$", "$E$ (µJ)"], "x_limits": [2, 5]},
}
STUDY["figure"]["labels"] = {"greedy": "Vertex $v_1$, 50%"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return ccde.sweep(STUDY, tmp_path_factory.mktemp("wording"), report=False)


def drawn(results, *arguments, **options):
    ax = ccde.plot_metric(results, *arguments, ax=Figure().add_subplot(), **options)
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("cdf", [False, True])
def test_only_an_authors_texts_are_maths(results, cdf):
    options = {"x_label": "$n$", "y_label": "In $", "x_limits": (0, 9), "y_limits": (0, 2)}
    ax, legend = drawn(results, labels={"lex-optimal": "$r^*$"}, cdf=cdf, **options)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim(), ax.get_ylim()) == (*options.values(),)
    assert legend == ["$r^*$", "Vertex $v_1$, 50%", r"\$a\$"]


def test_curves_of_a_swept_key_take_labels_by_value(results):
    _, legend = drawn(results, x="policy", curves="users", labels={3: "$n=3$"})
    assert legend == ["$n=3$", "Users: 4"]


@pytest.mark.parametrize(
    ("metric", "label", "size"),
    [
        ("duration_s", "Time (min)", 60),
        ("duration_s", "Time (mean) [h]", 3600),
        ("duration_s", r"Time ($\mu\mathrm{s}$)", 1e-6),
        ("energy_j", r"Energy ($\mu$J)", 1e-6),
        ("energy_j", "Energy (mWh)", 3.6),
        ("air_bytes", "Data (kbit)", 125),
    ],
)
def test_an_axis_is_in_the_unit_that_its_label_names(results, metric, label, size):
    chart = metric_chart(results, [metric], y_label=label, policies=["greedy"])
    means = results.trials.query("policy == 'greedy'").groupby("users")[metric].mean()
    assert chart.series[0].y * size == pytest.approx(means.to_numpy(), rel=1e-9)


def test_a_label_in_a_unit_of_something_else_gets_a_warning(results):
    with pytest.warns(ccde.InputWarning, match=r"'Charge \(mAh\)' names no unit.* is in mJ"):
        metric_chart(results, ["energy_j"], y_label="Charge (mAh)")


def test_a_stored_figure_reaches_pgfplots_in_the_unit_of_its_label(results):
    chart = metric_chart(results, **ccde.load_results(results.folder).scenario.figure)
    means = results.trials.query("policy == 'greedy'").groupby("users").energy_j.mean()
    assert chart.panels[1].series[1].y == pytest.approx(1e6 * means.to_numpy())
    in_joules = metric_chart(results, ["energy_j"], y_label="Energy [J]")
    assert in_joules.series[1].y == pytest.approx(means.to_numpy())
    text = pgfplots(chart)
    assert r"entry{Vertex $v_1$, 50\%}" in text and r"entry{\$a\$}" in text
    assert "ylabel={$J$}" in text and text.count("xmin=2, xmax=5") == 2


def test_flags_reword_the_scenarios_figure(results, command, tmp_path):
    flags = "--x-label $n$ --y-limits 0,1 --y-limits 0,7 --labels greedy=G=1 --format svg"
    assert command(f"plot {results.folder} --out {tmp_path} {flags}")[0] == 0
    text = (tmp_path / "jain-energy_j.tex").read_text("utf-8")
    for part in ("xlabel={$n$}", "ylabel={$J$}", "ymax=1,", "ymax=7,", "xmax=5,", "entry{G=1}"):
        assert part in text
    assert "CURVE=TEXT" in command(f"plot {results.folder} --labels greedy")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x_label": r"$\input{x}$"}, "x_label has maths that cannot be drawn"),
        ({"x_label": 3}, "must be text"),
        ({"y": ["jain", "gini"], "y_label": "a"}, "one entry for each of jain, gini"),
        ({"y_limits": [1, 0]}, "must rise"),
        ({"y_limits": [1]}, "two numbers"),
        ({"y_limits": [0, 1], "log_y": True}, "positive"),
        ({"x_limits": [0, 1], "log_x": True}, "positive"),
        ({"x_limits": [0, 1], "x": "policy"}, "needs numbers"),
        ({"labels": {"gredy": "a"}}, "greedy"),
        ({"labels": {"greedy": "Lex-optimal"}}, "two curves"),
        ({"labels": {"greedy": ""}}, "a text of its own"),
        ({"labels": ["a"]}, "must be a table"),
    ],
)
def test_bad_wording_is_refused(results, options, message):
    with pytest.raises(ccde.InputError, match=message):
        metric_chart(results, **options)


def test_replacing_the_policies_drops_only_their_labels():
    assert ccde.load_scenario(STUDY, policies=["shapley"]).figure["labels"] == {}
    kept = ccde.load_scenario(STUDY, policies=["greedy"]).figure["labels"]
    assert kept == STUDY["figure"]["labels"]


def test_a_formula_is_never_broken():
    formula = "$a + b, c + d$"
    assert wrap(f"The sum {formula} of all", width(formula) - 1) == f"The sum\n{formula}\nof all"


def test_a_look_is_the_same_in_every_figure(results):
    alone = metric_chart(results, policies=["$a$"]).series[0].look
    assert alone == user_chart(results).series[2].look == cdf_chart(results).series[2].look


def test_variants_keep_the_colour_and_change_marker_and_line():
    def mine(region):
        return ccde.greedy(region)

    policies = [
        "lex-optimal",
        {"name": "on devices", "policy": "lex-optimal", "protocol": "local"},
        {"name": "whole", "policy": "lex-optimal", "split": 1},
        mine,
        {"name": "mine, whole", "policy": "mine", "split": 1},
    ]
    looks = list(policy_looks(ccde.load_scenario({"policies": policies})).values())
    assert [look.color for look in looks] == ["#0072B2"] * 3 + ["#EE3377"] * 2
    assert len({(look.marker, look.filled) for look in looks}) == 5
    assert len({(look.color, look.linestyle) for look in looks}) == 5


@pytest.mark.parametrize(
    ("key", "values", "names"),
    [
        ("radio", ["cc2420", {"name": "my_radio"}], ["CC2420", "my_radio"]),
        ("links", ["mesh", {"model": "mesh", "link_loss": 0.3}], ["mesh", "mesh, loss 0.3"]),
        ("hold_probability", [[1, 0, 0], [1, 0.5, 0.2]], ["1, 0 (×2)", "1, 0.5, 0.2"]),
        ("know_links", [True, False], ["yes", "no"]),
        (
            "links",
            [{"file": "g.csv", "values": kind} for kind in ("loss", "delivery")],
            ["g.csv, mean loss 0.2", "g.csv, mean loss 0.8"],
        ),
    ],
)
def test_swept_values_in_words(key, values, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("0,0.2,0.2\n0.2,0,0.2\n0.2,0.2,0\n")
    study = {"source": {"users": 3}, "sweep": {key: values}}
    if key == "know_links":
        study["network"] = {"links": "line"}
    assert list(value_names(ccde.load_scenario(study), key).values()) == names


def test_steps_that_share_a_value_stay_apart(tmp_path):
    grid = {"users, packets": [[3, 4], [3, 5]]}
    study = {"trials": 1, "simulate": False, "policies": ["greedy"], "sweep": grid}
    chart = metric_chart(ccde.sweep(study, tmp_path, report=False))
    assert (chart.x_label, chart.categories) == ("Users, packets", ["3, 4", "3, 5"])


@pytest.mark.parametrize(
    ("label", "packages"),
    [("$n$ <", "pgfplots"), (r"$\mathbb{F}_\text{a}$", "pgfplots,amsmath,amssymb")],
)
def test_a_file_for_pgfplots_names_the_packages_that_its_maths_needs(results, label, packages):
    text = pgfplots(metric_chart(results, x_label=label))
    assert text.startswith(rf"% Needs \usepackage{{{packages}}}. ")


def test_one_trial_claims_and_draws_no_intervals(tmp_path):
    single = ccde.sweep(STUDY | {"trials": 1}, tmp_path, report=False)
    chart = metric_chart(single, ["energy_j"])
    assert chart.caption == "Total energy: one trial, so there are no intervals."
    assert "error bars" not in pgfplots(chart)
    assert headline(single.scenario, single.summary)[1] == ["One trial, so there are no intervals."]


def test_a_tall_legend_leaves_the_panel_its_height(results):
    heights = []
    for words in (8, 20):  # Both need more than the two rows that every figure has room for.
        labels = {name: f"{name} {'word ' * words}" for name in ("lex-optimal", "greedy")}
        ax = ccde.plot_metric(results, labels=labels)
        ax.figure.draw_without_rendering()
        heights.append(ax.bbox.height)
        plt.close(ax.figure)
    assert heights[1] == pytest.approx(heights[0], rel=0.05)
