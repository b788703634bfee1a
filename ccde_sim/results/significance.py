"""Which paired differences are significant, and which policies lead at each point."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import stdtr, stdtrit

from ccde_sim.results.noise import noise_beside
from ccde_sim.results.results import Results

# The chance of any false lead among all the comparisons of a study.
LEVEL = 0.05
Key = TypeVar("Key")


class Difference(NamedTuple):
    """One policy minus another, in one metric at one point.

    Attributes:
        n: The number of independent pairs.
        mean, low, high, bound: As in `Results.differences`.
        noise: The size up to which a difference counts as none.
        base: The other policy's mean, or NaN if that is not over the same trials.
        survives: False if a correction for the number of comparisons took its significance.
    """

    n: int
    mean: float
    low: float
    high: float
    bound: str
    noise: float
    base: float
    survives: bool = True

    def sign(self, tested: bool = True) -> int:
        """1 or -1 if the interval (or if not `tested`, the mean) is above or below 0. Else 0."""
        if tested and not self.survives:
            return 0
        low, high = (self.low, self.high) if tested else (self.mean, self.mean)
        # A lifetime that was cut off may be much longer, so it can only be shown to be the longer.
        if low > self.noise and self.bound != "≤":
            return 1
        if high < -self.noise and self.bound != "≥":
            return -1
        return 0

    @property
    def p_value(self) -> float:
        """That of the paired t-test, or of the sign test if all differences are the same."""
        # A few counts are often equal by chance. They show no spread, so only their signs count.
        if self.high - self.low <= self.noise:
            return 1.0 if self.is_tie else 0.5 ** (self.n - 1)
        error = (self.high - self.low) / 2 / stdtrit(self.n - 1, 1 - LEVEL / 2)
        return 2 * stdtr(self.n - 1, -abs(self.mean) / error)

    @property
    def is_tie(self) -> bool:
        """Whether the two were equal in every pair."""
        ends = [self.mean] if self.n == 1 else [self.low, self.high]
        return not self.bound and all(abs(end) <= self.noise for end in ends)


class Among(Enum):
    """How the policies in the lead stand to each other."""

    ALONE = auto()
    TIED = auto()
    CUT_OFF = auto()
    UNTESTED = auto()
    NOT_SIGNIFICANT = auto()
    # Some differ significantly, but none from all the others.
    MIXED = auto()


@dataclass(frozen=True)
class Standing:
    """The policies that have a value of one metric at one point, parted into leaders and the rest.

    Attributes:
        leaders: The fewest policies that each beat all the rest. That may take every policy.
        rest: The other policies.
        among: Why no leader beats the other leaders.
        tested: False if no pair has an interval, so that the means alone decide.
    """

    leaders: tuple[str, ...]
    rest: tuple[str, ...]
    among: Among
    tested: bool


Pairs = dict[tuple[str, str], Difference]


def paired(results: Results, metric: str) -> list[Pairs]:
    """For each point, the difference of each ordered pair of policies that both have values."""
    policies = results.scenario.policies
    summary = results.summary[results.summary.metric == metric]
    means, counts = (summary[key].to_numpy().reshape(-1, len(policies)) for key in ("mean", "n"))
    table = results.all_differences[results.all_differences.metric == metric]
    rows = table[["n", "mean", "low", "high", "bound"]].itertuples(index=False)
    by_point: list[Pairs] = [{} for _ in means]
    cells = np.ndindex(len(means), len(policies), len(policies))
    for (place, one, other), (n, mean, low, high, bound) in zip(cells, rows):
        if one == other or not counts[place, one] or not counts[place, other]:
            continue
        noise = noise_beside(
            abs(means[place, [one, other]]).max(), results.scenario.measures[metric]
        )
        same_trials = n == counts[place, one] == counts[place, other]
        base = means[place, other] if same_trials and not bound else np.nan
        difference = Difference(n, mean, low, high, bound, noise, base)
        by_point[place][policies[one], policies[other]] = difference
    return by_point


def holm(differences: Mapping[Key, Difference]) -> dict[Key, Difference]:
    """The same differences, with Holm's correction for their number. Ties are no comparisons."""
    tested = [key for key, one in differences.items() if one.n > 1 and not one.is_tie]
    p_values = {key: np.nan_to_num(differences[key].p_value, nan=1) for key in tested}
    surviving = set()
    for rank, key in enumerate(sorted(tested, key=p_values.__getitem__)):
        if p_values[key] > LEVEL / (len(tested) - rank):
            break
        surviving.add(key)
    return {key: one._replace(survives=key in surviving) for key, one in differences.items()}


def corrected(results: Results, metrics: Iterable[str]) -> dict[str, list[Pairs]]:
    """`paired` for several metrics, corrected together over all their points and pairs."""
    by_metric = {metric: paired(results, metric) for metric in metrics}
    once = {
        (metric, place, pair): difference
        for metric, by_point in by_metric.items()
        for place, pairs in enumerate(by_point)
        for pair, difference in pairs.items()
        if pair[0] < pair[1]
    }
    for (metric, place, pair), difference in holm(once).items():
        pairs = by_metric[metric][place]
        for order in (pair, pair[::-1]):
            pairs[order] = pairs[order]._replace(survives=difference.survives)
    return by_metric


def standing(pairs: Pairs, direction: int) -> Standing:
    """Who leads: with the highest values if `direction` is 1, and the lowest if it is -1."""
    policies = list(dict.fromkeys(one for one, _ in pairs))
    tested = any(difference.n > 1 for difference in pairs.values())
    wins = {pair for pair, difference in pairs.items() if difference.sign(tested) == direction}
    # A policy that beats all the rest has more wins than any of them.
    ranked = sorted(policies, key=lambda one: -sum((one, other) in wins for other in policies))
    count = 1
    while not all((one, other) in wins for one in ranked[:count] for other in ranked[count:]):
        count += 1
    leaders = tuple(policy for policy in policies if policy in ranked[:count])
    rest = tuple(policy for policy in policies if policy not in leaders)
    return Standing(leaders, rest, _among([pairs[two] for two in combinations(leaders, 2)]), tested)


def _among(differences: list[Difference]) -> Among:
    if not differences:
        return Among.ALONE
    if all(difference.is_tie for difference in differences):
        return Among.TIED
    if any(difference.bound and not difference.sign() for difference in differences):
        return Among.CUT_OFF
    if any(difference.n < 2 for difference in differences):
        return Among.UNTESTED
    if any(difference.sign() for difference in differences):
        return Among.MIXED
    return Among.NOT_SIGNIFICANT
