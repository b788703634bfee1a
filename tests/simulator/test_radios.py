import json

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.simulator.medium.radio import RADIOS, to_radio
from validation import ns3

CASES = json.loads(ns3.REFERENCE.read_text())["cases"]
PAIR = ccde.PacketSource({"a": range(4), "b": []})


@pytest.mark.parametrize(
    "case", CASES, ids=lambda c: f"{c['radio']}-{c['packet_bytes']}-{c['loss']}"
)
def test_time_and_energy_agree_with_ns3(case):
    """If a scheme changes these runs' frames, `python -m validation.ns3 --write` replays them."""
    run = ns3.our_run(case["radio"], case["packet_bytes"], case["loss"])
    assert len(ns3.frames_of(run)) == case["frames"]
    assert ns3.ratios(run, case) == pytest.approx(1, abs=ns3.TOLERANCE)


@pytest.mark.parametrize(
    ("radio", "size", "frames", "microseconds"),
    [
        ("wifi", 100, 1, 34 + 67.5 + 20 + 4 * 47),
        ("wifi", 2297, 2, 2 * (34 + 67.5 + 20) + 4 * (779 + 14)),
        ("cc2420", 116, 1, 1440 + 133 * 32),
        ("cc2420", 117, 2, 2 * 1440 + 640 + (117 + 34) * 32),
        ("nrf52840", 500, 3, 3 * 300 + 560 * 8),
    ],
)
def test_a_message_takes_what_its_standard_says(radio, size, frames, microseconds):
    source = ccde.PacketSource({"a": [1], "b": []})
    run = ccde.simulate(ccde.uncoded(ccde.RateRegion(source)), size, radio)
    assert run.duration_s == pytest.approx(microseconds / 1e6)
    assert run.users.frames_sent[0] == run.events.frames[0] == frames
    assert run.air_bytes == size + frames * RADIOS[radio].header_bytes


def test_own_figures_get_none_of_a_presets_framing():
    own = to_radio({"transmit_ma": 20})
    assert (own.timing(5000), own.gap_ns) == ((1, 34_000, 6_714_667), 34_000)


def test_a_listener_waits_in_a_state_that_can_hear():
    run = ccde.simulate("uncoded", 50, "cc2420", source=PAIR)
    assert run.users.energy_j[1] == pytest.approx(0.0188 * 3 * run.duration_s)


@pytest.mark.parametrize(
    ("wake_s", "wake_ma", "sleeps"), [(1.5, 4, True), (3.5, 0, False), (1.5, 21, False)]
)
def test_a_radio_sleeps_only_where_that_pays(wake_s, wake_ma, sleeps):
    """The user "most" needs the last of four frames, which take a second each."""
    radio = ccde.Radio(10, 10, 10, 1, 800, 1, wake_us=wake_s * 1e6, wake_ma=wake_ma)
    source = ccde.PacketSource({"all": range(4), "most": range(3), "none": []})
    plan = ccde.Block(np.zeros(4, int), np.eye(4, dtype=int))
    run = ccde.simulate(lambda net: iter([plan]), 100, radio, source=source, listen="needed")
    expected = 10 + (wake_s * wake_ma + 3 - wake_s if sleeps else 30)
    assert 1000 * run.users.energy_j[1] == pytest.approx(expected)


def test_computing_costs_what_is_multiplied():
    def scaled_copies(net):
        yield [ccde.Send(0, coefficients=3 * row) for row in np.eye(4, dtype=int)]

    run = ccde.simulate(scaled_copies, 100, source=PAIR, joules_per_byte=1e-6)
    # The sender scales each payload, and the receiver scales each row of four unknowns back.
    assert run.users.bytes_multiplied.tolist() == [4 * 100, 4 * (4 + 100)]
    free = ccde.simulate(scaled_copies, 100, source=PAIR).users
    assert (run.users.energy_j - free.energy_j).tolist() == pytest.approx([400e-6, 416e-6])
    drained = ccde.simulate(
        scaled_copies, 100, source=PAIR, joules_per_byte=1, battery_j=[150, 1e4]
    )
    assert drained.outcome == "dead-battery" and drained.users.energy_j[0] == 150


def test_xor_is_free_and_a_fine_split_is_dear():
    source = ccde.random_source("fixed-size", 6, 20)
    fair = ccde.lex_optimal(ccde.RateRegion(source))
    assert not ccde.simulate("idnc", source=source).users.bytes_multiplied.any()
    coarse, fine = (ccde.simulate(ccde.quantize(fair, split), 20) for split in (1, 20))
    assert 0 < coarse.users.bytes_multiplied.sum() < fine.users.bytes_multiplied.sum() / 2
