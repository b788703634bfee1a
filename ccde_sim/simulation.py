"""`simulate`: run one exchange on real bytes, as its Description says."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.coding.batches import in_file_order, whole_or_dealt
from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.code import Code
from ccde_sim.coding.coders import Batch
from ccde_sim.coding.construction import build_code
from ccde_sim.coding.memory import require_protocol_memory
from ccde_sim.coding.plan import Plan
from ccde_sim.coding.splitting import Packaging
from ccde_sim.core.errors import InputError, braces, shown, warn
from ccde_sim.core.functions import name_of, open_parameters
from ccde_sim.core.progress import silenced
from ccde_sim.description import Description, describe, warn_if_idle
from ccde_sim.links.changing import TracedLinks
from ccde_sim.planning import quantize
from ccde_sim.protocols.catalogue import Protocol, require_no_foresight, to_protocol
from ccde_sim.schemes.catalogue import Scheme, scheme_named, takes_batches
from ccde_sim.schemes.planned import planned
from ccde_sim.simulator.for_protocols.protocol_runner import ProtocolRunner
from ccde_sim.simulator.for_schemes.scheme_runner import SchemeRunner
from ccde_sim.simulator.record.run import Run
from ccde_sim.simulator.setup.ending import Outcome
from ccde_sim.simulator.setup.options import OPTIONS, Options, air_arguments
from ccde_sim.simulator.setup.signature import with_arguments_of

Runnable: TypeAlias = Code | Plan | Allocation | Scheme | Protocol | str


@with_arguments_of(Options)
def simulate(code: Runnable, *args: Any, **kwargs: Any) -> Run:
    """Run one exchange, and compare every user's decoded bytes with the file.

    Args:
        code: What to run. A Code is sent as it is. A Plan or an Allocation is coded first, but on
            a network the scheme `guided` follows the Allocation. A scheme directs all users from
            above: it is a generator function of `net`, or a name such as "guided" or "idnc". A
            protocol runs on each device: it is marked `@ccde.protocol`, or a name such as "gossip".

    Returns:
        The Run, with its outcome and its tables of users and messages. If a scheme or a protocol
        fails, the error has the run so far as `error.run`.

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
    if unknown := kwargs.keys() - OPTIONS.keys():
        raise TypeError(f"simulate() got an unexpected keyword argument {min(unknown)!r}")
    # Jedi finds the options by following **kwargs into this call. With *args it would skip one.
    by_position = inspect.signature(simulate).bind(code, *args).arguments
    del by_position["code"]
    options = Options(**by_position, **kwargs)
    description = describe(code, options)
    for name, option in OPTIONS.items():
        if option.is_set(getattr(options, name)):
            warn_if_idle(name, name, option, [description])
    return carry_out(description)


def carry_out(description: Description, code: Code | None = None, later: bool = False) -> Run:
    """Run what was described. A caller that has its own way to make the `code` passes that.

    `later` marks a lifetime's exchanges after the first, which no row of a sweep describes.
    """
    with nullcontext() if description.options.progress else silenced():
        if description.kind == "code":
            run = _send_code(description, code or _code_of(description))
        elif description.kind == "scheme":
            run = _run_scheme(description)
        else:
            run = _run_protocol(description)
    if description.kind != "protocol" and run.outcome in ("time-limit", "dead-link"):
        _warn_of_batches(description, run)
    if run.over_cap.any():
        over = braces(run.source.names(np.flatnonzero(run.over_cap)))
        excess = f"under {run.name}, users {over} sent more than their caps"
        if later:
            warn(f"{excess} in a later exchange of a lifetime; over_cap covers only the first")
        else:
            warn(f"{excess}; over_cap says by how much")
    return run


def _warn_of_batches(description: Description, run: Run) -> None:
    """A meeting in a file does not come again, so a batch that waits its turn may miss it."""
    if isinstance(description.setup.links, TracedLinks) and len(run._exchange.batches) > 1:
        warn(
            f"under {run.name}, each batch waits for the one before it, so it may have missed "
            'meetings that do not come again; set batch to "none" to use them all'
        )


