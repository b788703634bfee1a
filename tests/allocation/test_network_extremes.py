"""Networks with costs, weights, links and caps far from the usual."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.allocation.reach import require_reach
from ccde_sim.core import progress
from ccde_sim.core.errors import UnreachableError

THREE = ccde.PacketSource({"a": ["x"], "b": [], "c": []})
LINE = [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
ATTRIBUTES = [name for name in dir(ccde.RateRegion(THREE)) if not name.startswith("_")]


def star(**options):
    """Six users hold a packet, and each reaches a seventh with half of its frames."""
    source = ccde.PacketSource({**{name: ["x"] for name in "abcdef"}, "g": []})
    return ccde.NetworkRegion(source, 0.5 * (1 - np.eye(7)), **options)


def drawn(seed, users=6):
    source = ccde.random_source("bernoulli", users=users, packets=12, seed=seed)
    loss = np.random.default_rng(seed).uniform(0, 0.9, (users, users)) * (1 - np.eye(users))
    region = ccde.NetworkRegion(source, loss)
    return region.with_sum_rate(region.min_sum_rate * 1.2)


@pytest.mark.parametrize("dear", [10**3, 10**10, 10**30, 10**200], ids=["3", "10", "30", "200"])
def test_small_costs_count_beside_a_huge_one(dear):
    region = star(caps=[9, 9, 9, 1, 0.75, 9, 9])
    rates = ccde.min_cost(region, [dear, 5, 3, 1, 2, 4, 1]).rates
    assert rates == pytest.approx([0, 0, 0.25, 1, 0.75, 0, 0], abs=1e-8)


def test_a_small_difference_between_huge_costs_counts():
    costs = [10**12 + extra for extra in (6, 5, 3, 1, 2, 4)]
    rates = ccde.min_cost(star(caps=1.5), [*costs, 1]).rates
    assert rates == pytest.approx([0, 0, 0, 1.5, 0.5, 0, 0], abs=1e-8)


@pytest.mark.parametrize("any_total", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_settles_once_a_cost_is_large(seed, any_total):
    region = drawn(seed)
    settled = ccde.min_cost(region, [10**5, 1, 2, 3, 4, 5], any_total).rates
    found = ccde.min_cost(region, [10**10, 1, 2, 3, 4, 5], any_total).rates
    assert found == pytest.approx(settled, abs=1e-5)


@pytest.mark.parametrize("power", [10, 30, 90])
def test_small_weights_and_charges_count_beside_a_huge_one(power):
    region, weights = star(caps=[0.5, 9, 9, 9, 9, 9, 0]), [10**power, 1, 2, 3, 4, 5, 1]
    right = pytest.approx([0.5, 0.1, 0.2, 0.3, 0.4, 0.5, 0], abs=1e-6)
    assert ccde.lex_optimal(region, weights).rates == right
    assert ccde.battery_optimal(region, weights, "transmit-only").rates == right


@pytest.mark.parametrize("power", [10, 30, 90])
def test_weights_and_charges_count_beside_a_tiny_one(power):
    region, weights = star(), [Fraction(1, 10**power), 1, 2, 3, 4, 10, 1]
    right = pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 1, 0], abs=1e-6)
    assert ccde.lex_optimal(region, weights).rates == right
    assert ccde.battery_optimal(region, weights, "transmit-only").rates == right


def test_weights_that_would_overflow_are_refused():
    assert ccde.lex_optimal(star(), [10**100, *[1] * 6]).rates[0] == pytest.approx(2)
    with pytest.raises(ccde.LimitError, match="factor of 1e100"):
        ccde.lex_optimal(star(), [10**100 + 1, *[1] * 6])


@pytest.mark.filterwarnings("error")
def test_offsets_that_drown_the_rates_get_a_warning():
    assert ccde.lex_optimal(star(), offsets=[10**6, *[0] * 6]).rates[0] == 0
    with pytest.warns(ccde.InputWarning, match="offsets above a million"):
        ccde.lex_optimal(star(), offsets=[-(10**6) - 1, *[0] * 6])


@pytest.mark.parametrize("seed", range(25))
def test_unequal_weights_give_the_exact_rates_where_caps_do_not_bind(seed):
    rng = np.random.default_rng(seed)
    source = ccde.random_source("bernoulli", users=6, packets=12, seed=seed)
    exact, network = ccde.RateRegion(source), ccde.NetworkRegion(source, caps=100)
    powers = rng.choice([0, 0, 0, 3, 5, 8, 10, 20], 6).tolist()
    weights = [int(rng.integers(1, 10)) * 10**power for power in powers]
    offsets = rng.integers(-3, 4, 6).tolist() if seed % 2 else None
    found = ccde.lex_optimal(network, weights, offsets=offsets).rates
    right = ccde.lex_optimal(exact, weights, offsets=offsets).rates
    assert found == pytest.approx(list(map(float, right)), abs=network.tolerance)
    costs = [weight + place * Fraction(1, 8) for place, weight in enumerate(weights)]
    right = ccde.min_cost(exact, costs).rates
    assert ccde.min_cost(network, costs).rates == pytest.approx(list(map(float, right)), abs=1e-6)


@pytest.mark.parametrize("policy", [ccde.lex_optimal, ccde.greedy, ccde.min_cost])
def test_a_rate_of_zero_is_zero(policy):
    for seed in range(12):
        region = drawn(seed)
        rates = policy(region.with_sum_rate(region.min_sum_rate)).rates
        assert [rate for rate in rates if 0 < rate < region.tolerance] == []


@pytest.mark.parametrize("caps", [[9, 0.5, 9], [9, 0, 9], 0])
def test_low_caps_are_not_dead_links(caps):
    with pytest.raises(UnreachableError, match="cap") as caught:
        ccde.NetworkRegion(THREE, LINE, caps=caps)
    assert caught.value.outcome == "caps-too-low"


@pytest.mark.parametrize("caps", [None, [0, 9, 9]])
def test_dead_links_are_not_low_caps(caps):
    with pytest.raises(UnreachableError, match="cannot reach user 'c'") as caught:
        ccde.NetworkRegion(THREE, [[0, 0, 1], [0, 0, 1], [1, 1, 0]], caps=caps)
    assert caught.value.outcome == "dead-link"
    assert "cap" not in str(caught.value) and "both_ways" not in str(caught.value)


@pytest.mark.filterwarnings("ignore::ccde_sim.InputWarning")
def test_links_that_all_go_one_way_name_both_ways():
    with pytest.raises(UnreachableError, match="both_ways"):
        ccde.NetworkRegion(THREE, [[0, 1, 1], [0, 0, 1], [1, 0, 0]])


@pytest.mark.parametrize("caps", [None, [5, None, 5]])
def test_a_link_that_delivers_almost_nothing_is_named(caps):
    with pytest.raises(UnreachableError, match="'b' to user 'c' delivers only 1e-10") as caught:
        ccde.NetworkRegion(THREE, [[0, 0, 1], [0, 0, 1 - 1e-10], [1, 0, 0]], caps=caps)
    assert caught.value.outcome == "dead-link"


def test_a_weak_link_gives_its_total():
    region = ccde.NetworkRegion(THREE, [[0, 0, 1], [0, 0, 1 - 1e-8], [1, 0, 0]])
    assert region.min_sum_rate == pytest.approx(1e8 + 1, rel=1e-7)


@pytest.mark.parametrize("policy", [ccde.lex_optimal, ccde.greedy, ccde.min_cost, ccde.shapley])
def test_a_source_without_entropy_gives_an_empty_run(policy):
    source = ccde.LinearSource({name: [[0, 0]] for name in "abc"})
    run = ccde.simulate(policy(ccde.NetworkRegion(source, LINE)))
    assert run.omniscient and run.sent_rate == 0


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_a_network_has_each_attribute_or_gives_a_reason(name):
    assert hasattr(ccde.NetworkRegion(THREE), name)
    lossy = ccde.NetworkRegion(THREE, LINE)
    if not hasattr(lossy, name):
        with pytest.raises(ccde.InputError, match=f"{name} needs perfect links"):
            getattr(lossy, name)


def test_a_perfect_network_has_the_papers_values():
    region = ccde.NetworkRegion(ccde.load_source("paper"), sum_rate=4)
    assert region.secret_key_capacity == Fraction(5, 2)
    assert region.truncation(["1"]) == 3


def test_options_for_blocks_get_a_warning_on_a_network():
    with ThreadPoolExecutor(1) as pool, pytest.warns(ccde.InputWarning, match="executor"):
        ccde.lex_optimal(star(), executor=pool)
    with pytest.warns(ccde.InputWarning, match="by_blocks"):
        ccde.lex_optimal(star(), by_blocks=False)


def test_reach_on_a_large_grid_needs_no_paths_between_all_pairs(monkeypatch):
    links = ccde.Links(1 - nx.to_numpy_array(nx.grid_2d_graph(25, 40)) - np.eye(1000))
    source = ccde.PacketSource.from_matrix(np.eye(1000, 1, dtype=bool))
    monkeypatch.delattr(ccde.Links, "reach")
    everyone = np.ones(1000, bool)
    require_reach(source, links, everyone, everyone)
    with pytest.raises(UnreachableError, match="cannot reach user '41'"):
        require_reach(source, links, np.arange(1000) == 40, np.arange(1000) > 0)


def test_the_search_for_cuts_shows_progress(monkeypatch):
    states = []
    monkeypatch.setattr(progress.Progress, "tell", lambda _, state: states.append(state))
    ccde.NetworkRegion(ccde.LinearSource({"a": [[1]], "b": [[0]], "c": [[0]]}), LINE)
    assert any("user 2 of 3" in state for state in states)


@pytest.mark.parametrize("policy", [ccde.lex_optimal, ccde.greedy, ccde.min_cost])
def test_the_huge_rates_of_a_weak_bridge_hide_no_other_cut(policy):
    rng, users, half = np.random.default_rng(2), 14, 7
    loss = rng.uniform(0, 0.9, (users, users))
    loss[:half, half:] = loss[half:, :half] = 1
    loss[0, half] = loss[half + 1, 1] = 1 - 1e-8
    held = np.arange(users)[:, None] == rng.integers(users, size=40)
    region = ccde.NetworkRegion(ccde.PacketSource.from_matrix(held), loss)
    region = region.with_sum_rate(1.02 * region.min_sum_rate)
    rates = policy(region).rates

    cuts = (np.arange(1, 2**users - 1)[:, None] >> np.arange(users) & 1) > 0
    heard = (~cuts * -np.expm1(cuts @ np.log(loss).T)) @ rates
    assert (heard >= (~(cuts @ held)).sum(axis=1) - region.tolerance).all()
    assert region.contains(rates)
