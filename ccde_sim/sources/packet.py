"""Users that each hold some of the packets of one file."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce
from operator import or_
from typing import Any

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, located, shown
from ccde_sim.core.exact import is_list
from ccde_sim.core.names import axis_labels, is_frame, numbered, to_name, to_names
from ccde_sim.sources.source import Exact, Source


class PacketSource(Source):
    """The source of coded cooperative data exchange: entropy is the number of packets held.

    Args:
        holdings: The packets of each user, by name. A DataFrame or a sparse matrix is read as by
            `from_matrix`.
        packets: All packets, in order. By default they stand in order of first mention.

    Attributes:
        users: The users' names.
        packets: The packets' names.
        matrix: True where a user (row) holds a packet (column).

    Examples:
        >>> source = PacketSource({"1": ["a", "b"], "2": ["b", "c"]})
        >>> source.packets, int(source.entropy(["1"]))
        (('a', 'b', 'c'), 2)
    """

    unit = "packets"

    def __init__(
        self, holdings: Mapping[Any, Iterable[object]], packets: Iterable[object] | None = None
    ) -> None:
        if is_frame(holdings) or hasattr(holdings, "toarray"):
            vars(self).update(vars(self.from_matrix(holdings, packets=packets)))
            return
        if hasattr(holdings, "iloc"):
            to_names(holdings.keys(), "user")  # A Series can repeat a label, which a dict hides.
            holdings = dict(holdings)
        if not isinstance(holdings, Mapping):
            raise InputError(f"users must map each user to its packets, got {shown(holdings)}")
        users = to_names(holdings, "user")
        listed = () if packets is None else to_names(packets, "packet")
        columns = {name: column for column, name in enumerate(listed)}
        rows = []
        for user, held in zip(users, holdings.values()):
            with located(f"user {user}"):
                if not is_list(held) or isinstance(held, Mapping):
                    raise InputError(f'packets must be a list like ["a", "b"], got {shown(held)}')
                names = [to_name(packet, "packet") for packet in held]
                if isinstance(held, set | frozenset):
                    names.sort()  # A set's own order changes from run to run.
                rows.append([columns.setdefault(name, len(columns)) for name in names])
                if packets is not None and len(columns) > len(listed):
                    raise InputError(f"packet {shown(list(columns)[-1])} is not in packets; add it")
        limits.require_shape(len(users), len(columns))
        matrix = np.zeros((len(users), len(columns)), bool)
        for row, held_columns in zip(matrix, rows):
            row[held_columns] = True
        self._set_holdings(matrix, users, tuple(columns))

    @classmethod
    def from_matrix(
        cls,
        matrix: Iterable[object],
        users: Iterable[object] | None = None,
        packets: Iterable[object] | None = None,
    ) -> "PacketSource":
        """A source from a 0/1 matrix with a row for each user and a column for each packet.

        Args:
            matrix: An array, a sparse matrix or a DataFrame.
            users: The rows' names. By default a DataFrame's labels, else 1, 2, ...
            packets: The columns' names, with the same defaults.

        Returns:
            The source, with its own copy of the matrix.

        Examples:
            >>> PacketSource.from_matrix([[1, 1], [0, 1]], packets=["a", "b"]).holdings
            {'1': ['a', 'b'], '2': ['b']}
        """
        if is_frame(matrix):
            by_user, users = _by_label(matrix, users, "user")
            by_packet, packets = _by_label(by_user.T, packets, "packet")
            matrix = by_packet.T
        cells = to_marks(matrix)
        limits.require_shape(*cells.shape)
        user_names = numbered(len(cells)) if users is None else to_names(users, "user")
        names = numbered(cells.shape[1]) if packets is None else to_names(packets, "packet")
        if (len(user_names), len(names)) != cells.shape:
            raise InputError(
                f"{len(user_names)} user names and {len(names)} packet names "
                f"do not fit a matrix of shape {cells.shape}"
            )
        source = cls.__new__(cls)
        source._set_holdings(np.array(cells, bool, order="C"), user_names, names)
        return source

    def _set_holdings(
        self, matrix: np.ndarray, users: tuple[str, ...], packets: tuple[str, ...]
    ) -> None:
        super().__init__(users)
        held = matrix.any(axis=0)
        if not held.all():
            raise InputError(
                f"nobody holds packet {shown(packets[held.argmin()])}, so it cannot be "
                "recovered; give it to a user or remove it"
            )
        matrix.flags.writeable = False
        self.matrix = matrix
        self.packets = packets

    @property
    def holdings(self) -> dict[str, list[str]]:
        """Each user's packets, by name."""
        return {
            user: [self.packets[column] for column in np.flatnonzero(row)]
            for user, row in zip(self.users, self.matrix)
        }

    def joint_entropy(self, members: Sequence[int]) -> int:
        return reduce(or_, map(self._bitsets.__getitem__, members), 0).bit_count()

    @cached_property
    def _bitsets(self) -> list[int]:
        """Each user's packets, as the bits of an integer."""
        return [int.from_bytes(row.tobytes()) for row in np.packbits(self.matrix, axis=1)]

    @cached_property
    def user_entropies(self) -> list[Exact]:
        """How many packets each user holds."""
        return [held.bit_count() for held in self._bitsets]

    @cached_property
    def total_entropy(self) -> Exact:
        """How many packets the file has."""
        return len(self.packets)

    def describe(self) -> str:
        return f"{len(self.users)} users, {len(self.packets)} packets"


def to_marks(matrix: Any) -> np.ndarray:
    """A matrix of 0s and 1s as booleans, or an error that names the first other cell."""
    if hasattr(matrix, "toarray"):
        limits.require(math.prod(matrix.shape), limits.CELLS, "cells", "use fewer users or packets")
        matrix = matrix.toarray()
    try:
        cells = np.asarray(matrix)
    except ValueError:
        raise InputError("the matrix has ragged rows; give each the same length") from None
    if cells.ndim != 2:
        raise InputError(f"expected a matrix of users by packets, got shape {cells.shape}")
    if cells.dtype.kind not in "biufO":
        raise InputError(f"the matrix must hold the numbers 0 and 1, got {cells.dtype} values")
    if cells.dtype == object:  # pandas' NA can be hashed, but not compared.
        wrong = np.vectorize(lambda c: is_list(c) or c not in {0, 1}, otypes=[bool])(cells)
    elif cells.dtype == bool:
        wrong = np.False_
    else:
        wrong = (cells != 0) & (cells != 1)
    if np.ma.isMaskedArray(matrix):
        wrong = wrong | np.ma.getmaskarray(matrix)
        cells = matrix
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), cells.shape[1])
        place = f"row {row + 1}, column {column + 1}"
        if is_frame(matrix):
            place += f" (labelled {shown(matrix.index[row])}, {shown(matrix.columns[column])})"
        raise InputError(f"{place}: a cell must be 0 or 1, got {shown(cells[row, column])}")
    return np.asarray(cells, bool)


def _by_label(frame: Any, names: Any, what: str) -> tuple[Any, Any]:
    """A DataFrame and its rows' names. Names that are given put labelled rows in their order."""
    labels = axis_labels(frame.index)
    if labels is None or names is None:
        return frame, labels if names is None else names
    labelled, names = to_names(labels, what), to_names(names, what)
    if set(labelled) != set(names):
        raise InputError(
            f"the table labels its {what}s {shown(labelled)}, not {shown(names)}; "
            "rename them, or pass table.to_numpy()"
        )
    place = {name: position for position, name in enumerate(labelled)}
    return frame.iloc[[place[name] for name in names]], names
