"""`gossip`: random combinations at random times, until the neighbours' ranks are full.

This is the algebraic gossip of Deb, Médard and Choute (IEEE Transactions on Information Theory
52(6), 2006). There, each node calls one random partner in each step. Here a device broadcasts after
a random pause, and notes its own rank deficit in each message, so that its neighbours can stop.
It skips most of its turns if those that ask know as much as it does, are behind weak links, or
have probably been sent enough. Its notes also say how many users it hears, so that neighbours that
are hidden from each other leave it room, and its bare notes say who has finished.
It learns only its neighbours' ranks, and nothing of which combinations they have.
"""

import math
from collections import defaultdict
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from ccde_sim.protocols.catalogue import protocol
from ccde_sim.protocols.finished import Finished
from ccde_sim.protocols.neighbours import Need, Neighbours, Patience, Request
from ccde_sim.protocols.notes import pack_numbers, unpack_numbers
from ccde_sim.protocols.rules import cap_up_to
from ccde_sim.simulator.for_protocols.device import Device
from ccde_sim.simulator.for_protocols.inbox import Received

# These are in pauses: until a request lapses, and until a neighbour counts as starved.
_LAPSE = 20
_STARVED = 50
# A neighbour that has waited for so many gets some of the cap that was saved for later batches.
_HUNGRY = 15
# Others send in vain until they hear that a batch is complete, so that note waits only this share
# of a pause.
_PROMPT = 0.1
# For each packet that a neighbour probably lacks, about so many senders serve it in a pause. More
# would send much in vain before its next note.
_SENDERS_A_PACKET = 1.5
# Among more than so many senders, an overheard message also stands for those that the link has
# lost. Among fewer, as on a line, a neighbour has probably not heard the same ones.
_FEW = 3
# No link is then taken to deliver less than this.
_LEAST_HEARD = 0.5
# The chance to serve a neighbour that knows as much, and so may gain nothing. It is divided by the
# number that ask, since each of them may take the same chance.
_UNSURE = 0.2
# A device says up to so many times that it needs no more, since a note may be lost.
_LAST_NOTES = 3
# With no news, a device asks one pause later after every so many tries. The longest wait is half
# the time in which its request would lapse.
_TRIES_PER_STEP = 8
_LONGEST_WAIT = 10
# A neighbour behind a one-way link cannot ask. If that link delivers at least this share, the
# neighbour is sent enough to get each batch twice over, and so many messages more. The chance in
# each turn is low, since most silent neighbours are served by others, or have left.
_GOOD_DELIVERY = 0.3
_UNASKED_EXTRA = 10
_UNASKED = 0.1


@protocol
def gossip(me: Device, rng: np.random.Generator, pace: float = 1) -> Generator[Any, Any, None]:
    """Send random combinations at random times, while this device or a neighbour lacks something.

    It follows no share. It keeps its cap, unless a neighbour has gained nothing for long.

    Args:
        me: The device.
        rng: Its random stream.
        pace: A factor on all its pauses.
    """
    node = _Node(me, rng, pace)
    while True:
        due_s = min(node.turn_s, node.prompt_s)
        message = yield me.receive(None if due_s == math.inf else max(0.0, due_s - me.time_s))
        if message:
            node.hear(message)
        elif me.ready_in_s:
            node.put_off()
        elif node.prompt_s < node.turn_s:
            yield node.speak()
        else:
            sent_before = me.sent
            if sending := node.take_turn():
                yield sending
            node.plan_turn(is_serving=me.sent > sent_before)


