"""Turning a scheme's rounds into coded messages, and handing them to their senders."""

from collections.abc import Callable

import numpy as np

from ccde_sim.coding.coders import Coders, Content
from ccde_sim.coding.lossless import Chunks
from ccde_sim.core.errors import InputError, shown
from ccde_sim.simulator.for_schemes.packer import Round, messages_of
from ccde_sim.simulator.for_schemes.quick_round import QuickRound
from ccde_sim.simulator.for_schemes.senders import Senders
from ccde_sim.simulator.for_schemes.turns import overlapping_order
from ccde_sim.simulator.medium.clock import Steps
from ccde_sim.simulator.medium.medium import Medium
from ccde_sim.simulator.medium.message import Message
from ccde_sim.simulator.setup.exchange import Exchange


class Carrier:
    """Sends the rounds of one batch. Its methods are steps of a SimPy process.

    With `reports`, users learn what others have heard only at the end of each round. Without
    `quick`, no round takes the shortcut. Once `is_futile()`, the rest of a round is left out.
    """

    def __init__(
        self,
        exchange: Exchange,
        medium: Medium,
        coders: Coders,
        reports: bool,
        quick: bool,
        is_futile: Callable[[], bool],
    ) -> None:
        self._exchange = exchange
        self._medium = medium
        self._coders = coders
        self._decoders = coders.decoders
        self._reports = reports
        self._senders = Senders(exchange, medium, is_futile)
        # If messages can be dropped or delayed, a relay that lacks its input is no scheme's error.
        self._may_miss_a_relay = bool(exchange.settings.options.tamper) or medium.has_duty_cycles
        self._quick = QuickRound(exchange, medium, coders, quick)

    def carry_whole_plan(self, chunks: Chunks) -> Steps:
        """Try to send a whole plan through the lossless decoder. Returns whether that worked."""
        messages = [self._message("plan", *fields) for fields in zip(*messages_of(chunks))]
        return (yield from self._quick.carry_lossless_plan(messages, chunks))

    def carry(self, round: Round, kind: str) -> Steps:
        """Encode a round's messages, and send them in order."""
        sizes = np.diff(round.edges)
        messages = [
            self._message(kind, *fields)
            for fields in zip(round.senders, sizes.tolist(), round.label_bytes, round.seeds)
        ]
        if not messages:
            return
        senders = np.repeat(round.senders, sizes)
        # By chunk: the symbols multiplied, or -1 if its sender does not know that row yet.
        work = self._decoders.encode(
            round.generations, senders, round.keys, round.rows, round.payloads
        )
        late = _encoded_late(round, sizes, work)
        if not late and self._quick.is_undisturbed(messages):
            yield from self._quick.carry(messages, round, work)
            return

        deaths_before, alive_before = self._medium.deaths, self._medium.alive.copy()
        reported = self._decoders.rank_deficit.sum(axis=0)

        def fill(place: int) -> bool:
            """Give a message its content when its turn has come. False if it is left out."""
            message, chunks = messages[place], slice(*round.edges[place : place + 2])
            if place in late:
                work[chunks] = self._encode_again(round, chunks, message.sender)
                if work[chunks].min() < 0:
                    if self._may_miss_a_relay or self._medium.deaths > deaths_before:
                        return False
                    raise self._unknown_row(round, chunks.start + work[chunks].argmin(), message)
                self._replace_stale_seed(message, reported, int(sizes[place]) * round.vector_bytes)
            rows, payloads = round.rows[chunks], round.payloads[chunks]
            multiplied = int(work[chunks].sum()) * self._coders.symbol_bytes
            generations, instant = round.generations[chunks], bool(round.instant[place])
            content = Content(self._coders, generations, rows, payloads, multiplied, instant)
            may_be_in_vain = kind != "plan" and self._medium.deaths > deaths_before
            if may_be_in_vain and self._helps_only_the_gone(message.sender, content, alive_before):
                return False
            self._exchange.tamper(message, payloads[:, : self._coders.cutting.width])
            message.content = content
            return True

        yield from self._senders.send_round(messages, fill, any_order=kind == "plan" and not late)

    def report(self, message_count: int) -> Steps:
        """Each user that lacks something says which of the last messages it heard, a bit each."""
        size = -(-message_count // 8)
        lacking = self._decoders.rank_deficit.any(axis=0) & self._medium.alive
        users = lacking.nonzero()[0].tolist()
        if self._exchange.reuse:
            order = overlapping_order(users, self._medium.channel.conflicts)
            users = [users[place] for place in order]
        messages = [
            Message("report", self._exchange.rounds, user, size, size, reliable=True)
            for user in users
        ]
        if self._quick.is_undisturbed(messages):
            yield from self._quick.carry_reports(messages)
        else:
            yield from self._senders.send_round(messages, lambda place: True)

    def _message(
        self, kind: str, sender: int, chunks: int, label_bytes: int = 0, seed: int | None = None
    ) -> Message:
        size = chunks * self._coders.cutting.chunk_bytes + label_bytes
        run_chunks = chunks * self._coders.scale
        return Message(kind, self._exchange.rounds, sender, size, label_bytes, run_chunks, seed)

    def _helps_only_the_gone(self, sender: int, content: Content, alive_before: np.ndarray) -> bool:
        """Whether a message is news only to users that have stopped since its round began."""
        in_range = self._medium.channel.neighbours(sender)
        helped = self._coders.innovative_for(content, in_range[alive_before[in_range]].tolist())
        return bool(helped) and not self._medium.alive[helped].any()

    def _encode_again(self, round: Round, chunks: slice, sender: int) -> np.ndarray:
        """Encode a message from what its sender knows now."""
        rows, payloads = round.rows[chunks], round.payloads[chunks]
        payloads[:] = 0
        senders = np.full(len(rows), sender)
        return self._decoders.encode(
            round.generations[chunks], senders, round.keys[chunks], rows, payloads
        )

    def _replace_stale_seed(
        self, message: Message, reported: np.ndarray, vector_bytes: int
    ) -> None:
        """Send the coefficients in full if the sender has learned more since the last reports.

        Receivers can expand a seed only if they know what its sender knew.
        """
        learned = self._decoders.rank_deficit[:, message.sender].sum() < reported[message.sender]
        if self._reports and message.seed is not None and learned:
            message.seed = None
            message.payload_bytes += vector_bytes - message.control_bytes
            message.control_bytes = vector_bytes

    def _unknown_row(self, round: Round, chunk: int, message: Message) -> InputError:
        source, sender = self._exchange.source, message.sender
        decoded = self._decoders.status[round.generations[chunk], sender] >= 0
        column = ((round.rows[chunk] != 0) & ~decoded).argmax()
        packet = self._coders.batch.packets[column // self._decoders.split]
        name = source.packets[packet]  # type: ignore[attr-defined]
        return InputError(
            f"user {shown(source.users[sender])} (position {sender}) sends packet "
            f"{shown(name)} (position {packet}), which it does not know; "
            "a user can send only what it has held, decoded or heard"
        )


def _encoded_late(round: Round, sizes: np.ndarray, work: np.ndarray) -> set[int]:
    """The messages that depend on what their senders hear during the round."""
    late = set()
    if work.min() < 0:
        late.update(np.arange(len(sizes)).repeat(sizes)[work < 0].tolist())
    # Until a second user has sent, the first has heard nothing new.
    others = (place for place, sender in enumerate(round.senders) if sender != round.senders[0])
    second = next(others, len(sizes))
    late.update(place for place in round.recoded if place >= second)
    return late
