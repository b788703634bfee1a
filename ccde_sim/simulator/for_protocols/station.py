"""The machinery behind a protocol's `me`: one user's coders, its queue of jobs, and its inbox."""

from collections.abc import Callable
from random import Random

import numpy as np
import simpy

from ccde_sim.coding.checks import count_innovative, write_check
from ccde_sim.coding.coders import Coders, Content
from ccde_sim.core.errors import InputError
from ccde_sim.simulator.for_protocols.inbox import Inbox, Received
from ccde_sim.simulator.for_protocols.wire import SEED_BYTES, Wire
from ccde_sim.simulator.medium.clock import Steps, Timer, UserEvent
from ccde_sim.simulator.medium.medium import Medium
from ccde_sim.simulator.medium.message import Message
from ccde_sim.simulator.medium.radio import SLEEP, WAKE
from ccde_sim.simulator.setup.exchange import Exchange

# A protocol with this many messages in its queue has surely forgotten to yield.
_LONGEST_QUEUE = 20_000
# A protocol's batch has one generation.
_GENERATION = np.zeros(1, np.int64)


class Station:
    """Does the work of one user's `Device`, which has checked the arguments already.

    Attributes:
        deficits: The user's rank deficit in each batch.
        lacking: Their sum.
        has_read_share: Whether its protocol has looked at the planned rates.
    """

    def __init__(
        self,
        position: int,
        exchange: Exchange,
        medium: Medium,
        coders: list[Coders],
        wire: Wire,
        random: Random,
        on_gain: Callable[["Station"], None],
    ) -> None:
        self.position = position
        self.exchange = exchange
        self.clock = medium.clock
        self.node = medium.nodes[position]
        self.coders = coders
        self.inbox = Inbox(medium.clock, position)
        self.deficits = [int(batch.decoders.rank_deficit[0, position]) for batch in coders]
        self.lacking = sum(self.deficits)
        self.has_read_share = False
        self.random = random
        self._medium = medium
        self._wire = wire
        self._on_gain = on_gain
        self._last_job: simpy.Event | None = None
        self._queued = 0
        # By batch, until the user's next gain there.
        self._plain_bitmaps: dict[int, bytes | None] = {}

    def hear_data(self, message: Message, row: np.ndarray, innovative: bool) -> None:
        """Take a data message that the user's decoder has been given."""
        if innovative:
            self.deficits[message.batch] -= 1
            self.lacking -= 1
            self._plain_bitmaps.pop(message.batch, None)
            self._on_gain(self)
        self.inbox.put(
            Received(message.sender, message.note, innovative, message.batch, row, message.body)
        )

    def decoded(self, batch: int) -> np.ndarray:
        """Which packets of a batch the user has in plain form."""
        return self.coders[batch].decoders.status[0, self.position] >= 0

    def check(self, batch: int) -> bytes:
        """A check of what the user knows of a batch."""
        rows, pivots = self.coders[batch].decoders.known_rows(self.position)
        return write_check(self.exchange.field, rows, pivots, self.random)

    def innovative_for(self, check: bytes, batch: int) -> int:
        """The least number of innovative messages that the user has for the maker of a check."""
        held = self._plain_bitmap(batch)
        if held is not None and len(check) == len(held):
            # Both hold only plain packets, so their bitmaps say all.
            return (int.from_bytes(held, "little") & int.from_bytes(check, "little")).bit_count()
        rows, _ = self.coders[batch].decoders.known_rows(self.position)
        return count_innovative(self.exchange.field, rows, check)

    def _plain_bitmap(self, batch: int) -> bytes | None:
        """The packets of a batch that the user has, or None if it holds combinations too."""
        if batch not in self._plain_bitmaps:
            plain = self.decoded(batch)
            only_plain = np.count_nonzero(plain) == len(plain) - self.deficits[batch]
            bitmap = np.packbits(plain, bitorder="little").tobytes()
            self._plain_bitmaps[batch] = bitmap if only_plain else None
        return self._plain_bitmaps[batch]

    def ready_in_ns(self) -> int:
        """How long the duty cycle would hold back a data message."""
        size = self.exchange.settings.options.packet_bytes + self._wire.longest_head
        return max(0, self._medium.ready_ns(self.position, size) - self.clock.now_ns)

    def say(self, note: bytes, to: int | None) -> simpy.Event:
        """Send a bare note."""
        message = Message(
            "note", 0, self.position, len(note), len(note), to=to, body=note, note=note
        )
        return self._queue(lambda done: self._medium.send(message, done))

    def send(
        self, batch: int, row: np.ndarray | None, note: bytes, to: int | None, only_decoded: bool
    ) -> simpy.Event:
        """Send the combination with these coefficients, or without them a random one."""
        options, cutting = self.exchange.settings.options, self.coders[batch].cutting
        label, payload, symbols = self._encode(batch, row, only_decoded)
        message = Message("data", 0, self.position, 0, 0, chunks=1, to=to)
        self.exchange.tamper(message, payload[None])
        message.body = self._wire.write(batch, label, payload, note)
        free = options.coefficients == "free"
        message.payload_bytes = cutting.chunk_bytes + len(note) if free else len(message.body)
        message.control_bytes = message.payload_bytes - cutting.chunk_bytes
        self._fill_from_body(message, symbols)
        return self._queue(lambda done: self._medium.send(message, done))

    def _encode(
        self, batch: int, row: np.ndarray | None, only_decoded: bool
    ) -> tuple[bytes, np.ndarray, int]:
        """A combination's label and payload, and the symbols that were multiplied for it."""
        coders = self.coders[batch]
        rows, payloads = coders.decoders.blank(1)
        seed, plain, key = None, None, 0
        if row is not None:
            rows[0] = row
        else:
            plain = self.decoded(batch)
            holds_only_plain = np.count_nonzero(plain) == len(plain) - self.deficits[batch]
            sends_seeds = self.exchange.settings.options.coefficients == "seed"
            if only_decoded or (holds_only_plain and sends_seeds):
                drawn = self.random.randbytes(SEED_BYTES)
                rows[0] = self._wire.seeded_row(drawn, plain)
                seed = drawn if sends_seeds else None
            else:
                key = self.random.randrange(1, 2**64)
        senders, keys = np.array([self.position]), np.array([key], np.uint64)
        symbols = int(coders.decoders.encode(_GENERATION, senders, keys, rows, payloads)[0])
        if symbols < 0:
            unknown = coders.batch.packets[((rows[0] != 0) & ~self.decoded(batch)).argmax()]
            raise InputError(
                f"it sends the packet at position {unknown}, which it does not know; "
                "a user can send only what it has held, decoded or heard"
            )
        return self._wire.label(rows[0], seed, plain), payloads[0, : coders.cutting.width], symbols

    def _fill_from_body(self, message: Message, symbols: int) -> None:
        """Parse the message's own bytes, so that receivers get nothing that was not sent."""
        parts = self._wire.read(message.body)
        coders = self.coders[parts.batch]
        rows, payloads = coders.decoders.blank(1)
        rows[0] = parts.row
        payloads[0, : len(parts.payload)] = parts.payload
        message.batch, message.note = parts.batch, parts.note
        message.content = Content(
            coders, _GENERATION, rows, payloads, symbols * coders.symbol_bytes
        )

    def wait(self, delay_ns: int) -> simpy.Event:
        """Let time pass. Once the battery is empty, no event of the user's ever comes."""
        if not self.node.alive:
            return self.clock.event()
        return Timer(self.clock, delay_ns, user=self.position)

    def receive(self, timeout_ns: int | None) -> simpy.Event:
        """Wait for a message."""
        return self.inbox.get(timeout_ns) if self.node.alive else self.clock.event()

    def sleep(self, delay_ns: int) -> simpy.Event:
        """Switch the radio off, and have it awake again after the delay, or as soon as it can."""
        return self._queue(lambda done: self.clock.process(self._sleep(delay_ns, done)))

    def _sleep(self, delay_ns: int, done: simpy.Event) -> Steps:
        wake_ns = self.node.battery.radio.wake_ns
        for state, time_ns in ((SLEEP, max(0, delay_ns - wake_ns)), (WAKE, wake_ns)):
            self.node.switch_off(state)
            yield self.wait(time_ns)
        self.node.switch_on()
        done.succeed()

    def _queue(self, start: Callable[[simpy.Event], object]) -> simpy.Event:
        """The radio does one job at a time, in the order in which they were asked for."""
        done = UserEvent(self.clock, self.position)
        if not self.node.alive:
            return done
        previous, self._last_job = self._last_job, done
        if previous is None or previous.triggered:
            start(done)
            return done
        self._queued += 1
        if self._queued > _LONGEST_QUEUE:
            raise InputError(
                f"it has {_LONGEST_QUEUE:,} messages waiting; yield what me.send gives"
            )

        def start_next(_: simpy.Event) -> None:
            self._queued -= 1
            start(done)

        previous.callbacks.append(start_next)
        return done


def deliver(
    stations: list[Station], message: Message, receivers: list[int], gained: dict[int, int]
) -> None:
    """Pass a message to the stations that heard it. Those in `gained` found it innovative."""
    if message.content is None:
        # A note cannot be changed, so all receivers share one Received.
        received = Received(message.sender, message.note, False, None, None, message.body)
        for user in receivers:
            stations[user].inbox.put(received)
        return
    row = message.content.rows[0]
    for user in receivers:
        if stations[user].node.alive:  # Decoding may have emptied its battery.
            stations[user].hear_data(message, row.copy(), user in gained)
