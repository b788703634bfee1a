"""What each change of an assumption did to each lead, from the stored sweeps of a check."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ccde_sim.experiments.check_folder import FOLDER, has_index, read_index
from ccde_sim.experiments.statistics import Moments
from ccde_sim.results.headline import judged_metrics
from ccde_sim.results.noise import noise_beside
from ccde_sim.results.results import Results
from ccde_sim.results.significance import LEVEL, Difference, Pairs, corrected, holm
from ccde_sim.scenario.instance_files import repeated_groups
from ccde_sim.scenario.scenario import Scenario

Word: TypeAlias = Literal["holds", "vanishes", "reverses", "unclear", "appears", "tie", "fails"]
# What a difference of lifetimes is known to be, by whether each of the two was ever cut off.
_BOUNDS = {(False, False): "", (True, False): "≥", (False, True): "≤", (True, True): "?"}
_COLUMNS = ["metric", "policy", "versus", "assumption", "value", "before", "mean", "low", "high"]


class Verdict(NamedTuple):
    """One difference, `policy` minus `versus` at the point of this `place`, under one change.

    Attributes:
        before, after: The difference in the study and after the change, on the same trials.
        touched: Whether the change can alter the rows of either policy there.
        failed: How many runs of the two policies failed after the change, and had not before.
    """

    place: int
    metric: str
    policy: str
    versus: str
    assumption: str
    value: object
    before: Difference
    after: Difference
    touched: bool
    failed: int
    verdict: Word


class Check(NamedTuple):
    """A study's corrected differences by metric and point, and what its robustness check found.

    Without a check, `trials` is 0, and there are no `metrics` and no `verdicts`. The same
    holds for one that `is_out_of_date`, since the study has changed.
    """

    differences: dict[str, list[Pairs]]
    trials: int
    metrics: list[str]
    verdicts: list[Verdict]
    is_out_of_date: bool = False


def read_check(results: Results) -> Check:
    """Judge the stored check of a study, if it has one."""
    scenario = results.scenario
    index = read_index(scenario, results.folder) or {"trials": 0, "metrics": [], "changes": []}
    metrics = dict.fromkeys([*judged_metrics(scenario, results.summary), *index["metrics"]])
    study = corrected(results, metrics)
    found = list(_comparisons(results, index)) if index["changes"] else []
    # A new lead, or a reversed one, is a discovery among many. So it takes the correction too.
    afters = holm({place: one.after for place, one in enumerate(found) if one.touched})
    verdicts = []
    for place, one in enumerate(found):
        whole = study[one.metric][one.place].get((one.policy, one.versus))
        lead = whole.sign(tested=whole.n > 1) if whole else 0
        if one.verdict == "fails":
            verdicts.append(one)
        elif one.touched and one.after[:4] != one.before[:4]:  # It may leave this metric as it is.
            verdicts.append(one._replace(verdict=judged(lead, one.before, afters[place])))
        else:
            verdicts.append(one._replace(verdict="holds" if lead else "tie"))
    is_out_of_date = not index["trials"] and has_index(results.folder)
    return Check(study, index["trials"], index["metrics"], verdicts, is_out_of_date)


def judged(lead: int, before: Difference, after: Difference) -> Word:
    """What a change did to a lead. `after` has been through Holm's correction.

    `lead` is the sign of the study's own significant difference, over all its trials, or 0.
    """
    if not lead:
        if not after.sign():
            return "tie"
        # A difference that the study narrowly missed is not the work of the change.
        return "unclear" if after.low <= before.mean <= after.high else "appears"
    if _uncorrected_sign(after) == lead:
        return "holds"
    if after.sign() == -lead:
        return "reverses"
    # Too few trials must not look like a vanished lead. They must have shown it before the change,
    # and the most that can be left after it must be less than the least that it was.
    least_before = min(lead * before.low, lead * before.high)
    most_after = max(lead * after.low, lead * after.high)
    is_gone = not after.bound and most_after < least_before
    return "vanishes" if _uncorrected_sign(before) == lead and is_gone else "unclear"


def _uncorrected_sign(difference: Difference) -> int:
    is_significant = difference.n > 1 and difference.p_value <= LEVEL
    return difference._replace(survives=is_significant).sign()


def _comparisons(results: Results, index: Mapping[str, Any]) -> Iterator[Verdict]:
    """Every difference before and after each change. Only the verdict "fails" is final."""
    scenario, metrics, trials = results.scenario, index["metrics"], index["trials"]
    policies = scenario.policies
    columns = [*metrics, "outlasted"] if scenario.lifetime else metrics
    changes = [_Change(results, entry) for entry in index["changes"]]
    for place, point in enumerate(scenario.points):
        old = results.first_values(place, columns, trials)
        groups = repeated_groups(point, trials)
        befores = _differences(old, metrics, groups, scenario)
        for change in changes:
            new, touched, crashed = change.values(old, place, columns)
            afters = befores
            if touched.any():
                afters = _differences(new, metrics, groups, scenario)
            failed, fails = _new_failures(old[..., -1], new[..., -1])
            for (metric, one, other), after in afters.items():
                pair, before = [one, other], befores[metric, one, other]
                word: Word = "fails" if (fails | crashed)[pair].any() else "tie"
                if before.n or after.n:
                    yield Verdict(
                        place=place,
                        metric=metric,
                        policy=policies[one],
                        versus=policies[other],
                        assumption=change.assumption,
                        value=change.value,
                        before=before,
                        after=after,
                        touched=bool(touched[pair].any()),
                        failed=int(failed[pair].sum()),
                        verdict=word,
                    )


class _Change:
    """The stored sweeps of one change."""

    def __init__(self, study: Results, entry: Mapping[str, Any]) -> None:
        self.assumption, self.value = entry["assumption"], entry["value"]
        top, place_of = study.folder / FOLDER, study.scenario.policies.index
        self._sweeps = [
            (
                None if "error" in sweep else Results(top / sweep["folder"]),
                list(map(place_of, sweep["policies"])),
                dict(sweep["places"]),
            )
            for sweep in entry["sweeps"]
        ]

    def values(self, old: np.ndarray, place: int, columns: list[str]) -> tuple[np.ndarray, ...]:
        """A point's values after it, and by policy whether it is touched and met an error."""
        new = old.copy()
        touched, crashed = np.zeros(old.shape[1], bool), np.zeros(old.shape[1], bool)
        for results, policies, places in self._sweeps:
            if place in places:
                touched[policies], crashed[policies] = True, results is None
                new[:, policies] = (
                    results.first_values(places[place], columns, len(old)) if results else np.nan
                )
        new[np.isnan(old[..., -1])] = np.nan  # A stop rule ended the study before these trials.
        return new, touched, crashed


