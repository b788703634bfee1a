"""The values that a run has for each user: its charge, its cap, and when it leaves."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ccde_sim.allocation.network_region import Region
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import NumberLike, is_list, to_bound, to_positive
from ccde_sim.core.names import in_order
from ccde_sim.simulator.medium.radio import Radio
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source

BATTERY_J = Fraction(10_000)


def to_charges(source: Source, battery_j: Any) -> tuple[Fraction, ...]:
    """Each user's charge in joules, from one value for all, a list or a table."""
    users = len(source.users)
    exact = type(battery_j) is tuple and list(map(type, battery_j)) == [Fraction] * users
    if exact and all(charge.numerator > 0 for charge in battery_j):
        return battery_j  # A sweep passes on what this function gave it.
    if is_list(battery_j):
        return source.per_user(battery_j, "battery_j", to_positive)
    charge = BATTERY_J if battery_j is None else to_positive(battery_j, "battery_j")
    return (charge,) * users


def is_default_charge(battery_j: Any) -> bool:
    """Whether nobody chose the charge. Sweeps and commands pass on what `to_charges` gave them."""
    return battery_j is None or (
        isinstance(battery_j, tuple) and all(charge is BATTERY_J for charge in battery_j)
    )


def duty_cycles(radios: Sequence[Radio], shared: NumberLike | None) -> list[Any]:
    """Each user's share of the time: the one that all have been given, or else its radio's."""
    return [shared or radio.duty_cycle for radio in radios]


def leave_times_ns(source: Source, leave_s: Any) -> dict[int, int]:
    """By position, when users leave: from a list with gaps, or a table of only those that do."""
    if leave_s is None:
        return {}
    if not is_list(leave_s):
        raise InputError(f"leave_s needs a time or none for each user, got {shown(leave_s)}")
    times = source.per_user(in_order(leave_s, source.users, "leave_s", None), "leave_s", to_bound)
    return {user: round(time * 10**9) for user, time in enumerate(times) if time is not None}


def caps_of(users: int, *regions: Region | None) -> np.ndarray:
    """Each user's lowest cap in any of the regions, or infinity."""
    lowest = np.full(users, np.inf)
    for region in regions:
        if caps := getattr(region, "caps", None):
            lowest = np.minimum(lowest, [np.inf if cap is None else float(cap) for cap in caps])
    return lowest


def caps_by_batch(source: Source, caps: np.ndarray, batches: Sequence[np.ndarray]) -> np.ndarray:
    """By batch and user: the most that it should have sent when that batch ends.

    The packets that a user alone holds are set aside for their own batches. The rest of its cap is
    spread in proportion to the batches' sizes. The last row is the caps themselves.
    """
    if len(batches) < 2 or np.isinf(caps).all():
        return caps[None].repeat(len(batches), axis=0)
    alone = np.zeros((len(batches), len(caps)))
    if isinstance(source, PacketSource):
        only_holder = source.matrix & (source.matrix.sum(axis=0) == 1)
        alone = np.cumsum([only_holder[:, packets].sum(axis=1) for packets in batches], axis=0)
    done = np.cumsum([len(packets) for packets in batches])
    spare = np.maximum(0, caps - alone[-1])
    return np.minimum(caps, alone + np.outer(done / done[-1], spare))
