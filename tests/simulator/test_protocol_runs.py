"""Whole runs of protocols: with every kind of source and link, and with every way to end."""

import pickle

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.simulator.for_protocols import protocol_runner

PAPER = ccde.load_source("paper")
PAIR = ccde.PacketSource({"a": [0, 1, 2], "b": [2]})
DATA = bytes(range(42))


@ccde.protocol
def chatter(me, rng, pause_s=0.01):
    while True:
        yield me.wait(rng.exponential(pause_s))
        yield me.send()


@ccde.protocol
def plain(me):
    if me.name == "a":
        for packet in (0, 1):
            yield me.wait(1)
            yield me.send(xor=[packet])
        yield me.wait(1)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(protocol_runner, "_USELESS_MESSAGES", 300)
    monkeypatch.setattr(protocol_runner, "_IDLE_EVENTS", 4000)
    monkeypatch.setattr(protocol_runner, "_FROZEN_EVENTS", 2000)


@pytest.mark.parametrize("bits", range(1, 17))
def test_every_field(bits):
    run = ccde.simulate(chatter, 7, source=PAPER, field_bits=bits, data=DATA, batch=4)
    assert [run.recovered(user).tobytes() for user in PAPER.users] == [DATA] * 3


@pytest.mark.parametrize("protocol", [chatter, "gossip"])
@pytest.mark.parametrize("field", [2, 16])
def test_a_linear_source(protocol, field):
    rows = {"a": [[1, 1, 0, 0]], "b": [[0, 1, field - 1, 0]], "c": [[1, 1, 1, 0], [1, 1, 0, 0]]}
    source = ccde.LinearSource(rows, field)
    run = ccde.simulate(protocol, 14, source=source, data=DATA, loss=0.3, loss_burst=3)
    assert run.bursty and [run.recovered(user).tobytes() for user in "abc"] == [DATA] * 3


def test_a_helper_relays_and_is_not_waited_for():
    source = ccde.PacketSource({"a": [0, 1], "relay": [], "b": [], "deaf": []})
    links = [[0, 0, 1, 1], [0, 0, 0, 1], [1, 0, 0, 1], [1, 1, 1, 0]]
    run = ccde.simulate(chatter, source=source, links=links, helpers=["relay", "deaf"])
    assert run.omniscient and run.users.decoded.tolist() == [True, True, True, False]


def test_until_decoded_or_quiet():
    decoded, quiet = (ccde.simulate(plain, source=PAIR, until=x) for x in ("decoded", "quiet"))
    assert decoded.duration_s == decoded.end_s == quiet.duration_s == decoded.events.end_s[1]
    assert quiet.end_s == pytest.approx(quiet.duration_s + 1)
    assert (decoded.quiet, quiet.quiet) == (False, True)
    assert quiet.users.heard.tolist() == [0, 2] and quiet.collided_share == 0


def test_max_time():
    run = ccde.simulate(plain, source=PAIR, max_time_s=1.5)
    assert (run.outcome, run.duration_s, run.end_s) == ("time-limit", 1.5, 1.5)
    assert "max_time_s was reached (user b lacks 1" in run.describe()
    run = ccde.simulate(plain, source=PAIR, max_time_s=2.5, until="quiet")
    assert run.omniscient and run.end_s == 2.5 and "not fallen quiet" in run.describe()


@pytest.mark.parametrize(
    "step", [lambda me: me.wait(100), lambda me: me.wait(1e-6), lambda me: me.say(b"")]
)
def test_a_protocol_that_never_ends_is_stopped(impatient, step):
    @ccde.protocol
    def endless(me):
        while True:
            yield step(me)

    run = ccde.simulate(endless, source=PAIR)
    assert run.outcome == "time-limit" and "set max_time_s" in run.describe()
    assert run.end_s <= 3600


def test_max_time_outlasts_the_patience(impatient):
    run = ccde.simulate(chatter, 16, source=PAIR, until="quiet", max_time_s=5)
    assert run.end_s == 5 and len(run.events) > 900


@pytest.mark.parametrize("limit", [None, 1])
@pytest.mark.parametrize("method", ["wait", "receive"])
def test_time_must_pass(impatient, method, limit):
    @ccde.protocol
    def spin(me):
        while me.name == "b":
            yield getattr(me, method)(0)

    with pytest.raises(ccde.InputError, match=r"user 'b' at 0 s: it never lets time pass"):
        ccde.simulate(spin, source=PAIR, max_time_s=limit)


@pytest.mark.parametrize("in_child", [False, True])
def test_an_exception_names_the_user(in_child):
    def fail(me):
        yield me.wait(2)
        return 1 / (1 - me.position)

    @ccde.protocol
    def broken(me):
        if in_child:
            me.env.process(fail(me))
        else:
            yield from fail(me)
        yield me.wait(5)

    with pytest.raises(ccde.InputError, match="user 'b' at 2 s: ZeroDivisionError") as caught:
        ccde.simulate(broken, source=PAIR)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_the_other_outcomes(impatient):
    def outcome(protocol, **options):
        return ccde.simulate(protocol, 16, source=PAIR, **options).outcome

    assert outcome(plain, tamper=lambda number, chunks: None) == "gave-up"
    assert outcome(plain, tamper=lambda number, chunks: chunks ^ number) == "wrong-bytes"
    assert outcome(chatter, loss=[[0, 1], [0, 0]]) == "dead-link"
    for until in ("decoded", "quiet"):
        for charges in ([1e-6, 100], [100, 1e-6]):
            assert outcome(chatter, battery_j=charges, until=until) == "dead-battery"


