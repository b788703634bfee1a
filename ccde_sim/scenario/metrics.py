"""What a sweep measures in each trial. A metric is a function, with a label and a unit."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ccde_sim.allocation import fairness
from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import Region
from ccde_sim.coding.plan import Plan
from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import to_bool
from ccde_sim.core.functions import layers, open_parameters

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run

Function = Callable[..., Any]
# What a metric's function can ask for, by the names of its parameters.
SUBJECTS = ("run", "allocation", "plan", "region", "weights", "life", "prices", "solve_s")
_SOLVED = ("allocation", "plan", "region")


class Life(NamedTuple):
    """How long the batteries last if an exchange is repeated.

    Attributes:
        exchanges: How many finished before a battery emptied.
        outlasted: Whether the limit on exchanges was reached first.
    """

    exchanges: int
    outlasted: bool


@dataclass(frozen=True)
class Metric:
    """A number that is measured in each trial.

    Attributes:
        function: Computes it. A trial that lacks one of the function's subjects has no value.
        label: What figures and tables call it.
        unit: Its unit, if it has one.
        kind: "real", "count", or "share" for a yes or no.
        finished_only: Whether its means leave out the runs that failed.
        better: Which values are better, if either are.
        limits: The least and the most that it can be. Those of a "share" are always 0 and 1.
        repeatable: Whether the same trial always gives the same value, as a timing does not.
        from_solver: Whether a solver's rounding reaches it. By default its subjects decide.
    """

    function: Function
    label: str
    unit: str = ""
    kind: Literal["real", "count", "share"] = "real"
    finished_only: bool = False
    better: Literal["higher", "lower"] | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    repeatable: bool = True
    from_solver: bool | None = None

    @property
    def has_solver_noise(self) -> bool:
        """Whether its last digits may be a solver's rounding. If nothing is known, they may."""
        if self.from_solver is not None:
            return self.from_solver
        return not self.subjects or any(subject in _SOLVED for subject in self.subjects)

    @property
    def range(self) -> tuple[float, float]:
        """The ends of the values that it can take."""
        return (0, 1) if self.kind == "share" else self.limits

    @cached_property
    def subjects(self) -> tuple[str, ...]:
        """The subjects that the function asks for."""
        return tuple(name for name in open_parameters(self.function) if name in SUBJECTS)


def metric(
    label: str, unit: str = "", *, finished_only: bool = False, repeatable: bool = True, **more: Any
) -> Callable[[Function], Function]:
    """Decorator that gives your own metric the label and unit that figures and tables show.

    A metric names `run`, `allocation`, `plan` or `region` as its parameter, and returns a number.

    Args:
        label: The metric's name in words.
        unit: Its unit. J, s and B scale to mJ, ms and so on.
        finished_only: Leave the runs that failed out of its means.
        repeatable: False for a value such as a timing, which may differ when a trial is computed
            again. It is then left out wherever rows are compared.
        **more: Its `kind`: "real", "count", or "share" for a yes or no.

    Returns:
        A decorator, which marks the function and returns it.

    Examples:
        >>> import ccde_sim as ccde
        >>> @ccde.metric("Smallest rate", "packets")
        ... def smallest_rate(allocation):
        ...     return float(min(allocation.rates))
        >>> smallest_rate(ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"))))
        0.5
    """
    more["repeatable"] = to_bool(repeatable, "repeatable")

    def labelled(function: Function) -> Function:
        function.described = {"label": label, "unit": unit, "finished_only": finished_only, **more}  # type: ignore[attr-defined]
        return function

    return labelled


def to_metric(name: str, function: Function) -> Metric:
    """A function as a metric. Without a label, its name in words stands for one."""
    plain = Metric(function, label=name.replace("_", " ").capitalize())
    for layer in layers(function):
        if hasattr(layer, "described"):
            return replace(plain, **layer.described)
    return plain


def of_count(name: str) -> Metric:
    """The total of what devices count under this name, which is 0 in a run where none does."""
    return to_metric(name, partial(_total_count, name))


def _total_count(name: str, run: "Run") -> float:
    return run.counts.get(name, 0)


def require_measurable(name: str, measure: Metric, simulate: bool, timing: bool = False) -> None:
    """Refuse a user's metric that this sweep could never call."""
    parameters = open_parameters(measure.function)
    required = {key for key, default in parameters.items() if default is ...}
    if not measure.subjects or not required.issubset(SUBJECTS):
        raise InputError(
            f"the metric {name} must name run or allocation as its parameter, and need no other; "
            f"it has ({', '.join(parameters)})"
        )
    if "run" in measure.subjects and not simulate:
        raise InputError(f"the metric {name} needs a run; set simulate = true")
    if "solve_s" in measure.subjects and (measure.repeatable or not timing):
        raise InputError(
            f"the metric {name} takes solve_s; set timing = true, and give it repeatable=False"
        )


