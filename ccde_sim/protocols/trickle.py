"""`trickle`: advertisements on a Trickle timer, and plain packets on request.

The timer is that of RFC 6206 (Levis, Clausen, Hui, Gnawali and Ko, 2011). The transfer is that of
Deluge (Hui and Culler, SenSys 2004), as in TinyOS's `DelugePageTransferP.nc`: a device asks one
neighbour for the rest of a page, the neighbour broadcasts the union of what it is asked for, and
whoever overhears a request or data holds its own request back. A page is a batch here.

It departs from them in these ways:

- Any device may start with any packets, so it advertises a bitmap of its first incomplete page,
  and serves from that page too. A request is an advertisement that names a server.
- It asks the neighbour with the best link, and a server skips what it hears others send.
- Only a neighbour that it can help is inconsistent, and resets the timer.
- The timer stops after its longest interval, once the device needs nothing or has given up.
"""

import math
from collections.abc import Generator
from functools import lru_cache, reduce
from operator import itemgetter, or_
from typing import Any, NamedTuple

import numpy as np
import simpy

from ccde_sim.core.errors import InputError
from ccde_sim.protocols.catalogue import protocol
from ccde_sim.protocols.neighbours import Need, Neighbours, Patience
from ccde_sim.protocols.notes import NOTES_KEPT, pack_numbers, unpack_numbers
from ccde_sim.protocols.timing import rest_s
from ccde_sim.simulator.for_protocols.device import Device
from ccde_sim.simulator.for_protocols.inbox import Received

# Times are in pauses, which grow with the number of users in range and under a duty cycle.
# Trickle's Imin and Imax. Shorter ones cost bytes, and longer ones leave new packets unannounced.
_SHORTEST = 2
_LONGEST = 32
# Trickle's k: one consistent advertisement makes this device's own redundant.
_REDUNDANCY = 1
# A request waits for a silence of one to two times this, so that a transfer can end first.
_SILENCE = 0.5
# The mean gap between a server's packets leaves room for servers that it cannot hear.
_GAP = 0.1
# A server drops in merit after every so many requests in vain, since it may have left. It is
# forgotten much later, since it may be the only one, behind a weak link.
_TRIES_PER_DROP = 6
_TRIES = 60
# The chance to ask a server at its cap is this much lower, so that others are asked first.
_AT_CAP = 0.1
# A server passes its cap for a neighbour that has gained nothing for so long.
_STARVED = 100
# A helper relays for so long after it last heard a need. That outlasts a few lost advertisements.
_LAPSE = 4 * _LONGEST


@protocol
def trickle(me: Device, rng: np.random.Generator, pace: float = 1) -> Generator[Any, Any, None]:
    """Advertise on a Trickle timer, ask a neighbour for what it has, and send what is asked for.

    It follows no share. It keeps its cap, unless a neighbour has gained nothing for long. It sends
    nothing unasked, so it needs links that work both ways.

    Args:
        me: The device.
        rng: Its random stream.
        pace: A factor on all its pauses.
    """
    if np.count_nonzero(me.decoded) < me.rank:
        raise InputError(
            "trickle sends only plain packets, but this user holds combinations of them; "
            "use a source of packets, or a protocol that codes, such as gossip"
        )
    node = _Node(me, rng, pace)
    while True:
        due_s, act = min(
            (node.timer.fire_s, node.advertise),
            (node.timer.end_s, node.end_interval),
            (node.request_s, node.request),
            (node.serve_s, node.serve),
            key=itemgetter(0),
        )
        message = yield me.receive(None if due_s == math.inf else max(0.0, due_s - me.time_s))
        if message:
            node.hear(message)
        elif sending := act():
            yield sending


class _Advertisement(NamedTuple):
    """The sender has all pages before `need.batch`, and of that one the packets in `bitmap`."""

    need: Need
    at_cap: bool
    server: int | None
    bitmap: int

    def pack(self) -> bytes:
        server = 0 if self.server is None else self.server + 1
        bitmap = self.bitmap.to_bytes(math.ceil(self.bitmap.bit_length() / 8), "little")
        return pack_numbers([*self.need, int(self.at_cap), server]) + bitmap

    @staticmethod
    @lru_cache(maxsize=NOTES_KEPT)
    def unpack(note: bytes) -> "_Advertisement":
        (*need, at_cap, server), bitmap = unpack_numbers(note, len(Need._fields) + 2)
        named = server - 1 if server else None
        return _Advertisement(Need(*need), bool(at_cap), named, int.from_bytes(bitmap, "little"))


