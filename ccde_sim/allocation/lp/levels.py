"""Lexicographic min-max without a linear program for each level.

At a *height* h, each user may send the rate that brings its load to h, within 0 and its cap.

1. *Drain.* Lower h over the known cuts, and freeze the senders of each cut that gets tight. If
   these rates u fit the budget and violate no cut, they are the answer.
2. *Find the level.* Otherwise find the h at which the least total equals the budget, when users
   frozen above h send u, and the others at most their rate at h. The answer is such an optimum.
3. *Stop if that optimum is unique.* Otherwise run ordinary levels on the optimal face.

Steps 1 and 2 see only the known cuts, so they start again when their rates violate another.
"""

from typing import NamedTuple

import numpy as np

from ccde_sim.allocation.lp.model import Solution, UnsolvedError
from ccde_sim.allocation.lp.ordinary_levels import Loads, OrdinaryLevels
from ccde_sim.allocation.lp.program import Program

# One height cannot resolve every user's rate if weights or offsets, in files, range further.
_WEIGHT_RANGE = 1e4
_OFFSET_RANGE = 1e3
# A cut that lacks fewer files than this is met.
_ROUNDING = 1e-12
# Shares of the budget. A total that is near it is worth cheap cuts, and one at it ends step 2.
_NEAR_BUDGET = 1e-3
_AT_BUDGET = 1e-11
# Step 2 starts with this share of the least total's senders below h.
_FIRST_QUANTILE = 0.7
# Low heights make hard programs, so a step keeps at least this share of the height.
_LEAST_KEPT = 0.7
# The bracket is open, so its top is this many times the highest that the level can be.
_HEADROOM = 1.01


class _Ramps(NamedTuple):
    """At a height h, each user's rate is weight·h − offset, kept between 0 and its cap."""

    weights: np.ndarray
    offsets: np.ndarray
    caps: np.ndarray

    def rates(self, height: float) -> np.ndarray:
        """What each user may send at a height."""
        return np.clip(self.weights * height - self.offsets, 0, self.caps)

    def heights(self, rates: np.ndarray | float) -> np.ndarray:
        """The height at which each user's ramp reaches its rate, caps aside."""
        return (rates + self.offsets) / self.weights


def lexicographic_min_max(program: Program, loads: Loads) -> np.ndarray:
    """The rates that minimize the largest load, then the next, and so on."""
    # At the least total, the program is on the optimal face already.
    if not program.at_minimum and (ramps := _ramps(program, loads)):
        rates = _drain_and_level(program, ramps)
        if rates is not None:
            return rates * program.scale
    return OrdinaryLevels(program, loads).rates()


def _ramps(program: Program, loads: Loads) -> _Ramps | None:
    """The loads as ramps, if each rises with its user's rate alone and they are comparable."""
    own = loads.own
    if loads.shared.any() or own.min() <= 0 or own.max() > _WEIGHT_RANGE * own.min():
        return None
    offsets = (loads.base - loads.base.min()) / own / program.scale
    return _Ramps(own.min() / own, offsets, program.caps) if offsets.max() < _OFFSET_RANGE else None


def _drain_and_level(program: Program, ramps: _Ramps) -> np.ndarray | None:
    """The answer in files, or None if it takes ordinary levels.

    These then start from the bounds that this leaves in the model, which allow the answer.
    """
    model, least = program.model, program.anchor  # The anchor starts as the least total's rates.
    assert least is not None
    bounds, budget = model.bounds(), model.high[program.total]
    model.high[program.total] = np.inf  # Step 2 tries heights whose total is over the budget.
    senders = ramps.heights(least)[least > 0]
    height = float(np.quantile(senders, _FIRST_QUANTILE)) if len(senders) else 0.0
    drained, tight = _drain(program.heard, program.needs, ramps)
    while True:
        known = len(program.needs)
        if drained.sum() <= budget:  # Step 1 is enough, unless it has missed a cut.
            if not program.separate(drained, tight):
                return drained
        else:
            top = _HEADROOM * ramps.heights(np.maximum(drained, least)).max()
            try:
                height, solution = _find_level(program, ramps, drained, budget, height, top)
            except UnsolvedError:
                model.restore(bounds)
                return None
            if solution is not None:
                return _if_unique(program, solution)
        # There are new cuts. The drained rates change only if they violate one.
        if (drained @ program.heard[:, known:] < program.needs[known:] - _ROUNDING).any():
            drained, tight = _drain(program.heard, program.needs, ramps)


