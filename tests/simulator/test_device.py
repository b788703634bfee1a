"""`me`: what a device knows, what it can do, and what it cannot reach."""

import math
from types import GeneratorType

import numpy as np
import pytest
import simpy

import ccde_sim as ccde

SOURCE = ccde.PacketSource({"a": [0, 1, 2], "b": [2, 3], "c": []})


def play(*scripts, source=SOURCE, **options):
    """Run a script on each of the first users. Returns the run, and what each script returned."""
    returned = {}

    @ccde.protocol
    def scripted(me):
        if me.position < len(scripts):
            returned[me.position] = yield from scripts[me.position](me)

    run = ccde.simulate(scripted, 16, source=source, **{"until": "quiet"} | options)
    return run, [returned.get(position) for position in range(len(scripts))]


def listen(me):
    heard = []
    while message := (yield me.receive(5)):
        heard.append(message)
    return heard


def test_its_own_state():
    def script(me):
        assert (me.name, me.position, me.wants) == ("a", 0, False)
        assert (me.user_count, me.packet_count, me.field_bits) == (3, 4, 8)
        assert (me.rank, me.lacking, me.sent, me.time_s, me.battery_j) == (3, 1, 0, 0, 2)
        assert (me.share, me.largest_share, me.cap) == (None, None, math.inf)
        assert me.batches == (range(3), range(3, 4)) and me.lacking_by_batch == (0, 1)
        assert me.decoded.tolist() == [True, True, True, False]
        assert me.delivery.tolist() == [0, 0.75, 0]
        assert repr(me) == "<Device a at 0 s: rank 3 of 4>"
        yield me.send()
        return me.sent, me.time_s, me.battery_j

    links = [[0, 0.25, 1], [0, 0, 0], [1, 0, 0]]
    run, [state] = play(script, helpers=["a"], batch=3, links=links, battery_j=2)
    assert state == (1, run.events.end_s[0], pytest.approx(run.users.battery_left_j[0]))


def test_it_is_read_only_and_links_can_be_withheld():
    def script(me):
        for name in ("rank", "sent", "position", "env", "new"):
            with pytest.raises(AttributeError):
                setattr(me, name, 1)
        with pytest.raises(ValueError, match="read-only"):
            me.decoded[3] = True
        yield me.wait(0)
        return [me.delivery]

    assert play(script, know_links=False)[1] == [[None]]


