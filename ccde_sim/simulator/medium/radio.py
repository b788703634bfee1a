"""What a radio draws in each state, and how long its frames take."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from ccde_sim.core.errors import InputError, choose, located
from ccde_sim.core.exact import (
    NumberLike,
    is_list,
    to_bool,
    to_fraction,
    to_nonnegative,
    to_positive,
    to_whole,
)
from ccde_sim.core.limits import PACKET_BYTES
from ccde_sim.core.names import in_order
from ccde_sim.formats.reading import known_keys, read_document
from ccde_sim.simulator.medium.duty import to_duty_cycle
from ccde_sim.simulator.medium.radio_presets import DEFAULT_FIGURES, PRESETS

# A radio's states, as positions in `Radio.watts`.
TRANSMIT, RECEIVE, WAIT, SLEEP, WAKE = range(5)
_MOST_DB = 200
# Locking is not enough: a frame that is hardly stronger than another still loses bits to it.
_LEAST_PROTECTION_DB = 4
# What radios on one medium must share.
_SHARED_FIGURES = (
    "bit_rate",
    "header_bytes",
    "gap_us",
    "max_payload_bytes",
    "max_chain_bytes",
    "preamble_us",
    "symbol_us",
    "symbol_bits",
    "preamble_bits",
    "tail_bits",
    "backoff_us",
    "repeat_gap_us",
    "csma",
)
_LOCKING_FIGURES = ("modulation", "half_dbm", "noise_dbm", "lock_sinr_db", "busy_dbm")
_RECEIVER_FIGURES = (*_LOCKING_FIGURES, "lock_dbm", "capture_db", "spare_preamble_us")


class Timing(NamedTuple):
    """A message's `frames`, the silence before them all, and their time on the air."""

    frames: int
    gap_ns: int
    air_ns: int