def _by_user(run: "Run", column: str) -> Any:
    """A column of `run.users`. Those of `totals` are quicker to get."""
    return run.totals[column] if column in run.totals else run.columns[column]


def _jain_over_users(column: str) -> Function:
    return lambda run: fairness.jain_of(_by_user(run, column).tolist())


def _max_over_users(column: str) -> Function:
    return lambda run: max(_by_user(run, column).tolist())


def _bound_ratio(region: Region) -> float:
    """The minimum sum-rate over its lower bound Σ (H(V) − H(i)) / (n − 1), for n users i in V."""
    source = region.source
    users = len(source.users)
    missing = source.total_entropy * users - sum(source.user_entropies)
    if not missing:
        return 1.0
    numerator, denominator = region.min_sum_rate.as_integer_ratio()
    return float(numerator * (users - 1) / (denominator * missing))


def _weighted_jain(allocation: Allocation, weights: Any) -> float:
    return fairness.jain(allocation.rates, weights) if weights else allocation.jain


def _priced(amounts: Iterable[Any], prices: Any) -> float:
    """Σ price · amount. Exact weights can be too large for a float, and then it has no value."""
    try:
        if not prices:
            return math.fsum(amounts)
        total = math.fsum(float(price) * float(amount) for price, amount in zip(prices, amounts))
    except OverflowError:
        return math.nan
    return total if math.isfinite(total) else math.nan


def _planned_rate(plan: Plan) -> float:
    return sum(plan.chunks) / plan.split


def _extra_chunks(run: "Run") -> int:
    return run.code.extra_chunks if run.code else 0


def _extra_percent(run: "Run") -> float:
    if not run.code:
        return 0
    planned_chunks = sum(run.code.plan.chunks)
    return 100 * run.code.extra_chunks / max(1, planned_chunks)


def _sum_over_users(column: str) -> Function:
    return lambda run: _by_user(run, column).sum()


def _with_bound(ratio: Function) -> Function:
    """A metric that has no value where the run does not show its bound."""
    return lambda run: ratio(run) if run.shows_bound else math.nan


_amount = partial(Metric, limits=(0, math.inf))
_cost = partial(Metric, better="lower", limits=(0, math.inf))
_gain = partial(Metric, better="higher", limits=(0, math.inf))
_cost_to_one = partial(Metric, better="lower", limits=(0, 1))
_gain_to_one = partial(Metric, better="higher", limits=(0, 1))

