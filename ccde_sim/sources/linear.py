"""Users that hold linear combinations over a finite field."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, located, shown
from ccde_sim.core.exact import is_list, to_whole
from ccde_sim.core.fields import common_order, logarithms, to_field_order
from ccde_sim.core.names import is_frame, numbered, to_names
from ccde_sim.sources.source import Exact, Source


class LinearSource(Source):
    """A finite linear source: entropy is rank, in symbols of GF(`field`).

    Args:
        rows: A matrix for each user, by name. Each row is one combination of the packets, with
            elements numbered as in galois.
        field: The field's order, a prime power. By default that of any galois arrays, else 2.

    Attributes:
        rows: The matrices, in the order of `users`.
        packets: The columns' names, "1", "2", ...
        field: The field's order.

    Examples:
        >>> source = LinearSource({"1": [[1, 0]], "2": [[0, 1]], "3": [[1, 1]]}, field=2)
        >>> int(source.entropy())
        2
    """

    unit = "packets"

    def __init__(self, rows: Mapping[Any, Iterable[object]], field: int | None = None) -> None:
        if not isinstance(rows, Mapping):
            raise InputError(f"users must map each user to its rows, got {shown(rows)}")
        super().__init__(to_names(rows, "user"))
        rows = _columns_aligned(rows)
        order = None if field is None else to_field_order(field)
        self.field = common_order(rows.values(), order, 2)
        matrices = []
        width = None
        for user, given in zip(self.users, rows.values()):
            with located(f"user {user}"):
                matrix = self._matrix(given)
                if len(matrix):
                    if width not in (None, matrix.shape[1]):
                        raise InputError(f"rows must have {width} entries, got {matrix.shape[1]}")
                    width = matrix.shape[1]
            matrices.append(matrix)
        self.packets = numbered(width or 0)
        stacked = np.concatenate([matrix.reshape(len(matrix), width or 0) for matrix in matrices])
        stacked.flags.writeable = False
        ends = list(accumulate(map(len, matrices)))
        self.rows = tuple(np.split(stacked, ends[:-1]))
        self._row_numbers = np.split(np.arange(len(stacked)), ends[:-1])
        self._logs = logarithms(self.field)[stacked]

    def _matrix(self, given: Any) -> np.ndarray:
        if isinstance(given, np.ndarray) and given.ndim == 2 and given.dtype.kind in "biu":
            limits.require(given.size, limits.CELLS, "entries", "use fewer rows")
            cells = np.asarray(given).astype(np.int64)
            if ((cells >= 0) & (cells < self.field)).all():
                return cells
        listed = list(given) if is_list(given) else [given]
        if not all(map(is_list, listed)):
            raise InputError(f"rows must be a list of lists like [[1, 0]], got {shown(given)}")
        what = f"an element of GF({self.field})"
        rows = [[to_whole(cell, what, 0, self.field - 1) for cell in row] for row in listed]
        if len(lengths := sorted(set(map(len, rows)))) > 1:
            raise InputError(f"ragged rows, of lengths {lengths}; give each the same length")
        return np.array(rows, np.int64)

    def chain_entropies(self, groups: Sequence[Sequence[int]]) -> list[Exact]:
        from ccde_sim.sources.ranks import running_ranks

        rows_of = self._row_numbers
        no_rows = rows_of[0][:0]  # numpy cannot concatenate an empty list.
        picks = np.concatenate([no_rows, *(rows_of[user] for group in groups for user in group)])
        ends = list(accumulate(sum(len(rows_of[user]) for user in group) for group in groups))
        return running_ranks(self._logs, picks, self.field)[ends].tolist()

    def joint_entropy(self, members: Sequence[int]) -> Exact:
        return self.chain_entropies([members])[0]

    def describe(self) -> str:
        return f"{len(self.users)} users, {len(self.packets)} dimensions over GF({self.field})"


def _columns_aligned(rows: Mapping[Any, Any]) -> dict[Any, Any]:
    """DataFrames as arrays, with their columns in the order of the first."""
    frames = {user: given for user, given in rows.items() if is_frame(given)}
    columns = next((list(frame.columns) for frame in frames.values()), [])
    for user, frame in frames.items():
        if set(frame.columns) != set(columns):
            raise InputError(f"user {user}: the columns must be {shown(columns)}, as for the first")
    return {**rows, **{user: frame[columns].to_numpy() for user, frame in frames.items()}}
