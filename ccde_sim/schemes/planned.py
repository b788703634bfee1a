"""The planned code: its chunks in one round, and then repairs until all have the file."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ccde_sim.coding.code import Code, CodedBatch
from ccde_sim.network.sends import Block
from ccde_sim.network.view import Net
from ccde_sim.schemes.catalogue import scheme_named
from ccde_sim.schemes.coded import Choice, View, coded_rounds, most_gain

# Whatever the rule, a repair comes from a sender with at least this share of the best gain.
_NEARLY_BEST = 0.75


def planned(
    net: Net, rng: np.random.Generator, code: Code, repair: str, weights: Sequence[Fraction] | None
) -> Iterator[Any]:
    """`repair` says who mends losses. A code of plain packets is always mended with plain ones."""
    batch = code.batches[net.batch]
    yield _in_turns(batch, len(net.users))
    if code.scheme and (repair == "own" or code.plain):
        yield from scheme_named(code.scheme)(net, rng, in_rounds=True)
    else:
        yield from coded_rounds(net, rng, _repairer(net, code, repair, weights), in_rounds=True)


def _repairer(net: Net, code: Code, repair: str, weights: Sequence[Fraction] | None) -> Choice:
    if repair == "fastest":
        return most_gain
    reluctance = _reluctance(code, repair, weights)

    delivery = 1 - np.where(np.eye(len(net.users)), 1, net.loss).min(axis=1)

    def most_willing(gain: np.ndarray, view: View) -> int:
        # The neediest users set the pace, and gain nothing from their own frames, so they rest.
        lacking = view.lacking
        worth, resting = gain, lacking == lacking.max()
        if repair == "own":  # These rules rest just one user, and overlook what the others lack.
            worth = (gain + delivery * lacking) * (gain > 0)
            resting = np.arange(len(gain)) == lacking.argmax()
        able = worth >= _NEARLY_BEST * worth.max()
        able = able & ~resting if (able & ~resting).any() else able
        return int(np.where(able, reluctance(view.sent), np.inf).argmin())

    return most_willing


def _reluctance(
    code: Code, repair: str, weights: Sequence[Fraction] | None
) -> Callable[[np.ndarray], np.ndarray]:
    """From what each user has sent, a number that is lowest for the one that should send next."""
    allocation = code.plan.allocation
    if repair == "own" and allocation.order is not None:
        turns = np.argsort(code.plan.source.positions(allocation.order))
        return lambda sent: turns
    shares: Sequence[Any] = allocation.rates
    offsets: Any = 0
    if repair == "even" or (repair == "own" and allocation.weights):
        shares = allocation.weights or weights or [1] * len(shares)
        offsets = np.array(allocation.offsets or 0, float)
    largest = max(shares) or 1
    scale = np.array([max(float(share / largest), 1e-100) for share in shares])
    return lambda sent: (sent + offsets + 0.5) / scale


def _in_turns(batch: CodedBatch, users: int) -> Block:
    """Senders take turns, and a message takes a chunk of each generation in turn."""
    senders = np.concatenate([generation.senders for generation in batch.generations])
    sizes = [len(generation.senders) for generation in batch.generations]
    generations = np.arange(len(sizes)).repeat(sizes)
    order = _occurrence(generations * users + senders).argsort(kind="stable")
    turns = _occurrence(senders[order]) // batch.split
    order = order[(turns * users + senders[order]).argsort(kind="stable")]
    rows = np.concatenate([generation.coefficients for generation in batch.generations])
    return Block(senders[order], rows.take(order, axis=0), generations[order])


def _occurrence(keys: np.ndarray) -> np.ndarray:
    """For each key, how often it has come before."""
    order, totals = keys.argsort(kind="stable"), np.bincount(keys)
    counts = np.empty_like(keys)
    counts[order] = np.arange(len(keys)) - (totals.cumsum() - totals).repeat(totals)
    return counts
