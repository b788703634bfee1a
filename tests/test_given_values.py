"""What the user gave is what is used: labels, bound keywords, fields, and floats without noise."""

from fractions import Fraction
from functools import partial

import galois
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import ccde_sim as ccde
from ccde_sim.core.exact import to_fraction
from tests.oracle import matrices, region_of

PAPER = ccde.load_source("paper")
REGION = ccde.RateRegion(PAPER, 4)
ON_PAPER = {"trials": 1, "simulate": False, "source": {"instance": "paper"}}


def rates(folder, policy, **tables):
    scenario = ON_PAPER | {"policies": [policy], "allocation": {"above_minimum": 0.5}} | tables
    return ccde.sweep(scenario, folder, report=False).users.rate_exact.tolist()


def test_a_series_is_matched_by_its_labels():
    found = ccde.lex_optimal(REGION, pd.Series({"3": 1, "2": 2, "1": 4}))
    assert found.rates == (Fraction(12, 5), 1, Fraction(3, 5))
    assert ccde.lex_optimal(REGION, pd.Series([4, 2, 1])).rates == found.rates
    with pytest.raises(ccde.InputError, match="unknown user '0'"):
        ccde.lex_optimal(REGION, pd.Series([4, 2, 1]).sort_values())


@given(matrices(), st.sampled_from([dict, pd.Series, lambda d: pd.Series(d).to_frame()]), st.data())
def test_labelled_inputs_in_any_order(matrix, kind, data):
    region = region_of(matrix, 1)
    users, plain = region.users, list(range(1, len(matrix) + 1))
    order = data.draw(st.permutations(range(len(matrix))))

    def labelled(values):
        return kind({users[user]: values[user] for user in order})

    for policy in (ccde.lex_optimal, ccde.min_cost, ccde.battery_optimal):
        assert policy(region, labelled(plain)).rates == policy(region, plain).rates
    fair = ccde.lex_optimal(region, offsets=labelled(plain)).rates
    assert fair == ccde.lex_optimal(region, offsets=plain).rates
    assert ccde.Allocation(region, labelled(fair)).rates == fair and region.contains(labelled(fair))
    assert ccde.jain(dict(zip(users, fair)), labelled(plain)) == ccde.jain(fair, plain)
    assert ccde.gini(labelled(fair)) == ccde.gini(fair)
    assert region.source.caps(labelled(plain)) == tuple(plain)
    chances = [1 / weight for weight in plain]
    drawn = (
        ccde.random_source("bernoulli", len(users), 9, hold_probability=p)
        for p in (chances, labelled(chances))
    )
    assert np.array_equal(*(source.matrix for source in drawn))
    frame = pd.DataFrame(matrix, users).iloc[list(order)]
    assert np.array_equal(ccde.PacketSource.from_matrix(frame, users).matrix, matrix)
    loss = np.random.default_rng(0).random((len(users),) * 2) / 2
    table = pd.DataFrame(loss, users, users).iloc[list(order), ::-1]
    runs = [
        ccde.simulate("guided", 8, source=region.source, loss=given, battery_j=charges)
        for given, charges in ((loss, plain), (table, labelled(plain)))
    ]
    assert runs[0].users.equals(runs[1].users)


def test_labels_that_cannot_be_matched_are_refused():
    with pytest.raises(ccde.InputError, match="label both or neither"):
        ccde.jain([2, 1], pd.Series({"b": 1, "a": 2}))


def test_a_scenario_matches_labels_too(tmp_path):
    weights = {"above_minimum": 0.5, "weights": pd.Series({"3": 1, "2": 2, "1": 4})}
    assert rates(tmp_path, "lex-optimal", allocation=weights) == ["12/5", "1", "3/5"]


