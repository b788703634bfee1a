"""Scenario files: what to draw, what to do with it, and over which grid."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, located
from ccde_sim.core.exact import to_fraction
from ccde_sim.experiments import metrics
from ccde_sim.experiments.functions import fingerprint
from ccde_sim.experiments.keys import KEYS, TABLES
from ccde_sim.experiments.point import Point

FORMAT = 1
TOP_KEYS = ("name", "description", "seed", "trials", "policies", "simulate", "lifetime")


class Stop(NamedTuple):
    """A point stops once every policy's interval for `metric` is this narrow."""

    metric: str
    half_width: float
    min_trials: int


@dataclass(frozen=True, repr=False)
class Scenario:
    """`settings` are the fixed keys and `grid` the swept ones. `functions` are a user's own."""

    name: str
    description: str
    seed: int
    trials: int
    policies: tuple[str, ...]
    simulate: bool
    lifetime: bool
    settings: Mapping[str, Any]
    grid: Mapping[str, list[Any]]
    stop: Stop | None
    figure: Mapping[str, Any]
    functions: Mapping[str, Callable[..., Any]]

    @property
    def metrics(self) -> list[str]:
        """What each trial measures."""
        return metrics.measured(self.simulate, self.lifetime)

    @cached_property
    def points(self) -> list[Point]:
        """The product of the swept lists. The last key moves fastest."""
        size = math.prod(map(len, self.grid.values()))
        limits.require(size, limits.GRID_POINTS, "grid points", "shorten the lists under [sweep]")
        axes = [list(zip(values, _labels(values))) for values in self.grid.values()]
        points = []
        for choice in product(*axes):
            swept, labels = (dict(zip(self.grid, (pair[i] for pair in choice))) for i in (0, 1))
            values = {**self.settings, **swept}
            if values["shapley_exact_users"] is None:
                values["shapley_exact_users"] = 6 if values["model"] == "coded-broadcast" else 12
            points.append(Point(values, labels))
        return points

    def check(self) -> None:
        """Check every point of the grid, before any work starts."""
        mend = "lower trials, or shorten the lists under [sweep]"
        limits.require(self.trials * len(self.points), limits.TRIALS, "trials in all", mend)
        for point in self.points:
            with located(f"at {point.describe()}" if point.labels else None):
                point.check(self.policies, self.simulate, self.lifetime)

    def document(self) -> dict[str, Any]:
        """The scenario with every default filled in, in the shape of its file."""
        tables: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
        resolved = [{**point.values, **point.model_keys} for point in self.points]
        for key, value in resolved[0].items():
            # A default that depends on a swept model has no one value, and stays unstated.
            fixed = key not in self.grid and all(other.get(key) == value for other in resolved)
            if fixed and value is not None:
                tables[KEYS[key].table if key in KEYS else "source"][key] = value
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in TOP_KEYS},
            **tables,
            "sweep": dict(self.grid),
            **({"stop": self.stop._asdict()} if self.stop else {}),
            "figure": dict(self.figure),
        }

    def fingerprints(self) -> dict[str, str]:
        """What a results folder keeps of the user's own functions."""
        return {name: fingerprint(function) for name, function in self.functions.items()}

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name}: {len(self.points)} point(s) × {self.trials} trials, "
            f"{', '.join(self.policies)}>"
        )


def _labels(values: list[Any]) -> list[Any]:
    """A swept key's values for a table's column: all numbers, or else all different texts."""
    try:
        if all(type(value) is int for value in values):
            return values
        return [float(to_fraction(value, "")) for value in values]
    except InputError:
        texts = [value["name"] if isinstance(value, dict) else str(value) for value in values]
        return [t if texts.count(t) == 1 else f"{t} {n}" for n, t in enumerate(texts, 1)]
