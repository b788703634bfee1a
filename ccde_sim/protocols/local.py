"""`local`: a device sends when, by what it has overheard, its message helps about as much as any.

The feedback is that of CCACK (Koutsonikolas, Wang and Hu, IEEE/ACM Transactions on Networking
19(5), 2011), whose nodes acknowledge coded traffic cumulatively. CCACK carries a flow to one
destination, with credits for rate control. Here all devices are sources and destinations, a check
goes out only after a useless message or a stall, and senders compare gains as `guided` does.

Devices take turns by position, so that hidden terminals seldom collide. That works best with clocks
that agree to within a fraction of a message. A device is served only by neighbours that hear it.

A message's gain is the sum, over the neighbours to which it is new, of delivery × deficit / the
largest deficit. Under any policy, a device's allowance is its share plus a tenth of the largest,
and its gain is divided by max(1, sent / (0.7 × allowance))⁴.
"""

import math
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ccde_sim.protocols.catalogue import protocol
from ccde_sim.protocols.finished import Finished
from ccde_sim.protocols.notes import NOTES_KEPT, pack_numbers, unpack_numbers
from ccde_sim.protocols.rules import cap_up_to, collects_file, first_incomplete, lasting_links
from ccde_sim.protocols.timing import Wait, rest_s, window_s
from ccde_sim.simulator.for_protocols.device import Device
from ccde_sim.simulator.for_protocols.inbox import Received

# A turn, in slots, leaves room for a label and a note. A round is a turn for each user.
# Under a duty cycle, the rounds that are counted below also include the rest after a message.
_TURN = 1.15
# Where few send, a sender takes spare turns at random: it leaves so many turns, on average, for
# each sender that it hears. Fewer would collide with hidden terminals.
_SPACING = 4
# A spare turn starts so many slots late, so that carrier sense lets the turn's owner go first.
_DEFERENCE = 0.1
# After so many requests in vain, its own or a neighbour's, a device sends at random times. Where
# clocks differ, the turns of two hidden terminals may overlap in every round.
_OUT_OF_TURN = 4
# After so many rounds of silence, a neighbour may have left.
_LAPSE = 60
# A note is served for so many rounds, and longer over a good link or after requests in vain. Over a
# weak link, the note that says "enough" would seldom arrive.
_LEAST_SERVICE = 1
# Without measured links, a neighbour that was heard is taken to receive this share.
_GUESSED_DELIVERY = 0.7
# With each note, what a neighbour gained earlier counts for this much, since the senders change.
_MEMORY = 0.5

# Less than this much of an innovative message is not worth sending. The neighbour will ask.
_LEAST_NEWS = 0.1
# A device sends if its gain is this share of the best that it has heard of. Asking for more would
# take twice the time, and save no bytes.
_GOOD_ENOUGH = 0.6
# What is left of a heard gain after a round. Gains fall as the neighbours fill up.
_FADE = 0.6
# A sender that reaches fewer neighbours than this, on average, leaves the work to senders that may
# be out of earshot. Each request that goes unanswered halves the bar.
_GOOD_LINK = 0.2
# Gains are noted as logarithms, in so many steps for each doubling, from 2^-16 up.
_STEPS = 16
_LEAST_EXPONENT = -16

# Combinations of decoded packets have short labels. They are sent until a neighbour may have had
# this share of those that were new to it. Later ones would too often be useless.
_PLAIN_SHARE = 0.6

# Losses call on users that a plan has no use for, so each may add this much of the largest share.
_SPARE_SHARE = 0.1
# A gain counts in full until this much of the allowance is used, and then falls by this power.
_FREE_SHARE = 0.7
_STEEPNESS = 4
# However far it is past its allowance, a sender's links count as this good, so that it answers.
_LEAST_DISCOUNT = 0.1

# A device asks after so many rounds without a gain, and up to one more at random. Its pauses grow
# only slowly with each request, since a weak link takes many. The longest is well below _LAPSE.
_FIRST_PAUSE = 0.5
_PAUSE_GROWTH = 0.05
_LONGEST_PAUSE = 6
# After so many requests in vain, a neighbour gets some of the cap that was saved for later batches.
_HUNGRY = 4
# After so many it is starved, and caps are passed for it.
_STARVED = 30
# So many useless messages call for a note. The number doubles each time, since they may well be
# meant for others.
_USELESS = 2


