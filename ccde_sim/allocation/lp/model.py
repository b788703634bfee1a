"""A linear program in HiGHS, and the face on which its optimum lies.

Columns and rows are both *variables*, with bounds, a value and a price. They are numbered in the
order in which they were added, and the columns come first.
"""

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np

_TOLERANCE = 1e-9
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    # HiGHS chooses the primal method after a change of costs, and otherwise the dual.
    "simplex_strategy": 0,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    # The coefficients are shares already, and scaling would blur the tolerances.
    "simplex_scale_strategy": 0,
    # HiGHS cannot be interrupted, so it pauses this often.
    "simplex_iteration_limit": 500,
}
# After a failure, HiGHS starts cold with each margin and scaling in turn. Weak links need the
# scaling. The margin widens every bound, since rounding can empty a face that is held exactly.
_RETRIES = ((0, 0), (0, 2), (2e-9, 0), (1e-8, 2), (1e-7, 0), (1e-7, 2))
# A solve with more pauses than this is going round in circles.
_MOST_PAUSES = 1000
# HiGHS drops coefficients up to this size.
NEGLIGIBLE = 1e-9
# A variable that moves by less, when others move by about 1, cannot move.
_LEAST_MOVE = 1e-11
_OK = highspy.HighsStatus.kOk


class UnsolvedError(Exception):
    """HiGHS found no optimum."""


class Solution(NamedTuple):
    """Each variable's value and price. The price of a column is its reduced cost."""

    values: np.ndarray
    prices: np.ndarray

    @property
    def priced(self) -> np.ndarray:
        """Which prices are more than rounding noise. These variables are alike in all optima."""
        sizes = np.abs(self.prices)
        return sizes > _TOLERANCE * max(1, sizes.max())


