"""Lexicographic min-max with one linear program for each level. It takes any loads."""

from typing import NamedTuple

import numpy as np

from ccde_sim.allocation.lp.model import Solution
from ccde_sim.allocation.lp.program import Program

# The height's coefficients stay between these, because HiGHS cannot work with a wider range.
_LEAST_FACTOR = 1e-8
_LARGEST_FACTOR = 1e4
# The height's unit shrinks by this much at a time.
_RESCALE = 1000
# A solved height may be off by this much.
_HEIGHT_NOISE = 1e-8
# The users' shares in the price of the height add up to 1. One below this is rounding noise.
_LEAST_SHARE = 1e-7


class Loads(NamedTuple):
    """Each user's load is  own·(its rate) + shared·(the total) + base."""

    own: np.ndarray
    shared: np.ndarray
    base: np.ndarray


class OrdinaryLevels:
    """Minimizes the height of the free users' loads, settles those that hold it up, and repeats.

    Each user has two rows: its load, and its *ceiling*, which keeps that load below the height.
    """

    def __init__(self, program: Program, loads: Loads) -> None:
        self._program, self._model, users = program, program.model, program.users
        # Each row is in units of rate, however unequal the users are. The height takes the rest.
        sizes = np.maximum(abs(loads.own + loads.shared), abs(loads.shared))
        sizes[sizes == 0] = sizes.max() or 1
        self._sizes, self._bases = sizes, loads.base / sizes / program.scale
        rows = np.column_stack([np.diag(loads.own), loads.shared]) / sizes[:, None]
        self._uses, self._factors = rows != 0, np.ones(users)
        unbounded = np.full(users, -np.inf), np.full(users, np.inf)
        self._loads = self._model.add_rows(rows, *unbounded)
        self._ceilings = self._model.add_rows(np.column_stack([rows, -self._factors]), *unbounded)

    def rates(self) -> np.ndarray:
        """The fairest rates, and of those the ones with the least total."""
        return self._program.on_all_cuts(self._all_levels)

    def _all_levels(self) -> Solution:
        program, model = self._program, self._model
        free = self._uses @ ~model.fixed[: program.height]
        while free.any():
            solution = self._least_height(free)
            # A user whose ceiling has a price is at this height in every optimum.
            shares = abs(solution.prices[self._ceilings]) * self._factors
            at_height = free & (solution.priced[self._ceilings] | (shares > _LEAST_SHARE))
            moving = model.hold_face(solution, constant=self._ceilings[~free])
            if not moving[: program.users].any():
                return solution
            can_move = self._uses @ moving[: program.height]
            model.fix(self._loads[at_height & can_move], solution)
            free &= ~at_height & can_move
        model.low[self._ceilings], model.high[self._ceilings] = -np.inf, np.inf
        model.low[program.height] = model.high[program.height] = 0
        return program.minimize(np.ones(program.users))

    def _least_height(self, free: np.ndarray) -> Solution:
        """Minimize the largest load of the `free` users.

        The height starts in about the units of the steepest user. Users that are far less steep
        are left out, since they are usually far below it. If one is not, the unit was too large.
        """
        program, model, height = self._program, self._model, self._program.height
        model.low[height], model.high[height] = -np.inf, np.inf
        # A round unit seldom changes, and each change of a coefficient slows the next solve.
        unit = 4 ** np.ceil(np.log2(self._sizes[free].max()) / 2)
        while True:
            factors = np.maximum(unit / self._sizes, _LEAST_FACTOR)
            counted = free & (factors <= _LARGEST_FACTOR)
            for user in np.flatnonzero(counted & (factors != self._factors)).tolist():
                model.set_coefficient(self._ceilings[user], height, -factors[user])
                self._factors[user] = factors[user]
            model.low[self._ceilings] = -np.inf
            model.high[self._ceilings] = np.where(counted, -self._bases, np.inf)
            solution = program.minimize(np.arange(model.columns) == height)
            heights = (solution.values[self._loads] + self._bases) / factors
            if (heights[free & ~counted] < solution.values[height] - _HEIGHT_NOISE).all():
                return solution
            unit /= _RESCALE
