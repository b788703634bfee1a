"""The table of leads and the report's opening, against differences worked out by hand."""

import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import ccde_sim as ccde
from ccde_sim.experiments.statistics import PointStatistics
from ccde_sim.figures import report
from ccde_sim.results.leads import leads_table
from ccde_sim.results.phrases import which_points
from ccde_sim.results.results import Results
from ccde_sim.results.significance import corrected
from ccde_sim.results.summing_up import failures, studied
from ccde_sim.results.verdicts import Check, read_check
from tests.results.sweeps import FAILING, LIFETIME, sweep

DATA = Path(__file__).parent.parent / "data"
TWO = ["lex-optimal", "greedy"]
THREE = [*TWO, "shapley"]


def made(metric, points, policies=TWO, **keys):
    """Results in which a metric has these values, by point, policy and trial."""
    values = np.array(points, float)
    document = {"policies": policies, "trials": values.shape[2], "figure": {"y": metric}} | keys
    if len(points) > 1:
        document["sweep"] = {"users": list(range(3, 3 + len(points)))}
    results = Results.__new__(Results)
    results.scenario = scenario = ccde.load_scenario(document)
    results.keys, results.revision = list(scenario.grid), scenario.revision
    results.statistics = []
    for at_point in values:
        block = np.zeros((scenario.trials, len(policies), len(scenario.metrics)))
        block[:, :, scenario.metrics.index(metric)] = at_point.T
        names = list(scenario.policies) * scenario.trials
        results.statistics.append(PointStatistics(scenario.policies))
        results.statistics[-1].add(pa.table({"policy": names, "x": [[]] * len(names)}), block, "x")
    return results


def rows_of(results, metric):
    """The table's rows for one metric, without its name."""
    table = leads_table(results, Check(corrected(results, [metric]), 0, [], []))
    return [tuple(row) for row in table.drop(columns="Metric").values]


def rows(metric, points, policies=TWO, **keys):
    return rows_of(made(metric, points, policies, **keys), metric)


# With three trials t is 4.303, so differences d - 1, d, d + 1 are significant if |d| > 2.484.
def test_significance_is_that_of_the_paired_interval():
    assert rows("max_sent", [[[10, 20, 30], [11.5, 22.5, 33.5]]]) == [
        ("Lex-optimal", "11% below Greedy")
    ]
    assert rows("max_sent", [[[10, 20, 30], [11.4, 22.4, 33.4]]]) == [
        ("none: no clear difference", "")
    ]


def test_a_lead_must_survive_the_correction_for_all_points():
    points = [[[10, 20, 30], [11.5, 22.5, 33.5]], [[10, 20, 30], [9, 20, 31]]]
    assert rows("max_sent", points) == [("all points", "none: no clear difference", "")]


def test_the_leader_changes_from_point_to_point():
    ten = [10, 10, 10]
    points = [[ten, [19, 20, 21]], [ten, [39, 40, 41]], [ten, [4, 5, 6]], [ten, [9, 10, 11]]]
    assert rows("max_sent", [*points, [ten, ten]]) == [
        ("users: 3 or 4", "Lex-optimal", "50% to 75% below Greedy"),
        ("users: 5", "Greedy", "50% below Lex-optimal"),
        ("users: 6", "none: no clear difference", ""),
        ("users: 7", "none: they tie", ""),
    ]


def test_the_margin_is_over_the_next_policy():
    points = [[[0.8] * 8, [0.5] * 8, [1] * 8]]
    assert rows("sent_jain", points, THREE) == [("Shapley", "25% above Lex-optimal")]


def test_a_shared_lead_has_the_margin_of_its_last_member():
    points = [[[10] * 9, [20] * 9, [7, 11, 15] * 3]]
    assert rows("energy_j", points, THREE) == [("Lex-optimal, Shapley", "45% below Greedy")]


def test_the_lowest_mean_is_no_lead_unless_it_beats_every_other():
    points = [[[10] * 9, [12] * 9, [1, 11, 21] * 3]]
    assert rows("max_sent", points, THREE) == [("none over all others", "")]


def test_rounding_errors_are_a_tie():
    assert rows("sum_rate", [[[0.3] * 3, [0.1 + 0.2] * 3]]) == [("none: they tie", "")]


def test_one_trial_shows_no_significance():
    results = made("max_sent", [[[3], [4]]])
    assert rows_of(results, "max_sent") == [("Lex-optimal", "25% below Greedy (one trial)")]
    assert "&nbsp;*" not in "".join(report._differences_html(results, ["max_sent"]))


def test_one_policy_has_no_leads():
    assert rows("max_sent", [[[1, 2]], [[4, 6]]], ["greedy"]) == []