def test_it_is_given_its_own_share_and_the_largest():
    shares = []

    @ccde.protocol
    def tell(me):
        shares.append((me.share, me.largest_share))
        yield me.wait(0)

    ccde.simulate(ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"))), protocol=tell)
    assert shares == [(2.5, 2.5), (0.5, 2.5), (0.5, 2.5)]


def test_no_public_name_leads_to_another_users_state():
    reached = {}

    def walk(value, found):
        if id(value) in found or (callable(value) and not isinstance(value, simpy.Environment)):
            return
        found[id(value)] = value
        if isinstance(value, np.ndarray):
            children = [value.base]
        elif isinstance(value, dict):
            children = [*value, *value.values()]
        elif isinstance(value, list | tuple | set):
            children = list(value)
        elif value is None or isinstance(value, int | float | str | bytes | range):
            children = []
        else:
            children = [getattr(value, name, None) for name in dir(value) if name[0] != "_"]
        for child in children:
            walk(child, found)

    def script(me):
        yield me.wait(me.position)
        events = [me.send(), me.say(b"x"), me.receive(), me.receive(9), me.wait(1), me.sleep(0.01)]
        found = reached[me.position] = {}
        walk([me, *events], found)
        yield me.env.all_of(events)
        later = {}
        walk([me, *events], later)
        found |= later

    play(script, script, script)
    plain = (int, float, str, bytes, range, list, tuple, type(None))
    for user, found in reached.items():
        assert any(isinstance(value, ccde.Received) for value in found.values())
        for value in found.values():
            if isinstance(value, np.ndarray):
                assert value.shape in [(3,), (4,)]  # One row: of its links, or of the packets.
                for other in set(reached) - {user}:
                    arrays = [x for x in reached[other].values() if isinstance(x, np.ndarray)]
                    assert not any(np.shares_memory(value, array) for array in arrays)
            elif isinstance(value, ccde.Device):
                assert value.position == user
            elif isinstance(value, simpy.Event):
                assert getattr(value, "user", user) == user
            else:
                assert not isinstance(value, GeneratorType)
                assert isinstance(
                    value, (*plain, simpy.Environment, simpy.events.ConditionValue)
                ), value


def test_what_each_kind_of_message_brings():
    def script(me):
        assert (yield me.send(xor=[0, 1, 1], note=b"x")) is True
        yield me.send(xor=2)
        yield me.send(coefficients=[3, 7, 0, 0])
        yield me.send(coefficients=[0, 0, 9], batch=0)
        yield me.say(b"")

    _, (_, heard) = play(script, listen, batch=3)
    assert [message[:4] for message in heard] == [
        (0, b"x", True, 0),
        (0, b"", False, 0),
        (0, b"", True, 0),
        (0, b"", False, 0),
        (0, b"", False, None),
    ]
    rows = [message.coefficients.tolist() for message in heard[:4]]
    assert rows == [[1, 0, 0], [0, 0, 1], [3, 7, 0], [0, 0, 9]]


def test_the_batches_that_it_knows_take_turns():
    def script(me):
        yield me.env.all_of([me.send() for _ in range(5)])

    assert [message.batch for message in play(script, listen, batch=1)[1][1]] == [0, 1, 2, 0, 1]


def test_others_discard_an_addressed_message_and_data_is_decoded_unasked():
    def script(me):
        yield me.send(xor=[0], to=2)
        yield me.say(b"psst", to=2)

    run, (_, heard) = play(script, listen)
    assert heard == [] and run.lacking == {"a": 1, "b": 2, "c": 3}
    assert run.users.receive_s[1] == run.users.receive_s[2] > 0


def test_a_sleeper_hears_nothing_and_wakes_on_time():
    def talk(me):
        for note in (b"early", b"late"):
            yield me.wait(1)
            yield me.say(note)

    def sleeper(me):
        yield me.sleep(1.5)
        return me.time_s, (yield me.receive()).note

    run, (_, woke) = play(talk, sleeper, radio="cc2420")
    assert woke == (1.5, b"late")
    assert run.users.sleep_s[1] == pytest.approx(1.5 - run.radio.wake_ns / 1e9)


def test_a_request_that_is_dropped_swallows_no_message():
    def talk(me):
        yield me.wait(2)
        yield me.say(b"kept")

    def impatient(me):
        yield me.receive() | me.wait(1)
        assert (yield me.receive(0.5)) is None and me.time_s == 1.5
        yield me.wait(2)
        return (yield me.receive(0)).note

    assert play(talk, impatient)[1][1] == b"kept"


def test_jobs_go_in_order_even_from_several_processes():
    def script(me):
        def speak(note):
            yield me.say(note)

        me.say(b"1")
        me.sleep(1)
        yield me.env.process(speak(b"2")) & me.env.process(speak(b"3"))

    run, (_, heard) = play(script, listen)
    assert [message.note for message in heard] == [b"1", b"2", b"3"]
    assert run.events.start_s[1] > 1


def test_a_radio_that_gives_up_says_so():
    def hog(me):
        yield me.say(bytes(20_000))

    def other(me):
        yield me.wait(0.01)
        outcomes = []
        for _ in range(30):
            outcomes.append((yield me.say(b"x")))
        return outcomes

    def both(me):
        for _ in range(200):
            yield me.say(bytes(100))

    crowd = ccde.PacketSource.from_matrix(np.eye(6))
    run, (outcomes, *_) = play(other, hog, *[both] * 4, source=crowd, radio="cc2420")
    assert 0 < sum(outcomes) == (run.events.sender == "1").sum() < 30


@pytest.mark.parametrize("then", ["wait", "sleep", "receive"])
def test_nothing_happens_to_a_device_once_its_battery_is_empty(then):
    def script(me):
        long = me.say(bytes(100_000))
        me.sleep(1)
        me.send()
        assert (yield long) is False
        yield getattr(me, then)(1)
        return "alive"

    run, (returned, _) = play(script, listen, battery_j=[1e-3, 100, 100])
    assert (returned, run.users.battery_left_j[0], run.sent_rate) == (None, 0, 0)
    assert run.users.off_s[0] == pytest.approx(run.end_s - run.events.end_s[0])
    assert run.sleeps.empty


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda me: me.send(xor=[3]), "position 3, which it does not know"),
        (lambda me: me.send(xor=[4]), "packet"),
        (lambda me: me.send(xor=[0, 3]), "packets of one batch"),
        (lambda me: me.send(xor=[0], batch=1), "packets of one batch"),
        (lambda me: me.send(xor=[0], coefficients=[1, 0, 0, 0]), "not both"),
        (lambda me: me.send(coefficients=[1, 0, 0]), "one for each of the 4 packets"),
        (lambda me: me.send(coefficients=[1], batch=0), "one for each of the 4 packets"),
        (lambda me: me.send(coefficients=[256, 0, 0, 0]), "coefficients"),
        (lambda me: me.send(batch=2), "batch"),
        (lambda me: me.say("text"), "a note must be bytes"),
        (lambda me: me.say(b"", to=3), "receiver"),
        (lambda me: me.wait(-1), "finite number of seconds"),
        (lambda me: me.sleep(math.inf), "finite number of seconds"),
        (lambda me: me.receive("1"), "finite number of seconds"),
        (lambda me: [me.say(b"") for _ in range(30_000)], "messages waiting"),
        (lambda me: 5, 'yielded "5"; yield an event'),
    ],
)
def test_a_mistake_names_the_user(act, message):
    def script(me):
        yield act(me)

    with pytest.raises(ccde.InputError, match=f"scripted failed for user 'a' at 0 s: .*{message}"):
        play(script, batch=3)


