"""SimPy's environment with a clock of whole nanoseconds."""

import pytest
import simpy
from simpy.events import URGENT

from ccde_sim.simulator.medium.clock import Alarm, Clock, Timer, UserProcess, last_user


def test_times_add_up_exactly():
    clock = Clock()

    def tick():
        for _ in range(3):
            yield clock.timeout(0.1)

    clock.process(tick())
    clock.advance()
    assert clock.peek() == 0.1
    while not clock.is_quiet():
        clock.advance()
    assert (clock.now, clock.now_ns) == (0.3, 300_000_000)


def test_only_a_timer_that_is_waited_for_keeps_a_run_going():
    clock = Clock()
    Timer(clock, 5)
    Alarm(clock, 5).callbacks.append(print)
    assert clock.is_quiet()
    Timer(clock, 9, user=1).callbacks.append(print)
    clock.stop_user(0)
    assert not clock.is_quiet()
    clock.stop_user(1)
    assert clock.is_quiet()


def test_a_limit_stops_the_clock_but_admits_its_own_instant():
    clock = Clock()
    timer = Timer(clock, 10)
    assert not clock.advance(9) and clock.now_ns == 9 and not timer.processed
    assert clock.advance(10) and timer.processed


def test_only_urgent_events_of_this_instant_finish():
    clock = Clock()
    timers = [Timer(clock, 0, 0), Timer(clock, 0), Timer(clock, 1, 0)]
    clock.finish_frames()
    assert [timer.processed for timer in timers] == [True, False, False]


def note_time(clock, times):
    return lambda *event: times.append(clock.now_ns)


def test_calls_and_events_go_by_time_then_priority_then_the_order_of_asking():
    clock, order = Clock(), []
    Timer(clock, 5).callbacks.append(lambda event: order.append("event"))
    clock.call_in(5, lambda: order.append("call"))
    Timer(clock, 5).callbacks.append(lambda event: order.append("next event"))
    clock.call_in(5, lambda: order.append("urgent"), URGENT)
    clock.call_in(4, lambda: order.append("sooner"))
    assert clock.advance(max_entries=9) == 5
    assert order == ["sooner", "urgent", "event", "call", "next event"]


def test_a_cancelled_call_is_not_made_and_does_not_keep_a_run_going():
    clock, times = Clock(), []
    numbers = [clock.call_in(delay_ns, note_time(clock, times)) for delay_ns in (1, 2, 3, 4)]
    clock.cancel_call(numbers[1])
    clock.cancel_call(numbers[3])
    assert not clock.is_quiet()
    assert clock.advance(max_entries=9) == 3
    assert (times, clock.now_ns, clock.is_quiet()) == ([1, 3], 3, True)


def test_advancing_stops_at_the_count_the_limit_a_request_and_the_last_thing_to_do():
    clock, times = Clock(), []
    for delay_ns in (10, 20, 30, 40, 60):
        clock.call_in(delay_ns, note_time(clock, times))
    clock.call_in(50, clock.end_advance)
    Alarm(clock, 70).callbacks.append(note_time(clock, times))
    assert (clock.advance(max_entries=2), clock.now_ns) == (2, 20)
    assert (clock.advance(35, max_entries=9), clock.now_ns) == (1, 30)
    assert (clock.advance(max_entries=9), clock.now_ns) == (2, 50)
    assert (clock.advance(max_entries=9), clock.now_ns) == (1, 60)
    assert times == [10, 20, 30, 40, 60]


def test_an_event_that_can_be_called_is_still_an_event():
    class Signal(simpy.Event):
        def __call__(self):
            self.succeed()

    signal = Signal(Clock())
    signal()
    assert signal.env.advance() and signal.processed


def test_simpys_own_run_makes_the_calls_too():
    clock, times = Clock(), []
    clock.call_in(10**9, note_time(clock, times))
    clock.timeout(3).callbacks.append(note_time(clock, times))
    clock.run(until=2)
    assert (times, clock.now) == ([10**9], 2)
    clock.run()
    assert times == [10**9, 3 * 10**9]


def test_a_failure_keeps_its_own_exception_and_its_user():
    clock, error = Clock(), KeyError("mine")

    def child():
        yield clock.timeout(1)
        raise error

    def parent():
        clock.process(child())
        yield clock.timeout(2)

    UserProcess(clock, parent(), 7)
    with pytest.raises(KeyError) as caught:
        while not clock.is_quiet():
            clock.advance()
    assert caught.value is error and last_user(clock) == 7
