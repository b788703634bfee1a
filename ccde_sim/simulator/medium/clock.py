"""SimPy's environment, with an exact clock and a test for having nothing left to do.

This is the only file that uses SimPy's private names, because it has no public way to do these:

- count whole nanoseconds, and see what is still to come (`_queue`, `_eid`, `_ok`, `_value`);
- tell whose code is running, and stop one user's processes (`_resume`, `_generator`);
- notice that a process has begun to wait for an event (it appends to `callbacks`), also
  through a condition such as `a | b` (`_check`).
"""

import math
import traceback
from collections.abc import Callable, Generator
from heapq import heappop, heappush
from operator import attrgetter
from typing import Any, NoReturn, TypeAlias

import simpy
from simpy.events import NORMAL, Condition, EventPriority

from ccde_sim.core.errors import InputError

# What a SimPy process runs.
Steps: TypeAlias = Generator[simpy.Event, Any, Any]
Callback: TypeAlias = Callable[[], None]
_user_of = attrgetter("user")
# Times are recorded in 64 bits, and the sum of two must fit.
LAST_NS = 2**62 - 1
# A longer delay is cut to this, which is far past `LAST_NS`, so that no float overflows.
_LONGEST_DELAY_S = 1e30


def delay_to_ns(seconds: float) -> int:
    """A delay in nanoseconds. A positive one takes at least 1, so that waiting lets time pass."""
    return max(1, round(min(seconds, _LONGEST_DELAY_S) * 1e9)) if seconds else 0


class Clock(simpy.Environment):
    """An Environment that shows seconds, but counts whole nanoseconds.

    Two users that pick the same slot must collide, which needs times that are exactly equal.

    Besides events, the queue holds calls of functions. They are for a radio's own work, which no
    process waits for. A call takes far less computing than an event.

    Each event in the queue has a `user`: the one whose code caused it, or None. So an error can
    name that user, and a user that has stopped keeps no run going.

    Attributes:
        now_ns: The time in nanoseconds.
    """

    # An entry has its time, its priority, a serial number, and the event or the function.
    _queue: list[tuple[int, EventPriority, int, simpy.Event | Callback]]  # type: ignore[assignment]

    def __init__(self) -> None:
        super().__init__()
        self.now_ns = 0
        self._ending_advance = False
        self._cancelled_calls: set[int] = set()
        self._last_user: int | None = None
        self._stopped_users: set[int | None] = set()

    @property
    def now(self) -> float:
        """The time in seconds."""
        return self.now_ns / 1e9

    def peek(self) -> float:
        """The time of the next event, in seconds."""
        return super().peek() / 1e9

    def process(self, generator: Steps) -> "UserProcess":
        """Start a process. It belongs to the user whose code starts it."""
        return UserProcess(self, generator, self._last_user)

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        """SimPy's own events come through here, with a `delay` in seconds. It may be endless."""
        if not hasattr(event, "user"):
            event.user = self._last_user  # type: ignore[attr-defined]
        if delay < math.inf:
            due_ns = self.now_ns + delay_to_ns(delay)
            heappush(self._queue, (due_ns, priority, next(self._eid), event))
        elif math.isnan(delay):
            raise InputError("a time must be a number of seconds, got nan")

    def call_in(self, delay_ns: int, function: Callback, priority: EventPriority = NORMAL) -> int:
        """Call a function after a delay. Returns the call's number."""
        number = next(self._eid)
        heappush(self._queue, (self.now_ns + delay_ns, priority, number, function))
        return number

    def cancel_call(self, number: int) -> None:
        """The function will not be called."""
        self._cancelled_calls.add(number)

    def is_quiet(self) -> bool:
        """Whether no call and no awaited event is left. Alarms do not count."""
        stopped = self._stopped_users
        for _, _, number, action in self._queue:
            if isinstance(action, Timer):
                if action.is_awaited():
                    return False
            elif isinstance(action, simpy.Event):
                if not action.ok or (is_awaited(action) and _user_of(action) not in stopped):
                    return False
            elif number not in self._cancelled_calls:
                return False
        return True

    def advance(self, limit_ns: float = math.inf, max_entries: int = 1) -> int:
        """Process up to `max_entries` of the queue, and return how many.

        After the first, it returns early at the limit, on `end_advance`, and when nothing is left
        to do. If even the first is past the limit, the clock goes to the limit.
        """
        queue, cancelled = self._queue, self._cancelled_calls
        if queue[0][0] > limit_ns:
            if limit_ns > LAST_NS:
                self._refuse_to_go_on()
            self.now_ns = int(limit_ns)
            return 0
        self._ending_advance = False
        for count in range(max_entries):
            if self._ending_advance or not queue:
                return count
            due_ns, _, number, action = queue[0]
            if due_ns > limit_ns:
                return count
            # `is_quiet` searches the queue, which is needless if a live call heads it.
            is_live_call = not isinstance(action, simpy.Event) and number not in cancelled
            if count and not is_live_call and self.is_quiet():
                return count
            if due_ns > LAST_NS:
                self._refuse_to_go_on()
            self.now_ns = due_ns
            if isinstance(action, simpy.Event):
                self._process_event(action)
            else:
                heappop(queue)
                if not is_live_call:
                    cancelled.remove(number)
                    continue
                try:
                    action()
                except Exception:
                    self._last_user = None  # A call runs no user's code.
                    raise
        return max_entries

    def _refuse_to_go_on(self) -> NoReturn:
        self._last_user = None  # The user that ran last need not be the cause.
        raise InputError(
            "the run would last more than 146 years, which the clock cannot count; "
            "lower max_time_s, or check the duty cycle, the pace and the radio's times"
        )

    def end_advance(self) -> None:
        """Let `advance` return after the present entry, since the run may be over."""
        self._ending_advance = True

    def _process_event(self, event: simpy.Event) -> None:
        self._last_user = user = _user_of(event)
        try:
            simpy.Environment.step(self)
        except Exception:
            if event.ok or self.active_process:
                raise
            # SimPy's copy of an error loses the traceback, and copying can fail. Use the original.
            failure: Any = event.value
        else:
            return
        self._last_user = user
        raise failure

    def step(self) -> None:
        """What SimPy's `run` repeats. SimPy's own step knows neither calls nor `now_ns`."""
        if not self._queue:
            raise simpy.core.EmptySchedule
        self.advance()

    def finish_frames(self) -> None:
        """Process the urgent entries of this instant, so that frames that end now do end."""
        while self._queue and self._queue[0][:2] < (self.now_ns, NORMAL):
            self.advance()

    def follow(self, steps: Steps, then: Callback) -> None:
        """Run some steps, and `then` a function. This is quicker than a SimPy Process."""

        def resume(_: object) -> None:
            if event := next(steps, None):
                event.callbacks.append(resume)
            else:
                then()

        resume(None)

    def stop_user(self, user: int) -> None:
        """Stop a user's processes for good, and cancel the timers that were set for it."""
        self._stopped_users.add(user)
        for _, _, _, event in self._queue:
            if isinstance(event, Timer) and event.user == user:
                event.cancel()


