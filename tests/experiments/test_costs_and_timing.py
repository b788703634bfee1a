import itertools
import time
from fractions import Fraction

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.results.significance import paired

STUDY = {
    "trials": 3,
    "simulate": False,
    "policies": ["min-cost", "lex-optimal"],
    "source": {"users": 4, "packets": 8},
}
RANDOM = STUDY | {"allocation": {"weights": "random"}}


def sweep(study, folder, **more):
    return ccde.sweep(study, folder, workers=1, report=False, **more)


def test_random_weights_follow_the_users_and_price_the_rates(tmp_path):
    blind = {"name": "blind", "policy": "lex-optimal", "weight_spread": 0}
    study = RANDOM | {"source": {"packets": 8}, "sweep": {"users": [3, 4]}, "simulate": True}
    results = sweep(study | {"policies": ["min-cost", "lex-optimal", blind]}, tmp_path)
    seen = set()
    for row in results.trials.itertuples():
        again = ccde.replay(tmp_path, row.trial, "min-cost", {"users": row.users})
        weights = again.instance.weights
        seen.add(weights)
        assert len(weights) == row.users
        assert all(type(w) is Fraction and abs(w - 1) < 0.5 for w in weights)
        region = ccde.RateRegion(again.instance.source)
        rates = {
            "min-cost": [
                ccde.greedy(region, list(o)) for o in itertools.permutations(region.users)
            ],
            "lex-optimal": [ccde.lex_optimal(region, weights)],
            "blind": [ccde.lex_optimal(region)],
        }[row.policy]
        assert row.cost == pytest.approx(float(min(np.dot(weights, one.rates) for one in rates)))
    assert len(seen) == 6


def test_random_weights_change_no_other_draw(tmp_path):
    network = {"loss": 0.3, "battery_j": 1, "battery_spread": 0.5}
    study = STUDY | {"simulate": True, "policies": ["gossip"], "network": network}
    plain = sweep(study, tmp_path / "plain")
    drawn = sweep(study | {"allocation": {"weights": "random"}}, tmp_path / "drawn")
    assert plain.users.energy_j.tolist() == drawn.users.energy_j.tolist()
    assert plain.trials.sent_cost.tolist() == plain.trials.sent_rate.tolist()
    assert drawn.trials.cost.isna().all()
    again = ccde.replay(tmp_path / "drawn", 1)
    assert again.instance.battery_j == ccde.replay(tmp_path / "plain", 1).instance.battery_j
    expected = float(np.dot(again.instance.weights, again.run.users.sent))
    assert drawn.trials.sent_cost[1] == pytest.approx(expected)


def test_random_weights_are_refused_outside_a_sweep():
    source = ccde.load_source("paper")
    with pytest.raises(ccde.InputError, match="only in a sweep"):
        ccde.simulate(ccde.lex_optimal(ccde.RateRegion(source)), weights="random", loss=0.1)
    with pytest.raises(ccde.InputError, match="only in a sweep"):
        ccde.min_cost(ccde.RateRegion(source), ["random"])


def test_a_spread_needs_random_weights_and_keeps_them_positive():
    with pytest.warns(UserWarning, match="weight_spread has no effect"):
        ccde.load_scenario(STUDY | {"allocation": {"weight_spread": 0.2}})
    with pytest.raises(ccde.InputError, match="weight_spread"):
        ccde.load_scenario(STUDY | {"allocation": {"weights": "random", "weight_spread": 1.5}})


def test_a_swept_parameter_may_be_called_cost(tmp_path):
    def priced(region, cost):
        return ccde.min_cost(region, [cost, 1, 1, 1])

    results = sweep(STUDY | {"policies": [priced], "sweep": {"cost": [2, 3]}}, tmp_path)
    assert results.trials.cost.tolist() == [2, 2, 2, 3, 3, 3]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("source", [STUDY["source"], {"instance": "paper"}])
def test_a_policy_pays_for_its_own_work_alone(order, source, tmp_path, monkeypatch):
    clock, compiled = [0], []
    monkeypatch.setattr(time, "thread_time", lambda: clock[0])

    def work(region, seconds):
        if not compiled:
            compiled.append(True)
            clock[0] += 1000
        if not hasattr(region.source, "remembered"):
            region.source.remembered = True
            clock[0] += 10
        clock[0] += seconds
        return ccde.greedy(region).rates

    policies = [{"one": lambda region: work(region, 1)}, {"two": lambda region: work(region, 2)}]
    study = STUDY | {"timing": True, "policies": policies[::order], "source": source}
    trials = sweep(study, tmp_path).trials
    assert set(zip(trials.policy, trials.solve_s)) == {("one", 11), ("two", 12)}


def test_timing_changes_no_row_and_cannot_be_switched(tmp_path):
    study = STUDY | {"simulate": True, "policies": ["greedy-random", "guided", "gossip"]}
    plain = sweep(study, tmp_path / "plain").trials
    timed = sweep(study | {"timing": True}, tmp_path / "timed").trials
    assert timed.drop(columns="solve_s").equals(plain)
    assert timed.solve_s.notna().tolist() == [True, False, False] * 3
    for folder, timing in (("plain", True), ("timed", False)):
        with pytest.raises(ccde.InputError, match="timing was"):
            sweep(study | {"timing": timing}, tmp_path / folder)


def test_what_cannot_repeat_is_never_compared(tmp_path):
    calls = []

    @ccde.metric("Calls", repeatable=False)
    def count(allocation):
        calls.append(1)
        return len(calls)

    study = STUDY | {"simulate": True, "timing": True, "metrics": [count]}
    first = sweep(study, tmp_path / "whole").trials
    calls.clear()
    longer = sweep(study | {"trials": 5}, tmp_path / "whole").trials
    assert longer[: len(first)].equals(first)
    ccde.replay(tmp_path / "whole", functions={"count": count})
    ccde.replay(tmp_path / "whole")
    for shard in (1, 2):
        calls.clear()
        sweep(study, tmp_path / str(shard), shard=(shard, 2))
    merged = ccde.merge([tmp_path / "1", tmp_path / "2"], tmp_path / "merged", report=False)
    assert merged.trials.solve_s.count() == merged.trials["count"].count() == 6


def test_a_small_difference_in_a_metric_of_runs_is_no_tie(tmp_path):
    def least_charge(run):
        return run.users.battery_left_j.min()

    study = STUDY | {"simulate": True, "trials": 10, "policies": ["greedy", "gossip"]}
    study |= {"coding": {"packet_bytes": 32}, "network": {"radio": "nrf52840"}}
    sweep(study | {"metrics": [least_charge]}, tmp_path)
    results = ccde.load_results(tmp_path)
    difference = paired(results, "least_charge")[0]["greedy", "gossip"]
    assert 0 < difference.mean < 1e-7 * difference.base
    assert difference.sign() == 1
    assert not difference.is_tie
    assert results.scenario.measures["sent_over_bound"].has_solver_noise
    assert results.scenario.measures["sum_rate"].has_solver_noise