class Model:
    """Change the bounds `low` and `high` freely. HiGHS gets them before each solve."""

    def __init__(self, columns: int, on_pause: Callable[[], None]) -> None:
        self.columns, self._on_pause = columns, on_pause
        self.low, self.high = np.zeros(columns), np.zeros(columns)
        self._sent = self.bounds()
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(columns, self.low, self.high)

    def add_rows(self, rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Add rows, which may leave out the last columns, and return their variables."""
        row, column = np.nonzero(rows)
        starts = np.searchsorted(row, np.arange(len(rows)))
        self._highs.addRows(len(rows), low, high, len(row), starts, column, rows[row, column])
        self.low, self.high = np.append(self.low, low), np.append(self.high, high)
        self._sent = np.append(self._sent, [low, high], axis=1)
        return np.arange(len(self.low) - len(rows), len(self.low))

    def bounds(self) -> np.ndarray:
        """A copy of `low` and `high`."""
        return np.array([self.low, self.high])

    def restore(self, bounds: np.ndarray) -> None:
        """Go back to earlier `bounds`. Rows that were added since then keep theirs."""
        self.low[: bounds.shape[1]], self.high[: bounds.shape[1]] = bounds

    def set_coefficient(self, variable: int, column: int, value: float) -> None:
        self._highs.changeCoeff(variable - self.columns, column, value)

    def entries(self, variable: int) -> list[tuple[int, float]]:
        """The columns and coefficients of a row."""
        _, columns, values = self._highs.getRowEntries(variable - self.columns)
        return list(zip(columns.tolist(), values.tolist()))

    def basis(self) -> list[int]:
        """Each variable's status in the last solve, for `start_from`."""
        basis = self._highs.getBasis()
        return [int(status) for status in (*basis.col_status, *basis.row_status)]

    def start_from(self, statuses: list[int]) -> None:
        """Take over the basis of a model with the same rows."""
        self._send_bounds()
        basis, listed = highspy.HighsBasis(), list(map(highspy.HighsBasisStatus, statuses))
        basis.col_status, basis.row_status = listed[: self.columns], listed[self.columns :]
        basis.valid, basis.alien = True, False
        self._highs.setBasis(basis)

    def minimize(self, costs: np.ndarray) -> Solution:
        """An optimum. The `costs` may leave out the last columns."""
        highs, columns = self._highs, self.columns
        self._send_bounds()
        costs = np.concatenate([costs, np.zeros(columns - len(costs))])
        highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), costs)
        if not self._run() and not self._retry():
            raise UnsolvedError
        found = highs.getSolution()
        return Solution(
            np.array(found.col_value + found.row_value), np.array(found.col_dual + found.row_dual)
        )

    def _send_bounds(self, margin: float = 0) -> None:
        low, high = self.low - margin, self.high + margin
        changed = np.flatnonzero((low != self._sent[0]) | (high != self._sent[1]))
        columns = changed[changed < self.columns].astype(np.int32)
        self._highs.changeColsBounds(len(columns), columns, low[columns], high[columns])
        for variable in changed[len(columns) :].tolist():
            self._highs.changeRowBounds(variable - self.columns, low[variable], high[variable])
        self._sent = np.array([low, high])

    def _run(self) -> bool:
        for _ in range(_MOST_PAUSES):
            self._on_pause()
            self._highs.run()
            if (status := self._highs.getModelStatus()) != highspy.HighsModelStatus.kIterationLimit:
                break
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def _retry(self) -> bool:
        """Try each of `_RETRIES`, and say whether one found an optimum."""
        for margin, scaling in _RETRIES:
            self._send_bounds(margin)
            self._highs.clearSolver()
            self._highs.setOptionValue("simplex_scale_strategy", scaling)
            solved = self._run()
            self._highs.setOptionValue("simplex_scale_strategy", 0)
            if solved:
                return True
        return False

    @property
    def fixed(self) -> np.ndarray:
        """Which variables have only one value left."""
        return self.low == self.high

    def fix(self, variables: np.ndarray | int, solution: Solution) -> None:
        """Keep these variables, given by number, at their values."""
        self.low[variables] = self.high[variables] = solution.values[variables]

    def hold_face(self, solution: Solution, constant: np.ndarray | None = None) -> np.ndarray:
        """Allow only the optima of the last solve, and say which variables can still move.

        The optima are the points that keep each priced variable where it is. They are reached by
        moving the other non-basic variables, so one random move of these shows which basic ones
        follow. If there are none to move, the optimum is unique. `constant` names variables that
        are known to stay.
        """
        highs, columns, priced = self._highs, self.columns, solution.priced
        _, basic = highs.getBasicVariables()
        basic = np.where(basic >= 0, basic, columns - 1 - basic)  # HiGHS calls row i −1 − i.
        moving = ~priced & ~self.fixed
        moving[basic] = False
        if constant is not None:
            moving[constant] = False
        if moving.any():
            moves = moving * np.random.default_rng(0).uniform(1, 2, len(moving))
            # The basic variables must make up for what the moves change in each row.
            change = moves[columns:]
            if len(moved := np.flatnonzero(moving[:columns]).astype(np.int32)):
                _, starts, rows, values = highs.getColsEntries(len(moved), moved)
                sizes = np.diff(starts, append=len(rows))
                np.add.at(change, rows, values * moves[moved].repeat(sizes))
            status, followed = highs.getBasisSolve(change)
            moving[basic] = np.abs(followed) > _LEAST_MOVE if status == _OK else True
            moving &= ~self.fixed
        # Fixing the priced rows is enough for the other rows. Columns are fixed wherever they can
        # be, since that spares solves.
        held = priced.copy()
        held[:columns] = ~moving[:columns]
        self.fix(np.flatnonzero(held | self.fixed), solution)
        # An optimum may pass a bound by the solver's tolerance, and must stay allowed.
        np.minimum(self.low, solution.values, out=self.low)
        np.maximum(self.high, solution.values, out=self.high)
        return moving
