import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import ccde_sim as ccde
from ccde_sim.battery_policy import energy_model
from tests.oracle import Oracle, above_minimum, compositions, matrices, region_of, subsets

HUNGRY_RECEIVER = ccde.Radio(5, 20, 1, 0.1, bit_rate=10**6)
MIXED = [HUNGRY_RECEIVER, ccde.Radio(30, 9, 1, 0.1, 10**6), ccde.Radio(7, 7, 7, 7, 10**6)]
radios = st.sampled_from(["wifi", "cc2420", "transmit-only", HUNGRY_RECEIVER, "mixed", "mixed"])


@given(matrices(), above_minimum, radios, st.sampled_from(["always", "needed"]), st.data())
def test_against_linear_programs(matrix, above, radio, listen, data):
    """Minimize the largest share, fix the users that set it, and go on with the others."""
    oracle, region, count = Oracle.of(matrix, above), region_of(matrix, above), len(matrix)
    charges = np.array([data.draw(st.integers(90, 110)) for _ in matrix]) / 10**5
    each = [radio] * count
    if radio == "mixed":
        each = [data.draw(st.sampled_from(MIXED)) for _ in matrix]
    sending, resting, fixed = np.array(energy_model(region, listen=listen, radios=each), float).T
    slopes, bases = sending / charges, (resting * float(region.sum_rate) + fixed) / charges
    rates = ccde.battery_optimal(region, charges, listen=listen, radios=each).rates
    assert region.contains(rates)

    sets = subsets(oracle.users)
    rows = np.vstack([np.diag(slopes), [np.isin(oracle.users, users) for users in sets]])
    most = np.array([float(oracle.truncation(users)) for users in sets])
    free, shares = np.ones(count, bool), np.zeros(count)
    while free.any():
        best = linprog(
            [0] * count + [1],
            np.column_stack([rows, np.append(-1.0 * free, 0 * most)]),
            np.append(shares - bases, most),
            [[1] * count + [0]],
            [float(oracle.sum_rate)],
        )
        binding = free & (best.ineqlin.marginals[:count] < -1e-9) if best.fun else free.copy()
        shares[binding], free[binding] = best.fun + 1e-10, False
    assert slopes * np.array(rates, float) + bases == pytest.approx(shares, abs=1e-5)


@pytest.mark.parametrize(
    ("radio", "listen", "tolerance"),
    [
        ("wifi", "always", 1e-9),
        ("wifi", "needed", 1e-9),
        (HUNGRY_RECEIVER, "always", 1e-9),
        ([*MIXED, *MIXED[:2]], "always", 1e-9),
        ("nrf52840", "always", 1e-9),
        # The model leaves out waking, and the spacing between two messages of one sender.
        ("nrf52840", "needed", 0.02),
        (["cc2420", {"preset": "cc2420", "transmit_ma": 8.5}, *["cc2420"] * 3], "needed", 0.02),
    ],
)
def test_against_the_simulator(radio, listen, tolerance):
    """Of all whole-packet plans, the policy's has the lowest measured shares."""
    source = ccde.PacketSource({"a": range(6), "b": range(6), "c": range(6), "d": [0], "e": []})
    region, charges = ccde.RateRegion(source), np.array([1.0, 1.3, 0.9, 50, 50])

    def measured(allocation):
        code = ccde.build_code(ccde.quantize(allocation, 1), 16)
        return ccde.simulate(code, radio=radio, listen=listen).users.energy_j.to_numpy()

    chosen = ccde.battery_optimal(region, charges, radio, listen)
    others = [ccde.Allocation(region, r) for r in compositions(6, 5) if region.contains(r)]
    assert max(measured(chosen) / charges) == pytest.approx(
        min(max(measured(other) / charges) for other in others)
    )
    rates = ccde.quantize(chosen, 1).rates
    modelled = [
        a * r + b * 6 + c for r, (a, b, c) in zip(rates, energy_model(region, radio, listen))
    ]
    assert measured(chosen) == pytest.approx(np.array(modelled, float), tolerance, tolerance / 100)


def test_a_radio_on_which_sending_is_free():
    region = ccde.RateRegion(ccde.load_source("paper"), 4)
    assert ccde.battery_optimal(region, radio=ccde.Radio(5, 5, 5, 5, 1000)).rates == (2, 1, 1)


@pytest.mark.parametrize("seed", [68, 137, 150, 191, 276, 281, 294, 335])
def test_nearly_independent_loads_on_a_network(seed):
    """A sleeping radio pays little for others' frames, which leaves very thin regions."""
    source = ccde.random_source("bernoulli", 10, 30, seed=seed)
    least = ccde.NetworkRegion(source, ccde.random_links("geometric", 10, seed))
    region = least.with_sum_rate(1.1 * least.min_sum_rate)
    charges = np.random.default_rng(seed).uniform(0.01, 0.2, 10)
    costs = np.array(energy_model(region, "cc2420", "needed", 100), float)

    def largest_share(allocation):
        rates = np.array(allocation.rates, float)
        return max((costs[:, 0] * rates + costs[:, 1] * rates.sum() + costs[:, 2]) / charges)

    chosen = ccde.battery_optimal(region, charges, "cc2420", "needed", 100)
    assert region.contains(chosen.rates)
    assert largest_share(chosen) <= largest_share(ccde.lex_optimal(region, charges)) + 1e-6


def test_users_that_gain_by_sending_go_first_and_those_that_pay_go_last():
    source = ccde.PacketSource({"pays": ["p"], "free": ["p"], "gains": ["p"], "needs": []})
    gains, pays, free = MIXED
    region = ccde.RateRegion(source)
    assert ccde.battery_optimal(region, radios=[pays, free, gains, free]).rates == (0, 0, 1, 0)
    assert ccde.battery_optimal(region, radios=[pays, free, pays, free]).rates == (0, 1, 0, 0)


def test_that_order_holds_when_sending_hardly_differs_from_listening():
    source = ccde.PacketSource({"pays": ["p"], "free": ["p"], "gains": ["p"], "needs": []})
    gains, free, pays = (ccde.Radio(sends, 100, 100, 1, 10**6) for sends in (99, 100, 101))
    region = ccde.RateRegion(source)
    assert ccde.battery_optimal(region, radios=[pays, free, gains, free]).rates == (0, 0, 1, 0)
    assert ccde.battery_optimal(region, radios=[pays, free, pays, free]).rates == (0, 1, 0, 0)
