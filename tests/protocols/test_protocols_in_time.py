"""The built-in protocols under duty cycles, with users that leave, and on links that change."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.protocols.catalogue import PROTOCOLS, to_protocol

each_protocol = pytest.mark.parametrize("name", PROTOCOLS)
both_rules = pytest.mark.parametrize("window_s", [0, 60])
SEEDER = ccde.PacketSource({"a": range(12), "b": [], "c": []})


def drawn(users, packets, seed=0):
    return ccde.random_source("bernoulli", users, packets, seed=seed)


def quiet(protocol, source, **options):
    return ccde.simulate(protocol, 64, source=source, until="quiet", progress=False, **options)


def courier(stay_s):
    """The second user stays with the first, travels, stays with the third, and travels back."""

    def links(time_s):
        loss = np.ones((3, 3))
        host = {0: 0, 2: 2}.get(time_s // stay_s % 4)
        if host is not None:
            loss[host, 1] = loss[1, host] = 0
        return loss

    return links


class Watched:
    """A device that records how long the duty cycle holds back each message."""

    def __init__(self, me, holds_s):
        self._me, self._holds_s = me, holds_s

    def __getattr__(self, name):
        if name in ("send", "say"):
            self._holds_s.append(self._me.ready_in_s)
        return getattr(self._me, name)


@each_protocol
@both_rules
def test_all_decode_and_no_message_is_composed_before_it_may_go(name, window_s):
    holds_s = []

    @ccde.protocol
    def watched(me, rng):
        yield from to_protocol(name)(Watched(me, holds_s), rng)

    run = quiet(watched, drawn(4, 20), radio="lora-sf7", duty_window_s=window_s, loss=0.3)
    assert (run.outcome, run.quiet) == ("omniscient", True)
    assert holds_s == [0] * len(run.events)


@pytest.mark.parametrize(
    ("packet_bytes", "window_s"), [(64, 0), (64, 40), (64, 3600), (600, 0), (600, 60)]
)
def test_agreed_keeps_to_its_plan(packet_bytes, window_s):
    source = drawn(4, 30)
    free = ccde.simulate("agreed", packet_bytes, source=source)
    options = {"radio": "lora-sf7", "duty_window_s": window_s, "until": "quiet"}
    run = ccde.simulate("agreed", packet_bytes, source=source, **options)
    assert run.omniscient and run.users.sent.tolist() == free.users.sent.tolist()
    assert len(run.events) == 4 + free.sent_rate


def test_agreed_does_not_wait_a_window_for_a_user_with_allowance_left():
    run = quiet("agreed", SEEDER, radio="lora-sf7", duty_window_s=3600, leave_s=[None, 0.01, None])
    assert run.omniscient and run.duration_s < 60


@pytest.mark.parametrize("name", ["gossip", "trickle", "local"])
def test_a_server_that_is_out_of_allowance_is_waited_for(name):
    source = ccde.PacketSource({"a": range(30), "b": []})
    run = quiet(name, source, duty_cycle=1e-4, duty_window_s=20)
    assert (run.outcome, run.quiet) == ("omniscient", True)
    assert run.duration_s > 20


@each_protocol
@both_rules
@pytest.mark.usefixtures("no_early_end")
def test_they_give_up_once_the_only_holder_has_left(name, window_s):
    run = quiet(name, SEEDER, radio="lora-sf7", duty_window_s=window_s, leave_s=[20, None, None])
    assert (run.omniscient, run.quiet) == (False, True)


@each_protocol
def test_a_user_that_leaves_at_once_costs_little(name):
    source = ccde.PacketSource({"a": range(40), "b": [], "c": []})
    run = quiet(name, source, leave_s=[None, None, 1e-6])
    assert (run.outcome, run.quiet) == ("omniscient", True)
    # Each of the other two may take its link to be one-way, and gossip 2 × 40 + 10 messages.
    assert run.sent_rate <= (45 + 2 * 90 if name == "gossip" else 40)


@each_protocol
@pytest.mark.parametrize(("radio", "stay_s"), [("wifi", 10), ("lora-sf7", 600)])
def test_a_helper_carries_the_file_between_users_that_never_meet(name, radio, stay_s):
    run = quiet(name, SEEDER, links=courier(stay_s), helpers=["b"], radio=radio)
    assert (run.outcome, run.quiet) == ("omniscient", True)
    assert 2 * stay_s < run.duration_s < 3 * stay_s


@each_protocol
def test_a_courier_that_never_comes_is_awaited_for_an_hour(name):
    run = quiet(name, SEEDER, links=courier(10**6))
    assert (run.outcome, run.quiet) == ("time-limit", False)
    assert 3600 <= run.duration_s < 3610 and len(run.events) < 1000


@each_protocol
@pytest.mark.parametrize("helpers", [[], ["b"]])
def test_max_time_s_makes_them_wait_for_links_that_come_late(name, helpers):
    def links(time_s):
        return np.ones((3, 3)) if time_s < 7200 else courier(600)(time_s)

    run = quiet(name, SEEDER, links=links, helpers=helpers, max_time_s=20_000)
    assert (run.outcome, run.quiet) == ("omniscient", True)
    assert 8400 < run.duration_s < 9000


@pytest.mark.parametrize("name", ["gossip", "local"])
def test_some_of_a_cap_is_saved_for_later_batches(name):
    # Only the first user has the last packet, and its cap would not last for the first batch.
    source = ccde.PacketSource({"a": range(40), "b": range(39), "c": []})
    for seed in range(3):
        run = quiet(name, ccde.NetworkRegion(source, caps=[8, None, None]), batch=10, seed=seed)
        assert run.omniscient and not run.over_cap.any()


def test_a_device_knows_its_duty_rule_and_whether_links_change():
    seen = set()

    @ccde.protocol
    def look(me):
        seen.add((me.duty_window_s, me.links_change))
        yield me.wait(0)

    quiet(look, SEEDER)
    quiet(look, SEEDER, links=courier(1), duty_cycle=0.1, duty_window_s=7)
    assert seen == {(0, False), (7, True)}


def test_gossip_stops_sending_unasked_once_the_neighbour_answers():
    @ccde.protocol
    def unheard_at_first(me, rng):
        # The first user sleeps through all that the other has to say.
        if me.position == 0:
            yield me.sleep(20_000 * me.slot_s)
        yield from to_protocol("gossip")(me, rng)

    run = quiet(unheard_at_first, ccde.PacketSource({"a": range(40), "b": range(40)}))
    assert run.quiet and 1 <= run.users.sent.iloc[0] <= 3
