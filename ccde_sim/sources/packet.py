"""Users that each hold some of the packets of one file."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, located, shown
from ccde_sim.core.exact import is_list
from ccde_sim.sources.source import Exact, Source, numbered, to_name, to_names


class PacketSource(Source):
    """The source of coded cooperative data exchange: entropy is the number of packets held.

    `matrix` has a row for each of `users` and a column for each of `packets`. Without the
    argument `packets`, they stand in order of first mention.

    >>> source = PacketSource({"1": ["a", "b"], "2": ["b", "c"]})
    >>> source.packets, int(source.entropy(["1"]))
    (('a', 'b', 'c'), 2)
    """

    unit = "packets"

    def __init__(
        self, holdings: Mapping[Any, Iterable[object]], packets: Iterable[object] | None = None
    ) -> None:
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
        self._adopt(matrix, users, tuple(columns))

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike,
        users: Iterable[object] | None = None,
        packets: Iterable[object] | None = None,
    ) -> "PacketSource":
        """A source from a 0/1 matrix with a row for each user. Names default to 1, 2, ..."""
        try:
            cells = np.asarray(matrix)
        except ValueError:
            raise InputError("the matrix has ragged rows; give each the same length") from None
        if cells.ndim != 2:
            raise InputError(f"expected a matrix of users by packets, got shape {cells.shape}")
        limits.require_shape(*cells.shape)
        if cells.dtype.kind not in "biufO":
            raise InputError(f"the matrix must hold the numbers 0 and 1, got {cells.dtype} values")
        if cells.dtype != bool and (wrong := (cells != 0) & (cells != 1)).any():
            row, column = divmod(int(wrong.argmax()), cells.shape[1])
            raise InputError(
                f"row {row + 1}, column {column + 1}: a cell must be 0 or 1, "
                f"got {shown(cells[row, column])}"
            )
        user_names = numbered(len(cells)) if users is None else to_names(users, "user")
        names = numbered(cells.shape[1]) if packets is None else to_names(packets, "packet")
        if (len(user_names), len(names)) != cells.shape:
            raise InputError(
                f"{len(user_names)} user names and {len(names)} packet names "
                f"do not fit a matrix of shape {cells.shape}"
            )
        source = cls.__new__(cls)
        source._adopt(np.array(cells, bool, order="C"), user_names, names)
        return source

    def _adopt(self, matrix: np.ndarray, users: tuple[str, ...], packets: tuple[str, ...]) -> None:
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
        return int(self.matrix[list(members)].any(axis=0).sum())

    @cached_property
    def user_entropies(self) -> list[Exact]:
        return self.matrix.sum(axis=1).tolist()

    @cached_property
    def total_entropy(self) -> Exact:
        return len(self.packets)

    def describe(self) -> str:
        return f"{len(self.users)} users, {len(self.packets)} packets"
