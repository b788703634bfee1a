"""Each metric against a value worked out by hand."""

from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.scenario.metrics import METRICS, Life, built_in, require_measurable, to_metric
from tests.simulator.by_hand import plain, play, run_of

OF_RATES = {
    "sum_rate": 3.5,
    "jain": 3.5**2 / (3 * 6.75),
    "weighted_jain": 3.5**2 / (4 * (2.5**2 / 2 + 0.25 + 0.25)),
    "gini": 8 / (2 * 3 * 3.5),
    "max_rate": 2.5,
    "cost": 3 * 2.5 + 0.5 + 2 * 0.5,
    "solve_s": 0.25,
    "min_sum_rate": 3.5,
    "bound_ratio": 1,
    "sampled": False,
    "split_used": 2,
    "rounding": 0,
    "planned_rate": 3.5,
    "planned_jain": 49 / 81,
    "lifetime": 7,
    "outlasted": False,
}
# User a sends the plan, b reports, and c repairs twice, the first time in vain.
ENERGY = np.array([9 + 1.04 + 10, 5 + 1.08 + 10, 5 + 1.04 + 18])
OF_RUN = {
    "omniscient": True,
    "energy_j": 60.16,
    "max_energy_j": 24.04,
    "energy_jain": 60.16**2 / (3 * (ENERGY**2).sum()),
    "duration_s": 5.01,
    "padding": 0,
    "extra_chunks": 0,
    "extra_percent": 0,
    "repair_rounds": 1,
    "repair_rate": 2,
    "repair_j": 60.16 - 19,
    "sent_rate": 3,
    "sent_jain": 9 / 15,
    "max_sent": 2,
    "sent_cost": 3 * 1 + 2 * 2,
    "air_bytes": 301,
    "compute_j": 0,
    "mean_delay_s": (1.5 + 1.5 + 5.01) / 3,
    "decoding_delay": 1 / 2,
    "max_mean_delay_s": (1.5 + 5.01) / 2,
    "max_decoding_delay": 1,
    "over_cap": 0,
    "sent_over_bound": 3 / 2,
    "bytes_over_bound": 301 / 200,
    "collided_share": 0,
    "control_bytes": 1,
    "slots": 5.01 / 1.5,
}


def measure(name, **subjects):
    entry = METRICS[name]
    return entry.function(**{subject: subjects[subject] for subject in entry.subjects})


@pytest.fixture(scope="module")
def subjects():
    region = ccde.RateRegion(ccde.load_source("paper"))
    fair = ccde.lex_optimal(region)
    plan = ccde.Block(np.array([0]), np.array([[0, 0, 1]]))
    return {
        "region": region,
        "allocation": fair,
        "plan": ccde.quantize(fair),
        "weights": (2, 1, 1),
        "prices": (3, 1, 2),
        "solve_s": 0.25,
        "life": Life(7, False),
        "run": play(plan, plain(0, 1, sender=2), loss=[[0, 0, 0], [0.5, 0, 0], [0, 0, 0]]),
    }


@pytest.mark.parametrize("name", METRICS)
def test_each_metric(name, subjects):
    assert float(measure(name, **subjects)) == pytest.approx(float((OF_RATES | OF_RUN)[name]))


def test_weighted_jain_without_weights_is_jain(subjects):
    assert measure("weighted_jain", **subjects | {"weights": None}) == pytest.approx(49 / 81)


def test_a_rounded_plan_is_measured_by_its_chunks(subjects):
    plan = ccde.Plan(subjects["allocation"], 1, (2, 1, 1))
    values = [measure(name, plan=plan) for name in ("rounding", "planned_rate", "planned_jain")]
    assert values == [Fraction(1, 2), 4, 16 / 18]


@pytest.mark.parametrize(("third", "ratio"), [([], 2), ([1, 2], 1)])
def test_bound_ratio(third, ratio):
    source = ccde.PacketSource({"a": [1, 2], "b": [1, 2], "c": third})
    assert measure("bound_ratio", region=ccde.RateRegion(source)) == ratio