def divide_by_zero(event):
    return 1 / 0


def call_again(event):
    event.env.timeout(0).callbacks.append(call_again)


def fail_at_once(me):
    yield me.wait(0)
    raise KeyError


@pytest.mark.parametrize(
    "act",
    [
        lambda me: me.wait(1).callbacks.append(divide_by_zero),
        lambda me: me.send().callbacks.append(divide_by_zero),
        lambda me: me.receive().callbacks.append(divide_by_zero),
        lambda me: me.env.timeout(1).callbacks.append(divide_by_zero),
        lambda me: me.env.timeout(1).callbacks.append(call_again),
        lambda me: me.wait(1).callbacks.append(lambda event: me.env.process(fail_at_once(me))),
        lambda me: me.env.event().fail(KeyError()),
    ],
)
def test_a_mistake_outside_a_process_names_the_user_too(act):
    def mistaken(me):
        act(me)
        yield me.wait(9)

    def blameless(me):
        yield me.say(b"")
        yield me.wait(0.5)
        yield me.wait(9)

    with pytest.raises(ccde.InputError, match="scripted failed for user 'b'"):
        play(blameless, mistaken, blameless, access="ideal")


def test_a_mistake_in_tamper_says_so():
    with pytest.raises(ccde.InputError, match="tamper raised KeyError: 0"):
        ccde.simulate("gossip", source=SOURCE, tamper=lambda number, payloads: {}[number])


@pytest.mark.parametrize(
    "wait", [lambda me: me.env.timeout(100), lambda me: me.env.timeout(100) | me.receive()]
)
def test_simpys_timeouts_keep_no_run_going_for_a_user_that_has_left(wait):
    def script(me):
        yield wait(me)

    assert play(script)[0].end_s == 100
    assert play(script, leave_s={"a": 2})[0].end_s == 2


def test_a_run_ends_when_the_last_user_that_lacks_the_file_leaves():
    def tick(me):
        while True:
            yield me.wait(0.3)

    source = ccde.PacketSource({"a": [0], "b": []})
    run, _ = play(tick, source=source, leave_s={"b": 1}, until="decoded")
    assert run.end_s == 1


def test_a_message_that_empties_the_battery_in_decoding_does_not_arrive():
    def send(me):
        yield me.send()

    def collect(me):
        heard = []
        me.receive().callbacks.append(heard.append)
        yield me.wait(0)
        return heard

    run, (_, *heard) = play(send, collect, collect, joules_per_byte=1, battery_j=[1e6, 1, 1e6])
    assert list(map(len, heard)) == [0, 1]
    assert run.users.battery_left_j[1] == 0
