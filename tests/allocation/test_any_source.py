"""One contract for all four kinds of source, and the submodular engine against other tools."""

from fractions import Fraction
from itertools import product

import galois
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ccde_sim as ccde
from tests.oracle import Oracle, above_minimum, matrices, region_of, weight_lists


def as_linear(source):
    units = np.eye(len(source.packets), dtype=int)
    return ccde.LinearSource({user: units[row] for user, row in zip(source.users, source.matrix)})


def as_function(source):
    return ccde.EntropySource(source.users, lambda users: int(source.entropy(users)))


def as_joint(source):
    files = np.array(list(product("01", repeat=len(source.packets))))
    outcomes = [["b" + "".join(bits[row]) for row in source.matrix] for bits in files]
    return ccde.JointSource(source.users, outcomes, [1 / len(files)] * len(files))


@pytest.mark.parametrize("kind", [lambda source: source, as_linear, as_function, as_joint])
@settings(max_examples=25)
@given(matrix=matrices(5, 6), above=above_minimum, data=st.data())
def test_contract(kind, matrix, above, data):
    packets = region_of(matrix, above)
    source = kind(packets.source)
    region = ccde.RateRegion(source, packets.sum_rate)
    weights = data.draw(weight_lists(len(matrix)))

    def same(found, expected):
        assert all(isinstance(value, Fraction if source.exact else float) for value in found)
        return found == (expected if source.exact else pytest.approx(expected, abs=1e-8))

    for name in ("min_sum_rate", "secret_key_capacity"):
        assert same([getattr(region, name)], [getattr(packets, name)])
    assert region.min_integer_sum_rate == -(-packets.min_sum_rate // 1)
    assert region.fundamental_partition == packets.fundamental_partition
    assert [step.partition for step in region.principal_sequence] == [
        step.partition for step in packets.principal_sequence
    ]
    for policy in (
        ccde.greedy,
        ccde.shapley,
        lambda region: ccde.min_cost(region, weights),
        lambda region: ccde.lex_optimal(region, weights, offsets=range(len(weights))),
        lambda region: ccde.lex_optimal(region, weights),
    ):
        rates, expected = policy(region).rates, policy(packets).rates
        assert same(rates, expected)
        assert region.contains(rates)
    assert region.dependence_sets(rates) == packets.dependence_sets(expected)
    assert ccde.improving_exchange(region, rates, weights) is None


@pytest.mark.parametrize("name", ["xor", "xor-joint"])
def test_xor(name):
    region = ccde.RateRegion(ccde.load_source(name))
    assert (region.min_sum_rate, region.secret_key_capacity) == (1.5, 0.5)
    assert region.min_integer_sum_rate == 2


@pytest.mark.parametrize("order", [2, 3, 4])
def test_linear_sources_agree_with_enumeration(order):
    field, rng = galois.GF(order, compile="python-calculate"), np.random.default_rng(order)
    for above in [0, Fraction(1, 2)] * 4:
        rows = [rng.integers(order, size=(rng.integers(1, 4), 5)) for _ in range(4)]

        def rank(users, rows=rows):
            return int(np.linalg.matrix_rank(field(np.vstack([rows[i] for i in users]))))

        oracle = Oracle(4, rank, above)
        region = ccde.RateRegion(ccde.LinearSource(dict(enumerate(rows)), order), oracle.sum_rate)
        assert region.min_sum_rate == oracle.min_sum_rate
        assert ccde.lex_optimal(region, [1, 2, 3, 1]).rates == oracle.lex_optimal([1, 2, 3, 1])
        assert ccde.shapley(region).rates == oracle.shapley()


def test_joint_sources_agree_with_dit():
    dit = pytest.importorskip("dit")
    rng = np.random.default_rng(0)
    for users in (2, 3, 3, 4, 4, 5):
        outcomes = list(product((0, 1), repeat=users))
        mass = rng.dirichlet(np.full(len(outcomes), 0.3))
        expected = dit.multivariate.caekl_mutual_information(dit.Distribution(outcomes, mass))
        region = ccde.RateRegion(ccde.JointSource(range(users), outcomes, mass))
        assert region.secret_key_capacity == pytest.approx(expected, abs=1e-7)


def test_thirty_users_and_sixty_dimensions():
    packets = ccde.random_source("bernoulli", 30, 60, hold_probability=0.2)
    mixing = np.triu(np.random.default_rng(0).integers(2, size=(60, 60)), 1) + np.eye(60, dtype=int)
    linear = ccde.LinearSource({u: mixing[row] for u, row in zip(packets.users, packets.matrix)})
    found, expected = (ccde.lex_optimal(ccde.RateRegion(s)).rates for s in (linear, packets))
    assert found == expected


@pytest.mark.parametrize("users", [3, 30])
@pytest.mark.parametrize(
    ("entropy", "fault"),
    [
        (lambda users: len(users) + 1, "not normalized"),
        (lambda users: len(users) % 2, r"not (monotone|submodular): H\(\{"),
        (lambda users: len(users) ** 2, r"not submodular: H\(\{"),
        (lambda users: float("nan"), "finite"),
    ],
)
def test_a_bad_entropy_function_is_named(users, entropy, fault):
    with pytest.raises(ccde.InputError, match=fault):
        ccde.RateRegion(ccde.EntropySource(range(users), entropy))


def test_an_entropy_function_is_called_once_a_set():
    asked = []
    source = ccde.EntropySource(range(12), lambda users: asked.append(users) or min(len(users), 5))
    assert ccde.lex_optimal(ccde.RateRegion(source)).rates == (Fraction(4, 11),) * 12
    assert len(asked) == len(set(asked)) < 2**11
