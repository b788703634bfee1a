"""Under a duty cycle, schemes that are free to choose prefer a sender that may send."""

import numpy as np
import pytest

import ccde_sim as ccde

LORA = {"radio": "lora-sf7", "packet_bytes": 200, "battery_j": 10**6}


def test_guided_uses_a_weaker_sender_while_the_best_must_wait():
    # a has the better links, so without a duty cycle it sends all four messages.
    source = ccde.PacketSource({"a": range(4), "b": range(4), "c": [], "d": []})
    loss = np.zeros((4, 4))
    loss[1, 2:] = 1e-6
    options = LORA | {"source": source, "loss": loss, "feedback": "free"}
    assert ccde.simulate("guided", duty_cycle=1, **options).users.sent.tolist() == [4, 0, 0, 0]
    assert ccde.simulate("guided", **options).users.sent.tolist() == [2, 2, 0, 0]
    # An allowance of 1 s holds three messages.
    run = ccde.simulate("guided", duty_window_s=100, **options)
    assert run.users.sent.tolist() == [3, 1, 0, 0]
    assert run.duration_s < 2


@pytest.mark.parametrize("seed", range(4))
def test_randomized_breaks_ties_for_a_sender_that_may_send(seed):
    source = ccde.PacketSource({"a": range(9), "b": range(9), "c": range(9), "d": []})
    run = ccde.simulate("randomized", source=source, seed=seed, **LORA)
    assert run.users.sent.tolist() == [3, 3, 3, 0]


@pytest.mark.parametrize("links", [{}, {"links": "line"}], ids=["all in range", "line"])
def test_guided_is_no_slower_than_local_on_lora(links):
    seconds = {"guided": 0, "local": 0}
    for seed in range(3):
        holds = np.random.default_rng(seed).random((8, 20)) < 0.5
        source = ccde.PacketSource({str(u): np.flatnonzero(row) for u, row in enumerate(holds)})
        for name in seconds:
            run = ccde.simulate(
                name, source=source, radio="lora-sf7", battery_j=10**6, seed=seed, **links
            )
            assert run.omniscient
            seconds[name] += run.duration_s
    assert seconds["guided"] <= seconds["local"]