def _code_of(description: Description) -> Code:
    rates: Any = description.rates
    if isinstance(rates, Allocation):
        air = air_arguments(vars(description.options), description.setup.source.users)
        rates = quantize(rates, batch=description.options.batch, **air)
    if isinstance(rates, Plan):
        rates = build_code(rates, description.options.field_bits, description.setup.rng)
    return rates


def _send_code(description: Description, code: Code) -> Run:
    """Send a code, and then its repairs."""
    setup, options, allocation = description.setup, description.options, code.plan.allocation
    weights = None if options.weights is None else setup.source.weights(options.weights)
    start = partial(planned, rng=setup.rng, code=code, repair=options.repair, weights=weights)
    batches = [Batch(b.packets, len(b.generations), b.generations[0].split) for b in code.batches]
    exchange = description.exchange(batches, code)
    if not isinstance(description.rates, Allocation):  # This split was chosen for any packet size.
        packaging = Packaging(options.packet_bytes, code.field_bits, exchange.radio)
        packaging.warn_if_padded(code.plan.split)
    return _recorded(
        SchemeRunner(exchange, start, setup.rng, has_plan=True),
        lambda outcome: Run(exchange, outcome, allocation.policy, code, allocation, setup.region),
    )


def _run_scheme(description: Description) -> Run:
    """Run a scheme, which may follow an allocation."""
    setup, allocation, size = description.setup, description.allocation, description.options.batch
    if description.options.weights is not None:  # Bad ones are refused, though they do not act.
        setup.source.weights(description.options.weights)
    rule: Any = description.rule
    scheme, name = (scheme_named(rule), rule) if isinstance(rule, str) else (rule, name_of(rule))
    if allocation:
        scheme, name = partial(scheme, follow=allocation), allocation.policy
    in_one_batch = size == "auto" and not takes_batches(scheme)
    batches = list(map(Batch, whole_or_dealt(setup.source, "none" if in_one_batch else size)))
    exchange = description.exchange(batches)
    start = partial(_start, scheme, "scheme", rng=setup.rng)
    return _recorded(
        SchemeRunner(exchange, start, setup.rng, has_plan=False),
        lambda outcome: Run(exchange, outcome, name, None, allocation, setup.region),
    )


def _run_protocol(description: Description) -> Run:
    """Run a protocol on every device. Each may be given its share of an allocation."""
    setup, options, allocation = description.setup, description.options, description.allocation
    require_no_foresight(options.listen)
    protocol = to_protocol(description.rule)
    name, parameters = name_of(protocol), open_parameters(protocol)
    if setup.links is None and isinstance(options.loss, Real) and float(options.loss) < 1:
        # All are in range, which is known before a large channel has been built.
        users, packets = len(setup.source.users), int(setup.source.total_entropy)
        whole_packets = Cutting(options.packet_bytes, 1, 8)
        require_protocol_memory(name, whole_packets, users, users * (users - 1), packets)
    batches = list(map(Batch, in_file_order(setup.source, options.batch)))
    exchange = description.exchange(batches)
    if "pace" in parameters and (OPTIONS["pace"].is_set(options.pace) or parameters["pace"] is ...):
        protocol = partial(protocol, pace=float(options.pace))
    rates = [float(rate) for rate in allocation.rates] if allocation else None
    start = partial(_start, protocol, "protocol")
    policy = allocation.policy if allocation else name
    return _recorded(
        ProtocolRunner(exchange, name, start, setup.rng, rates),
        lambda outcome: Run(exchange, outcome, policy, None, allocation, setup.region, name),
    )


def _recorded(runner: SchemeRunner | ProtocolRunner, to_run: Callable[[Outcome], Run]) -> Run:
    """The runner's Run. If an error stops it, that error gets the run so far as its `run`."""
    try:
        outcome = runner.run()
    except Exception as error:
        # What broke the run may break its record too, and that must not hide the first error.
        with suppress(Exception):
            if not isinstance(error, MemoryError) and getattr(error, "run", None) is None:
                runner.abandon()
                error.run = to_run("error")  # type: ignore[attr-defined]
        raise
    return to_run(outcome)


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
