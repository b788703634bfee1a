"""The sizes past which work is refused before anything is allocated."""

import os

from ccde_sim.core.errors import InputError, LimitError
from ccde_sim.core.exact import to_positive

FILE_BYTES = 256 * 2**20
CODE_FILE_BYTES = 16 * 2**30
USERS = 10_000
NETWORK_USERS = 2_000
PACKETS = 1_000_000
CELLS = 200_000_000
SPLIT = 100_000
PACKET_BYTES = 2**26
FIELD_ORDER = 2**16
GRID_POINTS = 10_000
TRIALS = 100_000_000
EXACT_SHAPLEY_USERS = 24
SHAPLEY_SAMPLES = 1_000_000
MEMORY_GB = 4
# What `me.log` keeps of a run, and the names that one device may log, or count.
LOG_VALUES = 2_000_000
DEVICE_NAMES = 100


def require(amount: int, limit: int, what: str, mend: str) -> None:
    """Refuse an `amount` of `what` above `limit`, and say what to change."""
    if amount > limit:
        raise LimitError(f"{amount:,} {what} is past the limit of {limit:,}; {mend}")


def require_shape(users: int, packets: int) -> None:
    """Refuse a source with too few users, or one that is too large to hold."""
    if users < 2:
        raise InputError(f"an exchange needs at least two users, got {users}; add a user")
    require(users, USERS, "users", "use fewer users")
    require(packets, PACKETS, "packets", "use fewer, larger packets")
    require(users * packets, CELLS, "users × packets", "use fewer users or packets")


def memory_bytes() -> int:
    """What one simulation may use: CCDE_MEMORY_GB."""
    setting = os.environ.get("CCDE_MEMORY_GB")
    return int((to_positive(setting, "CCDE_MEMORY_GB") if setting else MEMORY_GB) * 10**9)


def require_memory(size: int, what: str, mend: str) -> None:
    """Refuse work estimated at `size` bytes, if that is more than CCDE_MEMORY_GB."""
    if size > (limit := memory_bytes()):
        gigabytes = -(-size // 10**9)  # Rounded up.
        raise LimitError(
            f"{what} needs about {gigabytes:,} GB, past the limit of {limit / 10**9:g} GB "
            f"(CCDE_MEMORY_GB); {mend}"
        )
