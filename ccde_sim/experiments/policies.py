"""The table of policies, and how a user's own function joins it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.lex import lex_optimal
from ccde_sim.allocation.region import RateRegion
from ccde_sim.allocation.shapley import shapley
from ccde_sim.allocation.vertices import greedy, min_cost
from ccde_sim.core.errors import located
from ccde_sim.network.battery_policy import battery_optimal
from ccde_sim.network.radio import RadioChoice

if TYPE_CHECKING:
    from ccde_sim.coding.code import Code

Policy: TypeAlias = Callable[..., Any]


@dataclass(frozen=True)
class Context:
    """What a policy may ask for, by naming it as a parameter after the region."""

    rng: np.random.Generator
    weights: Any = None
    order: Any = None
    battery_j: Any = None
    radio: RadioChoice = "wifi"
    listen: str = "always"
    packet_bytes: int = 1024
    field_bits: int | None = None
    samples: int | None = None
    exact_users: int | None = None


def _uncoded(region: RateRegion, field_bits: int | None) -> "Code":
    from ccde_sim.coding.baselines import uncoded  # Loads Numba, which `solve` can do without.

    return uncoded(region, field_bits)


def _randomized(region: RateRegion, field_bits: int | None, rng: np.random.Generator) -> "Code":
    from ccde_sim.coding.baselines import randomized

    return randomized(region, field_bits, rng)


POLICIES: dict[str, Policy] = {
    "lex-optimal": lex_optimal,
    "greedy": lambda region, order, rng: greedy(region, order, seed=rng),
    "greedy-random": lambda region, rng: greedy(region, "random", seed=rng),
    "shapley": lambda region, samples, exact_users, rng: shapley(
        region, samples, exact_users=exact_users, seed=rng
    ),
    "min-cost": min_cost,
    "battery-optimal": battery_optimal,
    "uncoded": _uncoded,
    "randomized": _randomized,
}
DEFAULT_POLICIES = ("lex-optimal", "greedy", "shapley")
_OFFERED = {field.name for field in fields(Context)}


def apply_policy(
    name: str, region: RateRegion, context: Context, function: Policy | None = None
) -> tuple[Allocation, "Code | None"]:
    """A policy's allocation, and its code if it makes its own.

    `function` may return an Allocation, a Code, or plain rates, which are then checked.
    """
    function = function or POLICIES[name]
    asked = _OFFERED.intersection(inspect.signature(function).parameters)
    result = function(region, **{key: getattr(context, key) for key in asked})
    if isinstance(result, Allocation):
        return replace(result, policy=name, check=False), None  # type: ignore[call-arg]
    if hasattr(result, "plan"):
        return result.plan.allocation, result
    with located(f"policy {name}"):
        return Allocation(region, result, name), None
