"""What a sweep studied, and which runs failed, in plain sentences."""

from collections import defaultdict

import numpy as np

from ccde_sim.protocols.catalogue import PROTOCOLS
from ccde_sim.results.headline import policy_rows
from ccde_sim.results.phrases import counted, policy_name, policy_names, swept_keys
from ccde_sim.results.results import Results
from ccde_sim.scenario.policies import POLICIES
from ccde_sim.scenario.scenario import REVISION
from ccde_sim.schemes.catalogue import SCHEMES


def studied(results: Results) -> str:
    """What was run, and what the senders knew."""
    scenario = results.scenario
    trials = results.summary.trials
    size = counted(trials.max(), "trial")
    if trials.min() < trials.max():
        size = f"{trials.min():,} to {size}"
    if len(scenario.points) > 1:
        size += f" at each of {len(scenario.points):,} points that differ in {swept_keys(scenario)}"
    if len(scenario.policies) == 1:
        sentences = [
            f"This study runs {policy_names(scenario, scenario.policies)} alone, in {size}."
        ]
    else:
        sentences = [f"This study compares {policy_names(scenario, scenario.policies)}, in {size}."]
    sentences += _knowledge(results)
    if results.revision < REVISION:
        sentences.append(
            f"Its rows come from revision {results.revision} of the model, "
            f"which revision {REVISION} has since corrected."
        )
    return " ".join(sentences)


def _knowledge(results: Results) -> list[str]:
    scenario = results.scenario
    if not scenario.simulate:
        return ["It computes rates only, knowing what every user holds, and simulates no exchange."]
    scheme = "an all-knowing scheme, which sees what every user holds"
    protocol = "a protocol, in which each device knows only what it hears"
    gave_rates = _gave_rates(results)
    by_basis = defaultdict(list)
    for policy in scenario.policies:
        base = scenario.base(policy)
        keyed = {bool(scenario.seen_by(policy, point)["protocol"]) for point in scenario.points}
        is_own = base in scenario.functions or base not in POLICIES
        if is_own and policy not in gave_rates:
            basis = "a function of the study's own, which may be a scheme or a protocol"
        elif not is_own and base in PROTOCOLS:
            basis = protocol
        elif (not is_own and base in SCHEMES) or keyed == {False}:
            basis = scheme
        elif keyed == {True}:
            basis = protocol
        else:
            basis = "an all-knowing scheme at some points, and on a protocol at the others"
        by_basis[basis].append(policy)
    if len(by_basis) == 1:
        return [f"Every result rests on {basis}." for basis in by_basis]
    return [
        f"The results of {policy_names(scenario, policies)} rest on {basis}."
        for basis, policies in by_basis.items()
    ]


def _gave_rates(results: Results) -> set[str]:
    """The policies whose rows show that they gave rates. A folder holds no user's function."""
    summary, scenario = results.summary, results.scenario
    plans = summary.query("metric == 'planned_rate' and n > 0")
    # On a network nothing has a plan, but a scheme or a protocol has no rates either.
    on_network = np.repeat([point.on_network for point in scenario.points], len(scenario.policies))
    rates = summary[summary.metric == "sum_rate"][on_network].query("n > 0")
    return {*plans.policy, *rates.policy}


def failures(results: Results) -> str:
    """How many runs failed, and what that does to the means. Empty if none did."""
    runs = policy_rows(results.summary).groupby("policy", sort=False)
    totals = runs[["failed", "trials"]].sum().query("failed > 0")
    shares = ", ".join(
        f"{failed:,} of {trials:,} for {policy_name(results.scenario, policy)}"
        for policy, failed, trials in totals.itertuples()
    )
    return shares and (
        f"Some runs failed: {shares}. A failed run counts in traffic and energy, "
        "where it can look cheap, and not in times."
    )
