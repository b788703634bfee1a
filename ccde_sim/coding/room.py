"""The memory that a code takes. This loads no kernels, so it can run before any work."""

from ccde_sim.core import limits


def require_code_room(
    users: int, columns: int, rows: int, distinct: int, field_bits: int, linear: bool
) -> None:
    """Refuse a code whose `distinct` generations of `rows` × `columns` would not fit."""
    cells = (distinct + 4) * rows * max(columns, 64) + (users * columns**2 // 4 if linear else 0)
    limits.require_memory(
        cells * -(-field_bits // 8) + 8 * users * columns,
        f"a code of {rows:,} × {columns:,} coefficients a generation",
        "use split = 1 or fewer packets, or set simulate = false",
    )
