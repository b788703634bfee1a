"""Medium access: when a user that has a frame may send it. Each user has an Access of its own."""

from random import Random

from ccde_sim.core.errors import InputError
from ccde_sim.simulator.medium.clock import Callback, Clock
from ccde_sim.simulator.medium.radio import Radio


class Access:
    """Ideal access: each frame follows the radio's gap and its mean back-off, and none collides."""

    def __init__(self, clock: Clock, radio: Radio, random: Random, slot_ns: int) -> None:
        self.clock = clock
        self.radio = radio
        self.random = random
        self.slot_ns = slot_ns
        # When the user's last frame ended.
        self.sent_ns = -(2**62)

    def contend(self, frame: int, start: Callback, give_up: Callback) -> None:
        """Seek a turn for this frame of a message. Later, call either `start` or `give_up`."""
        gap_ns = self.radio.gap_ns
        if self.sent_ns == self.clock.now_ns:
            gap_ns += self.radio.repeat_ns
        self.clock.call_in(gap_ns, start)

    def channel_busy(self, now_ns: int) -> None:
        """A frame, the user's own or another's, has begun on a channel that was idle here."""

    def channel_idle(self, now_ns: int) -> None:
        """The last frame that was on the air here has ended."""


class Aloha(Access):
    """Pure ALOHA: send after the radio's fixed gap, without listening first."""

    def contend(self, frame: int, start: Callback, give_up: Callback) -> None:
        self.clock.call_in(self.radio.fixed_gap_ns, start)


class Slotted(Aloha):
    """Slotted ALOHA: a message starts only when a slot does. A long one takes several slots."""

    def contend(self, frame: int, start: Callback, give_up: Callback) -> None:
        to_next_slot_ns = 0 if frame else -self.clock.now_ns % self.slot_ns
        self.clock.call_in(to_next_slot_ns + self.radio.fixed_gap_ns, start)


