"""How trials are grouped, sent out, counted and turned into rows."""

import importlib
import math
from concurrent.futures import BrokenExecutor, Executor, Future
from types import SimpleNamespace

import pytest

import ccde_sim as ccde
from ccde_sim.experiments import runner, task, workers
from ccde_sim.experiments.rows import row_schema
from ccde_sim.experiments.store import Store

TINY = {"trials": 5, "simulate": False, "policies": ["greedy", "lex-optimal"]}
TINY |= {"source": {"instance": "paper"}, "sweep": {"above_minimum": [0, 1, 2]}}
PAPER = {"trials": 1, "policies": ["greedy"], "source": {"instance": "paper"}}


def store_of(folder, **changes):
    return Store(folder, ccde.load_scenario(TINY | changes), {})


class Immediate(Executor):
    """Runs each task as it is submitted."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_progress_counts_stored_computed_and_skipped_rows(tmp_path):
    def run(trials, **changes):
        reports = []
        running = runner.Runner(store_of(tmp_path, **changes), trials, reports.append)
        running.run_locally(1, None)
        return running.computed, sorted(set(reports) - {0})

    assert run(range(1, 3)) == (12, [2, 4, 6, 8, 10, 12])
    assert run(range(2)) == (6, [2, 4, 6, 8, 10, 12])
    # Every trial is alike, so each point stops after its first block.
    assert run(range(5), stop={"half_width": 0.1, "min_trials": 2}) == (0, [4, 8, 12, 30])


def test_a_point_does_not_stop_on_half_a_block(tmp_path):
    runner.Runner(store_of(tmp_path, policies=["greedy"]), range(2), int).run_locally(1, None)
    store = store_of(tmp_path, stop={"half_width": 0.1, "min_trials": 2})
    later = runner.Runner(store, range(2, 5), int)
    later.run_locally(1, None)
    assert later.computed == 18


@pytest.mark.parametrize("deaths", [3, 4])
def test_a_pool_is_started_again_three_times(tmp_path, monkeypatch, deaths):
    pools = []

    class Dying(Immediate):
        def __init__(self, count):
            pools.append(count)
            if len(pools) <= deaths:
                raise BrokenExecutor("broken") from MemoryError("first line\nno memory")

    monkeypatch.setattr(runner, "LocalPool", Dying)
    running = runner.Runner(store_of(tmp_path), range(2), int)
    if deaths == 3:
        running.run_locally(2, int)
        assert running.computed == 12
    else:
        with pytest.raises(ccde.InputError, match="no memory"):
            running.run_locally(2, int)
    assert pools == [2] * 4


@pytest.mark.parametrize(
    ("error", "raised"),
    [
        (BrokenExecutor, ccde.InputError),
        (ConnectionError, ccde.InputError),
        (type("Closed", (Exception,), {"__module__": "distributed.comm"}), ccde.InputError),
        (KeyError, KeyError),
    ],
)
def test_a_failure_keeps_finished_tasks_and_cancels_the_rest(tmp_path, error, raised):
    futures = []

    class Failing(Immediate):
        def submit(self, *arguments):
            futures.append(Future() if len(futures) < 5 else super().submit(*arguments))
            if len(futures) < 5:
                futures[-1].set_exception(error())
            return futures[-1]

    running = runner.Runner(store_of(tmp_path), range(5), int)
    with pytest.raises(raised):
        running.run_on(Failing(), 6)
    assert running.computed == 6 and futures[4].cancelled()


@pytest.mark.parametrize(("threads", "expected"), [(2, 32), (20, 40)])
def test_a_dask_client_gets_at_least_32_tasks(threads, expected):
    client = SimpleNamespace(
        get_executor=lambda pure: "executor", nthreads=lambda: {"a": threads, "b": threads}
    )
    assert workers.as_executor(client) == ("executor", expected)


def test_how_many_workers_a_sweep_asks_for(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr("ccde_sim.experiments.compute.local_cores", lambda: 7)
    monkeypatch.setattr(workers, "local_cores", lambda: 7)
    monkeypatch.setattr(runner.Runner, "run_locally", lambda _, count, __: asked.append(count))
    monkeypatch.setattr(
        runner.Runner, "run_on", lambda _, __, in_flight, look=None: asked.append(in_flight)
    )
    for executor in (None, Immediate()):
        for count in (None, 3, "all"):
            ccde.sweep(TINY, tmp_path, workers=count, executor=executor, report=False)
    assert asked == [1, 3, 7, 14, 6, 14]
    with pytest.raises(ccde.InputError, match="not both"):
        ccde.sweep(TINY, tmp_path, executor=Immediate(), scheduler="unused")
    with pytest.raises(ccde.InputError, match="must be an Executor"):
        ccde.sweep(TINY, tmp_path, executor=3)


@pytest.mark.parametrize(("points", "measured"), [(3, 3 * 4), (10, 8 * 4)])
def test_an_estimate_scales_up_what_it_timed(monkeypatch, points, measured):
    module = importlib.import_module("ccde_sim.experiments.estimate")
    clock = SimpleNamespace(now=8.0, perf_counter=lambda: clock.now)

    def run_task(job):
        clock.now += len(job.trials) / 16
        return bytes(1000 + 10 * len(job.trials))

    monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(module, "run_task", run_task)
    found = ccde.estimate(TINY | {"sweep": {"above_minimum": list(range(points))}}, trials=20)
    # Twenty trials are four parts.
    assert found == (points * 20 * 2, points * 20 / 16, points * (4 * 1000 + 200), measured)


def test_rates_have_an_outcome_only_if_some_point_has_links():
    def has_outcome(links):
        scenario = ccde.load_scenario({"simulate": False, "sweep": {"links": links}})
        return "outcome" in row_schema(scenario).names

    assert has_outcome(["none", "line"]) and not has_outcome(["none"])


def test_a_metric_may_have_no_value_but_not_an_infinite_one(tmp_path):
    metrics = {"none": lambda region: None, "nan": lambda region: math.nan}
    store = store_of(tmp_path, metrics=[metrics | {"yes": lambda region: True}])
    point = store.scenario.points[0]
    row = task.read_part(task.run_task(store.task(point, range(1), ("greedy",))))[0].to_pylist()[0]
    assert [row[name] for name in ("none", "nan", "yes", "sum_rate_exact")] == [
        None,
        None,
        1,
        "7/2",
    ]
    with pytest.raises(ccde.InputError, match="finite"):
        ccde.sweep(TINY, tmp_path, metrics=[{"huge": lambda region: math.inf}])


def test_a_scheme_has_rates_only_without_loss(tmp_path):
    scenario = PAPER | {"policies": ["idnc"], "sweep": {"loss": [0, 0.2]}}
    trials = ccde.sweep(scenario, tmp_path, report=False).trials
    assert trials.sum_rate[0] == trials.sent_rate[0] >= 4 and trials.sum_rate.isna()[1]


def test_a_failed_exchange_gives_no_lifetime(tmp_path):
    scenario = PAPER | {"lifetime": True, "network": {"loss": 1, "battery_j": [1, 1, 1]}}
    row = ccde.sweep(scenario, tmp_path, report=False).trials.iloc[[0]]
    assert row.outcome[0] == "dead-link" and row.lifetime.isna()[0] and not row.omniscient[0]
