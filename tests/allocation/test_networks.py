import json
from fractions import Fraction
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ccde_sim as ccde
from ccde_sim.allocation.bound import least_traffic
from ccde_sim.battery_policy import energy_model
from tests.allocation.all_cuts import AllSubsets
from tests.oracle import Oracle, matrices, region_of, subsets, weight_lists

CASES = json.loads((Path(__file__).parent.parent / "data" / "network-cases.json").read_text())


@st.composite
def networks(draw):
    rng, count = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(2, 6))
    model = draw(st.sampled_from(["bernoulli", "bernoulli", "coded-broadcast"]))
    source = ccde.random_source(model, count, draw(st.integers(1, 9)), seed=rng)
    loss = rng.choice(draw(st.sampled_from([[0], [0, 0, 1], [0.1, 0.5, 0.9, 1]])), (count, count))
    helpers = np.flatnonzero(rng.random(count - 1) < draw(st.sampled_from([0, 0.4]))).tolist()
    caps = rng.integers(0, 12, count).tolist() if draw(st.integers(0, 3)) == 0 else None
    oracle = AllSubsets(source, loss, helpers, caps)
    links = ccde.Links(loss, values="loss", both_ways=False)
    try:
        return ccde.NetworkRegion(source, links, source.names(helpers), caps), oracle
    except ccde.InputError:
        assert oracle.least(np.ones(count)).status == 2
        assume(False)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_stored_case(case):
    source = (
        ccde.LinearSource(case["rows"], case["field"])
        if "rows" in case
        else ccde.PacketSource(case["users"])
    )
    region = ccde.NetworkRegion(source, case.get("loss"), case.get("helpers", ()), case.get("caps"))
    assert region.min_sum_rate == pytest.approx(Fraction(case["min_sum_rate"]), abs=1e-7)
    for policy in {"lex_optimal", "min_cost"} & set(case):
        rates = getattr(ccde, policy)(region, case.get("weights")).rates
        assert rates == pytest.approx(list(map(Fraction, case[policy])), abs=1e-7)


@settings(max_examples=150)
@given(networks(), st.sampled_from([1, 1.1, 2]), st.data())
def test_against_a_program_over_all_subsets(network, factor, data):
    region, oracle = network
    count = len(region.users)
    ones, weights = np.ones(count), np.array(data.draw(weight_lists(count)), float)
    assert region.min_sum_rate == pytest.approx(oracle.least(ones).fun, abs=1e-6)
    if not region.caps:
        assert sum(cut.needs * cut.price for cut in region.bottlenecks) == pytest.approx(
            float(region.min_sum_rate), abs=1e-5
        )
    region = region.with_sum_rate(factor * region.min_sum_rate)
    budget = float(region.sum_rate)

    fair = ccde.lex_optimal(region, weights)
    expected = oracle.lexicographic(np.diag(1 / weights), 0 * ones, budget)
    assert sorted(np.array(fair.rates, float) / weights, reverse=True) == pytest.approx(
        expected, abs=1e-4
    )
    for any_total in (False, True):
        cost = oracle.least(weights, *([[ones], [budget + 1e-9]] * (not any_total))).fun
        assert weights @ np.array(
            ccde.min_cost(region, weights, any_total).rates, float
        ) == pytest.approx(cost, abs=1e-4)
    rows, most = [ones], [budget + 1e-9]
    for unit in np.eye(count)[::-1]:
        rows, most = [*rows, unit], [*most, oracle.least(unit, rows, most).fun + 1e-9]
    assert ccde.greedy(region).rates == pytest.approx(most[:0:-1], abs=1e-4)

    assert region.contains(fair.rates)
    other = np.array(fair.rates, float) * np.random.default_rng(count).uniform(0.8, 1.3, count)
    assert (region.shortfall(other) is None) == (
        oracle.rows @ other <= np.add(oracle.most, 1e-6)
    ).all()


@settings(max_examples=30)
@given(networks(), st.sampled_from(["wifi", "cc2420"]), st.sampled_from(["always", "needed"]))
def test_battery_optimal_on_a_network(network, radio, listen):
    region, oracle = network
    region = region.with_sum_rate(1.3 * region.min_sum_rate + 0.1)
    charges = np.linspace(0.01, 0.013, len(region.users))
    sending, resting, fixed = np.array(energy_model(region, radio, listen), float).T / charges
    loads = np.diag(sending) + resting[:, None]
    shares = loads @ ccde.battery_optimal(region, charges, radio, listen).rates + fixed
    expected = oracle.lexicographic(loads, fixed, float(region.sum_rate))
    assert sorted(shares, reverse=True) == pytest.approx(expected, rel=1e-4, abs=1e-4)


@given(matrices())
def test_perfect_links_give_the_exact_answers(matrix):
    exact = region_of(matrix)
    plain, capped = ccde.NetworkRegion(exact.source), ccde.NetworkRegion(exact.source, caps=1000)
    assert plain.min_sum_rate == exact.min_sum_rate
    for policy in (ccde.lex_optimal, ccde.greedy, ccde.shapley)[: 2 + (len(matrix) < 5)]:
        assert policy(plain).rates == policy(exact).rates
        # Caps that do not bind send the same question through the linear program.
        assert policy(capped).rates == pytest.approx(policy(exact).rates, abs=1e-6)


