"""Whose turn it is, and who is awake for it. The figures are those of `by_hand`."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.simulator.for_schemes.turns import overlapping_order
from tests.simulator.by_hand import play, radio

NAMES = "abcde"
SOURCE = ccde.PacketSource({name: [user] for user, name in enumerate(NAMES)})
HOPS = abs(np.arange(5)[:, None] - np.arange(5))
LINE = (HOPS > 1).astype(float)
# A message is two frames of 0.5 s. At this duty cycle, the second may go 2 s after the first.
TWO_FRAMES = {"radio": radio(max_payload_bytes=50), "duty_cycle": 0.25}


def on_line(senders, **options):
    """One round, in which these users each send their own packet."""
    sends = [ccde.Send(user, xor=[user]) for user in map(NAMES.index, senders)]
    return play(sends, source=SOURCE, loss=LINE, **options)


def times(run):
    return list(zip(run.events.sender, run.events.start_s, run.events.end_s))


def starts(run):
    return sorted(zip(run.events.start_s, run.events.sender))


def used_j(run):
    return pytest.approx(run.users.energy_j.tolist())


@pytest.mark.parametrize(
    ("senders", "order"),
    [
        ("", ""),
        ("aaa", "aaa"),
        ("ace", "cae"),  # c conflicts with all three messages.
        ("aadd", "adad"),
        ("bbde", "dbeb"),
    ],
)
def test_list_scheduling_starts_with_the_heaviest_neighbourhood(senders, order):
    places = overlapping_order([NAMES.index(name) for name in senders], HOPS <= 2)
    assert "".join(senders[place] for place in places) == order
    assert sorted(places, key=senders.__getitem__) == list(range(len(senders)))


def test_without_reuse_all_messages_conflict():
    assert starts(on_line("ad")) == [(0.5, "a"), (2, "d")]


@pytest.mark.parametrize(
    ("senders", "expected"),
    [
        ("ad", [(0.5, "a"), (0.5, "d")]),
        ("ab", [(0.5, "a"), (2, "b")]),
        ("aec", [(0.5, "a"), (0.5, "e"), (2, "c")]),
        ("ace", [(0.5, "a"), (2, "c"), (3.5, "e")]),  # e does not overtake c.
        ("aace", [(0.5, "a"), (2, "a"), (3.5, "c"), (5, "e")]),
    ],
)
def test_a_message_waits_for_the_earlier_ones_that_conflict(senders, expected):
    assert starts(on_line(senders, reuse=True)) == expected


@pytest.mark.parametrize("reuse", [False, True])
def test_a_user_that_waits_for_its_duty_cycle_holds_up_nobody(reuse):
    assert starts(on_line("aab", reuse=reuse, duty_cycle=0.25)) == [(0.5, "a"), (2, "b"), (5, "a")]


@pytest.mark.parametrize("reuse", [False, True])
def test_a_user_that_becomes_ready_waits_for_the_message_on_the_air(reuse):
    # a is ready at 2.5 s, while b sends until 3 s. It then goes before c.
    run = on_line("aabc", reuse=reuse, duty_cycle=0.5)
    assert starts(run) == [(0.5, "a"), (2, "b"), (3.5, "a"), (5, "c")]


def test_others_send_between_the_frames_of_a_message():
    run = on_line("ab", **TWO_FRAMES)
    assert times(run) == [("a", 0.5, 3.5), ("b", 1.5, 4.5)]
    assert run.events.receivers.tolist() == [1, 2]


def test_a_sender_that_dies_gives_up_its_turn_and_its_later_messages():
    run = on_line("aab", reuse=True, battery_j=[5, 100, 100, 100, 100])
    assert times(run) == [("a", 0.5, pytest.approx(1)), ("b", *map(pytest.approx, (1.5, 2.5)))]
    assert run.events.complete.tolist() == [False, True]


def test_a_user_that_dies_in_the_queue_frees_those_behind_it():
    # c idles at 2 W until 1 s. Then e, which waited only for c, overlaps a.
    run = on_line("ace", reuse=True, battery_j=[100, 100, 2, 100, 100])
    assert starts(run) == [(0.5, "a"), (pytest.approx(1.5), "e")]


def test_a_user_that_leaves_while_it_waits_for_its_duty_cycle_ends_the_round():
    run = on_line("aa", duty_cycle=0.25, leave_s=[2, None, None, None, None])
    assert (times(run), run.duration_s) == ([("a", 0.5, 1.5)], 2)


def test_sleepers_wake_only_for_messages_that_help_them():
    # The round takes 3 s. b hears a and c, and d hears e and c. The others send, and sleep 1.5 s.
    assert used_j(on_line("aec", reuse=True, listen="needed")) == [9.75, 10, 9.75, 10, 9.75]
    # b sleeps through a's second message, which it has already.
    assert used_j(on_line("aad", reuse=True, listen="needed")) == [18, 5.75, 5.75, 9.75, 5.75]


def test_all_sleep_between_the_frames_of_a_message():
    # The frames and their gaps take 2 s of 3.5 s.
    run = on_line("a", listen="needed", **TWO_FRAMES)
    assert used_j(run) == [10.75, 6.75, 1.75, 1.75, 1.75]
    assert run.events.receivers.tolist() == [1]


def test_a_sender_that_dies_asleep_between_frames_wakes_nobody():
    # a has 0.25 J after its first frame, and so dies at 1.5 s.
    run = on_line("a", listen="needed", battery_j=[5.25, 100, 100, 100, 100], **TWO_FRAMES)
    assert run.duration_s == pytest.approx(1.5)
    assert used_j(run) == [5.25, 3.25, 0.75, 0.75, 0.75]
    assert run.events.complete.tolist() == [False]


def test_a_listener_goes_back_to_sleep_when_its_sender_dies():
    # a dies at 1 s, and d's message ends at 1.5 s.
    run = on_line("ad", reuse=True, listen="needed", battery_j=[5, 100, 100, 100, 100])
    assert used_j(run) == [5, 3.25, 5, 9, 5]
