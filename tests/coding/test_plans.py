from fractions import Fraction
from math import ceil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ccde_sim as ccde
from tests.oracle import CASES, Oracle, compositions, matrices, region_of, weight_lists

above = st.sampled_from([0, 0, Fraction(1, 3), 1])


@pytest.mark.parametrize("case", [case for case in CASES if "split" in case])
def test_stored_case(case):
    region = ccde.RateRegion(ccde.PacketSource(case["users"]), case["sum_rate"])
    plan = ccde.quantize(ccde.lex_optimal(region, case["weights"]), case["split"])
    assert list(plan.chunks) in case["fairest_chunks_any_of"]


@settings(max_examples=120)
@given(matrices(4, 5), above, st.integers(1, 3), st.data())
def test_rounding_is_the_best_inside_the_region(matrix, above, split, data):
    oracle, region = Oracle.of(matrix), region_of(matrix, above)
    weights = data.draw(weight_lists(len(matrix)))
    achievable = [
        chunks
        for chunks in compositions(ceil(split * region.sum_rate), len(matrix))
        if oracle.achieves([Fraction(count, split) for count in chunks])
    ]
    shapley = ccde.shapley(region)

    def unfairness(chunks):
        return sum(Fraction(count**2) / weight for count, weight in zip(chunks, weights))

    def distance(chunks):
        return sum((count - split * rate) ** 2 for count, rate in zip(chunks, shapley.rates))

    for allocation, cost in [(ccde.lex_optimal(region, weights), unfairness), (shapley, distance)]:
        chunks = ccde.quantize(allocation, split).chunks
        assert chunks in achievable
        assert cost(chunks) == min(map(cost, achievable))


@settings(max_examples=400)
@given(st.integers(0, 10**6), st.sampled_from(["auto", 6, 12, 35, 60_000]), above)
def test_generations_are_achievable_and_add_up(seed, split, above):
    source = ccde.random_source("bernoulli", 4 + seed % 7, 12, hold_probability=0.25, seed=seed)
    region = region_of(source.matrix, above)
    plan = ccde.quantize(ccde.shapley(region, samples=5), split)
    vectors, copies = zip(*plan.generations.items())
    assert sum(copies) * plan.generation_split == plan.split
    assert tuple(np.dot(copies, vectors)) == plan.chunks
    for counts in vectors:
        assert region.shortfall([Fraction(c, plan.generation_split) for c in counts]) is None


def test_auto_says_when_it_rounds():
    allocation = ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"), "13/3"), [101, 2, 42])
    exact, rounded = ccde.quantize(allocation, "exact"), ccde.quantize(allocation)
    assert exact.exact and exact.split > 64 and exact.rates == allocation.rates
    assert rounded.split == 63 and 0 < rounded.rounding < Fraction(1, 63)
    assert "rounded" in repr(rounded)
    assert ccde.quantize(allocation, max_split=2).split == 3


@pytest.mark.parametrize(
    ("name", "split", "message"),
    [
        ("paper", 0, "at least 1"),
        ("paper", "atuo", "auto"),
        ("paper", 10**9, "past the limit"),
        ("xor-joint", 2, "no packets"),
    ],
)
def test_impossible_splits(name, split, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.quantize(ccde.greedy(ccde.RateRegion(ccde.load_source(name))), split)
