"""The pauses, waits and table of neighbours that the protocols share, worked by hand."""

import pytest

from ccde_sim.protocols.neighbours import Need, Neighbours, Patience
from ccde_sim.protocols.rules import cap_up_to, first_incomplete
from ccde_sim.protocols.timing import Wait, rest_s, window_s
from tests.protocols.stand_ins import Me


def table(me, pace=1):
    return Neighbours(me, pace, 10, Wait(me, pace))


def use_up_tries(wait, count=400):
    for _ in range(count):
        wait.count_try()


def test_rests_windows_caps_and_batches():
    assert rest_s(Me(duty_cycle=0.25)) == 6
    assert [window_s(Me(duty_cycle=share, duty_window_s=60)) for share in (0.25, 1)] == [60, 0]
    assert [cap_up_to(Me(cap=6), batch) for batch in Me.batches] == [3, 6]
    assert [first_incomplete(Me(deficits), 0) for deficits in ([1, 1], [0, 1])] == [0, 1]


def test_a_wait_is_over_after_400_tries_and_starts_afresh_with_news():
    wait = Wait(Me(), 1)
    use_up_tries(wait, 399)
    assert not wait.is_over
    wait.count_try()
    assert wait.is_over
    wait.restart()
    assert not wait.is_over


@pytest.mark.parametrize(
    ("device", "tries", "over_after_s"),
    [
        ({"duty_cycle": 0.25, "duty_window_s": 60}, 400, 60),
        ({"duty_cycle": 0.25}, 0, 600 * 3 * (4 * 2 + 6)),
    ],
)
def test_a_wait_outlasts_a_window_but_not_600_rounds(device, tries, over_after_s):
    me = Me(**device)
    wait = Wait(me, pace=3)
    use_up_tries(wait, tries)
    me.time_s += over_after_s - 1
    assert not wait.is_over
    me.time_s += 1
    assert wait.is_over


@pytest.mark.parametrize(
    ("links_change", "deficit", "waited_s", "extra_s"),
    [(True, 1, 1000, 2), (True, 1, 9000, 6), (True, 0, 1000, 0), (False, 1, 1000, 0)],
)
def test_pauses_grow_while_a_visitor_is_awaited(links_change, deficit, waited_s, extra_s):
    me = Me([deficit, 0], links_change=links_change)
    neighbours = table(me)
    me.time_s += waited_s
    assert neighbours.pause_s - neighbours.short_pause_s == pytest.approx(extra_s)


def test_a_pause_has_a_slot_for_each_user_in_range_five_more_and_part_of_a_rest():
    me = Me(duty_cycle=0.25, ready_in_s=7)
    neighbours = table(me, pace=3)
    assert neighbours.short_pause_s == 3 * 2 * (3 + 5)
    assert neighbours.pause_s == pytest.approx(48 + 3 * 0.3 * 6)
    assert neighbours.once_ready_s(0.5) == 100 + 7 + 24
    neighbours.hear(3, Need())
    assert neighbours.short_pause_s == 3 * 2 * (4 + 5)


def test_without_links_the_whole_group_is_guessed_to_be_in_range_at_first():
    neighbours = table(Me(delivery=None))
    assert neighbours.short_pause_s == 2 * (4 + 5)
    neighbours.end_pause()
    assert neighbours.short_pause_s == pytest.approx(2 * (3.6 + 5))


def test_links_are_weighed_against_the_best():
    neighbours = table(Me(delivery=[0, 0.8, 0.2, 0]))
    assert [neighbours.link_weight(user) for user in (1, 2, 3)] == [1, 0.25, 0.05]


def test_a_request_lapses_after_its_pauses_less_their_room_for_hidden_senders():
    me = Me()
    neighbours = table(me, pace=3)
    neighbours.hear(1, Need(0, 4))
    me.time_s += 10 * 3 * 2 * 3
    assert list(neighbours.requests_by_user()) == [1]
    me.time_s += 1
    assert neighbours.requests() == []


def test_a_request_dates_from_the_last_gain():
    me = Me()
    neighbours = table(me)
    since_s = []
    for need in (Need(0, 4), Need(0, 4, hops=1), Need(0, 3), Need(1, 3)):
        neighbours.hear(1, need)
        since_s.append(neighbours.requests()[0].since_s)
        me.time_s += 1
    assert since_s == [100, 100, 102, 103]


@pytest.mark.parametrize(
    ("hops", "need"), [([], Need()), ([2, 1], Need(1, 4, 2)), ([2], Need(1, 4, 3)), ([3], Need())]
)
def test_a_helper_is_one_hop_behind_the_nearest_that_asks(hops, need):
    neighbours = table(Me([0, 4], wants=False))
    for user, count in enumerate(hops, 1):
        neighbours.hear(user, Need(0, 5, count))
    assert neighbours.own_need() == need


@pytest.mark.parametrize(
    ("wants", "deficit", "gives_up"), [(True, 1, True), (True, 0, False), (False, 1, False)]
)
def test_only_a_device_that_waits_for_the_file_gives_up(wants, deficit, gives_up):
    patience = Patience(Me([deficit, 0], wants=wants), 1)
    use_up_tries(patience.wait)
    assert patience.is_over == gives_up
