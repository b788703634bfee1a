"""How every figure is measured and printed."""

import os
import statistics
import time
from collections.abc import Callable
from typing import Any

# Ten times the size may take this many times the time and the memory.
MOST_GROWTH = 12


def race(*works: Callable[[], Any], rounds: int = 5) -> tuple[list[float], list[Any]]:
    """Each work's median time and its answer. They take turns, so that drift hits all alike."""
    answers = [work() for work in works]
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times):
            turn_ends = time.perf_counter() + 0.1
            while (start := time.perf_counter()) < turn_ends:
                work()
                taken.append(time.perf_counter() - start)
    return list(map(statistics.median, times)), answers


def show(work: str, ours: float, peer: str, theirs: float, target: float | None = None) -> None:
    """One comparison. `target` is the least ratio that is aimed for."""
    ratio = theirs / ours
    verdict = (
        "" if target is None else f" (target {target:g}: {'met' if ratio >= target else 'MISSED'})"
    )
    print(
        f"  {work}: {ours * 1e3:.5g} ms; {peer}: {theirs * 1e3:.5g} ms; {ratio:,.2f}×{verdict}",
        flush=True,
    )


def show_growth(
    work: str, now: tuple[float, ...], before: tuple[float, ...] | None = None, note: str = ""
) -> None:
    """Seconds and megabytes, and how they compare with those of a tenth of the size."""
    text = f"  {work}: {now[0]:.3g} s, {now[1]:.1f} MB{note}"
    if before:
        slower, larger = now[0] / before[0], now[1] / before[1]
        verdict = "met" if max(slower, larger) <= MOST_GROWTH else "MISSED"
        text += (
            f"; {slower:.1f}× the time, {larger:.1f}× the memory (target {MOST_GROWTH}: {verdict})"
        )
    print(text, flush=True)


def one_core(section: Callable[[], None]) -> Callable[[], None]:
    """Run a section, and the processes that it starts, on a single core."""

    def pinned() -> None:
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {max(cores)})
        try:
            section()
        finally:
            os.sched_setaffinity(0, cores)

    return pinned if hasattr(os, "sched_setaffinity") else section
