"""Separation by flow: a user gets a flow of one file just if no cut that holds it is violated.

The flow runs in a `Graph`, from the packets, whose supply is unlimited. A sender's flows to a set
of receivers are at most rate·(1 − Π loss). With its flows sorted by amount / strength, only the
prefixes of that order can be tight, so no other set is ever checked.

A search goes breadth-first from the sink, to nodes with flow in excess. A node that needs more
can get it along three kinds of arc. Each raises one link's flow, lowers one, or both:

- *spare*: a sender raises its flow to the node, and then needs more itself;
- *diverting*: a sender moves flow to the node from another receiver, which then needs more;
- *cancelling*: the node lowers its own flow to a receiver, which then needs more.

Arcs with room for less than ε are ignored, and ε shrinks when no path is left. A sink that is done
is merged into the source, since all its cuts are checked. All other flows stay for the next sink.
"""

from typing import NamedTuple

import numpy as np

from ccde_sim.allocation.lp import graph as graph_module
from ccde_sim.allocation.lp.graph import Graph, only_from
from ccde_sim.core.jit import kernel, step, subroutine
from ccde_sim.core.progress import Progress

_NO_LINK = -1
# ε starts at this share of a link's mean capacity, and shrinks by the same factor.
_SHRINK = 0.05
# ε is at most this share of what the sink lacks. An excess below this share of ε is ignored.
_SMALL_SHARE = 0.01
_LEAST_EPSILON = 1e-14
# Compiled code cannot be interrupted, so it gets this many sinks at a time.
_SINKS_A_CALL = 32
# The counters of a search: the length of its queue, and how often it has pushed flow.
_QUEUED, _PUSHES = range(2)
# In ordering the sinks, this is added to both factors, so that neither decides alone by being 0.
_TIE_BREAK = 1e-9
# There, rates count as at most this many files, so that their sums stay finite.
_LARGEST_RATE = 1e9


class _Flow(NamedTuple):
    """Each comment names the index, then the content."""

    rate: np.ndarray  # node: what it sends
    excess: np.ndarray  # node: what it gets and does not pass on. Infinite in the source
    amount: np.ndarray  # link: its flow
    carrying: np.ndarray  # place: each sender's links with flow, by falling amount / strength
    start: np.ndarray  # node: its first place in `carrying`
    end: np.ndarray  # node: the place after its last


class _Search(NamedTuple):
    """A tree of arcs that lead to the sink. Each comment names the index, then the content."""

    queue: np.ndarray  # the users reached, the sink first
    reached: np.ndarray  # node: whether it is in the queue
    parent: np.ndarray  # node: the user that its arc feeds
    raised: np.ndarray  # node: the link whose flow its arc raises, if any
    lowered: np.ndarray  # node: the link whose flow its arc lowers, if any
    room: np.ndarray  # node: what its arc can still carry
    choices: np.ndarray  # the links that the arcs being tried would lower
    counters: np.ndarray  # see _QUEUED and _PUSHES


def best_fed_first(loss: np.ndarray, rates: np.ndarray, held: np.ndarray) -> np.ndarray:
    """An order of sinks. Next is always the one that the earlier ones feed best.

    That keeps paths short. Large senders are preferred, because merging them feeds the most.
    """
    fed, weights = held + _TIE_BREAK, rates + _TIE_BREAK
    order = np.empty(len(rates), np.int64)
    for place in range(len(order)):
        order[place] = user = (fed * weights).argmax()
        fed[user] = -np.inf
        if rates[user]:
            fed += min(rates[user], _LARGEST_RATE) * (1 - loss[user])
    return order


def violated(
    graph: Graph, rates: np.ndarray, sinks: np.ndarray, noise: float, progress: Progress
) -> np.ndarray:
    """A violated cut for each of the `sinks` that gets less than 1 − `noise`."""
    graph = only_from(graph, rates > 0)
    users, nodes, links = len(graph.first) - 1, len(rates), len(graph.sender)
    degrees = np.bincount(graph.sender, minlength=nodes)
    start = degrees.cumsum() - degrees
    excess = np.where(np.arange(nodes) < users, 0, np.inf)
    flow = _Flow(rates, excess, np.zeros(links), np.empty(links, np.int64), start, start.copy())
    queue, parent, raised, lowered, choices = np.zeros((5, nodes + 1), np.int64)
    reached, room, counters = np.zeros(nodes, bool), np.zeros(nodes), np.zeros(2, np.int64)
    search = _Search(queue, reached, parent, raised, lowered, room, choices, counters)
    cuts = np.zeros((len(sinks), users), bool)
    for done in range(0, len(sinks), _SINKS_A_CALL):
        progress.tell(f"checking the cuts of user {done + 1:,} of {len(sinks):,}")
        some = slice(done, done + _SINKS_A_CALL)
        _serve(graph, flow, search, sinks[some], noise, cuts[some])
    return cuts[cuts.any(axis=1)]


