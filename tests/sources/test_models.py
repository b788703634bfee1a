import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.sources.models import MODELS


def matrix(model, users=6, packets=4000, **keys):
    return ccde.random_source(model, users, packets, **keys).matrix


@pytest.mark.parametrize("model", MODELS)
def test_models_are_seeded_and_cover_the_file(model):
    keys = {"packets_per_user": 8} if model == "fixed-size" else {"hold_probability": 0.2}
    first, again, other = (ccde.random_source(model, 4, 30, seed=s, **keys) for s in (1, 1, 2))

    def content(source):
        return [np.asarray(row).tolist() for row in getattr(source, "rows", None) or source.matrix]

    assert first.entropy() == 30
    assert content(first) == content(again) != content(other)


def test_bernoulli_is_conditioned_on_a_holder():
    chances = np.array([0.1, 0.3, 0.2])
    shares = matrix("bernoulli", 3, 40_000, hold_probability=chances).mean(axis=1)
    assert shares == pytest.approx(chances / (1 - np.prod(1 - chances)), abs=0.01)


def test_fixed_size():
    assert matrix("fixed-size", 5, 23, packets_per_user=5).sum(axis=1).tolist() == [5] * 5


def test_clusters_are_alike_inside():
    held = matrix("clustered", similarity=0.9)
    assert (held[0] == held[1]).mean() > 0.8 > 0.6 > (held[0] == held[5]).mean()


def test_bursts_have_their_mean_length():
    lost = ~matrix("burst-loss", 12, hold_probability=0.7, burst_length=5)
    assert lost.mean() == pytest.approx(0.3, abs=0.02)
    assert lost.sum() / (lost[:, 1:] & ~lost[:, :-1]).sum() == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("bernouli", {}, "did you mean 'bernoulli'"),
        ("bernoulli", {"hold_probability": 1.5}, "from 0 to 1, got 1.5"),
        ("bernoulli", {"hold_probability": [0.5]}, "each of the 3 users"),
        ("bernoulli", {"hold_probability": 0}, "unheld"),
        ("fixed-size", {"packets_per_user": 2}, "from 4 to 10, got 2"),
    ],
)
def test_bad_keys(model, keys, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.random_source(model, 3, 10, **keys)
