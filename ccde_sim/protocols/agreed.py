"""`agreed`: devices announce their holdings, and each works out the same lex-optimal plan.

This is the decentralized use in Ding, Chan, Zhou, Kennedy and Sadeghi, "Fairness in Communication
for Omniscience", arXiv 1601.07285. There, each block of the fundamental partition finds its own
rates, in fractions of packets, and nothing is lost. Here each device solves the whole problem, in
whole packets, a batch at a time, and with helpers and caps. It also works out every message's
coefficients, so it notices any loss. From then on it runs `local`.
"""

import math
from collections import Counter
from collections.abc import Generator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
import simpy

from ccde_sim.allocation.lex import lex_optimal
from ccde_sim.allocation.network_region import NetworkRegion
from ccde_sim.allocation.region import RateRegion
from ccde_sim.coding.decoders import Decoders
from ccde_sim.coding.field import get_field
from ccde_sim.coding.holdings import Holdings
from ccde_sim.core.errors import CapsTooLowError
from ccde_sim.planning import quantize
from ccde_sim.protocols.catalogue import protocol
from ccde_sim.protocols.local import local
from ccde_sim.protocols.notes import pack_numbers, unpack_numbers
from ccde_sim.protocols.timing import rest_s, window_s
from ccde_sim.simulator.for_protocols.device import Device
from ccde_sim.simulator.for_protocols.inbox import Received
from ccde_sim.simulator.setup.per_user import caps_by_batch
from ccde_sim.sources.packet import PacketSource

# A note's first byte says what it is. The plan's data messages have no note.
_ANNOUNCEMENT = b"A"
_LOCAL = b"L"
# An announcement covers so many packets. Its 64 bytes of bitmap fit in a frame of IEEE 802.15.4.
_PACKETS_A_NOTE = 512
# A message that has not come in so many slots is lost. One slot would be too few: a message may
# have to wait for a slot to begin, and its label may be longer than a small packet.
_PATIENCE_SLOTS = 8
# Under a duty cycle it may also take so many rests. An announcement may be longer than a slot.
_RESTS = 3
# The codes drawn before more messages than planned are accepted. In a batch of 200 packets, a code
# of plain sums may fail more than half the time. One over a large field hardly ever does.
_DRAWS_OF_SUMS = 12
_DRAWS_IN_FIELD = 3
# The rows tried for a message. Most often the first few include one that helps all it could.
_CANDIDATES = (4, 32, 256)


class _Group(NamedTuple):
    """What the users have announced, by user. Caps are in whole packets, or infinite."""

    holds: np.ndarray
    wants: np.ndarray
    caps: np.ndarray


class _Turn(NamedTuple):
    """One message of the plan."""

    sender: int
    coefficients: np.ndarray


class _PlanFailedError(Exception):
    """There is no plan, or it cannot go on. `unread` is the message that showed it, if any."""

    def __init__(self, unread: Received | None = None) -> None:
        self.unread = unread


@protocol
def agreed(me: Device, rng: np.random.Generator, pace: float = 1) -> Generator[Any, Any, None]:
    """Announce holdings, work out the same lex-optimal plan as all others, and send in turn.

    It goes on as `local` after any loss, where not all hear all, if a user starts with
    combinations, or if no plan in whole packets keeps the caps. Only then does it follow a share
    that was made beforehand.

    Args:
        me: The device.
        rng: Its random stream. The plan does not depend on it.
        pace: That of `local`. The plan has no pauses.
    """
    floor = _Floor(me)
    try:
        announcements = yield from _announce(me, floor)
        plan = _plan(announcements, me.batches, me.field_bits)
        for batch, turns in enumerate(plan):
            for turn in turns:
                yield from _take_turn(me, floor, batch, turn)
        if len(plan) < len(me.batches):  # The next batch has no plan.
            raise _PlanFailedError
        # The plan is done. Whoever speaks now has missed some of it.
        unread = yield me.receive()
    except _PlanFailedError as failure:
        unread = failure.unread
    yield from local(cast(Device, _LocalDevice(me, unread)), rng, pace=pace)


