"""Protocols with all users in range: CPU time beside a release, and memory beside its estimate."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np

import ccde_sim as ccde
from benchmarks.throughput import ROOT, unpacked
from benchmarks.timing import show
from ccde_sim.coding.memory import devices_bytes

RELEASE = "f2e410f"
_TARGET = 2
# Users and packets.
_TIMED_SIZES = ((120, 50), (200, 20))
_TRACED_SIZES = {"gossip": (1000, 10), "trickle": (200, 10), "local": (200, 10)}
# Each run has a new process, so that `agreed` finds no plan in its cache.
_TIMED_RUN = """
import sys, time
import numpy as np
import ccde_sim as ccde

def seconds(protocol, users, packets):
    source = ccde.PacketSource.from_matrix(np.random.default_rng(1).random((users, packets)) < 0.5)
    start = time.process_time()
    assert ccde.simulate(protocol, source=source, seed=1, progress=False).omniscient
    return time.process_time() - start

protocol, users, packets = sys.argv[1:]
seconds(protocol, 12, 6)  # This loads the kernels.
print(seconds(protocol, int(users), int(packets)))
"""


def run() -> None:
    with unpacked(RELEASE) as release:
        if release:
            beside(release)


def beside(release: Path) -> None:
    for users, packets in _TIMED_SIZES:
        for protocol in ("local", "trickle", "agreed"):
            now, before = (_seconds(tree, protocol, users, packets) for tree in (ROOT, release))
            show(f"{protocol}, {users} × {packets}", now, RELEASE, before, _TARGET)


def _seconds(tree: Path, protocol: str, users: int, packets: int) -> float:
    command = [sys.executable, "-c", _TIMED_RUN, protocol, str(users), str(packets)]
    return float(subprocess.check_output(command, cwd=tree))


def memory() -> None:
    """Packets are small here, so that the devices take nearly all of the memory."""
    for protocol, (users, packets) in _TRACED_SIZES.items():
        ccde.simulate(protocol, source=ccde.load_source("paper"))
        holds = np.random.default_rng(1).random((users, packets)) < 0.5
        source = ccde.PacketSource.from_matrix(holds)
        tracemalloc.start()
        ccde.simulate(protocol, source=source, seed=1, packet_bytes=16, progress=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        estimate = devices_bytes(protocol, users, users * (users - 1))
        print(
            f"  {protocol}, {users} × {packets}: {peak / 1e6:.1f} MB; "
            f"the estimate is {estimate / peak:.2f}× that",
            flush=True,
        )
