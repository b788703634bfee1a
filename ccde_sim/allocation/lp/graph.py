"""A network and its packets as one graph, in arrays that compiled code can read.

The nodes are the users, and then the packets. A packet is a sender with a lossless link to each
of its holders, and its rate is its share of the file. What a cut hears in this graph is its
*value*. That includes what it holds, so a cut is met if its value is at least 1.
"""

from typing import NamedTuple

import numpy as np

from ccde_sim.allocation.lp.cuts import LEAST_LOSS


class Graph(NamedTuple):
    """Links, sorted by receiver and then by loss. Comments name the index, then the content."""

    first: np.ndarray  # user: the first link into it. One more entry ends the last user's links
    sender: np.ndarray  # link: a user or a packet
    receiver: np.ndarray  # link: a user
    loss: np.ndarray  # link: below 1
    strength: np.ndarray  # link: −log(loss)


def graph_of(loss: np.ndarray, holders: np.ndarray) -> Graph:
    """The graph of these links, and of packets with a row of `holders` each."""
    loss_into = np.concatenate([loss, ~holders]).T.copy()
    np.fill_diagonal(loss_into, 1)
    receiver, sender = np.nonzero(loss_into < 1)
    losses = loss_into[receiver, sender]
    order = np.lexsort((losses, receiver))
    sender, receiver = sender[order].astype(np.int32), receiver[order].astype(np.int32)
    first = np.searchsorted(receiver, np.arange(len(loss) + 1))
    strength = -np.log(np.maximum(losses[order], LEAST_LOSS))
    return Graph(first, sender, receiver, losses[order], strength)


def only_from(graph: Graph, senders: np.ndarray) -> Graph:
    """The graph without the links of the nodes that are not marked in `senders`."""
    kept = np.flatnonzero(senders[graph.sender])
    return Graph(np.searchsorted(kept, graph.first), *(column[kept] for column in graph[1:]))
