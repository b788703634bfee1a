"""Links from a square table of losses, delivery ratios or adjacency."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.core.exact import is_list
from ccde_sim.core.names import numbered
from ccde_sim.links.vocabulary import Meaning, Reading, is_blank, require_network_size, truth


class Parsed(NamedTuple):
    """What every reader gives. `read_as` is what the numbers were taken for."""

    loss: np.ndarray
    users: tuple[str, ...] | None
    read_as: str
    places: np.ndarray | None = None
    from_graph: bool = False
    margin_db: np.ndarray | None = None
    fading_db: float = 0.0


def read_matrix(
    cells: Any,
    users: tuple[str, ...] | None,
    reading: Reading,
    labels: Sequence[object] = (),
    in_file: bool = False,
) -> Parsed:
    """A matrix of senders by receivers. `labels` may say what its values are."""
    said = reading.meaning(*labels)
    doubted = hasattr(cells, "toarray") and not reading.absent
    if hasattr(cells, "toarray"):
        cells = _dense(cells, reading, said)
    rows = _square_rows(cells, users)
    if not said and _is_true_or_false(rows):
        said = Meaning("adjacency")
    meaning = said or Meaning("loss")
    names = users or numbered(len(rows))
    loss = _losses(cells, rows, meaning, names)
    if not said and not doubted:
        _warn_of_other_values(loss, rows, in_file)
    np.fill_diagonal(loss, 0)
    if meaning.values == "loss" and not doubted:
        _settle_triangle(loss, reading)
    if reading.both_ways:
        unlisted = np.isnan(loss) | ((loss == 1) & (loss.T < 1))
        loss = np.where(unlisted, loss.T, loss)
    _fill_blanks(loss, names, meaning.values != "loss" or bool(reading.absent))
    if meaning.values != "loss" or reading.absent:
        warn_if_one_way(loss, reading)
    return Parsed(loss, users, meaning.values)


def is_one_way(loss: np.ndarray) -> bool:
    """Whether there are links, and none has its reverse."""
    linked = loss < 1
    np.fill_diagonal(linked, False)
    return bool(linked.any()) and not (linked & linked.T).any()


def warn_if_one_way(loss: np.ndarray, reading: Reading) -> None:
    """People often list each link once, and mean both directions."""
    if reading.both_ways is None and is_one_way(loss):
        warn(
            "no link has its reverse, so each goes one way only; "
            "set both_ways=true if they hold in both directions, or both_ways=false"
        )


def _dense(sparse: Any, reading: Reading, said: Meaning | None) -> np.ndarray:
    require_network_size(max(sparse.shape))
    cells = sparse.toarray()
    if cells.dtype == bool or (said and said.values != "loss"):
        return cells
    entries = sparse.tocoo()
    missing = np.ones(cells.shape, bool)
    np.fill_diagonal(missing, False)
    missing[entries.row, entries.col] = False
    if reading.absent:
        return np.where(missing, np.nan, cells)
    if missing.any():
        warn(
            "the sparse matrix's missing entries were read as perfect links; set absent=lost "
            "if they are no links, or values=adjacency if a 1 is a link"
        )
    return cells


def _square_rows(cells: Any, users: Sequence[str] | None) -> list[Any]:
    rows: list[Any] = [row if is_list(row) else [] for row in cells] if is_list(cells) else [[]]
    count = len(users or rows)
    if [len(row) for row in rows] != [count] * count:
        raise InputError(
            f"expected {count} rows (senders) of {count} losses (receivers), got {shown(cells)}"
        )
    limits.require_shape(count, count)
    return rows


def _is_true_or_false(rows: list[Any]) -> bool:
    filled = (cell for row in rows for cell in row if not is_blank(cell))
    return truth(next(filled, None)) is not None


def _losses(cells: Any, rows: list[Any], meaning: Meaning, names: Sequence[str]) -> np.ndarray:
    """Each cell's loss, and NaN for a blank. The diagonal is not checked."""
    is_numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"
    if is_numeric and meaning in (Meaning("loss"), Meaning("delivery")):
        loss = np.array(cells if meaning.values == "loss" else 1.0 - cells, float)
        unread = (loss < -1e-14) | (loss > 1 + 1e-14)
    else:
        loss = np.full((len(rows), len(rows)), np.nan)
        unread = np.ones(loss.shape, bool)
    np.fill_diagonal(unread, False)
    # One by one, which converts text or names the error.
    for sender, receiver in np.argwhere(unread).tolist():
        if not is_blank(cell := rows[sender][receiver]):
            where = f"from {names[sender]} to {names[receiver]}"
            loss[sender, receiver] = meaning.loss(cell, where)
    return loss.clip(0, 1, out=loss)


def _warn_of_other_values(loss: np.ndarray, rows: list[Any], in_file: bool) -> None:
    """Warn if a table with no label does not look like losses."""
    if in_file:
        links = loss[~np.eye(len(loss), dtype=bool) & ~np.isnan(loss)]
        if links.any() and np.isin(links, (0, 1)).all():
            warn(
                "the table has only 0s and 1s, and was read as losses, where 1 is no link; "
                "set values=adjacency if 1 is a link, or values=loss"
            )
            return
    if all(_is_one(row[user]) for user, row in enumerate(rows)):
        warn(
            "the table has ones on its diagonal, as delivery ratios do, but was read as losses; "
            "set values=delivery, or values=loss"
        )


def _is_one(cell: object) -> bool:
    try:
        return Meaning("loss").loss(cell, "on the diagonal") == 1
    except InputError:
        return False


def _settle_triangle(loss: np.ndarray, reading: Reading) -> None:
    """Zeros that fill one side of the diagonal may only stand for the other side."""
    if reading.both_ways is False or (loss[0, 1] and loss[1, 0]):
        return
    below = np.tri(len(loss), k=-1, dtype=bool)
    for zeros in (below, below.T):
        if loss[zeros].any():
            continue
        filled = loss.T[zeros]
        if reading.both_ways and (filled < 1).any():
            loss[zeros] = filled
        elif not reading.both_ways and len(loss) > 2 and 2 * np.count_nonzero(filled) > len(filled):
            warn(
                "one triangle of the table is all zeros, which were read as perfect links; "
                "set both_ways=true to mirror the other triangle, or both_ways=false"
            )


def _fill_blanks(loss: np.ndarray, names: Sequence[str], are_lost: bool) -> None:
    blank = np.isnan(loss)
    if blank.any() and not are_lost:
        sender, receiver = np.argwhere(blank)[0]
        raise InputError(
            f"the loss from {names[sender]} to {names[receiver]} is blank; fill it in, or set "
            "absent=lost if a blank is no link, or both_ways=true if its reverse holds"
        )
    loss[blank] = 1