@dataclass(frozen=True)
class Radio:
    """What a radio draws in each state, and how long its frames take.

    A frame of n payload bytes is on the air for

        preamble + (8 × (header_bytes + n) + tail_bits − preamble_bits) / bit_rate,

    where the second term is rounded up to whole symbols. Figures that are left out add nothing.

    Attributes:
        transmit_ma: The current while it sends, in mA.
        receive_ma: The current while it receives.
        idle_ma: The current while it is awake between frames.
        sleep_ma: The current while it sleeps.
        bit_rate: The bits sent in a second.
        voltage_v: The supply voltage.
        header_bytes: The bytes that each frame adds to its payload.
        gap_us: The silence before each frame, in microseconds.
        name: What results call it.
        max_payload_bytes: Longer messages are cut into several frames.
        max_chain_bytes: Longer messages are first cut into chains, and each chain into frames.
        preamble_us: The time on the air with which every frame starts.
        symbol_us: The length of a symbol.
        tail_bits: The bits that each frame adds besides its header.
        backoff_us: The mean back-off before each frame.
        repeat_gap_us: More silence, if the frame before came from the same sender.
        idle_hears: If false, a user that listens waits at the receive current.
        wake_us: The time that it takes to wake from sleep.
        wake_ma: The current while it wakes, by default the receive current.
        csma: The standard, "802.11" or "802.15.4", by which it senses the channel.
            None if it cannot. It then contends by ALOHA.
        duty_cycle: The share of time for which it may send.
        symbol_bits: The bits in a symbol, where they give no whole `bit_rate`. That must then be
            their rate, rounded.
        preamble_bits: The bits of a frame that already travel within `preamble_us`.
        modulation: Its curve of bit errors, "ofdm" or "oqpsk", if its receiver locks on to one
            frame at a time. The next four figures must then be given too.
        half_dbm: The power at which half the frames arrive.
        noise_dbm: The power of the noise.
        lock_sinr_db: The least ratio of signal to interference and noise at which it locks.
        busy_dbm: The total power from which it senses a busy channel.
        lock_dbm: The least power at which it locks on to a frame that its link loses, if any.
        capture_db: For a receiver that does not lock: a frame survives if it is this much stronger
            than each that it overlaps.
        spare_preamble_us: The start of a frame that such a receiver can do without.

    Examples:
        >>> Radio(20, 10, 1, 0, bit_rate=8000, header_bytes=10, max_payload_bytes=90).timing(100)
        Timing(frames=2, gap_ns=0, air_ns=120000000)
    """

    transmit_ma: NumberLike
    receive_ma: NumberLike
    idle_ma: NumberLike
    sleep_ma: NumberLike
    bit_rate: NumberLike
    voltage_v: NumberLike = 3
    header_bytes: int = 0
    gap_us: NumberLike = 0
    name: str = "custom"
    _: KW_ONLY
    max_payload_bytes: int | None = None
    max_chain_bytes: int | None = None
    preamble_us: NumberLike = 0
    symbol_us: NumberLike = 0
    tail_bits: int = 0
    backoff_us: NumberLike = 0
    repeat_gap_us: NumberLike = 0
    idle_hears: bool = True
    wake_us: NumberLike = 0
    wake_ma: NumberLike | None = None
    csma: Literal["802.11", "802.15.4"] | None = None
    duty_cycle: NumberLike = 1
    symbol_bits: int | None = None
    preamble_bits: int = 0
    modulation: Literal["ofdm", "oqpsk"] | None = None
    half_dbm: NumberLike | None = None
    noise_dbm: NumberLike | None = None
    lock_sinr_db: NumberLike | None = None
    busy_dbm: NumberLike | None = None
    lock_dbm: NumberLike | None = None
    capture_db: NumberLike | None = None
    spare_preamble_us: NumberLike = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            left_out = value is None and field.default is None
            if not left_out:
                object.__setattr__(self, field.name, _checked_figure(field.name, value))
        if self.symbol_bits is not None:
            self._check_symbols(self.symbol_bits)
        self._check_receiver()

    def _check_receiver(self) -> None:
        """Refuse figures that describe only part of a receiver, or two kinds of it."""
        given = [key for key in (*_LOCKING_FIGURES, "lock_dbm") if getattr(self, key) is not None]
        if given and self.capture_db is not None:
            raise InputError(f"capture_db is for a receiver that does not lock; drop {given[0]}")
        if given and (missing := [key for key in _LOCKING_FIGURES if key not in given]):
            raise InputError(f"a receiver with {given[0]} also needs {', '.join(missing)}")
        if self.spare_preamble_us and self.capture_db is None:
            raise InputError("spare_preamble_us needs capture_db")

    def figure(self, name: str) -> float:
        """The figure of this `name`, as a float."""
        return float(getattr(self, name))

    @property
    def protection_db(self) -> float:
        """By how much a frame must be stronger than another, to be likely to survive it."""
        needed_db = self.figure("lock_sinr_db" if self.modulation else "capture_db")
        return max(_LEAST_PROTECTION_DB, needed_db)

    def _check_symbols(self, symbol_bits: int) -> None:
        """Refuse a bit rate that the symbols contradict, since they alone set the airtime."""
        if not _ns(self.symbol_us):
            raise InputError("symbol_bits needs symbol_us, the length of a symbol")
        rate = Fraction(symbol_bits * 10**9, _ns(self.symbol_us))
        if abs(rate - int(self.bit_rate)) >= 1:
            raise InputError(
                f"bit_rate is {self.bit_rate}, but symbol_bits and symbol_us give "
                f"{float(rate):.1f} bits a second; change them together"
            )

    @cached_property
    def watts(self) -> tuple[Fraction, ...]:
        """The power to transmit, receive, wait for a frame, sleep and wake, in that order."""
        waiting = self.idle_ma if self.idle_hears else self.receive_ma
        waking = self.receive_ma if self.wake_ma is None else self.wake_ma
        currents = (self.transmit_ma, self.receive_ma, waiting, self.sleep_ma, waking)
        return tuple(Fraction(current) * Fraction(self.voltage_v) / 1000 for current in currents)

    @cached_property
    def figures(self) -> tuple[float, ...]:
        """`watts`, and then the nanoseconds that waking takes, as floats."""
        return *map(float, self.watts), float(self.wake_ns)

    @cached_property
    def joules_per_ns(self) -> tuple[float, ...]:
        """`watts` in the simulator's units."""
        return tuple(float(power / 10**9) for power in self.watts)

    @cached_property
    def wake_ns(self) -> int:
        """The time that it takes to wake."""
        return _ns(self.wake_us)

    @cached_property
    def shortest_sleep_ns(self) -> float:
        """The shortest pause in which it can wake in time, and sleeping costs no more than not."""
        _, receive, wait, sleep, wake = self.watts
        if not self.wake_ns:
            return 0
        saved = min(receive, wait) - sleep
        if wake - sleep <= saved:
            return self.wake_ns
        return float(self.wake_ns * (wake - sleep) / saved) if saved > 0 else math.inf

    @cached_property
    def fixed_gap_ns(self) -> int:
        """The silence before each frame, without any back-off."""
        return _ns(self.gap_us)

    @cached_property
    def backoff_ns(self) -> int:
        """The mean back-off."""
        return _ns(self.backoff_us)

    @cached_property
    def gap_ns(self) -> int:
        """The silence before each frame, with the mean back-off."""
        return self.fixed_gap_ns + self.backoff_ns

    @cached_property
    def repeat_ns(self) -> int:
        """The further silence between two frames of one sender."""
        return _ns(self.repeat_gap_us)

    def airtime_ns(self, payload_bytes: int) -> int:
        """How long a message is on the air.

        Args:
            payload_bytes: The size of the message.

        Returns:
            The nanoseconds of all its frames, with their overhead but without the gaps.
        """
        return self.timing(payload_bytes).air_ns

    def frame_sizes(self, payload_bytes: int) -> list[int]:
        """Cut a message into frames.

        Args:
            payload_bytes: The size of the message.

        Returns:
            The payload bytes of each frame. An empty message still takes one frame.
        """
        if self.max_chain_bytes is None:
            return _pieces(payload_bytes, self.max_payload_bytes)
        chains = _pieces(payload_bytes, self.max_chain_bytes)
        return [frame for chain in chains for frame in _pieces(chain, self.max_payload_bytes)]

    @cached_property
    def _timings(self) -> dict[int, Timing]:
        """The results of `timing` so far, since a run asks for the same few sizes many times."""
        return {}

    def timing(self, payload_bytes: int) -> Timing:
        """The frames and times of a message that follows another sender's.

        Args:
            payload_bytes: The size of the message.

        Returns:
            Its number of `frames`, their gaps `gap_ns`, and their time on the air `air_ns`.
        """
        if payload_bytes not in self._timings:
            sizes = self.frame_sizes(payload_bytes)
            gaps = len(sizes) * self.gap_ns + (len(sizes) - 1) * self.repeat_ns
            air = sum(count * self.frame_ns(size) for size, count in Counter(sizes).items())
            self._timings[payload_bytes] = Timing(len(sizes), gaps, air)
        return self._timings[payload_bytes]

    @cached_property
    def _frame_times(self) -> dict[int, int]:
        return {}

    def frame_ns(self, payload_bytes: int) -> int:
        """The time on the air of one frame with so many `payload_bytes`."""
        if payload_bytes not in self._frame_times:
            bits = 8 * (self.header_bytes + payload_bytes) + self.tail_bits - self.preamble_bits
            symbol_ns = _ns(self.symbol_us) or 1  # Without symbols, round up to a nanosecond.
            symbol_bits = self.symbol_bits or Fraction(int(self.bit_rate) * symbol_ns, 10**9)
            symbols = math.ceil(Fraction(max(bits, 0), symbol_bits))
            self._frame_times[payload_bytes] = _ns(self.preamble_us) + symbols * symbol_ns
        return self._frame_times[payload_bytes]


