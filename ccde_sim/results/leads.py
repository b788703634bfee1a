"""The table that opens a report: who leads in each main metric, and what overturns that."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ccde_sim.core.exact import number_text
from ccde_sim.results.loads import OF_LOADS, loads_differ
from ccde_sim.results.phrases import counted, span, which_points
from ccde_sim.results.results import Results
from ccde_sim.results.significance import Among, Pairs, Standing, standing
from ccde_sim.results.value_names import value_names
from ccde_sim.results.verdicts import Check, Verdict

_OVERTURNING = ("reverses", "vanishes", "fails", "appears")
_IN_WORDS = {"fails": "runs fail", "appears": "a lead appears"}
_WITHOUT_LEADER = {
    Among.TIED: "none: they tie",
    Among.CUT_OFF: "open: lifetimes were cut off",
    Among.UNTESTED: "open: too few trials",
    Among.NOT_SIGNIFICANT: "none: no clear difference",
    Among.MIXED: "none over all others",
}


def leads_table(results: Results, check: Check) -> pd.DataFrame:
    """A row for each metric and each set of points that have the same leaders."""
    scenario = results.scenario
    names = value_names(scenario, "policy")
    tallies = enumerate(results.statistics)
    spoilt = {place for place, one in tallies if (one.failed == one.trials).all()}
    rows = []
    for metric in _shown_metrics(results, check):
        measure, by_point = scenario.measures[metric], check.differences[metric]
        direction = -1 if measure.better == "lower" else 1
        groups: defaultdict[object, dict[int, Standing]] = defaultdict(dict)
        for place, pairs in enumerate(by_point):
            if pairs and place in spoilt:
                groups[None][place] = Standing((), (), Among.UNTESTED, False)
            elif pairs:
                found = standing(pairs, direction)
                groups[found.leaders if found.rest else found.among][place] = found
        for key, group in groups.items():
            first = next(iter(group.values()))
            leaders = ", ".join(names[policy] for policy in first.leaders)
            if not first.rest:
                leaders = "open: all runs failed" if key is None else _WITHOUT_LEADER[first.among]
            elif any(_failed(results, place, first.leaders) for place in group):
                leaders += " (with failed runs)"
            row = {
                "Metric": measure.label + ("" if measure.better else " (highest)"),
                "Where": which_points(scenario, list(group)),
                "Leads": leaders,
                "By": _margin(group, by_point, direction, measure.unit, names)
                if first.rest
                else "",
                "Overturned by": _overturned(check, metric, group, names),
            }
            rows.append(row)
    table = pd.DataFrame(rows, columns=["Metric", "Where", "Leads", "By", "Overturned by"])
    idle = ["Where"] * (len(scenario.points) == 1) + ["Overturned by"] * (not check.trials)
    return table.drop(columns=idle)


def _failed(results: Results, place: int, policies: Iterable[str]) -> bool:
    """Whether a run of these policies failed at a point. It may then have looked cheap."""
    failed = dict(zip(results.scenario.policies, results.statistics[place].failed))
    return any(failed[policy] for policy in policies)


def _shown_metrics(results: Results, check: Check) -> list[str]:
    """Where the loads are the rates, a metric of the loads stands for both."""
    metrics = list(check.differences)
    if loads_differ(results.scenario, results.summary):
        return metrics
    is_twin = {name: OF_LOADS.get(name) in metrics for name in metrics}
    asked_alone = [name for name in check.metrics if OF_LOADS.get(name) not in check.metrics]
    shown = [OF_LOADS[one] if is_twin[one] and one not in asked_alone else one for one in metrics]
    return list(dict.fromkeys(shown))


def _margin(
    group: dict[int, Standing],
    by_point: list[Pairs],
    direction: int,
    unit: str,
    names: dict[str, str],
) -> str:
    """How far the leaders are ahead of the next policy: in percent of its mean, if that has one."""
    gaps = []
    rivals: dict[str, None] = {}
    for place, found in group.items():
        pairs = [(one, other) for one in found.leaders for other in found.rest]
        nearest = min(pairs, key=lambda pair: direction * by_point[place][pair].mean)
        gaps.append(by_point[place][nearest])
        rivals[names[nearest[1]]] = None
    if all(gap.base > 0 for gap in gaps):
        amount = span([100 * abs(gap.mean) / gap.base for gap in gaps], "%", 2)
    else:
        amount = span([abs(gap.mean) for gap in gaps], unit)
    at_least = "at least " * any(gap.bound for gap in gaps)
    untested = " (one trial)" * any(np.isnan(gap.low) for gap in gaps)
    side = "above" if direction > 0 else "below"
    return f"{at_least}{amount} {side} {' or '.join(rivals)}{untested}"


def _overturned(
    check: Check, metric: str, group: dict[int, Standing], names: dict[str, str]
) -> str:
    if metric not in check.metrics:
        return "not checked"

    def concerns(one: Verdict) -> bool:
        found = group[one.place]
        if not found.rest:  # Without a lead, only a new one changes the row.
            return one.verdict == "appears"
        return (one.policy in found.leaders) != (one.versus in found.leaders)

    verdicts = [
        v for v in check.verdicts if v.metric == metric and v.place in group and concerns(v)
    ]
    overturning = dict(_changes(verdicts, _OVERTURNING))
    texts = [f"{name} ({_IN_WORDS.get(word, word)})" for name, word in overturning.items()]
    sizes = defaultdict(list)
    for one in verdicts:
        if (size := _new_size(one)) and change_name(one) not in overturning:
            sizes[change_name(one) + _whose_size(one, group[one.place], names)].append(size)
    if sizes:
        resized = (f"{span(found, digits=2)} times with {name}" for name, found in sizes.items())
        where = " in places" * (len(group) > 1)
        texts.append(f"it holds, but{where} its size is {', '.join(resized)}")
    if unclear := [one for one, _ in _changes(verdicts, ["unclear"]) if one not in overturning]:
        texts.append(f"too few trials to tell: {', '.join(unclear)}")
    has_lead = any(found.rest for found in group.values())
    return "; ".join(texts) or ("none of those tried" if has_lead else "")


def _whose_size(one: Verdict, found: Standing, names: dict[str, str]) -> str:
    """Which rival a size is about, where there are several. The row may name another."""
    if len(names) == 2:
        return ""
    return f" (over {names[one.versus if one.policy in found.leaders else one.policy]})"


def _new_size(one: Verdict) -> float | None:
    """After over before, if a lead that holds has clearly halved or doubled, or more."""
    before, after = one.before, one.after
    is_apart = after.high < before.low or after.low > before.high
    if one.verdict != "holds" or not is_apart or before.mean * after.mean <= 0:
        return None
    size = after.mean / before.mean
    return None if 0.5 < size < 2 else size


def change_name(verdict: Verdict) -> str:
    """A changed assumption, as one would write it in a scenario."""
    return f"{verdict.assumption} = {number_text(verdict.value)}"


def _changes(verdicts: list[Verdict], words: Iterable[str]) -> Iterable[tuple[str, str]]:
    """Each change that has one of these verdicts somewhere, with the first of them that it has."""
    found: dict[str, str] = {}
    for word in words:
        for one in verdicts:
            if one.verdict == word:
                found.setdefault(change_name(one), word)
    return found.items()


def overturned_table(results: Results, check: Check) -> pd.DataFrame:
    """Every pair of policies whose order a change alters, also behind the leaders."""
    scenario = results.scenario
    names, shown = value_names(scenario, "policy"), _shown_metrics(results, check)
    places = defaultdict(list)
    for one in check.verdicts:
        if one.verdict in _OVERTURNING and one.metric in shown:
            measure = scenario.measures[one.metric]
            pair = [names[one.policy], names[one.versus]]
            # The policy that was ahead comes first. Where a lead appears, it is the new leader.
            mean = one.after.mean if one.verdict == "appears" else one.before.mean
            ahead, behind = pair[::-1] if (mean > 0) == (measure.better == "lower") else pair
            key = (change_name(one), measure.label, f"{ahead} over {behind}", one.verdict)
            places[key].append(one.place)
    rows = [(*key, which_points(scenario, found)) for key, found in sorted(places.items())]
    table = pd.DataFrame(rows, columns=["Change", "Metric", "Lead", "Verdict", "Where"])
    return table.drop(columns=["Where"] * (len(scenario.points) == 1))


def leads_note(check: Check) -> str:
    """How the table of leads is to be read."""
    note = (
        "A lead is significant after Holm's correction: the chance of any false one here is at "
        "most 5%. Percentages are of the next policy's mean."
    )
    if not check.trials:
        return note
    if not (tried := dict.fromkeys(map(change_name, check.verdicts))):
        return f"{note} None of the model's assumptions can act in this study."
    trials = counted(check.trials, "trial")
    return f"{note} Tried one at a time, on {trials} of the study: {'; '.join(tried)}."
