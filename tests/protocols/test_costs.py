"""What the built-in protocols spend to fall silent, on a star, and with clocks that differ."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.protocols.catalogue import PROTOCOLS, to_protocol


def network(users, packets, links, seed, **keys):
    source = ccde.random_source("bernoulli", users, packets, seed=seed)
    return ccde.NetworkRegion(source, ccde.random_links(links, users, seed=seed, **keys))


class Shifted:
    """A device whose clock is ahead."""

    def __init__(self, me, offset_s):
        self._me, self._offset_s = me, offset_s

    def __getattr__(self, name):
        return getattr(self._me, name)

    @property
    def time_s(self):
        return self._me.time_s + self._offset_s


def with_clocks(name, offset_s):
    @ccde.protocol
    def shifted(me, rng):
        yield from to_protocol(name)(Shifted(me, offset_s(me)), rng)

    return shifted


@pytest.mark.parametrize(
    ("name", "users", "packets", "links", "keys"),
    [
        *((name, 8, 50, "geometric", {}) for name in PROTOCOLS),
        ("local", 20, 30, "geometric", {}),
        ("local", 8, 50, "mesh", {"link_loss": 0.6}),
        ("gossip", 20, 30, "geometric", {}),
        ("gossip", 20, 30, "mesh", {"link_loss": 0.3}),
    ],
)
def test_falling_silent_adds_at_most_15_percent(name, users, packets, links, keys):
    until_decoded = until_quiet = 0
    for seed in range(5):
        region = network(users, packets, links, seed, **keys)
        run = ccde.simulate(name, source=region, seed=seed, until="quiet")
        assert (run.outcome, run.quiet) == ("omniscient", True)
        until_decoded += run.events.bytes[run.events.start_s < run.duration_s].sum()
        until_quiet += run.air_bytes
    assert until_quiet <= 1.15 * until_decoded


def test_local_still_serves_a_user_behind_a_very_weak_link():
    source = ccde.PacketSource({"a": range(5), "b": []})
    for seed in range(5):
        run = ccde.simulate("local", 16, source=source, loss=0.9, seed=seed, until="quiet")
        assert (run.outcome, run.quiet) == ("omniscient", True)


def test_gossip_does_not_jam_the_hub_of_a_star():
    region = network(50, 10, "star", 0)
    gossip, guided = (ccde.simulate(name, source=region) for name in ("gossip", "guided"))
    assert gossip.omniscient and gossip.sent_rate <= 10 * guided.sent_rate


@pytest.mark.parametrize("name", ["local", "agreed"])
def test_hidden_terminals_whose_turns_coincide_still_finish(name):
    # The last user's clock is two turns ahead, so it sends together with the first.
    protocol = with_clocks(name, lambda me: 2 * 1.15 * me.slot_s * (me.position == 2))
    source = ccde.PacketSource({"a": range(6), "b": [], "c": range(6)})
    for seed in range(3):
        run = ccde.simulate(protocol, source=source, links="line", seed=seed, until="quiet")
        assert (run.outcome, run.quiet) == ("omniscient", True)
        assert run.sent_rate < 10 * 6


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_line_finishes_on_clocks_that_start_anywhere(name):
    for seed in range(4):
        offsets_s = np.random.default_rng(seed).uniform(0, 10**5, 8)
        protocol = with_clocks(name, lambda me, offsets_s=offsets_s: offsets_s[me.position])
        run = ccde.simulate(protocol, source=network(8, 20, "line", seed), until="quiet")
        assert (run.outcome, run.quiet) == ("omniscient", True)
