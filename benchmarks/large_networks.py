"""Rates on networks of up to 1,000 users, beside an earlier release at 200.

Each side runs in a process of its own. A time is the CPU time of one solve, after a warm-up. It
includes the least total, but not drawing the source and the links.
"""

import json
import math
import subprocess
import sys
from pathlib import Path

from benchmarks.throughput import ROOT, unpacked
from benchmarks.timing import show

RELEASE = "f2e410f"
# The least total, and the largest rate and Jain's index of lex-optimal within 10% of it, for 1,000
# users. A separate implementation of the method gave these.
ANSWERS = {
    ("geometric", "half"): (4381.91956, 27.356446, 0.31978),
    ("geometric", "few"): (8453.348117, 53.358613, 0.3291),
    ("geometric", "one"): (8754.783895, 200.0, 0.30425),
    ("grid", "half"): (33304.6875, 71.875, 0.97186),
    ("grid", "few"): (65027.673611, 123.75, 0.97705),
    ("grid", "one"): (66430.00731, 208.333333, 0.97326),
    ("mesh", "half"): (180.518803, 0.204623, 0.97107),
    ("mesh", "few"): (328.124995, 0.341111, 0.99955),
    ("mesh", "one"): (415.605288, 200.0, 0.00471),
}
# How far each of the three may be off: 10⁻⁶ of the file, and the index's last digit.
_TOLERANCES = (2e-4, 2e-4, 1e-5)
# Links, holdings and users for the other policies, which are slower.
_OTHER_POLICIES = [("geometric", "half", 200), ("geometric", "few", 60)]
_WORKER = """
import json, sys, time
import numpy as np
import ccde_sim as ccde
from ccde_sim.core.progress import silenced

KEYS = {"grid": {"link_loss": 0.2}, "mesh": {"link_loss": 0.4, "link_spread": 0.3}}
POLICIES = {
    "lex-optimal": ccde.lex_optimal,
    "min-cost": lambda region: ccde.min_cost(region, [1 + u % 7 for u in range(len(region.users))]),
    "greedy": ccde.greedy,
    "Shapley, 10 orders": lambda region: ccde.shapley(region, samples=10),
}

def solve(model, holdings, users, policy):
    if holdings == "one":
        source = ccde.PacketSource.from_matrix(np.eye(users, 1, dtype=bool).repeat(200, axis=1))
    else:
        chance = {"half": 0.5, "few": 0.02}[holdings]
        source = ccde.random_source("bernoulli", users, 200, hold_probability=chance, seed=1)
    links = ccde.random_links(model, users, 1, **KEYS.get(model, {}))
    start = time.process_time()
    region = ccde.NetworkRegion(source, links)
    found = POLICIES[policy](region.with_sum_rate(1.1 * region.min_sum_rate))
    return time.process_time() - start, region.min_sum_rate, found.max_rate, found.jain

with silenced():
    solve("geometric", "half", 50, "lex-optimal")
    print(json.dumps(solve(*json.loads(sys.argv[1]))))
"""


def run() -> None:
    with unpacked(RELEASE) as release:
        if release is None:
            return
        before, least_before, *_ = _solve(release, "geometric", "half", 200)
    now, least, *_ = _solve(ROOT, "geometric", "half", 200)
    assert math.isclose(least, least_before, abs_tol=_TOLERANCES[0])
    show("geometric, half, 200 users", now, RELEASE, before, 10)
    for (model, holdings), expected in ANSWERS.items():
        taken, *found = _solve(ROOT, model, holdings, 1000)
        for value, answer, tolerance in zip(found, expected, _TOLERANCES):
            assert abs(value - answer) <= tolerance, (model, holdings, found)
        show(f"{model}, {holdings}, 1,000 users", taken, f"{RELEASE} at 200", before, 1)
    for model, holdings, users in _OTHER_POLICIES:
        for policy in ("lex-optimal", "min-cost", "greedy", "Shapley, 10 orders"):
            taken, *_ = _solve(ROOT, model, holdings, users, policy)
            print(f"  {policy}, {model}, {holdings}, {users} users: {taken:.3g} s", flush=True)


def _solve(
    tree: Path, model: str, holdings: str, users: int, policy: str = "lex-optimal"
) -> list[float]:
    """The seconds that the package in this tree takes, and then the three values of `ANSWERS`."""
    command = [sys.executable, "-c", _WORKER, json.dumps([model, holdings, users, policy])]
    done = subprocess.run(command, cwd=tree, stdout=subprocess.PIPE, check=True)
    return list(json.loads(done.stdout))
