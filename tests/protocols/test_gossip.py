"""`gossip`, and the notes and table of neighbours that it is built on."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.protocols.catalogue import to_protocol
from ccde_sim.protocols.notes import pack_numbers, unpack_numbers

PAPER = ccde.load_source("paper")


def drawn(users, packets, seed=0):
    rng = np.random.default_rng(seed)
    holds = rng.random((users, packets)) < 0.4
    holds[rng.integers(users, size=packets), np.arange(packets)] = True
    return ccde.PacketSource.from_matrix(holds)


def seeded(users, packets):
    holds = np.zeros((users, packets), bool)
    holds[0] = True
    return ccde.PacketSource.from_matrix(holds)


def arriving_late(protocol, user, slots):
    """The protocol, but one user's radio is off for so many message times."""

    @ccde.protocol
    def late(me, rng):
        if me.position == user:
            yield me.sleep(slots * me.slot_s)
        yield from to_protocol(protocol)(me, rng)

    return late


def overheard(protocol, user):
    """The protocol, but one user only listens; and what it hears, with times in message times."""
    heard = []

    @ccde.protocol
    def with_listener(me, rng, pace=1):
        while me.position == user:
            message = yield me.receive()
            heard.append((me.time_s / me.slot_s, message))
        yield from to_protocol(protocol)(me, rng, pace)

    return with_listener, heard


def gossip(source, protocol="gossip", **options):
    return ccde.simulate(protocol, 16, source=source, until="quiet", progress=False, **options)


def test_numbers_in_notes():
    note = pack_numbers([0, 127, 128, 300, 2**21])
    assert note == bytes([0, 127, 128, 1, 0xAC, 2, 128, 128, 128, 1])
    assert unpack_numbers(note + b"rest", 5) == ([0, 127, 128, 300, 2**21], b"rest")


@pytest.mark.parametrize("know_links", [True, False])
@pytest.mark.parametrize("network", [{}, {"links": "line", "helpers": ["2", "3"], "batch": 3}])
def test_all_decode_and_fall_quiet_under_heavy_loss(network, know_links):
    for seed in range(10):
        run = gossip(drawn(5, 6, seed), loss=0.6, seed=seed, know_links=know_links, **network)
        assert (run.outcome, run.quiet) == ("omniscient", True)


def test_nothing_is_sent_if_nobody_asks_or_can_be_missed():
    run = gossip(ccde.PacketSource({"a": [1], "b": [1]}), know_links=False)
    assert run.quiet and run.air_bytes == 0


def test_a_crowd_that_knows_no_links_does_not_jam_itself():
    assert gossip(drawn(30, 4), access="aloha", know_links=False).omniscient


def test_a_neighbour_behind_a_one_way_link_is_served_unasked():
    run = gossip(seeded(3, 6), links=[[0, 0, 1], [1, 0, 0], [1, 1, 0]], batch=2)
    assert run.omniscient and run.quiet


def test_helpers_that_cannot_get_the_file_stop_asking():
    source = ccde.PacketSource({"a": [1], "b": [2], "c": [], "d": []})
    links = [[0, 0, 1, 1], [0, 0, 1, 1], [0, 1, 0, 0], [1, 1, 0, 0]]
    run = gossip(source, links=links, helpers=["c", "d"])
    assert run.omniscient and run.quiet


def test_it_stops_sending_to_a_neighbour_that_has_died():
    run = gossip(seeded(2, 200), battery_j=[100, 2e-3])
    assert (run.outcome, run.quiet) == ("dead-battery", True)
    assert run.sent_rate < 100


def test_a_run_ends_soon_once_a_batch_has_died_with_its_holder():
    source = ccde.PacketSource({"a": [0], "b": [1, 2], "c": [3]})
    run = ccde.simulate("gossip", source=source, batch=2, battery_j=[1e-9, 100, 100])
    assert run.outcome == "dead-battery" and len(run.events) < 1000


def test_a_cap_is_kept_while_others_can_do_the_work():
    source = ccde.PacketSource.from_matrix([[1] * 20, [1] * 20, [0] * 20])
    for seed in range(5):
        run = gossip(ccde.NetworkRegion(source, caps=[2, None, 0]), loss=0.3, seed=seed)
        assert run.omniscient and run.users.sent[[0, 2]].tolist() == [2, 0]


def test_a_cap_is_passed_for_a_starved_neighbour():
    with pytest.warns(ccde.InputWarning, match="more than their caps"):
        run = gossip(ccde.NetworkRegion(seeded(2, 10), caps=[10, 0]), loss=0.5)
    assert run.omniscient and run.quiet
    assert run.over_cap[0] > 0 and run.over_cap[1] == 0


def test_messages_grow_in_step_with_the_file():
    small, large = (gossip(drawn(4, packets), batch=20) for packets in (100, 800))
    assert large.omniscient and len(large.events) < 8 * 1.2 * len(small.events)


def test_pace_scales_the_time():
    slow, slower = (gossip(drawn(4, 60), pace=pace).duration_s for pace in (10, 40))
    assert 3 < slower / slow < 5


@pytest.mark.usefixtures("no_early_end")
def test_users_that_can_never_get_the_file_give_up():
    source = ccde.PacketSource({"a": [0], "b": [1], "c": [2], "d": []})
    run = gossip(source, battery_j=[1e-9, 100, 100, 100])
    assert (run.outcome, run.quiet) == ("dead-battery", True) and len(run.events) < 2000


def test_a_starved_user_asks_less_and_less_often():
    protocol, heard = overheard("gossip", 0)
    run = gossip(seeded(2, 3), protocol)
    gaps = np.diff([time for time, _ in heard])
    assert (run.outcome, run.quiet) == ("gave-up", True)
    assert gaps[-100:].mean() > 4 * gaps[:16].mean() and heard[-1][0] > 10_000


def test_a_silent_courier_is_still_asked_after_thousands_of_message_times():
    assert gossip(seeded(2, 3), arriving_late("gossip", 0, 8000), know_links=False).omniscient


def test_a_user_that_has_given_up_asks_again_when_it_hears_a_stranger():
    assert gossip(seeded(2, 3), arriving_late("gossip", 0, 200_000)).omniscient


def test_a_holder_sends_little_in_vain_at_the_end_of_each_batch():
    run = gossip(seeded(6, 200), batch=10)
    assert run.omniscient and run.users.sent[0] < 1.1 * 200


def test_a_device_that_knows_less_leaves_most_turns_to_others():
    source = ccde.PacketSource.from_matrix([[1] * 60, [1] * 30 + [0] * 30, [1] + [0] * 59])
    assert sum(gossip(source, seed=seed).users.sent[2] for seed in range(5)) < 5 * 12


def test_a_weak_link_gets_fewer_turns():
    source = ccde.PacketSource.from_matrix([[1] * 40, [1] * 40, [0] * 40])
    links = [[0, 0, 0], [0, 0, 0.8], [0, 0, 0]]
    sent = sum(gossip(source, links=links, seed=seed).users.sent for seed in range(5))
    assert sent[1] < 0.4 * sent[0]
