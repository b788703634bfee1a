"""`local`, and the checks that it is built on."""

from random import Random

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.coding.checks import count_innovative, write_check
from ccde_sim.coding.field import get_field
from ccde_sim.protocols.local import local
from ccde_sim.protocols.notes import unpack_numbers


def drawn(users, packets, seed=0):
    return ccde.random_source("bernoulli", users, packets, hold_probability=0.5, seed=seed)


def holders(*counts, packets):
    """Each user holds so many of the first packets."""
    return ccde.PacketSource.from_matrix(np.arange(packets) < np.array(counts)[:, None])


def quiet(source, protocol=local, **options):
    return ccde.simulate(protocol, 64, source=source, until="quiet", progress=False, **options)


def overheard(source, **options):
    """The messages that the last user hears, if it only listens."""
    messages = []

    @ccde.protocol
    def with_listener(me, rng):
        while me.position == me.user_count - 1:
            messages.append((yield me.receive()))
        yield from local(me, rng)

    quiet(source, with_listener, **options)
    return messages


@pytest.mark.parametrize("bits", [1, 3, 8, 12])
def test_a_check_tells_innovative_rows_from_known_ones(bits):
    field, rng = get_field(bits), np.random.default_rng(bits)
    for seed in range(10):
        mixed = rng.integers(field.order, size=(4, 11), dtype=field.dtype)
        rows, pivots = field.echelon(np.vstack([mixed, np.eye(11, dtype=field.dtype)[[2, 7]]]))
        check = write_check(field, rows, pivots, Random(seed))
        known = field.multiply(rng.integers(field.order, size=(3, 4), dtype=field.dtype), mixed)
        assert count_innovative(field, known, check) == 0
        assert 1 <= count_innovative(field, np.eye(11, dtype=field.dtype), check) <= 11 - len(rows)


def test_checks_on_devices_agree_with_the_ranks_of_what_they_heard():
    source, rows, checks, found = drawn(2, 12, seed=3), {}, [], []

    def rank(*users):
        return len(get_field(1).echelon(np.vstack([rows[user] for user in users]))[1])

    @ccde.protocol
    def swap(me):
        rows[me.position] = np.eye(12, dtype=np.uint8)[me.decoded]
        if me.position == 0:
            yield me.say(me.check())
        while len(found) < 30:
            message = yield me.receive()
            if message.batch is not None:
                rows[me.position] = np.vstack([rows[me.position], message.coefficients])
            checks.append(message.note)
            # The sender's rows are as they were when it made its check.
            found.append((me.innovative_for(message.note), rank(0, 1) - rank(message.sender)))
            yield me.send(note=me.check())

    quiet(source, swap, field_bits=1)
    assert found[0][0] == found[0][1] > 1 and len(checks[0]) == 2
    assert all(min(1, true) <= said <= true for said, true in found)
    assert found[-1] == (0, 0) and max(map(len, checks)) > 2


@pytest.mark.parametrize(
    ("action", "problem"),
    [
        (lambda me: me.innovative_for(b""), "0 bytes are no check of a batch of 12"),
        (lambda me: me.innovative_for(b"\x07\x00\x01"), "3 bytes are no check"),
        (lambda me: me.innovative_for("ab"), "must be the bytes"),
        (lambda me: me.check(1), "batch"),
        (lambda me: me.send(xor=[0], only_decoded=True), "for a random combination"),
    ],
)
def test_misuse_is_named(action, problem):
    @ccde.protocol
    def misuse(me):
        yield action(me)

    with pytest.raises(ccde.InputError, match=problem):
        quiet(drawn(2, 12), misuse)


@pytest.mark.parametrize(("coefficients", "label_bytes"), [("seed", 1 + 4 + 5), ("vector", 1 + 40)])
def test_only_decoded_leaves_out_combinations(coefficients, label_bytes):
    heard = []

    @ccde.protocol
    def relay(me):
        if me.position == 0:
            yield me.send()
        message = yield me.receive()
        heard.append(message)
        if me.position == 1:
            yield me.send(only_decoded=True)

    quiet(holders(40, 10, packets=40), relay, coefficients=coefficients)
    assert heard[1].coefficients[:10].any() and not heard[1].coefficients[10:].any()
    assert len(heard[1].body) == label_bytes + 64


@pytest.mark.parametrize(("links", "loss"), [("mesh", 0), ("mesh", 0.3), ("line", 0)])
def test_it_comes_close_to_the_bound_and_the_plan(links, loss):
    ratios = []
    for seed in range(3):
        network = ccde.random_links(links, 8, link_loss=loss)
        region = ccde.NetworkRegion(drawn(8, 50, seed), network)
        plan = ccde.lex_optimal(region.with_sum_rate(1.1 * float(region.min_sum_rate)))
        run = ccde.simulate(plan, protocol=local, seed=seed)
        assert run.omniscient
        ratios.append([run.bytes_over_bound, run.users.sent.max() / float(max(plan.rates))])
    assert (np.mean(ratios, axis=0) < 1.3).all()


@pytest.mark.parametrize("first", [0, 7])
def test_the_policy_shows_in_who_sends(first):
    region = ccde.RateRegion(drawn(8, 50))
    order = [str(1 + (first + step) % 8) for step in range(8)]
    plan = ccde.greedy(region, order)
    sent = ccde.simulate(plan, protocol=local).users.sent.to_numpy()
    assert np.corrcoef(sent, np.array(plan.rates, float))[0, 1] > 0.9


