import numpy as np
import pytest
import scipy.stats

from ccde_sim.experiments.statistics import Moments


def gathered(values):
    moments = Moments()
    for block in np.split(values, [2, 5, 17]):
        moments.add(block)
    return moments


def test_blocks_add_up_to_scipys_intervals():
    values = np.random.default_rng(0).normal(1e6, 1, 40)
    expected = scipy.stats.ttest_1samp(values[2:], 0).confidence_interval()
    values[:2] = np.nan
    assert gathered(values).interval() == pytest.approx(tuple(expected), abs=1e-8)
    for hits in (0, 7, 40):
        wilson = scipy.stats.binomtest(hits, 40).proportion_ci(method="wilson")
        assert gathered(1.0 * (np.arange(40) < hits)).interval(True) == pytest.approx(tuple(wilson))


def test_intervals_cover_95_percent():
    rng, shape = np.random.default_rng(1), (50, 4000)
    shared = rng.exponential(10, shape)
    paired = (shared + rng.normal(0.3, 1, shape)) - (shared + rng.normal(0, 1, shape))
    for values, truth, proportion in [
        (rng.uniform(0, 4, shape), 2, False),
        (paired, 0.3, False),
        (1.0 * (rng.random(shape) < 0.3), 0.3, True),
    ]:
        low, high = gathered(values).interval(proportion)
        assert ((low <= truth) & (truth <= high)).mean() == pytest.approx(0.95, abs=0.013)
