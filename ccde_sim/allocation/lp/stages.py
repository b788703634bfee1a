"""Greedy and cheapest rates, in stages. Each stage chooses among the optima of the one before."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ccde_sim.allocation.lp.model import Solution
from ccde_sim.allocation.lp.program import Program

# One solve tells costs apart if the largest is at most this many times the least.
_COST_RANGE = 10
# A bound with this price, as a share of the largest cost, binds whatever the small costs are.
_CLEAR_PRICE = 1e-4


def least_in_order(program: Program, users: Sequence[int]) -> np.ndarray:
    """The first of `users` sends the least that it can, then the second, and so on."""
    model = program.model

    def answer() -> Solution:
        solution = None
        for user in users:
            # A user that cannot move, or is silent already, needs no solve.
            if solution is None or (not model.fixed[user] and solution.values[user] > 0):
                solution = program.minimize(np.arange(program.users) == user)
                model.hold_face(solution)
            model.fix(user, solution)
        assert solution is not None
        return solution

    return program.on_all_cuts(answer)


def cheapest(program: Program, costs: Sequence[Fraction]) -> np.ndarray:
    """The rates of least Σ cost·r, however unequal the costs are.

    A solve sees only the large costs. The bounds with a clear price bind at the optimum, so
    they are held, and what they account for is taken off the costs. The next solve sees the
    smaller costs that are left.
    """
    model, least = program.model, min(costs)

    def answer() -> Solution:
        left = np.array([*costs, *[Fraction(0)] * (model.columns - len(costs))], object)
        while True:
            largest = max(abs(left)) or least
            solution = program.minimize((left / largest).astype(float))
            if largest <= _COST_RANGE * least:
                return solution
            clear = np.flatnonzero(abs(solution.prices) > _CLEAR_PRICE)
            model.fix(clear, solution)
            fixed = model.fixed[: model.columns]
            left[fixed] = Fraction(0)
            for row in clear[clear >= model.columns].tolist():
                price = Fraction(solution.prices[row]) * largest
                for column, share in model.entries(row):
                    if not fixed[column]:
                        left[column] -= Fraction(share) * price

    return program.on_all_cuts(answer)
