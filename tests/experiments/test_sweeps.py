import json
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from pandas.testing import assert_frame_equal

import ccde_sim as ccde
from ccde_sim.experiments import reply
from tests.results.sweeps import LIFETIME

SMALL = {
    "name": "small",
    "trials": 7,
    "policies": ["lex-optimal", "greedy-random"],
    "source": {"packets": 12},
    "coding": {"packet_bytes": 16},
    "network": {"loss": 0.1},
    "sweep": {"users": [3, 5]},
}
RATES_ONLY = {"simulate": False, "coding": {}, "network": {}}


def sweep(folder, changes=None, **options):
    return ccde.sweep(SMALL | (changes or {}), folder, report=False, **options)


@pytest.fixture
def computed(monkeypatch):
    """The rows that get computed, as (users, trial, policy)."""
    rows, run_task = [], reply.run_task

    def spy(task):
        rows.extend((task.point["users"], t, p) for t in task.trials for p in task.policies)
        return run_task(task)

    monkeypatch.setattr(reply, "run_task", spy)
    return rows


def test_tables_are_tidy_and_agree_with_pandas(tmp_path):
    results = sweep(tmp_path)
    trials, users, keys = results.trials, results.users, ["users", "trial", "policy"]
    assert list(trials.columns[:3]) == keys and len(trials) == 28 and trials.omniscient.all()
    assert (trials.groupby(["users", "trial"]).sum_rate.nunique() == 1).all()
    sums = users.groupby(keys, sort=False)[["rate", "energy_j"]].sum()
    assert sums.to_numpy() == pytest.approx(trials[["sum_rate", "energy_j"]].to_numpy())
    means = trials.groupby(["users", "policy"], sort=False).jain.mean()
    assert results.summary.query("metric == 'jain'")["mean"].tolist() == pytest.approx(list(means))
    pair = trials.query("users == 5").pivot(index="trial", columns="policy", values="jain")
    expected = scipy.stats.ttest_rel(pair["lex-optimal"], pair["greedy-random"])
    found = results.differences.query("users == 5 and metric == 'jain'").iloc[0]
    assert (found.low, found.high) == pytest.approx(tuple(expected.confidence_interval()))
    assert_frame_equal(ccde.load_results(tmp_path).trials, trials)


def test_growing_a_sweep_computes_only_what_is_missing(tmp_path, computed):
    more = {
        "trials": 12,
        "policies": ["uncoded", *SMALL["policies"]],
        "sweep": {"users": [4, 3, 5]},
    }
    sweep(tmp_path / "grown")
    grown = sweep(tmp_path / "grown", more)
    sweep(tmp_path / "grown", more)
    assert len(computed) == len(set(computed)) == 12 * 3 * 3
    fresh = sweep(tmp_path / "fresh", more)
    for table in ("trials", "users", "summary"):
        assert_frame_equal(getattr(grown, table), getattr(fresh, table), check_exact=True)
    assert len(sweep(tmp_path / "grown").trials) == 28 and len(computed) == 2 * 108


def test_network_keys_share_their_sources(tmp_path):
    trials = sweep(tmp_path, {"sweep": {"radio": ["wifi", "cc2420"], "split": [1, "auto"]}}).trials
    assert (trials.groupby(["trial", "policy"]).jain.nunique() == 1).all()
    assert set(trials.split) == {"1", "auto"} and trials.split_used.max() > 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 4}, "seed was 0, is 4"),
        ({"source": {"packets": 13}}, "packets was 12, is 13"),
        ({"source": {"packets": 12, "hold_probability": 0.4}}, "hold_probability was 0.5, is 0.4"),
        (RATES_ONLY, "simulate"),
    ],
)
def test_another_scenario_is_never_mixed_in(tmp_path, changes, message):
    sweep(tmp_path, trials=2)
    before = (tmp_path / "manifest.json").read_text()
    with pytest.raises(ccde.InputError, match=message):
        sweep(tmp_path, changes)
    assert (tmp_path / "manifest.json").read_text() == before


def test_foreign_files_are_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(ccde.InputError, match="no manifest"):
        sweep(tmp_path)


def test_a_damaged_part_is_reported_and_computed_again(tmp_path, computed):
    expected = sweep(tmp_path).trials
    part = next(tmp_path.glob("parts/*/000000002/*.parquet"))
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.warns(ccde.InputWarning, match="damaged|unfinished"):
        assert len(ccde.load_results(tmp_path).trials) == 22
    with pytest.warns(ccde.InputWarning, match="damaged; computing it again"):
        assert_frame_equal(sweep(tmp_path).trials, expected)
    assert len(computed) == 28 + 6


def test_any_executor_has_few_taskes_in_flight(tmp_path):
    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            stored = len(list(tmp_path.glob("a/parts/*/*/*.parquet")))
            waiting.append(len(waiting) + 1 - stored)
            return super().submit(*arguments)

    waiting = []
    with Counting(2) as pool:
        threaded = sweep(tmp_path / "a", trials=25, executor=pool, workers=2)
    assert max(waiting) <= 4 < len(waiting)
    assert_frame_equal(threaded.trials, sweep(tmp_path / "b", trials=25).trials)


