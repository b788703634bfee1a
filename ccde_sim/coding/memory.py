"""The estimates of memory for codes, decoders, payloads and devices.

This loads no kernels, so work that is too large can be refused before any of it starts.
A *cell* is one coefficient, and a decoder's *unknowns* are the columns that its user lacks.
"""

from ccde_sim.coding.chunks import Cutting
from ccde_sim.core import limits
from ccde_sim.sources.linear import LinearSource
from ccde_sim.sources.source import Source

# The kernels pad a row to whole vectors of this many symbols.
_ROW_PADDING = 64
# Drawing, checking and repairing a generation takes about this many more copies of its rows.
_WORKING_COPIES = 4
# A decoder's order, status and pivot of a column.
_INDEX_BYTES = 16
# Generations are drawn and checked in groups whose decoders have about this many cells.
_CELLS_PER_GROUP = 2**28
# A device's radio, battery, process and random stream.
_DEVICE_BYTES = 20_000
# What is kept for each link, as measured. `agreed` may go on as `local`.
_LINK_BYTES = {"gossip": 150, "trickle": 350, "local": 350, "agreed": 350}
# The tables of any other protocol are unknown, so only the simulator's log is counted.
_LEAST_LINK_BYTES = 60


def symbol_bytes(field_bits: int) -> int:
    """The bytes in which an element of GF(2^field_bits) is stored."""
    return 1 if field_bits <= 8 else 2


def most_unknowns(source: Source) -> int:
    """The most packets that any user must solve for. A linear source's users solve for all."""
    held = 0 if isinstance(source, LinearSource) else min(source.user_entropies)
    return int(source.total_entropy - held)


def code_bytes(
    users: int, columns: int, unknowns: int, rows: int, distinct: int, field_bits: int
) -> int:
    """The memory to keep `distinct` generations of `rows` × `columns`, and to check one.

    Only one generation's decoders must fit, since many of them can go to a temporary file.
    """
    code_cells = (distinct + _WORKING_COPIES) * rows * max(columns, _ROW_PADDING)
    decoder_cells = users * unknowns * (unknowns + _ROW_PADDING)
    return (code_cells + decoder_cells) * symbol_bytes(field_bits) + _INDEX_BYTES * users * columns


def payload_bytes(cutting: Cutting, users: int, packets: int, batch: int) -> int:
    """The memory for a file of `packets`, its logs, and the payloads of a `batch` of packets.

    The decoders' padding and coefficients are left out, since they can go to a temporary file.
    """
    copies = users + 8  # One for each user, and those made in cutting, sending and joining.
    per_chunk = copies * (cutting.width * symbol_bytes(cutting.bits) + 8) + 1024
    log_per_packet = 60 * users + 1000
    per_packet = 2 * cutting.packet_bytes + log_per_packet
    return batch * cutting.split * per_chunk + packets * per_packet


def devices_bytes(protocol: str, users: int, links: int) -> int:
    """The memory for devices that run the `protocol` of this name, over so many one-way `links`.

    It allows for a few messages from each user. The log of a longer run takes more.
    """
    link_bytes = _LINK_BYTES.get(protocol, _LEAST_LINK_BYTES)
    loss_matrix = 8 * users**2
    return users * _DEVICE_BYTES + links * link_bytes + loss_matrix


def generations_per_group(users: int, columns: int) -> int:
    """How many generations `build_code` draws and checks at once.

    The groups fix the order of the random draws, so another formula would give other codes.
    """
    return 1 + _CELLS_PER_GROUP // (users * (columns + _ROW_PADDING) ** 2)


def require_code_memory(
    users: int, columns: int, unknowns: int, rows: int, distinct: int, field_bits: int
) -> None:
    """Raise a `LimitError` if `code_bytes` is more than CCDE_MEMORY_GB."""
    limits.require_memory(
        code_bytes(users, columns, unknowns, rows, distinct, field_bits),
        f"a code of {rows:,} × {columns:,} coefficients a generation",
        "use split = 1, batches or fewer packets, or set simulate = false",
    )


def require_protocol_memory(
    protocol: str, cutting: Cutting, users: int, links: int, packets: int
) -> None:
    """Raise a `LimitError` if a protocol's payloads and devices take more than CCDE_MEMORY_GB."""
    # Unlike a scheme's, all of a protocol's batches are open at once.
    require_payload_memory(cutting, users, packets, packets)
    limits.require_memory(
        payload_bytes(cutting, users, packets, packets) + devices_bytes(protocol, users, links),
        f"running {protocol} on {users:,} users with {round(links / users):,} neighbours each",
        "use fewer users, or links with fewer neighbours",
    )


def require_payload_memory(cutting: Cutting, users: int, packets: int, batch: int) -> None:
    """Raise a `LimitError` if `payload_bytes` is more than CCDE_MEMORY_GB."""
    limits.require_memory(
        payload_bytes(cutting, users, packets, batch),
        f"sending {packets:,} packets of {cutting.packet_bytes:,} bytes at split {cutting.split}",
        "lower packet_bytes or the split, or set simulate = false",
    )
