"""The methods for large networks: on small ones against every cut, and on large ones."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.allocation.lp import levels, separation
from ccde_sim.allocation.lp.cuts import ListedCuts
from ccde_sim.allocation.lp.model import Model, UnsolvedError
from ccde_sim.battery_policy import energy_model
from ccde_sim.core import progress
from tests.allocation.all_cuts import AllSubsets

PACKETS = 200
LINKS = {
    "geometric": {},
    "grid": {"link_loss": 0.2},
    "mesh": {"link_loss": 0.4, "link_spread": 0.3},
}


@pytest.fixture
def by_flow(monkeypatch):
    monkeypatch.setattr(ListedCuts, "MOST_USERS", 0)
    monkeypatch.setattr(separation, "MOST_USERS_UNCOMPILED", 0)


def small(rng):
    """A region with helpers, caps and a budget, and the program that lists its cuts."""
    while True:
        users = int(rng.integers(3, 8))
        chance = rng.choice([0.1, 0.5])
        source = ccde.random_source("bernoulli", users, 9, hold_probability=chance, seed=rng)
        losses = [[0, 0, 1], [0.2, 1], [0.1, 0.5, 0.9, 1]][rng.integers(3)]
        loss = rng.choice(losses, (users, users))
        helpers = np.flatnonzero(rng.random(users - 1) < rng.choice([0, 0.4])).tolist()
        caps = [None if rng.random() < 0.5 else int(rng.integers(9)) for _ in range(users)]
        caps = caps if rng.random() < 0.5 else [1000] * users
        oracle = AllSubsets(source, loss, helpers, caps)
        if oracle.least(np.ones(users)).status == 0:
            links = ccde.Links(loss, values="loss", both_ways=False)
            region = ccde.NetworkRegion(source, links, source.names(helpers), caps)
            return region.with_sum_rate(region.min_sum_rate * rng.choice([1, 1.02, 1.1, 2])), oracle


def large(model, chance, users, order=None, **options):
    holds = ccde.random_source("bernoulli", users, PACKETS, hold_probability=chance, seed=1).matrix
    loss = ccde.random_links(model, users, 1, **LINKS[model]).loss
    order = np.arange(users) if order is None else order
    links = ccde.Links(loss[np.ix_(order, order)], values="loss", both_ways=False)
    return ccde.NetworkRegion(ccde.PacketSource.from_matrix(holds[order]), links, **options)


def least_in_order(oracle, order, budget):
    users = len(order)
    rows, most = [np.ones(users)], [budget]
    for unit in np.eye(users)[order]:
        rows, most = [*rows, unit], [*most, oracle.least(unit, rows, most).fun + 1e-10]
    return np.array(most[1:])[np.argsort(order)]


@pytest.mark.parametrize("seed", range(40))
def test_every_policy_equals_a_program_that_lists_every_cut(seed, by_flow):
    rng = np.random.default_rng(seed)
    region, oracle = small(rng)
    users, budget = len(region.users), float(region.sum_rate) + 1e-9
    ones, weights = np.ones(users), rng.choice([1, 1, 2, 3.5, 40], users)
    offsets = rng.choice([0, 0, -1, 2.5], users)

    def near(expected):
        return pytest.approx(expected, abs=region.tolerance)

    assert region.min_sum_rate == near(oracle.least(ones).fun)
    fair = np.array(ccde.lex_optimal(region, weights, offsets=offsets).rates)
    expected = oracle.lexicographic(np.diag(1 / weights), offsets / weights, budget)
    assert sorted((fair + offsets) / weights, reverse=True) == near(expected)
    assert (oracle.rows @ fair <= np.add(oracle.most, region.tolerance)).all()

    cost = oracle.least(weights, [ones], [budget]).fun
    assert weights @ ccde.min_cost(region, weights).rates == pytest.approx(cost, rel=1e-6, abs=1e-6)
    assert ccde.greedy(region).rates == near(least_in_order(oracle, np.arange(users)[::-1], budget))
    draws = np.random.default_rng(seed)
    vertices = [least_in_order(oracle, draws.permutation(users), budget) for _ in range(2)]
    assert ccde.shapley(region, samples=2, seed=seed).rates == near(np.mean(vertices, axis=0))

    radio, charges = ["cc2420", "transmit-only"][seed % 2], rng.uniform(0.01, 0.02, users)
    sending, resting, fixed = np.array(energy_model(region, radio, "always"), float).T / charges
    loads = np.diag(sending) + resting[:, None]
    shares = loads @ ccde.battery_optimal(region, charges, radio, "always").rates + fixed
    assert sorted(shares, reverse=True) == near(oracle.lexicographic(loads, fixed, budget))


@pytest.mark.parametrize("chance", [0.5, 0.02])
@pytest.mark.parametrize("model", LINKS)
def test_the_accuracy_at_the_top_level_and_below(model, chance, monkeypatch):
    """Ordinary levels on another order of users share no rounding errors with the quick way."""
    rng, users = np.random.default_rng(0), 60
    order, weights, offsets = rng.permutation(users), *rng.uniform(1, 3, (2, users))
    caps = rng.uniform(0.8, 1.5, users) * large(model, chance, users)._minimum.rates.max()
    region = large(model, chance, users, caps=caps)
    other = large(model, chance, users, order, caps=caps[order])
    assert other.min_sum_rate == pytest.approx(region.min_sum_rate, abs=region.tolerance)
    budget = 1.1 * region.min_sum_rate
    quick = ccde.lex_optimal(region.with_sum_rate(budget), weights, offsets=offsets)
    assert quick.region.contains(quick.rates)
    monkeypatch.setattr(levels, "_ramps", lambda program, loads: None)
    slow = ccde.lex_optimal(other.with_sum_rate(budget), weights[order], offsets=offsets[order])
    found, expected = np.array(quick.rates)[order], np.array(slow.rates)
    tops = [((rates + offsets[order]) / weights[order]).max() for rates in (found, expected)]
    assert tops[0] == pytest.approx(tops[1], abs=region.tolerance)
    assert found == pytest.approx(expected, abs=region.tolerance)


def test_the_order_of_two_hundred_users_moves_no_rate():
    order = np.random.default_rng(0).permutation(200)
    regions = large("geometric", 0.02, 200), large("geometric", 0.02, 200, order)
    budget = 1.1 * regions[0].min_sum_rate
    rates, moved = (np.array(ccde.lex_optimal(r.with_sum_rate(budget)).rates) for r in regions)
    assert rates[order] == pytest.approx(moved, abs=regions[0].tolerance)


def test_a_face_that_rounding_has_emptied_is_widened():
    model = Model(2, lambda: None)
    model.low[:], model.high[:] = [0.25, 0], [0.25, 0.75]
    model.add_rows(np.ones((1, 2)), np.array([1 + 2e-8]), np.array([np.inf]))
    assert model.minimize(np.ones(2)).values == pytest.approx([0.25, 0.75, 1], abs=2e-7)
    model.low[2] = 1 + 1e-6
    with pytest.raises(UnsolvedError):
        model.minimize(np.ones(2))


def test_many_users_in_range_get_the_exact_rates():
    source = ccde.random_source("bernoulli", 60, PACKETS, hold_probability=0.1, seed=1)
    exact, network = ccde.RateRegion(source), ccde.NetworkRegion(source, caps=1000)
    weights = np.random.default_rng(0).integers(1, 5, 60).tolist()
    for policy in (ccde.lex_optimal, ccde.min_cost):
        expected, found = (np.array(policy(r, weights).rates, float) for r in (exact, network))
        assert weights @ found == pytest.approx(weights @ expected, abs=network.tolerance)
        assert policy is ccde.min_cost or found == pytest.approx(expected, abs=network.tolerance)


def test_a_long_line_has_its_closed_form():
    """All but the last user must pass on the whole file, over links that lose half."""
    users = 300
    distance = abs(np.subtract.outer(range(users), range(users)))
    source = ccde.PacketSource.from_matrix(np.eye(users, 1, dtype=bool))
    region = ccde.NetworkRegion(source, np.select([distance == 0, distance == 1], [0, 0.5], 1))
    fair = ccde.lex_optimal(region.with_sum_rate(1.1 * region.min_sum_rate))
    assert fair.rates == pytest.approx([2] * (users - 1) + [0], abs=region.tolerance)
    shortfall = region.shortfall([2] * 100 + [1.9] + [2] * (users - 101))
    assert (shortfall.sends, shortfall.needs) == (pytest.approx(0.95), 1)
    assert "102" in shortfall.receivers and "101" in shortfall.users


def test_a_run_of_hundreds_of_users_shows_its_bound():
    """Each user hears only the holder, over a link that loses half."""
    source = ccde.PacketSource.from_matrix(np.eye(250, 1, dtype=bool))
    loss = np.ones((250, 250))
    loss[0], loss[:, 0] = 0.5, 0.5
    run = ccde.simulate("guided", source=source, links=ccde.Links(loss, values="loss"))
    assert run.shows_bound and run.bound == pytest.approx(2)


@pytest.mark.parametrize("during", ["cuts of user 33", "cuts"])
def test_a_solve_tells_its_progress_and_can_be_stopped_there(during, monkeypatch):
    region = large("geometric", 0.5, 60)
    region = region.with_sum_rate(1.1 * region.min_sum_rate)
    expected = ccde.lex_optimal(region).rates

    def interrupt(_, state):
        if during in state:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(progress.Progress, "tell", interrupt)
        ccde.lex_optimal(region)
    assert ccde.lex_optimal(region).rates == expected
