"""The table of policies, and how a user's own function joins it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.lex import lex_optimal
from ccde_sim.allocation.network_region import Region, simplest
from ccde_sim.allocation.shapley import shapley
from ccde_sim.allocation.vertices import greedy, min_cost
from ccde_sim.battery_policy import battery_optimal
from ccde_sim.coding.batches import BatchChoice
from ccde_sim.coding.plan import Plan
from ccde_sim.core.errors import InputError, located
from ccde_sim.core.functions import open_parameters
from ccde_sim.protocols.catalogue import PROTOCOLS, is_protocol
from ccde_sim.schemes.catalogue import SCHEMES, is_scheme

if TYPE_CHECKING:
    from ccde_sim.coding.code import Code

# What a policy may ask for by naming it as a parameter, and the scenario key that sets it.
OFFERED = {name: name for name in ("weights", "order", "any_total", "battery_j", "radio", "radios")}
OFFERED |= {name: name for name in ("listen", "packet_bytes", "field_bits", "batch")}
OFFERED |= {"samples": "shapley_samples", "exact_users": "shapley_exact_users"}


class Look(NamedTuple):
    """How figures draw a policy. The marker and dashes tell policies apart without colour."""

    color: str
    marker: str
    linestyle: str
    filled: bool = False


class Policy(NamedTuple):
    """A built-in policy. `rates` is None for a protocol, or one that only runs as a scheme.

    A scheme that also has `rates` uses them on a lossless broadcast, and nowhere else.
    """

    look: Look
    rates: Callable[..., Any] | None = None


def _uncoded(region: Region, field_bits: int | None, batch: BatchChoice) -> "Code":
    from ccde_sim.coding.baselines import uncoded  # Loads Numba, which `solve` can do without.

    return uncoded(region, field_bits, batch)


def _randomized(
    region: Region, field_bits: int | None, rng: np.random.Generator, batch: BatchChoice
) -> "Code":
    from ccde_sim.coding.baselines import randomized

    return randomized(region, field_bits, rng, batch)


def _greedy(region: Region, order: Any, draw: Callable[[], np.random.Generator]) -> Allocation:
    return greedy(region, order, seed=draw() if isinstance(order, str) else 0)


# The colours are those of Okabe and Ito, and then of Paul Tol, which suit colour-blind readers.
POLICIES = {
    "lex-optimal": Policy(Look("#0072B2", "o", "-"), lex_optimal),
    "greedy": Policy(Look("#D55E00", "s", "--"), _greedy),
    "greedy-random": Policy(
        Look("#E69F00", "D", ":"), lambda region, rng: greedy(region, "random", seed=rng)
    ),
    "shapley": Policy(
        Look("#009E73", "^", "-."),
        lambda region, samples, exact_users, rng: shapley(
            region, samples, exact_users=exact_users, seed=rng
        ),
    ),
    "min-cost": Policy(Look("#56B4E9", "v", "--"), min_cost),
    "battery-optimal": Policy(Look("#000000", "*", "-"), battery_optimal),
    "uncoded": Policy(Look("#777777", "x", ":"), _uncoded),
    "randomized": Policy(Look("#CC79A7", "+", "-."), _randomized),
    "guided": Policy(Look("#332288", "d", "--")),
    "idnc": Policy(Look("#882255", "P", "-.")),
    "leader": Policy(Look("#999933", "p", "-")),
    "best-leader": Policy(Look("#117733", "^", "--", filled=True)),
    "gossip": Policy(Look("#AA4499", "<", ":")),
    "trickle": Policy(Look("#661100", ">", "-.")),
    "local": Policy(Look("#44AA99", "v", "-", filled=True)),
    "agreed": Policy(Look("#6699CC", "s", "--", filled=True)),
}
DEFAULT_POLICIES = ("lex-optimal", "greedy", "shapley")


@dataclass(frozen=True)
class Context:
    """The `values` that a policy may ask for, by parameter. The user set those that are `given`."""

    draw: Callable[[], np.random.Generator]
    values: Mapping[str, Any]
    given: Collection[str] = field(default_factory=set)

    def arguments(self, function: Callable[..., Any], built_in: bool = False) -> dict[str, Any]:
        """The keyword arguments for a policy's function.

        A value bound by `partial` is never replaced. A default of a user's function is replaced
        only if it is None, or if the user has set that key.
        """
        arguments: dict[str, Any] = {}
        for name, default in list(open_parameters(function).items())[1:]:
            wanted = built_in or default is ... or default is None or name in self.given
            if name == "rng":
                arguments[name] = self.draw()
            elif name == "draw" and built_in:
                arguments[name] = self.draw
            elif wanted and name in self.values:
                arguments[name] = self.values[name]
        return arguments


class Answer(NamedTuple):
    """A policy's allocation, with its plan and code if the policy made them."""

    allocation: Allocation
    plan: Plan | None = None
    code: "Code | None" = None


def chooses_rates(name: str, function: Callable[..., Any] | None = None) -> bool:
    """Whether a policy chooses rates on any network, so that a protocol can follow them."""
    if function is not None:
        return not (is_scheme(function) or is_protocol(function))
    return name not in (*SCHEMES, *PROTOCOLS)


def runs_as_scheme(name: str, region: Region, function: Callable[..., Any] | None = None) -> bool:
    """Whether a policy decides frame by frame here, and has no rates beforehand."""
    if function is None and name in SCHEMES and POLICIES[name].rates:
        return simplest(region).averaged
    return not chooses_rates(name, function)


def policy_call(
    name: str, region: Region, context: Context, function: Callable[..., Any] | None = None
) -> Callable[[], Any]:
    """A policy's function with all its arguments, so that calling it is the policy's work alone."""
    rule = function or POLICIES[name].rates
    assert rule is not None
    return partial(rule, region, **context.arguments(rule, built_in=function is None))


def apply_policy(
    name: str, region: Region, context: Context, function: Callable[..., Any] | None = None
) -> Answer:
    """A policy's answer. `function` may return plain rates, an Allocation, a Plan or a Code."""
    if runs_as_scheme(name, region, function):
        raise InputError(
            f"{name} decides frame by frame here, so only a simulation gives its rates"
        )
    result = policy_call(name, region, context, function)()
    code, plan = None, None
    if hasattr(result, "plan"):
        code, plan = result, result.plan
    elif isinstance(result, Plan):
        plan = result
    allocation = plan.allocation if plan else result
    with located(f"policy {name}"):
        if not isinstance(allocation, Allocation):
            return Answer(Allocation(region, result, name))
        if allocation.region.source is not region.source and allocation.users != region.users:
            raise InputError("it returned rates for other users; use the region that it is given")
    if not plan and allocation.policy != name:
        allocation = replace(allocation, policy=name, check=False)  # type: ignore[call-arg]
    return Answer(allocation, plan, code)
