"""`simulate`: choose what is sent, and run one exchange on real bytes."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import Region
from ccde_sim.allocation.region import to_source
from ccde_sim.coding.batches import in_file_order, whole_or_dealt
from ccde_sim.coding.code import Code
from ccde_sim.coding.coders import Batch
from ccde_sim.coding.construction import build_code
from ccde_sim.coding.plan import Plan
from ccde_sim.coding.quantizing import quantize
from ccde_sim.core.errors import InputError, braces, choose, shown, warn
from ccde_sim.core.functions import name_of, open_parameters
from ccde_sim.core.progress import silenced
from ccde_sim.protocols.catalogue import (
    PROTOCOLS,
    Protocol,
    is_protocol,
    require_no_foresight,
    to_protocol,
)
from ccde_sim.schemes.catalogue import SCHEMES, Scheme, scheme_named, takes_batches
from ccde_sim.schemes.guided import guided
from ccde_sim.schemes.planned import planned
from ccde_sim.simulator.circumstances import warn_of_idle_options
from ccde_sim.simulator.for_protocols.protocol_runner import ProtocolRunner
from ccde_sim.simulator.for_schemes.scheme_runner import SchemeRunner
from ccde_sim.simulator.record.run import Run
from ccde_sim.simulator.setup.options import OPTIONS, Options
from ccde_sim.simulator.setup.setup import Setup
from ccde_sim.simulator.setup.signature import with_arguments_of
from ccde_sim.sources.source import Source

Runnable: TypeAlias = Code | Plan | Allocation | Scheme | Protocol | str


@with_arguments_of(Options)
def simulate(code: Runnable, options: Options) -> Run:
    """Run one exchange, and compare every user's decoded bytes with the file.

    Args:
        code: What to run. A Code is sent as it is. A Plan or an Allocation is coded first, but on
            a network the scheme `guided` follows the Allocation. A scheme directs all users from
            above: it is a generator function of `net`, or a name such as "guided" or "idnc". A
            protocol runs on each device: it is marked `@ccde.protocol`, or a name such as "gossip".
        {options}

    Returns:
        The Run, with its outcome and its tables of users and messages.

    Examples:
        >>> import ccde_sim as ccde
        >>> paper = ccde.load_source("paper")
        >>> ccde.simulate(ccde.lex_optimal(ccde.RateRegion(paper))).sent_rate
        3.5
        >>> ccde.simulate("idnc", source=paper, loss=0.2).omniscient
        True
        >>> ccde.simulate("gossip", source=paper, links="line").omniscient
        True
    """
    if isinstance(code, str):
        code = choose(code, (*SCHEMES, *PROTOCOLS), "scheme or protocol")
    on_devices = code in PROTOCOLS if isinstance(code, str) else is_protocol(code)
    with nullcontext() if options.progress else silenced():
        if options.protocol is not None:
            run = _run_protocol(to_protocol(options.protocol), _to_follow(code), options)
        elif on_devices:
            run = _run_protocol(to_protocol(code), None, options)
        else:
            run = _run_scheme(code, options)
    if run.over_cap.any():
        over = braces(run.source.names(np.flatnonzero(run.over_cap)))
        warn(f"under {run.name}, users {over} sent more than their caps; over_cap says by how much")
    return run


def _run_scheme(given: Runnable, options: Options) -> Run:
    """Send a code and its repairs, or run a scheme, which may follow an allocation."""
    setup = Setup(options)
    code, allocation = _code_and_allocation(given, options, setup.rng)
    source, region = _source_and_region(allocation, options.source)
    weights = None if options.weights is None else source.weights(options.weights)
    if code:
        start = partial(planned, rng=setup.rng, code=code, repair=options.repair, weights=weights)
        batches = [
            Batch(batch.packets, len(batch.generations), batch.generations[0].split)
            for batch in code.batches
        ]
    else:
        scheme = partial(guided, follow=allocation) if allocation else _to_scheme(given)
        start = partial(_start, scheme, "scheme", rng=setup.rng)
        in_one_batch = options.batch == "auto" and not takes_batches(scheme)
        batches = list(
            map(Batch, whole_or_dealt(source, "none" if in_one_batch else options.batch))
        )
    exchange = setup.exchange(source, region, allocation, batches, code)
    warn_of_idle_options(options, exchange.channel, coded=bool(code))
    outcome = SchemeRunner(exchange, start, setup.rng, has_plan=bool(code)).run()
    name = allocation.policy if allocation else name_of(scheme)
    if isinstance(given, str):
        name = given
    return Run(exchange, outcome, name, code, allocation, region)


def _run_protocol(protocol: Protocol, allocation: Allocation | None, options: Options) -> Run:
    """Run a protocol on every device. Each may be given its share of an allocation."""
    require_no_foresight(options.listen)
    setup, name = Setup(options), name_of(protocol)
    source, region = _source_and_region(allocation, options.source)
    batches = list(map(Batch, in_file_order(source, options.batch)))
    exchange = setup.exchange(source, region, allocation, batches, None)
    parameters = open_parameters(protocol)
    warn_of_idle_options(options, exchange.channel, protocol=True, taken={"pace"} & set(parameters))
    pace_is_set = options.pace != OPTIONS["pace"].default
    if "pace" in parameters and (pace_is_set or parameters["pace"] is ...):
        protocol = partial(protocol, pace=float(options.pace))
    rates = [float(rate) for rate in allocation.rates] if allocation else None
    start = partial(_start, protocol, "protocol")
    outcome = ProtocolRunner(exchange, name, start, setup.rng, rates).run()
    policy = allocation.policy if allocation else name
    return Run(exchange, outcome, policy, None, allocation, region, protocol=name)


def _to_follow(given: object) -> Allocation:
    if not isinstance(given, Allocation):
        raise InputError(
            f"with protocol=, devices follow an allocation's rates, but got {shown(given)}; "
            "pass what a policy returns, or run the protocol itself"
        )
    return given


def _code_and_allocation(
    given: object, options: Options, rng: np.random.Generator
) -> tuple[Code | None, Allocation | None]:
    """The code to send and the allocation to follow, as far as there are any."""
    if isinstance(given, Code) and options.field_bits not in (None, given.field_bits):
        raise InputError(f"the code is over GF(2^{given.field_bits}); drop field_bits")
    if isinstance(given, Code | Plan) and options.batch != "auto":
        raise InputError("a plan has its batches already; give batch to ccde.quantize")
    if isinstance(given, Allocation) and not given.region.averaged:
        given = quantize(given, batch=options.batch)
    if isinstance(given, Plan):
        given = build_code(given, options.field_bits, rng)
    if isinstance(given, Code):
        return given, given.plan.allocation
    return None, given if isinstance(given, Allocation) else None


def _source_and_region(allocation: Allocation | None, given: Any) -> tuple[Source, Region | None]:
    """Who holds what, and the region if there is one, from an allocation or from `source=`."""
    region = given if isinstance(given, Region) else None
    source = region.source if region else given
    if allocation is None:
        if source is None:
            raise InputError("a scheme or protocol needs to know who holds what; pass source=")
        return to_source(source), region
    if source not in (None, allocation.region.source):
        raise InputError("these rates were made for another source; drop source=")
    return allocation.region.source, region or allocation.region


def _to_scheme(value: Any) -> Scheme:
    if isinstance(value, str):
        return scheme_named(value)
    if not callable(value):
        raise InputError(
            f"expected a Code from ccde.build_code, an allocation or a scheme, got {shown(value)}"
        )
    if next(iter(open_parameters(value)), None) == "me":
        raise InputError(f"{name_of(value)} takes me, like a protocol; mark it @ccde.protocol")
    return value


def _start(function: Callable[..., Any], kind: str, view: object, rng: np.random.Generator) -> Any:
    """Call a scheme with its `net`, or a protocol with its `me`.

    It may do without `rng`, or give its second parameter another name.
    """
    defaults = dict(list(open_parameters(function).items())[1:])
    if "rng" in defaults:
        steps = function(view, rng=rng)
    elif next(iter(defaults.values()), None) is ...:  # The second parameter is a required one.
        steps = function(view, rng)
    else:
        steps = function(view)
    if not isinstance(steps, Iterator):
        what = "its Sends" if kind == "scheme" else "its events"
        raise InputError(
            f"a {kind} must yield {what}, but {name_of(function)} returned {shown(steps)}"
        )
    return steps