def test_bound_values_and_defaults_are_kept(tmp_path):
    def by_default(region, weights=(4, 2, 1)):
        return ccde.lex_optimal(region, weights)

    assert rates(tmp_path / "a", partial(ccde.greedy, order=["3", "2", "1"])) == ["2", "1", "1"]
    assert rates(tmp_path / "b", by_default) == ["12/5", "1", "3/5"]
    even = {"above_minimum": 0.5, "weights": [1, 1, 1]}
    assert rates(tmp_path / "c", by_default, allocation=even) == ["2", "1", "1"]
    bound = partial(ccde.lex_optimal, weights=[4, 2, 1])
    assert rates(tmp_path / "d", bound, allocation=even) == ["12/5", "1", "3/5"]

    def model(users, packets, rng):
        return np.ones((users, packets))

    own = {"simulate": False, "trials": 1, "source": {"model": partial(model, users=3)}}
    assert ccde.sweep(own, tmp_path / "e", report=False).manifest["sizes"] == [
        {"users": 3, "packets": 50}
    ]


def test_an_arrays_own_field():
    aes, small = galois.GF(256, irreducible_poly=0x11B), galois.GF(16)
    for call in (
        lambda: ccde.coding.matmul(aes([[128]]), aes([[2]])),
        lambda: ccde.coding.row_reduce([aes([128, 2])]),
        lambda: ccde.LinearSource({"a": aes([[1, 2]]), "b": aes([[3, 4]])}),
    ):
        with pytest.raises(ccde.InputError, match=r"0x11b.*0x11d"):
            call()
    assert ccde.coding.matmul(small([[8]]), small([[2]])).tolist() == [[3]]
    assert ccde.LinearSource({"a": small([[1, 0]]), "b": small([[0, 1]])}).field == 16
    with pytest.raises(ccde.InputError, match=r"GF\(16\).*GF\(256\)"):
        ccde.coding.matmul(small([[8]]), [[2]], 8)


def test_other_libraries_objects():
    for sparse in (scipy.sparse.csr_matrix, scipy.sparse.coo_array):
        assert np.array_equal(
            ccde.PacketSource.from_matrix(sparse(PAPER.matrix)).matrix, PAPER.matrix
        )
    frame = pd.DataFrame([[1, 0], [pd.NA, 1]], ["x", "y"], ["p", "q"], "Int64")
    with pytest.raises(ccde.InputError, match=r"row 2, column 1.*'y', 'p'"):
        ccde.PacketSource.from_matrix(frame)
    assert ccde.PacketSource(frame.fillna(0)).holdings == {"x": ["p"], "y": ["q"]}
    xor = pytest.importorskip("dit").Distribution(["000", "011", "101", "110"], [0.25] * 4)
    assert ccde.RateRegion(xor).min_sum_rate == pytest.approx(1.5)


@given(st.fractions(0, 1000, max_denominator=1000), st.integers(-40, 40))
def test_floats_near_simple_fractions(fraction, steps):
    assert to_fraction(float(fraction) * (1 + steps * 2**-52), "x") == fraction


def test_typed_numbers_stay_exact():
    for typed in ("0.30000000000000004", "1/30000000000000001", 10**30 + 1, 1e-20, 0.123456789012):
        assert to_fraction(typed, "x") == Fraction(str(typed))
    assert to_fraction(0.1 + 0.2 - 0.3, "x") == 0
    assert to_fraction(np.arange(0.1, 1, 0.1, np.float32)[6], "x") == Fraction(7, 10)


def test_a_grid_from_arange(tmp_path):
    grid = {"trials": 1, "source": {"users": 4, "packets": 8}, "policies": ["lex-optimal"]}
    noisy, typed = (
        grid | {"sweep": {"above_minimum": v}} for v in (np.arange(0.1, 0.35, 0.1), [0.1, 0.2, 0.3])
    )
    assert ccde.sweep(noisy, tmp_path, report=False).trials.omniscient.all()
    assert ccde.load_scenario(noisy) == ccde.load_scenario(typed)


@given(matrices(), st.floats(0, 1), st.sampled_from([0, 1]))
def test_a_float_mixture_of_achievable_rates_is_achievable(matrix, share, above):
    region = region_of(matrix, above)
    one, other = (np.array(policy(region).rates, float) for policy in (ccde.greedy, ccde.shapley))
    mixed = share * one + (1 - share) * other
    found = ccde.Allocation(region, mixed)
    assert region.contains(mixed) and found.sum_rate == region.sum_rate
    assert np.array(found.rates, float) == pytest.approx(mixed, abs=1e-8)
    assert not mixed.any() or not region.contains(mixed * 0.999)
