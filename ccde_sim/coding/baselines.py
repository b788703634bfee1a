"""The baselines' codes: what `uncoded` and `randomized` send if nothing is lost."""

from fractions import Fraction

import numpy as np

from ccde_sim.allocation.exact.decomposition import Objective, decompose
from ccde_sim.allocation.exact.engine import Bounds
from ccde_sim.allocation.exact.flow_engine import FlowEngine
from ccde_sim.allocation.network_region import Region, paper_region
from ccde_sim.coding.batches import BatchChoice, whole_or_dealt
from ccde_sim.coding.code import Code, CodedBatch, Generation, code_from_rows
from ccde_sim.coding.decoders import Decoders
from ccde_sim.coding.field import get_field
from ccde_sim.coding.holdings import coding_field_bits, holdings_of
from ccde_sim.coding.memory import require_code_memory
from ccde_sim.core.errors import InputError
from ccde_sim.core.seeds import Seed, to_rng
from ccde_sim.sources.packet import PacketSource


def uncoded(region: Region, field_bits: int | None = None, batch: BatchChoice = "auto") -> Code:
    """Send each packet that someone lacks once, spread as evenly as possible over its holders.

    The senders minimize Σ rᵢ², where rᵢ is the number of packets that user i sends.

    Args:
        region: The rate region of a packet source. Its sum-rate plays no part.
        field_bits: The q of GF(2^q), 8 by default.
        batch: Packets a batch, "auto" or "none", as in `quantize`.

    Returns:
        A code whose every row is one plain packet.

    Examples:
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"))
        >>> ccde.uncoded(region).chunks
        (2, 2, 2)
    """
    region = paper_region(region, "the code of uncoded")
    source = region.source
    if not isinstance(source, PacketSource):
        raise InputError("the policy uncoded sends plain packets, so it needs a packet source")
    field = get_field(coding_field_bits(source, field_bits))
    wanted = np.asarray(~source.matrix.all(axis=0))
    senders = np.zeros(len(wanted), np.int64)
    if wanted.any():
        senders[wanted] = _fairest_senders(source.matrix[:, wanted])
    batches = []
    for packets in whole_or_dealt(source, batch):
        sent = np.flatnonzero(wanted[packets])
        users, size = len(source.users), len(packets)
        require_code_memory(users, size, 0, len(sent), distinct=1, field_bits=field.bits)
        rows = np.zeros((len(sent), size), field.dtype)
        rows[np.arange(len(sent)), sent] = 1
        batches.append(CodedBatch(packets, (Generation(1, senders[packets[sent]], rows),)))
    return code_from_rows(region, "uncoded", field, batches, scheme="uncoded")


def _fairest_senders(matrix: np.ndarray) -> np.ndarray:
    """A holder for each packet, such that the loads are lex-optimal."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    users, packets = matrix.shape
    # With no slack, the region's vectors are exactly the loads of such assignments.
    engine = FlowEngine(PacketSource.from_matrix(matrix))
    everyone = tuple(range(users))
    objective = Objective.of([Fraction(1)] * users, None, 1)
    loads = decompose(engine, Bounds(1, 0), objective, True, everyone, packets)
    # Each user gets as many turns as its load, and each packet is matched to a holder's turn.
    turns = np.arange(users).repeat([int(loads[user]) for user in everyone])
    return turns[maximum_bipartite_matching(csr_matrix(matrix)[turns], perm_type="row")]


def randomized(
    region: Region, field_bits: int | None = None, seed: Seed = 0, batch: BatchChoice = "auto"
) -> Code:
    """Let the user of highest rank send a random combination, until all users can decode.

    Ties are drawn at random. Mixing in what everyone has heard would change nobody's rank, so
    the sender combines only its own packets.

    Args:
        region: The rate region of a packet or linear source. Its sum-rate plays no part.
        field_bits: The q of GF(2^q): by default 8, or that of a linear source's own field.
        seed: Draws the ties and the coefficients.
        batch: Packets a batch, "auto" or "none", as in `quantize`.

    Returns:
        A code of whole packets that gives every user full rank.

    Examples:
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"))
        >>> sum(ccde.randomized(region).chunks)
        4
    """
    region = paper_region(region, "the code of randomized")
    source = region.source
    rng = to_rng(seed)
    field = get_field(coding_field_bits(source, field_bits))
    batches = []
    for packets in whole_or_dealt(source, batch):
        size = len(packets)
        # The rows exist twice while they are joined.
        require_code_memory(len(source.users), size, size, size, distinct=2, field_bits=field.bits)
        start = Decoders(field, holdings_of(source, field, packets))
        batches.append(CodedBatch(packets, (_highest_rank_first(start, rng),)))
    return code_from_rows(region, "randomized", field, batches, scheme="randomized")


def _highest_rank_first(start: Decoders, rng: np.random.Generator) -> Generation:
    decoders = start.without_payloads()
    senders = []
    rows = [np.zeros((0, start.columns), start.field.dtype)]
    while decoders.rank_deficit.any():
        deficit = decoders.rank_deficit[0]
        sender = rng.choice(np.flatnonzero(deficit == deficit.min()))
        row = start.random_rows(np.array([sender]), rng)
        decoders.broadcast_rows(row)
        senders.append(sender)
        rows.append(row)
    return Generation(1, np.array(senders, np.int64), np.concatenate(rows))