class UserProcess(simpy.Process):
    """A process that knows the position of its `user`, so that an error can name that user."""

    def __init__(self, clock: Clock, generator: Steps, user: int | None) -> None:
        self.user = user
        self._clock = clock
        super().__init__(clock, generator)  # It refuses anything but a generator.
        self._generator = _only_events(generator)

    def _resume(self, event: simpy.Event) -> None:
        if self.user in self._clock._stopped_users:
            event.defused = True
        else:
            self._clock._last_user = self.user
            super()._resume(event)


def _only_events(steps: Steps) -> Steps:
    """Refuse a yield that is no event, since SimPy's error would not name the user's mistake."""
    resume: Callable[[Any], object] = steps.send
    value = None
    while True:
        try:
            event = resume(value)
        except StopIteration as end:
            return end.value
        if not isinstance(event, simpy.Event):
            raise InputError(
                f'it yielded "{event}"; yield an event, such as me.send() or me.wait(seconds)'
            )
        try:
            resume, value = steps.send, (yield event)
        except Exception as error:
            resume, value = steps.throw, error


def last_user(clock: Clock) -> int | None:
    """The user whose process or event ran last."""
    return clock._last_user


def raised_in_event(error: Exception) -> bool:
    """Whether an error arose while an event was being processed."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_code is Clock._process_event.__code__ for frame, _ in frames)


class UserEvent(simpy.Event):
    """An event that belongs to a `user`, although the medium triggers it."""

    def __init__(self, clock: Clock, user: int) -> None:
        self.env, self.callbacks = clock, []  # Skipping Event.__init__ is quicker.
        self.user = user


def is_awaited(event: simpy.Event) -> bool:
    """Whether anything waits for an event, directly or through conditions that are still open.

    A condition stays among its events' callbacks after its process has been interrupted.
    """
    for callback in event.callbacks or ():
        owner = getattr(callback, "__self__", None)
        if not isinstance(owner, Condition):
            return True
        if owner is not event and not owner.triggered and is_awaited(owner):
            return True
    return False


class WatchedCallbacks(list[Any]):
    """An event's `callbacks`, which report when something starts to wait for it.

    A condition does not wait by itself, so its own callbacks are watched in turn.
    """

    def __init__(self, on_wait: Callback) -> None:
        self._watchers = [on_wait]

    def append(self, callback: Any) -> None:
        super().append(callback)
        owner = getattr(callback, "__self__", None)
        if not isinstance(owner, Condition):
            self._report()
        elif callback == owner._check:  # A condition also puts a method in its own list.
            if isinstance(owner.callbacks, WatchedCallbacks):
                owner.callbacks._watchers.append(self._report)
            else:
                owner.callbacks = WatchedCallbacks(self._report)  # It is new, so it has none yet.

    def _report(self) -> None:
        for on_wait in self._watchers:
            on_wait()


class Timer(simpy.Event):
    """A timeout in nanoseconds, which can be cancelled."""

    def __init__(
        self, clock: Clock, delay_ns: int, priority: EventPriority = NORMAL, user: int | None = None
    ) -> None:
        self.env, self.callbacks = clock, []
        self._ok, self._value = True, None
        self.user = user
        heappush(clock._queue, (clock.now_ns + delay_ns, priority, next(clock._eid), self))

    def is_awaited(self) -> bool:
        """Whether anything waits for it."""
        return is_awaited(self)

    def cancel(self) -> None:
        """Whoever waits for this timer will not be woken."""
        if self.callbacks:
            self.callbacks.clear()


class Alarm(Timer):
    """A timer that does not keep a run going, such as that of a battery."""

    def is_awaited(self) -> bool:
        return False
