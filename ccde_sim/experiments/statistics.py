"""Means and 95% intervals, gathered block by block so that memory does not grow with trials."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from scipy.special import ndtri, stdtrit

from ccde_sim.scenario.instance_files import repeated_groups
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.scenario import Scenario

_UPPER = 0.975  # The upper quantile of a two-sided 95% interval.
ENDED_WELL = ("omniscient", "solved")


class Moments:
    """The count, mean and squared deviations along the first axis. NaN means no value.

    Trials that repeat an instance are not independent. So if `groups` numbers the instances that
    trials take in turn, the mean of each instance counts as one value.

    Attributes:
        count: The number of independent values.
        total: The sum over all trials.
    """

    def __init__(self, groups: Sequence[int] = ()) -> None:
        self.count = self.total = self._sum = self._squares = np.zeros(())
        self._groups = np.array(groups, int)
        self._by_group: dict[int, Moments] = {}
        self._trials = 0

    @property
    def mean(self) -> np.ndarray:
        """NaN where there are no values."""
        return self._sum / np.where(self.count, self.count, np.nan)

    def add(self, values: np.ndarray, trials: Sequence[int] | None = None) -> None:
        """Take in a block. Its `trials` are by default those that come next."""
        self.total = self.total + np.nansum(values, axis=0)
        if len(self._groups):
            numbers = self._trials + np.arange(len(values)) if trials is None else np.array(trials)
            self._trials += len(values)
            groups = self._groups[numbers.astype(int) % len(self._groups)]
            for group in set(groups.tolist()):
                self._by_group.setdefault(group, Moments()).add(values[groups == group])
            self.count = self._sum = self._squares = np.zeros(())
            means = [one.mean for one in self._by_group.values()]
            values = np.reshape(means, (len(means), *values.shape[1:]))
        self._update(values)

    def _update(self, values: np.ndarray) -> None:
        """The pairwise update of Chan, Golub and LeVeque."""
        count, total = (~np.isnan(values)).sum(axis=0), np.nansum(values, axis=0)
        mean = total / np.maximum(count, 1)
        shift = np.nan_to_num(mean - self.mean)
        between = shift**2 * self.count * count / np.maximum(self.count + count, 1)
        self._squares = self._squares + np.nansum((values - mean) ** 2, axis=0) + between
        self.count, self._sum = self.count + count, self._sum + total

    def interval(self, proportion: np.ndarray | bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Student's t interval, or Wilson's where the values are a `proportion`'s 0s and 1s."""
        count = np.where(self.count, self.count, np.nan)
        mean = self.mean
        freedom = np.where(count > 1, count - 1, np.nan)
        half = stdtrit(freedom, _UPPER) * np.sqrt(self._squares / freedom / count)
        # Wilson: (p + c/2 ± sqrt(c p (1 - p) + c²/4)) / (1 + c), where c = z²/n.
        c = ndtri(_UPPER) ** 2 / count
        share = np.clip(mean, 0, 1)
        centre = (share + c / 2) / (1 + c)
        radius = np.sqrt(c * share * (1 - share) + c**2 / 4) / (1 + c)
        return (
            np.where(proportion, np.clip(centre - radius, 0, share), mean - half),
            np.where(proportion, np.clip(centre + radius, share, 1), mean + half),
        )


class Stopper:
    """Follows one point's blocks in order, and says when its intervals meet the stop rule."""

    def __init__(self, scenario: Scenario, point: Point | None = None) -> None:
        assert scenario.stop is not None
        self._stop = scenario.stop
        self._moments = Moments(repeated_groups(point, scenario.trials) if point else ())
        self._is_share = scenario.measures[scenario.stop.metric].kind == "share"
        self.trials = 0
        self.stopped = False

    def feed(self, values: np.ndarray) -> None:
        """Take in the next whole block of the stop metric, by trial and policy."""
        self._moments.add(values)
        self.trials += len(values)
        low, high = self._moments.interval(self._is_share)
        # A policy that has no value at all, as a scheme has no planned rate, holds nothing up.
        narrow = ((high - low <= 2 * self._stop.half_width) | (self._moments.count == 0)).all()
        narrow &= self._moments.count.any()
        self.stopped = bool(narrow) and self.trials >= self._stop.min_trials


class PointStatistics:
    """One point's running statistics: means, paired differences, outcomes and sorted loads."""

    def __init__(self, policies: tuple[str, ...], groups: Sequence[int] = ()) -> None:
        self.means, self.differences = Moments(groups), Moments(groups)
        self.outcomes: Counter[tuple[str, str]] = Counter()
        self.trials = np.zeros(len(policies), int)
        self._policies, self._groups = policies, groups
        self.ranked = {policy: Moments(groups) for policy in policies}

    @property
    def failed(self) -> np.ndarray:
        """By policy: the trials that did not end well."""
        failures: Counter[str] = Counter()
        for (policy, outcome), count in self.outcomes.items():
            if outcome not in ENDED_WELL:
                failures[policy] += count
        return np.array([failures[policy] for policy in self._policies])

    def add(self, table: pa.Table, values: np.ndarray, by_user: str) -> None:
        """Take in a block's rows, and the same as values by trial, policy and metric."""
        self.means.add(values)
        self.differences.add(values[:, :, None] - values[:, None, :])
        policies = table["policy"].to_pylist()
        self.trials += list(map(policies.count, self._policies))
        if "outcome" in table.column_names:
            ended = zip(policies, table["outcome"].to_pylist())
            self.outcomes.update((policy, outcome) for policy, outcome in ended if outcome)
        ranked: dict[str, dict[int, list[float]]] = {}
        # Trials' numbers matter only where they tell which instance is repeated.
        trials = table["trial"].to_pylist() if self._groups else range(len(table))
        for trial, policy, loads in zip(trials, policies, table[by_user].to_pylist()):
            if loads:
                ranked.setdefault(policy, {})[trial] = sorted(loads, reverse=True)
        for policy, rows in ranked.items():
            width = self.ranked[policy].count.shape or (len(next(iter(rows.values()))),)
            # A user's own model may vary the number of users: those trials have no common rank.
            same = {trial: row for trial, row in rows.items() if len(row) == width[0]}
            loads_by_trial = np.reshape(list(same.values()), (len(same), *width))
            self.ranked[policy].add(loads_by_trial, list(same))
