"""Rates, and a whole trial, against cvxpy, dit and galois. Times are means over the seeds."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial, reduce
from operator import or_
from typing import Any

import numpy as np
from dit.multivariate.mmi_psp import caekl_mutual_information_psp_with_partition as dit_psp

import ccde_sim as ccde
from benchmarks.peers import cvxpy_rates, plain_trial
from benchmarks.timing import race, show

_NETWORKS = [
    (50, 200, "geometric", {}),
    (50, 200, "geometric", {"link_range": 0.17}),
    (50, 200, "grid", {"link_loss": 0.2}),
    (100, 500, "geometric", {}),
]


def draw(users: int, packets: int, seed: int, chance: float = 0.5) -> np.ndarray:
    return ccde.random_source(
        "bernoulli", users, packets, hold_probability=chance, seed=seed
    ).matrix


def region_of(matrix: np.ndarray) -> ccde.RateRegion:
    return ccde.RateRegion(ccde.PacketSource.from_matrix(matrix))


def fair_rates(matrix: np.ndarray) -> list[Any]:
    return list(ccde.lex_optimal(region_of(matrix)).rates)


def network_rates(matrix: np.ndarray, links: ccde.Links) -> ccde.Allocation:
    region = ccde.NetworkRegion(ccde.PacketSource.from_matrix(matrix), links)
    return ccde.lex_optimal(region.with_sum_rate(1.1 * region.min_sum_rate))


def whole_trial(matrix: np.ndarray) -> list[Fraction]:
    plan = ccde.quantize(ccde.lex_optimal(region_of(matrix)), "exact")
    assert ccde.simulate(ccde.build_code(plan), 1024).omniscient
    return list(plan.rates)


def union_size(matrix: np.ndarray) -> Callable[[frozenset[Any]], int]:
    """A quick entropy function on bit sets, so that the solver is what gets timed."""
    masks = [int.from_bytes(np.packbits(row).tobytes(), "big") for row in matrix]
    return lambda users: reduce(or_, (masks[int(user)] for user in users), 0).bit_count()


def dit_capacity(matrix: np.ndarray) -> float:
    return dit_psp(cache(union_size(matrix)), len(matrix))[0]


def function_capacity(matrix: np.ndarray) -> Any:
    source = ccde.EntropySource(range(len(matrix)), union_size(matrix))
    return ccde.RateRegion(source).secret_key_capacity


def compare(ours: Any, theirs: Any, matrices: list[np.ndarray]) -> tuple[float, float]:
    """Both sides' mean times. Their answers must agree."""
    times = []
    for matrix in matrices:
        (fast, slow), (answer, check) = race(
            partial(ours, matrix), partial(theirs, matrix), rounds=3
        )
        assert np.allclose(np.array(answer, float), np.array(check, float), atol=2e-3)
        times.append((fast, slow))
    fast, slow = np.mean(times, axis=0)
    return fast, slow


def run() -> None:
    matrices = [draw(16, 50, seed) for seed in range(3)]
    ours, cvxpy = compare(fair_rates, lambda matrix: cvxpy_rates(matrix)[1], matrices)
    show("minimum sum-rate + lex-optimal, 16 × 50", ours, "cvxpy", cvxpy, 2000)
    for chance in (0.5, 0.004):
        (ours,), _ = race(partial(fair_rates, draw(1000, 10_000, 0, chance)))
        show(f"the same, 1,000 × 10,000 at {chance}", ours, "cvxpy at 16 × 50", cvxpy, 1)

    for users, packets, model, keys in _NETWORKS:
        links = ccde.random_links(model, users, 1, **keys)
        (ours,), _ = race(partial(network_rates, draw(users, packets, 1), links), rounds=3)
        work = f"least total + lex-optimal within 10%, {model} {users} × {packets}"
        show(work, ours, "cvxpy at 16 × 50", cvxpy, 1 if users == 50 else None)

    matrices = [draw(50, 200, seed) for seed in range(3)]
    ours, dit = compare(lambda m: region_of(m).secret_key_capacity, dit_capacity, matrices)
    show("minimum sum-rate, 50 × 200", ours, "dit", dit, 1000)
    ours, dit = compare(function_capacity, dit_capacity, [draw(30, 120, seed) for seed in range(3)])
    show("minimum sum-rate, entropy function of 30 users", ours, "dit", dit, 1)

    matrices = [draw(10, 50, seed) for seed in range(8)]
    ours, plain = compare(whole_trial, partial(plain_trial, packet_bytes=1024, seed=0), matrices)
    show("whole trial, 10 × 50", ours, "cvxpy + galois", plain, 100)