def test_it_follows_its_share_from_mid_run():
    @ccde.protocol
    def late(me, rng):
        yield me.wait(rng.random() * 3 * me.slot_s)
        yield from local(me, rng)

    plan = ccde.lex_optimal(ccde.RateRegion(holders(40, 40, 0, packets=40)), weights=[1, 3, 1])
    assert tuple(plan.rates) == (10, 30, 0)
    run = ccde.simulate(plan, 64, protocol=late, until="quiet")
    assert run.omniscient and run.users.sent.to_numpy() == pytest.approx([10, 30, 0], abs=3)


@pytest.mark.parametrize("know_links", [True, False])
@pytest.mark.parametrize("access", ["csma", "aloha"])
@pytest.mark.parametrize("network", [{}, {"links": "line", "helpers": ["2", "3"], "batch": 3}])
def test_all_decode_and_fall_quiet_under_heavy_loss(network, access, know_links):
    for seed in range(4):
        options = {"loss": 0.6, "seed": seed, "know_links": know_links, "access": access}
        run = quiet(drawn(5, 6, seed), **options, **network)
        assert (run.outcome, run.quiet) == ("omniscient", True)


def test_nothing_is_sent_if_nobody_lacks_anything():
    assert quiet(holders(3, 3, packets=3)).air_bytes == 0


def test_turns_keep_hidden_terminals_apart():
    in_turns, at_random = (
        ccde.simulate(protocol, source=drawn(8, 50), links="line", access="aloha").users.collided
        for protocol in (local, "gossip")
    )
    assert in_turns.sum() < at_random.sum() / 10


def test_a_lone_sender_takes_spare_turns_and_nobody_echoes_it():
    run = ccde.simulate(local, source=holders(40, *[0] * 29, packets=40))
    assert run.users.sent.tolist() == [40] + [0] * 29
    # With only its own turns, 40 messages would take 40 rounds.
    last = run.events.iloc[-1]
    assert run.duration_s < 10 * 30 * (last.end_s - last.start_s)


def test_a_weak_link_yields_to_a_hidden_good_one_but_serves_if_it_must():
    links = [[0, 1, 0], [1, 0, 0.9], [0, 0, 0]]
    assert quiet(holders(20, 20, 0, packets=20), links=links).users.sent.tolist() == [20, 0, 0]
    assert quiet(holders(10, 20, 0, packets=20), links=links).omniscient


def test_first_messages_have_short_labels_and_most_have_no_check():
    data = [message for message in overheard(drawn(7, 50)) if message.batch is not None]
    labels = [len(message.body) - len(message.note) - 64 for message in data]
    assert labels[:12] == [1 + 4 + 7] * 12
    checks = [unpack_numbers(message.note, 6)[1] for message in data]
    assert checks.count(b"") > 0.7 * len(data)


def test_a_helper_asks_only_for_what_it_must_pass_on():
    source = holders(20, 0, 0, packets=20)
    assert quiet(source, links="line", helpers=["2"]).omniscient
    assert quiet(holders(20, 15, 0, packets=20), links="line", helpers=["3"]).sent_rate == 5


def test_helpers_in_a_row_carry_different_batches_both_ways():
    source = ccde.PacketSource.from_matrix([[1, 1, 0, 0], [0] * 4, [0] * 4, [0, 0, 1, 1]])
    run = quiet(source, links="line", helpers=["2", "3"], batch=2)
    assert run.omniscient and run.quiet and run.sent_rate == 12


@pytest.mark.usefixtures("no_early_end")
def test_a_request_that_nobody_can_meet_is_given_up():
    run = quiet(holders(200, 0, packets=200), battery_j=[2e-3, 100])
    assert (run.outcome, run.quiet) == ("dead-battery", True)


def test_it_stops_sending_to_a_neighbour_that_has_died():
    run = quiet(holders(200, 0, packets=200), battery_j=[100, 2e-3], batch="none")
    assert (run.outcome, run.quiet) == ("dead-battery", True)
    assert run.sent_rate < 150


def test_a_cap_is_kept_while_others_can_do_the_work():
    region = ccde.NetworkRegion(holders(20, 20, 0, packets=20), caps=[2, None, 0])
    for seed in range(5):
        run = quiet(region, loss=0.3, seed=seed)
        assert run.omniscient and not run.over_cap.any()


def test_a_cap_is_passed_for_a_starved_neighbour():
    with pytest.warns(ccde.InputWarning, match="more than their caps"):
        run = quiet(ccde.NetworkRegion(holders(10, 0, packets=10), caps=[10, 0]), loss=0.5)
    assert run.omniscient and run.quiet
    assert run.over_cap[0] > 0 and run.over_cap[1] == 0


def test_messages_grow_in_step_with_the_file():
    small, large = (quiet(drawn(4, packets), batch=20) for packets in (100, 800))
    assert large.omniscient and len(large.events) < 8 * 1.2 * len(small.events)


def test_pace_scales_the_time():
    slow, slower = (quiet(drawn(4, 60), pace=pace).duration_s for pace in (10, 40))
    assert 3 < slower / slow < 5


def test_it_finishes_on_a_line_without_a_common_clock():
    def run(seed, clocks):
        source = ccde.random_source("bernoulli", 8, 16, seed=seed)
        return ccde.simulate("local", 20, source=source, links="line", clocks=clocks, seed=seed)

    runs = [run(seed, "own") for seed in range(40)]
    assert [one.outcome for one in runs] == ["omniscient"] * 40
    assert runs[0].end_s != run(0, "common").end_s
