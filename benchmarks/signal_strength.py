"""What reception by signal strength costs in CPU time, and what spatial reuse gains with it."""

import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import ccde_sim as ccde
from benchmarks.grid import chatter
from benchmarks.timing import MOST_GROWTH

_SEEDS = (1, 2, 3)
_PACKETS = 20
# The users within a range, away from the edges. It is the default of 30 users.
_NEIGHBOURS = 10.2


def _network(users: int, seed: int, link_range: float | None = None) -> dict[str, Any]:
    return {
        "source": ccde.random_source("bernoulli", users, _PACKETS, seed=seed),
        "links": ccde.random_links("geometric", users, seed=seed, link_range=link_range),
        "seed": seed,
        "progress": False,
    }


def _cpu_s_and_frames(*works: Callable[..., ccde.Run]) -> list[tuple[float, int]]:
    """Each work's totals over the seeds. They take turns, so that drift hits all alike."""
    cpu_s, frames = [0.0] * len(works), [0] * len(works)
    for work in works:
        work(_SEEDS[0])  # The first run loads the compiled kernels.
    for seed in _SEEDS:
        for place, work in enumerate(works):
            began = time.process_time()
            run = work(seed)
            cpu_s[place] += time.process_time() - began
            frames[place] += int(run.events.frames.sum())
    return list(zip(cpu_s, frames))


def _runs(protocol: Any, users: int, **options: Any) -> Callable[[int], ccde.Run]:
    """A run by its seed. The networks are drawn beforehand, so that only the run is timed."""
    run = partial(ccde.simulate, protocol, **options)
    link_range = math.sqrt(_NEIGHBOURS / (math.pi * users))
    networks = {seed: _network(users, seed, link_range) for seed in _SEEDS}
    return lambda seed: run(**networks[seed])


def _show(work: str, ratio: float, least: float = 0, most: float = math.inf) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    verdict = "met" if least <= ratio <= most else "MISSED"
    print(f"  {work}: {ratio:.2f}× (target {target}: {verdict})", flush=True)


def _against_none(name: str, protocol: Any, **options: Any) -> None:
    works = (_runs(protocol, 30, capture=rule, **options) for rule in ("signal", "none"))
    (signal_s, signal_frames), (none_s, none_frames) = _cpu_s_and_frames(*works)
    work = f"{name}, {options['radio']}, 30 users, signal against none"
    _show(f"{work}, a run", signal_s / none_s, most=3)
    _show(f"{work}, a frame", signal_s / signal_frames / (none_s / none_frames), most=3)


def _growth(users: int, capture: str) -> None:
    works = (_runs(chatter, count, until="quiet", capture=capture) for count in (users, 10 * users))
    (few_s, _), (many_s, _) = _cpu_s_and_frames(*works)
    _show(f"chatter, {capture}, {10 * users} users against {users}", many_s / few_s, 0, MOST_GROWTH)


def _reuse() -> None:
    speeds, traffic = [], []
    for seed in _SEEDS:
        network = _network(100, seed)
        plain, reusing = (ccde.simulate("guided", reuse=on, **network) for on in (False, True))
        assert plain.omniscient and reusing.omniscient
        speeds.append(plain.duration_s / reusing.duration_s)
        traffic.append(reusing.sent_rate / plain.sent_rate)
    work = "guided, 100 users, with reuse against without"
    _show(f"{work}, speed on the air", statistics.mean(speeds), least=1.5)
    _show(f"{work}, traffic", statistics.mean(traffic), most=1.1)


def run() -> None:
    for radio in ("wifi", "cc2420"):
        _against_none("local", "local", radio=radio, packet_bytes=64)
    _against_none("chatter", chatter, radio="wifi", until="quiet")
    for users in (30, 100):
        for capture in ("signal", "none"):
            _growth(users, capture)
    _reuse()
