from functools import partial
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.schemes.coded import coded_rounds, most_gain, sender_gains
from ccde_sim.schemes.routes import Routes
from tests.schemes.networks import first_round, messages, net_of, senders


def first_with_gain(gain, view):
    return int((gain > 0).argmax())


coded = partial(coded_rounds, choose=first_with_gain)
in_rounds = partial(coded, in_rounds=True)


def gains(*holdings, **options):
    net = net_of(*holdings, **options)
    gain, meant_for = sender_gains(net, net, Routes(net))
    return gain.tolist(), np.argwhere(meant_for).tolist()


def test_gain_is_delivery_times_need_over_the_users_with_news():
    links = {(0, 1): 0.5, (0, 2): 0.75, (1, 2): 1, (2, 1): 1}
    assert gains(range(4), range(3), [0], delivery=links) == (
        [0.5 * 1 + 0.75 * 3, 3, 0],
        [[0, 1], [0, 2], [1, 2]],
    )


def test_overhearing_adds_to_a_gain_but_is_no_reason_to_send():
    links = {(0, 1): 0.5, (0, 2): 0.25, (1, 2): 1}
    assert gains(range(4), range(3), [0], delivery=links) == ([1.25, 3, 0], [[0, 1], [1, 2]])
    assert gains(range(4), range(4), [0], delivery=links) == ([0, 3, 0], [[1, 2]])


def test_a_helper_gets_only_as_much_as_the_neediest_user_behind_it():
    holdings = range(5), [], [0, 1], [0, 1, 2], []
    options = {
        "delivery": dict.fromkeys([(0, 1), (1, 2), (1, 3), (0, 4)], 1),
        "helpers": ["1", "4"],
    }
    assert gains(*holdings, **options) == ([3, 0, 0, 0, 0], [[0, 1]])
    assert senders(first_round(in_rounds, *holdings, **options)) == [0, 0, 0]


@pytest.mark.parametrize(
    ("gain", "sent", "sender"),
    [
        ([2, 3, 1], [0, 9, 0], 1),
        ([3, 3, 1], [2, 1, 0], 1),
        ([0.1 + 0.2, 0.3], [1, 0], 1),
        ([3, 2.999], [1, 0], 0),
    ],
)
def test_most_gain_breaks_ties_by_load(gain, sent, sender):
    assert most_gain(np.array(gain), SimpleNamespace(sent=np.array(sent))) == sender


@pytest.mark.parametrize(
    ("scheme", "feedback", "count"),
    [(coded, "free", 1), (coded, "reports", 3), (in_rounds, "free", 3)],
)
def test_whole_rounds_are_planned_if_reports_cost_or_on_request(scheme, feedback, count):
    assert senders(first_round(scheme, [], range(3), loss=0.5, feedback=feedback)) == [1] * count


def test_unreliable_links_get_more_messages():
    assert len(first_round(coded, range(100), [], loss=31 / 32, feedback="free")) == 3
    # Each is taken to arrive with chance 10/32, so that 100 packets take 320 ± 27 messages.
    assert 240 < len(first_round(coded, range(100), [], loss=31 / 32)) < 400


def test_each_planned_message_draws_a_seed_and_a_number_for_each_user():
    draws = np.random.default_rng(0).random((2, 3))
    seeds = [send.seed for send in first_round(in_rounds, range(2), [])]
    assert seeds == [int(draw * 2**32) for draw in draws[:, 0]]


@pytest.mark.parametrize("scheme", [coded, in_rounds])
def test_nothing_is_sent_where_no_link_helps(scheme):
    source = ccde.PacketSource({"holder": [0], "deaf": [], "near": []})
    run = ccde.simulate(scheme, source=source, loss=[[0, 1, 0], [0, 0, 1], [1, 1, 0]])
    assert (run.outcome, run.users.sent.tolist()) == ("dead-link", [1, 0, 0])


def star(leaves, needy):
    """A hub with three packets. Its `needy` leaves have none, and the others lack one."""
    holdings = [range(3)] + [[]] * needy + [[0, 1]] * (leaves - needy)
    return net_of(*holdings, delivery={(0, leaf + 1): 1 for leaf in range(leaves)})


@pytest.mark.parametrize(
    ("leaves", "needy", "count"), [(10, 3, 3), (7, 2, 1), (3, 1, 3), (4, 1, 1)]
)
def test_a_multi_hop_round_ends_when_it_serves_under_three_tenths(leaves, needy, count):
    assert len(next(in_rounds(star(leaves, needy), np.random.default_rng(0)))) == count


def test_only_twenty_rounds_end_early_and_none_on_a_single_hop():
    rounds = in_rounds(star(4, 1), np.random.default_rng(0))
    assert [len(sends) for sends in islice(rounds, 22)] == [1] * 20 + [3, 3]
    assert len(first_round(in_rounds, range(3), [], [0, 1], [0, 1], [0, 1])) == 3


@pytest.mark.parametrize(("scheme", "rounds"), [(coded, [0, 1, 2, 3]), (in_rounds, [0, 0, 1, 1])])
@pytest.mark.parametrize("cap", [2, 2.5])
def test_a_sender_stops_at_its_cap(scheme, rounds, cap):
    sent = messages(scheme, range(4), range(4), [], caps=[cap, None, None])
    assert (sent.sender.tolist(), sent["round"].tolist()) == ([0, 0, 1, 1], rounds)


@pytest.mark.parametrize("other_cap", [0, None])
def test_a_cap_is_exceeded_a_message_at_a_time_if_nobody_else_can_send(other_cap):
    def losing_two(number, chunks):
        return None if number < 2 else chunks

    with pytest.warns(ccde.InputWarning, match="over_cap"):
        sent = messages(in_rounds, range(2), [], caps=[2, other_cap], tamper=losing_two)
    assert sent["round"].tolist() == [0, 0, 1, 2]
