"""What kind of run is asked for, on which channel, and which options act in it.

This is decided here alone. `simulate`, sweeps and the commands run a Description, and take their
warnings from it. The file loads no kernels, so that `ccde solve` starts quickly.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import Region
from ccde_sim.allocation.region import to_source
from ccde_sim.coding.plan import Plan
from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, choose, shown, warn
from ccde_sim.core.functions import name_of, open_parameters
from ccde_sim.core.option import Option
from ccde_sim.protocols.catalogue import PROTOCOLS, is_protocol, to_protocol
from ccde_sim.schemes.catalogue import SCHEMES
from ccde_sim.simulator.setup.options import OPTIONS, SAFE_FOR_SHORTCUT, Capture, Options
from ccde_sim.simulator.setup.per_user import duty_cycles, to_charges
from ccde_sim.simulator.setup.setup import Setup

if TYPE_CHECKING:
    from ccde_sim.coding.code import Code
    from ccde_sim.coding.coders import Batch
    from ccde_sim.simulator.setup.exchange import Exchange

Rates: TypeAlias = "Allocation | Plan | Code"


class Unsolved(NamedTuple):
    """Stands for the rates that a policy has yet to choose. They are `averaged` on a network."""

    averaged: bool


@dataclass(frozen=True)
class Description:
    """One run, before it starts.

    Attributes:
        kind: Whether a planned code is sent, a scheme directs the users, or each runs a protocol.
        rule: That scheme or protocol, or its name. None for a code.
        rates: The rates that are followed, if any, and their plan or code if that was given.
        setup: The options, the source and the channel.
        simulated: False if only the rates are wanted.
        taken: The options that a policy or a protocol takes. They act whatever else they need.
        presumed: Circumstances that the caller knows to hold, or cannot rule out for other draws.
    """

    kind: Literal["code", "scheme", "protocol"]
    rule: Callable[..., Any] | str | None
    rates: "Rates | Unsolved | None"
    setup: Setup
    simulated: bool = True
    taken: frozenset[str] = frozenset()
    presumed: frozenset[str] = frozenset()

    @property
    def options(self) -> Options:
        return self.setup.options

    @property
    def allocation(self) -> Allocation | None:
        """The allocation behind `rates`, once there is one."""
        return _allocation_of(self.rates)

    @property
    def allows_shortcut(self) -> bool:
        """Whether every option that is set, and acts, has been declared safe for the shortcut."""
        return not any(
            OPTIONS[name].is_set(getattr(self.options, name)) and self.acts(name, OPTIONS[name])
            for name in OPTIONS.keys() - SAFE_FOR_SHORTCUT
        )

    @property
    def capture(self) -> Capture | None:
        """The rule for frames that overlap. None if they never harm each other."""
        rule = self.setup.capture
        if self.kind == "protocol":
            return None if self.options.access == "ideal" else rule
        # Under the other rules, a scheme's messages overlap only where no user hears both.
        overlap = rule == "signal" and self.options.reuse and self.setup.channel.allows_reuse
        return rule if overlap else None

    def exchange(self, batches: list["Batch"], code: "Code | None" = None) -> "Exchange":
        """The exchange of these batches, ready to start."""
        lacks_figures = self.options.capture == "signal" and self.setup.capture != "signal"
        if lacks_figures and self.holds("overlaps"):
            warn(
                'capture = "signal" needs a receiver\'s figures, the same for all radios, so all '
                "frames that overlap are lost; use wifi, cc2420 or LoRa, or give the figures"
            )
        allows_shortcut = self.kind != "protocol" and self.allows_shortcut
        return self.setup.exchange(batches, self.allocation, code, allows_shortcut, self.capture)

    def acts(self, name: str, option: Option) -> bool:
        """Whether an option, or another key of a scenario, can change this run."""
        return self.unmet_need(name, option) is None

    def holds(self, circumstance: str) -> bool:
        """Whether one of `CIRCUMSTANCES` holds."""
        return circumstance in self.presumed or CIRCUMSTANCES[circumstance].test(self)

    def unmet_need(self, name: str, option: Option) -> str | None:
        """In words, the first thing that an option needs and does not find here."""
        for need in () if name in self.taken else option.needs:
            either = need.split(" or ")
            if not any(map(self.holds, either)):
                return ", or ".join(CIRCUMSTANCES[one].words for one in either)
        return None


def describe(given: object, options: Options) -> Description:
    """Decide how to run a code, a plan, an allocation, a scheme or a protocol."""
    if isinstance(given, str):
        given = choose(given, (*SCHEMES, *PROTOCOLS), "scheme or protocol")
    allocation = _allocation_of(given)
    rates: Any = given if allocation or isinstance(given, Unsolved) else None
    is_planned = allocation is not None and allocation is not given
    kind: Literal["code", "scheme", "protocol"]
    rule: Any
    if options.protocol is not None:
        if is_planned or rates is None:
            raise InputError(
                f"with protocol=, devices follow an allocation's rates, but got {shown(given)}; "
                "pass what a policy returns, or run the protocol itself"
            )
        kind, rule = "protocol", _checked_protocol(options.protocol)
    elif given in PROTOCOLS if isinstance(given, str) else is_protocol(given):
        kind, rule = "protocol", given
    elif rates is None:
        kind, rule = "scheme", _checked_scheme(given)
    elif (allocation.region if allocation else rates).averaged:
        kind, rule = "scheme", "guided"  # No fixed code achieves rates that are averages.
    else:
        kind, rule = "code", None
    if hasattr(rates, "field_bits") and options.field_bits not in (None, rates.field_bits):
        raise InputError(f"the code is over GF(2^{rates.field_bits}); drop field_bits")
    if is_planned and options.batch != "auto":
        raise InputError("a plan has its batches already; give batch to ccde.quantize")
    # Every built-in protocol has a pace.
    is_paced = kind == "protocol" and (isinstance(rule, str) or "pace" in open_parameters(rule))
    taken = frozenset(["pace"] if is_paced else [])
    return Description(kind, rule, rates, _setup(allocation, options), taken=taken)


def _allocation_of(given: object) -> Allocation | None:
    plan = getattr(given, "plan", given)  # A Code has one. Importing that class would load Numba.
    allocation = plan.allocation if isinstance(plan, Plan) else given
    return allocation if isinstance(allocation, Allocation) else None


def _setup(allocation: Allocation | None, options: Options) -> Setup:
    """Who holds what, and the region if there is one, come from an allocation or `source=`."""
    region = options.source if isinstance(options.source, Region) else None
    source = region.source if region else options.source
    if allocation is None:
        if source is None:
            raise InputError("a scheme or protocol needs to know who holds what; pass source=")
        return Setup(options, to_source(source), region)
    if source not in (None, allocation.region.source):
        raise InputError("these rates were made for another source; drop source=")
    return Setup(options, allocation.region.source, region or allocation.region)


def _checked_protocol(value: object) -> object:
    return choose(value, PROTOCOLS, "protocol") if isinstance(value, str) else to_protocol(value)


def _checked_scheme(value: Any) -> object:
    if not (callable(value) or isinstance(value, str)):
        raise InputError(
            f"expected a Code from ccde.build_code, an allocation or a scheme, got {shown(value)}"
        )
    if callable(value) and next(iter(open_parameters(value)), None) == "me":
        raise InputError(f"{name_of(value)} takes me, like a protocol; mark it @ccde.protocol")
    return value


def _least_duty_cycle(run: Description) -> Any:
    return min(duty_cycles(run.setup.radios, run.options.duty_cycle))


def _may_need_repairs(run: Description) -> bool:
    options = run.options
    if options.tamper or options.leave_s is not None or options.joules_per_byte:
        return True
    # A battery is safe only if it could send the largest file that is allowed.
    radios = run.setup.radios
    _, gap_ns, air_ns = radios[0].timing(options.packet_bytes)
    most_power = max(max(radio.joules_per_ns) for radio in radios)
    most_j = limits.PACKETS * (gap_ns + air_ns) * most_power / _least_duty_cycle(run)
    weakest_j = min(to_charges(run.setup.source, options.battery_j))
    return weakest_j < most_j or not run.setup.channel.perfect


def _may_overlap(run: Description) -> bool:
    if run.kind == "protocol":
        return run.options.access != "ideal"
    return run.options.reuse and run.setup.wants_signal


def _leaves_a_user_out(run: Description) -> bool:
    radios, users = run.options.radios, run.setup.source.users
    return radios is None or (isinstance(radios, Mapping) and len(radios) < len(users))


class Circumstance(NamedTuple):
    """The `words` follow "it needs". Without a `test`, it is met only as `presumed` or `taken`."""

    words: str
    test: Callable[[Description], bool] = lambda run: False


# What an option can list as its `needs`.
CIRCUMSTANCES = {
    "run": Circumstance("a simulated run", lambda run: run.simulated),
    "scheme": Circumstance(
        "a code or a scheme to be run, and not a protocol",
        lambda run: run.simulated and run.kind != "protocol",
    ),
    "protocol": Circumstance(
        "a protocol, since a scheme's users never contend",
        lambda run: run.simulated and run.kind == "protocol",
    ),
    "paced protocol": Circumstance("a protocol that takes a pace"),
    "overlaps": Circumstance(
        "a protocol with an access other than ideal, or reuse on links with margins", _may_overlap
    ),
    "rates": Circumstance(
        "a policy that chooses rates, which a scheme does not", lambda run: run.rates is not None
    ),
    "plan": Circumstance(
        "rates that are cut into chunks, which they are not for schemes or on a network",
        lambda run: run.kind == "code",
    ),
    "open split": Circumstance("a split that is not a fixed number"),
    "auto split": Circumstance("rates that are cut into chunks at an automatic split"),
    "code": Circumstance(
        "a planned code to be sent, which it is not for schemes or on a network",
        lambda run: run.simulated and run.kind == "code",
    ),
    "loss": Circumstance(
        "frames that are lost by chance",
        lambda run: not run.setup.channel.certain or (run.kind != "protocol" and bool(run.capture)),
    ),
    "repairs": Circumstance("losses or dying batteries, which call for repairs", _may_need_repairs),
    "labels": Circumstance(
        "messages that name their combinations, which those of a plan need not",
        lambda run: run.kind != "code" or run.holds("repairs"),
    ),
    "known links": Circumstance(
        "a protocol, or links that a policy has yet to plan for; a scheme sees the links",
        lambda run: run.simulated and run.kind == "protocol",
    ),
    "senders apart": Circumstance(
        "links on which some senders do not conflict", lambda run: run.setup.channel.allows_reuse
    ),
    "unlisted user": Circumstance("a user that radios leaves out", _leaves_a_user_out),
    "duty cycle": Circumstance("a duty cycle below 1", lambda run: _least_duty_cycle(run) < 1),
    "lifetime": Circumstance("lifetime = true"),
    "policy": Circumstance("a policy that takes it"),
}


def warn_if_idle(label: str, name: str, option: Option, runs: Iterable[Description]) -> None:
    """Warn, under `label`, if an option acts in none of the runs."""
    reasons: dict[str, None] = {}
    for run in runs:
        if (need := run.unmet_need(name, option)) is None:
            return
        reasons[need] = None
    if reasons:
        warn(f"{label} has no effect here: it needs {'; and '.join(reasons)}")