def _drain(heard: np.ndarray, needs: np.ndarray, ramps: _Ramps) -> tuple[np.ndarray, np.ndarray]:
    """Step 1: the fairest rates on these cuts without a budget, and the cuts that froze them."""
    # As h falls, two kinds of event occur: a cut gets tight, or a user's ramp bends. Until the
    # next one, each user sends steady + slope·h, and each cut lacks left − fall·h.
    capped = ramps.caps < np.inf
    steady, slope = np.where(capped, ramps.caps, -ramps.offsets), np.where(capped, 0, ramps.weights)
    left, fall = needs - steady @ heard, slope @ heard
    # The height at which each user next leaves its cap, or reaches 0. It is −∞ once it is frozen.
    bends = ramps.heights(np.where(capped, ramps.caps, 0))
    # Any one sender gives more, so a smaller fall is what rounding left of 0.
    least_fall = ramps.weights.min() * heard.min(initial=1, where=heard > 0) / 2

    def change(users: np.ndarray, new_steady: np.ndarray, new_slope: np.ndarray) -> None:
        rows = heard[users]
        left[:] -= (new_steady - steady[users]) @ rows
        fall[:] += (new_slope - slope[users]) @ rows
        steady[users], slope[users] = new_steady, new_slope

    height, tight = np.inf, []
    while (bend := bends.max()) > -np.inf:
        tight_at = np.full(len(needs) + 1, -np.inf)  # One more, since there may be no cuts.
        np.divide(left - _ROUNDING, fall, out=tight_at[:-1], where=fall > least_fall)
        if tight_at[cut := tight_at.argmax()] > bend:
            # A cut gets tight first, and its free senders freeze.
            height = min(height, left[cut] / fall[cut])
            users = np.flatnonzero((heard[:, cut] > 0) & (bends > -np.inf))
            change(users, ramps.rates(height)[users], np.zeros(len(users)))
            bends[users], fall[cut] = -np.inf, 0
            tight.append(cut)
        else:
            # Users at their cap start down their ramp. The others have reached 0, and freeze.
            height, users = bend, np.flatnonzero(bends == bend)
            at_cap = slope[users] == 0
            change(users, at_cap * -ramps.offsets[users], at_cap * ramps.weights[users])
            bends[users] = np.where(at_cap, ramps.heights(0)[users], -np.inf)
    return steady, np.array(tight, int)


def _find_level(
    program: Program, ramps: _Ramps, drained: np.ndarray, budget: float, height: float, top: float
) -> tuple[float, Solution | None]:
    """Step 2, by Newton steps from `height` in a bracket. Only the rates' bounds change.

    Returns the level and its optimum. If new cuts turn up first, it returns a guess and None.
    """
    model, users = program.model, program.users
    # At 0 the total is that of the drained rates, and at the `top` it is the least.
    low, high = 0.0, top
    while True:
        if not low < height < high:
            height = (low + high) / 2
            if not low < height < high:  # No float is left in the bracket.
                raise UnsolvedError
        # Users that froze above the height keep their drained rates. The others stay below it.
        allowed = ramps.rates(height)
        model.low[:users] = np.where(drained > allowed, drained, 0)
        model.high[:users] = np.maximum(drained, allowed)
        solution = model.minimize(np.ones(users))
        rates = program.rates(solution)
        overspent = rates.sum() - budget
        # As the height rises, the total falls by the reduced costs of the users that it holds down.
        rising = (drained <= allowed) & (ramps.heights(0) <= height) & (allowed < ramps.caps)
        slope = -np.minimum(solution.prices[:users], 0) @ (ramps.weights * rising)
        newton = max(height + overspent / slope, _LEAST_KEPT * height) if slope > 0 else np.inf
        done = abs(overspent) <= _AT_BUDGET * max(1, budget)
        if done or abs(overspent) < _NEAR_BUDGET * budget:
            if program.separate(rates, program.binding(solution), prove=done):
                return (newton if slope > 0 and overspent > 0 else height), None
            if done:
                return height, solution
        low, high = (height, high) if overspent > 0 else (low, height)
        height = newton


def _if_unique(program: Program, optimum: Solution) -> np.ndarray | None:
    """Step 3: the rates of this optimum, or None if there are others. Only optima stay allowed."""
    moving = program.model.hold_face(optimum)
    if not moving[: program.users].any():
        return program.rates(optimum)
    # The least total's rates are off this face, so new cuts must spare a point that is on it.
    program.anchor = program.rates(optimum)
    return None