def _pieces(size: int, limit: int | None) -> list[int]:
    """`size` bytes as full pieces of `limit` bytes, and then the rest."""
    if limit is None or size <= limit:
        return [size]
    full, rest = divmod(size, limit)
    sizes = [limit] * full
    return [*sizes, rest] if rest else sizes


def _checked_figure(key: str, value: Any) -> Any:
    """The value of one of a Radio's fields, checked and made exact."""
    match key:
        case "name":
            return str(value)
        case "duty_cycle":
            return to_duty_cycle(value, key)
        case "csma":
            return choose(value, ("802.11", "802.15.4"), key)
        case "modulation":
            return choose(value, ("ofdm", "oqpsk"), key)
        case "half_dbm" | "noise_dbm" | "busy_dbm" | "lock_dbm" | "lock_sinr_db":
            if abs(level := to_fraction(value, key)) > _MOST_DB:
                raise InputError(f"{key} must be from -{_MOST_DB} to {_MOST_DB}, got {value}")
            return level
        case "idle_hears":
            return to_bool(value, key)
        case "voltage_v":
            return to_positive(value, key)
        case "bit_rate":
            return to_whole(value, key, 1, 10**12)
        case "max_payload_bytes" | "max_chain_bytes" | "symbol_bits":
            return to_whole(value, key, 1, PACKET_BYTES)
        case "header_bytes" | "tail_bits" | "preamble_bits":
            return to_whole(value, key, 0, PACKET_BYTES)
        case _:
            return to_nonnegative(value, key)


