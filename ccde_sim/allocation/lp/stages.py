"""Optima in stages, each of which chooses among the optima of the one before."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np

from ccde_sim.allocation.lp.model import Solution
from ccde_sim.allocation.lp.program import Program

State = TypeVar("State")
# So many stages run before the first search for violated cuts.
_FIRST_STRIDE = 8
# One solve tells costs apart if the largest is at most this many times the least.
_COST_RANGE = 10
# A bound with this price, as a share of the largest cost, binds whatever the small costs are.
_CLEAR_PRICE = 1e-4


def in_stages(
    program: Program, stage: Callable[[State], tuple[Solution, State | None]], state: State
) -> np.ndarray:
    """The rates after the last stage, in the source's unit. The program's bounds are put back.

    A `stage` solves, narrows the bounds, and returns the next one's state, or None. Achievable
    rates prove all the stages before them right, so cuts are sought only now and then. If some
    are found, the stages since the last proof run again.
    """
    model, anchors, stride = program.model, program.anchors, _FIRST_STRIDE
    proven = start = model.bounds()
    while True:
        reached = state
        for _ in range(stride):
            solution, following = stage(reached)
            if following is None:
                break
            reached = following
        rates, binding = program.rates(solution), program.binding(solution)
        if program.separate(rates, binding):
            model.restore(proven)
            stride = max(1, stride // 2)
        elif following is None:
            model.restore(start)
            program.anchors = anchors
            return rates * program.scale
        else:
            program.anchors = [*anchors, rates]
            proven, state, stride = model.bounds(), reached, 2 * stride


def least_in_order(program: Program, users: Sequence[int]) -> np.ndarray:
    """The first of `users` sends the least that it can, then the second, and so on."""
    model = program.model

    def stage(place: int) -> tuple[Solution, int | None]:
        solution = program.minimize(np.arange(program.users) == users[place])
        model.hold_face(solution)
        model.fix(users[place], solution)
        # A user that cannot move, or is silent already, needs no solve.
        for user in users[place:]:
            if model.low[user] < model.high[user] and solution.values[user] > 0:
                return solution, place
            model.fix(user, solution)
            place += 1
        return solution, None

    return in_stages(program, stage, 0)


def cheapest(program: Program, costs: Sequence[Fraction]) -> np.ndarray:
    """The rates of least Σ cost·r, however unequal the costs are.

    A solve sees only the large costs. The bounds with a clear price bind at the optimum, so
    they are held, and what they account for is taken off the costs. The next solve sees the
    smaller costs that are left.
    """
    model, least = program.model, min(costs)

    def stage(left: np.ndarray) -> tuple[Solution, np.ndarray | None]:
        largest = max(abs(left)) or least
        solution = program.minimize((left / largest).astype(float))
        if largest <= _COST_RANGE * least:
            return solution, None
        clear, left = np.flatnonzero(abs(solution.prices) > _CLEAR_PRICE), left.copy()
        model.fix(clear, solution)
        for row in clear[clear >= model.columns].tolist():
            price = Fraction(solution.prices[row]) * largest
            for column, share in model.entries(row):
                left[column] -= Fraction(share) * price
        left[model.fixed[: model.columns]] = Fraction(0)
        return solution, left

    return in_stages(program, stage, np.array([*costs, Fraction(0), Fraction(0)], object))
