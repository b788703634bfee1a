"""A sweep's stored results as tidy tables. Only `trials` and `users` hold every row in memory."""

import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ccde_sim.core.errors import InputError, InputWarning, choose, folded, shown
from ccde_sim.core.exact import to_fraction
from ccde_sim.experiments.batch import blocks
from ccde_sim.experiments.headline import headline
from ccde_sim.experiments.manifest import read_manifest
from ccde_sim.experiments.metrics import PROPORTIONS
from ccde_sim.experiments.point import Point
from ccde_sim.experiments.statistics import Stopper, Tally
from ccde_sim.experiments.store import Store


class Results:
    """`keys` are the swept keys, which head every table."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser()
        self.scenario, self.manifest = read_manifest(self.folder)
        self.keys = list(self.scenario.grid)
        self._store = Store(self.folder, self.scenario)

    def _blocks(self, point: Point) -> Iterator[tuple[range, pa.Table]]:
        """A point's stored blocks, up to where the stop rule ends it."""
        scenario, store, whole = self.scenario, self._store, True
        stopper = Stopper(scenario.stop) if scenario.stop else None
        for block in blocks(scenario.trials):
            table = store.read(point, block)
            yield block, table
            if whole and len(table) < len(block) * len(scenario.policies):
                whole, message = False, "is unfinished; run the same sweep again to complete it"
                warnings.warn(f"{self.folder} {message}", InputWarning, stacklevel=1)
            if whole and stopper and scenario.stop:
                stopper.feed(store.values(table, block, [scenario.stop.metric]))
                if stopper.stopped:
                    return

    @cached_property
    def tallies(self) -> list[Tally]:
        """One for each of the scenario's points."""
        scenario, tallies = self.scenario, []
        by_user = "user_energy_j" if scenario.simulate else "rate"
        for point in scenario.points:
            tallies.append(Tally(scenario.policies))
            for block, table in self._blocks(point):
                tallies[-1].add(table, self._store.values(table, block, scenario.metrics), by_user)
        return tallies

    def _by_point(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        labels = pd.DataFrame([point.labels for point in self.scenario.points], columns=self.keys)
        heads = labels.loc[labels.index.repeat(list(map(len, frames)))].reset_index(drop=True)
        return pd.concat([heads, pd.concat(frames, ignore_index=True)], axis=1)

    def _rows(self, columns: list[str]) -> pd.DataFrame:
        tables = (
            pa.concat_tables(table.select(columns) for _, table in self._blocks(point))
            for point in self.scenario.points
        )
        return self._by_point([table.to_pandas() for table in tables])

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
        for name in lists:  # A trial too large to simulate has no energies.
            rows[name] = [
                [None] * len(u) if v is None else v for u, v in zip(rows.user, rows[name])
            ]
        together = pd.concat([self.trials, rows], axis=1)
        together = together.rename(
            columns={"energy_j": "total_energy_j", "user_energy_j": "energy_j"}
        )
        lists = [name.removeprefix("user_") for name in lists]
        return together.explode(lists, ignore_index=True).infer_objects()

    def _intervals(self, which: str, axes: Mapping[str, Any], proportion: Any) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        frames = []
        for moments in (getattr(tally, which) for tally in self.tallies):
            parts = (moments.count.astype(int), moments.mean, *moments.interval(proportion))
            columns = dict(zip(("n", "mean", "low", "high"), (part.ravel() for part in parts)))
            frames.append(pd.DataFrame(columns, index).reset_index())
        return self._by_point(frames)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """For each point, policy and metric: `n`, `mean`, and the 95% interval `low` to `high`."""
        axes = {"policy": self.scenario.policies, "metric": self.scenario.metrics}
        return self._intervals("means", axes, np.isin(self.scenario.metrics, PROPORTIONS))

    @cached_property
    def differences(self) -> pd.DataFrame:
        """The same for `policy` minus `versus`, paired trial by trial."""
        policies = self.scenario.policies
        axes = {"policy": policies, "versus": policies, "metric": self.scenario.metrics}
        table = self._intervals("differences", axes, False)
        earlier = table.policy.map(policies.index) < table.versus.map(policies.index)
        return table[earlier].reset_index(drop=True)

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """How many simulated trials ended in each way."""
        columns = ["policy", "outcome", "trials"]
        counts = ([(*key, n) for key, n in tally.outcomes.items()] for tally in self.tallies)
        return self._by_point([pd.DataFrame(rows, columns=columns) for rows in counts])

    def select(self, where: Mapping[str, Any] | None) -> list[int]:
        """The positions of the points that have these swept values."""
        points, chosen = self.scenario.points, list(range(len(self.scenario.points)))
        for given, value in (where or {}).items():
            key = choose(given, self.keys, "swept key")
            labels = list(dict.fromkeys(point.labels[key] for point in points))
            wanted = folded(value) if isinstance(labels[0], str) else float(to_fraction(value, key))
            matches = [one for one in labels if wanted in (one, folded(one))]
            if not matches:
                raise InputError(
                    f"no point has {key} = {shown(value)}; choose from {shown(labels)}"
                )
            chosen = [place for place in chosen if points[place].labels[key] in matches]
        return chosen

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {self.scenario!r}>"

    def _repr_html_(self) -> str:
        return headline(self.scenario, self.summary).to_html(index=False)


def load_results(folder: str | Path) -> Results:
    """The results that a sweep stored in a folder, finished or not."""
    return Results(folder)