@step
def _set_amount(graph: Graph, flow: _Flow, link: int, amount: float) -> None:
    """Change a link's flow, and keep its sender's links in order."""
    sender, carrying = graph.sender[link], flow.carrying
    start, end = flow.start[sender], flow.end[sender]
    place = start
    while place < end and carrying[place] != link:
        place += 1
    if place == end:
        end += 1
    flow.amount[link] = max(amount, 0.0)
    key = flow.amount[link] / graph.strength[link]
    while place > start:
        other = carrying[place - 1]
        if flow.amount[other] >= key * graph.strength[other]:
            break
        carrying[place], place = other, place - 1
    while place < end - 1:
        other = carrying[place + 1]
        if flow.amount[other] <= key * graph.strength[other]:
            break
        carrying[place], place = other, place + 1
    carrying[place] = link
    flow.end[sender] = end if amount > 0 else end - 1  # A link without flow has sunk to the end.


@step
def _room(graph: Graph, flow: _Flow, raised: int, lowered: int) -> float:
    """What an arc can carry: the least slack of the sets that hold `raised` but not `lowered`."""
    room = np.inf if lowered == _NO_LINK else flow.amount[lowered]
    # A lossless link can take over any flow of its sender.
    if raised == _NO_LINK or (lowered != _NO_LINK and graph.loss[raised] == 0):
        return room
    sender = graph.sender[raised]
    rate, loss, total = flow.rate[sender], graph.loss[raised], flow.amount[raised]
    room = min(room, rate * (1 - loss) - total)
    for place in range(flow.start[sender], flow.end[sender]):
        link = flow.carrying[place]
        if link != raised and link != lowered:
            loss, total = loss * graph.loss[link], total + flow.amount[link]
            room = min(room, rate * (1 - loss) - total)
    return room


@step
def _list_choices(
    graph: Graph, flow: _Flow, search: _Search, sender: int, raised: int, epsilon: float
) -> int:
    """List the links that `sender` could lower in order to raise a link, and count them.

    They are those of the smallest tight set with `raised`. If no set is tight, it need lower
    none. If it is to raise none, it can lower any.
    """
    count, rate, loss, total = 0, flow.rate[sender], 1.0, 0.0
    if raised != _NO_LINK:
        loss, total = graph.loss[raised], flow.amount[raised]
        if rate * (1 - loss) - total <= epsilon:
            return 0
    spare = raised != _NO_LINK and not search.reached[sender]
    if spare:
        search.choices[0], count = _NO_LINK, 1
    for place in range(flow.start[sender], flow.end[sender]):
        link = flow.carrying[place]
        if link == raised:
            continue
        if flow.amount[link] > epsilon and not search.reached[graph.receiver[link]]:
            search.choices[count], count = link, count + 1
        loss, total = loss * graph.loss[link], total + flow.amount[link]
        if raised != _NO_LINK and rate * (1 - loss) - total <= epsilon:
            if spare:
                search.choices[0], count = search.choices[count - 1], count - 1
            break
    return count


@step
def _is_open(search: _Search, user: int, epsilon: float) -> bool:
    """Whether each arc from a user to the sink still has room."""
    while user != search.queue[0]:
        if search.room[user] <= epsilon:
            return False
        user = search.parent[user]
    return True


@subroutine
def _push(graph: Graph, flow: _Flow, search: _Search, node: int) -> None:
    """Move a node's excess along the tree to the sink."""
    sink = search.queue[0]
    moved, on_path = min(flow.excess[node], 1 - flow.excess[sink]), node
    while on_path != sink:
        moved, on_path = min(moved, search.room[on_path]), search.parent[on_path]
    while node != sink:
        raised, lowered, parent = search.raised[node], search.lowered[node], search.parent[node]
        # Arcs of one sender share its capacity, so an earlier push may have taken this one's room.
        room = _room(graph, flow, raised, lowered)
        moved = max(0.0, min(moved, room))
        search.room[node] = room - moved
        if moved > 0:
            if lowered != _NO_LINK:
                _set_amount(graph, flow, lowered, flow.amount[lowered] - moved)
            if raised != _NO_LINK:
                _set_amount(graph, flow, raised, flow.amount[raised] + moved)
            flow.excess[node] -= moved
            flow.excess[parent] += moved
        node = parent
    search.counters[_PUSHES] += 1


