"""A receiver's linear algebra. It is given only what that user held and heard."""

import numpy as np

from ccde_sim.coding.holdings import Holding


def innovative(holding: Holding, rows: np.ndarray, heard: np.ndarray | None = None) -> np.ndarray:
    """Which rows would tell a user something new, after those before them that it `heard`."""
    leads = np.empty(len(rows), np.int64)
    holding.field.eliminate(holding.unknown(rows), len(holding.missing), leads, usable=heard)
    return leads >= 0


def lacking(holding: Holding, rows: np.ndarray) -> int:
    """How many more chunks a user needs after these rows."""
    unknowns, leads = len(holding.missing), np.empty(len(rows), np.int64)
    return unknowns - holding.field.eliminate(holding.unknown(rows), unknowns, leads)


def decode(
    holding: Holding, held: np.ndarray, rows: np.ndarray, payloads: np.ndarray, out: np.ndarray
) -> int:
    """Recover a generation's chunks into `out`, and return 0; or return how many are lacking."""
    field, work = holding.field, holding.unknown(rows, payloads.shape[1])
    short = field.solve(work, rows, payloads, holding.is_known, held, out)
    if not short and holding.mix is not None:
        out[holding.known] ^= field.multiply(holding.mix, out[holding.missing])
    return short


class Knowledge:
    """A user's rank in one generation, for choosing rows one at a time."""

    def __init__(self, holding: Holding, rows: np.ndarray) -> None:
        self._holding, self._unknowns = holding, len(holding.missing)
        work, leads = holding.unknown(rows), np.empty(len(rows), np.int64)
        self._rank = holding.field.eliminate(work, self._unknowns, leads)
        self._work = np.empty((self._unknowns + 1, work.shape[1]), work.dtype)
        self._leads = np.empty(self._unknowns + 1, np.int64)
        self._work[: self._rank], self._leads[: self._rank] = work[leads >= 0], leads[leads >= 0]

    @property
    def lacking(self) -> int:
        """How many more chunks the user needs."""
        return self._unknowns - self._rank

    def wants(self, rows: np.ndarray) -> np.ndarray:
        """Which rows would each, alone, tell the user something new."""
        rank = self._rank
        work = np.concatenate([self._work[:rank], self._holding.unknown(rows)])
        leads = np.concatenate([self._leads[:rank], np.empty(len(rows), np.int64)])
        usable = np.arange(len(work)) < rank
        self._holding.field.eliminate(work, self._unknowns, leads, usable=usable, done=rank)
        return leads[rank:] >= 0

    def hear(self, row: np.ndarray) -> None:
        """Take in a matrix of one row."""
        if self.lacking:
            end = self._rank + 1
            self._work[self._rank] = self._holding.unknown(row)
            self._rank = self._holding.field.eliminate(
                self._work[:end], self._unknowns, self._leads, done=self._rank
            )
