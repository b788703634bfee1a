"""What a device keeps in a large group, and which runs are too large to start."""

import gc
import tracemalloc

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.coding import memory
from ccde_sim.coding.chunks import Cutting
from ccde_sim.core import limits
from ccde_sim.protocols.catalogue import PROTOCOLS, to_protocol

DEVICE_CODE = [tracemalloc.Filter(True, "*/ccde_sim/*protocols/*")]


def drawn(users, packets=8):
    holds = np.random.default_rng(1).random((users, packets)) < 0.5
    return ccde.PacketSource.from_matrix(holds)


@pytest.fixture
def tracing():
    for name in PROTOCOLS:  # Imports and kernels must not count.
        ccde.simulate(name, source=drawn(12), seed=1)
    yield tracemalloc.start
    tracemalloc.stop()


def bytes_a_device(name, users, **options):
    """What the protocol and the code behind `me` hold, 4 slots into a run on a line."""
    sizes = []

    def look(me):
        yield me.wait(4 * me.slot_s)
        traces = tracemalloc.take_snapshot().filter_traces(DEVICE_CODE).traces
        sizes.append(sum(trace.size for trace in traces))

    @ccde.protocol
    def watched(me, rng):
        if me.position == 0:
            me.env.process(look(me))
        yield from to_protocol(name)(me, rng)

    tracemalloc.clear_traces()
    ccde.simulate(watched, source=drawn(users), links="line", max_time_s=0.01, seed=1, **options)
    return sizes[0] / users


@pytest.mark.parametrize(
    ("name", "know_links"), [*((name, True) for name in PROTOCOLS), ("agreed", False)]
)
def test_a_device_keeps_no_more_in_a_larger_group(name, know_links, tracing):
    tracing()
    small, large = (bytes_a_device(name, users, know_links=know_links) for users in (30, 230))
    # One pointer or float for each user would add 1,600 bytes.
    assert small > 1000 and large < small + 400


@pytest.mark.parametrize("name", ["gossip", "trickle", "local"])
def test_the_estimate_is_near_the_measured_peak(name, tracing):
    source = drawn(50)
    gc.collect()  # This empties the lists of freed objects, whose reuse would not be counted.
    tracing()
    assert ccde.simulate(name, source=source, packet_bytes=16, seed=1).omniscient
    peak = tracemalloc.get_traced_memory()[1]
    assert memory.devices_bytes(name, 50, 50 * 49) == pytest.approx(peak, rel=0.25)


@pytest.mark.parametrize(("links", "count", "each"), [(None, 20, 4), ("line", 8, 2)])
def test_a_run_is_refused_just_past_its_estimate(monkeypatch, links, count, each):
    source = ccde.PacketSource({str(user): [user] for user in range(5)})
    # 5 devices, 150 bytes a link, and a matrix of 25 losses.
    size = 100_000 + 150 * count + 200 + memory.payload_bytes(Cutting(16, 1, 8), 5, 5, 5)
    monkeypatch.setattr(limits, "memory_bytes", lambda: size)
    assert ccde.simulate("gossip", source=source, links=links, packet_bytes=16).omniscient
    monkeypatch.setattr(limits, "memory_bytes", lambda: size - 1)
    with pytest.raises(ccde.LimitError, match=f"gossip on 5 users with {each} neighbours each"):
        ccde.simulate("gossip", source=source, links=links, packet_bytes=16)


def test_a_crowd_is_refused_before_any_device_starts(monkeypatch):
    @ccde.protocol
    def own(me):
        yield pytest.fail("a device has started")

    monkeypatch.setenv("CCDE_MEMORY_GB", "0.07")
    with pytest.raises(ccde.LimitError, match=r"own on 1,000 users .*\(CCDE_MEMORY_GB\)"):
        ccde.simulate(own, source=drawn(1000))