@step
def _expand(
    graph: Graph, flow: _Flow, search: _Search, user: int, epsilon: float, enough: float
) -> None:
    """Follow the arcs that can feed `user`, until its path closes or the sink has enough."""
    last = graph.first[user + 1]
    for link in range(graph.first[user], last + 1):
        # After the spare and diverting arcs of each link come the user's own cancelling arcs.
        sender, raised = (graph.sender[link], link) if link < last else (user, _NO_LINK)
        for choice in range(_list_choices(graph, flow, search, sender, raised, epsilon)):
            lowered = search.choices[choice]
            node = sender if lowered == _NO_LINK else graph.receiver[lowered]
            room = _room(graph, flow, raised, lowered)
            if room <= epsilon:
                continue
            search.parent[node], search.room[node] = user, room
            search.raised[node], search.lowered[node] = raised, lowered
            if flow.excess[node] > _SMALL_SHARE * epsilon:
                _push(graph, flow, search, node)
                if flow.excess[search.queue[0]] >= enough or not _is_open(search, user, epsilon):
                    return
            if search.room[node] > epsilon and flow.excess[node] < np.inf:
                search.reached[node] = True
                search.queue[search.counters[_QUEUED]] = node
                search.counters[_QUEUED] += 1


@subroutine
def _augment(
    graph: Graph, flow: _Flow, search: _Search, sink: int, epsilon: float, enough: float
) -> bool:
    """Search once from the sink, pushing each excess that is found. Say whether there was any."""
    for place in range(search.counters[_QUEUED]):
        search.reached[search.queue[place]] = False
    search.queue[0], search.reached[sink] = sink, True
    search.counters[_QUEUED], search.counters[_PUSHES] = 1, 0
    place = 0
    while place < search.counters[_QUEUED] and flow.excess[sink] < enough:
        if _is_open(search, search.queue[place], epsilon):
            _expand(graph, flow, search, search.queue[place], epsilon, enough)
        place += 1
    return search.counters[_PUSHES] > 0


@step
def _value(graph: Graph, flow: _Flow, search: _Search, loss: np.ndarray) -> float:
    """The value of the cut that the last search reached. `loss` is space for each node's loss."""
    for node in range(len(loss)):
        loss[node] = 1.0
    for place in range(search.counters[_QUEUED]):
        user = search.queue[place]
        for link in range(graph.first[user], graph.first[user + 1]):
            loss[graph.sender[link]] *= graph.loss[link]
    value = 0.0
    for node in range(len(loss)):
        if not search.reached[node]:
            value += flow.rate[node] * (1 - loss[node])
    return value


@step
def _falls_short(graph: Graph, flow: _Flow, search: _Search, sink: int, noise: float) -> bool:
    """Feed the sink. If it cannot get enough, the last search has reached a violated cut."""
    from_source, from_users, count = 0.0, 0.0, 0
    for link in range(graph.first[sink], graph.first[sink + 1]):
        sender = graph.sender[link]
        capacity = flow.rate[sender] * (1 - graph.loss[link])
        if flow.excess[sender] == np.inf:
            from_source += capacity
        if sender < len(graph.first) - 1:
            from_users, count = from_users + capacity, count + 1
    if from_source >= 1 - noise:  # The source feeds it directly, so no flow need move.
        return False
    epsilon = _SHRINK * from_users / count if count else np.inf
    while flow.excess[sink] < 1 - noise:
        epsilon = max(min(epsilon, _SMALL_SHARE * (1 - flow.excess[sink])), _LEAST_EPSILON)
        if _augment(graph, flow, search, sink, epsilon, 1 - noise):
            continue
        # The search is over, so its `room` can be written on.
        value = _value(graph, flow, search, search.room)
        # No cut's value is below the flow, so this cut is then nearly the worst.
        if value - flow.excess[sink] < (1 - value) / 2 or epsilon == _LEAST_EPSILON:
            return value < 1 - noise / 2
        epsilon *= _SHRINK
    return False


@kernel(graph_module, allocates=False)
def _serve(
    graph: Graph, flow: _Flow, search: _Search, sinks: np.ndarray, noise: float, cuts: np.ndarray
) -> None:
    """Feed each sink, mark its cut if it has one, and merge it into the source."""
    for index in range(len(sinks)):
        sink = sinks[index]
        if _falls_short(graph, flow, search, sink, noise):
            for place in range(search.counters[_QUEUED]):
                cuts[index, search.queue[place]] = True
        # As part of the source it needs no flow, so its senders get theirs back.
        flow.excess[sink] = np.inf
        for link in range(graph.first[sink], graph.first[sink + 1]):
            if flow.amount[link] > 0:
                flow.excess[graph.sender[link]] += flow.amount[link]
                _set_amount(graph, flow, link, 0.0)