class _Timer:
    """A Trickle timer. `interval`, `fire_s` and `consistent` are the RFC's I, t and c."""

    def __init__(self, me: Device, rng: np.random.Generator, neighbours: Neighbours) -> None:
        self._me, self._rng, self._neighbours = me, rng, neighbours
        self.begin(_SHORTEST)

    def begin(self, interval: float) -> None:
        length_s = interval * self._neighbours.pause_s
        self.interval = interval
        self.consistent = 0
        self.fire_s = self._me.time_s + self._rng.uniform(length_s / 2, length_s)
        self.end_s = self._me.time_s + length_s

    def reset(self) -> None:
        if self.interval > _SHORTEST:
            self.begin(_SHORTEST)


class _Node:
    """One device's state. Bitmaps are integers, and a task that is not due has an infinite time."""

    def __init__(self, me: Device, rng: np.random.Generator, pace: float) -> None:
        self._me, self._rng = me, rng
        self._patience = Patience(me, pace)
        self._neighbours = Neighbours(me, pace, _LAPSE, self._patience.wait)
        self._pages = me.batches
        self._held = [_to_bitmap(me.decoded_in(page)) for page in range(len(self._pages))]
        self._page = 0
        self._turn_pages()
        # By neighbour: its last advertisement, and the requests to it since it last sent data.
        self._offers: dict[int, _Advertisement] = {}
        self._tries: dict[int, int] = {}
        # By neighbour: the page and the packets that it still waits for from this device.
        self._asked: dict[int, tuple[int, int]] = {}
        self.timer = _Timer(me, rng, self._neighbours)
        self.request_s = self.serve_s = math.inf

    def advertise(self) -> simpy.Event | None:
        if self._me.ready_in_s:
            self.timer.fire_s = self._neighbours.once_ready_s(self._rng.random())
            return None
        self.timer.fire_s = math.inf
        if self.timer.consistent >= _REDUNDANCY or self._patience.is_over:
            return None
        return self._me.say(self._advertisement().pack())

    def end_interval(self) -> None:
        self._neighbours.end_pause()
        self._patience.wait.count_try()
        if self.timer.interval < _LONGEST or self._need().deficit:
            self.timer.begin(min(2 * self.timer.interval, _LONGEST))
        else:
            self.timer.end_s = math.inf

    def request(self) -> simpy.Event | None:
        if self._me.ready_in_s:
            self.request_s = self._neighbours.once_ready_s(self._rng.random())
            return None
        servers = [user for user, offer in self._offers.items() if self._news_in(offer)]
        if not servers or not self._need().deficit:
            self.request_s = math.inf
            return None
        self._hold_request()
        server = max(servers, key=self._merit)
        if self._rng.random() > self._chance(server):
            return None
        self._tries[server] = self._tries.get(server, 0) + 1
        if self._tries[server] >= _TRIES:
            del self._offers[server], self._tries[server]
        return self._me.say(self._advertisement(server).pack())

    def serve(self) -> simpy.Event | None:
        if self._me.ready_in_s:
            self.serve_s = self._neighbours.once_ready_s(self._rng.random())
            return None
        if self._at_cap:
            self._asked = {user: one for user, one in self._asked.items() if self._is_starved(user)}
        if not self._asked:
            self.serve_s = math.inf
            return None
        # The earliest page goes first, so neighbours stay in step and share each packet.
        page = min(page for page, _ in self._asked.values())
        asked = reduce(or_, (bitmap for its, bitmap in self._asked.values() if its == page))
        # A random order keeps two servers from sending the same packet at the same time.
        places = [place for place in range(asked.bit_length()) if asked >> place & 1]
        place = places[self._rng.integers(len(places))]
        self._strike(page, place)
        if self._at_cap:
            self._asked.clear()
        self._hold_request()
        self.serve_s = self._me.time_s + self._me.slot_s + self._gap_s()
        return self._me.send(xor=[self._pages[page][place]])

    def hear(self, message: Received) -> None:
        was_asking = self._need().deficit > 0
        if message.batch is None or message.coefficients is None:
            self._hear_advertisement(message.sender, _Advertisement.unpack(message.note))
        else:
            self._hear_packet(message, message.batch, int(message.coefficients.argmax()))
        # A helper has heard of a need, or a device that had given up has heard news.
        if not was_asking and self._need().deficit:
            self.timer.reset()

    def _hear_packet(self, message: Received, page: int, place: int) -> None:
        self._strike(page, place)
        self._tries.pop(message.sender, None)
        self._patience.hear_data(message.sender, page, message.innovative)
        if page <= self._page:
            self._hold_request()
        if message.innovative:
            self._held[page] |= 1 << place
            self._turn_pages()
            self.timer.reset()

    def _hear_advertisement(self, sender: int, heard: _Advertisement) -> None:
        self._neighbours.hear(sender, heard.need)
        self._patience.hear_need(sender, heard.need)
        self._offers[sender] = heard
        page = heard.need.batch
        useful = self._held[page] & ~heard.bitmap if heard.need.deficit else 0
        earlier = self._asked.pop(sender, None)
        if earlier and earlier[0] == page and heard.server is None and earlier[1] & useful:
            self._asked[sender] = (page, earlier[1] & useful)
        elif useful and heard.server == self._me.position:
            self._asked[sender] = (page, useful)
            self.serve_s = min(self.serve_s, self._me.time_s + self._gap_s())
        elif useful and heard.server is None:
            self.timer.reset()
        elif heard.bitmap == self._bitmap and heard.need == self._need() and not heard.at_cap:
            self.timer.consistent += 1
        overheard_request = heard.server is not None and page <= self._page
        if overheard_request or self.request_s == math.inf:
            self._hold_request()

    def _need(self) -> Need:
        need = Need() if self._patience.is_over else self._neighbours.own_need()
        return Need(self._page, need.deficit, need.hops)

    def _advertisement(self, server: int | None = None) -> _Advertisement:
        return _Advertisement(self._need(), self._at_cap, server, self._bitmap)

    @property
    def _bitmap(self) -> int:
        return self._held[self._page] if self._page < len(self._pages) else 0

    @property
    def _at_cap(self) -> bool:
        return self._me.sent + 1 > self._me.cap

    def _turn_pages(self) -> None:
        pages = self._pages
        while self._page < len(pages) and self._bitmap.bit_count() == len(pages[self._page]):
            self._page += 1

    def _news_in(self, offer: _Advertisement) -> int:
        """How many packets a neighbour has that this device lacks of its page."""
        if offer.need.batch > self._page:
            return self._me.lacking_in(self._page)
        return (offer.bitmap & ~self._bitmap).bit_count() if offer.need.batch == self._page else 0

    def _chance(self, server: int) -> float:
        """The chance to ask a server when a request is due. Waiting may bring a better one."""
        weight = self._neighbours.link_weight(server)
        return weight * _AT_CAP if self._offers[server].at_cap else weight

    def _merit(self, server: int) -> tuple[float, int]:
        """How likely a server is to answer, and then how much it has to give."""
        drops = self._tries.get(server, 0) // _TRIES_PER_DROP
        return self._chance(server) / (1 + drops), self._news_in(self._offers[server])

    def _is_starved(self, user: int) -> bool:
        request = self._neighbours.requests_by_user().get(user)
        longest_s = _STARVED * self._neighbours.pause_s
        return request is not None and request.heard_s - request.since_s > longest_s

    def _strike(self, page: int, place: int) -> None:
        """Take a packet off the list of those to send."""
        for user, (its_page, bitmap) in list(self._asked.items()):
            if its_page == page:
                del self._asked[user]
                if rest := bitmap & ~(1 << place):
                    self._asked[user] = (page, rest)

    def _hold_request(self) -> None:
        # A server that is only resting must not seem to have finished.
        silence_s = _SILENCE * (self._neighbours.pause_s + rest_s(self._me))
        self.request_s = self._me.time_s + self._rng.uniform(silence_s, 2 * silence_s)

    def _gap_s(self) -> float:
        return self._rng.exponential(_GAP * self._neighbours.short_pause_s)


def _to_bitmap(marked: np.ndarray) -> int:
    return int.from_bytes(np.packbits(marked, bitorder="little").tobytes(), "little")
