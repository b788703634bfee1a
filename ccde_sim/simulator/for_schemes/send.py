"""What a scheme yields: Sends, or a whole round as a Block."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

SEED_COUNT = 2**32


@dataclass(frozen=True, slots=True, eq=False)
class Send:
    """One message that a scheme asks for.

    By default it is a random combination of all that the sender knows when its turn comes.

    Attributes:
        sender: The position of the user that sends it.
        xor: The positions of packets to add up, in place of a random combination.
        coefficients: A factor for each packet, in place of a random combination.
        instant: Whether receivers drop the message unless they can decode it at once.
        seed: The seed of a random combination, below 2^32. By default one is drawn. With a
            seed, the sender combines only what it knew when the round began.
        generations: The generation of each chunk, as `net.forecast()` sets them. By default the
            message holds a whole packet's worth.

    Examples:
        >>> import ccde_sim as ccde
        >>> def one_xor(net):
        ...     yield ccde.Send(0, xor=[0, 1])
        >>> source = ccde.PacketSource({"relay": ["a", "b"], "left": ["a"], "right": ["b"]})
        >>> ccde.simulate(one_xor, source=source).omniscient
        True
    """

    sender: int
    xor: Any = None
    coefficients: Any = None
    instant: bool = False
    seed: int | None = None
    generations: np.ndarray | None = None


class Block(NamedTuple):
    """A whole round as arrays, which a scheme can yield in place of Sends.

    Consecutive chunks of one sender share messages, up to a packet's worth each. As a scheme's
    first round, a Block is a plan that all users know, so its messages need not name their
    coefficients.

    Attributes:
        senders: The position of each chunk's sender.
        coefficients: A row for each chunk, with a factor for each chunk of its generation.
        generations: Each chunk's generation. By default all are in the first.

    Examples:
        >>> import ccde_sim as ccde
        >>> def swap(net):
        ...     yield ccde.Block(np.array([0, 1]), np.array([[1, 0], [0, 1]]))
        >>> ccde.simulate(swap, source=ccde.PacketSource({"a": [1], "b": [2]})).sent_rate
        2.0
    """

    senders: np.ndarray
    coefficients: np.ndarray
    generations: np.ndarray | None = None


class Bundle(NamedTuple):
    """A Block in which equal generations are listed only once.

    A chunk of generation g with c `copies` stands for the same row in generations g to g + c − 1.
    Those generations must be equal in all their chunks, and no message may end among copies.
    """

    block: Block
    copies: np.ndarray
