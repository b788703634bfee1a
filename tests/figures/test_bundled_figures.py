"""The figures of every bundled scenario, drawn from made-up rows."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

import ccde_sim as ccde
from ccde_sim.experiments.statistics import PointStatistics
from ccde_sim.figures.drawing import draw_chart
from ccde_sim.figures.pgfplots import pgfplots
from ccde_sim.figures.report import standard_charts
from ccde_sim.formats.bundled import bundled
from ccde_sim.scenario.policies import POLICIES
from tests.figures.legibility import assert_legible
from tests.figures.read_back import assert_same

TRIALS = 3


class MadeUp(ccde.Results):
    """Results that need no sweep. Metrics with a unit run into the thousands, for wide labels."""

    def __init__(self, name):
        self.scenario = scenario = ccde.load_scenario(name, trials=TRIALS)
        self.keys, self.revision = list(scenario.grid), scenario.revision
        rng = np.random.default_rng(0)
        sizes = np.array([2000.0 if metric.unit else 1 for metric in scenario.measures.values()])
        sizes[[name in ("sampled", "outlasted") for name in scenario.metrics]] = 0
        policies = list(scenario.policies)
        self.values, self.statistics = [], []
        for point in scenario.points:
            levels = rng.uniform(0.3, 0.9, (len(policies), 1)) * sizes
            self.values.append(levels * rng.uniform(0.95, 1.05, (TRIALS, *levels.shape)))
            loads = rng.random((TRIALS * len(policies), point["users"])).tolist()
            rows = pa.table({"policy": policies * TRIALS, "loads": loads})
            self.statistics.append(PointStatistics(scenario.policies))
            self.statistics[-1].add(rows, self.values[-1], "loads")

    def distribution(self, metric, place):
        by_policy = self.values[place][:, :, self.scenario.metrics.index(metric)].T
        return dict(zip(self.scenario.policies, map(Counter, by_policy)))


@pytest.mark.parametrize("name", bundled("scenario"))
def test_figures_are_legible_and_their_files_for_pgfplots_agree(name):
    results = MadeUp(name)
    scenario = results.scenario
    assert scenario.description.endswith(".") and ". " not in scenario.description
    charts = standard_charts(results)
    drawn = charts["main"].table().query("policy != ''")
    assert len(drawn) == len(scenario.points) * len(scenario.policies) * len(scenario.figure["y"])
    for chart in charts.values():
        figure = draw_chart(chart)
        text = pgfplots(chart, figure=figure)
        assert_legible(figure)
        assert_same(text, figure)
        looks = {series.key: series.look for series in chart.series if series.key}
        assert len({(look.marker, look.filled) for look in looks.values()}) == len(looks)
        for policy, look in looks.items():
            assert look.color == POLICIES[scenario.base(policy)].look.color
