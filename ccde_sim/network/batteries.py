"""The users' charges."""

from fractions import Fraction
from typing import Any

from ccde_sim.core.exact import is_list, to_positive
from ccde_sim.sources.source import Source

BATTERY_J = Fraction(10_000)


def to_charges(source: Source, battery_j: Any) -> tuple[Fraction, ...]:
    """Each user's charge in joules, from one value for all, a list or a table."""
    if is_list(battery_j):
        return source.per_user(battery_j, "battery_j", to_positive)
    charge = BATTERY_J if battery_j is None else to_positive(battery_j, "battery_j")
    return (charge,) * len(source.users)