# Each gives one number for a trial, and a sweep takes its mean over trials. Totals, largest values
# and indices are over all users, helpers included. Only the two delays are means within a trial.
METRICS = {
    "sum_rate": _cost(lambda allocation: allocation.sum_rate, "Sum-rate", "packets"),
    "jain": _gain_to_one(lambda allocation: allocation.jain, "Jain's index of rates"),
    "weighted_jain": _gain_to_one(_weighted_jain, "Weighted Jain's index"),
    "gini": _cost_to_one(lambda allocation: allocation.gini, "Gini coefficient of rates"),
    "max_rate": _cost(lambda allocation: allocation.max_rate, "Largest rate", "packets"),
    # The prices are the study's weights, whatever a variant sets, so that all costs compare.
    "cost": _cost(lambda allocation, prices: _priced(allocation.rates, prices), "Cost of rates"),
    "solve_s": _cost(lambda solve_s: solve_s, "Time to solve", "s", repeatable=False),
    "min_sum_rate": _amount(lambda region: region.min_sum_rate, "Minimum sum-rate", "packets"),
    "bound_ratio": _amount(_bound_ratio, "Minimum sum-rate / bound"),
    "sampled": Metric(
        lambda allocation: allocation.sampled, "Share with sampled rates", kind="share"
    ),
    "split_used": _amount(lambda plan: plan.split, "Split", "chunks a packet", "count"),
    "rounding": _cost(lambda plan: plan.rounding, "Largest rounding", "packets"),
    "planned_rate": _cost(_planned_rate, "Planned traffic", "packets"),
    "planned_jain": _gain_to_one(lambda plan: plan.jain, "Jain's index of chunks"),
    "omniscient": _gain_to_one(lambda run: run.omniscient, "Share finished", kind="share"),
    "energy_j": _cost(_sum_over_users("energy_j"), "Total energy", "J"),
    "max_energy_j": _cost(_max_over_users("energy_j"), "Largest user energy", "J"),
    "energy_jain": _gain_to_one(_jain_over_users("energy_j"), "Jain's index of energy"),
    "duration_s": _cost(lambda run: run.duration_s, "Completion time", "s", finished_only=True),
    "padding": _cost(lambda run: run.padding, "Padding, as a share of a packet"),
    "extra_chunks": _cost(_extra_chunks, "Extra chunks", kind="count"),
    "extra_percent": _cost(_extra_percent, "Extra chunks", "% of plan"),
    "repair_rounds": _cost(lambda run: run.repair_rounds, "Repair rounds", kind="count"),
    "repair_rate": _cost(
        lambda run: run.totals["repair_chunks_sent"].sum() / run.split, "Repair traffic", "packets"
    ),
    "repair_j": _cost(_sum_over_users("repair_j"), "Energy in repairs", "J"),
    "sent_rate": _cost(lambda run: run.sent_rate, "Traffic", "packets"),
    "sent_jain": _gain_to_one(_jain_over_users("sent"), "Jain's index of traffic"),
    "max_sent": _cost(_max_over_users("sent"), "Largest load", "packets"),
    "sent_cost": _cost(lambda run, prices: _priced(run.totals["sent"], prices), "Cost of traffic"),
    "air_bytes": _cost(lambda run: run.air_bytes, "Data on the air", "B", "count"),
    "compute_j": _cost(_sum_over_users("compute_j"), "Energy in computing", "J"),
    # A mean over each user's missing packets that it decoded, all taken together. No helper counts.
    "mean_delay_s": _cost(
        lambda run: run.mean_delay_s, "Mean packet delay", "s", finished_only=True
    ),
    # A mean over the users that want the file and lacked some of it.
    "decoding_delay": _cost(
        lambda run: run.decoding_delay, "Decoding delay", "frames", finished_only=True
    ),
    # The largest over the same users, each with the mean over its own missing packets.
    "max_mean_delay_s": _cost(
        lambda run: run.max_mean_delay_s, "Largest mean packet delay", "s", finished_only=True
    ),
    "max_decoding_delay": _cost(
        lambda run: run.max_decoding_delay, "Largest decoding delay", "frames", finished_only=True
    ),
    "over_cap": _cost(lambda run: run.over_cap.sum(), "Traffic over caps", "packets"),
    # Each trial's traffic over its own bound, which assumes independent losses.
    "sent_over_bound": _cost(
        _with_bound(lambda run: run.sent_over_bound),
        "Traffic / bound",
        finished_only=True,
        from_solver=True,
    ),
    # All bytes on the air, with headers and notes, over the bound's packets alone.
    "bytes_over_bound": _cost(
        _with_bound(lambda run: run.bytes_over_bound),
        "Bytes on the air / bound",
        finished_only=True,
        from_solver=True,
    ),
    # A mean over each message and each user that was awake in its range.
    "collided_share": _cost_to_one(lambda run: run.collided_share, "Share lost to collisions"),
    "control_bytes": _cost(lambda run: run.control_bytes, "Control data", "B", "count"),
    "slots": _cost(lambda run: run.slots, "Completion time", "slots", finished_only=True),
    "lifetime": _gain(lambda life: life.exchanges, "Lifetime", "exchanges", "count"),
    "outlasted": _gain_to_one(
        lambda life: life.outlasted, "Share outlasting the limit", kind="share"
    ),
}


# The metrics that each past revision of the model added. Its folders open with just those that it
# had. A new metric needs no entry.
_ADDED_IN = (
    "sum_rate jain weighted_jain gini max_rate min_sum_rate bound_ratio sampled split_used "
    "rounding planned_rate planned_jain omniscient energy_j max_energy_j energy_jain duration_s "
    "extra_chunks extra_percent repair_rounds repair_rate repair_j lifetime outlasted",
    "sent_rate sent_jain max_sent air_bytes compute_j mean_delay_s decoding_delay sent_over_bound",
    "max_mean_delay_s max_decoding_delay over_cap bytes_over_bound collided_share control_bytes "
    "slots",
)


def names_in(revision: int) -> list[str]:
    """The built-in metrics that a revision has."""
    return " ".join(_ADDED_IN[:revision]).split() if revision <= len(_ADDED_IN) else list(METRICS)


def built_in(
    simulate: bool, lifetime: bool, revision: int, timing: bool = False
) -> dict[str, Metric]:
    """The metrics of a sweep, given whether it simulates, measures lifetimes and times policies."""
    optional = {"run": simulate, "life": lifetime, "solve_s": timing}
    absent = {subject for subject, there in optional.items() if not there}
    names = names_in(revision)
    return {
        name: entry
        for name, entry in METRICS.items()
        if name in names and absent.isdisjoint(entry.subjects)
    }
