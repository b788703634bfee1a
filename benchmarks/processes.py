"""Whole commands and worker processes."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

import ccde_sim as ccde
from benchmarks.timing import race, show
from ccde_sim.experiments.workers import LocalPool
from ccde_sim.formats.bundled import bundled


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def start_up() -> None:
    solve = partial(python, "-m", "ccde_sim", "solve", "paper")
    (ours, theirs), _ = race(solve, partial(python, "-c", "import galois"))
    show("ccde solve paper", ours, "import galois", theirs, 1)


def _sweep(workers: int, out: Path, trials: int) -> None:
    shutil.rmtree(out, ignore_errors=True)
    options = f"--workers={workers}", f"--trials={trials}", f"--out={out}"
    # Without the robustness check, whose size does not grow with the trials.
    scenario = out.with_suffix(".toml")
    scenario.write_text(bundled("scenario")["fairness"].read_text().partition("[robustness]")[0])
    python("-m", "ccde_sim", "sweep", str(scenario), *options)


def parallel() -> None:
    for trials in (600, 3000):
        with tempfile.TemporaryDirectory() as folder:
            outs = [Path(folder, str(workers)) for workers in (1, 2)]
            sweeps = (partial(_sweep, workers, out, trials) for workers, out in enumerate(outs, 1))
            (one, two), _ = race(*sweeps, rounds=3)
            assert ccde.load_results(outs[0]).trials.equals(ccde.load_results(outs[1]).trials)
        show(f"ccde sweep fairness --trials {trials}, 2 workers", two, "1 worker", one, 1.7)

    # Groups that overlap within themselves only, so that each is a block.
    for kind, users, packets in [("packet", 800, 8000), ("linear", 40, 80)]:
        region = ccde.RateRegion(_blocks_of(kind, 4, users // 4, packets // 4))
        solve = partial(ccde.lex_optimal, region)
        with LocalPool(2) as pool:
            ways = partial(solve, by_blocks=False), solve, partial(solve, executor=pool)
            (whole, *times), (check, *answers) = race(*ways)
        label = f"lex-optimal, {kind} source {users} × {packets:,}, {len(region.blocks)} blocks"
        for how, ours, found in zip(("in turn", "on 2 workers"), times, answers):
            assert found.rates == check.rates
            show(f"{label} {how}", ours, "whole set", whole)


def _blocks_of(kind: str, count: int, users: int, packets: int) -> ccde.Source:
    groups = [ccde.random_source("bernoulli", users, packets, seed=seed) for seed in range(count)]
    matrix = block_diag(*(group.matrix for group in groups)).astype(bool)
    if kind == "packet":
        return ccde.PacketSource.from_matrix(matrix)
    units = np.eye(matrix.shape[1], dtype=int)
    return ccde.LinearSource({user: units[row] for user, row in enumerate(matrix)})