def _new_failures(old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By policy: the runs that fail only after a change, and whether that is more than chance."""
    worse, better = (new > old).sum(axis=0), (new < old).sum(axis=0)
    never_failed = np.nansum(old, axis=0) == 0
    fails_more = bdtr(better, better + worse, 0.5) < LEVEL  # This is the sign test.
    return worse, (worse > 0) & (never_failed | fails_more)


def _differences(
    values: np.ndarray, metrics: list[str], groups: Sequence[int], scenario: Scenario
) -> dict[tuple[str, int, int], Difference]:
    """By metric and two policies' places. With lifetimes, "outlasted" follows the metrics."""
    moments = Moments(groups)
    moments.add(values[:, :, None] - values[:, None, :])
    means, (lows, highs) = moments.mean, moments.interval()
    sizes = np.abs(np.nan_to_num(values)).mean(axis=0)
    cut_off = [scenario.lifetime and bool((one > 0).any()) for one in values[..., len(metrics)].T]
    differences = {}
    for column, metric in enumerate(metrics):
        for one, other in combinations(range(values.shape[1]), 2):
            bound = _BOUNDS[cut_off[one], cut_off[other]] if metric == "lifetime" else ""
            cell = (one, other, column)
            ends = [np.nan if bound == "?" else float(each[cell]) for each in (means, lows, highs)]
            noise = noise_beside(sizes[[one, other], column].max(), scenario.measures[metric])
            base = sizes[other, column]
            differences[metric, one, other] = Difference(
                int(moments.count[cell]), ends[0], ends[1], ends[2], bound, noise, base
            )
    return differences


def verdict_table(results: Results, check: Check | None = None) -> pd.DataFrame:
    """The table that `ccde.robustness` returns."""
    points = results.scenario.points
    rows = [
        (
            *(points[one.place].labels[key] for key in results.keys),
            *(one.metric, one.policy, one.versus, one.assumption, one.value, one.before.mean),
            *(one.after.mean, one.after.low, one.after.high, one.verdict, one.after.n, one.failed),
        )
        for one in (check or read_check(results)).verdicts
    ]
    table = pd.DataFrame(rows, columns=[*results.keys, *_COLUMNS, "verdict", "n", "failed"])
    # A column of numbers alone would turn a split of 1 into 1.0.
    return table.assign(value=pd.Series([row[len(results.keys) + 4] for row in rows], dtype=object))
