"""A battery's account, and when a round is sure not to empty one, worked out by hand.

The radio draws 8 W to transmit, 4 W to receive or wake, 2 W to wait and 0.5 W asleep.
"""

import math
from unittest import mock

import numpy as np
import pytest

from ccde_sim.simulator.for_schemes.quick_round import QuickRound
from ccde_sim.simulator.medium.battery import OFF, Battery
from ccde_sim.simulator.medium.radio import RECEIVE, SLEEP, TRANSMIT, WAIT, WAKE
from tests.simulator.by_hand import RADIO, plain, play, radio

S = 10**9


def seconds(battery):
    return {state: ns / S for state, ns in enumerate(battery.spent_ns().tolist()) if ns}


def test_energy_is_the_sum_over_intervals():
    battery = Battery(RADIO, 100)
    assert seconds(battery) == {}
    battery.switch(TRANSMIT, 1 * S)
    battery.switch(RECEIVE, 3 * S)
    assert battery.used_j(4 * S) == pytest.approx(2 + 16 + 4)
    assert battery.left_j(4 * S) == pytest.approx(78)
    assert battery.lasts_ns(4 * S) == pytest.approx(19.5 * S)
    assert battery.left_j(50 * S) == 0
    assert seconds(battery) == {WAIT: 1, TRANSMIT: 2}


def test_a_radio_that_draws_nothing_lasts_for_ever():
    assert Battery(radio(idle_ma=0), 1).lasts_ns(S) == math.inf


def test_a_dead_battery_has_nothing_left():
    battery = Battery(RADIO, 10)
    battery.switch(OFF, S)
    battery.died_ns = S
    assert battery.left_j(S) == 0
    assert battery.used_j(9 * S) == pytest.approx(2)
    assert battery.left_at(np.array([S // 2, S, 2 * S])) == pytest.approx([9, 0, 0])


def test_whole_rounds_and_single_changes_stay_in_order():
    battery = Battery(RADIO, 100)
    battery.book(np.array([0, S]), np.array([WAIT, TRANSMIT]), 2 + 8, 2 * S)
    battery.switch(RECEIVE, 3 * S)
    battery.switch(WAIT, 4 * S)
    battery.book(np.array([4 * S]), np.array([SLEEP]), 1, 6 * S)
    assert seconds(battery) == {WAIT: 2, TRANSMIT: 1, RECEIVE: 1, SLEEP: 2}
    assert battery.used_j(7 * S) == pytest.approx(19)
    assert battery.left_at(np.arange(8) * S) == pytest.approx([100, 98, 90, 88, 84, 83.5, 83, 81])


def test_computing_is_paid_as_far_as_the_charge_goes():
    battery = Battery(RADIO, 10)
    assert battery.compute(3, S)
    assert battery.left_at(np.array([S // 2, S])) == pytest.approx([9, 5])
    assert not battery.compute(12, 2 * S)
    assert battery.compute_j == pytest.approx(3 + 3)
    assert battery.left_j(2 * S) == pytest.approx(0)


# Waking takes 3 s and costs 10.5 J more than sleep. Sleep saves 1.5 W, so it pays from 7 s on.
@pytest.mark.parametrize(
    "pause_s, charge_j, paid, used_j, by_state",
    [
        (7, 100, True, 2 + 12, {SLEEP: 4, WAKE: 3}),
        (6, 100, True, 4 + 10, {RECEIVE: 1, WAIT: 5}),
        (8, 4 + 3.5, False, 7.5, {SLEEP: 7, WAKE: 1}),
    ],
)
def test_a_pause_is_settled_by_its_length(pause_s, charge_j, paid, used_j, by_state):
    battery = Battery(radio(wake_us=3_000_000), charge_j)
    battery.switch(SLEEP, 0)
    battery.switch(WAIT, pause_s * S)
    assert battery.settle_pause(pause_s * S, 1 * S, pause_s * S) == paid
    assert battery.used_j(pause_s * S) == pytest.approx(used_j)
    assert seconds(battery) == pytest.approx(by_state)


def verdicts(*rounds, **options):
    """What `is_undisturbed` says of each round."""
    said, judge = [], QuickRound.is_undisturbed

    def watched(self, messages):
        said.append(judge(self, messages))
        return said[-1]

    with mock.patch.object(QuickRound, "is_undisturbed", watched):
        play(*rounds, **options)
    return said


# Two messages take 3 s. That costs anyone at most 12 J, and their sender at most 16 J more.
@pytest.mark.parametrize(
    "options, undisturbed",
    [
        ({"battery_j": [28.01, 12.01, 12.01]}, True),
        ({"battery_j": [27.99, 100, 100]}, False),
        ({"battery_j": [100, 100, 11.99]}, False),
        ({"max_time_s": 3}, True),
        ({"max_time_s": 2.999}, False),
        ({"tamper": lambda number, payloads: payloads}, False),
        # A message of 100 bytes over 3 packets takes at most 2 × 4 × 103 = 824 multiplications.
        ({"battery_j": 28 + 16.49, "joules_per_byte": 0.01}, True),
        ({"battery_j": 28 + 16.47, "joules_per_byte": 0.01}, False),
    ],
)
def test_a_round_is_undisturbed_within_time_and_charge(options, undisturbed):
    assert verdicts(plain(1, 2), **options) == [undisturbed]


def test_no_round_is_undisturbed_after_a_death():
    assert verdicts(plain(0), plain(1), battery_j=[100, 100, 1]) == [False, False]


@pytest.mark.parametrize("charge_j, undisturbed", [(12.76, True), (12.74, False)])
def test_a_sleeper_may_still_owe_for_earlier_rounds(charge_j, undisturbed):
    """User c slept through the first round for 0.75 J, and both rounds might cost it 4 W."""
    found = verdicts(plain(1), plain(2), listen="needed", battery_j=[100, 100, charge_j])
    assert found == [True, undisturbed]
