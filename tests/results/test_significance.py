"""P-values, Holm's correction and verdicts, on simulated differences."""

import numpy as np
import pytest
from scipy import stats

from ccde_sim.results.significance import LEVEL, Difference, holm
from ccde_sim.results.verdicts import judged


def differences(values):
    """One for each row of paired differences."""
    n, means = values.shape[1], values.mean(axis=1)
    halves = stats.t.ppf(0.975, n - 1) * stats.sem(values, axis=1)
    return [Difference(n, m, m - h, m + h, "", 1e-12, 1.0) for m, h in zip(means, halves)]


@pytest.mark.parametrize("trials", [2, 5, 50])
def test_p_values_are_those_of_the_t_test(trials):
    values = np.random.default_rng(0).normal(0.5, 1, (20, trials))
    expected = stats.ttest_1samp(values, 0, axis=1).pvalue
    assert [one.p_value for one in differences(values)] == pytest.approx(expected)


@pytest.mark.parametrize("trials", [2, 5, 9])
def test_differences_without_spread_take_the_sign_test(trials):
    same, none = differences(np.array([[3.0] * trials, [0.0] * trials]))
    assert same.p_value == pytest.approx(stats.binomtest(trials, trials).pvalue)
    assert none.p_value == 1


def test_holm_keeps_those_whose_adjusted_p_value_is_small():
    rng, beyond_bonferroni = np.random.default_rng(1), 0
    for _ in range(50):
        values = rng.normal(1, 1, (8, 10))
        p = stats.ttest_1samp(values, 0, axis=1).pvalue
        adjusted = np.empty(8)
        adjusted[np.argsort(p)] = np.maximum.accumulate(np.sort(p) * np.arange(8, 0, -1))
        kept = [one.survives for one in holm(dict(enumerate(differences(values)))).values()]
        assert kept == (adjusted <= LEVEL).tolist()
        beyond_bonferroni += sum(kept) - sum(8 * p <= LEVEL)
    assert beyond_bonferroni > 0


@pytest.mark.parametrize(
    ("kind", "trials"), [("real", 3), ("real", 30), ("count", 3), ("count", 30)]
)
def test_equal_policies_get_a_false_lead_no_more_often_than_stated(kind, trials):
    rng, studies, comparisons = np.random.default_rng(2), 1000, 12
    shape = (2, studies * comparisons, trials)
    one, other = rng.normal(size=shape) if kind == "real" else rng.poisson(1, shape)
    every = differences(one - other)
    families = [every[start::studies] for start in range(studies)]
    false = sum(any(d.sign() for d in holm(dict(enumerate(f))).values()) for f in families)
    assert false <= stats.binom.ppf(0.99, studies, LEVEL)
    assert sum(any(d.sign() for d in family) for family in families) > 0.3 * studies


@pytest.mark.parametrize("trials", [2, 3, 5, 10, 30])
def test_a_lead_that_stays_is_not_said_to_vanish(trials):
    # The worst case: the lead is barely significant, and the change draws all noise anew.
    size = stats.t.ppf(0.975, trials - 1) / np.sqrt(trials)
    befores, afters = map(differences, np.random.default_rng(3).normal(size, 1, (2, 2000, trials)))
    words = [judged(1, before, after) for before, after in zip(befores, afters)]
    assert words.count("vanishes") < 0.01 * len(words)
    assert min(words.count("holds"), words.count("unclear")) > 0.3 * len(words)
