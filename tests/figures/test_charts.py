"""Charts, tables and reports of real sweeps, against the stored rows."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ccde_sim as ccde
from ccde_sim.figures import report
from ccde_sim.figures.charts import cdf_chart, metric_chart, user_chart
from ccde_sim.figures.latex import _width
from ccde_sim.results.table import Table
from ccde_sim.results.verdicts import read_check
from tests.figures.legibility import assert_legible
from tests.results.sweeps import FAILING, LIFETIME, LOSSY, PLANNED, sweep


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    return sweep(LOSSY, tmp_path_factory.mktemp("lossy"))


@pytest.fixture(scope="module")
def failing(tmp_path_factory):
    return sweep(FAILING, tmp_path_factory.mktemp("failing"))


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    scenario = PLANNED | {
        "policies": ["greedy", "shapley"],
        "figure": {"x": "above_minimum", "y": "gini"},
    }
    scenario |= {"allocation": {"shapley_exact_users": 3, "shapley_samples": 2}}
    scenario |= {"sweep": {"users, packets": [[3, 4], [4, 5]], "above_minimum": ["50%", "10%"]}}
    return sweep(scenario, tmp_path_factory.mktemp("planned"))


def new():
    return Figure().add_subplot()


def labels(chart):
    return [series.label for series in chart.panels[0].series]


def titles(chart):
    return [panel.title for panel in chart.panels]


def test_means_and_intervals_in_scaled_units(lossy):
    chart = metric_chart(lossy, ["energy_j"], reference=0.001)
    assert titles(chart) == ["Loss probability: 0", "Loss probability: 0.2"]
    assert chart.caption.startswith("Total energy: means with 95% intervals. Split packets leave")
    factor = {"(mJ)": 1e3, "(µJ)": 1e6}[chart.panels[1].y_label.split()[-1]]
    energy = lossy.trials.query("loss == 0.2 and policy == 'greedy'").groupby("users").energy_j
    _, greedy, _, line = chart.panels[1].series
    half = stats.t.ppf(0.975, 3) * energy.sem()
    expected = np.array([energy.mean() + side * half for side in (-1, 0, 1)]) * factor
    assert np.array([greedy.low, greedy.y, greedy.high]) == pytest.approx(expected)
    assert greedy.x.tolist() == line.x.tolist() == [3, 4, 5]
    assert line.y == pytest.approx([0.001 * factor] * 3)
    along = metric_chart(lossy, ["energy_j"], policies=["greedy"], reference="max_energy_j")
    largest = lossy.trials.query("loss == 0.2 and policy == 'greedy'").groupby("users").max_energy_j
    assert along.series[-1].y == pytest.approx(largest.mean().to_numpy() * factor)


def test_differences_stand_against_zero(lossy):
    chart = metric_chart(lossy, ["sent_rate"], where={"users": 4}, versus="idnc")
    sent = lossy.trials.query("users == 4").groupby(["policy", "loss"]).sent_rate.mean()
    assert labels(chart) == ["Lex-optimal", "Greedy", ""] and chart.x_label == "Loss probability"
    assert chart.series[1].y == pytest.approx((sent["greedy"] - sent["idnc"]).to_numpy())
    assert chart.series[2].y.tolist() == [0, 0]
    assert chart.panels[0].y_label == "Traffic\nminus IDNC (packets)"
    assert chart.caption == "Traffic: paired differences from IDNC, with 95% intervals."


def test_what_is_not_on_an_axis_gets_panels(lossy):
    by_policy = metric_chart(lossy, where={"users": 3, "loss": 0})
    assert (by_policy.kind, by_policy.categories) == ("points", ["Lex-optimal", "Greedy", "IDNC"])
    assert by_policy.table().policy.tolist() == by_policy.table().x.tolist() == LOSSY["policies"]
    assert [series.x.tolist() for series in by_policy.series] == [[0], [1], [2]]
    assert by_policy.series[1].look.color == "#D55E00"
    by_loss = metric_chart(lossy, curves="loss", policies=["greedy", "lex-optimal"])
    assert titles(by_loss) == ["Greedy", "Lex-optimal"]
    assert labels(by_loss) == ["Loss probability: 0", "Loss probability: 0.2"]
    assert titles(metric_chart(lossy, curves="loss", policies=["greedy"])) == [""]


def test_percentages_paired_keys_and_sampled_rates(planned):
    chart = metric_chart(planned)
    assert (chart.x_label, chart.series[0].x.tolist()) == ("Budget above the minimum (%)", [10, 50])
    assert titles(chart) == ["Users: 3; Packets: 4", "Users: 4; Packets: 5"]
    assert labels(chart) == ["Greedy", "Shapley (sampled)"]
    by_users = metric_chart(planned, x="users")
    assert titles(by_users) == ["Budget above the minimum: 50%", "Budget above the minimum: 10%"]
    assert labels(metric_chart(planned, where={"users": 3})) == ["Greedy", "Shapley"]


def test_named_values_are_categories_and_numbers_have_units(tmp_path):
    grid = {"radio": ["wifi", "nrf52840"], "packet_bytes": [20]}
    chart = metric_chart(sweep(LOSSY | {"sweep": grid}, tmp_path, trials=1))
    assert chart.categories == ["Wi-Fi", "nRF52840"] and titles(chart) == ["Packet size: 20 bytes"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": []}, "y is empty"),
        ({"x": "loss", "log_x": True}, "positive numbers"),
        ({"x": "policy", "log_x": True}, "positive numbers"),
        ({"policies": ["idnc"], "versus": "idnc"}, "no policy is left"),
        ({"y": ["jain", "gini"], "cdf": True}, "one metric"),
    ],
)
def test_impossible_charts_are_refused(lossy, options, message):
    with pytest.raises(ccde.InputError, match=message):
        metric_chart(lossy, **options)


def test_one_axes_shows_one_panel(lossy):
    with pytest.raises(ccde.InputError, match="one panel"):
        ccde.plot_metric(lossy, ax=new())
    ax = ccde.plot_metric(lossy, where={"loss": 0}, ax=new(), log_x=True)
    assert (ax.get_xlabel(), ax.get_xscale()) == ("Users", "log")
    assert ax.get_title() == "Loss probability: 0"
    assert_legible(ax.figure)
    ax = ccde.plot_metric(lossy, curves="loss", policies=["greedy"], ax=new())
    assert ax.get_xlabel() == "Users"


def test_an_overlay_keeps_the_units_until_the_axes_are_cleared(lossy):
    ax = ccde.plot_metric(lossy, "compute_j", where={"loss": 0}, ax=new())
    assert ccde.plot_user_energy(lossy, ax=ax).get_ylabel() == "Energy (J)"
    ax.clear()
    assert ccde.plot_user_energy(lossy, ax=ax).get_ylabel() != "Energy (J)"


def test_users_are_ranked_within_each_trial(lossy, planned):
    ax = ccde.plot_user_energy(lossy, {"users": 4}, new())
    factor = {"Energy (mJ)": 1e3, "Energy (µJ)": 1e6}[ax.get_ylabel()]
    rows = lossy.users.query("users == 4 and loss == 0.2 and policy == 'greedy'")
    ranked = np.sort(rows.energy_j.to_numpy().reshape(4, 4))[:, ::-1].mean(axis=0)
    assert ax.lines[1].get_xydata() == pytest.approx(np.c_[[1, 2, 3, 4], ranked * factor])
    assert titles(user_chart(lossy)) == [f"Users: 5; Loss probability: {p}" for p in (0, 0.2)]
    rates = user_chart(planned)
    assert [panel.y_label for panel in rates.panels] == ["Rate (packets)"] * 4
    assert rates.series[0].y[0] == pytest.approx(
        planned.trials.query("policy == 'greedy'").max_rate[:4].mean()
    )


def test_a_distribution_steps_through_the_rows(lossy):
    ax = ccde.plot_metric(lossy, "duration_s", ax=new(), policies=["idnc"], cdf=True)
    factor = {"ms": 1e3, "µs": 1e6}[re.search(r"\((.s)\)", ax.get_xlabel())[1]]
    rows = lossy.trials.query("users == 5 and loss == 0.2 and policy == 'idnc'")
    times = np.array([float(f"{time:.3g}") for time in rows.duration_s])
    steps = [(times.min(), 0), *((time, (times <= time).mean()) for time in np.unique(times))]
    assert ax.lines[0].get_xydata() == pytest.approx(np.array(steps) * [factor, 1])
    assert labels(cdf_chart(lossy, where={"loss": 0.2})) == ["Lex-optimal", "Greedy"]


def test_failures_and_cut_offs_are_named(failing, tmp_path):
    assert labels(user_chart(failing))[0] == "Lex-optimal (some runs failed)"
    assert labels(user_chart(failing, {"loss": 0}))[0] == "Lex-optimal"
    series = metric_chart(failing).series[0]
    assert (series.label, series.failed.tolist()) == ("Lex-optimal", [0, 3])
    with pytest.warns(ccde.InputWarning, match="lower bounds"):
        lifetime = sweep(LIFETIME, tmp_path, trials=1)
    assert labels(cdf_chart(lifetime, ["lifetime"]))[:2] == [
        "Greedy",
        "Lex-optimal (≥, some cut off)",
    ]


def body(table):
    parts = re.findall(r"(?s)\\midrule\n(.*?)\n\\bottomrule", table)
    return [[row.removesuffix(r" \\").split(" & ") for row in part.split("\n")] for part in parts]


def test_a_latex_table_holds_the_chosen_rows(lossy):
    where = {"users": 4, "loss": 0.2}
    table = ccde.latex_table(lossy, ["sent_rate"], where=where, policies=["greedy"], versus="idnc")
    (((*heads, cell),),) = body(table)
    assert heads == ["Greedy"] and "Users: 4; " in table and "minus that of IDNC" in table
    sent = lossy.trials.query("users == 4 and loss == 0.2").groupby("policy").sent_rate.mean()
    mean = float(cell.partition("\\,")[0].replace("$", ""))
    assert mean == pytest.approx(sent["greedy"] - sent["idnc"], abs=0.051)
    assert "table*" not in table and r"Means of 4 trials, with 95\% intervals." in table
    assert r"{@{}c@{}}Traffic\\(packets)\end" in table


def test_a_wide_table_is_split_and_repeats_its_keys(lossy):
    metrics = lossy.scenario.metrics
    table = ccde.latex_table(lossy, metrics)
    parts = body(table)
    assert r"\begin{table*}" in table and r"\caption{lossy}" in table
    assert all([row[:3] for row in part] == [row[:3] for row in parts[0]] for part in parts)
    columns = [len(part[0]) - 3 for part in parts]
    assert sum(columns) == len(metrics) and all(4 <= count <= 9 for count in columns[:-1])
    assert len(parts) > 2


def test_the_standard_charts_suit_the_study(lossy, planned):
    def quantities(results):
        charts = report.standard_charts(results)
        return {name: re.split("[:,]", chart.caption)[0] for name, chart in charts.items()}

    assert quantities(lossy) == {
        "fairness": "Jain's index of traffic",
        "traffic": "Traffic; Largest load",
        "user-energy": "Energy of each user",
        "largest-rate": "Largest load",
    }
    assert quantities(planned) == {
        "main": "Gini coefficient of rates",
        "fairness": "Jain's index of rates",
        "user-rates": "Rate of each user",
        "largest-rate": "Largest rate",
    }


def test_the_report_holds_the_tables(failing, monkeypatch):
    monkeypatch.setattr(report, "write_chart", lambda *_: {"png": b"picture"})
    page = report.write_report(failing).read_text("utf-8")
    assert re.findall(r'width="(\d+)"', page) == ["490", "980", "980", "980"]
    assert page.count("base64,cGljdHVyZQ==") == 4
    tables = {
        title: [re.findall("<td>(.*?)</td>", row) for row in rest.split("<tr>")[1:]]
        for title, rest in re.findall(r"(?s)<h2>([^<]*)</h2>((?:(?!<h2>).)*?)</table>", page)
    }
    sent = failing.trials.query("loss == 0").groupby("policy").sent_rate.mean()
    assert float(tables["Summary"][0][2].split()[0]) == pytest.approx(sent["lex-optimal"], abs=0.51)
    assert [row[:3] for row in tables["Paired differences"]] == [
        [loss, "Lex-optimal", "IDNC"] for loss in ("0", "0.5")
    ]
    assert ["0.5", "Lex-optimal", "round-limit", "3"] in tables["Trials that failed"]
    assert ["trials", "<code>3</code>"] in tables["Scenario"]
    assert ["name", "<code>&quot;failing&quot;</code>"] in tables["Scenario"]
    stored = pd.read_csv(failing.folder / "summary.csv")
    assert stored["mean"].tolist() == pytest.approx(failing.summary["mean"].tolist(), nan_ok=True)


def test_a_table_is_as_wide_as_the_widest_text_of_each_column():
    table = Table({"Load": ["1 ± 2", "3"], "Total energy": ["1", "2"]}, [], {}, [])
    # "1 ± 2" has a wide sign and two spaces. The second header breaks before "energy", with its r.
    assert _width(table) == pytest.approx(4.1 * (5.6 - 2 / 2 + 6 - 1 / 3) + 2 * 7)


def test_the_report_names_input_files_without_their_content(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "write_chart", lambda *_: {"png": b""})
    monkeypatch.chdir(tmp_path)
    ccde.load_instance("paper").save("mine.toml")
    results = sweep(PLANNED | {"source": {"instance": "mine.toml"}}, "out", trials=1)
    page = report.write_report(results).read_text("utf-8")
    (digest,) = results.scenario.inputs
    assert f"<td>inputs</td><td><code>[&quot;{digest}&quot;]</code>" in page


def test_a_reference_among_differences_is_measured_from_the_same_policy(lossy):
    options = {"versus": "idnc", "reference": "min_sum_rate"}
    line = metric_chart(lossy, ["sent_rate"], where={"loss": 0.2}, **options).series[-1]
    rows = lossy.trials.query("loss == 0.2 and policy == 'idnc'")
    gaps = (rows.min_sum_rate - rows.sent_rate).groupby(rows.users).mean()
    assert line.y == pytest.approx(gaps.tolist()) and gaps.min() < 0


def test_a_reference_is_drawn_only_in_its_own_unit(lossy):
    chart = metric_chart(lossy, ["jain", "sum_rate"], where={"loss": 0}, reference="min_sum_rate")
    assert [len(panel.series) for panel in chart.panels] == [3, 4]
    with pytest.warns(UserWarning, match="its unit is not that of the y axis"):
        assert len(labels(metric_chart(lossy, ["jain"], reference="min_sum_rate"))) == 3


def test_a_logarithmic_axis_has_no_line_at_zero(lossy):
    with pytest.warns(UserWarning, match="differences that are 0 or less"):
        chart = metric_chart(lossy, ["jain"], versus="lex-optimal", log_y=True)
    assert labels(chart) == ["Greedy", "IDNC"]
    with pytest.warns(UserWarning, match="the reference 0 is not drawn"):
        assert len(labels(metric_chart(lossy, ["jain"], reference=0, log_y=True))) == 3


def test_a_scenarios_policies_and_labels_hold_in_the_whole_report(tmp_path):
    figure = {"policies": ["greedy"], "labels": {"greedy": "Baseline"}}
    results = sweep(PLANNED | {"figure": figure}, tmp_path)
    assert list(map(labels, report.standard_charts(results).values())) == [["Baseline"]] * 3
    assert "differences from Baseline," in metric_chart(results, versus="greedy").caption
    assert "from Old," in metric_chart(results, versus="greedy", labels={"greedy": "Old"}).caption
    opening = " ".join(report._opening_html(results, read_check(results), []))
    assert "compares Lex-optimal and Baseline" in opening and "Greedy" not in opening


def test_a_users_rate_policy_on_a_network_is_known_to_give_rates(tmp_path):
    def mine(region):
        return ccde.lex_optimal(region)

    scenario = PLANNED | {"simulate": True, "policies": [mine], "network": {"links": "line"}}
    results = sweep(scenario, tmp_path, trials=1)
    opening = " ".join(report._opening_html(results, read_check(results), []))
    assert "Every result rests on an all-knowing scheme" in opening
