"""`me`: what a protocol knows of its own device, and what it can make that device do."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np
import simpy

from ccde_sim.coding.matrices import to_symbols
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import to_position
from ccde_sim.simulator.for_protocols.station import Station
from ccde_sim.simulator.medium.clock import delay_to_ns

# Parts of messages that make a whole one may, as floats, add up to a little more.
_SUM_ERROR = 1e-9
_BYTES = (bytes, bytearray, memoryview)


class Share(NamedTuple):
    """What a plan that was made beforehand tells one device, in packets."""

    own: float
    largest: float


class Device:
    """One device, as its protocol sees it. Nothing here leads to another user's state.

    `simulate` makes a Device for each user, and passes it to the protocol as `me`. Its properties
    are read-only and always up to date. Its methods give SimPy events for the protocol to yield.
    Users and packets are positions, from 0.

    Examples:
        >>> import ccde_sim as ccde
        >>> @ccde.protocol
        ... def chatter(me, rng, pause_s=0.01):
        ...     while True:
        ...         yield me.wait(rng.exponential(pause_s))
        ...         yield me.send()
        >>> ccde.simulate(chatter, source=ccde.load_source("paper")).outcome
        'omniscient'
    """

    __slots__ = ("_clock_offset_ns", "_last_batch", "_share", "_station")

    def __init__(self, station: Station, share: Share | None, clock_offset_ns: int = 0) -> None:
        self._clock_offset_ns = clock_offset_ns
        self._station = station
        self._share = share
        self._last_batch = -1

    @property
    def name(self) -> str:
        """This user's name."""
        return self._station.exchange.source.users[self.position]

    @property
    def position(self) -> int:
        """This user's position, which is also its address."""
        return self._station.position

    @property
    def wants(self) -> bool:
        """Whether it must decode the file. A helper need not."""
        return bool(self._station.exchange.settings.wants[self.position])

    @property
    def user_count(self) -> int:
        """The size of the group."""
        return len(self._station.exchange.source.users)

    @property
    def packet_count(self) -> int:
        """The size of the file, in packets."""
        return len(self._station.exchange.file)

    @property
    def batches(self) -> tuple[range, ...]:
        """The packets of each batch. A large file is cut into batches in file order."""
        firsts_and_lasts = (batch.packets[[0, -1]] for batch in self._station.exchange.batches)
        return tuple(range(first, last + 1) for first, last in firsts_and_lasts)

    @property
    def field_bits(self) -> int:
        """Coefficients are from GF(2^field_bits)."""
        return self._station.exchange.field.bits

    @property
    def rank(self) -> int:
        """The packets' worth that it knows."""
        return self.packet_count - self.lacking

    @property
    def lacking(self) -> int:
        """Its rank deficit: the innovative messages that it still needs."""
        return self._station.lacking

    @property
    def lacking_by_batch(self) -> tuple[int, ...]:
        """Its rank deficit in each batch."""
        return tuple(self._station.deficits)

    def lacking_in(self, batch: int) -> int:
        """Its rank deficit in one `batch`, which takes no longer to find in a larger file."""
        return self._station.deficits[self._to_batch(batch)]

    @property
    def decoded(self) -> np.ndarray:
        """For each packet, whether it has that packet in plain form."""
        batches = range(len(self._station.coders))
        return _read_only(np.concatenate([self._station.decoded(batch) for batch in batches]))

    def decoded_in(self, batch: int) -> np.ndarray:
        """The part of `decoded` for one `batch`, which takes no longer in a larger file."""
        return _read_only(self._station.decoded(self._to_batch(batch)))

    def check(self, batch: int = 0) -> bytes:
        """Bytes for a note, from which others can tell whether they have something new for it.

        They are a bitmap of the packets of the `batch` that it has not decoded. If it also holds
        combinations of those, a random vector follows that is orthogonal to all that it knows.
        """
        return self._station.check(self._to_batch(batch))

    def innovative_for(self, check: bytes, batch: int = 0) -> int:
        """How many innovative messages it has, at least, for the device that made a `check`.

        The count is exact if that device held only plain packets. Otherwise it is a lower bound,
        which is wrongly 0 with a chance of at most 1/256.

        Args:
            check: What the other device's `check` gave.
            batch: The batch for which that was made.

        Examples:
            >>> import ccde_sim as ccde
            >>> @ccde.protocol
            ... def ask(me):
            ...     if me.lacking:
            ...         yield me.say(me.check())
            ...     else:
            ...         print(me.innovative_for((yield me.receive()).note))
            >>> source = ccde.PacketSource({"a": ["x", "y", "z"], "b": ["y"]})
            >>> run = ccde.simulate(ask, source=source, until="quiet")
            2
        """
        if not isinstance(check, _BYTES):
            raise InputError(f"a check must be the bytes that me.check gave, got {shown(check)}")
        return self._station.innovative_for(bytes(check), self._to_batch(batch))

    @property
    def sent(self) -> int:
        """The data messages that it has sent, rounded up if some were cut short."""
        load = self._station.exchange.log.sent_chunks.item(self.position)
        return math.ceil(load - _SUM_ERROR)

    @property
    def cap(self) -> float:
        """The most data messages that it should send, or infinity."""
        return float(self._station.exchange.settings.caps[self.position])

    @property
    def battery_j(self) -> float:
        """Its remaining charge, in joules."""
        return self._station.node.battery.left_j(self._station.clock.now_ns)

    @property
    def time_s(self) -> float:
        """The seconds on its clock. That starts at 0, or with `clocks="own"` at a random offset."""
        return (self._station.clock.now_ns + self._clock_offset_ns) / 1e9

    @property
    def slot_s(self) -> float:
        """How long a data message takes, with its gaps. Under slotted access, a slot's length."""
        return self._station.exchange.slot_ns / 1e9

    @property
    def duty_cycle(self) -> float:
        """The share of time for which it may send."""
        return float(self._station.exchange.duty_cycles[self.position])

    @property
    def duty_window_s(self) -> float:
        """The window over which the duty cycle holds, or 0 if a pause follows each frame."""
        return self._station.exchange.duty_window_ns / 1e9

    @property
    def ready_in_s(self) -> float:
        """How long its duty cycle would hold back a data message that it sent now."""
        return self._station.ready_in_ns() / 1e9

    @property
    def links_change(self) -> bool:
        """Whether neighbours may come and go."""
        return self._station.exchange.channel.changes

    @property
    def delivery(self) -> np.ndarray | None:
        """By user, the share of this one's frames that arrive there, as measured beforehand.

        It is 0 for the user itself. With `know_links=False` there is no such measurement.
        """
        exchange = self._station.exchange
        if not exchange.settings.options.know_links:
            return None
        delivery = 1 - exchange.channel.loss[self.position]
        delivery[self.position] = 0
        return _read_only(delivery)

    @property
    def share(self) -> float | None:
        """Its own planned rate in packets, or None if there is no plan."""
        self._station.has_read_share = True
        return self._share.own if self._share else None

    @property
    def largest_share(self) -> float | None:
        """The plan's largest rate, or None."""
        self._station.has_read_share = True
        return self._share.largest if self._share else None

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment, in seconds: for more processes, or to wait on several events."""
        return self._station.clock

    def log(self, /, **values: Any) -> None:
        """Add a row to `run.log`. It takes no time or energy, and no device can read it.

        A run keeps its first 2,000,000 values, where 32 bytes of a text or an array count as one.

        Args:
            **values: Numbers, text, bytes, arrays, or collections of them. They are copied. A
                device may use 100 names, but not `time_s` or `user`, which every row has.

        Examples:
            >>> import ccde_sim as ccde
            >>> @ccde.protocol
            ... def once(me):
            ...     yield me.wait(1 + me.position)
            ...     me.log(rank=me.rank)
            ...     me.count("naps")
            >>> run = ccde.simulate(once, source=ccde.PacketSource({"a": ["x"], "b": []}))
            >>> run.log.to_numpy().tolist(), run.users.naps.tolist()
            ([[1.0, 'a', 1], [2.0, 'b', 0]], [1, 1])
        """
        station = self._station
        station.exchange.journal.log(station.clock.now_ns, station.position, values)

    def count(self, name: str, amount: float = 1) -> None:
        """Add to this user's entry in a column of `run.users`. In a sweep, its total is a metric.

        Args:
            name: One that no other column or metric has. A device may count 100 names.
            amount: What to add. With 0, the column is there even if nothing more is counted.
        """
        self._station.exchange.journal.count(self.position, name, amount)

    def wait(self, seconds: float) -> simpy.Event:
        """An event after so many `seconds`. The radio listens meanwhile."""
        return self._station.wait(_to_ns(seconds))

    def sleep(self, seconds: float) -> simpy.Event:
        """An event after so many `seconds` with the radio off. They include its time to wake."""
        return self._station.sleep(_to_ns(seconds))

    def receive(self, timeout_s: float | None = None) -> simpy.Event:
        """Wait for a message. Messages queue up, and their data is decoded even if nobody asks.

        Args:
            timeout_s: The longest time to wait.

        Returns:
            An event whose value is the oldest unread message, a `Received`, or None on a timeout.
        """
        return self._station.receive(None if timeout_s is None else _to_ns(timeout_s))

    def say(self, note: bytes, to: int | None = None) -> simpy.Event:
        """Send a message that holds only a note.

        Args:
            note: Any bytes. They are charged by their length.
            to: A user's position. The others discard the message.

        Returns:
            An event for when the message has left the air. Its value is False if the radio gave up
            on a busy channel.
        """
        return self._station.say(_to_note(note), self._to_address(to))

    def send(
        self,
        xor: Any = None,
        coefficients: Any = None,
        batch: int | None = None,
        note: bytes = b"",
        to: int | None = None,
        only_decoded: bool = False,
    ) -> simpy.Event:
        """Send a packet's worth of data: by default a random combination of all that it knows.

        Args:
            xor: The positions in the file of packets to add up instead.
            coefficients: Or a factor for each packet of the file, or of the `batch`.
            batch: The batch to combine. By default that of the packets named, or else the batches
                of which it knows something take turns.
            note, to: As for `say`.
            only_decoded: Combine at random only the packets that it has decoded. A seed and a
                bitmap then name the combination, which is shorter than a coefficient vector.

        Returns:
            An event, as for `say`.
        """
        note, to = _to_note(note), self._to_address(to)
        batch = None if batch is None else self._to_batch(batch)
        if xor is not None and coefficients is not None:
            raise InputError("give send either xor or coefficients, not both")
        if only_decoded and (xor is not None or coefficients is not None):
            raise InputError("only_decoded is for a random combination, not xor or coefficients")
        row = None
        if xor is not None:
            batch, row = self._sum_of(xor, batch)
        elif coefficients is not None:
            batch, row = self._row_of(coefficients, batch)
        elif batch is None:
            batch = self._next_batch()
        return self._station.send(batch, row, note, to, bool(only_decoded))

    def _sum_of(self, xor: Any, batch: int | None) -> tuple[int, np.ndarray]:
        listed = xor if hasattr(xor, "__iter__") else [xor]
        packets = [to_position(packet, self.packet_count, "packet") for packet in listed]
        batch = self._batch_of(packets, batch)
        members = self._station.exchange.batches[batch].packets
        row = np.zeros(len(members), np.uint8)
        for packet in packets:
            row[packet - members[0]] ^= 1
        return batch, row

    def _row_of(self, coefficients: Any, batch: int | None) -> tuple[int, np.ndarray]:
        exchange = self._station.exchange
        row = to_symbols([coefficients], exchange.field, "coefficients")[0]
        if len(row) == self.packet_count:
            batch = self._batch_of(np.flatnonzero(row).tolist(), batch)
            return batch, row[exchange.batches[batch].packets]
        if batch is None or len(row) != len(exchange.batches[batch].packets):
            raise InputError(
                f"coefficients needs one for each of the {self.packet_count} packets, or of those "
                f"of the given batch, got {len(row)}"
            )
        return batch, row

    def _batch_of(self, packets: list[int], batch: int | None) -> int:
        """The one batch that has all these packets."""
        size = len(self._station.exchange.batches[0].packets)
        found = {packet // size for packet in packets} | ({batch} if batch is not None else set())
        if len(found) > 1:
            raise InputError(
                f"a message combines packets of one batch, but this one names {sorted(found)}; "
                'see me.batches, or set batch="none"'
            )
        return found.pop() if found else 0

    def _next_batch(self) -> int:
        station = self._station
        for _ in station.coders:
            self._last_batch = batch = (self._last_batch + 1) % len(station.coders)
            if station.deficits[batch] < len(station.exchange.batches[batch].packets):
                break
        return self._last_batch

    def _to_batch(self, batch: int) -> int:
        batches = len(self._station.coders)
        if type(batch) is int and 0 <= batch < batches:  # This is asked for each message heard.
            return batch
        return to_position(batch, batches, "batch")

    def _to_address(self, to: int | None) -> int | None:
        return None if to is None else to_position(to, self.user_count, "receiver")

    def __repr__(self) -> str:
        return (
            f"<Device {self.name} at {self.time_s:.4g} s: rank {self.rank} of {self.packet_count}>"
        )


def _to_ns(seconds: Any) -> int:
    is_number = type(seconds) is float or isinstance(seconds, numbers.Real)
    if not is_number or not 0 <= seconds < math.inf:
        raise InputError(
            f"a time must be a finite number of seconds, 0 or more, got {shown(seconds)}"
        )
    return delay_to_ns(seconds)


def _to_note(note: Any) -> bytes:
    if not isinstance(note, _BYTES):
        raise InputError(f"a note must be bytes, got {shown(note)}; see struct.pack and str.encode")
    return bytes(note)


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