def test_stopping_early_is_reproducible(tmp_path):
    stop = RATES_ONLY | {"trials": 1000, "stop": {"metric": "jain", "half_width": 0.04}}
    serial = sweep(tmp_path / "a", stop)
    with ThreadPoolExecutor(2) as pool:
        assert_frame_equal(
            sweep(tmp_path / "b", stop, executor=pool, workers=3).trials, serial.trials
        )
    jain = serial.summary.query("metric == 'jain'")
    assert (jain.high - jain.low <= 0.08).all()
    checkpoints = [20, 30, 40, 50, 75, 100, 125]
    for _, rows in serial.trials.groupby("users"):
        before = checkpoints[checkpoints.index(rows.trial.max() + 1) - 1]
        errors = rows[rows.trial < before].groupby("policy").jain.sem()
        assert errors.max() * scipy.stats.t.ppf(0.975, before - 1) > 0.04


def test_failures_are_counted(tmp_path):
    results = sweep(tmp_path, {"sweep": {"loss": [0, 1]}})
    assert results.outcomes.outcome.tolist() == ["omniscient"] * 2 + ["dead-link"] * 2
    share = results.summary.query("metric == 'omniscient'")
    assert share["mean"].tolist() == [1, 1, 0, 0] and (share.n == 7).all()


def test_a_trial_too_large_to_simulate_is_counted(tmp_path, monkeypatch):
    monkeypatch.setenv("CCDE_MEMORY_GB", "0.01")
    large = {"source": {"model": "fixed-size", "packets": 300}, "sweep": {"users": [12]}}
    results = ccde.sweep(SMALL | large, tmp_path, trials=2)
    assert set(results.trials.outcome) == {"too-large"} and results.users.rate.notna().all()


def test_replay(tmp_path):
    row = sweep(tmp_path).trials.query("users == 5 and trial == 3").iloc[1]
    with warnings.catch_warnings(action="error"):
        again = ccde.replay(tmp_path, 3, "greedy-random", {"users": 5})
    assert again.run.users.energy_j.sum() == row.energy_j
    source = ccde.load_source(again.save(tmp_path / "again") / "instance.toml")
    assert ccde.RateRegion(source).min_sum_rate == row.min_sum_rate
    assert ccde.load_code(tmp_path / "again" / "code.json", source).chunks == again.run.code.chunks


def test_lifetime_in_closed_form(tmp_path):
    scenario = LIFETIME | {"sweep": {"max_exchanges": [100, 5]}}
    with pytest.warns(ccde.InputWarning, match="outlasted max_exchanges"):
        trials = ccde.sweep(scenario, tmp_path, trials=1, report=False).trials
    assert trials.lifetime.tolist() == [3, 6, 12, 3, 5, 5]
    assert trials.outlasted.tolist() == [False] * 4 + [True] * 2


def test_own_functions(tmp_path):
    def backwards(region):
        return ccde.greedy(region, region.users[::-1]).rates

    def rings(users, packets, rng, width=2):
        return (np.arange(packets) - rng.permutation(users)[:, None]) % users < width

    own = {
        "policies": ["greedy", backwards],
        "source": {"model": rings},
        "sweep": {"width": [2, 3]},
    }
    assert sweep(tmp_path, own).trials.omniscient.all()
    assert set(ccde.load_results(tmp_path).trials.policy) == {"greedy", "backwards"}
    with pytest.raises(ccde.InputError, match="functions="):
        ccde.replay(tmp_path)
    assert ccde.replay(tmp_path, functions={"rings": rings}).run.omniscient
    with pytest.raises(ccde.InputError, match="'backwards' has changed"):
        sweep(tmp_path, own | {"policies": [{"backwards": lambda region: ccde.greedy(region)}]})
    with pytest.raises(ccde.InputError, match=r"policy lazy: .*do not achieve"):
        sweep(tmp_path / "b", {"policies": [{"lazy": lambda region: [0] * len(region.users)}]})
    assert_frame_equal(sweep(tmp_path / "c", own, workers=2).trials, sweep(tmp_path, own).trials)


def test_every_model_and_the_shapley_threshold(tmp_path):
    models = ["bernoulli", "fixed-size", "clustered", "burst-loss", "coded-broadcast"]
    grid = {"source": {"users": 4, "packets": 8, "hold_probability": 0.6}, "trials": 2}
    grid |= {"allocation": {"above_minimum": 1, "shapley_samples": 4}, "policies": ["shapley"]}
    trials = sweep(
        tmp_path, grid | {"sweep": {"model": models, "shapley_exact_users": [3, 4]}}
    ).trials
    assert trials.omniscient.all()
    assert trials.sampled.tolist() == (trials.shapley_exact_users == 3).tolist()


def test_the_minimum_sum_rate_approaches_the_bound(tmp_path):
    means = ccde.sweep("theory", tmp_path, trials=5, report=False).summary
    ratios = means.query("metric == 'bound_ratio' and users == 8")["mean"].to_numpy()
    assert ratios[0] > 1.1 and (ratios >= 1 - 1e-12).all() and ratios[-1] == pytest.approx(1)


def test_stored_data_of_format_1_opens_and_continues(tmp_path):
    folder = shutil.copytree(Path(__file__).parent.parent / "data" / "format-1", tmp_path / "old")
    assert len(ccde.load_results(folder).users) == 2 * 3
    source = ccde.load_source(folder / "instance.toml")
    assert ccde.simulate(ccde.load_code(folder / "code.json", source)).omniscient
    scenario = json.loads((folder / "manifest.json").read_text())["scenario"]
    with warnings.catch_warnings(action="ignore"):  # The versions may differ.
        assert len(ccde.sweep(scenario, folder, trials=3, report=False).trials) == 3
    assert len(list(folder.glob("parts/*/*/*.parquet"))) == 2
