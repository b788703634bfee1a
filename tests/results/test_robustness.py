"""The robustness check, on small studies in which the effects are planted."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ccde_sim as ccde
from ccde_sim.experiments import runner
from ccde_sim.results.leads import leads_table, overturned_table
from ccde_sim.results.significance import Difference
from ccde_sim.results.verdicts import judged, read_check
from ccde_sim.scenario.changes import plan_changes
from ccde_sim.scenario.keys import KEYS
from tests.results.sweeps import LIFETIME, sweep


def with_extra(region, packets):
    return ccde.lex_optimal(region.with_sum_rate(region.min_sum_rate + packets))


def steady(region):
    return with_extra(region, 100)


def planted(region, rng, lead=0, noise=1):
    """Its sum-rate is `lead` below that of `steady`, on average."""
    if lead == 13:
        raise ZeroDivisionError("unlucky")
    return with_extra(region, 100 - lead + noise * int(rng.integers(-3, 4)))


SMALL = {"source": {"users": 3, "packets": 4}}
PLANTED = SMALL | {"simulate": False, "trials": 12, "policies": [planted, steady]}
NO_ASSUMPTIONS = {name: [] for name, option in KEYS.items() if option.alternatives}
AHEAD = PLANTED | {"allocation": {"lead": 8}}
SENT = SMALL | {"trials": 2, "policies": ["lex-optimal", "idnc"], "coding": {"packet_bytes": 20}}


def check(results, metric="sum_rate", vary=None, **options):
    """With `vary`, nothing else is tried."""
    vary = NO_ASSUMPTIONS | vary if vary else None
    return ccde.robustness(results, metrics=[metric], vary=vary, report=False, **options)


def verdicts(table):
    return dict(zip(zip(table.assumption, table.value), table.verdict))


def tried(study):
    """By change and policy, the places of the points that are swept again."""
    return {
        (key, label): {name: list(one.places) for one in sweeps for name in one.scenario.policies}
        for key, label, sweeps in plan_changes(ccde.load_scenario(study))
    }


def leads(results):
    results = ccde.load_results(results.folder)
    table = leads_table(results, read_check(results))
    return table.set_index("Metric")


@pytest.fixture
def computed(monkeypatch):
    """The policy of each row that is computed to be stored."""
    rows, start = [], runner.Task.__init__

    def counting(task, *arguments, **keys):
        start(task, *arguments, **keys)
        rows.extend(task.policies * len(task.trials))

    monkeypatch.setattr(runner.Task, "__init__", counting)
    return rows


def test_a_lead_holds_vanishes_reverses_or_drowns_in_noise(tmp_path):
    results = sweep(AHEAD, tmp_path)
    table = check(results, vary={"lead": [5, 0, -8], "noise": [25]})
    assert verdicts(table) == {
        ("lead", 5): "holds",
        ("lead", 0): "vanishes",
        ("lead", -8): "reverses",
        ("noise", 25): "unclear",
    }
    # The draws are the same, so each difference moves by just what was planted.
    assert (table["mean"] - table.before)[:3].tolist() == pytest.approx([3, 8, 16])
    assert leads(results).loc["Sum-rate", "Overturned by"] == (
        "lead = -8 (reverses); lead = 0 (vanishes); too few trials to tell: noise = 25"
    )
    assert leads(results).loc["Largest rate", "Overturned by"] == "not checked"
    assert overturned_table(results, read_check(results)).values.tolist() == [
        ["lead = -8", "Sum-rate", "planted over steady", "reverses"],
        ["lead = 0", "Sum-rate", "planted over steady", "vanishes"],
    ]


def test_without_a_lead_one_appears_or_the_tie_stays(tmp_path):
    results = sweep(PLANTED, tmp_path)
    table = check(results, vary={"lead": [-8], "noise": [2]})
    assert verdicts(table) == {("lead", -8): "appears", ("noise", 2): "tie"}
    assert overturned_table(results, read_check(results)).Lead.tolist() == ["steady over planted"]
    assert leads(results).loc["Sum-rate", "Overturned by"] == "lead = -8 (a lead appears)"
    check(results, vary={"noise": [2]})
    assert leads(results).loc["Sum-rate", "Overturned by"] == ""


def test_before_and_after_are_on_the_same_trials(tmp_path):
    results = sweep(AHEAD, tmp_path / "study")
    [row] = check(results, trials=5, vary={"noise": [2]}).itertuples()
    changed = sweep(AHEAD | {"allocation": {"lead": 8, "noise": 2}}, tmp_path / "changed")
    before, after = (
        one.trials.pivot(index="trial", columns="policy", values="sum_rate").eval(
            "planted - steady"
        )
        for one in (results, changed)
    )
    assert row.n == 5 and row.before == pytest.approx(before[:5].mean())
    assert row.before != pytest.approx(before.mean())
    interval = stats.ttest_1samp(after[:5], 0).confidence_interval()
    assert [row.mean, row.low, row.high] == pytest.approx([after[:5].mean(), *interval])


def test_too_few_trials_leave_even_a_lost_lead_unclear(tmp_path):
    results = sweep(PLANTED | {"trials": 60, "allocation": {"lead": 2}}, tmp_path)
    assert check(results, trials=2, vary={"lead": [0]}).verdict.tolist() == ["unclear"]
    assert check(results, vary={"lead": [0]})[["n", "verdict"]].values.tolist() == [
        [50, "vanishes"]
    ]


def test_a_lead_of_one_trial_is_not_said_to_stand(tmp_path):
    results = sweep(AHEAD | {"trials": 1}, tmp_path)
    assert check(results, vary={"lead": [-8]}).verdict.tolist() == ["unclear"]
    assert leads(results).loc["Sum-rate", "Overturned by"] == "too few trials to tell: lead = -8"


def test_a_change_that_makes_runs_fail(tmp_path):
    results = sweep(SENT, tmp_path)
    table = check(results, "duration_s", vary={"battery_j": [1e-9], "listen": ["needed"]})
    [row] = table.query("assumption == 'battery_j'").itertuples()
    assert (row.verdict, row.failed, row.n) == ("fails", 4, 0)
    assert table.query("assumption == 'listen'").failed.tolist() == [0]


@pytest.mark.parametrize("where", ["here", "threads", "workers", "dask"])
def test_an_error_in_a_trial_is_a_finding_wherever_it_runs(tmp_path, where):
    results, vary = sweep(AHEAD, tmp_path), {"lead": [13, 0]}
    with pytest.warns(ccde.InputWarning, match="with lead = 13, a run stopped.*ZeroDivisionError"):
        if where == "dask":
            distributed = pytest.importorskip("distributed")
            options = {"processes": False, "n_workers": 1, "dashboard_address": None}
            with distributed.Client(**options) as client:
                table = check(results, vary=vary, executor=client)
        elif where == "threads":
            with ThreadPoolExecutor(2) as pool:
                table = check(results, vary=vary, executor=pool)
        else:
            table = check(results, vary=vary, workers=2 if where == "workers" else None)
    assert table.verdict.tolist() == ["fails", "vanishes"]
    assert np.isnan(table["mean"][0]) and table["mean"][1] == pytest.approx(table.before[1] + 8)


def test_a_warning_names_its_change_and_comes_once(tmp_path):
    def wary(region, level=0):
        if level:
            warnings.warn(f"level {level} is high", ccde.InputWarning, stacklevel=1)
        return steady(region)

    results = sweep(PLANTED | {"trials": 2, "policies": [wary, steady]}, tmp_path)
    with pytest.warns(ccde.InputWarning, match="^with level = 1, level 1 is high") as told:
        check(results, vary={"level": [1, 2]})
    assert len(told) == 1


def test_an_error_of_the_machines_is_no_finding(tmp_path):
    class Full(ThreadPoolExecutor):
        def submit(self, *arguments, **keys):
            raise ccde.InputError("the queue is full")

    with Full() as pool, pytest.raises(ccde.InputError, match="queue is full"):
        check(sweep(AHEAD, tmp_path), vary={"lead": [0]}, executor=pool)


def test_only_what_a_change_can_touch_is_tried():
    found = tried(SENT | {"policies": ["greedy", "idnc", "local"], "sweep": {"loss": [0, 0.2]}})
    both = [0, 1]
    assert found["split", 1] == found["order", "random"] == {"greedy": both}
    assert found["repair", "own"] == {"greedy": [1]}
    assert found["feedback", "free"] == {"greedy": [1], "idnc": [1]}
    assert found["loss_burst", 5] == {"greedy": [1], "idnc": [1], "local": [1]}
    assert found["listen", "needed"] == {"greedy": both, "idnc": both}
    for change in [("until", "quiet"), ("clocks", "own"), ("pace", 0.5), ("pace", 2)]:
        assert found[change] == {"local": both}
    assert not {("split", "auto"), ("duty_window_s", 3600), ("capture", "none")} & set(found)


def test_only_the_touched_rows_are_computed(tmp_path, computed):
    results = sweep(AHEAD, tmp_path)
    computed.clear()
    check(results, trials=4, vary={"lead": [0, 1]})
    assert computed == ["planted"] * 8


@pytest.mark.filterwarnings("ignore::ccde_sim.InputWarning")
@pytest.mark.parametrize("network", [{}, {"loss": 0.2}, {"links": "line", "radio": "cc2420"}])
def test_rows_that_are_said_to_be_untouched_are_equal(tmp_path, network):
    policies = ["lex-optimal", "greedy", "uncoded", "guided", "local"]
    study = ccde.load_scenario(SENT | {"policies": policies, "network": network})
    rows, found = sweep(study, tmp_path / "study").trials, tried(study)
    compared = 0
    for key, option in KEYS.items():
        for value in (0.5, 2) if callable(option.alternatives) else option.alternatives:
            left = [one for one in policies if one not in found.get((key, value), ())]
            if key == "listen":  # A protocol cannot sleep by foresight.
                left.remove("local")
            if value == study.settings[key] or not left:
                continue
            changed = replace(study, settings={**study.settings, key: value}, policies=tuple(left))
            again = sweep(changed, tmp_path / f"{key}-{value}").trials
            same = rows[rows.policy.isin(left)].reset_index(drop=True)
            pd.testing.assert_frame_equal(again, same, check_dtype=False, check_exact=True, obj=key)
            compared += len(left)
    assert compared > 40


def test_what_a_study_sweeps_or_compares_is_left_alone():
    whole = {"name": "whole", "policy": "lex-optimal", "split": 1}
    study = SENT | {"policies": ["greedy", whole], "sweep": {"listen": ["always", "needed"]}}
    assert list(tried(study)) == [("order", "random")]
    # Asked for by name, the key still changes only the policies that do not set it.
    asked = tried(study | {"robustness": {"split": [2], "order": []}})
    assert asked == {("split", 2): {"greedy": [0, 1]}}


def test_points_that_differ_in_a_parameter_of_another_policy_share_their_rows(tmp_path, computed):
    study = PLANTED | {"policies": [planted, "greedy"], "sweep": {"lead": [1, 50]}}
    results = sweep(study, tmp_path)
    computed.clear()
    table = check(results, vary={"order": ["random"]})
    assert computed == ["greedy"] * 12
    assert table.lead.tolist() == [1, 50] and table["mean"].diff()[1] == pytest.approx(-49)


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("source", "users", 4),
        ("source", "hold_probability", 0.8),
        ("source", "model", "coded-broadcast"),
        ("network", "links", "line"),
        ("network", "links", "links.csv"),
        ("network", "protocol", "local"),
        ("network", "radio", {"preset": "cc2420", "bit_rate": 1000}),
    ],
)
def test_any_key_gives_what_a_sweep_with_it_gives(tmp_path, monkeypatch, table, key, value):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text("from,to,loss\n1,2,0.5\n2,1,0.2\n2,3,0\n3,2,0.1\n")
    study = SENT | {"policies": ["lex-optimal", "guided"]}
    [row] = check(sweep(study, "study"), "max_energy_j", vary={key: [value]}).itertuples()
    changed = sweep(study | {table: study.get(table, {}) | {key: value}}, "changed")
    means = changed.trials.groupby("policy").max_energy_j.mean()
    assert row.mean == pytest.approx(means["lex-optimal"] - means["guided"], rel=1e-9, abs=0)
    assert row.mean != row.before


def test_a_key_of_a_model_of_links_is_tried_where_that_model_is():
    study = SENT | {"sweep": {"links": ["geometric", "line"]}, "robustness": {"link_range": [0.9]}}
    assert tried(study)["link_range", 0.9] == {"lex-optimal": [0], "idnc": [0]}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    study = {"simulate": False, "trials": 3, "sweep": {"users": [3, 4]}}
    return sweep(study | {"policies": ["lex-optimal", "greedy"]}, tmp_path_factory.mktemp("swept"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"los": [0.1]}}, "loss"),
        ({"vary": {"loss": [2]}}, "loss"),
        ({"vary": {"hold_probability": [7]}}, "hold_probability = 7"),
        ({"vary": {"packets": [5, 5]}}, "packets"),
        ({"vary": {"users": [5]}}, "sweeps users already"),
        ({"vary": {"links": ["nowhere.csv"]}}, "nowhere.csv"),
        ({"vary": ["loss"]}, "a list of values for each key"),
        ({"trials": 4}, "only 3 trials"),
        ({"trials": 1}, "trials"),
        ({"metrics": ["energy_j"]}, "metric"),
        ({"functions": {"mine": steady}}, "mine"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(swept, options, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.robustness(swept, report=False, **options)
    assert not (swept.folder / "robustness").exists()


@pytest.mark.parametrize(("key", "value"), [("loss", 0.1), ("link_loss", 0.1), ("packets", 4)])
def test_a_value_that_changes_nothing_is_named(key, value):
    study = SMALL | {"simulate": False, "robustness": {key: [value]}}
    with pytest.warns(ccde.InputWarning, match=f"{key} = {value} is not tried"):
        assert (key, value) not in tried(study)


def test_a_scenario_is_refused_for_a_bad_table_or_checked_after_its_sweep(tmp_path):
    with pytest.raises(ccde.InputError, match=r"\[robustness\].*hold_probability = 7"):
        ccde.load_scenario(AHEAD | {"robustness": {"hold_probability": [7]}})
    table = {"trials": 8, "metrics": ["sum_rate"], "lead": [-8], "split": []}
    [found] = read_check(sweep(AHEAD | {"robustness": table}, tmp_path)).verdicts
    assert (found.verdict, found.after.n) == ("reverses", 8)


def test_one_policy_has_nothing_to_check(tmp_path):
    results = sweep(PLANTED | {"policies": ["greedy"]}, tmp_path)
    with pytest.raises(ccde.InputError, match="only one"):
        check(results)


def test_own_schemes_protocols_and_metrics(tmp_path):
    def in_turn(state):
        while True:
            yield [ccde.Send(user) for user in range(3)]

    @ccde.protocol
    def chatter(me, rng, pace=1):
        for _ in range(8):
            yield me.wait(float(10 / pace * me.slot_s * (1 + rng.random())))
            yield me.send()

    def seconds(run):
        return run.end_s

    study = SENT | {"trials": 8, "policies": [in_turn, chatter], "metrics": [seconds]}
    found = tried(study)
    assert found["listen", "needed"] == {"in_turn": [0]} and found["pace", 2] == {"chatter": [0]}
    folder = sweep(study, tmp_path).folder
    with pytest.raises(ccde.InputError, match="function that the folder does not hold"):
        check(folder, "seconds")
    functions = {"in_turn": in_turn, "chatter": chatter, "seconds": seconds}
    with pytest.raises(ccde.InputError, match="seconds differs"):
        check(folder, "seconds", functions=functions | {"seconds": lambda run: 1.0})
    paces = check(folder, "seconds", functions=functions).query("assumption == 'pace'")
    assert paces.verdict.tolist() == ["holds", "holds"]
    assert (paces["mean"] / paces.before).tolist() == pytest.approx([2, 0.5], rel=0.2)


def test_the_check_continues_and_grows_with_its_study(tmp_path, computed):
    study, vary = AHEAD | {"sweep": {"hold_probability": [0.5]}}, {"lead": [0]}
    results = sweep(study, tmp_path / "grown")
    check(results, trials=5, vary=vary)
    computed.clear()
    first = check(results, vary=vary)
    assert first.equals(check(results, vary=vary)) and computed == ["planted"] * 7

    # More trials leave the check valid. Fewer trials, or other points or policies, do not.
    assert read_check(sweep(study, results.folder, trials=14)).trials == 12
    assert read_check(sweep(study, results.folder, trials=6)).trials == 0
    larger = study | {
        "policies": ["greedy", planted, steady],
        "sweep": {"hold_probability": [0.3, 0.5]},
    }
    results = sweep(larger, results.folder)
    assert read_check(results).trials == 0
    computed.clear()
    grown = check(results, vary=vary)
    assert computed.count("planted") == 12
    assert grown.equals(check(sweep(larger, tmp_path / "fresh"), vary=vary))


def test_a_check_that_was_interrupted_is_not_shown(tmp_path, monkeypatch):
    results = sweep(AHEAD, tmp_path)
    check(results, vary={"lead": [0]})

    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("ccde_sim.experiments.check_folder.compute", interrupted)
    with pytest.raises(KeyboardInterrupt):
        check(results, vary={"lead": [1]})
    assert read_check(results).verdicts == []


def test_each_change_is_an_ordinary_results_folder(tmp_path):
    check(sweep(AHEAD, tmp_path), vary={"lead": [0]})
    [change] = json.loads((tmp_path / "robustness" / "index.json").read_text())["changes"]
    stored = ccde.load_results(tmp_path / "robustness" / change["sweeps"][0]["folder"])
    assert stored.trials.policy.tolist() == ["planted"] * 12


def test_trials_after_a_stop_rule_count_on_neither_side(tmp_path):
    stop = {"metric": "sum_rate", "half_width": 50, "min_trials": 5}
    results = sweep(AHEAD | {"trials": 200, "stop": stop}, tmp_path)
    stopped_at = results.trials.trial.nunique()
    [row] = check(results, trials=stopped_at + 7, vary={"lead": [0]}).itertuples()
    assert row.n == stopped_at and row.mean == pytest.approx(row.before + 8)


def test_lifetimes_that_are_cut_off_leave_a_lead_unclear(tmp_path):
    # The lifetimes are 3, 6 and 12.
    study = LIFETIME | {"trials": 10, "sweep": {}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*max_exchanges")
        table = check(sweep(study, tmp_path), "lifetime", vary={"max_exchanges": [5]})
    assert table.before.tolist() == [-3, -9, -6]
    assert table["mean"].tolist() == pytest.approx([-2, -2, np.nan], nan_ok=True)
    assert table.verdict.tolist() == ["holds", "holds", "unclear"]


def test_a_lead_that_holds_at_another_size_is_named(tmp_path):
    results = sweep(PLANTED | {"allocation": {"lead": 40, "noise": 0}}, tmp_path)
    assert set(check(results, vary={"lead": [10, 30]}).verdict) == {"holds"}
    overturned = leads(results).loc["Sum-rate", "Overturned by"]
    assert overturned == "it holds, but its size is 0.25 times with lead = 10"


def test_a_lead_that_the_study_narrowly_missed_does_not_appear():
    def difference(mean, half_width):
        return Difference(14, mean, mean - half_width, mean + half_width, "", 0, 1)

    before = difference(0.137, 0.086)
    assert judged(0, before, difference(0.146, 0.093)) == "unclear"
    assert judged(0, before, difference(0.3, 0.093)) == "appears"


def test_a_new_size_names_the_rival_that_it_is_about(tmp_path):
    def close(region):
        return with_extra(region, 5)

    study = PLANTED | {"policies": [planted, close, "lex-optimal"]}
    results = sweep(study | {"allocation": {"lead": 60, "noise": 0}}, tmp_path)
    check(results, vary={"lead": [20]})
    row = leads(results).loc["Sum-rate"]
    assert row.By.endswith("below close")
    assert row["Overturned by"] == "it holds, but its size is 2 times with lead = 20 (over planted)"


def test_a_single_shard_is_refused(tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is unfinished")
        results = sweep(AHEAD, tmp_path, shard="2/2")
        with pytest.raises(ccde.InputError, match="lacks some of the 12 trials to repeat"):
            check(results)
    assert not (tmp_path / "robustness").exists()
    assert set(check(sweep(AHEAD, tmp_path), vary={"lead": [9]}).n) == {12}


def test_a_further_key_needs_a_value(tmp_path):
    with pytest.raises(ccde.InputError, match="lead has no values to try"):
        check(sweep(AHEAD, tmp_path), vary={"lead": []})