@pytest.mark.parametrize(("chunks", "extra", "percent"), [((5, 3), 2, 25), ((0, 0), 0, 0)])
def test_extra_chunks(chunks, extra, percent):
    code = SimpleNamespace(extra_chunks=extra, plan=SimpleNamespace(chunks=chunks))
    run = SimpleNamespace(code=code)
    assert (measure("extra_chunks", run=run), measure("extra_percent", run=run)) == (extra, percent)


def test_repairs_are_counted_in_packets(subjects):
    run = run_of(subjects["plan"], source=None, tamper=lambda k, chunks: None if k == 4 else chunks)
    assert measure("repair_rate", run=run) == 0.5


def test_computing_is_added_up_over_users():
    source = ccde.PacketSource({"a": [0], "b": []})
    run = play(ccde.Send(0, coefficients=[3]), source=source, joules_per_byte=0.01)
    # The sender scales 100 bytes. The receiver scales them back, with their one coefficient.
    assert measure("compute_j", run=run) == pytest.approx(2.01)


def test_a_sweep_has_the_metrics_that_it_can_measure():
    of_life = {"lifetime", "outlasted"}
    of_costs = {"cost", "sent_cost", "solve_s"}
    assert set(built_in(True, True, 4, timing=True)) == set(METRICS)
    assert set(METRICS) - set(built_in(True, True, 3)) == {"padding", *of_costs}
    assert set(built_in(True, False, 4)) == set(METRICS) - of_life - {"solve_s"}
    assert set(built_in(False, False, 2)) == set(OF_RATES) - of_life - of_costs
    later = {"sent_rate", "sent_jain", "max_sent", "air_bytes", "compute_j", "mean_delay_s"}
    later |= {"decoding_delay", "sent_over_bound"}
    latest = {"max_mean_delay_s", "max_decoding_delay", "over_cap", "padding", *of_costs}
    latest |= {"bytes_over_bound", "collided_share", "control_bytes", "slots"}
    assert set(METRICS) - set(built_in(True, True, 2)) == latest
    assert set(METRICS) - set(built_in(True, True, 1)) == later | latest


def test_only_times_and_ratios_leave_out_failed_runs():
    finished_only = {name for name, entry in METRICS.items() if entry.finished_only}
    delays = {"mean_delay_s", "decoding_delay", "max_mean_delay_s", "max_decoding_delay"}
    assert finished_only == {"duration_s", "slots", "sent_over_bound", "bytes_over_bound"} | delays


def test_own_metrics_keep_their_description():
    @ccde.metric("Spare", "J", finished_only=True, kind="count")
    def spare(run, plan, scale=1):
        return scale

    entry = to_metric("other", partial(spare, scale=2))
    assert (entry.label, entry.unit, entry.kind, entry.finished_only) == (
        "Spare",
        "J",
        "count",
        True,
    )
    assert entry.subjects == ("run", "plan") and entry.function(None, None) == 2
    bare = to_metric("least_charge", lambda run: 0)
    assert (bare.label, bare.unit, bare.finished_only) == ("Least charge", "", False)
    assert not to_metric("x", ccde.metric("X")(lambda run: 0)).finished_only


@pytest.mark.parametrize(
    ("function", "simulate", "message"),
    [
        (lambda: 0, True, "must name run or allocation"),
        (lambda run, scale: 0, True, r"it has \(run, scale\)"),
        (lambda run: 0, False, "needs a run"),
    ],
)
def test_a_metric_that_could_never_be_called_is_refused(function, simulate, message):
    require_measurable("fine", to_metric("fine", lambda allocation, scale=1: 0), simulate)
    require_measurable("fine", to_metric("fine", lambda run: 0), True)
    with pytest.raises(ccde.InputError, match=message):
        require_measurable("mine", to_metric("mine", function), simulate)


def test_a_metric_declares_its_range_and_good_direction():
    from ccde_sim.scenario.metrics import METRICS, Metric

    neither = {name for name, metric in METRICS.items() if metric.better is None}
    assert neither == {"min_sum_rate", "bound_ratio", "sampled", "split_used"}
    assert (METRICS["gini"].better, METRICS["gini"].range) == ("lower", (0, 1))
    assert (METRICS["lifetime"].better, METRICS["lifetime"].range) == ("higher", (0, float("inf")))
    assert Metric(len, "New").better is None and Metric(len, "New", kind="share").range == (0, 1)
