"""Time and peak memory as users, packets, split and trials grow. Each case gets a new process."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ccde_sim as ccde

PLOT = Path(__file__).parent.parent / "build" / "scaling.png"


def rates(users: int, packets: int, chance: float = 0.5) -> Callable[[], Any]:
    source = ccde.random_source("bernoulli", users, packets, hold_probability=chance)
    return lambda: ccde.lex_optimal(ccde.RateRegion(source))


def exchange(
    users: int, packets: int, split: int | str = "exact", loss: float = 0
) -> Callable[[], None]:
    solve = rates(users, packets)

    def work() -> None:
        assert ccde.simulate(ccde.build_code(ccde.quantize(solve(), split)), loss=loss).omniscient

    return work


def sweep(trials: int) -> Callable[[], None]:
    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            ccde.sweep(
                {"policies": ["lex-optimal", "greedy"], "simulate": False}, folder, trials=trials
            )

    return work


_SPLITS = (1, 10, 100, 1000, 10_000)
# For each growing quantity: a label, the job, and its arguments at each size.
SERIES: dict[str, list[tuple[str, Callable[..., Any], dict[int, tuple[Any, ...]]]]] = {
    "Users": [
        ("rates, 10,000 packets", rates, {n: (n, 10_000) for n in (10, 100, 1000)}),
        ("the same, sparse", rates, {n: (n, 10_000, 0.004) for n in (10, 100, 1000)}),
        ("exchange, 100 packets", exchange, {n: (n, 100) for n in (10, 30, 100, 300, 1000)}),
        ("the same, loss 0.1", exchange, {n: (n, 100, "exact", 0.1) for n in (10, 30, 100, 300)}),
    ],
    "Packets": [
        ("rates, 100 users", rates, {n: (100, n) for n in (100, 1000, 10_000, 100_000)}),
        ("exchange, 100 users", exchange, {n: (100, n) for n in (10, 100, 1000)}),
    ],
    "Split": [
        ("exchange, 20 × 100", exchange, {m: (20, 100, m) for m in _SPLITS}),
        ("the same, loss 0.1", exchange, {m: (20, 100, m, 0.1) for m in _SPLITS}),
    ],
    "Trials": [("sweep, rates only", sweep, {n: (n,) for n in (100, 1000, 10_000, 100_000)})],
}


def _case(job: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[float, float]:
    (sweep(2) if job is sweep else job(5, 10))()
    if job is exchange:
        exchange(5, 10, 1, 0.3)()
    work = job(*arguments)
    start = time.perf_counter()
    work()
    elapsed = time.perf_counter() - start
    if sys.platform == "linux":  # There, ru_maxrss starts at the parent's size.
        status = Path("/proc/self/status").read_text()
        return elapsed, int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def run() -> None:
    from ccde_sim.figures.style import COLORS, new_figure

    with ccde.paper_style():
        figure = new_figure(2, 3.8)
        axes = figure.subplots(2, len(SERIES), sharex="col", sharey="row")
        for (quantity, series), (upper, lower) in zip(SERIES.items(), axes.T):
            for (label, job, sizes), color, marker in zip(series, COLORS, "os^v"):
                with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                    measured = [pool.apply(_case, (job, arguments)) for arguments in sizes.values()]
                for size, (seconds, megabytes) in zip(sizes, measured):
                    print(f"  {label}; {quantity} {size:,}: {seconds:.3g} s, {megabytes:.0f} MB")
                for ax, values in zip((upper, lower), zip(*measured)):
                    ax.plot(
                        list(sizes), values, color=color, marker=marker, mfc="none", label=label
                    )
            upper.set(xscale="log", yscale="log")
            upper.legend(loc="lower left", bbox_to_anchor=(-0.1, 1), frameon=False, fontsize=7)
            lower.set(xlabel=quantity)
        axes[0, 0].set_ylabel("Time (s)")
        axes[1, 0].set(ylabel="Peak memory (MB)", ylim=(0, 1.1 * axes[1, 0].get_ylim()[1]))
    print(f"  drawn in {ccde.save_figure(figure, PLOT)}")
