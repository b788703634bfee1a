"""Margins as users and files give them: a link's mean power above where half its frames arrive."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ccde_sim.core.errors import InputError, located, shown
from ccde_sim.core.names import axis_labels, is_frame, positions, to_name, to_names


def read_margins(given: Any, users: Sequence[str]) -> np.ndarray:
    """A checked, read-only matrix in the users' order. Labels are matched to their names."""
    with located("margin_db"):
        if isinstance(given, Mapping):
            given = _table_rows(given, users)
        elif is_frame(given):
            given = given.iloc[_order(given.index, users), _order(given.columns, users)]
        count = len(users)
        expected = f"expected {count} rows (senders) of {count} numbers in dB (receivers)"
        try:
            margin_db = np.array(given, float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{expected}, got {shown(given)}") from None
        if margin_db.shape != (count, count):
            got = "{} of {}".format(*margin_db.shape) if margin_db.ndim == 2 else shown(given)
            raise InputError(f"{expected}, got {got}")
        np.fill_diagonal(margin_db, -np.inf)
        if not (valid := margin_db < np.inf).all():
            sender, receiver = np.argwhere(~valid)[0]
            raise InputError(
                f"the margin from {users[sender]} to {users[receiver]} is "
                f"{margin_db[sender, receiver]}; give a number of dB, or -inf if it is unknown"
            )
    margin_db.flags.writeable = False
    return margin_db


def margin_table(margin_db: np.ndarray, users: Sequence[str]) -> dict[str, dict[str, float]]:
    """For each sender, the margins that are known. JSON has no infinity for the others."""
    return {
        sender: {to: margin for to, margin in zip(users, row) if margin > -np.inf}
        for sender, row in zip(users, margin_db.tolist())
    }


def _order(axis: Any, users: Sequence[str]) -> list[int]:
    """Where each user stands along one edge of a DataFrame."""
    labels = axis_labels(axis, users)
    if not labels:
        return list(range(len(axis)))
    return np.argsort(positions(to_names(labels, "user"), users)).tolist()


def _table_rows(table: Mapping[Any, Any], users: Sequence[str]) -> list[list[Any]]:
    rows: list[list[Any]] = [[-np.inf] * len(users) for _ in users]
    for sender, margins in zip(_positions(table, users), table.values()):
        if not isinstance(margins, Mapping):
            raise InputError(f"user {users[sender]} needs a table such as {{ b = 6.5 }}")
        for receiver, margin in zip(_positions(margins, users), margins.values()):
            rows[sender][receiver] = margin
    return rows


def _positions(table: Mapping[Any, Any], users: Sequence[str]) -> list[int]:
    return positions([to_name(name, "user") for name in table], users)
