"""One trial: each policy is taken from the rates to the run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import Region
from ccde_sim.coding.plan import Plan
from ccde_sim.coding.quantizing import quantize
from ccde_sim.core.errors import LimitError, UnreachableError, warn
from ccde_sim.experiments.draws import Draws
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.policies import Context, apply_policy, runs_as_scheme
from ccde_sim.scenario.scenario import Scenario
from ccde_sim.schemes.catalogue import SCHEMES
from ccde_sim.simulator.circumstances import judged
from ccde_sim.simulator.setup.options import options_of
from ccde_sim.sources.instances import Instance

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run

# A budget in percent has an arbitrary denominator, and decoding is cubic in it. So an automatic
# split rounds such a total up to a tenth of a packet, or to a whole one in a larger file.
_FINEST_BUDGET = 10
_SMALL_FILE = 100


class Step(NamedTuple):
    """One exchange under one policy, as far as it was taken. `failure` says why not further."""

    instance: Instance
    region: Region | None = None
    allocation: Allocation | None = None
    plan: Plan | None = None
    run: "Run | None" = None
    failure: str | None = None


class Trial:
    """The trial of this `number` at a point. Every policy gets the same draws."""

    def __init__(self, scenario: Scenario, point: Point, number: int) -> None:
        self.scenario, self.point, self.number = scenario, point, number
        self._draws = Draws(scenario, point, number)

    def stages(
        self, policy: str, simulate: bool, exchange: int = 0, charges: Any = None
    ) -> Iterator[Step]:
        """Yield one exchange as it stands after each stage. The last Step is the result.

        A sweep takes several trials through each stage together, which keeps that stage's code
        in the processor's cache.
        """
        step = None
        try:
            for step in self._stages(policy, simulate, exchange, charges):
                yield step
        except (LimitError, UnreachableError) as error:
            if step is None:
                raise
            if isinstance(error, UnreachableError):
                warn(f"{error.outcome}: {error}")
                yield step._replace(failure=error.outcome)
            else:  # The sum-rate's denominator, and so the code's size, is luck.
                yield step._replace(failure="too-large")

    def _stages(self, policy: str, simulate: bool, exchange: int, charges: Any) -> Iterator[Step]:
        point, name = self.scenario.seen_by(policy, self.point), self.scenario.base(policy)
        function = self.scenario.functions.get(name)
        if isinstance(function, Absent):
            function()
        instance = self._draws.instance(point, exchange)
        if charges is not None:
            weights = charges if point["weights"] == "battery" else instance.weights
            instance = replace(instance, battery_j=charges, weights=weights)
        yield Step(instance)
        region = self._draws.region(point, instance, exchange)
        yield (step := Step(instance, region))

        context = self._context(point, instance, exchange)
        runnable: Any = name
        protocol = None
        if not runs_as_scheme(name, region, function):
            allocation, plan, code = apply_policy(name, region, context, function)
            yield Step(instance, region, allocation)
            if simulate and point["protocol"] and (function or name not in SCHEMES):
                protocol = self._protocol(point["protocol"], context)
                plan = code = None  # Devices are given only their shares.
            else:
                plan = plan or _plan(allocation, point, simulate)
            yield (step := Step(instance, region, allocation, plan))
            runnable = code or plan or allocation
        elif function:
            runnable = _bound(function, context)
        if simulate:
            yield from self._simulated(runnable, protocol, step, point, exchange)

    def _protocol(self, name: str, context: Context) -> Any:
        """A built-in protocol's name, or a user's function with its parameters."""
        function = self.scenario.functions.get(name)
        if isinstance(function, Absent):
            function()
        return _bound(function, context) if function else name

    def _context(self, point: Point, instance: Instance, exchange: int) -> Context:
        values, given = point.offers
        if exchange:  # Charges have changed, so they replace a function's own default.
            given |= {"battery_j"}
        current = {"weights": instance.weights, "battery_j": instance.battery_j}
        return Context(partial(self._draws.rng, "policy", exchange), values | current, given)

    def _simulated(
        self, runnable: Any, protocol: Any, step: Step, point: Point, exchange: int
    ) -> Iterator[Step]:
        """The stages that need the kernels: building a code, and running it."""
        from ccde_sim.coding.construction import build_code
        from ccde_sim.simulation import simulate

        network_rng = self._draws.rng("network", exchange)
        if isinstance(runnable, Plan):
            code_rng = self._draws.rng("code", exchange)
            yield step  # Seeding runs enough of NumPy's code to be a stage of its own.
            runnable = build_code(runnable, point["field_bits"], code_rng)
            yield step
        options = point.run_arguments | options_of(step.instance) | {"protocol": protocol}
        if step.plan:  # A code has its batches and its field already.
            del options["batch"], options["field_bits"]
            if runnable.scheme:  # A baseline's code goes on by its own scheme.
                options["repair"] = "own"
        with judged():
            run = simulate(
                runnable,
                seed=network_rng,
                source=None if step.allocation else step.region,
                **options,
            )
        yield step._replace(run=run)

    def life(self, policy: str) -> Iterator[Step]:
        """Exchanges of fresh packets, up to one that fails or in which a battery empties."""
        charges = None
        for exchange in range(self.scenario.seen_by(policy, self.point)["max_exchanges"]):
            *_, step = self.stages(policy, True, exchange, charges)
            yield step
            if not (step.run and step.run.omniscient and step.run.totals["battery_left_j"].all()):
                return
            charges = tuple(map(Fraction, map(repr, step.run.totals["battery_left_j"].tolist())))


def _bound(scheme: Callable[..., Any], context: Context) -> Callable[..., Any]:
    """A user's scheme or protocol with its parameters. Its `rng` comes from the run."""
    arguments = {key: value for key, value in context.arguments(scheme).items() if key != "rng"}
    return partial(scheme, **arguments)


def _plan(allocation: Allocation, point: Point, simulate: bool) -> Plan | None:
    """The allocation in whole chunks. None on a network, or for entropies without packets."""
    region, split = allocation.region, point["split"]
    if region.averaged or not (simulate or hasattr(region.source, "packets")):
        return None
    in_percent = split == "auto" and str(point["above_minimum"]).endswith("%")
    if in_percent and Fraction(region.sum_rate).denominator > _FINEST_BUDGET:
        small = region.source.total_entropy <= _SMALL_FILE
        split = min(_FINEST_BUDGET, point["max_split"]) if small else 1
    return quantize(allocation, split, point["max_split"], point["batch"])
