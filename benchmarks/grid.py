"""A protocol on a grid of 100 users and of 1,000, with the same frames for each user.

Time is the mean CPU time of many rounds, and the sizes take turns. A few rounds would not do, since
the machine's speed drifts by more than the target allows for. Memory is the peak of what Python and
NumPy allocate, from tracemalloc, so the interpreter and its libraries are left out. Both cover
drawing the source and the links, the run, and its columns by user.
"""

import gc
import statistics
import time
import tracemalloc
from typing import Any

import numpy as np

import ccde_sim as ccde
from benchmarks.timing import show_growth

_USERS = (100, 1000)
_FRAMES = 10
_ROUNDS = 15
# The work, its packets, the loss of the grid's links, and further options.
_CASES: list[tuple[str, int, float, dict[str, Any]]] = [
    ("lossless", 50, 0, {}),
    ("links lose 0.2", 50, 0.2, {}),
    ("loss 0.2 on top of the links", 50, 0, {"loss": 0.2}),
    ("links lose 0.2, in bursts", 50, 0.2, {"loss_burst": 4}),
    ("lossless, a file of 5 packets", 5, 0, {}),
]


@ccde.protocol
def chatter(me: Any, rng: np.random.Generator) -> Any:
    for _ in range(_FRAMES):
        yield me.wait(rng.exponential(0.02))
        yield me.send()


def exchange(users: int, packets: int, link_loss: float, options: dict[str, Any]) -> None:
    source = ccde.random_source("bernoulli", users, packets)
    links = ccde.random_links("grid", users, link_loss=link_loss) if link_loss else "grid"
    run = ccde.simulate(
        chatter, source=source, links=links, until="quiet", progress=False, **options
    )
    assert (run.columns["frames_sent"] == _FRAMES).all()


def seconds(users: int, *case: Any) -> float:
    """The mean of as many runs as make up the largest, since one short run can be lucky."""
    runs = max(_USERS) // users
    gc.collect()
    start = time.process_time()
    for _ in range(runs):
        exchange(users, *case)
    return (time.process_time() - start) / runs


def peak_mb(*arguments: Any) -> float:
    gc.collect()
    tracemalloc.start()
    exchange(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run() -> None:
    for label, *case in _CASES:
        exchange(_USERS[0], *case)  # Imports and compiling stay out of the figures.
        rounds = [[seconds(users, *case) for users in _USERS] for _ in range(_ROUNDS)]
        peaks = [peak_mb(users, *case) for users in _USERS]
        small, large = zip(map(statistics.mean, zip(*rounds)), peaks)
        show_growth(f"{label}, {_USERS[0]:,} users", small)
        show_growth(f"{label}, {_USERS[1]:,} users", large, small)