class Dcf(Access):
    """The CSMA/CA of IEEE 802.11 for broadcasts, which are never acknowledged or sent again.

    After each frame of its own, a user draws a back-off of 0 to 15 slots. It counts them down
    while the channel has been idle for DIFS, and freezes the count while the channel is busy.
    With no back-off under way, a frame waits only for DIFS. If the channel is busy at any time
    before that has passed, the user draws a back-off (IEEE 802.11-2016, 10.3.4.2).
    DIFS is the radio's `gap_us`, and the mean back-off is its `backoff_us`.
    """

    WINDOW = 16

    def __init__(self, clock: Clock, radio: Radio, random: Random, slot_ns: int) -> None:
        super().__init__(clock, radio, random, slot_ns)
        self._difs_ns = radio.fixed_gap_ns
        self._backoff_slot_ns = max(1, 2 * radio.backoff_ns // (self.WINDOW - 1))
        self._slots_left = 0
        # A back-off of 0 slots is under way too, until its DIFS has passed.
        self._backing_off = False
        # The countdown runs from this time on. It is None while the channel is busy.
        self._counting_from_ns: int | None = 0
        # For a waiting frame: its `start`, the clock's call that ends its back-off, and when.
        self._start: Callback | None = None
        self._countdown: int | None = None
        self._due_ns = 0

    def contend(self, frame: int, start: Callback, give_up: Callback) -> None:
        self._start = start
        if self._counting_from_ns is None:
            if not self._slots_left:
                self._draw_backoff()
            return
        now_ns = self.clock.now_ns
        if self._counting_from_ns + self._slots_left * self._backoff_slot_ns <= now_ns:
            # The back-off is over, so only DIFS remains.
            self._slots_left, self._backing_off = 0, False
            self._counting_from_ns = now_ns + self._difs_ns
        self._count_down(self._counting_from_ns, now_ns)

    def channel_busy(self, now_ns: int) -> None:
        if self._counting_from_ns is None:
            return
        if self._backing_off and now_ns >= self._counting_from_ns:
            counted = (now_ns - self._counting_from_ns) // self._backoff_slot_ns
            self._slots_left = max(0, self._slots_left - counted)
            self._backing_off = self._slots_left > 0
        self._counting_from_ns = None
        # A frame that begins in the very slot in which the count ends is noticed too late.
        if self._countdown is not None and self._due_ns > now_ns:
            self.clock.cancel_call(self._countdown)
            self._countdown = None
            if not self._backing_off:
                self._draw_backoff()

    def channel_idle(self, now_ns: int) -> None:
        self._counting_from_ns = now_ns + self._difs_ns
        if self._start and self._countdown is None:
            self._count_down(self._counting_from_ns, now_ns)

    def _draw_backoff(self) -> None:
        self._slots_left, self._backing_off = self.random.randrange(self.WINDOW), True

    def _count_down(self, from_ns: int, now_ns: int) -> None:
        self._due_ns = from_ns + self._slots_left * self._backoff_slot_ns
        self._countdown = self.clock.call_in(self._due_ns - now_ns, self._end_countdown)

    def _end_countdown(self) -> None:
        # Let all else that is due now go first, so that users with equal back-offs collide.
        self.clock.call_in(0, self._take_turn)

    def _take_turn(self) -> None:
        assert self._start is not None
        start = self._start
        self._start = self._countdown = self._counting_from_ns = None
        self._draw_backoff()
        start()


class UnslottedCsma(Access):
    """The unslotted CSMA-CA of IEEE 802.15.4.

    A user backs off for a random number of units below a window, and then assesses the channel
    (CCA). If that was clear, it turns its radio around and sends. Otherwise it tries again with the
    next window. CCA and turnaround share the radio's `gap_us` as 8 to 12 symbols, and the mean
    of the first back-off is its `backoff_us`.
    """

    WINDOWS = (8, 16, 32, 32, 32)  # The standard's back-off exponent goes from 3 to 5.

    def __init__(self, clock: Clock, radio: Radio, random: Random, slot_ns: int) -> None:
        super().__init__(clock, radio, random, slot_ns)
        self._unit_ns = 2 * radio.backoff_ns // (self.WINDOWS[0] - 1)
        self._cca_ns = radio.fixed_gap_ns * 8 // 20
        self._turnaround_ns = radio.fixed_gap_ns - self._cca_ns
        # None while the channel is busy.
        self._idle_since_ns: int | None = 0
        # For a frame that waits: its tries so far, and the `start` and `give_up` of `contend`.
        self._tries = 0
        self._callbacks: tuple[Callback, ...] = ()

    def contend(self, frame: int, start: Callback, give_up: Callback) -> None:
        self._callbacks = start, give_up
        self._tries = 0
        self._back_off(max(0, self.sent_ns + self.radio.repeat_ns - self.clock.now_ns))

    def _back_off(self, spacing_ns: int) -> None:
        backoff_ns = self.random.randrange(self.WINDOWS[self._tries]) * self._unit_ns
        self._tries += 1
        self.clock.call_in(spacing_ns + backoff_ns + self._cca_ns, self._assess_channel)

    def _assess_channel(self) -> None:
        idle_since_ns = self._idle_since_ns
        clear = idle_since_ns is not None and idle_since_ns <= self.clock.now_ns - self._cca_ns
        if not clear and self._tries < len(self.WINDOWS):
            self._back_off(0)
            return
        start, give_up = self._callbacks
        self._callbacks = ()
        if clear:
            self.clock.call_in(self._turnaround_ns, start)
        else:
            give_up()

    def channel_busy(self, now_ns: int) -> None:
        self._idle_since_ns = None

    def channel_idle(self, now_ns: int) -> None:
        self._idle_since_ns = now_ns


_BY_NAME = {"ideal": Access, "aloha": Aloha, "slotted": Slotted}
_BY_STANDARD = {"802.11": Dcf, "802.15.4": UnslottedCsma}
_TIMES = {"802.11": "DIFS and 7.5 slots", "802.15.4": "20 and 70 of its symbols"}


def access_class(name: str | None, radio: Radio) -> type[Access]:
    """The access of this name. By default it is the radio's own CSMA, or else ALOHA."""
    if name in _BY_NAME:
        return _BY_NAME[name]
    if radio.csma:
        if not radio.backoff_ns:
            raise InputError(
                f"the radio {radio.name} has no back-off, which CSMA needs; give it gap_us and "
                f"backoff_us ({_TIMES[radio.csma]}), or use the access aloha, slotted or ideal"
            )
        return _BY_STANDARD[radio.csma]
    if name == "csma":
        raise InputError(
            f"the radio {radio.name} cannot sense the channel, so it has no CSMA; "
            "use aloha, slotted or ideal, or give the radio values for csma, gap_us and backoff_us"
        )
    return Aloha
