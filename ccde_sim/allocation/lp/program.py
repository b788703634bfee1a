"""Linear programs over a network's region, by cutting planes.

Each problem is solved on the cuts known so far. If the solution violates no other cut, it is
optimal on all of them. Otherwise the violated cuts are added, and it is solved again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ccde_sim.allocation.lp.cuts import Cuts
from ccde_sim.allocation.lp.model import NEGLIGIBLE, Model, Solution, UnsolvedError
from ccde_sim.core.errors import CapsTooLowError, LimitError, UnreachableError
from ccde_sim.core.progress import Progress

# Cheap cuts are sought only near cuts of more users than this.
_SMALL_CUT = 5
# While cheap cuts are found, the full search runs only once in so many rounds.
_FULL_SEARCH_EVERY = 8
# Rates that are this close, in files, meet the same cuts.
_SAME_RATE = 1e-13
# A budget within this many files of the least total is that total, rounded.
_SAME_TOTAL = 1e-9
# Rounding adds up over many solves. Rates that miss a known cut by more files are refused.
_MOST_SLIP = 5e-7
_ILL_CONDITIONED = (
    "the linear program is too ill-conditioned; bring the weights closer together, or drop links "
    "that deliver almost nothing"
)


class Minimum(NamedTuple):
    """Rates of the least total, the cuts that were needed with their prices, and the basis."""

    rates: np.ndarray
    cuts: np.ndarray
    prices: np.ndarray
    basis: list[int]


class Program:
    """The columns are the rates, their `total`, and a `height` for min-max questions.

    All are in files: `scale` converts them to the source's unit.

    Attributes:
        at_minimum: Whether the budget is the least total.
        heard: For each user and known cut, the share of its frames that the cut hears.
        needs: What each known cut must hear.
        anchor: Achievable rates that must stay allowed. They meet the cuts only to within the
            noise, so a new cut asks for no more than they give it.
    """

    def __init__(self, cuts: Cuts, known: np.ndarray, caps: np.ndarray) -> None:
        self._cuts, self.users, self.scale = cuts, cuts.users, cuts.scale
        self.total, self.height = self.users, self.users + 1
        self.caps = caps / self.scale
        self.at_minimum = False
        self.anchor: np.ndarray | None = None
        self.heard, self.needs = np.zeros((self.users, 0)), np.zeros(0)
        self._known, self._keys = known[:0], set[bytes]()
        self._rows = np.zeros(0, int)
        # The last rates to pass a full search. Any that are no lower need none.
        self._proven = np.full(self.users, np.inf)
        self._cheap_rounds = 0
        self._progress = progress = Progress("solving the network")
        keys = self._keys  # Through `self`, the model would be in a cycle and be freed late.
        self.model = Model(self.users + 2, lambda: progress.tell(f"{len(keys):,} cuts"))
        self.model.high[: self.users] = self.caps
        self.model.low[self.total], self.model.high[self.total] = -np.inf, np.inf
        # The first row defines the total: Σ rates − total = 0.
        self.model.add_rows(np.append(np.ones(self.users), -1)[None], np.zeros(1), np.zeros(1))
        self._add(known)

    @classmethod
    def within(cls, cuts: Cuts, minimum: Minimum, caps: np.ndarray, budget: float) -> "Program":
        """The program for a policy, which starts where the search for the `minimum` ended."""
        program = cls(cuts, minimum.cuts, caps)
        least, budget = minimum.rates / cuts.scale, budget / cuts.scale
        program.anchor = program._proven = least
        program.model.start_from(minimum.basis)
        program.at_minimum = budget <= least.sum() + _SAME_TOTAL
        if program.at_minimum:
            # As a bound on the total, this budget would leave a sliver that rounding could empty.
            program.model.hold_face(program.minimize(np.ones(program.users)))
        else:
            program.model.high[program.total] = budget
        return program

    def _add(self, cuts: np.ndarray) -> bool:
        """Add a row for each new cut that lacks something, and say whether any cut was new."""
        new = {key: cut for cut in cuts if (key := cut.tobytes()) not in self._keys}
        if not new:
            return False
        self._keys.update(new)
        cuts = np.array(list(new.values()))
        heard, needs = self._cuts.heard(cuts), self._cuts.lacking(cuts) / self.scale
        cuts, heard, needs = cuts[needs > 0], heard[needs > 0], needs[needs > 0]
        heard[heard <= NEGLIGIBLE] = 0
        if self.anchor is not None:
            needs = np.minimum(needs, heard @ self.anchor)
        rows = self.model.add_rows(heard, needs, np.full(len(needs), np.inf))
        self._known, self._rows = np.concatenate([self._known, cuts]), np.append(self._rows, rows)
        self.heard = np.concatenate([self.heard, heard.T], axis=1)
        self.needs = np.append(self.needs, needs)
        return True

    def rates(self, solution: Solution) -> np.ndarray:
        """A solution's rates, in files."""
        return np.clip(solution.values[: self.users], 0, self.caps)

    def binding(self, solution: Solution) -> np.ndarray:
        """The places of the known cuts that have a price."""
        return np.flatnonzero(solution.priced[self._rows])

    def separate(self, rates: np.ndarray, binding: np.ndarray, prove: bool = True) -> bool:
        """Add cuts that the rates violate, cheap ones first, and say whether there were any.

        Cheap ones are sought near the known cuts at the places `binding`. If there were none at
        all, the rates are achievable, unless `prove` is off, which skips the full search.
        """
        if (rates >= self._proven - _SAME_RATE).all():
            return False
        cuts, scaled, near = self._cuts, rates * self.scale, self._known[binding]
        found = self._add(cuts.near(near[near.sum(axis=1) > _SMALL_CUT], scaled))
        self._cheap_rounds += 1
        if not prove or (found and self._cheap_rounds < _FULL_SEARCH_EVERY):
            return found
        self._cheap_rounds = 0
        violated = cuts.violated(scaled, self._progress)
        if self._add(np.concatenate([cuts.near(violated, scaled), violated])) or found:
            return True
        self._proven = rates
        return False

    def minimize(self, costs: np.ndarray) -> Solution:
        """An optimum on the known cuts, where one is known to exist."""
        try:
            return self.model.minimize(costs)
        except UnsolvedError:
            raise LimitError(_ILL_CONDITIONED) from None

    def on_all_cuts(self, answer: Callable[[], Solution]) -> np.ndarray:
        """The achievable rates that `answer` picks, in the source's unit.

        It solves on the known cuts, and may narrow the bounds, which are then put back.
        """
        while True:
            bounds = self.model.bounds()
            solution = answer()
            self.model.restore(bounds)
            rates = self.rates(solution)
            if not self.separate(rates, self.binding(solution)):
                if (rates @ self.heard < self.needs - _MOST_SLIP).any():
                    raise LimitError(_ILL_CONDITIONED)
                return rates * self.scale

    def least_total(self) -> Minimum:
        """The least total. A cut's price is how fast that rises with the cut's need."""
        while True:
            try:
                solution = self.model.minimize(np.ones(self.users))
            except UnsolvedError:
                raise self._why_unreachable() from None
            rates = self.rates(solution)
            if not self.separate(rates, self.binding(solution)):
                prices = np.where(solution.priced, solution.prices, 0)[self._rows]
                return Minimum(rates * self.scale, self._known, prices, self.model.basis())

    def _why_unreachable(self) -> UnreachableError:
        """Blame the caps if the cuts can be met without them, and otherwise a link."""
        self.model.high[: self.users] = np.inf
        try:
            self.model.minimize(np.ones(self.users))
        except UnsolvedError:
            return UnreachableError(
                f"{self._cuts.weakest_link(self._known)}, which is too little to solve for; "
                "add a better link, or make the users behind it helpers"
            )
        return CapsTooLowError("no rates within the caps achieve omniscience; raise them")
