"""What a device can tell of its neighbours, from its own links and the notes that it hears."""

from typing import NamedTuple

from ccde_sim.protocols.finished import Finished
from ccde_sim.protocols.rules import collects_file, first_incomplete, lasting_links
from ccde_sim.protocols.timing import Wait, rest_s
from ccde_sim.simulator.for_protocols.device import Device

# Without measured links, a device first takes the whole group to be in range, since a crowd that
# sends too fast hears nobody. That guess fades by this factor with each pause.
_GUESS_FADES = 0.9
# A pause also has a message time for so many senders that the device cannot hear.
_HIDDEN = 5
# Under a duty cycle a pause has this share of a data message's rest, which is about a note's rest.
_REST_SHARE = 0.3
# No link's weight is below this, since a weak link may be the only one, and links may change.
_LEAST_WEIGHT = 0.05


class Need(NamedTuple):
    """What a device asks for. With a `deficit` of 0, that is nothing.

    Attributes:
        batch: Its first incomplete batch.
        deficit: Its rank deficit there.
        hops: How far it is from a user that wants the file. Only a helper's is above 0.
    """

    batch: int = 0
    deficit: int = 0
    hops: int = 0


class Request(NamedTuple):
    """A neighbour's need, when it was last heard, and since when it has gained nothing."""

    need: Need
    heard_s: float
    since_s: float


class Neighbours:
    """One device's table of its neighbours.

    A device repeats its need for as long as it lasts. So a request lapses after `lapse` pauses,
    less their room for hidden senders. Then neither a lost last note nor a neighbour that has gone
    keeps others sending for ever.

    Attributes:
        unheard: The delivery of each measured link from whose far end nothing has come yet.
    """

    def __init__(self, me: Device, pace: float, lapse: float, wait: Wait) -> None:
        self._me, self._pace, self._lapse = me, pace, lapse
        self._wait = wait
        self._rest_s = pace * _REST_SHARE * rest_s(me)
        self._links = links = lasting_links(me)
        self.unheard = dict(links or {})
        self._best_delivery = max(self.unheard.values(), default=0)
        # The users that it has heard, although it has no measured link to them.
        self._strangers: set[int] = set()
        self._guess = float(me.user_count) if links is None else 0.0
        self._largest_crowd = 0
        self._requests: dict[int, Request] = {}
        self._batch = 0

    @property
    def crowd(self) -> int:
        """The users that are known to be in range, with this one."""
        return 1 + len(self._links or ()) + len(self._strangers)

    @property
    def short_pause_s(self) -> float:
        """At a pace of 1, one message time for each user in range, and for some out of range."""
        senders = max(self.crowd + _HIDDEN, self._guess + _HIDDEN, self._largest_crowd)
        return self._pace * self._me.slot_s * senders

    @property
    def pause_s(self) -> float:
        """The mean pause: the short one, and more under a duty cycle or while nobody comes by."""
        return self.short_pause_s + self._rest_s + self._wait.extra_pause_s

    def once_ready_s(self, short_pauses: float) -> float:
        """The time at which the duty cycle allows a message, plus so many short pauses.

        Draw their number at random, or two that have collided would be ready together again.
        """
        return self._me.time_s + self._me.ready_in_s + short_pauses * self.short_pause_s

    def delivery(self, user: int) -> float:
        """The share of this device's messages that reach a user, or 1 if that is unknown."""
        return 1 if self._links is None else self._links.get(user, 0)

    def link_weight(self, user: int) -> float:
        """The delivery to a user over that of this device's best link, but never 0."""
        if not self._best_delivery:
            return 1
        return max(_LEAST_WEIGHT, self.delivery(user) / self._best_delivery)

    def end_pause(self) -> None:
        """Count a pause in which the device has listened."""
        self._guess *= _GUESS_FADES

    def hear(self, sender: int, need: Need) -> None:
        """Take in the need that a neighbour has noted."""
        if sender not in (self._links or ()):
            self._strangers.add(sender)
        self.unheard.pop(sender, None)
        earlier, now_s = self._requests.pop(sender, None), self._me.time_s
        if need.deficit:
            since_s = now_s
            if earlier and (earlier.need.batch, earlier.need.deficit) == (need.batch, need.deficit):
                since_s = earlier.since_s
            self._requests[sender] = Request(need, now_s, since_s)

    def hear_crowd(self, crowd: int) -> None:
        """Leave room for all that a neighbour hears, since they may be hidden from this device."""
        self._largest_crowd = max(self._largest_crowd, crowd)

    def forget(self, finished: Finished) -> None:
        """Expect nothing more of the users that have finished."""
        for table in (self._requests, self.unheard):
            for user in [user for user in table if user in finished]:
                del table[user]

    def requests(self) -> list[Request]:
        """The requests that have not lapsed."""
        return list(self.requests_by_user().values())

    def requests_by_user(self) -> dict[int, Request]:
        """The same, by the neighbour that made each."""
        hidden_s = self._pace * self._me.slot_s * _HIDDEN
        oldest_s = self._me.time_s - self._lapse * (self.pause_s - hidden_s)
        return {user: one for user, one in self._requests.items() if one.heard_s >= oldest_s}

    def own_need(self) -> Need:
        """What this device asks for. A helper asks only on behalf of a user that is waiting."""
        me, hops = self._me, 0
        if not collects_file(me):
            hops = 1 + min((one.need.hops for one in self.requests()), default=me.user_count)
        # No path is as long as the group, so such helpers are only echoing each other.
        if not me.lacking or hops >= me.user_count:
            return Need()
        self._batch = first_incomplete(me, self._batch)
        return Need(self._batch, me.lacking_in(self._batch), hops)


class Patience:
    """Restarts a device's wait with any news, so that only without news does it give up.

    News is a gain in rank, or a need or batch that is new from its sender. So a device that has
    given up asks again when a stranger comes by, or when a neighbour has gained something.

    Attributes:
        wait: The time and the tries since the last news.
    """

    def __init__(self, me: Device, pace: float) -> None:
        self._me = me
        # By sender and batch, a bitmap: bit 0 for data, and bit 1 + d for a noted deficit of d.
        self._heard: dict[tuple[int, int], int] = {}
        self.wait = Wait(me, pace)

    @property
    def is_over(self) -> bool:
        """Whether it has given up on the file. A relay need not: it stops when the users do."""
        return self.wait.is_over and collects_file(self._me) and self._me.lacking > 0

    def hear_need(self, sender: int, need: Need) -> None:
        """Start afresh if the sender has not noted this need before."""
        self._hear(sender, need.batch, 1 + need.deficit)

    def hear_data(self, sender: int, batch: int, innovative: bool) -> None:
        """Start afresh on a gain, or if the sender has moved on to another batch."""
        self._hear(sender, batch, 0)
        if innovative:
            self.wait.restart()

    def _hear(self, sender: int, batch: int, bit: int) -> None:
        heard = self._heard.get((sender, batch), 0)
        if not heard >> bit & 1:
            self._heard[sender, batch] = heard | 1 << bit
            self.wait.restart()
