"""A trial's measurements as a row, and the columns that rows have."""

import math
import numbers
from collections.abc import Collection, Mapping
from fractions import Fraction
from operator import truediv
from typing import Any

import numpy as np
import pyarrow as pa

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import simplest
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import number_text
from ccde_sim.experiments.trial import Step, Trial
from ccde_sim.scenario.entries import require_free_for_count
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.metrics import Life
from ccde_sim.scenario.scenario import Scenario

# A row's key for its numbers of users and packets. It is no text, so no metric has its name.
SIZE: Any = ("users", "packets")
# The same for what its devices counted.
COUNTS: Any = ("counts",)
_KINDS: dict[str, Any] = {
    "real": (pa.float64(), float),
    "count": (pa.int64(), int),
    "share": (pa.bool_(), bool),
}


def row_schema(scenario: Scenario) -> pa.Schema:
    """A row for each trial and policy. The lists have an entry for each user."""
    columns = {"trial": pa.int64(), "policy": pa.string()}
    columns |= {name: _KINDS[metric.kind][0] for name, metric in scenario.measures.items()}
    columns |= dict.fromkeys(scenario.own_metrics, pa.float64())
    columns |= {"sum_rate_exact": pa.string()}
    lists = {"user": pa.string(), "rate": pa.float64(), "rate_exact": pa.string()}
    on_network = scenario.revision > 1 and any(p.on_network for p in scenario.all_points)
    if scenario.simulate or on_network:
        columns |= {"outcome": pa.string()}
    if scenario.simulate:
        lists |= {"user_energy_j": pa.float64(), "chunks_lacking": pa.int64()}
        lists |= {"sent": pa.float64()} if scenario.revision > 1 else {}
    return pa.schema(columns | {name: pa.list_(kind) for name, kind in lists.items()})


def measure(trial: Trial, policy: str) -> dict[str, Any]:
    """Take one policy through a trial, and give its row."""
    if trial.scenario.lifetime:
        return _lifetime_row(trial, policy)
    return row_of(trial, policy, trial.step(policy, trial.scenario.simulate))


def _lifetime_row(trial: Trial, policy: str) -> dict[str, Any]:
    """The row of a trial's first exchange, with the number of exchanges that its batteries last."""
    steps = trial.life(policy)
    first = last = next(steps)
    exchanges = 1
    for step in steps:
        last = step
        exchanges += 1
    if last.run and not last.run.totals["battery_left_j"].all():
        # The exchange in which a battery emptied does not count.
        return row_of(trial, policy, first, Life(exchanges - 1, False))
    if last.run and last.run.omniscient:
        return row_of(trial, policy, first, Life(exchanges, True))
    ending = last.run.outcome if last.run else last.failure
    return row_of(trial, policy, first) | {"outcome": ending, "omniscient": False}


def row_of(trial: Trial, policy: str, step: Step, life: Life | None = None) -> dict[str, Any]:
    """The row of a trial's step. `SIZE` and `COUNTS` are no columns, but go into the manifest."""
    allocation = step.allocation or _as_sent(step)
    subjects: dict[str, Any] = step._asdict() | {"allocation": allocation, "life": life}
    subjects["weights"] = step.instance.weights or ()
    subjects["prices"] = trial.weights or ()
    is_timed = trial.scenario.timing and step.allocation is not None
    subjects["solve_s"] = trial.solve_s(policy) if is_timed else None
    row = {"trial": trial.number, "policy": policy} | _by_user(step, allocation)
    for name, metric in trial.scenario.measures.items():
        given = [subjects[subject] for subject in metric.subjects]
        if not given or None in given or isinstance(metric.function, Absent):
            continue
        if name in trial.scenario.own_metrics:
            arguments = dict(zip(metric.subjects, given))
            if "run" in arguments:
                arguments["run"] = arguments["run"].copy()
            value = _checked(metric.function(**arguments), name)
        else:
            value = _KINDS[metric.kind][1](metric.function(*given))
        row[name] = None if value is None or math.isnan(value) else value
    # A row must not depend on which counts are known yet, so it has only those of its own run.
    for name in trial.scenario.counts:
        row.pop(name, None)
    row[COUNTS] = counts = step.run.counts if step.run else {}
    for name, total in counts.items():
        require_free_for_count(name, [*trial.scenario.grid, *trial.scenario.own_metrics])
        row[name] = float(total)
    return row


def _by_user(step: Step, allocation: Allocation | None) -> dict[str, Any]:
    run, source = step.run, step.instance.source
    size = len(source.users), len(getattr(source, "packets", ()))
    row: dict[str, Any] = {"user": source.users, SIZE: size}
    row["outcome"] = run.outcome if run else step.failure or "solved"
    if allocation:
        row["sum_rate_exact"] = number_text(allocation.sum_rate)
        row["rate"] = [truediv(*rate.as_integer_ratio()) for rate in allocation.rates]
        row["rate_exact"] = list(map(number_text, allocation.rates))
    if run:
        row["user_energy_j"] = run.totals["energy_j"].tolist()
        row |= {key: run.totals[key].tolist() for key in ("chunks_lacking", "sent")}
    elif step.failure:
        row["omniscient"] = False
    return row


def _as_sent(step: Step) -> Allocation | None:
    """A scheme has no plan, but on a lossless broadcast what it sent is a vector of the region."""
    run, region = step.run, step.region
    if not (run and run.omniscient and run.lossless and region):
        return None
    if (region := simplest(region)).averaged:
        return None
    rates = tuple(map(Fraction, run.totals["sent"].tolist()))
    return Allocation(region.with_sum_rate(sum(rates)), rates, run.name, check=False)


def _checked(value: Any, name: str) -> float | None:
    if value is not None and (not isinstance(value, numbers.Real | np.bool_) or math.isinf(value)):
        raise InputError(
            f"the metric {name} must return a finite number or None, got {shown(value)}"
        )
    return None if value is None else float(value)


def differs(
    stored: Mapping[str, Any], computed: Mapping[str, Any], ignored: Collection[str] = ()
) -> str | None:
    """The first column in which two rows differ by more than another machine's rounding."""
    if computed.get("outcome") == "too-large":  # That depends on the memory allowed.
        return None
    for key, old in stored.items():
        new = computed.get(key)
        if key in ignored or key.endswith("_exact") or (key == "outcome" and old is None):
            continue
        olds, news = (list(one) if isinstance(one, list | tuple) else [one] for one in (old, new))
        if len(olds) != len(news) or not all(map(_same, olds, news)):
            return key
    return None


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, float) and new is not None:
        return math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-12)
    return bool(old == new)