def test_a_run_can_be_pickled():
    @ccde.protocol
    def local(me, rng):
        yield from chatter(me, rng)

    rates = ccde.lex_optimal(ccde.RateRegion(PAPER))
    with pytest.warns(ccde.InputWarning, match="never read"):
        run = ccde.simulate(rates, protocol=local, tamper=lambda number, chunks: chunks)
    twin = pickle.loads(pickle.dumps(run))
    assert twin.users.equals(run.users) and twin.events.equals(run.events)
    assert (twin.name, twin.protocol) == ("lex-optimal", "local")


def test_the_secret_key_is_what_was_never_sent():
    run = ccde.simulate(plain, 14, source=PAIR, data=DATA)
    assert run.secret_key("a") == run.secret_key("b") == DATA[28:]


def test_each_device_has_a_stream_of_its_own_from_the_seed():
    draws = []

    @ccde.protocol
    def draw(me, generator):
        draws.append(generator.random())
        yield me.wait(0)

    for seed in (1, 1, 2):
        ccde.simulate(draw, source=PAIR, seed=seed)
    assert draws[:2] == draws[2:4] and len(np.unique(draws)) == 4


@pytest.mark.parametrize("pace", [1, 3])
def test_a_protocol_may_require_a_pace(pace):
    @ccde.protocol
    def paced(me, pace):
        yield me.wait(pace)

    assert ccde.simulate(paced, source=PAIR, pace=pace).end_s == pace


@pytest.mark.parametrize(
    ("runnable", "options", "message"),
    [
        (plain, {"listen": "needed"}, "takes foresight"),
        ("idnc", {"protocol": "gossip"}, "follow an allocation"),
        (lambda me: iter(()), {}, "mark it @ccde.protocol"),
        (ccde.protocol(lambda me: 3), {}, "must yield its events"),
    ],
)
def test_what_is_refused(runnable, options, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.simulate(runnable, source=PAIR, **options)


def test_a_slot_holds_one_data_message():
    @ccde.protocol
    def at_once(me):
        if me.name == "a":
            yield me.send(coefficients=[2, 0, 0], note=bytes(16)) & me.send(xor=[1])

    run = ccde.simulate(at_once, source=PAIR, access="slotted")
    assert run.omniscient and run.slots == 2


def test_only_marked_functions_are_protocols():
    with pytest.raises(ccde.InputError, match="goes on a generator function"):
        ccde.protocol("gossip")
    with pytest.raises(ccde.InputError, match=r"marked @ccde\.protocol"):
        ccde.simulate(ccde.greedy(ccde.RateRegion(PAPER)), protocol=len)


def test_a_dead_devices_processes_stop_whatever_they_wait_for():
    ticks = []

    @ccde.protocol
    def ticking(me):
        while me.position:
            yield me.env.timeout(0.001)
            ticks.append(me.time_s)

    # Idling draws 0.819 W.
    run = ccde.simulate(ticking, source=PAIR, battery_j=[1, 0.003], until="quiet")
    assert ticks == [0.001, 0.002, 0.003]
    assert run.end_s == pytest.approx(0.003 / 0.819)


def test_a_dropped_timeout_does_not_prolong_the_run():
    @ccde.protocol
    def impatient(me):
        yield me.receive(10) | me.wait(0.1)

    assert ccde.simulate(impatient, source=PAIR, until="quiet").end_s == 0.1


def test_frames_that_begin_together_are_captured_alike():
    heard = []

    @ccde.protocol
    def crowd(me):
        for _ in range(600):
            if me.position < 3:
                yield me.say(b"x")
            else:
                heard.append((yield me.receive()).sender)

    source = ccde.PacketSource({user: [0] for user in "abcd"})
    ccde.simulate(crowd, source=source, access="slotted", capture="first", until="quiet")
    assert len(heard) == 600 and all(160 < heard.count(user) < 240 for user in range(3))


def test_turns_of_one_slot_never_collide():
    @ccde.protocol
    def tdma(me):
        yield me.wait(me.position * me.slot_s)
        while True:
            yield me.send() & me.wait(me.user_count * me.slot_s)

    source = ccde.random_source("bernoulli", 5, 100)
    run = ccde.simulate(tdma, 32, source=source, access="aloha")
    assert run.omniscient and run.collided_share == 0


def test_a_protocol_that_never_falls_quiet_is_reported(monkeypatch):
    monkeypatch.setattr("ccde_sim.simulator.for_protocols.protocol_runner._USELESS_MESSAGES", 100)

    @ccde.protocol
    def endless(me, rng):
        while True:
            yield me.wait(rng.exponential(0.01))
            yield me.send()

    with pytest.warns(ccde.InputWarning, match="never fell quiet"):
        assert ccde.simulate(endless, source=PAIR, until="quiet").omniscient


def test_a_protocols_timeline_can_be_drawn(command):
    assert command("simulate sensors --policy gossip --until quiet --plot a.png")[0] == 0
