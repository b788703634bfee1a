"""The time of a sweep's trial beside the last release, and what `QuickRound` gains.

The release is taken from this repository's history. Each side runs in a process of its own, and
they take turns. A side's time is the CPU time of its best round, which other work disturbs least.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.timing import show

RELEASE = "6e4d0b1"
ROOT = Path(__file__).parent.parent
_ROUNDS = 9
_WORKER = """
import json, sys, tempfile, time
import ccde_sim as ccde

for line in sys.stdin:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        results = ccde.sweep(json.loads(line), folder, report=False)
        taken = time.process_time() - start
        assert results.trials.get("omniscient", results.trials.jain > 0).all()
        if "lifetime" in results.trials:  # The two sides' batteries need not last equally long.
            taken /= results.trials.lifetime.mean() + 1
    print(taken, flush=True)
"""
_WORKER_WITHOUT_SHORTCUT = f"""
from ccde_sim.simulator.for_schemes.quick_round import QuickRound

QuickRound.is_undisturbed = lambda self, messages: False
{_WORKER}"""


class Case(NamedTuple):
    """A sweep, as `changes` to `_SCENARIO`. `target` is the least share of the release's speed."""

    label: str
    trials: int
    changes: dict[str, Any]
    target: float


_SCENARIO = {"policies": ["lex-optimal"], "source": {"users": 10, "packets": 50}}
_LOSS = {"loss": 0.3}
_SLEEP = {"listen": "needed", "radio": "cc2420"}
_GRID = {"links": "grid"}
_LIFETIME = {"battery_packets": 100, "radio": "transmit-only"}
_ALL_AT_ONCE = _LOSS | _SLEEP | _GRID | {"battery_packets": 500}

_LOSSLESS = Case("lex-optimal", 150, {}, 0.85)
_LOSSY = Case("loss 0.3", 50, {"network": _LOSS}, 0.5)
_SLEEPING = Case("sleeping", 100, {"network": _SLEEP}, 0.5)
CASES = [
    Case("three policies", 60, {"policies": ["lex-optimal", "greedy", "shapley"]}, 0.85),
    _LOSSLESS,
    Case("rates only", 500, {"simulate": False}, 0.85),
    _LOSSY,
    Case("guided, loss 0.3", 30, {"policies": ["guided"], "network": _LOSS}, 0.5),
    Case(
        "guided, loss 0.3, free feedback",
        20,
        {"policies": ["guided"], "network": _LOSS | {"feedback": "free"}},
        0.5,
    ),
    Case("idnc, loss 0.3", 30, {"policies": ["idnc"], "network": _LOSS}, 0.5),
    _SLEEPING,
    Case("an exchange of a lifetime", 3, {"lifetime": True, "network": _LIFETIME}, 0.5),
    Case("grid, loss 0.3, sleeping", 4, {"network": _LOSS | _SLEEP | _GRID}, 0.5),
    Case("the same in a lifetime", 2, {"lifetime": True, "network": _ALL_AT_ONCE}, 0.5),
]


def run() -> None:
    with unpacked(RELEASE) as release:
        if release:
            beside(release, CASES)


@contextmanager
def unpacked(commit: str) -> Iterator[Path | None]:
    """A temporary folder with the files of a commit, or None if this checkout lacks it."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"  skipped: this checkout lacks commit {commit}")
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def beside(release: Path, cases: list[Case]) -> None:
    with _worker(ROOT, _WORKER) as ours, _worker(release, _WORKER) as theirs:
        for case in cases:
            now, before = _best_times(case, ours, theirs)
            show(case.label, now, RELEASE, before, case.target)


def shortcut() -> None:
    with _worker(ROOT, _WORKER) as quick, _worker(ROOT, _WORKER_WITHOUT_SHORTCUT) as plain:
        for case in (_LOSSLESS, _LOSSY, _SLEEPING):
            short, long = _best_times(case._replace(trials=15), quick, plain)
            show(case.label, short, "a frame at a time", long, 1.1)


def _worker(tree: Path, program: str) -> subprocess.Popen[str]:
    """A process that times sweeps with the package in this tree."""
    command, pipe = [sys.executable, "-c", program], subprocess.PIPE
    return subprocess.Popen(command, cwd=tree, stdin=pipe, stdout=pipe, text=True)


def _best_times(case: Case, *workers: Any) -> list[float]:
    """Each worker's seconds for a trial, or for one exchange of a lifetime."""
    scenario = json.dumps(_SCENARIO | case.changes | {"trials": case.trials})
    times: list[list[float]] = [[] for _ in workers]
    for _ in range(_ROUNDS):
        for worker, taken in zip(workers, times):
            print(scenario, file=worker.stdin, flush=True)
            taken.append(float(worker.stdout.readline()) / case.trials)
    return list(map(min, times))
