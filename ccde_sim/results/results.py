"""A sweep's stored results as tidy tables. Only `trials` and `users` hold every row in memory."""

import html
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ccde_sim.core.errors import InputError, choose, normalize_name, shown, warn
from ccde_sim.core.exact import to_fraction, to_share
from ccde_sim.experiments.manifest import marks_in, read_manifest
from ccde_sim.experiments.shards import missing_shards
from ccde_sim.experiments.statistics import ENDED_WELL, PointStatistics, Stopper
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.task import blocks
from ccde_sim.results.headline import headline
from ccde_sim.scenario.instance_files import file_names, repeated_groups
from ccde_sim.scenario.point import Point


class Results:
    """A sweep's results, as pandas tables that are read from its folder when first used.

    The tables are `summary`, `differences`, `trials`, `users`, `outcomes`, `failures` and
    `versions`.

    Args:
        folder: The results folder of a sweep.

    Attributes:
        folder: The same folder, as an absolute path.
        scenario: The scenario that was run.
        manifest: The folder's record of how it was computed.
        keys: The swept keys, which are the first columns of each table by point.
        revision: The revision of the model that computed the rows.
        functions: The user's own functions by name, if `sweep` returned these results.

    Examples:
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> results.keys, results.trials.users.tolist()
        (['users'], [3, 3, 4, 4])
        >>> folder.cleanup()
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self.scenario, self.manifest = read_manifest(self.folder)
        self.keys = list(self.scenario.grid)
        self.revision = self.scenario.revision
        self.functions: Mapping[str, Callable[..., Any]] = {}
        self._store = Store(self.folder, self.scenario, marks_in(self.manifest))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"functions": {}}  # A user's functions might not pickle.

    def _blocks(self, point: Point) -> Iterator[tuple[range, pa.Table]]:
        """A point's stored blocks, up to where the stop rule ends it."""
        scenario = self.scenario
        stopper = Stopper(scenario, point) if scenario.stop else None
        complete = True
        for block in blocks(scenario.trials):
            table = self._store.read(point, block)
            yield block, table
            if complete and len(table) < len(block) * len(scenario.policies):
                complete = False
                self._warn_unfinished()
            if complete and stopper and scenario.stop:
                stopper.feed(self._store.values(table, block, [scenario.stop.metric]))
                if stopper.stopped:
                    return

    def _warn_unfinished(self) -> None:
        remedy = "run the same sweep again"
        if shards := missing_shards(self.manifest.get("shards", ())):
            remedy = f"merge it with shard(s) {', '.join(shards)}"
        warn(f"{self.folder} is unfinished; {remedy} to complete it")

    @cached_property
    def statistics(self) -> list[PointStatistics]:
        """The running statistics of each of the scenario's points."""
        scenario = self.scenario
        by_point = []
        by_user = "user_energy_j" if scenario.simulate else "rate"
        for point in scenario.points:
            by_point.append(
                PointStatistics(scenario.policies, repeated_groups(point, scenario.trials))
            )
            for block, table in self._blocks(point):
                by_point[-1].add(table, self._store.values(table, block, scenario.metrics), by_user)
        if scenario.lifetime and any(self._cut_off(statistics).any() for statistics in by_point):
            warn(
                "some batteries outlasted max_exchanges, so those lifetimes "
                "are lower bounds; raise it"
            )
        return by_point

    @property
    def tallies(self) -> list[PointStatistics]:
        """Another name for `statistics`."""
        return self.statistics

    def _cut_off(self, statistics: PointStatistics) -> np.ndarray:
        """By policy and metric: the trials in which the true value is above the stored one."""
        names = self.scenario.metrics
        counts = np.zeros((len(self.scenario.policies), len(names)), int)
        if self.scenario.lifetime:
            outlasted = statistics.means.total[:, names.index("outlasted")]
            counts[:, names.index("lifetime")] = outlasted.round()
        return counts

    def distribution(self, metric: str, place: int) -> dict[str, Counter[float]]:
        """How often a metric took each value, rounded to three significant digits.

        Args:
            metric: The metric's name.
            place: The position of a point, as `select` gives it.

        Returns:
            For each policy, the number of trials by value.
        """
        counts: dict[str, Counter[float]] = {policy: Counter() for policy in self.scenario.policies}
        for block, table in self._blocks(self.scenario.points[place]):
            by_policy = self._store.values(table, block, [metric])[:, :, 0].T
            for counter, values in zip(counts.values(), by_policy):
                counter.update(float(f"{value:.3g}") for value in values if not np.isnan(value))
        return counts

    def first_values(self, place: int, metrics: list[str], trials: int) -> np.ndarray:
        """The measurements of a point's first trials.

        Args:
            place: The position of a point, as `select` gives it.
            metrics: The metrics' names.
            trials: How many trials.

        Returns:
            An array by trial, policy and metric, with NaN where there is no value. One more
            metric follows, which is 1 if the run failed and else 0.
        """
        values = np.full((trials, len(self.scenario.policies), len(metrics) + 1), np.nan)
        for block, table in self._blocks(self.scenario.points[place]):
            if block.start >= trials:
                break
            failed = np.full((len(block), len(self.scenario.policies), 1), np.nan)
            outcomes = table["outcome"].to_pylist() if "outcome" in table.column_names else None
            ends = [one not in ENDED_WELL for one in outcomes] if outcomes else 0
            failed.flat[self._store.cells(table, block)] = ends
            both = np.concatenate([self._store.values(table, block, metrics), failed], axis=2)
            values[block.start : block.stop] = both[: trials - block.start]
        return values

    @cached_property
    def versions(self) -> pd.DataFrame:
        """The versions that computed the stored rows, and how many `rows` each computed."""
        counts: Counter[tuple[tuple[str, str], ...]] = Counter()
        for point in self.scenario.points:
            for block in blocks(self.scenario.trials):
                for table, stamp in self._store.parts(point, block):
                    versions = stamp.get("versions", self.manifest["versions"])
                    counts[tuple(versions.items())] += len(table)
        return pd.DataFrame([{**dict(pairs), "rows": rows} for pairs, rows in counts.items()])

    def _by_point(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        """Stack one frame for each point, with the point's swept values in front of its rows."""
        labels = pd.DataFrame([point.labels for point in self.scenario.points], columns=self.keys)
        heads = labels.loc[labels.index.repeat(list(map(len, frames)))].reset_index(drop=True)
        return pd.concat([heads, pd.concat(frames, ignore_index=True)], axis=1)

    def _rows(self, columns: list[str]) -> pd.DataFrame:
        tables = (
            pa.concat_tables(table.select(columns) for _, table in self._blocks(point))
            for point in self.scenario.points
        )
        frames = [table.to_pandas() for table in tables]
        if "trial" in columns and "instance_file" not in columns:
            for point, frame in zip(self.scenario.points, frames):
                if files := file_names(point):
                    frame["instance_file"] = [files[trial % len(files)] for trial in frame.trial]
        return self._by_point(frames)

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each point, trial and policy. If `split` is swept, see `split_used`."""
        rows = self._rows([f.name for f in self._store.schema if not pa.types.is_list(f.type)])
        return rows if "split" in self.keys else rows.rename(columns={"split_used": "split"})

    @cached_property
    def users(self) -> pd.DataFrame:
        """The rows of `trials`, once for each user. Here `energy_j` is that user's own."""
        lists = [field.name for field in self._store.schema if pa.types.is_list(field.type)]
        rows = self._rows(lists)[lists]
        for name in lists:  # A scheme has no rates, and a trial that was not run no energies.
            rows[name] = [
                [None] * len(users) if values is None else values
                for users, values in zip(rows.user, rows[name])
            ]
        together = pd.concat([self.trials, rows], axis=1)
        together = together.rename(
            columns={"energy_j": "total_energy_j", "user_energy_j": "energy_j"}
        )
        lists = [name.removeprefix("user_") for name in lists]
        return together.explode(lists, ignore_index=True).infer_objects()

    def _intervals(
        self,
        attribute: str,
        axes: Mapping[str, Any],
        proportion: Any,
        extra_columns: Callable[[PointStatistics], dict[str, Any]],
    ) -> pd.DataFrame:
        """The "means" or "differences" of each point, with a row for each cell of the `axes`."""
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(
            index=False
        )
        frames = []
        for statistics in self.statistics:
            moments = getattr(statistics, attribute)
            low, high = moments.interval(proportion)
            parts = {"n": moments.count.astype(int), "mean": moments.mean, "low": low, "high": high}
            parts |= extra_columns(statistics)
            columns = {k: np.broadcast_to(v, low.shape).ravel() for k, v in parts.items()}
            frames.append(pd.concat([index, pd.DataFrame(columns)], axis=1))
        return self._by_point(frames)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """For each point, policy and metric: `n`, `mean`, and the 95% interval `low` to `high`.

        Of its `trials`, some may have `failed`. `bound` is "≥" where some were cut off.
        """

        def extra_columns(statistics: PointStatistics) -> dict[str, Any]:
            bound = np.where(self._cut_off(statistics), "≥", "")
            return {
                "trials": statistics.trials[:, None],
                "failed": statistics.failed[:, None],
                "bound": bound,
            }

        axes = {"policy": self.scenario.policies, "metric": self.scenario.metrics}
        shares = [metric.kind == "share" for metric in self.scenario.measures.values()]
        return self._intervals("means", axes, shares, extra_columns)

    @cached_property
    def all_differences(self) -> pd.DataFrame:
        """`differences`, for each pair in both orders."""

        def extra_columns(statistics: PointStatistics) -> dict[str, Any]:
            cut_off = self._cut_off(statistics) > 0
            policy_cut_off, versus_cut_off = np.broadcast_arrays(cut_off[:, None], cut_off[None])
            cases = [policy_cut_off & versus_cut_off, policy_cut_off, versus_cut_off]
            bound = np.select(cases, ["?", "≥", "≤"], "")
            failed = np.maximum.outer(statistics.failed, statistics.failed)
            trials = np.minimum.outer(statistics.trials, statistics.trials)
            return {"trials": trials[..., None], "failed": failed[..., None], "bound": bound}

        policies = self.scenario.policies
        axes = {"policy": policies, "versus": policies, "metric": self.scenario.metrics}
        table = self._intervals("differences", axes, False, extra_columns)
        table.loc[table.bound == "?", ["mean", "low", "high"]] = np.nan
        return table

    @cached_property
    def differences(self) -> pd.DataFrame:
        """The same as `summary` for `policy` minus `versus`, paired trial by trial.

        `bound` is "≥" or "≤" if one of the two was cut off, and "?", with no mean, if both were.
        """
        table, policies = self.all_differences, self.scenario.policies
        earlier = table.policy.map(policies.index) < table.versus.map(policies.index)
        return table[earlier].reset_index(drop=True)

    @property
    def failures(self) -> pd.DataFrame:
        """The rows of `outcomes` whose trials failed."""
        return self.outcomes[~self.outcomes.outcome.isin(ENDED_WELL)]

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """How many simulated trials ended in each way."""
        columns = ["policy", "outcome", "trials"]
        counts = (
            [(*key, n) for key, n in statistics.outcomes.items()] for statistics in self.statistics
        )
        return self._by_point([pd.DataFrame(rows, columns=columns) for rows in counts])

    def select(self, where: Mapping[str, object] | None) -> list[int]:
        """Find the points that have some swept values.

        Args:
            where: Values by swept key, such as {"users": 8}. None selects every point.

        Returns:
            Their positions in `scenario.points`.
        """
        points = self.scenario.points
        chosen = list(range(len(points)))
        for given, value in (where or {}).items():
            key = choose(given, self.keys, "swept key")
            labels = list(dict.fromkeys(point.labels[key] for point in points))
            wanted: str | float
            if isinstance(labels[0], str):
                wanted = normalize_name(value)
            elif key == "duty_cycle":  # A scenario may give it in percent.
                wanted = float(to_share(value, key))
            else:
                wanted = float(to_fraction(value, key))
            matches = [
                label
                for label in labels
                if wanted in (label, normalize_name(label)) or value in (label, str(label))
            ]
            if not matches:
                raise InputError(
                    f"no point has {key} = {shown(value)}; choose from {shown(labels)}"
                )
            chosen = [place for place in chosen if points[place].labels[key] in matches]
        return chosen

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {self.scenario!r}>"

    def _repr_html_(self) -> str:
        table, notes = headline(self.scenario, self.summary)
        return table.to_html(index=False) + f"<p>{html.escape(' '.join(notes))}</p>"


def load_results(folder: str | Path) -> Results:
    """Open the results that a sweep stored, finished or not.

    A folder from an older revision of the model opens with the rows that it stored. Once such a
    sweep has been continued, the older rows are in a subfolder such as revision-3.

    Args:
        folder: The results folder of a sweep.

    Returns:
        Its tables.

    Examples:
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> len(ccde.load_results(folder.name).trials)
        4
        >>> folder.cleanup()
    """
    return Results(folder)
