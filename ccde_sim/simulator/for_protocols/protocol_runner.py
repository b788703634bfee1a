"""Running a protocol: a SimPy process for each user, and a watch on them all."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from random import Random

import numpy as np

from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.memory import require_payload_memory
from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.core.progress import Progress
from ccde_sim.links.changing import LinksError
from ccde_sim.simulator.for_protocols.device import Device, Share
from ccde_sim.simulator.for_protocols.station import Station, deliver
from ccde_sim.simulator.for_protocols.wire import Wire
from ccde_sim.simulator.medium.access import Slotted, access_class
from ccde_sim.simulator.medium.clock import Steps, UserProcess, last_user
from ccde_sim.simulator.medium.medium import Medium
from ccde_sim.simulator.setup.exchange import Exchange, is_stuck

# A slot holds a data message with its longest label, and a note of so many bytes.
_SLOT_NOTE_BYTES = 16
# Without max_time_s, a run stops when its patience is used up, which ends protocols that wait. It
# also stops after so many useless messages, and as many again for every 20 users. That ends
# protocols that send, within seconds of computing.
_USELESS_MESSAGES = 20_000
# Likewise for events that no message follows, and for events at one instant, which are an error.
_IDLE_EVENTS = 200_000
_FROZEN_EVENTS = 100_000
# Once a batch cannot be finished, the run stops after so many useless messages for each user.
_USELESS_EACH_AFTER_DEATH = 50
_USERS_PER_ALLOWANCE = 20
_EVENTS_PER_CHECK = 1000


class ProtocolRunner:
    """Runs a protocol on every device.

    Args:
        exchange: What to exchange. It is filled in as the run goes.
        name: The protocol's name, for errors.
        start: Starts the protocol on a device, with that device's own random stream.
        rng: The source of those streams, and of the radios' back-offs.
        rates: Each user's planned rate, if there is a plan.
    """

    def __init__(
        self,
        exchange: Exchange,
        name: str,
        start: Callable[[Device, np.random.Generator], Steps],
        rng: np.random.Generator,
        rates: Sequence[float] | None,
    ) -> None:
        self._exchange = exchange
        self._options = exchange.settings.options
        self._name = name
        # Unlike a scheme's, all of a protocol's batches are open at once.
        packets, users = len(exchange.file), len(exchange.batteries)
        whole_packets = Cutting(self._options.packet_bytes, 1, exchange.field.bits)
        require_payload_memory(whole_packets, users, packets, packets)
        self._coders = [exchange.coders(batch) for batch in exchange.batches]
        wire = Wire([len(batch.packets) for batch in exchange.batches], whole_packets)
        access = access_class(self._options.access, exchange.radio)
        exchange.slot_ns = self._slot_ns(wire, access is Slotted)
        random = Random(int(rng.integers(2**63)))
        self._medium = medium = Medium(exchange, access, random)
        # The living users that want the file and lack some of it.
        self._waiting: set[int] = set()
        self._gain_ns = self._messages_at_gain = 0
        largest = max(rates) if rates else 0
        stations: list[Station] = []
        medium.on_delivery = partial(deliver, stations)
        for user, own_rng in enumerate(rng.spawn(len(medium.nodes))):
            station = Station(user, exchange, medium, self._coders, wire, random, self._on_gain)
            stations.append(station)
            if station.lacking and exchange.settings.wants[user]:
                self._waiting.add(user)
            me = Device(station, Share(rates[user], largest) if rates else None)
            UserProcess(medium.clock, _started(start, me, own_rng), user)

    def _slot_ns(self, wire: Wire, slotted: bool) -> int:
        radio = self._exchange.radio
        size = self._coders[0].cutting.chunk_bytes + wire.longest_head + _SLOT_NOTE_BYTES
        frames, mean_gaps_ns, air_ns = radio.timing(size)
        return air_ns + (frames * radio.fixed_gap_ns if slotted else mean_gaps_ns)

    def _on_gain(self, station: Station) -> None:
        exchange = self._exchange
        self._gain_ns = station.clock.now_ns
        self._messages_at_gain = len(exchange.log.messages)
        if not station.lacking and station.position in self._waiting:
            self._waiting.remove(station.position)
            exchange.duration_ns = self._gain_ns
            station.clock.end_advance()

    def run(self) -> str:
        """Run the whole exchange, and return its outcome."""
        exchange, medium = self._exchange, self._medium
        medium.watch_batteries()
        try:
            exchange.stopped_by = self._run_events()
        except Exception as error:
            if isinstance(error, LinksError) or (user := last_user(medium.clock)) is None:
                raise
            raise InputError(
                f"the protocol {self._name} failed for user {shown(exchange.source.users[user])} "
                f"at {medium.clock.now:.6g} s: {_cause(error)}"
            ) from error
        exchange.end_ns = medium.stop()
        exchange.records = [coders.record() for coders in self._coders]
        outcome = self._failure() if self._waiting else exchange.outcome_when_done()
        if outcome not in ("omniscient", "wrong-bytes"):
            exchange.duration_ns = exchange.end_ns
        elif exchange.stopped_by == "no-progress":
            warn(
                f"the protocol {self._name} never fell quiet, so its totals depend on where it was "
                'cut off; set max_time_s, or until = "decoded"'
            )
        return outcome

    def _run_events(self) -> str:
        """Process events until there is a reason to stop, and return that reason."""
        medium, clock = self._medium, self._medium.clock
        until_decoded = self._options.until == "decoded"
        watchdog = _Watchdog(self._exchange, medium)
        patience_ns = self._exchange.patience_ns
        limited = self._options.max_time_s is not None
        deaths = 0
        while True:
            events_left = _EVENTS_PER_CHECK
            while events_left:
                if medium.deaths > deaths:
                    clock.finish_frames()
                    deaths = medium.deaths
                    self._waiting = {user for user in self._waiting if medium.alive[user]}
                    if until_decoded and all(self._stuck_batches()):
                        return "stuck"
                if until_decoded and not self._waiting:
                    clock.finish_frames()
                    return "decoded"
                if clock.is_quiet():
                    return "quiet"
                # This returns early when a user stops, or completes the file.
                limit_ns = medium.limit_ns if limited else self._gain_ns + patience_ns
                if not (taken := clock.advance(limit_ns, events_left)):
                    return "max_time_s" if limited else "no-progress"
                events_left -= taken
            # A protocol may insist for ever on a batch whose only holder has died.
            useless = len(self._exchange.log.messages) - self._messages_at_gain
            stalled = useless > _USELESS_EACH_AFTER_DEATH * len(medium.nodes)
            if until_decoded and deaths and stalled and any(self._stuck_batches()):
                return "stuck"
            if watchdog.sees_no_progress(self._messages_at_gain) and not limited:
                return "no-progress"

    def _failure(self) -> str:
        """Why a living user still lacks the file."""
        if any(self._stuck_batches()):
            return self._exchange.outcome_when_stuck()
        return "gave-up" if self._exchange.stopped_by == "quiet" else "time-limit"

    def _stuck_batches(self) -> Iterator[bool]:
        """For each batch that a waiting user lacks some of, whether no more of it can arrive."""
        links, wants = self._exchange.channel.possible, self._exchange.settings.wants
        waiting = list(self._waiting)
        for coders in self._coders:
            if coders.decoders.rank_deficit[:, waiting].any():
                yield is_stuck(coders.decoders.news(), links, self._medium.alive, wants)


def _cause(error: Exception) -> str:
    """What went wrong in a protocol, in words."""
    if isinstance(error, InputError):
        return str(error)
    # SimPy's own words for this come with an excerpt of our code, not of the protocol's.
    _, invalid, value = str(error).partition("Invalid yield value ")
    if invalid:
        return f"it yielded {value}; yield an event, such as me.send() or me.wait(seconds)"
    return f"{type(error).__name__}: {error}"


def _started(
    start: Callable[[Device, np.random.Generator], Steps], me: Device, rng: np.random.Generator
) -> Steps:
    """The protocol, called inside its own process, so that any error names its user."""
    yield from start(me, rng)


class _Watchdog:
    """Counts events and messages, to notice a run that will never end."""

    def __init__(self, exchange: Exchange, medium: Medium) -> None:
        self._clock = medium.clock
        self._messages = exchange.log.messages
        self._allowances = 1 + len(medium.nodes) // _USERS_PER_ALLOWANCE
        self._progress = Progress("simulating")
        self._seen_ns = self._seen_messages = 0
        self._events_at_one_time = self._events_without_message = 0

    def sees_no_progress(self, messages_at_gain: int) -> bool:
        """Call this every `_EVENTS_PER_CHECK` events. It raises an error if time stands still."""
        now_ns, messages = self._clock.now_ns, len(self._messages)
        self._events_at_one_time += _EVENTS_PER_CHECK
        self._events_without_message += _EVENTS_PER_CHECK
        if now_ns > self._seen_ns:
            self._events_at_one_time = 0
        if messages > self._seen_messages:
            self._events_without_message = 0
        self._seen_ns, self._seen_messages = now_ns, messages
        self._progress.tell(f"{self._clock.now:.4g} s on the air, {messages:,} messages")
        if self._events_at_one_time > _FROZEN_EVENTS * self._allowances:
            raise InputError("it never lets time pass; wait for more than 0 seconds in each loop")
        useless = messages - messages_at_gain
        return (
            useless > _USELESS_MESSAGES * self._allowances
            or self._events_without_message > _IDLE_EVENTS * self._allowances
        )
