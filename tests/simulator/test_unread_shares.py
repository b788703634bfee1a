"""A protocol that is given rates, and does not look at them."""

import pytest

import ccde_sim as ccde
from ccde_sim.simulator.setup.options import OPTIONS

PAPER = ccde.load_source("paper")
RATES = ccde.lex_optimal(ccde.RateRegion(PAPER))


@ccde.protocol
def heedless(me, rng):
    while True:
        yield me.wait(rng.exponential(0.01))
        yield me.send()


@ccde.protocol
def heedful(me, rng):
    while True:
        yield me.wait(rng.exponential(0.01 / me.share))
        yield me.send()


@pytest.mark.parametrize("protocol", ["gossip", "trickle", heedless])
def test_it_draws_a_warning(protocol):
    with pytest.warns(ccde.InputWarning, match=r"never read me\.share"):
        ccde.simulate(RATES, protocol=protocol)


@pytest.mark.parametrize("protocol", [OPTIONS["protocol"].example, heedful])
def test_one_that_reads_its_share_draws_none(protocol):
    assert ccde.simulate(RATES, protocol=protocol).omniscient


def test_a_sweep_warns_once(tmp_path):
    scenario = {
        "trials": 3,
        "policies": ["lex-optimal", "greedy"],
        "network": {"protocol": "gossip"},
    }
    with pytest.warns(ccde.InputWarning, match=r"never read me\.share") as caught:
        ccde.sweep(scenario | {"sweep": {"users": [3, 4]}}, tmp_path, report=False)
    assert len(caught) == 1
