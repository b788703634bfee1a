"""One trial: each policy is taken from the rates to the run."""

import gc
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import NetworkRegion, Region, simplest
from ccde_sim.coding.plan import Plan
from ccde_sim.core.errors import LimitError, UnreachableError, warn
from ccde_sim.description import Description
from ccde_sim.experiments.draws import Draws
from ccde_sim.planning import quantize
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.policies import Context, apply_policy, chooses_rates, policy_call
from ccde_sim.scenario.policy_runs import describe_solved, to_plan_for
from ccde_sim.scenario.scenario import Scenario
from ccde_sim.simulator.setup.options import air_arguments, options_of
from ccde_sim.sources.instances import Instance

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run

# A quick call is slowed by what ran before it, through the CPU's caches, so its best time counts.
_QUICK_S = 0.01
_QUICK_CALLS = 3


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

    @property
    def weights(self) -> tuple[Fraction, ...] | None:
        """The study's own weights in the first exchange. A variant may follow others."""
        return self._draws.instance(self.point, 0).weights

    def solve_s(self, policy: str) -> float:
        """The CPU time of a policy that has just chosen its rates for the first exchange.

        That first call has paid for imports and compiling.
        """
        times = [self._timed_call(policy)]
        while len(times) < _QUICK_CALLS and min(times) < _QUICK_S:
            times.append(self._timed_call(policy))
        return min(times)

    def _timed_call(self, policy: str) -> float:
        """It gets a source and a region of its own, so it gains nothing from their caches."""
        point, name = self.scenario.seen_by(policy, self.point), self.scenario.base(policy)
        draws = Draws(self.scenario, self.point, self.number)
        instance = draws.instance(point, 0)
        region = draws.region(point, instance, 0)
        if isinstance(network := simplest(region), NetworkRegion):
            network.program()  # On perfect links, the program's minimum waits for its first use.
        context = self._context(point, instance, 0)
        return _cpu_s(policy_call(name, region, context, self._function(name)))

    def step(self, policy: str, simulate: bool, exchange: int = 0, charges: Any = None) -> Step:
        """One exchange under a policy, as far as it gets."""
        step = None
        try:
            for step in self._stages(policy, simulate, exchange, charges):  # noqa: B007
                pass
        except (LimitError, UnreachableError) as error:
            if step is None:
                raise
            if isinstance(error, LimitError):  # The code's size is luck: it follows a denominator.
                return step._replace(failure="too-large")
            warn(f"{error.outcome}: {error}")
            return step._replace(failure=error.outcome)
        assert step is not None
        return step

    def _stages(self, policy: str, simulate: bool, exchange: int, charges: Any) -> Iterator[Step]:
        """The exchange after each stage, so that a failure keeps what came before it."""
        point, name = self.scenario.seen_by(policy, self.point), self.scenario.base(policy)
        function = self._function(name)
        instance = self._draws.instance(point, exchange)
        if charges is not None:
            weights = charges if point["weights"] == "battery" else instance.weights
            instance = replace(instance, battery_j=charges, weights=weights)
        yield Step(instance)
        planned = to_plan_for(instance, name, function) if simulate else instance
        region = self._draws.region(point, planned, exchange)
        yield Step(instance, region)

        context = self._context(point, instance, exchange)
        if not simulate:
            allocation, plan, _ = apply_policy(name, region, context, function)
            yield Step(instance, region, allocation)
            yield Step(instance, region, allocation, plan or _plan(allocation, point, simulate))
            return
        options = point.run_arguments | options_of(instance)
        options["seed"] = self._draws.rng("network", exchange)
        options["protocol"] = None
        if point["protocol"] and chooses_rates(name, function):
            options["protocol"] = self._function(point["protocol"]) or point["protocol"]
        run = describe_solved(name, function, region, context, options)
        yield from self._simulated(run, Step(instance, region, run.allocation), point, exchange)

    def _function(self, name: str) -> Callable[..., Any] | None:
        """The user's function of this name, if it is not a built-in one."""
        function = self.scenario.functions.get(name)
        if isinstance(function, Absent):
            function()  # It raises an error that asks for the function.
        return function

    def _context(self, point: Point, instance: Instance, exchange: int) -> Context:
        values, given = point.offers
        if exchange:  # Charges have changed, so they replace a function's own default.
            given |= {"battery_j"}
        current = {"weights": instance.weights, "battery_j": instance.battery_j}
        return Context(partial(self._draws.rng, "policy", exchange), values | current, given)

    def _simulated(
        self, run: Description, step: Step, point: Point, exchange: int
    ) -> Iterator[Step]:
        """The stages that need the kernels: building a code, and running it."""
        from ccde_sim.coding.construction import build_code
        from ccde_sim.simulation import carry_out

        yield step
        code: Any = run.rates if run.kind == "code" else None
        if isinstance(code, Allocation):
            code = _plan(code, point, simulate=True)
        yield (step := step._replace(plan=getattr(code, "plan", code)))
        if isinstance(code, Plan):
            code = build_code(code, point["field_bits"], self._draws.rng("code", exchange))
        yield step._replace(run=carry_out(run, code, later=exchange > 0))

    def life(self, policy: str) -> Iterator[Step]:
        """Exchanges of fresh packets, up to one that fails or in which a battery empties."""
        charges = None
        for exchange in range(self.scenario.seen_by(policy, self.point)["max_exchanges"]):
            yield (step := self.step(policy, True, exchange, charges))
            if not (step.run and step.run.omniscient and step.run.totals["battery_left_j"].all()):
                return
            charges = tuple(map(Fraction, map(repr, step.run.totals["battery_left_j"].tolist())))


def _cpu_s(call: Callable[[], object]) -> float:
    """The CPU time of a call, without other threads or the collecting of others' garbage."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        start = time.thread_time()
        call()
        return time.thread_time() - start
    finally:
        if was_collecting:
            gc.enable()


def _plan(allocation: Allocation, point: Point, simulate: bool) -> Plan | None:
    """The allocation in whole chunks. None on a network, or for entropies without packets."""
    region, split = allocation.region, point["split"]
    if region.averaged or not (simulate or hasattr(region.source, "packets")):
        return None
    # Padding matters to rates that nobody sends only where it decides the split.
    minds_air = simulate or split == "auto"
    air = air_arguments(point.run_arguments, region.users) if minds_air else {}
    return quantize(allocation, split, point["max_split"], point["batch"], **air)
