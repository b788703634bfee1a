"""Each rule of `local`, worked by hand. A round lasts 10 s, or 40 s with the rest after it."""

import pytest

from ccde_sim.protocols.finished import Finished
from ccde_sim.protocols.local import _Beliefs, _from_level, _Note, _to_level, _Voice
from ccde_sim.protocols.notes import unpack_numbers
from ccde_sim.protocols.timing import Wait
from tests.protocols.stand_ins import Draws, Me, heard


def noted(sender, news=None, data=None, innovative=False, **note):
    """A neighbour's message. `news` is what its check shows, and `data` is its data's batch."""
    check = b"" if news is None else bytes([news])
    return heard(sender, *_Note(**note), rest=check, batch=data, innovative=innovative)


def beliefs_after(me, *messages):
    beliefs = _Beliefs(me, Finished(me), 40, 10)
    for message in messages:
        beliefs.hear(message)
    return beliefs


def voice_of(me):
    return _Voice(me, Draws(), Finished(me), Wait(me, 1), 40, 10)


def said(voice, need, bare=False):
    """The count of requests in its next note, and whether a check follows."""
    numbers, check = unpack_numbers(voice.note(need, 0, bare), len(_Note._fields))
    return _Note(*numbers).requests, bool(check)


def test_gains_are_noted_as_logarithms():
    assert [_to_level(gain) for gain in (0, 2**-20, 0.5, 4)] == [0, 0, 240, 288]
    assert [_from_level(level) for level in (0, 240, 288)] == [0, 0.5, 4]


def test_a_gain_is_the_sum_of_delivery_times_deficit_over_the_largest():
    requests = [noted(1, deficit=2), noted(2, deficit=4), noted(3, deficit=8)]
    assert beliefs_after(Me(), *requests).offer() == (0, (1 * 2 + 0.5 * 4) / 8)
    unmeasured = beliefs_after(Me(delivery=None), *requests)
    assert unmeasured.offer() == (0, pytest.approx(0.7 * 14 / 8))


def test_the_earliest_batch_is_offered():
    beliefs = beliefs_after(Me(), noted(1, batch=1, deficit=9), noted(2, deficit=4))
    assert beliefs.offer() == (0, 0.5)


def test_a_neighbour_that_knows_more_is_served_only_after_its_check():
    assert beliefs_after(Me([8, 0]), noted(1, deficit=2)).offer() == (0, 0)
    assert beliefs_after(Me([8, 0]), noted(1, deficit=2, news=1)).offer() == (0, 2 / 8)


def test_each_message_halves_the_chance_that_the_last_one_is_missing():
    beliefs = beliefs_after(Me(), noted(2, deficit=1))
    gains = []
    for _ in range(5):
        gains.append(beliefs.offer()[1])
        beliefs.count_own_message(0)
    assert gains == [0.5, 0.25, 0.125, 0.0625, 0]


def test_a_neighbour_is_expected_to_gain_from_third_parties_as_it_has_lately():
    third_party = noted(1, data=0)
    beliefs = beliefs_after(Me(), noted(2, deficit=9), *[third_party] * 4)
    assert beliefs._neighbours[2].deficit == 9 - 4 * 0.5
    beliefs.count_own_message(0)
    beliefs.hear(noted(2, deficit=7))
    beliefs.hear(third_party)
    # Of the 2 that it gained, 1.5 came from 4 messages of others. What went before counts half.
    assert beliefs._neighbours[2].deficit == pytest.approx(7 - (0.25 + 1.5) / (0.5 + 4))


@pytest.mark.parametrize(("news", "joint_deficit"), [(None, 3), (1, 2), (0, 4)])
def test_its_own_gains_are_news_for_a_neighbour_unless_a_check_found_none(news, joint_deficit):
    me = Me([6, 0])
    beliefs = beliefs_after(me, noted(2, deficit=4, news=news))
    me.deficits[0] = 5
    beliefs.hear(noted(1, data=0, innovative=True))
    assert beliefs._neighbours[2].joint_deficit == joint_deficit


@pytest.mark.parametrize(
    ("note", "progress"),
    [
        ({"deficit": 3}, True),
        ({"deficit": 4}, False),
        ({"batch": 1, "deficit": 9}, True),
        ({"batch": 1, "deficit": 9, "hops": 1}, False),
        ({}, False),
    ],
)
def test_progress_is_a_lower_deficit_or_a_users_later_batch(note, progress):
    assert beliefs_after(Me(), noted(1, deficit=4)).hear(noted(1, **note)) == progress


def test_plain_combinations_go_until_a_neighbour_may_have_most_of_them():
    beliefs = beliefs_after(Me([1, 0]), noted(1, deficit=9, news=6), noted(2, deficit=9, news=9))
    plain = []
    for _ in range(4):
        plain.append(beliefs.plain_will_do(0))
        beliefs.count_own_message(0)
    assert plain == [True, True, True, False]