class _Note(NamedTuple):
    """What each message says of its sender.

    A check of its batch may follow. If it asks for nothing, the users that have finished may.

    Attributes:
        batch: The batch that it asks for.
        deficit: Its rank deficit there, or 0 if it asks for nothing.
        hops: How far it is from a user that wants the file. Only a helper's is above 0.
        only_for: 1 + the position of the neighbour for which a helper asks, if there is only one.
        requests: How often it has asked since it last gained something.
        level: The gain of its next message, as `_to_level` gives it.
    """

    batch: int = 0
    deficit: int = 0
    hops: int = 0
    only_for: int = 0
    requests: int = 0
    level: int = 0


@lru_cache(maxsize=NOTES_KEPT)
def _read(note: bytes) -> tuple[_Note, bytes]:
    """What a note says, and the bytes that follow."""
    numbers, rest = unpack_numbers(note, len(_Note._fields))
    return _Note(*numbers), rest


@dataclass(slots=True)
class _Neighbour:
    """What a device believes of a neighbour, in the batch that this one asks for.

    Attributes:
        position: Its position.
        note: Its last note.
        heard_s: When that came.
        delivery: The share of this device's messages that reach it.
        deficit: Its rank deficit, less the deliveries expected since the note.
        joint_deficit: What the two would lack if they pooled their knowledge. It never truly rises.
        hopeful: Whether this device's gains from third parties are taken to be new to it too.
        overheard: The data messages of third parties since the note.
        served: The deliveries expected of this device's own messages since the note.
        gained, chances: Their ratio is what it has gained for each message of a third party.
    """

    position: int
    note: _Note
    heard_s: float
    delivery: float
    deficit: float
    joint_deficit: float
    hopeful: bool = True
    overheard: int = 0
    served: float = 0
    gained: float = 0
    chances: float = 1

    @property
    def news(self) -> float:
        """How many innovative messages this device has for it."""
        return self.deficit - self.joint_deficit

    @property
    def rounds_to_serve(self) -> float:
        """For how long its note is served. If it still lacks something then, it asks again."""
        return _LEAST_SERVICE + self.note.requests + self.delivery * self.note.deficit


@protocol
def local(me: Device, rng: np.random.Generator, pace: float = 1) -> Generator[Any, Any, None]:
    """Send a random combination in this device's turn, if no neighbour's would help much more.

    It follows its share if it has one. It keeps its cap, unless a neighbour has starved for long.

    Args:
        me: The device.
        rng: Its random stream.
        pace: Scales the length of a turn.
    """
    turn_s = pace * _TURN * me.slot_s
    round_s = turn_s * me.user_count
    rested_round_s = round_s + pace * rest_s(me)
    # Within a window's allowance, no rest comes between two messages.
    quickest_round_s = round_s if window_s(me) else rested_round_s
    finished = Finished(me)
    beliefs = _Beliefs(me, finished, rested_round_s, quickest_round_s)
    voice = _Voice(me, rng, finished, Wait(me, pace), rested_round_s, quickest_round_s)
    # In the first round, devices only say what they hold.
    data_from_s = me.time_s + round_s
    has_sent = False

    def hear(message: Received) -> None:
        voice.hear(message, beliefs.hear(message))

    while True:
        ready_s = me.time_s + me.ready_in_s
        turn_at_s = ready_s + (me.position * turn_s - ready_s) % round_s
        if max(voice.requests, beliefs.most_requests()) >= _OUT_OF_TURN:
            turn_at_s = ready_s + rng.uniform(0, round_s)
        spare_chance = 1 / (_SPACING * beliefs.count_senders()) - 1 / me.user_count
        if has_sent and spare_chance > 0:
            spare_turn = ready_s // turn_s + rng.geometric(spare_chance)
            turn_at_s = min(turn_at_s, (spare_turn + _DEFERENCE) * turn_s)
        while message := (yield me.receive(max(0.0, turn_at_s - me.time_s))):
            hear(message)

        need = beliefs.own_need()
        batch, gain = beliefs.offer()
        has_sent = gain > 0 and me.time_s >= data_from_s and beliefs.should_send(batch, gain)
        if has_sent:
            plain = beliefs.plain_will_do(batch)
            beliefs.count_own_message(batch)
            note = voice.note(need, beliefs.offer(about_to_send=1)[1], bare=False)
            yield me.send(batch=batch, note=note, only_decoded=plain)
        elif voice.has_to_speak(need):
            yield me.say(voice.note(need, gain, bare=True))
        elif gain:
            yield me.wait(turn_s)
        elif voice.is_asking(need):
            yield me.wait(turn_s)
            # Its next request may be many rounds away.
            if message := (yield me.receive(max(0.0, voice.ask_at_s - me.time_s))):
                hear(message)
        else:
            hear((yield me.receive()))


