"""A shortcut for `Carrier`: a whole round at once, when nothing can disturb it.

Messages of a scheme follow each other without overlap. So if no battery can empty, their times
are known beforehand, and the round's losses, decoding and energy are a few operations on arrays.
The medium, a frame at a time, defines the model. The tests hold this shortcut equal to it.

It makes a sweep about twice as fast. `python -m benchmarks shortcut` measures this.
"""

import numpy as np

from ccde_sim.coding.coders import Coders, Sent
from ccde_sim.coding.lossless import Chunks
from ccde_sim.links.channel import Channel
from ccde_sim.simulator.for_schemes.packer import Round
from ccde_sim.simulator.medium.clock import LAST_NS, Steps, Timer
from ccde_sim.simulator.medium.medium import Medium
from ccde_sim.simulator.medium.message import HEARD, LOST, MISSED, Message
from ccde_sim.simulator.medium.radio import RECEIVE, SLEEP, TRANSMIT, WAIT
from ccde_sim.simulator.setup.exchange import Exchange


class QuickRound:
    """Carries the undisturbed rounds of one batch. Its arrays are by message and user."""

    def __init__(self, exchange: Exchange, medium: Medium, coders: Coders) -> None:
        self._medium = medium
        self._coders = coders
        # Only the plain Channel is known to stay the same throughout a round.
        self._allowed = exchange.allows_shortcut and type(medium.channel) is Channel
        self._sleeps = exchange.settings.options.listen == "needed"
        # By user and state.
        self._joules_per_ns = np.array([radio.joules_per_ns for radio in exchange.settings.radios])
        columns, cutting = coders.decoders.columns, coders.cutting
        # No message makes a user multiply more than this, to encode it or to decode it.
        most_symbols = 2 * (columns + 1) * (columns + cutting.width) * cutting.split
        self._most_computing_j = most_symbols * coders.symbol_bytes * medium.joules_per_byte

    def is_undisturbed(self, messages: list[Message]) -> bool:
        """Whether the messages will all go out in full, one after another, and empty no battery."""
        medium = self._medium
        if not (self._allowed and messages) or medium.deaths or medium.has_duty_cycles:
            return False
        radio, now_ns = medium.radio, medium.clock.now_ns
        sending_ns = [0] * len(medium.nodes)
        span_ns = len(messages) * radio.repeat_ns
        for message in messages:
            _, gap_ns, air_ns = radio.timing(message.payload_bytes)
            sending_ns[message.sender] += air_ns
            span_ns += gap_ns + air_ns
        if now_ns + span_ns > min(medium.limit_ns, medium.first_leave_ns - 1, LAST_NS):
            return False
        # An earlier sleep may yet be charged as time awake, so allow for all the time so far.
        unsettled_ns = span_ns + now_ns if self._sleeps else span_ns
        computing_j = len(messages) * self._most_computing_j
        for node, own_ns in zip(medium.nodes, sending_ns):
            transmit, *others = node.battery.radio.joules_per_ns
            most_j = own_ns * transmit + unsettled_ns * max(others) + computing_j
            if most_j >= node.battery.left_j(now_ns):
                return False
        return True

    def carry_lossless_plan(self, messages: list[Message], chunks: Chunks) -> Steps:
        """Use the lossless decoder if the plan completes everyone. Returns whether it did."""
        medium = self._medium
        if not (medium.channel.perfect and self.is_undisturbed(messages)):
            return False
        decoded = self._coders.decoders.hear_plan(chunks, len(medium.log.messages) + 1)
        if decoded is None:
            return False
        gained, multiplied = decoded
        self._coders.sent.append(Sent(chunks.generations, chunks.rows, chunks.copies))
        senders = np.array([message.sender for message in messages])
        yield self._record(messages, senders, None, gained, gained, multiplied)
        return True

    def carry(self, messages: list[Message], round: Round, work: np.ndarray) -> Steps:
        """Send a round that is encoded already, at a cost of `work` for each chunk."""
        medium, senders = self._medium, np.array(round.senders)
        places = np.arange(len(messages))
        place_of_chunk = places.repeat(np.diff(round.edges))
        arrives = medium.channel.arrivals(senders)
        arrives[places, senders] = False
        heard = self._coders.decoders.hear(
            round.generations,
            place_of_chunk,
            round.rows,
            round.payloads,
            arrives,
            instant=round.instant,
            peek=self._sleeps,
            message=len(medium.log.messages) + 1,
        )
        self._coders.sent.append(Sent(round.generations, round.rows))
        heard.multiplied[places, senders] = np.bincount(place_of_chunk, work)
        yield self._record(messages, senders, arrives, heard.wanted, heard.gained, heard.multiplied)

    def carry_reports(self, messages: list[Message]) -> Steps:
        """Send reports, for which every user in range is awake."""
        senders = np.array([message.sender for message in messages])
        nothing = np.zeros((len(messages), len(self._medium.nodes)), np.int64)
        yield self._record(messages, senders, None, None, nothing, nothing)

    def _record(
        self,
        messages: list[Message],
        senders: np.ndarray,
        arrives: np.ndarray | None,
        wanted: np.ndarray | None,
        gained: np.ndarray,
        multiplied: np.ndarray,
    ) -> Timer:
        """Write the round to the log and the batteries, and return the timer of its end.

        Without `arrives`, no link loses anything. Without `wanted`, all in range are awake.
        """
        medium, coders = self._medium, self._coders
        edges_ns = self._set_times(messages)
        in_range = medium.channel.in_range(senders)
        fates = np.where(in_range if arrives is None else arrives, HEARD, LOST)
        # A message has two intervals: the gaps before its frames, and the frames.
        states = np.full((len(messages), 2, len(medium.nodes)), WAIT, np.int8)
        states[:, 1][in_range] = RECEIVE
        places = np.arange(len(messages))
        states[places, 1, senders] = TRANSMIT
        awake = None
        if self._sleeps:
            awake = in_range.copy() if wanted is None else in_range & (wanted > 0)
            awake[places, senders] = True
            states.transpose(0, 2, 1)[~awake] = SLEEP
            fates[~awake] = MISSED
            multiplied = multiplied * awake
        self._book_intervals(edges_ns, states.reshape(-1, len(medium.nodes)))
        if awake is not None:
            self._settle_pauses(edges_ns, awake, in_range)
        self._book_computing(edges_ns, senders, multiplied * coders.symbol_bytes)
        medium.log.add_round(messages, in_range, fates, gained * coders.scale)
        return Timer(medium.clock, edges_ns[-1] - edges_ns[0])

    def _set_times(self, messages: list[Message]) -> list[int]:
        """Fill in the messages' times, and return the edges of their intervals."""
        radio, nodes = self._medium.radio, self._medium.nodes
        between_frames_ns = radio.gap_ns + radio.repeat_ns
        now_ns = self._medium.clock.now_ns
        edges_ns = [now_ns]
        for message in messages:
            access = nodes[message.sender].access
            frames, gaps_ns, air_ns = radio.timing(message.payload_bytes)
            if access.sent_ns == now_ns:
                gaps_ns += radio.repeat_ns
            message.start_ns = now_ns + gaps_ns - (frames - 1) * between_frames_ns
            now_ns = message.end_ns = access.sent_ns = now_ns + gaps_ns + air_ns
            message.frames = frames
            message.air_bytes = message.payload_bytes + frames * radio.header_bytes
            message.complete = True
            edges_ns += now_ns - air_ns, now_ns
        return edges_ns

    def _book_intervals(self, edges_ns: list[int], states: np.ndarray) -> None:
        edges = np.array(edges_ns)
        starts_ns = edges[:-1]
        power = self._joules_per_ns[np.arange(states.shape[1]), states]
        used_j = (edges[1:] - starts_ns).astype(float) @ power
        for node, own_states, joules in zip(self._medium.nodes, states.T, used_j.tolist()):
            node.stop_watching_battery()
            node.battery.book(starts_ns, own_states, joules, edges_ns[-1])

    def _settle_pauses(self, edges_ns: list[int], awake: np.ndarray, in_range: np.ndarray) -> None:
        """Charge each user for waking, or for staying on through a pause too short to sleep."""
        times = list(zip(edges_ns[::2], edges_ns[1::2], edges_ns[2::2]))
        for node, woken, reached in zip(self._medium.nodes, awake.T.tolist(), in_range.T.tolist()):
            for (start_ns, air_from_ns, end_ns), is_awake, is_reached in zip(times, woken, reached):
                if is_awake:
                    if start_ns > node.pause_began_ns:
                        node.end_pause(start_ns)
                    node.pause_began_ns = end_ns
                elif is_reached:
                    node.overheard_ns += end_ns - air_from_ns

    def _book_computing(
        self, edges_ns: list[int], senders: np.ndarray, multiplied: np.ndarray
    ) -> None:
        medium = self._medium
        medium.log.multiplied += multiplied.sum(axis=0)
        if not medium.joules_per_byte:
            return
        for place, user in np.argwhere(multiplied).tolist():
            # A sender encodes before its message, and a receiver decodes after it.
            time_ns = edges_ns[2 * place if user == senders[place] else 2 * place + 2]
            joules = int(multiplied[place, user]) * medium.joules_per_byte
            medium.nodes[user].battery.compute(joules, time_ns)
