"""A protocol's waits at their edges: very short, endless, and interrupted."""

import math

import pytest
import simpy

import ccde_sim as ccde

PAIR = ccde.PacketSource({"a": [0], "b": [0]})
WAITS = {
    "wait": lambda me, seconds: me.wait(seconds),
    "sleep": lambda me, seconds: me.sleep(seconds),
    "receive": lambda me, seconds: me.receive(seconds),
    "timeout": lambda me, seconds: me.env.timeout(seconds),
}


def run_of(steps, **options):
    return ccde.simulate(ccde.protocol(steps), source=PAIR, until="quiet", **options)


@pytest.mark.parametrize("wait", WAITS)
def test_a_positive_wait_takes_at_least_a_nanosecond(wait):
    def until_the_end(me):
        while me.time_s < 3 * 0.1:
            yield WAITS[wait](me, 3 * 0.1 - me.time_s)

    assert run_of(until_the_end).end_s == 0.300000001


def test_an_endless_timeout_never_fires():
    woken = []

    def patient(me):
        yield me.env.timeout(math.inf) | me.wait(2)
        woken.append(me.time_s)
        yield me.env.timeout(math.inf)
        woken.append(me.time_s)

    assert (run_of(patient).end_s, woken) == (2, [2, 2])


@pytest.mark.parametrize("seconds", [1e300, 10**400], ids=["float", "int"])
@pytest.mark.parametrize("wait", WAITS)
def test_a_huge_wait_outlasts_the_run(wait, seconds):
    def patient(me):
        yield WAITS[wait](me, seconds)
        raise AssertionError

    assert run_of(patient, max_time_s=5).end_s == 5


def test_a_timeout_of_nan_is_refused():
    def confused(me):
        yield me.env.timeout(math.nan)

    with pytest.raises(ccde.InputError, match="a time must be a number of seconds, got nan"):
        run_of(confused)


@pytest.mark.parametrize(
    "event",
    [
        lambda me: me.receive(),
        lambda me: me.receive() | me.wait(10),
        lambda me: me.receive(10) | me.env.timeout(10) | me.wait(10),
        lambda me: me.receive() & me.wait(10),
    ],
)
@pytest.mark.parametrize("waits_again", [False, True])
def test_an_interrupted_process_takes_no_message(event, waits_again):
    heard = []

    def child(awaited):
        try:
            yield awaited
        except simpy.Interrupt:
            return

    def parent(me):
        if me.position:
            yield me.wait(2)
            yield me.say(b"first")
            return
        awaited = event(me)
        process = me.env.process(child(awaited))
        yield me.wait(1)
        process.interrupt()
        if waits_again:
            yield me.wait(2)
            value = yield awaited
            values = value.values() if isinstance(value, simpy.events.ConditionValue) else [value]
            heard.extend(one.note for one in values if one)
        else:
            heard.append((yield me.receive()).note)

    run = run_of(parent)
    assert heard == [b"first"]
    assert waits_again or run.end_s < 2.1  # The abandoned timers do not prolong the run.


@pytest.mark.parametrize("options", [{"duty_cycle": 1e-13}, {"radio": {"duty_cycle": 1e-13}}])
def test_a_vanishing_duty_cycle_is_refused(options):
    with pytest.raises(ccde.InputError, match="duty_cycle must be at least 1e-09"):
        ccde.simulate("guided", source=PAIR, **options)


@pytest.mark.parametrize("rule", ["guided", "local"])
@pytest.mark.parametrize("figure", ["gap_us", "preamble_us"])
def test_a_run_that_outlasts_the_clock_is_refused(rule, figure):
    source = ccde.PacketSource({"a": [0], "b": []})
    with pytest.raises(ccde.InputError, match=r"^the run would last more than 146 years"):
        ccde.simulate(rule, source=source, radio={figure: 1e17}, battery_j=1e40)


def test_a_tiny_duty_window_is_still_a_window():
    source = ccde.PacketSource({"a": [0], "b": []})
    with pytest.raises(ccde.InputError, match="raise duty_window_s"):
        ccde.simulate("guided", source=source, duty_cycle=0.01, duty_window_s=1e-12)
