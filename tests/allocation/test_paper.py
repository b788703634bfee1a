"""Every worked example of the paper, and every stored case."""

from fractions import Fraction

import pytest

import ccde_sim as ccde
from tests.oracle import CASES, fractions, subsets


@pytest.fixture
def region():
    return ccde.RateRegion(ccde.load_source("paper"), sum_rate=4)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["note"])
def test_stored_case(case):
    region = ccde.RateRegion(ccde.PacketSource(case["users"]), case["sum_rate"])
    assert region.min_sum_rate == Fraction(case["min_sum_rate"])
    assert list(map(list, region.fundamental_partition)) == case["fundamental_partition"]
    assert ccde.lex_optimal(region, case["weights"]).rates == fractions(case["lex_optimal"])
    assert ccde.greedy(region).rates == fractions(case["greedy"])
    assert ccde.shapley(region).rates == fractions(case["shapley"])


def test_truncation(region):
    assert [region.truncation(users) for users in subsets("123")] == [3, 1, 1, 4, 4, 2, 4]
    assert region.truncation([]) == 0


def test_a_sum_rate_below_the_minimum_is_told_the_minimum(region):
    with pytest.raises(ccde.InputError, match="minimum sum-rate 7/2"):
        ccde.RateRegion(region.source, 3.4)


def test_dependence_sets_and_lemma(region):
    everyone = ("1", "2", "3")
    assert region.dependence_sets([2.4, 1, 0.6]) == {"1": everyone, "2": ("2",), "3": everyone}
    assert ccde.improving_exchange(region, [2.4, 1, 0.6], [4, 2, 1]) is None
    assert ccde.improving_exchange(region, [2.2, 1, 0.8], [4, 2, 1]) == ("1", "3")
    assert ccde.improving_exchange(region, [2, 1, 1]) is None


def test_chains(region):
    everyone = ("1", "2", "3")
    assert ccde.lex_optimal(region).chain == ((1, ("2", "3")), (2, everyone))
    weighted = ccde.lex_optimal(region, [4, 2, 1]).chain
    assert weighted == ((Fraction(1, 2), ("2",)), (Fraction(3, 5), everyone))


def test_a_block_sends_more_than_it_would_alone():
    source = ccde.load_source("paper-four")
    assert ccde.RateRegion(source).truncation(["1", "2", "3"]) == 5
    block = ccde.PacketSource({user: source.holdings[user] for user in "123"})
    assert ccde.RateRegion(block).min_sum_rate == 4


def test_fairness_measures(region):
    greedy = ccde.greedy(region)
    assert (greedy.jain, greedy.gini, greedy.max_rate) == (16 / 30, 0.5, 3)
    assert ccde.lex_optimal(region, [4, 2, 1]).weighted_jain == pytest.approx(16 / (7 * 2.3))
    silent = ccde.greedy(ccde.RateRegion(ccde.PacketSource({"1": ["a"], "2": ["a"]})))
    assert (silent.jain, silent.weighted_jain, silent.gini, silent.max_rate) == (1, 1, 0, 0)