def _ns(microseconds: NumberLike) -> int:
    return round(Fraction(microseconds) * 1000)


_DEFAULT = Radio(**DEFAULT_FIGURES)
RADIOS = {name: Radio(name=name, **figures) for name, figures in PRESETS.items()}
RadioChoice: TypeAlias = str | Path | Radio | Mapping[str, Any]
RadioChoices: TypeAlias = Iterable[RadioChoice] | Mapping[Any, RadioChoice]


def is_radio_file(value: object) -> bool:
    """Whether a radio is given as a file of figures."""
    return isinstance(value, str | Path) and Path(value).suffix.lower() in (".toml", ".json")


def to_radio(value: RadioChoice) -> Radio:
    """A preset by name, or a table or file of figures that replace those of its `preset`.

    >>> float(to_radio({"preset": "cc2420", "transmit_ma": 8.5}).watts[0])
    0.0255
    """
    if isinstance(value, Radio):
        return value
    if is_radio_file(value):
        with located(value):
            return to_radio(read_document(Path(str(value))))
    if not isinstance(value, Mapping):
        return RADIOS[choose(value, RADIOS, "radio")]
    with located("radio"):
        figures = known_keys(value, ["preset", *(field.name for field in fields(Radio))])
        preset = figures.pop("preset", None)
        base = _DEFAULT if preset is None else RADIOS[choose(preset, RADIOS, "preset")]
        figures.setdefault("name", "custom")
        return replace(base, **figures)


def to_radios(radio: Any, radios: Any, users: Sequence[str]) -> tuple[Radio, ...]:
    """Each user's radio: `radios` by position or by name, and `radio` for those left out."""
    if radios is None and is_list(radio) and not isinstance(radio, Mapping):
        radios = radio  # A list that is given as `radio` has one for each user.
        radio = "wifi"
    if radios is None:
        return (to_radio(radio),) * len(users)
    each = tuple(map(to_radio, in_order(radios, users, "radios", radio)))
    if len(each) != len(users):
        raise InputError(f"radios needs one for each of the {len(users)} users, got {len(each)}")
    for user, other in zip(users, each):
        for key in _SHARED_FIGURES:
            if getattr(other, key) != getattr(each[0], key):
                raise InputError(
                    f"radios must share one bit rate and frame format, but {key} is "
                    f"{getattr(each[0], key)} for user {users[0]} and {getattr(other, key)} for "
                    f"user {user}; start both from the same preset"
                )
    return each


def share_a_receiver(radios: Sequence[Radio]) -> bool:
    """Whether the radios have the figures that signal strength needs, and all the same ones."""
    first = radios[0]
    others = [radio for radio in radios if radio is not first]
    same = (getattr(one, key) == getattr(first, key) for one in others for key in _RECEIVER_FIGURES)
    return (first.modulation is not None or first.capture_db is not None) and all(same)
