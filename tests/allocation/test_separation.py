"""Each search for violated cuts, against the list of all cuts."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.allocation.lp.cuts import ListedCuts
from ccde_sim.allocation.lp.flow_cuts import FlowCuts
from ccde_sim.allocation.lp.separation import MOST_USERS_UNCOMPILED, cuts_of
from ccde_sim.allocation.lp.wolfe_cuts import WolfeCuts
from ccde_sim.core.progress import Progress

LOSSES = [[0], [0, 1], [0, 0.5, 1], [0.2, 1, 1], [0.001, 0.3, 0.6, 0.9, 0.999, 1]]


def drawn(rng):
    """A network, some rates, and for every cut its members, what it hears and what it lacks."""
    users = rng.integers(2, 11)
    holds = rng.random((users, rng.integers(1, 12))) < rng.choice([0.05, 0.3, 0.7])
    holds[rng.integers(users, size=holds.shape[1]), np.arange(holds.shape[1])] = True
    loss = rng.choice(LOSSES[rng.integers(len(LOSSES))], (users, users)) * (1.0 - np.eye(users))
    wants = rng.random(users) < rng.choice([0.3, 1])
    wants[rng.integers(users)] = True
    rates = rng.choice([1, rng.random()], users) * (rng.random(users) < rng.choice([0.6, 1]))
    sets = (np.arange(1, 2**users - 1)[:, None] >> np.arange(users) & 1).astype(bool)
    sets = sets[(sets & wants).any(axis=1)]
    heard = ~sets * (1 - np.where(sets[:, None, :], loss, 1).prod(axis=2))
    lacking = (~(sets @ holds)).sum(axis=1)
    return (ccde.PacketSource.from_matrix(holds), loss, wants), rates, sets, heard, lacking


@pytest.mark.parametrize("search", [FlowCuts, WolfeCuts, ListedCuts])
def test_separation_equals_enumeration(search):
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(600 if search is FlowCuts else 100):
        network, rates, sets, heard, lacking = drawn(rng)
        cuts, hears = search(*network), heard @ rates
        # At this factor the tightest cut that hears anything is just met.
        edge = (lacking[hears > 0] / hears[hears > 0]).max(initial=0)
        for factor in (0.5, 1 - 1e-6, 1, 1.5):
            short = lacking - factor * edge * hears
            found = cuts.violated(factor * edge * rates, Progress("test"))
            violated = {cut.tobytes() for cut in sets[short > cuts.noise / 2]}
            assert {cut.tobytes() for cut in found} <= violated
            assert len(found) or short.max() < 2 * cuts.noise
            verdicts.append(bool(len(found)))
    assert 0.3 < np.mean(verdicts) < 0.8


def test_cheap_cuts_are_violated_and_no_weaker_than_their_start():
    rng, improved = np.random.default_rng(2), 0
    for _ in range(120):
        network, rates, sets, heard, lacking = drawn(rng)
        cuts, short = FlowCuts(*network), lacking - heard @ rates
        short_of = dict(zip(map(bytes, sets), short))
        start = rng.integers(len(sets))
        found = [short_of[bytes(cut)] for cut in cuts.near(sets[[start]], rates)]
        assert min(found, default=1) > 0
        assert max(found, default=0) >= short[start] - 2 * cuts.noise
        improved += bool(found) and found[0] > short[start] + 1e-6
        assert abs(cuts.heard(sets) - heard).max() < 1e-12
        assert (cuts.lacking(sets) == lacking).all()
        assert {bytes(cut) for cut in cuts.first()} <= set(short_of)
    assert improved > 30


@pytest.mark.parametrize(
    ("users", "search"),
    [
        (ListedCuts.MOST_USERS, ListedCuts),
        (MOST_USERS_UNCOMPILED, WolfeCuts),
        (MOST_USERS_UNCOMPILED + 1, FlowCuts),
    ],
)
def test_only_large_networks_of_packets_need_compiled_code(users, search):
    loss, wants = 0.5 * (1 - np.eye(users)), np.ones(users, bool)
    packets = ccde.PacketSource.from_matrix(np.eye(users, dtype=bool))
    linear = ccde.LinearSource({user: [[1]] for user in range(users)})
    assert type(cuts_of(packets, loss, wants)) is search
    assert type(cuts_of(linear, loss, wants)) is WolfeCuts
