"""The schemes that optimal rates are measured against. Both send whole packets."""

from fractions import Fraction

import numpy as np

from ccde_sim.allocation.decomposition import Objective, decompose
from ccde_sim.allocation.engine import Bounds
from ccde_sim.allocation.flow_engine import FlowEngine
from ccde_sim.allocation.region import RateRegion
from ccde_sim.coding.code import Code, Generation, code_from_rows
from ccde_sim.coding.construction import require_room
from ccde_sim.coding.decoder import Knowledge
from ccde_sim.coding.field import get_field
from ccde_sim.coding.holdings import coding_field_bits, holdings_of
from ccde_sim.core.errors import InputError
from ccde_sim.core.seeds import Seed, to_rng
from ccde_sim.sources.packet import PacketSource


def uncoded(region: RateRegion, field_bits: int | None = None) -> Code:
    """Each packet that someone lacks is sent once, spread as evenly as can be over its holders."""
    source = region.source
    if not isinstance(source, PacketSource):
        raise InputError("the policy uncoded sends plain packets, so it needs a packet source")
    field = get_field(coding_field_bits(source, field_bits))
    wanted = np.flatnonzero(~source.matrix.all(axis=0))
    require_room(source, 1, len(wanted), 1, field.bits)
    senders = _spread(source.matrix[:, wanted]) if len(wanted) else wanted
    rows = np.zeros((len(wanted), len(source.packets)), field.dtype)
    rows[np.arange(len(wanted)), wanted] = 1
    return code_from_rows(region, "uncoded", field, [Generation(1, senders, rows)])


def _spread(matrix: np.ndarray) -> np.ndarray:
    """A holder for each packet, such that the loads are lex-optimal."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    users, packets = matrix.shape
    # With no slack, the region's vectors are exactly the loads of such assignments.
    engine, everyone = FlowEngine(PacketSource.from_matrix(matrix)), tuple(range(users))
    objective = Objective.of([Fraction(1)] * users, None, 1)
    loads = decompose(engine, Bounds(1, 0), objective, True, everyone, packets)
    slots = np.arange(users).repeat([int(loads[user]) for user in everyone])
    return slots[maximum_bipartite_matching(csr_matrix(matrix)[slots], perm_type="row")]


def randomized(region: RateRegion, field_bits: int | None = None, seed: Seed = 0) -> Code:
    """The user of highest rank sends a random combination, and so on until all can decode.

    Ties are drawn at random. Mixing in what everyone has heard would change nobody's rank, so
    the sender combines only its own packets.
    """
    source, rng = region.source, to_rng(seed)
    field = get_field(coding_field_bits(source, field_bits))
    require_room(source, 1, int(source.total_entropy), len(source.users), field.bits)
    holdings = holdings_of(source, field, 1)
    senders, rows = [], [holdings[0].random_rows(rng, 0)]
    knowledge = [Knowledge(holding, rows[0]) for holding in holdings]
    while (short := np.array([user.lacking for user in knowledge])).any():
        senders.append(rng.choice(np.flatnonzero(short == short.min())))
        rows.append(holdings[senders[-1]].random_rows(rng, 1))
        for user in knowledge:
            user.hear(rows[-1])
    generation = Generation(1, np.array(senders, np.int64), np.concatenate(rows))
    return code_from_rows(region, "randomized", field, [generation])
