"""Running a protocol: a SimPy process for each user, and a watch on them all."""

import math
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from random import Random

import numpy as np

from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.memory import require_protocol_memory
from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.core.progress import Progress
from ccde_sim.links.changing import TracedLinks
from ccde_sim.simulator.for_protocols.device import Device, Share
from ccde_sim.simulator.for_protocols.station import Station, deliver
from ccde_sim.simulator.for_protocols.wire import Wire
from ccde_sim.simulator.medium.access import Slotted, access_class
from ccde_sim.simulator.medium.clock import Steps, UserProcess, last_user, raised_in_event
from ccde_sim.simulator.medium.medium import Medium
from ccde_sim.simulator.record.journal import Journal
from ccde_sim.simulator.setup.ending import Ending, Outcome, is_over
from ccde_sim.simulator.setup.exchange import Exchange

# A slot holds a data message with its longest label, and a note of so many bytes.
_SLOT_NOTE_BYTES = 16
# A protocol that sends in vain could take hours of computing to use up the run's patience. So
# without max_time_s, a run also stops after so many useless messages, or events with no message.
_USELESS_MESSAGES = 20_000
_IDLE_EVENTS = 200_000
# So many events at one instant mean that a protocol never waits.
_FROZEN_EVENTS = 100_000
# Larger groups are busier, so the three limits above are multiplied by 1 + users // this.
_USERS_PER_ALLOWANCE = 20
# A protocol may insist on one user's lost batch, and so never serve the others. Once a user is
# stuck, the run stops after so many useless messages for each user.
_USELESS_EACH_WHEN_STUCK = 50
# Own clocks differ by up to so many rounds of a slot for each user, so that no turns line up.
_OFFSET_ROUNDS = 100
_EVENTS_PER_CHECK = 1000
# To tell whose fault an error is: the modules that are in every traceback of a protocol, those
# that check its arguments, and those that never see them.
_CALLERS_OF_PROTOCOLS = {__name__, "ccde_sim.simulator.medium.clock"}
_BEHIND_ME = ("ccde_sim.simulator", "ccde_sim.coding")
_BELOW_ME = ("ccde_sim.simulator.medium", "ccde_sim.simulator.setup", "ccde_sim.links")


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
        packets, users = len(exchange.file), len(exchange.batteries)
        whole_packets = Cutting(self._options.packet_bytes, 1, exchange.field.bits)
        require_protocol_memory(name, whole_packets, users, _count_links(exchange), packets)
        self._coders = [exchange.coders(batch) for batch in exchange.batches]
        wire = Wire([len(batch.packets) for batch in exchange.batches], whole_packets)
        access = access_class(self._options.access, exchange.radio)
        exchange.slot_ns = self._slot_ns(wire, access is Slotted)
        random = Random(int(rng.integers(2**63)))
        self._medium = medium = Medium(exchange, access, random)
        self._ending = Ending(exchange, medium.alive)
        # Whether news may have run out since that was last checked.
        self._may_be_stuck = not self._ending.connected
        # The living users that want the file and lack some of it.
        self._waiting: set[int] = set()
        self._gain_ns = self._messages_at_gain = 0
        largest = max(rates) if rates else 0
        offsets_ns = [0] * users
        if self._options.clocks == "own":
            offsets_ns = rng.integers(
                _OFFSET_ROUNDS * users * exchange.slot_ns, size=users
            ).tolist()
        stations: list[Station] = []
        self._stations = stations
        self._has_shares = bool(rates)
        medium.on_delivery = partial(deliver, stations)
        for user, own_rng in enumerate(rng.spawn(len(medium.nodes))):
            station = Station(user, exchange, medium, self._coders, wire, random, self._on_gain)
            stations.append(station)
            if station.lacking and exchange.settings.wants[user]:
                self._waiting.add(user)
            me = Device(station, Share(rates[user], largest) if rates else None, offsets_ns[user])
            UserProcess(medium.clock, _started(start, me, own_rng, exchange.journal), user)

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
            station.clock.end_advance()
        if self._medium.deaths or not self._ending.connected:
            self._may_be_stuck = True
            station.clock.end_advance()

    def run(self) -> Outcome:
        """Run the whole exchange, and return its outcome."""
        exchange, medium = self._exchange, self._medium
        medium.watch_batteries()
        try:
            exchange.stopped_by = self._run_events()
        except Exception as error:
            # A protocol's code runs only in events. Between them, only the watchdog blames it.
            suspect = isinstance(error, InputError) or raised_in_event(error)
            user = last_user(medium.clock)
            if user is None or not (suspect and _is_the_protocols(error)):
                raise
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"the protocol {self._name} failed for user {shown(exchange.source.users[user])} "
                f"at {medium.clock.now:.6g} s: {cause}"
            ) from error
        exchange.end_ns = medium.stop()
        self._warn_of_unread_shares()
        for coders in self._coders:
            self._ending.close(coders)
        outcome = self._ending.outcome(
            "gave-up" if exchange.stopped_by == "quiet" else "time-limit"
        )
        if outcome in ("omniscient", "wrong-bytes") and exchange.stopped_by == "no-progress":
            warn(
                f"the protocol {self._name} never fell quiet, so its totals depend on where it was "
                'cut off; set max_time_s, or until = "decoded"'
            )
        return outcome

    def abandon(self) -> None:
        """Record how far the exchange got, after `run` has raised an error."""
        self._exchange.end_ns = self._medium.stop()
        self._exchange.records = [coders.record() for coders in self._coders]

    def _tell_progress(self, progress: Progress) -> None:
        if progress.is_due:
            exchange = self._exchange
            lacking = np.array([station.lacking for station in self._stations])
            state = exchange.log.progress(lacking[exchange.settings.wants & ~exchange.left])
            progress.tell(f"{self._medium.clock.now:.4g} s on the air, {state}")

    def _warn_of_unread_shares(self) -> None:
        """Warn if data was sent with no regard to the rates that were given."""
        was_read = any(station.has_read_share for station in self._stations)
        if self._has_shares and not was_read and any(self._exchange.log.sent_chunks):
            warn(
                f"the protocol {self._name} never read me.share, so the policy's rates had no "
                "effect; run it as a policy of its own, or use one that follows rates: local"
            )

    def _run_events(self) -> str:
        """Process events until there is a reason to stop, and return that reason."""
        medium, clock = self._medium, self._medium.clock
        until_decoded = self._options.until == "decoded"
        watchdog = _Watchdog(self._exchange, medium)
        progress = Progress("simulating")
        patience_ns = self._exchange.patience_ns
        # While users wait, patience lasts to the end of a file of movement or contacts.
        links = self._exchange.settings.links
        trace_ns = round(links.trace.span_s * 1e9) if isinstance(links, TracedLinks) else 0
        last_contact_ns = self._exchange.last_contact_ns
        trace_ns = trace_ns if last_contact_ns == math.inf else int(last_contact_ns)
        limited = self._options.max_time_s is not None
        deaths = 0
        while True:
            events_left = _EVENTS_PER_CHECK
            while events_left:
                if medium.deaths > deaths:
                    clock.finish_frames()
                    deaths = medium.deaths
                    self._waiting = {user for user in self._waiting if medium.alive[user]}
                    self._may_be_stuck = True
                if until_decoded and not self._waiting:
                    clock.finish_frames()
                    return "decoded"
                if self._waiting and self._may_be_stuck:
                    self._may_be_stuck = False
                    if is_over(map(self._ending.needs, self._coders)):
                        clock.finish_frames()
                        return "stuck"
                if clock.is_quiet():
                    return "quiet"
                # This returns early when a user stops, completes the file, or may gain its last.
                patient_ns = max(self._gain_ns + patience_ns, trace_ns if self._waiting else 0)
                limit_ns = medium.limit_ns if limited else patient_ns
                if ends_first := self._waiting and last_contact_ns <= limit_ns:
                    limit_ns = last_contact_ns
                if not (taken := clock.advance(limit_ns, events_left)):
                    if ends_first:
                        return "stuck"
                    return "max_time_s" if limited else "no-progress"
                events_left -= taken
            self._tell_progress(progress)
            useless = len(self._exchange.log.messages) - self._messages_at_gain
            stalled = useless > _USELESS_EACH_WHEN_STUCK * len(medium.nodes)
            if stalled and any(self._ending.needs(coders).stuck.any() for coders in self._coders):
                return "stuck"
            if watchdog.sees_no_progress(self._messages_at_gain) and not limited:
                return "no-progress"


