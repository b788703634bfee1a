"""`trickle`: its timer, its requests, and plain packets."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.protocols.trickle import trickle
from tests.protocols.test_gossip import arriving_late, drawn, overheard, seeded


def run_of(source, protocol=trickle, **options):
    return ccde.simulate(protocol, 16, source=source, until="quiet", progress=False, **options)


@pytest.mark.parametrize("know_links", [True, False])
@pytest.mark.parametrize("network", [{}, {"links": "line", "helpers": ["2", "3"], "batch": 3}])
def test_all_decode_and_fall_quiet_under_heavy_loss(network, know_links):
    for seed in range(8):
        run = run_of(drawn(5, 6, seed), loss=0.6, seed=seed, know_links=know_links, **network)
        assert (run.outcome, run.quiet) == ("omniscient", True)


def test_each_missing_packet_goes_once_plain_and_page_by_page():
    source = ccde.PacketSource.from_matrix([[1] * 9, [1, 0, 0] * 3, [1, 0, 0] * 3, [1] * 9])
    protocol, heard = overheard(trickle, 3)
    assert run_of(source, protocol, batch=3, access="ideal").omniscient
    data = [(one.batch, one.coefficients.tolist()) for _, one in heard if one.batch is not None]
    assert sorted(data) == [(page, row) for page in range(3) for row in ([0, 0, 1], [0, 1, 0])]
    assert [page for page, _ in data] == [0, 0, 1, 1, 2, 2]


def test_a_source_of_combinations_is_refused():
    source = ccde.LinearSource({"a": [[1, 1]], "b": [[0, 1]]}, 2)
    with pytest.raises(ccde.InputError, match="only plain packets, but this user holds comb"):
        run_of(source)


def test_the_interval_doubles_and_each_advertisement_is_in_its_second_half():
    protocol, heard = overheard(trickle, 1)
    run_of(ccde.PacketSource({"a": [1], "b": [1]}), protocol, pace=10)
    # A pause is 10 * (2 users + 5) message times, and the first interval is two pauses.
    ends = 140 * np.array([1, 3, 7, 15, 31])
    lengths = np.diff(ends, prepend=0)
    times = np.array([time for time, _ in heard])
    assert len(times) == 5 and (ends - lengths / 2 < times).all() and (times < ends + 1).all()


def test_consistent_advertisements_silence_a_crowd():
    run = run_of(ccde.PacketSource.from_matrix(np.ones((20, 2), bool)), access="ideal")
    assert run.quiet and run.sent_rate == 0 and 5 <= len(run.events) <= 10


def test_a_neighbour_in_need_restarts_a_timer_that_has_stopped():
    run = run_of(seeded(2, 3), arriving_late(trickle, 1, 2000))
    assert run.omniscient and run.quiet


def test_the_neighbour_with_the_better_link_is_asked():
    source = ccde.PacketSource.from_matrix([[1] * 30, [1] * 30, [0] * 30])
    links = [[0, 1, 0], [1, 0, 0.8], [0, 0.8, 0]]
    sent = sum(run_of(source, links=links, seed=seed).users.sent for seed in range(5))
    assert sent[1] < sent[0] / 4


def test_helpers_fetch_nothing_that_no_user_waits_for():
    assert run_of(seeded(3, 4), helpers=["2", "3"]).sent_rate == 0


def test_a_cap_is_kept_while_others_can_do_the_work():
    source = ccde.PacketSource.from_matrix([[1] * 20, [1] * 20, [0] * 20])
    for seed in range(5):
        run = run_of(ccde.NetworkRegion(source, caps=[2, None, 0]), loss=0.3, seed=seed)
        assert run.omniscient and not run.over_cap.any()


def test_a_cap_is_passed_for_a_starved_neighbour():
    with pytest.warns(ccde.InputWarning, match="more than their caps"):
        run = run_of(ccde.NetworkRegion(seeded(2, 10), caps=[10, 0]), loss=0.5)
    assert run.omniscient and run.quiet and run.over_cap[0] > 0


def test_a_server_that_has_died_is_replaced():
    source = ccde.PacketSource.from_matrix([[1] * 60, [1] * 60, [0] * 60])
    links = [[0, 0, 0], [0, 0, 0.3], [0, 0.3, 0]]
    run = run_of(source, links=links, battery_j=[2e-3, 100, 100])
    assert run.omniscient and run.quiet and run.users.battery_left_j[0] == 0


@pytest.mark.usefixtures("no_early_end")
def test_users_that_can_never_get_the_file_give_up():
    source = ccde.PacketSource({"a": [0], "b": [1], "c": [2], "d": []})
    run = run_of(source, battery_j=[1e-9, 100, 100, 100])
    assert (run.outcome, run.quiet) == ("dead-battery", True) and len(run.events) < 1500


@pytest.mark.parametrize("slots", [8000, 200_000])
def test_a_courier_is_asked_before_and_after_giving_up(slots):
    assert run_of(seeded(2, 3), arriving_late(trickle, 0, slots), know_links=False).omniscient


def test_messages_grow_in_step_with_the_file():
    small, large = (run_of(drawn(4, packets), batch=20) for packets in (100, 800))
    assert large.omniscient and len(large.events) < 8 * 1.2 * len(small.events)


def test_pace_scales_the_time():
    slow, slower = (
        sum(run_of(drawn(4, 60), pace=pace, seed=seed).duration_s for seed in range(5))
        for pace in (10, 40)
    )
    assert 3 < slower / slow < 5
