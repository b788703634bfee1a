"""Building a code: draw it at random, check every receiver, and repair it row by row."""

from collections.abc import Sequence

import numpy as np

from ccde_sim.coding.code import Code, Generation
from ccde_sim.coding.decoder import innovative, lacking
from ccde_sim.coding.field import get_field
from ccde_sim.coding.generations import Counts
from ccde_sim.coding.holdings import Holding, coding_field_bits, holdings_of
from ccde_sim.coding.plan import Plan
from ccde_sim.coding.room import require_code_room
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.seeds import Seed, to_rng
from ccde_sim.sources.linear import LinearSource
from ccde_sim.sources.source import Source

_CANDIDATES = 128
# Redraws without progress before extra chunks are added. A large field always has a code.
_PATIENCE_SMALL_FIELD, _PATIENCE_LARGE_FIELD = 24, 10_000


def build_code(plan: Plan, field_bits: int | None = None, seed: Seed = 0) -> Code:
    """A checked linear code over GF(2^field_bits): by default 8, or a linear source's own field.

    With more field elements than users it has exactly the planned chunks. In a smaller field it
    may have `extra_chunks`.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Plan from ccde.quantize, got {shown(plan)}")
    source, split, rng = plan.source, plan.generation_split, to_rng(seed)
    field = get_field(coding_field_bits(source, field_bits))
    rows = sum(plan.chunks) * split // plan.split
    # One generation first: finding the distinct ones is itself slow for a code past the limit.
    require_room(source, split, rows, 1, field.bits)
    require_room(source, split, rows, len(plan.generations), field.bits)
    holdings = holdings_of(source, field, split)
    generations = []
    for counts, copies in plan.generations.items():
        generations += [Generation(split, *_search(holdings, counts, rng))] * copies
    return Code(plan, field, holdings, tuple(generations))


def require_room(source: Source, split: int, rows: int, distinct: int, field_bits: int) -> None:
    """Refuse a code whose `distinct` generations, each of `rows` chunks, would not fit."""
    columns, linear = int(source.total_entropy) * split, isinstance(source, LinearSource)
    require_code_room(len(source.users), columns, rows, distinct, field_bits, linear)


def _search(
    holdings: Sequence[Holding], counts: Counts, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    senders = np.arange(len(counts)).repeat(counts)
    rows = _random_rows(holdings, senders, rng)
    short = np.array([lacking(holding, rows) for holding in holdings])
    large = holdings[0].field.order > len(holdings)
    stalled = 0
    while short.any() and stalled < (_PATIENCE_LARGE_FIELD if large else _PATIENCE_SMALL_FIELD):
        before = short.sum()
        row = _spare_row(holdings, senders, rows, rng.choice(short.nonzero()[0]), rng)
        # The old row competes too, and last, so that nothing is lost and ties move on.
        candidates = np.vstack([holdings[senders[row]].random_rows(rng, _CANDIDATES), rows[row]])
        best, short = _best(holdings, np.delete(rows, row, axis=0), candidates)
        rows[row] = candidates[best]
        stalled = 0 if short.sum() < before else stalled + 1
    while short.any():
        lightest = np.argsort(np.bincount(senders, minlength=len(counts)), kind="stable")
        offering = lightest.repeat(-(-4 * _CANDIDATES // len(counts)))
        candidates = _random_rows(holdings, offering, rng)
        best, after = _best(holdings, rows, candidates)
        if after.sum() < short.sum():
            senders, rows = np.append(senders, offering[best]), np.vstack([rows, candidates[best]])
            short = after
    return senders, rows


def _random_rows(
    holdings: Sequence[Holding], senders: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A uniformly random row from each of `senders`."""
    rows = holdings[0].field.random(rng, len(senders), holdings[0].columns)
    rows *= np.array([holding.is_known for holding in holdings]).take(senders, axis=0)
    for sender, holding in enumerate(holdings):
        if holding.mix is not None:
            own = senders == sender
            rows[own] = holding.rows(rows[own].take(holding.known, axis=1))
    return rows


def _spare_row(
    holdings: Sequence[Holding],
    senders: np.ndarray,
    rows: np.ndarray,
    receiver: int,
    rng: np.random.Generator,
) -> int:
    """A row that a receiver can do without, if possible from a sender that has news for it."""
    order = rng.permutation((senders != receiver).nonzero()[0])
    probes = _random_rows(holdings, senders[order], rng)
    heard = np.arange(2 * len(order)) < len(order)
    needed, helpful = innovative(
        holdings[receiver], np.vstack([rows[order], probes]), heard
    ).reshape(2, -1)
    return int(order[np.argmax(2 * ~needed + helpful)])


def _best(
    holdings: Sequence[Holding], rows: np.ndarray, candidates: np.ndarray
) -> tuple[int, np.ndarray]:
    """The first candidate that helps most receivers, and what each would then lack."""
    together = np.vstack([rows, candidates])
    heard = np.arange(len(together)) < len(rows)
    new = np.array([innovative(holding, together, heard) for holding in holdings])
    best = int(new[:, len(rows) :].sum(axis=0).argmax())
    unknowns = np.array([len(holding.missing) for holding in holdings])
    return best, unknowns - new[:, : len(rows)].sum(axis=1) - new[:, len(rows) + best]
