"""The planned code: its chunks in one round, and then repairs until all have the file."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from ccde_sim.coding.code import Code, CodedBatch
from ccde_sim.schemes.catalogue import scheme_named
from ccde_sim.schemes.coded import coded_rounds
from ccde_sim.schemes.repair import repair_rule
from ccde_sim.simulator.for_schemes.net import Net
from ccde_sim.simulator.for_schemes.send import Block, Bundle
from ccde_sim.simulator.for_schemes.turns import overlapping_order


def planned(
    net: Net, rng: np.random.Generator, code: Code, repair: str, weights: Sequence[Fraction] | None
) -> Iterator[Any]:
    """Send the code's chunks for this batch, and then repair what was lost.

    Args:
        net: The network.
        rng: The source of the repairs' seeds.
        code: The code to send.
        repair: The name of a repair rule. Under "own", a baseline's code is repaired by the scheme
            that made it. A baseline's plain packets are repaired that way under every rule.
        weights: The users' weights for the rule "even", if the allocation has none.
    """
    yield _in_turns(code.batches[net.batch], len(net.users), net.conflicts if net.reuse else None)
    if code.scheme and (repair == "own" or code.plain):
        yield from scheme_named(code.scheme)(net, rng, in_rounds=True)
    else:
        yield from coded_rounds(net, rng, repair_rule(net, code, repair, weights), in_rounds=True)


def _in_turns(batch: CodedBatch, users: int, conflicts: np.ndarray | None = None) -> Bundle:
    """A batch's chunks in the order in which they are sent.

    Senders take turns, with a message of up to `batch.split` chunks each. A sender goes through
    its first chunk of every generation, then its second, and so on. Given `conflicts`, the messages
    are ordered so that they overlap well.

    A group of equal generations is listed once, with a number of copies. No message may end among
    copies, so groups are divided until none does.
    """
    generations, split = batch.generations, batch.split
    group_starts = [0]
    group_starts += [number for number, (a, b) in enumerate(pairwise(generations), 1) if a is not b]
    while True:
        # These arrays have an entry for each chunk of each group's first generation.
        listed = [generations[start] for start in group_starts]
        senders = np.concatenate([generation.senders for generation in listed])
        groups = [
            (start, end - start) for start, end in pairwise([*group_starts, len(generations)])
        ]
        chunk_counts = [len(generation.senders) for generation in listed]
        starts, copies = np.array(groups).repeat(chunk_counts, axis=0).T

        place_in_generation = _count_earlier_equals(starts * users + senders)
        by_sender = np.lexsort((place_in_generation, senders))
        if len(listed) == len(generations):  # The usual case, with no copies, is quicker.
            in_order = senders[by_sender]
            turns = (np.arange(len(in_order)) - in_order.searchsorted(in_order)) // split
            break
        chunks_before = _sum_earlier_equals(senders[by_sender], copies[by_sender])
        turns, filled = np.divmod(chunks_before, split)
        overflowing = (filled + copies[by_sender] > split).nonzero()[0]
        if not len(overflowing):
            break
        new_starts = starts[by_sender[overflowing]] + split - filled[overflowing]
        group_starts = sorted({*group_starts, *new_starts.tolist()})
    if conflicts is not None:
        turns = _overlapping_turns(senders[by_sender], turns, conflicts)
    order = by_sender[turns.argsort(kind="stable")]
    rows = np.concatenate([generation.coefficients for generation in listed])
    return Bundle(Block(senders[order], rows.take(order, axis=0), starts[order]), copies[order])


def _overlapping_turns(senders: np.ndarray, turns: np.ndarray, conflicts: np.ndarray) -> np.ndarray:
    """For each chunk, its message's place in the round. A message is a sender's own turn."""
    users = len(conflicts)
    messages, message_of_chunk = np.unique(turns * users + senders, return_inverse=True)
    order = overlapping_order((messages % users).tolist(), conflicts)
    return np.argsort(order)[message_of_chunk]


def _count_earlier_equals(keys: np.ndarray) -> np.ndarray:
    """For each key, how often it has come before."""
    order = keys.argsort(kind="stable")
    ordered = keys[order]
    counts = np.empty_like(keys)
    counts[order] = np.arange(len(keys)) - ordered.searchsorted(ordered)
    return counts


def _sum_earlier_equals(keys: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """For sorted keys: the sum of the earlier amounts with the same key."""
    before = amounts.cumsum() - amounts
    return before - before[keys.searchsorted(keys)]