class _Node:
    """One device's state.

    Attributes:
        turn_s: The time of its next turn, or infinity if it has nothing to do or has given up.
        prompt_s: When it will say that a batch needs no more data, or infinity.
    """

    def __init__(self, me: Device, rng: np.random.Generator, pace: float) -> None:
        self._me, self._rng = me, rng
        self._patience = Patience(me, pace)
        self._neighbours = Neighbours(me, pace, _LAPSE, self._patience.wait)
        self._finished = Finished(me)
        self._batches = me.batches
        # The data messages sent or heard, by batch; and that count at each neighbour's last note.
        self._traffic: defaultdict[int, float] = defaultdict(float)
        self._traffic_at_note: dict[int, float] = {}
        # By user: when its last data came.
        self._data_heard_s: dict[int, float] = {}
        self._unasked_sent = 0
        self._needless = 0
        # Neighbours that know of this device would serve it unasked if it never spoke.
        self._last_notes_left = _LAST_NOTES if self._neighbours.unheard else 0
        self._told = Need()
        self._silent_turns = 0
        self.turn_s = self._after_pause()
        self.prompt_s = math.inf

    def hear(self, message: Received) -> None:
        (*numbers, crowd), rest = unpack_numbers(message.note, len(Need._fields) + 1)
        need = Need(*numbers)
        if message.batch is None:
            if self._finished.hear(rest):
                # The word has got through, and others are passing it on.
                self._last_notes_left = 0
            self._neighbours.forget(self._finished)
        elif rest == pack_numbers([self._me.position]):
            # The sender has missed all of this device's notes. One more may stop it.
            self._last_notes_left = max(1, self._last_notes_left)
        self._neighbours.hear(message.sender, need)
        self._neighbours.hear_crowd(crowd)
        self._patience.hear_need(message.sender, need)
        if message.batch is not None:
            self._patience.hear_data(message.sender, message.batch, message.innovative)
            self._data_heard_s[message.sender] = self._me.time_s
            heard_share = max(_LEAST_HEARD, self._neighbours.delivery(message.sender))
            self._traffic[message.batch] += 1 / heard_share if self._count_senders() > _FEW else 1
        self._traffic_at_note[message.sender] = self._traffic[need.batch]
        if self.turn_s == math.inf and not self._patience.is_over:
            self.turn_s = self._after_pause()
        completed = self._told.deficit and not self._me.lacking_in(self._told.batch)
        if (self._objects_to(message) or completed) and self.prompt_s == math.inf:
            self.prompt_s = self._after_pause(_PROMPT)

    def _objects_to(self, message: Received) -> bool:
        """Count data that nobody seems to need, and say whether to tell its sender so."""
        if message.batch is None or self._me.lacking or self._neighbours.requests():
            return False
        self._needless += 1
        # It objects to the 1st, 2nd, 4th and so on, since they may be for a user out of earshot.
        return self._needless.bit_count() == 1

    def take_turn(self) -> simpy.Event | None:
        self._neighbours.end_pause()
        self._silent_turns += 1
        draw = self._rng.random()
        served = [batch for batch, chance in self._chances() if draw < chance]
        if served:
            # The earliest batch goes first, so neighbours stay in step and share each message.
            self._traffic[min(served)] += 1
            return self._me.send(batch=min(served), note=self._note())
        asks = self._neighbours.own_need().deficit > 0
        if draw < _UNASKED and self._owes_unasked():
            if not asks:
                self._unasked_sent += 1
            # The note names each of the silent neighbours in turn.
            silent = list(self._one_way_links())
            unasked_for = pack_numbers([silent[self._me.sent % len(silent)]])
            return self._me.send(note=self._note() + unasked_for)
        wait = min(1 + self._patience.wait.tries // _TRIES_PER_STEP, _LONGEST_WAIT)
        if (asks and self._silent_turns >= wait) or (not asks and self._last_notes_left):
            return self.speak()
        return None

    def plan_turn(self, is_serving: bool) -> None:
        need = self._neighbours.own_need()
        has_work = need.deficit or self._last_notes_left or self._chances() or self._owes_unasked()
        if not has_work or self._patience.is_over:
            self.turn_s = math.inf
        elif is_serving:
            self.turn_s = self._neighbours.once_ready_s(self._rng.exponential())
        else:
            self.turn_s = self._after_pause()

    def put_off(self) -> None:
        """Wait for the duty cycle, so that the next message says what is true when it goes."""
        if self.prompt_s < self.turn_s:
            self.prompt_s = self._neighbours.once_ready_s(self._rng.exponential())
        else:
            self.turn_s = self._neighbours.once_ready_s(self._rng.exponential())

    def speak(self) -> simpy.Event:
        return self._me.say(self._note() + self._finished.pack())

    def _after_pause(self, share: float = 1) -> float:
        return self._me.time_s + self._rng.exponential(share * self._neighbours.pause_s)

    def _note(self) -> bytes:
        """The note for a message that is about to go, which this counts as told."""
        self._told = need = self._neighbours.own_need()
        self._last_notes_left = _LAST_NOTES if need.deficit else max(0, self._last_notes_left - 1)
        self._silent_turns = 0
        self._patience.wait.count_try()
        self.prompt_s = math.inf
        return pack_numbers([*need, self._neighbours.crowd])

    def _one_way_links(self) -> dict[int, float]:
        """The delivery of each good link from whose far end nothing has come."""
        unheard = self._neighbours.unheard
        return {user: share for user, share in unheard.items() if share >= _GOOD_DELIVERY}

    def _owes_unasked(self) -> bool:
        me = self._me
        one_way = self._one_way_links()
        if not one_way or not me.rank or me.sent + 1 > me.cap:
            return False
        owed = 2 * me.packet_count + _UNASKED_EXTRA * len(self._batches)
        return self._unasked_sent * min(one_way.values()) < owed

    def _count_senders(self) -> int:
        """This device, and those whose data it has heard within a pause."""
        oldest_s = self._me.time_s - self._neighbours.pause_s
        return 1 + sum(heard_s >= oldest_s for heard_s in self._data_heard_s.values())

    def _chances(self) -> list[tuple[int, float]]:
        """The batch and the chance of each request in whose batch this device knows something."""
        requests = self._neighbours.requests_by_user()
        senders = self._count_senders()
        return [
            (request.need.batch, self._chance(user, request, len(requests), senders))
            for user, request in requests.items()
            if self._me.lacking_in(request.need.batch) < len(self._batches[request.need.batch])
        ]

    def _chance(self, user: int, request: Request, asking: int, senders: int) -> float:
        """The chance that this device serves a request in one turn."""
        me, (batch, deficit, _) = self._me, request.need
        own_deficit = me.lacking_in(batch)
        waited = (request.heard_s - request.since_s) / self._neighbours.pause_s
        # A device that knows more surely has something new. The others leave it time to go first.
        starved_after = _STARVED if own_deficit < deficit else 2 * _STARVED
        if waited > starved_after:
            # Where links change, it may have spent that time out of range.
            if me.links_change and own_deficit < deficit:
                return 1
            # Neither the cap nor the link matters now, but hope fades with the time spent in vain.
            return starved_after / waited
        cap = me.cap if waited > _HUNGRY else cap_up_to(me, self._batches[batch])
        if me.sent + 1 > cap:
            return 0
        since_note = self._traffic[batch] - self._traffic_at_note[user]
        likely_deficit = deficit - since_note * self._neighbours.delivery(user)
        if likely_deficit <= 0:
            return 0
        weight = self._neighbours.link_weight(user)
        weight *= min(1, _SENDERS_A_PACKET * math.ceil(likely_deficit) / senders)
        return weight if own_deficit < likely_deficit else weight * _UNSURE / asking
