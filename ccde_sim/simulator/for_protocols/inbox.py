"""The messages that a device has heard, until its protocol asks for them."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import simpy

from ccde_sim.simulator.medium.clock import Clock, Timer, UserEvent, WatchedCallbacks, is_awaited


class Received(NamedTuple):
    """A message that a device has heard. Its data has been decoded already.

    Attributes:
        sender: The position of the user that sent it.
        note: The bytes that the sender's protocol added.
        innovative: Whether it raised this device's rank.
        batch: The batch of its data, or None if it was only a note.
        coefficients: The factor of each packet of that batch, or None.
        body: All its bytes, apart from the radio's headers.

    Examples:
        >>> import ccde_sim as ccde
        >>> @ccde.protocol
        ... def greet(me):
        ...     if me.rank:
        ...         yield me.send(xor=[0], note=b"hello")
        ...     else:
        ...         print((yield me.receive())[:3])
        >>> source = ccde.PacketSource({"a": ["x"], "b": []})
        >>> run = ccde.simulate(greet, source=source, until="quiet")
        (0, b'hello', True)
    """

    sender: int
    note: bytes
    innovative: bool
    batch: int | None
    coefficients: np.ndarray | None
    body: bytes


class Inbox:
    """A queue whose requests take a message only while a process is waiting for them.

    A request is often dropped unanswered, as in `yield me.receive() | me.wait(1)`. With a
    simpy.Store, it would swallow the next message.
    """

    def __init__(self, clock: Clock, user: int) -> None:
        self._clock = clock
        self._user = user
        self._messages: deque[Received] = deque()
        self._requests: deque[_Request] = deque()
        self._timeout: _Timeout | None = None

    def put(self, message: Received) -> None:
        """Add a message."""
        self._messages.append(message)
        if self._requests:
            self._hand_out()

    def get(self, timeout_ns: int | None) -> simpy.Event:
        """An event whose value is the oldest message, or None if none comes in time."""
        request = _Request(self._clock, self._user, self._on_wait)
        if timeout_ns is not None:
            request.due_ns = self._clock.now_ns + timeout_ns
            self._set_timeout(request)
        return request

    def _set_timeout(self, request: "_Request") -> None:
        # Most requests are answered in time. A timer for each would clog the clock's queue, so
        # the last one is used again, unless it would ring too late.
        timeout = self._timeout
        if timeout and timeout.is_free() and timeout.due_ns <= request.due_ns:
            timeout.request = request
        else:
            self._timeout = _Timeout(self._clock, request, self._set_timeout)

    def _on_wait(self, request: "_Request") -> None:
        if request not in self._requests:
            if self._requests:
                # Dropped requests must not pile up. They come back if they are waited for.
                self._requests = deque(filter(is_awaited, self._requests))
            self._requests.append(request)
        if self._messages:
            self._hand_out()

    def _hand_out(self) -> None:
        while self._messages and self._requests:
            request = self._requests.popleft()
            if not request.triggered and is_awaited(request):
                request.succeed(self._messages.popleft())


class _Request(UserEvent):
    def __init__(self, clock: Clock, user: int, on_wait: Callable[["_Request"], None]) -> None:
        super().__init__(clock, user)
        self.due_ns = 0
        self.callbacks = WatchedCallbacks(partial(on_wait, self))


class _Timeout(Timer):
    """Answers its `request` with None. It keeps the run going only while that is awaited.

    If it has been given a request that is due later, it passes that to `renew`.
    """

    def __init__(self, clock: Clock, request: _Request, renew: Callable[[_Request], None]) -> None:
        super().__init__(clock, request.due_ns - clock.now_ns, user=request.user)
        self.due_ns = request.due_ns
        self.request = request
        self._renew = renew
        self.callbacks.append(self._ring)

    def _ring(self, _: simpy.Event) -> None:
        if self.request.triggered:
            return
        if self.request.due_ns > self.due_ns:
            self._renew(self.request)
        else:
            self.request.succeed(None)

    def is_free(self) -> bool:
        """Whether it has yet to ring, although its request has been answered."""
        return bool(self.callbacks) and self.request.triggered

    def is_awaited(self) -> bool:
        return bool(self.callbacks) and not self.request.triggered and is_awaited(self.request)
