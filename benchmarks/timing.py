"""How every figure is measured and printed."""

import os
import statistics
import time
from collections.abc import Callable
from typing import Any


def measure(work: Callable[[], Any], budget_s: float = 1.0) -> tuple[float, Any]:
    """The median time of at least three runs after one to warm up, and the answer."""
    answer, times = work(), []
    while len(times) < 3 or sum(times) < budget_s:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), answer


def show(work: str, ours: float, peer: str, theirs: float, target: float | None = None) -> None:
    """One comparison. `target` is the least ratio that is aimed for."""
    ratio = theirs / ours
    verdict = (
        "" if target is None else f" (target {target:g}: {'met' if ratio >= target else 'MISSED'})"
    )
    print(
        f"  {work}: {ours * 1e3:.4g} ms; {peer}: {theirs * 1e3:.5g} ms; {ratio:,.2f}×{verdict}",
        flush=True,
    )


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
