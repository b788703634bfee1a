"""The report's sentences, against differences worked out by hand."""

import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from ccde_sim.results.findings import cautions, finding, findings, studied

import ccde_sim as ccde
from ccde_sim.experiments.statistics import PointStatistics
from ccde_sim.figures import report
from ccde_sim.results.phrases import at_points
from ccde_sim.results.results import Results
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


def said_of(results, metric):
    return " ".join(finding(results, metric).statements)


def text(metric, points, policies=TWO, **keys):
    return said_of(made(metric, points, policies, **keys), metric)


# With three trials t is 4.303, so differences d - 1, d, d + 1 are significant if |d| > 2.484.
def test_significance_is_that_of_the_paired_interval():
    assert text("max_rate", [[[10, 20, 30], [11.5, 22.5, 33.5]]]) == (
        "Lex-optimal is lower than Greedy, by 2.5 packets (11%)."
    )
    assert text("max_rate", [[[10, 20, 30], [11.4, 22.4, 33.4]]]) == "No difference is significant."


def test_the_winner_changes_from_point_to_point():
    ten = [10, 10, 10]
    points = [[ten, [19, 20, 21]], [ten, [39, 40, 41]], [ten, [4, 5, 6]], [ten, [9, 10, 11]]]
    assert text("max_rate", [*points, [ten, ten]]) == (
        "Lex-optimal is lower than Greedy at 2 of 5 points (users: 3 or 4), "
        "by 10 to 30 packets (50% to 75%). "
        "Greedy is lower than Lex-optimal at 1 of 5 points (users: 5), by 5 packets (50%). "
        "At 1 of 5 points (users: 7), the policies tie. "
        "At 1 of 5 points (users: 6), no difference is significant."
    )


def test_the_winner_need_not_be_the_first_policy():
    results = made("jain", [[[0.8] * 2, [0.5] * 2, [1, 1]]], THREE)
    assert finding(results, "jain") == (
        "Jain's index of rates (higher is better)",
        ["Shapley is highest: 0.2 (25%) above Lex-optimal, and 0.5 (100%) above Greedy."],
    )


def test_a_shared_lead_in_scaled_units():
    joules = np.array([[[10, 10, 10], [20, 20, 20], [9, 11, 13]]]) / 1000
    assert text("energy_j", joules, THREE) == (
        "Lex-optimal and Shapley are lower than Greedy, by 9 to 10 mJ (45% to 50%). "
        "They do not differ significantly from each other."
    )


def test_the_lowest_mean_is_no_win_unless_it_beats_every_other():
    assert text("max_rate", [[[10, 10, 10], [12, 12, 12], [1, 11, 21]]], THREE) == (
        "No policy is significantly lower than all the others. "
        "But Lex-optimal is lower than Greedy there, by 2 packets (17%)."
    )


def test_rounding_errors_are_a_tie():
    assert text("sum_rate", [[[0.3] * 3, [0.1 + 0.2] * 3]]) == "The policies tie."


def test_one_trial_shows_no_significance():
    results = made("max_rate", [[[3], [4]]])
    assert said_of(results, "max_rate") == (
        "Lex-optimal is lower than Greedy, by 1 packet (25%), "
        "but one trial or instance cannot show significance."
    )
    assert cautions(results) == []
    assert "&nbsp;*" not in "".join(report._differences_html(results, ["max_rate"]))


def test_one_policy_has_means_only():
    results = made("max_rate", [[[1, 2]], [[4, 6]]], ["greedy"])
    assert findings(results)[0] == (
        "Largest rate",
        ["The mean is 1.5 to 5 packets at both points."],
    )
    assert cautions(results) == []


def test_missing_values_are_named_and_give_no_percentage_of_other_trials():
    nan = np.nan
    assert text("duration_s", [[[1, 1, 1], [3, 3, nan], [nan] * 3]], THREE) == (
        "Lex-optimal is lower than Greedy, by 2 s. There is no value to compare for Shapley."
    )
    unpaired = text("duration_s", [[[1, nan], [nan, 3]]])
    assert unpaired == "Too few trials pair up to tell the order."


def smallest(allocation):
    return float(min(allocation.rates))


def test_a_metric_of_ones_own_is_higher_and_not_better():
    results = made("smallest", [[[1, 1], [3, 3]]], metrics=[smallest])
    assert findings(results)[0] == ("Smallest", ["Greedy is higher than Lex-optimal, by 2 (200%)."])


@pytest.mark.filterwarnings("ignore:.*max_exchanges")
def test_cut_off_lifetimes(tmp_path):
    # The lifetimes are 3, 6 and 12, and the second point cuts them off at 5.
    assert said_of(sweep(LIFETIME, tmp_path), "lifetime") == (
        "Battery-optimal is highest at 1 of 2 points (limit on exchanges: 20): "
        "6 exchanges (100%) above Lex-optimal, and 9 exchanges (300%) above Greedy. "
        "Lex-optimal and Battery-optimal are higher than Greedy at 1 of 2 points "
        "(limit on exchanges: 5), by at least 2 exchanges. "
        "Cut-off lifetimes leave their own order open."
    )


def test_a_lead_that_comes_from_failing_says_so(tmp_path):
    results = sweep(FAILING | {"trials": 8, "sweep": {"loss": [0.5]}}, tmp_path)
    said = said_of(results, "sent_rate")
    assert said.startswith("Lex-optimal is lower than IDNC")
    assert said.endswith("Runs of Lex-optimal failed there, which may explain that.")
    failed = results.trials.query("not omniscient").policy.tolist()
    assert cautions(results)[0].startswith(
        f"Some runs failed: 8 of 8 for Lex-optimal, {failed.count('idnc')} of 8 for IDNC."
    )


def test_the_count_of_comparisons():
    # Two points, three pairs and three metrics.
    results = made("jain", np.ones((2, 3, 2)), THREE, simulate=False)
    assert "the 18 comparisons" in cautions(results)[-1] and "1 in 20" in cautions(results)[-1]


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        (range(10), " at all 10 points"),
        ([1, 3, 5, 7, 9], " at 5 of 10 points (radio: CC2420)"),
        ([2, 4, 6], " at 3 of 10 points (users: 4 to 6; radio: Wi-Fi)"),
        ([0, 3], " at 2 of 10 points (users: 3, radio: Wi-Fi; users: 4, radio: CC2420)"),
        ([0, 3, 4, 7, 8], " at 5 of 10 points"),
    ],
)
def test_points_in_words(places, expected):
    grid = {"users": [3, 4, 5, 6, 7], "radio": ["wifi", "cc2420"]}
    assert at_points(ccde.load_scenario({"sweep": grid}), places) == expected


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
    page = table + "".join(report._opening_html(results))
    assert "<i>" not in page and "&lt;i&gt;x" in page


@pytest.mark.parametrize("folder", ["format-1", "revision-1/rates-only", "revision-2/lossy-links"])
def test_older_folders_get_an_opening(folder, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        results = ccde.load_results(shutil.copytree(DATA / folder, tmp_path / "old"))
    opening = "".join(report._opening_html(results))
    assert f"come from revision {results.revision} of" in opening
    assert opening.count("<h3>") == 3 and not re.search(r"\bnan\b", opening)
