"""The automatic split, given what goes on the air."""

import warnings
from fractions import Fraction

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.simulator.medium.radio import RADIOS

POLICIES = (ccde.lex_optimal, ccde.greedy, ccde.shapley)


def region_of(seed, users=10, packets=30):
    return ccde.RateRegion(ccde.random_source("bernoulli", users, packets, seed=seed))


def padded(packet_bytes, split):
    return -(-packet_bytes // split) * split


@pytest.fixture(scope="module")
def allocations():
    return [[policy(region_of(seed, 8, 20)) for seed in range(12)] for policy in POLICIES]


def test_shapley_costs_less_than_no_coding_with_small_packets():
    region, air = region_of(0), {"packet_bytes": 100, "radio": "cc2420"}
    coded = ccde.simulate(ccde.shapley(region), **air)
    plain = ccde.simulate("uncoded", source=region, **air)
    assert coded.users.energy_j.max() < 0.8 * plain.users.energy_j.max()
    assert (coded.events.frames.max(), coded.padding) == (1, 0)


@pytest.mark.parametrize("size", [20, 23, 100, 116, 241, 251, 255, 1024, 1500])
@pytest.mark.parametrize("radio", ["wifi", "cc2420", "nrf52840", "lora-sf7"])
def test_loads_stay_near_the_rates_with_little_padding(allocations, radio, size):
    for of_policy in allocations:
        plans = [ccde.quantize(one, packet_bytes=size, radio=radio) for one in of_policy]
        for plan in plans:
            length = padded(size, plan.split)
            assert length <= size + max(1, size / 100)
            assert RADIOS[radio].timing(length).frames == RADIOS[radio].timing(size).frames
            assert 0 <= plan.added <= plan.allocation.sum_rate / 100
        loads = sum(max(plan.rates) * padded(size, plan.split) / size for plan in plans)
        assert loads <= 1.02 * sum(one.max_rate for one in of_policy)


def test_a_split_stays_exact_where_that_costs_next_to_nothing():
    fifths = ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"), 4), [4, 2, 1])
    assert ccde.quantize(fifths, packet_bytes=1024, radio="cc2420").chunks == (12, 5, 3)
    assert ccde.quantize(fifths, packet_bytes=464).split == 5
    # Four frames hold 464 bytes, so one more would take a fifth.
    assert ccde.quantize(fifths, packet_bytes=464, radio="cc2420").split == 58
    # Nor should a repair, with its seed of 4 bytes, take another frame.
    assert 228 % ccde.quantize(fifths, packet_bytes=228, radio="cc2420").split == 0


def test_all_policies_keep_the_least_total_at_the_default_size(allocations):
    for one in np.ravel(allocations):
        assert ccde.quantize(one, packet_bytes=1024, radio="wifi").added == 0


def test_generations_stay_small_where_no_split_gives_the_total():
    regions = [region for seed in range(40) if (region := region_of(seed, 8, 50)).sum_rate % 1]
    plans = [ccde.quantize(ccde.lex_optimal(region), packet_bytes=100) for region in regions]
    assert any(plan.added for plan in plans)
    assert max(plan.generation_split for plan in plans) <= 10


def test_whole_symbols_count_as_padding():
    run = ccde.simulate(ccde.shapley(region_of(0)), packet_bytes=100, field_bits=16)
    assert (run.split, run.padding, run.omniscient) in [(25, 0, True), (50, 0, True)]


def test_batches_mind_the_padding_too():
    allocation = ccde.shapley(region_of(0, 5, 60))
    run = ccde.simulate(allocation, packet_bytes=100, batch=20)
    assert (len(run.code.batches), run.padding) == (3, 0)


def test_a_chosen_split_that_pads_more_gets_a_warning():
    allocation = ccde.shapley(region_of(0, 4, 8))
    words = "split 64 pads a packet from 100 B in 1 frame.s. to 128 B in 2"
    with pytest.warns(ccde.InputWarning, match=words):
        assert ccde.quantize(allocation, 64, packet_bytes=100, radio="cc2420").split == 64
    with pytest.warns(ccde.InputWarning, match=words):
        run = ccde.simulate(ccde.quantize(allocation, 64), 100, "cc2420")
    assert run.padding == pytest.approx(0.28)
    assert ccde.simulate(ccde.quantize(allocation, 50), 100, "cc2420").padding == 0


def test_a_size_with_no_fine_split_gets_a_warning():
    fifths = ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"), 4), [4, 2, 1])
    with pytest.warns(ccde.InputWarning, match="max_split = 79"):
        assert ccde.quantize(fifths, packet_bytes=157).split == 2
    assert ccde.quantize(fifths, max_split=79, packet_bytes=157).rounding < Fraction(1, 79)


def test_a_radio_needs_a_packet_size():
    with pytest.raises(ccde.InputError, match="need packet_bytes"):
        ccde.quantize(ccde.greedy(region_of(0)), radio="cc2420")


def sweep(folder, simulate=True, **coding):
    scenario = {"trials": 4, "policies": ["shapley"], "simulate": simulate, "coding": coding}
    scenario |= {"source": {"users": 6, "packets": 12}, "network": {"radio": "cc2420"}}
    return ccde.sweep(scenario, folder, workers=1, report=False).trials


def test_a_sweep_warns_once_and_measures_the_padding(tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = sweep(tmp_path, packet_bytes=100, split=64)
    assert ["pads a packet" in str(one.message) for one in caught] == [True]
    assert rows.padding.tolist() == pytest.approx([0.28] * 4)


def test_a_sweep_of_rates_alone_has_the_splits_of_one_that_simulates(tmp_path):
    splits = sweep(tmp_path / "rates", simulate=False, packet_bytes=100).split.tolist()
    assert splits == sweep(tmp_path / "runs", packet_bytes=100).split.tolist()
    assert all(100 % split == 0 for split in splits)