def test_shapley_is_the_mean_vertex_and_says_when_it_samples():
    region = ccde.NetworkRegion(
        ccde.load_source("paper-four"), ccde.random_links("ring", 4, link_loss=0.1)
    )
    region = region.with_sum_rate(1.2 * region.min_sum_rate)
    vertices = [ccde.greedy(region, order).rates for order in permutations(region.users)]
    assert ccde.shapley(region).rates == pytest.approx(np.mean(vertices, axis=0), abs=1e-6)
    sampled = ccde.shapley(region, samples=5)
    assert sampled.sampled and "sampled" in repr(sampled) and region.contains(sampled.rates)


def test_sources_of_entropies_alone():
    joint = ccde.NetworkRegion(ccde.load_source("xor-joint"), np.full((3, 3), 0.5))
    assert joint.min_sum_rate == pytest.approx(3)


def test_a_packet_that_cannot_arrive_is_named():
    source = ccde.PacketSource({"a": ["p"], "b": ["q"], "c": ["p"]})
    one_way = {"a": ["b"], "b": ["c"], "c": ["b"]}
    with pytest.raises(ccde.InputError, match="packet 'q' cannot reach user 'a'"):
        ccde.NetworkRegion(source, one_way)
    with pytest.raises(ccde.InputError, match="packet 'q' cannot reach user 'a'"):
        ccde.simulate("guided", source=source, links=one_way)
    assert ccde.NetworkRegion(source, one_way, helpers=["a"]).min_sum_rate == 2


def test_a_hundred_users_solve():
    source = ccde.random_source("bernoulli", 100, 500)
    region = ccde.NetworkRegion(source, ccde.random_links("geometric", 100, 1))
    region = region.with_sum_rate(1.1 * region.min_sum_rate)
    assert region.contains(ccde.lex_optimal(region).rates)


@given(matrices(), st.data())
def test_the_cheapest_total_is_exact(matrix, data):
    region, weights = region_of(matrix), data.draw(weight_lists(len(matrix)))
    cheapest = ccde.min_cost(region, weights, any_total=True)
    expected = (
        AllSubsets(region.source, np.zeros((len(matrix),) * 2)).least(np.array(weights, float)).fun
    )
    assert float(sum(w * r for w, r in zip(weights, cheapest.rates))) == pytest.approx(expected)
    assert Oracle.of(matrix).achieves(cheapest.rates) and isinstance(cheapest.sum_rate, Fraction)


@settings(max_examples=120)
@given(matrices())
def test_successive_omniscience_against_enumeration(matrix):
    region = region_of(matrix)

    def local(group):
        part = matrix[list(group)]
        return Oracle.of(part[:, part.any(axis=0)])

    for group in subsets(range(len(matrix))):
        first = local(group).sum_rate if len(group) > 1 else 0
        expected = (~matrix[list(group)].any(axis=0)).sum() + first <= region.min_sum_rate
        assert region.is_complementary(region.source.names(group)) == expected
    stages, before, inner = ccde.successive(region.source), [0] * len(matrix), set()
    for stage in stages:
        group = region.source.positions(stage.users)
        own = [stage.rates[user] for user in group]
        assert inner < set(group) and region.is_complementary(stage.users)
        assert local(group).achieves(own) and sum(own) == stage.sum_rate == local(group).sum_rate
        assert all(new >= old for new, old in zip(stage.rates, before))
        before, inner = stage.rates, set(group)
    assert region.contains(stages[-1].rates)


@pytest.mark.parametrize("seed", range(12))
def test_a_nearly_empty_battery_does_not_upset_the_solver(seed):
    source = ccde.random_source("bernoulli", 10, 30, seed=seed)
    region = ccde.NetworkRegion(source, ccde.random_links("geometric", 10, seed))
    region = region.with_sum_rate(1.1 * region.min_sum_rate)
    charges = 10 ** np.random.default_rng(seed).uniform(-7, 0, 10)
    least = AllSubsets(source, region.links.loss).least(
        charges == charges.min(), [np.ones(10)], [region.sum_rate]
    )
    assert region.contains(ccde.battery_optimal(region, charges, "cc2420", "needed", 100).rates)
    fair = ccde.lex_optimal(region, np.where(charges == charges.min(), 1e-9, charges + 1e-3))
    assert region.contains(fair.rates)
    assert fair.rates[charges.argmin()] == pytest.approx(least.fun, abs=1e-3)


@settings(max_examples=150)
@given(matrices(users=7, packets=12), st.integers(0, 10**6), st.booleans(), st.booleans())
def test_a_runs_bound_is_the_least_total(matrix, seed, equal, helped):
    rng, count = np.random.default_rng(seed), len(matrix)
    loss = rng.choice([0, 0.3, 0.8, 1], 1 if equal else (count, count)) * (1 - np.eye(count))
    source, helpers = ccde.PacketSource.from_matrix(matrix), [0] * helped
    least = AllSubsets(source, loss, helpers).least(np.ones(count))
    expected = least.fun if least.status == 0 else np.nan
    found = least_traffic(source, loss, np.arange(count) >= helped, None)
    assert found == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_the_minimum_on_perfect_links_is_exact():
    source = ccde.PacketSource({"a": [1, 2, 3], "b": [1, 2, 4], "c": [1, 3, 4], "d": [2, 3, 4]})
    assert repr(ccde.NetworkRegion(source).min_sum_rate) == "Fraction(4, 3)"
