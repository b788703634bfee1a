"""Trials a second, and the first run's compile time, beside the first release.

The release is taken from this repository's history, and each side runs in a process of its own.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.timing import show

RELEASE = "9d53b99"
ROOT = Path(__file__).parent.parent
_ROUNDS = 21
_WORKER = """
import json, sys, tempfile, time
import ccde_sim as ccde

for line in sys.stdin:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        results = ccde.sweep(json.loads(line), folder, report=False)
        taken = time.perf_counter() - start
        assert results.trials.get("omniscient", results.trials.jain > 0).all()
    print(taken, flush=True)
"""
_LOSSY = {"network": {"loss": 0.3}}
_FREE = {"network": {"loss": 0.3, "feedback": "free"}}
# The work, its trials, its scenario, the release's if that differs, and the target.
_CASES: list[tuple[str, int, dict[str, Any], dict[str, Any] | None, float]] = [
    (
        "lex-optimal, greedy and Shapley",
        100,
        {"policies": ["lex-optimal", "greedy", "shapley"]},
        None,
        3,
    ),
    ("lex-optimal", 400, {}, None, 2),
    ("lex-optimal, loss 0.3", 200, _LOSSY, None, 3),
    ("lex-optimal, rates only", 2000, {"simulate": False}, None, 2),
    ("guided, loss 0.3", 100, _LOSSY | {"policies": ["guided"]}, _LOSSY, 1),
    ("guided, loss 0.3, free feedback", 100, _FREE | {"policies": ["guided"]}, _LOSSY, 1),
    ("idnc, loss 0.3", 100, _LOSSY | {"policies": ["idnc"]}, _LOSSY, 1),
    ("idnc, loss 0.3, free feedback", 100, _FREE | {"policies": ["idnc"]}, _LOSSY, 1),
]


def run() -> None:
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            print(f"  skipped: this checkout lacks commit {RELEASE}")
            return
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        _sweeps([ROOT, Path(release)])
        _cold_start([ROOT, Path(release)])


def _sweeps(trees: list[Path]) -> None:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    sides = [subprocess.Popen([sys.executable, "-c", _WORKER], cwd=tree, **pipes) for tree in trees]
    base = {"policies": ["lex-optimal"], "source": {"users": 10, "packets": 50}}
    for label, trials, ours, theirs, target in _CASES:
        times: list[list[float]] = [[], []]
        for _ in range(_ROUNDS + 1):
            for side, changes, taken in zip(sides, (ours, theirs or ours), times):
                print(json.dumps(base | changes | {"trials": trials}), file=side.stdin, flush=True)
                taken.append(float(side.stdout.readline()) / trials)
        now, before = (statistics.median(taken[1:]) for taken in times)
        show(
            f"a trial of {label}",
            now,
            RELEASE + (" on lex-optimal" if theirs else ""),
            before,
            target,
        )
    for side in sides:
        side.communicate()


def _cold_start(trees: list[Path]) -> None:
    def seconds(tree: Path, cache: str) -> float:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "ccde_sim", "simulate", "paper"],
            cwd=tree,
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - start

    times: list[list[float]] = [[], []]
    for _ in range(5):
        for tree, taken in zip(trees, times):
            with tempfile.TemporaryDirectory() as cache:
                taken.append(seconds(tree, cache))
    now, before = map(statistics.median, times)
    show("first `ccde simulate paper`, cold cache", now, RELEASE, before, 2)