class _Beliefs:
    """Whom a device can help, and how that compares with what its neighbours can do."""

    def __init__(
        self, me: Device, finished: Finished, rested_round_s: float, quickest_round_s: float
    ) -> None:
        self._me = me
        self._finished = finished
        self._rested_round_s = rested_round_s
        self._quickest_round_s = quickest_round_s
        self._links = lasting_links(me)
        self._batches = me.batches
        self._neighbours: dict[int, _Neighbour] = {}
        self._first_incomplete = 0
        # By user: when its last data came.
        self._data_heard_s: dict[int, float] = {}
        # By batch: how many more combinations of only decoded packets to send.
        self._plain_left: dict[int, float] = {}
        self._only_plain = False
        self._plain_judged_at: tuple[int, int] | None = None

    def hear(self, message: Received) -> bool:
        """Take in a message. Returns whether it shows that its sender has made progress."""
        if message.batch is not None:
            self._count_overheard(message)
        me = self._me
        note, check = _read(message.note)
        if not note.deficit:
            self._finished.hear(check)
            check = b""
        # What a helper gets from this device is of no use to this device.
        if note.only_for and note.only_for == 1 + me.position:
            note, check = _Note(level=note.level), b""
        links = self._links
        delivery = _GUESSED_DELIVERY if links is None else links.get(message.sender, 0.0)
        joint_deficit = min(me.lacking_in(note.batch), note.deficit)
        new = _Neighbour(
            message.sender, note, me.time_s, delivery, note.deficit, joint_deficit, gained=delivery
        )
        old = self._neighbours.get(message.sender)
        self._neighbours[message.sender] = new
        progress = False
        if old and old.note.deficit and note.deficit:
            progress = not note.hops and note.batch > old.note.batch
            new.gained, new.chances = old.gained, old.chances
            if old.note.batch == note.batch:
                progress = note.deficit < old.note.deficit
                new.joint_deficit = min(new.joint_deficit, old.joint_deficit)
                new.hopeful = old.hopeful
                from_others = max(0, old.note.deficit - note.deficit - old.served)
                new.gained = _MEMORY * old.gained + from_others
                new.chances = max(1, _MEMORY * old.chances + old.overheard)
        if check:
            self._apply_check(new, check)
        return progress

    def _apply_check(self, one: _Neighbour, check: bytes) -> None:
        me, batch = self._me, one.note.batch
        news = me.innovative_for(check, batch)
        one.hopeful = news > 0
        if news:
            one.joint_deficit = min(one.joint_deficit, one.deficit - news)
        else:
            one.joint_deficit = min(me.lacking_in(batch), one.deficit)
        if self._holds_only_plain(batch):
            left = self._plain_left.get(batch, math.inf)
            self._plain_left[batch] = min(left, _PLAIN_SHARE * news)

    def _holds_only_plain(self, batch: int) -> bool:
        deficit = self._me.lacking_in(batch)
        if self._plain_judged_at != (batch, deficit):  # Only a gain can change the answer.
            self._plain_judged_at = batch, deficit
            self._only_plain = np.count_nonzero(~self._me.decoded_in(batch)) == deficit
        return self._only_plain

    def _count_overheard(self, message: Received) -> None:
        assert message.batch is not None
        sender, batch, innovative = message.sender, message.batch, message.innovative
        self._data_heard_s[sender] = self._me.time_s
        own_deficit = self._me.lacking_in(batch)
        # In a crowd this loop is most of the work, and calls of min and max would double it.
        for one in self._neighbours.values():
            if one.note.batch != batch or not one.note.deficit:
                continue
            if one.position != sender:
                one.overheard += 1
                gain = one.gained / one.chances if one.gained < one.chances else 1
                one.deficit = one.deficit - gain if one.deficit > gain else 0
                if innovative and one.hopeful:
                    one.joint_deficit = one.joint_deficit - 1 if one.joint_deficit > 1 else 0
            if one.joint_deficit > own_deficit:
                one.joint_deficit = own_deficit

    def count_senders(self) -> int:
        """This device, and those whose data it has heard within a round."""
        oldest_s = self._me.time_s - self._quickest_round_s
        return 1 + sum(heard_s >= oldest_s for heard_s in self._data_heard_s.values())

    def most_requests(self) -> int:
        """How often, at most, a neighbour that it can serve has asked in vain."""
        repeating = [one for one in self._neighbours.values() if one.note.requests]
        return max((one.note.requests for one in self._servable(repeating)), default=0)

    def plain_will_do(self, batch: int) -> bool:
        """Whether a combination of its decoded packets is likely new to all its neighbours."""
        return self._plain_left.get(batch, 0) >= 1

    def count_own_message(self, batch: int) -> None:
        """Lower the believed deficits by what a message is expected to deliver."""
        if batch in self._plain_left:
            self._plain_left[batch] -= 1
        for one in self._waiting(self._neighbours.values()):
            if one.note.batch == batch and one.news > 0:
                # Below 1, the news is the chance that the last message is still missing.
                delivered = one.delivery * min(1, one.news)
                one.deficit -= delivered
                one.served += delivered

    def _waiting(self, among: Iterable[_Neighbour]) -> list[_Neighbour]:
        oldest_s = self._me.time_s - _LAPSE * self._rested_round_s
        return [
            one
            for one in among
            if one.note.deficit and one.heard_s >= oldest_s and one.position not in self._finished
        ]

    def own_need(self) -> _Note:
        """What this device asks for. A helper asks only for a neighbour that it cannot fill up."""
        me = self._me
        if not me.lacking:
            return _Note()
        if collects_file(me):
            self._first_incomplete = first_incomplete(me, self._first_incomplete)
            return _Note(self._first_incomplete, me.lacking_in(self._first_incomplete))
        # No path is as long as the group, so helpers that far away are only echoing each other.
        unfilled = [
            one
            for one in self._waiting(self._neighbours.values())
            if one.joint_deficit and one.delivery and one.note.hops + 1 < me.user_count
        ]
        if not unfilled:
            return _Note()
        # The earliest batch goes first, or two helpers could each wait for the other's batch.
        batch, hops = min((one.note.batch, one.note.hops + 1) for one in unfilled)
        only_for = 1 + unfilled[0].position if len(unfilled) == 1 else 0
        return _Note(batch, me.lacking_in(batch), hops, only_for)

    def _servable(self, among: Iterable[_Neighbour], about_to_send: int = 0) -> list[_Neighbour]:
        sent, now_s = self._me.sent + about_to_send, self._me.time_s
        has_no_cap = self._me.cap == math.inf
        return self._waiting(
            one
            for one in among
            if one.delivery
            and one.news >= _LEAST_NEWS
            and now_s - one.heard_s <= one.rounds_to_serve * self._rested_round_s
            and (has_no_cap or sent + 1 <= self._cap_for(one.note))
        )

    def _cap_for(self, request: _Note) -> float:
        """The longer a neighbour has asked in vain, the more this device will send in all."""
        if request.requests >= _STARVED:
            return math.inf
        if request.requests >= _HUNGRY:
            return self._me.cap
        return cap_up_to(self._me, self._batches[request.batch])

    def offer(self, about_to_send: int = 0) -> tuple[int, float]:
        """The batch of its next message, and that message's gain, discounted by its share."""
        neighbours = self._neighbours.values()
        servable = self._servable(neighbours, about_to_send)
        # The earliest batch goes first, so neighbours stay in step and share each message.
        batch = min((one.note.batch for one in servable), default=0)
        # The neediest set the length of the exchange, so each counts by its part of their deficit.
        deficits = [one.deficit for one in self._waiting(neighbours) if one.note.batch == batch]
        largest = max(1, self._me.lacking_in(batch), *deficits)
        gain = sum(
            one.delivery * min(1, one.news) * max(1, one.deficit) / largest
            for one in servable
            if one.note.batch == batch
        )
        return batch, gain * self._discount(batch, about_to_send)

    def _discount(self, batch: int, about_to_send: int = 0) -> float:
        share, largest = self._me.share, self._me.largest_share
        if share is None or not largest:
            return 1
        allowance = share + _SPARE_SHARE * largest
        # The batches so far have their part of the plan.
        allowance *= self._batches[batch].stop / self._me.packet_count
        # The next message is judged at its middle.
        used = (self._me.sent + about_to_send + 0.5) / allowance
        return max(1, used / _FREE_SHARE) ** -_STEEPNESS

    def should_send(self, batch: int, gain: float) -> bool:
        """Whether this gain is about the best around, and no better sender is likely hidden."""
        now_s = self._me.time_s
        best = max(
            _from_level(one.note.level) * _FADE ** ((now_s - one.heard_s) // self._quickest_round_s)
            for one in self._neighbours.values()
        )
        discount = max(_LEAST_DISCOUNT, self._discount(batch))
        servable = self._servable(self._neighbours.values())
        if any(one.note.requests >= _STARVED for one in servable):
            return True
        reach = sum(one.delivery * 2**one.note.requests for one in servable)
        return gain >= _GOOD_ENOUGH * best and reach * discount >= _GOOD_LINK


class _Voice:
    """When a device speaks of its own need, and what it says.

    Attributes:
        ask_at_s: When it will ask, unless it gains something first.
        requests: How often it has asked since it last gained something.
    """

    def __init__(
        self,
        me: Device,
        rng: np.random.Generator,
        finished: Finished,
        wait: Wait,
        rested_round_s: float,
        quickest_round_s: float,
    ) -> None:
        self._me = me
        self._rng = rng
        self._rested_round_s = rested_round_s
        self._quickest_round_s = quickest_round_s
        self._finished = finished
        self._wait = wait
        self._said = _Note()
        self.requests = 0
        self.ask_at_s = me.time_s
        self._useless = 0
        self._useless_allowed = _USELESS

    def hear(self, message: Received, sender_progressed: bool) -> None:
        """Count a message as a gain or as useless."""
        if message.innovative:
            self.requests = 0
            self._useless_allowed = _USELESS
            self._put_off_asking()
        elif message.batch is not None:
            self._useless += 1
        if message.innovative or sender_progressed:
            self._wait.restart()

    def _put_off_asking(self) -> None:
        # Pauses are random, so that two requests that have collided do not do so again.
        rounds = min(_LONGEST_PAUSE, _FIRST_PAUSE + _PAUSE_GROWTH * self.requests)
        # The first requests may spend a window's allowance. The later ones must leave some of it.
        doublings = min(self.requests, _STARVED)
        stretched_round_s = min(self._quickest_round_s * 2**doublings, self._rested_round_s)
        stretched_round_s += self._wait.extra_pause_s
        self.ask_at_s = self._me.time_s + (rounds + self._rng.random()) * stretched_round_s

    def is_asking(self, need: _Note) -> bool:
        """Whether it lacks something, and has not given up. Any gain nearby makes it ask again."""
        return need.deficit > 0 and not self._wait.is_over

    def _is_stalled(self, need: _Note) -> bool:
        return self.is_asking(need) and self._me.time_s >= self.ask_at_s

    def has_to_speak(self, need: _Note) -> bool:
        """Whether the neighbours' beliefs are so far off that a bare note pays."""
        changed = (need.batch, need.deficit > 0) != (self._said.batch, self._said.deficit > 0)
        return changed or self._is_stalled(need) or self._useless >= self._useless_allowed

    def note(self, need: _Note, gain: float, bare: bool) -> bytes:
        """The note of a message that is about to go out."""
        new_need = need.batch != self._said.batch or not self._said.deficit
        stalled = self._is_stalled(need)
        with_check = need.deficit and (bare or stalled or new_need or self._useless)
        if new_need:
            self.requests = 0
        elif stalled:
            self.requests += 1
        if stalled:
            self._wait.count_try()
            self._put_off_asking()
        if self._useless >= self._useless_allowed:
            self._useless_allowed *= 2
        self._useless = 0
        self._said = need._replace(requests=self.requests, level=_to_level(gain))
        if bare and not need.deficit:
            return pack_numbers(self._said) + self._finished.pack()
        check = self._me.check(need.batch) if with_check else b""
        return pack_numbers(self._said) + check


def _to_level(gain: float) -> int:
    return max(0, round(_STEPS * (math.log2(gain) - _LEAST_EXPONENT))) if gain else 0


def _from_level(level: int) -> float:
    return 2 ** (level / _STEPS + _LEAST_EXPONENT) if level else 0
