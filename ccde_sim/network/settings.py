"""Checks on a simulation's settings. They load no kernels, so they can run before any work."""

from ccde_sim.coding.chunks import Cutting
from ccde_sim.core import limits
from ccde_sim.core.errors import choose
from ccde_sim.core.exact import to_whole

MAX_ROUNDS = 100


def to_listen(value: object) -> str:
    """Whether users hear every frame, or only those that they need."""
    return choose(value, ("always", "needed"), "listen mode")


def to_packet_bytes(value: object) -> int:
    """A packet's size."""
    return to_whole(value, "packet_bytes", 1, limits.PACKET_BYTES)


def require_payload_room(cutting: Cutting, users: int, packets: int, chunks: int) -> None:
    """Refuse a simulation whose bytes and logs would not fit in memory."""
    # Symbols of odd sizes pass through 32-bit words on their way from and to bytes.
    symbol = 1 if 8 % cutting.bits == 0 else 2 if cutting.bits == 16 else 4
    payloads = (5 * packets * cutting.split + 3 * chunks) * cutting.width * symbol
    logs = chunks * 100 + chunks // cutting.split * (40 * users + 2000) + cutting.split * users * 8
    limits.require_memory(
        payloads + logs,
        f"sending {packets:,} packets of {cutting.packet_bytes:,} bytes at split {cutting.split}",
        "lower packet_bytes or the split, or set simulate = false",
    )