def _count_links(exchange: Exchange) -> int:
    """The pairs of a sender and another user in its range, at the start."""
    in_range = exchange.channel.present_loss < 1
    return int(np.count_nonzero(in_range) - np.count_nonzero(in_range.diagonal()))


def _is_the_protocols(error: BaseException) -> bool:
    """Whether an error is a protocol's mistake, judged by the code through which it was raised."""
    if type(error.__cause__) is type(error):  # SimPy passes a copy from a process to its parent.
        return _is_the_protocols(error.__cause__)
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    modules = {frame.f_globals.get("__name__", "") for frame in frames} - _CALLERS_OF_PROTOCOLS
    # `me` refuses bad arguments with an InputError. Any other error inside it is our fault.
    ours = _BELOW_ME if isinstance(error, InputError) else (*_BELOW_ME, *_BEHIND_ME)
    return not any(module.startswith(ours) for module in modules)


def _started(
    start: Callable[[Device, np.random.Generator], Steps],
    me: Device,
    rng: np.random.Generator,
    journal: Journal,
) -> Steps:
    """The protocol, called inside its own process, so that any error names its user."""
    yield from start(me, rng)
    journal.returned_s[me.position] = me.env.now


class _Watchdog:
    """Counts events and messages, to notice a run that will never end."""

    def __init__(self, exchange: Exchange, medium: Medium) -> None:
        self._clock = medium.clock
        self._messages = exchange.log.messages
        self._allowances = 1 + len(medium.nodes) // _USERS_PER_ALLOWANCE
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
        if self._events_at_one_time > _FROZEN_EVENTS * self._allowances:
            raise InputError("it never lets time pass; wait for more than 0 seconds in each loop")
        useless = messages - messages_at_gain
        return (
            useless > _USELESS_MESSAGES * self._allowances
            or self._events_without_message > _IDLE_EVENTS * self._allowances
        )
