"""When frames are sent and which are heard, worked out by hand. Times are in µs."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.simulator.medium.access import Access
from ccde_sim.simulator.medium.battery import OFF, Battery
from ccde_sim.simulator.medium.clock import Clock
from ccde_sim.simulator.medium.node import Node
from ccde_sim.simulator.medium.radio import RADIOS
from ccde_sim.simulator.medium.receiver import Receiver

NAMES = "abcd"
LINE = [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
# A byte takes 1 µs. It draws 8 W to send, 4 W to receive, 2 W when idle and 0.5 W asleep.
PLAIN = ccde.Radio(8000, 4000, 2000, 500, bit_rate=8_000_000, voltage_v=1)
WIFI = replace(PLAIN, csma="802.11", gap_us=34, backoff_us=67.5)
WPAN = replace(PLAIN, csma="802.15.4", gap_us=320, backoff_us=1120, repeat_gap_us=640)


def play(*scripts, radio=PLAIN, **options):
    """A user's script has pairs of a time and a message's bytes. Negative bytes are a sleep."""
    answers = []

    @ccde.protocol
    def scripted(me):
        for time_us, size in scripts[me.position]:
            yield me.wait(max(0, time_us / 1e6 - me.time_s))
            if size < 0:
                yield me.sleep(-size / 1e6)
            else:
                sent = yield me.say(bytes(size))
                answers.append((me.name, round(me.time_s * 1e6), sent))

    source = ccde.PacketSource({name: [0] for name in NAMES[: len(scripts)]})
    return ccde.simulate(scripted, source=source, radio=radio, until="quiet", **options), answers


def starts(*scripts, **options):
    events = play(*scripts, **options)[0].events
    return sorted(zip(events.sender, (events.start_s * 1e6).round(3)))


def fates(*scripts, **options):
    """For each message: its sender, how many heard it, and where it collided."""
    events = play(*scripts, **options)[0].events
    return sorted(zip(events.sender, events.receivers, events.collided_at))


@pytest.fixture
def backoffs(monkeypatch):
    """Set the next back-offs that anyone draws; later ones are 0. Gives the windows drawn from."""

    def script(*values):
        left, windows = iter(values), []

        def draw(self, window):
            windows.append(window)
            return next(left, 0)

        monkeypatch.setattr(Random, "randrange", draw)
        return windows

    return script


@pytest.mark.parametrize("capture", ["none", "first"])
def test_frames_that_touch_do_not_overlap(capture):
    touching = fates([(100, 100)], [(0, 100)], [(200, 100)], capture=capture)
    assert touching == [("a", 2, ""), ("b", 2, ""), ("c", 2, "")]


def test_an_overlap_of_a_nanosecond_loses_both_frames():
    assert fates([(0, 100)], [(99.999, 100)], []) == [("a", 0, "b, c"), ("b", 0, "a, c")]


def test_capture_keeps_the_first_frame():
    found = fates([(0, 100)], [], [(50, 100)], loss=LINE, capture="first")
    assert found == [("a", 1, ""), ("c", 0, "b")]


@pytest.mark.parametrize(("capture", "heard"), [("none", [0, 0, 0]), ("first", [1, 0, 1])])
def test_a_frame_that_overlaps_only_a_lost_one(capture, heard):
    found = fates([(0, 100), (120, 100)], [], [(50, 100)], loss=LINE, capture=capture)
    a_first, a_second, c = (receivers for _, receivers, _ in found)
    assert [a_first, c, a_second] == heard


@pytest.mark.parametrize("capture", ["none", "first"])
def test_a_sender_cannot_hear(capture):
    assert fates([(0, 100)], [(40, 10)], capture=capture) == [("a", 0, "b"), ("b", 0, "a")]


def test_sending_frees_a_receiver_from_the_frame_that_it_had_captured():
    found = fates([(0, 100)], [(10, 10)], [(50, 10)], loss=LINE, capture="first")
    assert found == [("a", 0, "b"), ("b", 1, "a"), ("c", 1, "")]


def test_a_frame_that_its_link_loses_still_collides():
    loss = [[0, 0.999999, 1], [0, 0, 0], [1, 0, 0]]
    found = fates([(0, 100)], [], [(50, 100)], loss=loss, capture="first")
    assert found == [("a", 0, ""), ("c", 0, "b")]


def test_ideal_access_never_collides():
    assert fates([(0, 100)], [(50, 100)], [], access="ideal") == [("a", 2, ""), ("b", 2, "")]


def test_ideal_access_waits_the_mean_backoff_and_more_between_its_own_frames():
    found = starts([(0, 100), (0, 100), (9000, 100)], [], radio=WPAN, access="ideal")
    assert found == [("a", 1440), ("a", 1540 + 640 + 1440), ("a", 9000 + 1440)]


def test_aloha_waits_only_the_fixed_gap_and_does_not_listen():
    assert starts([(0, 100)], [(50, 100)], radio=WIFI, access="aloha") == [("a", 34), ("b", 84)]


def test_slotted_messages_start_with_a_slot_and_their_frames_follow_on():
    radio = replace(PLAIN, gap_us=5, max_payload_bytes=60)
    # A slot has two frames: 80 bytes of data, a head of 2 bytes, and 16 to spare.
    run, _ = play([(0, 10), (111, 70)], [], radio=radio, access="slotted", packet_bytes=80)
    times = run.events[["start_s", "end_s"]].to_numpy() * 1e6
    assert times == pytest.approx(np.array([[5, 15], [221, 221 + 60 + 5 + 10]]))


def test_a_radio_without_csma_refuses_it():
    with pytest.raises(ccde.InputError, match="cannot sense the channel"):
        play([], [], radio="nrf52840", access="csma")


@pytest.mark.parametrize(
    ("loss", "expected"),
    [(LINE, [("a", 0, "b"), ("c", 0, "b")]), (0, [("a", 2, ""), ("c", 2, "")])],
)
@pytest.mark.parametrize("radio", ["wifi", "cc2420"])
def test_hidden_terminals_collide_where_users_in_range_defer(radio, loss, expected, backoffs):
    backoffs(0, 0, 15)
    midway_us = RADIOS[radio].airtime_ns(100) / 2000
    assert fates([(0, 100)], [], [(midway_us, 100)], radio=radio, loss=loss) == expected


def test_dcf_sends_after_difs_on_an_idle_channel_and_then_backs_off(backoffs):
    windows = backoffs(5, 15, 2)
    found = starts([(0, 100), (0, 100), (1000, 100), (1170, 100)], [], radio=WIFI)
    # The third frame comes after its back-off has run out, and the fourth during it.
    assert [start for _, start in found] == [34, 134 + 34 + 45, 1034, 1134 + 34 + 18]
    assert windows == [16] * 4


def test_dcf_freezes_its_count_while_the_channel_is_busy(backoffs):
    backoffs(0, 3, 7)  # For a's next frame, for b, and for c.
    found = starts([(0, 100)], [(50, 100)], [(60, 100)], radio=WIFI)
    assert found == [("a", 34), ("b", 134 + 34 + 27), ("c", 295 + 34 + 36)]


def test_dcf_does_not_count_a_slot_that_was_interrupted(backoffs):
    backoffs(7)
    # a counts from 168. b begins at 206, within a's fifth slot.
    found = starts([(0, 100), (0, 100)], [(172, 100)], radio=WIFI)
    assert found == [("a", 34), ("a", 306 + 34 + 27), ("b", 206)]


def test_dcf_keeps_the_count_that_it_has_when_a_frame_comes_on_a_busy_channel(backoffs):
    backoffs(7, 0, 1)
    found = starts([(0, 100), (250, 100)], [(172, 100)], radio=WIFI)
    assert found == [("a", 34), ("a", 306 + 34 + 27), ("b", 206)]


def test_dcf_counts_difs_from_the_end_of_a_frame_that_has_just_passed():
    assert starts([(0, 100)], [(156, 100)], radio=WIFI) == [("a", 34), ("b", 134 + 34)]


def test_dcf_backs_off_if_it_asks_in_the_instant_in_which_a_frame_begins(backoffs):
    backoffs(5, 5)
    # After its short sleep, b asks to be woken at 34 only when a has already asked to send then.
    found = starts([(0, 100)], [(0, -1), (34, 100)], radio=WIFI)
    assert found == [("a", 34), ("b", 134 + 34 + 45)]


def test_dcf_backs_off_if_the_channel_turns_busy_during_difs(backoffs):
    backoffs(0, 3, 7)  # For a's next frame, for b, and for c.
    found = starts([(0, 100)], [(10, 100)], [(25, 100)], radio=WIFI)
    assert found == [("a", 34), ("b", 134 + 34 + 27), ("c", 295 + 34 + 36)]


def test_dcf_backs_off_if_the_difs_after_another_frame_is_cut_short(backoffs):
    backoffs(0, 0, 4)
    # c cannot hear a, and begins at 154, within the DIFS that b counts from 134.
    found = starts([(0, 100)], [(140, 100)], [(120, 100)], radio=WIFI, loss=LINE)
    assert found == [("a", 34), ("b", 254 + 34 + 36), ("c", 154)]


def test_dcf_keeps_a_backoff_of_0_through_a_difs_that_is_cut_short(backoffs):
    backoffs(0, 0, 0, 9)
    found = starts([(0, 100)], [(50, 100)], [(120, 100)], radio=WIFI, loss=LINE)
    assert found == [("a", 34), ("b", 254 + 34), ("c", 154)]


@pytest.mark.parametrize("csma", ["802.11", "802.15.4"])
def test_csma_without_a_backoff_is_refused(csma):
    radio = {"preset": "lora-sf7", "csma": csma}
    with pytest.raises(ccde.InputError, match=r"no back-off.*backoff_us"):
        play([], [], radio=radio)
    timed = radio | {"gap_us": 20 * 1024, "backoff_us": 70 * 1024}
    assert fates([(0, 20)], [(100_000, 20)], radio=timed) == [("a", 1, ""), ("b", 1, "")]


def test_dcf_users_that_pick_the_same_slot_collide(backoffs):
    backoffs(0, 3, 3)
    found = fates([(0, 100)], [(50, 100)], [(60, 100)], radio=WIFI)
    assert found == [("a", 2, ""), ("b", 0, "a, c"), ("c", 0, "a, b")]


def test_dcf_waits_for_the_longer_of_two_colliding_frames(backoffs):
    backoffs(2, 0)
    found = starts([(0, 100), (0, 100)], [(0, 300)], radio=WIFI)
    assert found == [("a", 34), ("a", 334 + 34 + 18), ("b", 34)]


def test_802_15_4_backs_off_senses_and_turns_around(backoffs):
    windows = backoffs(2, 7, 0)
    found = starts([(0, 100), (0, 100), (9000, 100)], [], radio=WPAN)
    assert [start for _, start in found] == [960, 1060 + 640 + 2240 + 320, 9320]
    assert windows == [8, 8, 8]


@pytest.mark.parametrize(("ready_us", "start_us"), [(420, 420 + 320), (419, 419 + 128 + 640)])
def test_802_15_4_needs_a_channel_that_is_clear_for_the_whole_cca(ready_us, start_us, backoffs):
    backoffs(0, 0, 1)
    assert starts([(0, 100)], [(ready_us, 100)], radio=WPAN) == [("a", 320), ("b", start_us)]


def test_802_15_4_cannot_sense_a_user_that_is_turning_around(backoffs):
    backoffs()
    assert fates([(0, 300)], [(191, 300)], radio=WPAN) == [("a", 0, "b"), ("b", 0, "a")]
    assert fates([(0, 300)], [(193, 300)], radio=WPAN) == [("a", 1, ""), ("b", 1, "")]


def test_802_15_4_gives_up_after_five_busy_tries(backoffs):
    windows = backoffs(0, 1, 2, 3, 4, 5)
    run, answers = play([(0, 9000)], [(400, 100)], radio=WPAN)
    assert answers == [("b", 400 + 15 * 320 + 5 * 128, False), ("a", 9320, True)]
    assert windows == [8, 8, 16, 32, 32, 32]
    assert list(run.events.sender) == ["a"]


def test_802_15_4_has_no_message_to_give_up_once_its_user_has_left(backoffs):
    backoffs()
    run, answers = play([(0, 9000)], [(400, 100)], radio=WPAN, leave_s={"b": 500e-6})
    assert (answers, list(run.events.sender)) == ([("a", 9320, True)], ["a"])


@pytest.mark.parametrize(
    ("sleep", "heard"), [((0, -150), 0), ((150, -10), 0), ((0, -99), 1), ((200, -50), 1)]
)
def test_a_frame_is_missed_if_its_receiver_sleeps_during_any_of_it(sleep, heard):
    assert fates([(100, 100)], [sleep]) == [("a", heard, "")]


def test_energy_is_the_sum_of_a_radios_own_intervals():
    run, _ = play([(0, 100)], [(50, 100)], [(0, -20)], [])
    microjoules = [100 * 8 + 50 * 4, 50 * 4 + 100 * 8, 20 * 0.5 + 130 * 4, 150 * 4]
    assert list(run.users.energy_j * 1e6) == pytest.approx(microjoules)


def test_a_battery_that_empties_cuts_its_frame_short():
    run, _ = play([(100, 100)], [(300, 10)], battery_j=[600e-6, 1])
    events = run.events
    assert list(events.end_s * 1e6) == pytest.approx([100 + 400 / 8, 310], abs=0.002)
    assert list(events.complete) == [False, True]
    assert list(events.receivers) == [0, 0]


@pytest.mark.parametrize(("leave_us", "sent"), [(150, [False]), (500, [True])])
def test_a_run_does_not_wait_for_the_frame_or_the_rest_of_a_user_that_has_left(leave_us, sent):
    # The first frame lasts until 200, and the rest after it until 1,100.
    leaves = {"a": leave_us / 1e6}
    run, _ = play([(100, 100), (0, 100)], [], leave_s=leaves, duty_cycle=0.1, duty_window_s=0)
    assert list(run.events.complete) == sent
    assert run.end_s * 1e6 == pytest.approx(leave_us)


def test_a_battery_outlives_the_alarm_that_was_set_while_it_was_sending():
    # Sending, it would be empty at 100. Idle from 50, it lasts until 250, within b's third frame.
    run, _ = play([(0, 50)], [(120, 1), (240, 1), (247, 10)], battery_j=[800e-6, 1])
    assert list(run.events.receivers) == [1, 1, 1, 0]
    assert run.users.energy_j.iloc[0] == pytest.approx(800e-6)


def test_a_battery_empties_on_time_in_a_state_that_draws_less_than_an_earlier_one():
    # After 10 µs of sending, 720 µJ last for 360 µs of waiting.
    run, _ = play([(0, 10)], [(500, 1)], battery_j=[800e-6, 1])
    assert run.users.energy_j.iloc[0] == pytest.approx(800e-6)
    assert list(run.events.receivers) == [1, 0]


def test_a_user_dies_once_and_stays_off():
    clock, deaths = Clock(), []
    access = Access(clock, PLAIN, Random(0), 1)
    node = Node(clock, Battery(PLAIN, 1), access, Receiver(0, Random(0)), deaths.append)
    assert [node.compute(0.5), node.compute(0.6), node.compute(0.1)] == [True, False, False]
    node.switch_off()
    node.switch_on()
    assert (deaths, node.battery.state, node.battery.compute_j) == ([node], OFF, pytest.approx(1))
