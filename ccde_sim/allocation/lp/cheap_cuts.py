"""Cuts that cost little to find: those to start from, and violated ones near a known cut."""

import numpy as np

from ccde_sim.allocation.lp import cuts as cuts_module
from ccde_sim.allocation.lp import graph as graph_module
from ccde_sim.allocation.lp.cuts import LEAST_LOSS, RELATIVE_NOISE
from ccde_sim.allocation.lp.graph import Graph
from ccde_sim.core.jit import kernel, step

# A descent passes over all the users at most this many times.
_MOST_PASSES = 8
# A flip that gains less is rounding noise.
_LEAST_GAIN = 1e-13
# Compiled code cannot be interrupted, so it gets this many cuts at a time.
_CUTS_A_CALL = 64


def first(holders: np.ndarray, wants: np.ndarray) -> np.ndarray:
    """Each single user, and the non-holders of the rarest packets, up to as many as users."""
    users = len(wants)
    rarest = holders[holders.sum(axis=1).argsort(kind="stable")[:users]]
    sets = np.concatenate([np.eye(users, dtype=bool), ~rarest])
    return sets[sets @ wants]


def near(graph: Graph, rates: np.ndarray, wants: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """From each cut, flip single users while its value falls. Return those that end violated."""
    # A tiny rate for everyone breaks ties towards cuts with few senders, which say the most.
    raised = rates.copy()
    raised[: len(wants)] += RELATIVE_NOISE / 4 / len(wants)
    cuts, values = cuts.copy(), np.empty(len(cuts))
    for start in range(0, len(cuts), _CUTS_A_CALL):
        some = slice(start, start + _CUTS_A_CALL)
        _descend(graph, raised, wants, cuts[some], values[some])
    worst_first = values.argsort(kind="stable")
    return cuts[worst_first[values[worst_first] < 1 - RELATIVE_NOISE]]


@step
def _gain(graph: Graph, user: int, inside: bool, own: float, unheard: np.ndarray) -> float:
    """How much a cut's value falls if `user` changes sides. If it rises, a number up to 0.

    `own` is what the cut hears from `user` while that is outside.
    """
    links = range(graph.first[user], graph.first[user + 1])
    if inside:
        gain = -own
        for link in links:
            if unheard[graph.sender[link]] > 0:
                gain += unheard[graph.sender[link]] * (1 / max(graph.loss[link], LEAST_LOSS) - 1)
        return gain
    gain = own
    for link in links:
        if gain <= 0:
            break
        gain -= unheard[graph.sender[link]] * (1 - graph.loss[link])
    return gain


@kernel(cuts_module, graph_module)
def _descend(
    graph: Graph, rates: np.ndarray, wants: np.ndarray, cuts: np.ndarray, values: np.ndarray
) -> None:
    """Replace each cut by a local minimum of the value, and write that into `values`."""
    users, nodes = len(wants), len(rates)
    for index in range(len(cuts)):
        inside = cuts[index]
        # For each node: its links' total strength into the cut, and, if it is outside, the part
        # of its rate that the cut does not hear.
        strength, unheard = np.zeros(nodes), np.zeros(nodes)
        size = wanting = 0
        for user in range(users):
            if inside[user]:
                size, wanting = size + 1, wanting + wants[user]
                for link in range(graph.first[user], graph.first[user + 1]):
                    strength[graph.sender[link]] += graph.strength[link]
        for node in range(nodes):
            if node >= users or not inside[node]:
                unheard[node] = rates[node] * np.exp(-strength[node])

        for _ in range(_MOST_PASSES):
            flipped = False
            for user in range(users):
                # A cut keeps a user that wants the file, and leaves someone outside.
                if (wants[user] and wanting == 1) if inside[user] else size == users - 1:
                    continue
                own = -rates[user] * np.expm1(-strength[user])
                if _gain(graph, user, inside[user], own, unheard) <= _LEAST_GAIN:
                    continue
                flipped, sign = True, -1 if inside[user] else 1
                inside[user] = sign > 0
                size, wanting = size + sign, wanting + sign * wants[user]
                unheard[user] = 0.0 if inside[user] else rates[user] - own
                for link in range(graph.first[user], graph.first[user + 1]):
                    node = graph.sender[link]
                    strength[node] = max(0.0, strength[node] + sign * graph.strength[link])
                    if node >= users or not inside[node]:
                        unheard[node] = rates[node] * np.exp(-strength[node])
            if not flipped:
                break

        values[index] = 0.0
        for node in range(nodes):
            if node >= users or not inside[node]:
                values[index] += rates[node] - unheard[node]