@pytest.mark.parametrize(
    ("requests", "need"),
    [
        ([noted(1, deficit=5)], _Note(0, 3, hops=1, only_for=2)),
        ([noted(1, batch=1, deficit=5), noted(2, deficit=5, hops=2)], _Note(0, 3, hops=3)),
        ([noted(1, deficit=5, hops=3)], _Note()),
        ([noted(1, deficit=2, news=2)], _Note()),
        ([noted(3, deficit=5)], _Note()),
        ([noted(1, deficit=5, hops=1, only_for=1)], _Note()),
    ],
)
def test_a_helper_asks_for_those_that_it_reaches_and_cannot_fill_up(requests, need):
    assert beliefs_after(Me([3, 4], wants=False), *requests).own_need() == need


@pytest.mark.parametrize(
    ("sent", "requests", "gain"), [(2, 0, 1), (3, 3, 0), (3, 4, 1), (6, 29, 0), (6, 30, 1)]
)
def test_more_of_the_cap_is_spent_the_longer_a_neighbour_asks(sent, requests, gain):
    beliefs = beliefs_after(Me(cap=6, sent=sent), noted(1, deficit=4, requests=requests))
    assert beliefs.offer() == (0, gain)


def test_a_gain_falls_with_the_fourth_power_past_the_free_part_of_the_allowance():
    # The allowance is 8 + 20 / 10, and the first batch has half of it: 3.5 are free.
    beliefs = beliefs_after(Me(share=8, largest_share=20, sent=3), noted(1, deficit=4))
    assert beliefs.offer()[1] == pytest.approx(1)
    assert beliefs.offer(about_to_send=1)[1] == pytest.approx((3.5 / 4.5) ** 4)


@pytest.mark.parametrize(("waited_s", "bar"), [(9, 0.6 * 4), (25, 0.6 * 4 * 0.6**2)])
def test_a_gain_must_be_near_the_best_heard_which_fades_with_each_round(waited_s, bar):
    me = Me()
    beliefs = beliefs_after(me, noted(1, deficit=4), noted(2, level=_to_level(4)))
    me.time_s += waited_s
    assert [beliefs.should_send(0, bar * factor) for factor in (0.99, 1.01)] == [False, True]


@pytest.mark.parametrize(
    ("device", "enough"),
    [({"delivery": [0, 0.03, 0, 0]}, 3), ({"share": 1, "largest_share": 1, "sent": 9}, 1)],
)
def test_a_weak_or_spent_sender_answers_only_after_some_requests(device, enough):
    for requests in (enough - 1, enough):
        beliefs = beliefs_after(Me(**device), noted(1, deficit=4, requests=requests))
        assert beliefs.should_send(0, 1) == (requests == enough)


def test_pauses_between_requests_double_up_to_a_rested_round_and_then_grow_slowly():
    me = Me([4, 0])
    voice, pauses_s = voice_of(me), []
    while voice.is_asking(_Note(0, 4)) and len(pauses_s) < 500:
        assert said(voice, _Note(0, 4)) == (len(pauses_s), True)
        pauses_s.append(voice.ask_at_s - me.time_s)
        me.time_s = voice.ask_at_s
    assert pauses_s[:4] == pytest.approx([1 * 10, 1.05 * 20, 1.1 * 40, 1.15 * 40])
    assert (len(pauses_s), pauses_s[-1]) == (400, pytest.approx(6.5 * 40))


def test_useless_messages_call_for_a_note_after_two_then_four_then_eight():
    voice, spoke_after = voice_of(Me()), []
    for count in range(1, 15):
        voice.hear(noted(1, data=0), sender_progressed=False)
        if voice.has_to_speak(_Note()):
            voice.note(_Note(), 0, bare=True)
            spoke_after.append(count)
    assert spoke_after == [2, 6, 14]


def test_a_check_goes_with_a_new_need_a_bare_note_or_after_a_useless_message():
    voice = voice_of(Me([4, 4]))
    checks = [said(voice, _Note(0, 4)), said(voice, _Note(0, 3)), said(voice, _Note(0, 3), True)]
    voice.hear(noted(1, data=0), sender_progressed=False)
    checks += [said(voice, _Note(0, 3)), said(voice, _Note(1, 4)), said(voice, _Note(), True)]
    assert [check for _, check in checks] == [True, False, True, True, True, False]


def test_a_plan_in_which_nobody_sends_discounts_nothing():
    assert beliefs_after(Me(share=0, largest_share=0), noted(1, deficit=4)).offer() == (0, 1)


@pytest.mark.parametrize(("requests", "sends"), [(29, False), (30, True)])
def test_one_starved_neighbour_is_served_whatever_others_offer(requests, sends):
    rival = noted(2, deficit=4, level=_to_level(4))
    beliefs = beliefs_after(Me(), noted(1, deficit=4, requests=requests), rival)
    assert beliefs.should_send(0, 1) == sends


@pytest.mark.parametrize(("gained", "progressed"), [(False, False), (True, False), (False, True)])
def test_having_given_up_it_asks_again_once_it_or_a_neighbour_gains(gained, progressed):
    me = Me([4, 0])
    voice = voice_of(me)
    for _ in range(400):
        me.time_s = voice.ask_at_s
        said(voice, _Note(0, 4))
    voice.hear(noted(1, data=0, innovative=gained), progressed)
    assert voice.is_asking(_Note(0, 4)) == (gained or progressed)
