"""The log of messages, and the tables that are made from it, worked out by hand."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.simulator.medium.message import COLLIDED, DISCARDED, HEARD, LOST, MISSED, Message
from ccde_sim.simulator.record.log import Log
from tests.simulator.by_hand import RADIO, TRIO, plain, play, radio


def message(sender, chunks, **fields):
    return Message("data", 0, sender, 100, 0, chunks, **fields)


def rows(log):
    return sorted(zip(*(column.tolist() for column in log.receptions())))


def test_the_worst_fate_is_kept():
    sent = message(0, 1)
    sent.fates = {1: HEARD}
    kept = []
    for fate in (DISCARDED, LOST, DISCARDED, COLLIDED, LOST, MISSED, COLLIDED):
        sent.spoil(1, fate)
        kept.append(sent.fates[1])
    assert kept == [DISCARDED, LOST, LOST, COLLIDED, COLLIDED, MISSED, MISSED]


def test_a_message_counts_as_sent_once_its_frames_have_begun():
    log = Log(2)
    assert rows(log) == []
    assert [log.add(message(1, 3, complete=True)), log.add(message(1, 5))] == [0, 1]
    assert log.sent_chunks.tolist() == [0, 8]
    assert log.column("chunks").tolist() == [3, 5]


def test_rounds_and_single_messages_share_one_numbering():
    log = Log(3)
    in_range = np.array([[False, True, False], [False, True, True]])
    fates = np.array([[LOST, HEARD, LOST], [LOST, MISSED, HEARD]])
    gained = np.array([[0, 2, 0], [0, 0, 1]])
    log.add_round([message(0, 2), message(0, 1)], in_range, fates, gained)
    first_round = [(0, 1, HEARD, 2), (1, 1, MISSED, 0), (1, 2, HEARD, 1)]
    assert rows(log) == first_round

    single = message(1, 4, complete=True, body=b"data and note", note=b"note")
    single.fates = {0: COLLIDED, 2: HEARD}
    log.add_receptions(log.add(single), {2: 4})
    assert (single.body, single.note, single.fates) == (b"", b"note", {})
    then_single = [*first_round, (2, 0, COLLIDED, 0), (2, 2, HEARD, 4)]
    assert rows(log) == then_single

    log.add_round([message(0, 2)], in_range[:1], fates[:1], gained[:1])
    assert rows(log) == [*then_single, (3, 1, HEARD, 2)]
    assert log.sent_chunks.tolist() == [5, 4, 0]


def test_events_are_in_order_of_start_and_name_collisions():
    @ccde.protocol
    def overlap(me, rng):
        if me.name == "a":
            yield me.say(bytes(300))
        elif me.name == "b":
            yield me.wait(1)
            yield me.say(bytes(100))
            yield me.wait(2)
            yield me.say(bytes(50))

    run = ccde.simulate(overlap, source=TRIO, radio=RADIO, access="aloha", capture="none")
    columns = ["frame", "sender", "start_s", "end_s", "receivers", "lost_by", "collided_at"]
    assert run.events[columns].values.tolist() == [
        [0, "a", 0.5, 3.5, 0, "b, c", "b, c"],
        [1, "b", 1.5, 2.5, 0, "a, c", "a, c"],
        [2, "b", 5.0, 5.5, 2, "", ""],
    ]
    assert run.losses.tolist() == run.collisions.tolist() == [[0, 1, 1], [1, 0, 1], [0, 0, 0]]


def test_a_dropped_message_is_lost_but_did_not_collide():
    run = play(plain(1, 2), tamper=lambda number, payloads: payloads if number else None)
    assert run.events.lost_by.tolist() == ["b, c", ""]
    assert run.events.collided_at.tolist() == ["", ""]
    assert run.losses.tolist() == [[0, 1, 1], [0, 0, 0]]
    assert not run.collisions.any()


def test_the_timeline_has_rank_and_charge_after_each_message():
    timeline = play(plain(1, 2)).timeline
    assert timeline.time_s.tolist() == [0] * 3 + [1.5] * 3 + [3] * 3
    assert timeline.user.tolist() == ["a", "b", "c"] * 3
    assert timeline["rank"].tolist() == [3, 1, 2, 3, 2, 2, 3, 3, 3]
    assert timeline.battery_left_j.tolist() == pytest.approx([100] * 3 + [91, 95, 95, 82, 90, 90])


def test_the_timeline_starts_before_any_encoding_is_paid():
    timeline = play(plain(1, 2), joules_per_byte=0.001).timeline
    assert timeline.battery_left_j[:3].tolist() == [100] * 3


def test_a_sleep_spans_rounds_unless_it_is_too_short_to_pay():
    rounds = plain(0), plain(1), plain(2)
    sleeps = play(*rounds, listen="needed").sleeps
    assert sleeps.values.tolist() == [["b", 0, 1.5], ["c", 0, 3]]
    # Waking for 0.9 s costs 3.15 J more than sleep, which saves 1.5 W. So it pays from 2.1 s on.
    sleeps = play(*rounds, listen="needed", radio=radio(wake_us=900_000)).sleeps
    assert sleeps.values.tolist() == [["c", 0, 3]]


def test_a_protocols_sleep_is_listed_however_short():
    @ccde.protocol
    def nap(me, rng):
        if me.name == "b":
            yield me.wait(2)
            yield me.sleep(1.5)

    run = ccde.simulate(nap, source=TRIO, radio=radio(wake_us=1_000_000))
    assert run.sleeps.values.tolist() == [["b", 2, 2.5]]