class _Floor:
    """One device speaks at a time, in an order that all know. Anything else ends the plan."""

    def __init__(self, me: Device) -> None:
        self._me = me
        self._heard: Counter[int] = Counter()

    def take(self) -> Generator[Any, Any, None]:
        """Listen until the duty cycle allows a message. Whoever speaks has left the plan."""
        if message := (yield self._me.receive(self._me.ready_in_s)):
            raise _PlanFailedError(message)

    def hear(self, sender: int) -> Generator[Any, Any, Received]:
        """The next message, which must come in time, and from this sender."""
        me = self._me
        self._heard[sender] += 1
        message = yield me.receive(_PATIENCE_SLOTS * me.slot_s + self._longest_hold_s(sender))
        if message is None or message.sender != sender:
            raise _PlanFailedError(message)
        return message

    def _longest_hold_s(self, sender: int) -> float:
        """For how long a duty cycle like this device's own could hold the sender's message back."""
        me = self._me
        if not window_s(me):
            # The sender may rest after its last message, and between the frames of this one.
            return _RESTS * rest_s(me)
        allowance_s = me.duty_cycle * window_s(me)
        if self._heard[sender] * me.slot_s <= allowance_s:
            return 0
        return (1 + me.slot_s // allowance_s) * window_s(me)


def _announce(me: Device, floor: _Floor) -> Generator[Any, Any, tuple[bytes, ...]]:
    """Each user in turn says what it holds, whether it wants the file, and its cap.

    Returns all these notes in order, with its own.
    """
    held = me.decoded
    holds_combinations = held.sum() < me.rank
    reaches_all = me.delivery is None or np.count_nonzero(me.delivery) == me.user_count - 1
    if holds_combinations or not reaches_all:
        raise _PlanFailedError
    # On the air, 0 stands for no cap.
    terms = pack_numbers([int(me.wants), 0 if me.cap == math.inf else 1 + math.floor(me.cap)])
    notes = []
    for first in range(0, len(held), _PACKETS_A_NOTE):
        packets = slice(first, first + _PACKETS_A_NOTE)
        for user in range(me.user_count):
            if user == me.position:
                note = _ANNOUNCEMENT + terms + np.packbits(held[packets]).tobytes()
                yield from floor.take()
                if not (yield me.say(note)):
                    raise _PlanFailedError
            else:
                message = yield from floor.hear(user)
                note = message.note
                if not note.startswith(_ANNOUNCEMENT):
                    raise _PlanFailedError(message)
            notes.append(note)
    return tuple(notes)


def _read_group(announcements: tuple[bytes, ...], packets: int) -> _Group:
    users = len(announcements) // math.ceil(packets / _PACKETS_A_NOTE)
    group = _Group(np.zeros((users, packets), bool), np.zeros(users, bool), np.zeros(users))
    for number, note in enumerate(announcements):
        part, user = divmod(number, users)
        (wants, cap), bitmap = unpack_numbers(note.removeprefix(_ANNOUNCEMENT), 2)
        holds = group.holds[user, part * _PACKETS_A_NOTE :][:_PACKETS_A_NOTE]
        holds[:] = np.unpackbits(np.frombuffer(bitmap, np.uint8), count=len(holds))
        group.wants[user] = wants
        group.caps[user] = cap - 1 if cap else math.inf
    return group


def _take_turn(me: Device, floor: _Floor, batch: int, turn: _Turn) -> Generator[Any, Any, None]:
    """Send the plan's next message, or make sure that just that message is heard."""
    if turn.sender == me.position:
        yield from floor.take()
        if not (yield me.send(coefficients=turn.coefficients, batch=batch)):
            raise _PlanFailedError
        return
    message = yield from floor.hear(turn.sender)
    if message.note or message.batch != batch or np.any(message.coefficients != turn.coefficients):
        raise _PlanFailedError(message)


@lru_cache(maxsize=1)
def _plan(
    announcements: tuple[bytes, ...], batches: tuple[range, ...], field_bits: int
) -> tuple[tuple[_Turn, ...], ...]:
    """Each batch's messages, up to the first batch that has no plan.

    They follow from the arguments alone, so devices that have heard the same notes agree. The
    cache only saves time: a device gets just what it would have computed, and cannot change it.
    """
    group = _read_group(announcements, batches[-1].stop)
    source = PacketSource.from_matrix(group.holds)
    batch_caps = caps_by_batch(source, group.caps, [np.array(packets) for packets in batches])
    sent = np.zeros(len(group.holds), int)
    plan = []
    with suppress(_PlanFailedError):
        for packets, caps_so_far in zip(batches, batch_caps):
            part = _Group(group.holds[:, packets], group.wants, group.caps - sent)
            counts = _counts(part, np.maximum(0, np.floor(caps_so_far) - sent), sent)
            turns = _shortest_code(part, counts, sent, field_bits)
            for turn in turns:
                sent[turn.sender] += 1
                turn.coefficients.flags.writeable = False
            plan.append(tuple(turns))
    return tuple(plan)


def _counts(part: _Group, allowance: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """The messages that each user sends of a batch. They even out what each has `sent` so far.

    A user keeps to its `allowance`, which saves some of its cap for later, if that is possible.
    """
    if part.holds[part.wants].all():
        return np.zeros_like(sent)
    source = PacketSource.from_matrix(part.holds)
    offsets = (sent - sent.min()).tolist()
    if part.wants.all():
        counts = np.array(
            quantize(lex_optimal(RateRegion(source), offsets=offsets), 1, batch="none").chunks
        )
        if (counts <= allowance).all():
            return counts
    helpers = source.names(np.flatnonzero(~part.wants))
    for limits in (allowance, part.caps):
        caps = [None if limit == math.inf else int(limit) for limit in limits]
        with suppress(CapsTooLowError):
            return _rounded(NetworkRegion(source, helpers=helpers, caps=caps), offsets)
    raise _PlanFailedError


def _rounded(region: NetworkRegion, offsets: list[int]) -> np.ndarray:
    """Lex-optimal rates rounded up, less what can then be spared. This approximates the fairest."""
    rates = np.array(lex_optimal(region, offsets=offsets).rates, float)
    counts = np.maximum(0, np.ceil(rates - region.tolerance)).astype(int)
    busiest_first = np.argsort(-(counts + offsets), kind="stable")
    for user in busiest_first:
        if counts[user]:
            counts[user] -= 1
            if region.shortfall(counts.tolist()):
                counts[user] += 1
    return counts


def _shortest_code(
    part: _Group, counts: np.ndarray, sent: np.ndarray, field_bits: int
) -> list[_Turn]:
    """The first code drawn that needs no more than the `counts`, or else the shortest.

    Plain sums, over GF(2), go first: they work in every field, and their label is only a bitmap.
    """
    rng = np.random.default_rng(0)  # Every device draws the same.
    longer = []
    for bits in [1] * _DRAWS_OF_SUMS + [field_bits] * _DRAWS_IN_FIELD:
        turns = _draw_code(part, counts, sent, bits, rng)
        if turns is None:
            continue
        if (np.bincount([turn.sender for turn in turns], minlength=len(counts)) <= counts).all():
            return turns
        longer.append(turns)
    if not longer:
        raise _PlanFailedError
    return min(longer, key=len)


def _draw_code(
    part: _Group, counts: np.ndarray, sent: np.ndarray, bits: int, rng: np.random.Generator
) -> list[_Turn] | None:
    """Play the batch through on ranks alone, until all decode. None if the caps run out first."""
    decoders = Decoders(get_field(bits), Holdings(part.holds))
    used = np.zeros_like(counts)
    turns = []
    while decoders.rank_deficit[0, part.wants].any():
        can_help = decoders.news() & part.wants
        able = np.flatnonzero(can_help.any(axis=1) & (used < part.caps))
        if not len(able):
            return None
        # Whoever has most left of its count goes next. Any extra falls to whoever has sent least.
        left = np.maximum(0, counts - used)
        sender = int(min(able, key=lambda user: (-left[user], sent[user] + used[user])))
        row = _best_row(decoders, sender, can_help[sender], rng)
        decoders.broadcast_rows(row[None])
        turns.append(_Turn(sender, row))
        used[sender] += 1
    return turns


def _best_row(
    decoders: Decoders, sender: int, receivers: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A combination that the sender knows, and that is innovative for the neediest receivers."""
    deficits = decoders.rank_deficit[0] * receivers
    # A receiver that lacks one less than another has one message more to spare.
    worth = receivers * 0.5 ** (deficits.max() - deficits)
    best_row, least_missed = np.empty(0), math.inf
    for count in _CANDIDATES:
        rows = decoders.random_rows(np.full(count, sender), rng)
        missed = ~decoders.broadcast_rows(rows, keep=False) @ worth
        if missed.min() < least_missed:
            best_row, least_missed = rows[missed.argmin()].copy(), missed.min()
        if not least_missed:
            break
    return best_row


class _LocalDevice:
    """`me` as `local` sees it: its notes are marked on the air, and it hears only marked ones.

    So it never reads a note of the plan's, and one note of its own makes any hearer leave the
    plan. The data of the plan's messages is decoded all the same.
    """

    def __init__(self, me: Device, unread: Received | None) -> None:
        self._me = me
        self._unread = unread

    def __getattr__(self, name: str) -> Any:
        return getattr(self._me, name)

    def say(self, note: bytes, to: int | None = None) -> simpy.Event:
        return self._me.say(_LOCAL + note, to)

    def send(self, *, note: bytes = b"", **combination: Any) -> simpy.Event:
        return self._me.send(note=_LOCAL + note, **combination)

    def receive(self, timeout_s: float | None = None) -> simpy.Event:
        return self._me.env.process(self._next_marked(timeout_s))

    def _next_marked(self, timeout_s: float | None) -> Generator[Any, Any, Received | None]:
        me, start_s = self._me, self._me.time_s
        message, self._unread = self._unread, None
        while message is None or not message.note.startswith(_LOCAL):
            left_s = None if timeout_s is None else max(0, start_s + timeout_s - me.time_s)
            message = yield me.receive(left_s)
            if message is None:
                return None
        return message._replace(note=message.note.removeprefix(_LOCAL))
