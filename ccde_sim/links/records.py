"""The rows of an edge list or of positions, without their units and totals."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.formats.cells import is_quantity
from ccde_sim.links.vocabulary import is_blank, plain

# A row's number in its file or its label in a DataFrame, and a cell for each heading.
Record: TypeAlias = tuple[object, Sequence[Any]]

_UNIT = re.compile(
    r"[kcm]?m|(kilo|centi|milli)?met(er|re)s?|ft|feet|°|deg(rees?)?|m?s|dbm?|%|pct|percent"
    r"|ratio|fraction|prob(ability)?|0(-|\.\.)1|\[.*\]|\(.*\)",
    re.IGNORECASE,
)
# What a row of units has below the heading of the names.
_NO_NAME = re.compile("|units?|id|name|node|user|text|nodeid")
_TOTAL = re.compile(r"((.+ |sub)?totals?|sum|mean|average|avg)\W*", re.IGNORECASE)
# These may well be users, unless the row lacks another name.
_STATISTICS = ("min", "max", "median", "std", "count", "all")


def split_units(
    records: Sequence[Record], names: Sequence[int], values: Sequence[int]
) -> tuple[list[str], Sequence[Record]]:
    """Each column's unit, if the first row gives any for the columns `values`, and the rest."""
    if not records:
        return [], records
    cells = ["" if is_blank(cell) else str(cell).strip() for cell in records[0][1]]
    has_name = not all(_NO_NAME.fullmatch(plain(cells[column])) for column in names)
    has_unit = any(_UNIT.fullmatch(cells[column]) for column in values)
    if has_name or not has_unit or any(is_quantity(cell) for cell in cells if cell != "1"):
        return [], records
    return [cell.strip("[]() ").casefold() for cell in cells], records[1:]


def warn_of_units(record: Record) -> None:
    """Say that a row was taken for units."""
    warn(f"row {record[0]} holds units, and was passed over")


def warn_of_thousands(records: Sequence[Record], columns: Sequence[int]) -> None:
    """Warn of a column in which every point or comma might set off thousands."""
    for column in columns:
        marked = [(row, cells[column]) for row, cells in records if set(cells[column]) & set(".,")]
        for mark in ".,":
            own = [(row, cell) for row, cell in marked if mark in cell]
            if own and all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in own):
                row, cell = own[0]
                warn(
                    f"row {row}: {shown(cell)} was read as {cell.replace(',', '.')}, with "
                    "decimals; if it has thousands, write them with no separator"
                )


def drop_totals(records: Sequence[Record], names: Sequence[int]) -> list[Record]:
    """Pass over each total that lacks a name, or that ends the table and is no user above."""
    kept: list[Record] = []
    for place in reversed(range(len(records))):
        row, cells = records[place]
        lacks_name = any(_is_missing(cells[column]) for column in names)
        labels = [cells[column] for column in names]
        labels.append(next((cell for cell in cells if not _is_missing(cell)), ""))
        word = next((label for label in labels if _is_total(label, lacks_name)), None)
        if word is not None:
            above = (other[column] for _, other in records[:place] for column in names)
            if lacks_name or not (kept or word in above):
                warn(f"row {row}: {shown(word)} was taken for a total, and passed over")
                continue
            if word == cells[0]:
                warn(f"row {row}: {shown(word)} was read as a user; is it one?")
        kept.append((row, cells))
    return kept[::-1]


def require_names(records: Sequence[Record], names: Sequence[int]) -> None:
    """Refuse a row that has a blank in one of these columns."""
    for row, cells in records:
        if any(_is_missing(cells[column]) for column in names):
            raise InputError(f"row {row}: a name is blank; fill it in, or delete the row")


def _is_total(cell: object, lacks_name: bool) -> bool:
    return bool(_TOTAL.fullmatch(str(cell))) or (lacks_name and plain(cell) in _STATISTICS)


def _is_missing(cell: object) -> bool:
    """A user may be called "NA", but not None or NaN."""
    return not cell.strip() if isinstance(cell, str) else is_blank(cell)