def test_missing_values_give_no_percentage_of_other_trials():
    nan = np.nan
    points = [[[1] * 8, [3] * 7 + [nan], [nan] * 8]]
    assert rows("duration_s", points, THREE) == [("Lex-optimal", "2 s below Greedy")]
    assert rows("duration_s", [[[1, nan], [nan, 3]]]) == [("open: too few trials", "")]


def smallest(allocation):
    return float(min(allocation.rates))


def test_a_metric_of_ones_own_is_highest_and_not_best():
    results = made("smallest", [[[1] * 6, [3] * 6]], metrics=[smallest])
    table = leads_table(results, Check(corrected(results, ["smallest"]), 0, [], []))
    assert table.values.tolist() == [["Smallest (highest)", "Greedy", "200% above Lex-optimal"]]


@pytest.mark.filterwarnings("ignore:.*max_exchanges")
def test_cut_off_lifetimes(tmp_path):
    # The lifetimes are 3, 6 and 12, and the second point cuts them off at 5.
    assert rows_of(sweep(LIFETIME, tmp_path, trials=9), "lifetime") == [
        ("limit on exchanges: 20", "Battery-optimal", "100% above Lex-optimal"),
        (
            "limit on exchanges: 5",
            "Lex-optimal, Battery-optimal",
            "at least 2 exchanges above Greedy",
        ),
    ]


def test_a_lead_that_comes_from_failing_says_so(tmp_path):
    results = sweep(FAILING | {"trials": 8, "sweep": {"loss": [0.5]}}, tmp_path)
    assert rows_of(results, "sent_rate")[0][0] == "Lex-optimal (with failed runs)"
    failed = results.trials.query("not omniscient").policy.tolist()
    assert failures(results).startswith(
        f"Some runs failed: 8 of 8 for Lex-optimal, {failed.count('idnc')} of 8 for IDNC."
    )


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        (range(10), "all points"),
        ([1, 3, 5, 7, 9], "radio: CC2420"),
        ([2, 4, 6], "users: 4 to 6; radio: Wi-Fi"),
        ([0, 3], "users: 3, radio: Wi-Fi; users: 4, radio: CC2420"),
        ([0, 3, 4, 7, 8], "5 of 10 points"),
    ],
)
def test_points_in_words(places, expected):
    grid = {"users": [3, 4, 5, 6, 7], "radio": ["wifi", "cc2420"]}
    assert which_points(ccde.load_scenario({"sweep": grid}), places) == expected


def test_what_the_results_rest_on():
    def said(policies, **keys):
        return studied(made("jain", np.ones((1, len(policies), 2)), policies, **keys))

    assert said(TWO).startswith(
        "This study compares Lex-optimal and Greedy, in 2 trials. "
        "Every result rests on an all-knowing scheme"
    )
    assert "rates only" in said(TWO, simulate=False)
    mixed = said(["greedy", "guided", "gossip"], network={"protocol": "local"})
    assert "of Greedy and Gossip rest on a protocol" in mixed
    assert "of Guided rest on an all-knowing scheme" in mixed


def test_a_folder_tells_own_rates_from_other_functions(tmp_path):
    def even(region):
        return ccde.lex_optimal(region)

    @ccde.protocol
    def silent(me):
        yield me.wait(me.slot_s)

    study = {"trials": 1, "policies": [even, silent], "source": {"users": 3, "packets": 4}}
    sweep(study, tmp_path)
    said = studied(ccde.load_results(tmp_path))
    assert "of even rest on an all-knowing" in said and "of silent rest on a function" in said


def test_the_table_stars_the_significant_differences_and_keeps_names_as_text():
    policies = [*TWO, {"name": "<i>x", "policy": "greedy", "split": 2}]
    results = made("max_rate", [[[10, 10, 10], [12, 13, 14], [11, 12, 13]]], policies)
    table = "".join(report._differences_html(results, ["max_rate"]))
    assert re.findall("<strong>(.*?)&nbsp;\\*", table) == ["-3.0 ± 2.5", "1"]
    assert "<td>-2.0 ± 2.5</td>" in table
    page = table + "".join(report._opening_html(results, Check({}, 0, [], []), []))
    assert "<i>" not in page and "&lt;i&gt;x" in page


@pytest.mark.parametrize("folder", ["format-1", "revision-1/rates-only", "revision-2/lossy-links"])
def test_older_folders_get_an_opening(folder, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        results = ccde.load_results(shutil.copytree(DATA / folder, tmp_path / "old"))
    opening = "".join(report._opening_html(results, read_check(results), []))
    assert f"come from revision {results.revision} of" in opening
    assert ("<h2>Leads</h2>" in opening) == (len(results.scenario.policies) > 1)
    assert not re.search(r"\bnan\b", opening)
