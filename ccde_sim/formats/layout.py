"""The one place that guesses a table's margin, titles, header, names and notes.

There are two kinds of table, and each offers other evidence. In a table of *marks* (holdings),
a cell that is not 0, 1 or a cross stands out. A *square* table (links) may hold any number,
but its shape shows whether it has a header and a column of names.

Both kinds come back as a `Table` of text. What the cells mean is left to the caller.
"""

import re
from typing import NamedTuple

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, normalize_name, shown, warn
from ccde_sim.formats.cells import NO_VALUE, Row, is_quantity, mark, number, trimmed
from ccde_sim.formats.reading import COMMENT

# What people put in the corner, above the users' names.
_CORNER = re.compile(
    r"|(user|name|node|device|client|peer|id|index|packet)s?(id|name)?|unnamed:0|.+[/\\].+"
)
_NOTES_HEADING = re.compile("note|comment|remark|description", re.IGNORECASE)


class Table(NamedTuple):
    """A table without its margin, titles and notes.

    Attributes:
        rows: The rows of data. If `named`, each begins with its name.
        named: Whether the first column holds names.
        column_names: The names in the header, without the corner. None if there is no header.
        width: The number of cells that a full row has, with its name.
        corner: The top left cell of a square table.
        blanks_are_zeros: Whether it is a table of crosses, where a blank means "not held".
    """

    rows: list[Row]
    named: bool
    column_names: list[str] | None
    width: int
    corner: str = ""
    blanks_are_zeros: bool = False

    @property
    def row_names(self) -> list[str] | None:
        """The first column, if it holds names."""
        return [row.cells[0] for row in self.rows] if self.named else None

    def values(self, row: Row) -> list[str]:
        """A row's cells without its name, filled up with blanks."""
        cells = row.cells + [""] * (self.width - len(row.cells))
        return cells[1:] if self.named else cells


# Steps for both kinds of table.


def _drop_margin(rows: list[Row]) -> list[Row]:
    """Remove blank rows, and the blank columns to the left of the table."""
    filled = [row for row in rows if any(row.cells)]
    indents = (next(column for column, cell in enumerate(row.cells) if cell) for row in filled)
    margin = min(indents, default=0)
    return [Row(row.number, row.cells[margin:]) for row in filled]


def _trim_rows(rows: list[Row]) -> list[Row]:
    return [Row(row.number, trimmed(row.cells)) for row in rows]


def _last_column(rows: list[Row]) -> tuple[int, list[str]]:
    """The position of the last column that holds anything, and its cell in each row."""
    last = max(len(trimmed(row.cells)) for row in rows) - 1
    return last, [row.cells[last] if last < len(row.cells) else "" for row in rows]


def _move_to_front(row: Row, column: int, name: str) -> Row:
    return Row(row.number, [name, *row.cells[:column]])


def _drop_columns_from(rows: list[Row], column: int) -> list[Row]:
    return [Row(row.number, row.cells[:column]) for row in rows]


def _numberings(count: int) -> list[list[int]]:
    """The two ways in which programs number rows and columns: from 0, and from 1."""
    return [list(range(start, start + count)) for start in (0, 1)]


# Tables of marks.


def table_of_marks(rows: list[Row], header: bool | None, names: bool | None) -> Table:
    """Find the parts of a table of 0s and 1s, or of crosses.

    Args:
        rows: All rows of the file.
        header: Whether the first row holds names. None leaves it to be guessed.
        names: Whether the first column holds names. None leaves it to be guessed.
    """
    rows = [row for row in rows if not _is_comment_among_marks(row)]
    cell_count = sum(len(row.cells) for row in rows if any(row.cells))
    if not cell_count:
        raise InputError("the table has no rows; give one row of 0s and 1s for each user")
    limits.require(cell_count, limits.CELLS, "cells", "use fewer")
    filled = _settle_last_column_of_marks(_drop_margin(rows), names)
    filled = [row for row in filled if any(row.cells)]
    start = _first_data_row(filled, header)
    body = _trim_rows(filled[start:])
    crosses = _blanks_are_zeros(body)
    width = max(len(row.cells) for row in body) if crosses else len(body[0].cells)
    headings = _headings(filled[start - 1], width, crosses) if start else []
    width = max(width, len(headings))

    has_corner = bool(headings) and _is_corner(headings[0])
    if names is None:
        first_column = [row.cells[0] for row in body]
        names = has_corner or _are_names_among_marks(first_column, "user", "--no-names")
    if crosses:
        for row in filled[start:]:
            warn_of_lone_word(row)
        if not names:
            _refuse_blank_rows(rows, body[0].number)
    if header is None and not headings and body[0].cells == ["0", "1"] and len(body) > 2:
        warn("the first row 0, 1 was read as a user; pass --header if it names the packets")

    # R, and people typing, leave out the corner above the names.
    if names and (has_corner or len(headings) == width):
        headings = headings[1:]
    columns = width - 1 if names else width
    if headings and len(headings) != columns:
        raise InputError(
            f"row {filled[start - 1].number}: the header names {len(headings)} columns, but the "
            f"rows have {columns}; name each, or start a title with #"
        )
    return Table(body, bool(names), headings or None, width, blanks_are_zeros=crosses)


def warn_of_lone_word(row: Row) -> None:
    """A line with one word is read as a user that holds nothing, but it may be a remark."""
    if len(row.cells) == 1 and mark(row.cells[0]) is None:
        warn(
            f"row {row.number}: {shown(row.cells[0])} was read as a user that holds nothing; "
            "start the line with # if it is a remark"
        )


def _count_marks(cells: list[str]) -> int:
    return sum(mark(cell) is not None for cell in cells)


def _count_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_corner(cell: str) -> bool:
    return bool(_CORNER.fullmatch(normalize_name(cell)))


def _is_comment_among_marks(row: Row) -> bool:
    first, *rest = row.cells or [""]
    if not first.startswith(COMMENT):
        return False
    looks_like_name = first.lstrip("#%/")[:1].strip()  # "#1" does, and "# note" does not.
    if looks_like_name and any(rest) and _count_marks(rest) == _count_filled(rest):
        raise InputError(
            f"row {row.number}: {shown(first)} could be a comment or a user's name; "
            "delete the row, or rename the user"
        )
    return True


def _settle_last_column_of_marks(rows: list[Row], names: bool | None) -> list[Row]:
    """Move a last column of names to the front, or pass over a last column of notes."""
    last, ends = _last_column(rows)
    # A row of data has marks before the last column, and at most one other word.
    is_data = [
        _count_marks(row.cells[:last]) >= max(1, _count_filled(row.cells[1:last])) for row in rows
    ]
    words = [end for end, data in zip(ends, is_data) if data]
    if last < 2 or not any(words) or any(map(_is_mark_or_number, words)):
        return rows
    first_data = is_data.index(True)
    heading = ends[first_data - 1] if first_data else ""
    starts = [row.cells[0] for row, data in zip(rows, is_data) if data and row.cells[0]]
    lacks_names = names is not False and _count_marks(starts) == len(starts)
    distinct = all(words) and len(set(words)) == len(words)
    if lacks_names and distinct and not _NOTES_HEADING.match(heading):
        warn(f"the last column ({shown(words[0])}, ...) was read as names")
        return [_move_to_front(row, last, end) if end else row for row, end in zip(rows, ends)]
    if max(map(len, words)) == 1:  # A single letter is more likely a mistyped mark.
        return rows
    example = heading or next(filter(None, words))
    warn(f"the last column ({shown(example)}) holds no 0 or 1, and was passed over as notes")
    return _drop_columns_from(rows, last)


def _is_mark_or_number(cell: str) -> bool:
    return mark(cell) is not None or number(cell) is not None or bool(NO_VALUE.fullmatch(cell))


def _first_data_row(rows: list[Row], header: bool | None) -> int:
    """The position of the first row below the titles and the header."""
    wide_rows = (position for position, row in enumerate(rows) if len(trimmed(row.cells)) > 1)
    below_titles = next(wide_rows, 0)
    if header is False:
        return 0 if _blanks_are_zeros(rows) else below_titles
    if header is not None:
        return min(below_titles + header, len(rows) - 1)
    for position, row in enumerate(rows[:-1]):
        cells = trimmed(row.cells)
        if len(cells) == 1 and mark(cells[0]) is None:
            if position > below_titles and _blanks_are_zeros(rows[position:]):
                return position  # Below the header, this is a user that holds nothing.
        elif _is_row_of_marks(cells):
            return position
    return len(rows) - 1


def _is_row_of_marks(cells: list[str]) -> bool:
    """Whether a row is data, perhaps with a name or a mistyped mark, and not a header."""
    first, *rest = cells
    filled = [cell for cell in rest if cell]
    marks = _count_marks(filled)
    if first and _is_corner(first):
        # A user may be called "node", but packets' names would not repeat.
        return len(set(filled)) < len(filled) and marks == len(filled)
    if marks == len(filled):
        is_pandas_header = not first and rest in (["0"], ["0", "1"])
        return not is_pandas_header
    if number(first) is None and 2 * marks <= len(filled) and len(rest) > 1:
        return False
    candidates = rest if number(first) is None else cells
    return not _are_names_among_marks(candidates, "packet", "--no-header")


def _blanks_are_zeros(rows: list[Row]) -> bool:
    """In a table of crosses, a blank means "not held". Where 0 is written out, it is a gap."""
    used = {cell for row in rows for cell in row.cells[1:]}
    if any(mark(cell) is False for cell in used) or all(row.cells[0] == "0" for row in rows):
        return False
    gaps = any(not all(trimmed(row.cells)) for row in rows)
    return gaps or bool(used & {"x", "X"}) or any(row.cells[0] in ("x", "X") for row in rows)


def _headings(row: Row, width: int, crosses: bool) -> list[str]:
    """The row above the data, or nothing if it is a title."""
    cells = trimmed(row.cells)
    if len(cells) == 1 and len(row.cells) > 1 and crosses:
        raise InputError(
            f"row {row.number}: {shown(cells[0])} could be a title or a user that holds nothing; "
            "pass --no-header for a user, or start a title with #"
        )
    fits = len(cells) in (width - 1, width) or crosses or _is_corner(cells[0])
    return cells if fits and (len(cells) > 1 or width == 1) else []


def _are_names_among_marks(cells: list[str], what: str, flag: str) -> bool:
    """Whether the cells along an edge are names. One mistyped mark must not make them so."""
    filled = [cell for cell in cells if cell]
    non_marks = len(filled) - _count_marks(filled)
    if non_marks in (0, len(filled)):
        return non_marks > 0
    values = list(map(number, cells))
    if values not in _numberings(len(cells)):
        # A name may look like a mark, as x does. One word among digits is a mistyped mark.
        no_numbers = all(value is None for value in values)
        return len(set(filled)) == len(filled) and (non_marks > 1 or no_numbers)
    if non_marks == 1:
        warn(f"{', '.join(cells)} were read as {what} names; pass {flag} if they are cells")
    return True


def _refuse_blank_rows(rows: list[Row], first: int) -> None:
    for row in rows:
        if len(row.cells) > 1 and not any(row.cells) and row.number >= first - 1:
            raise InputError(
                f"row {row.number} could be an empty row or a user that holds nothing; "
                "delete it, or add a column of user names"
            )


# Square tables.


def drop_surroundings(rows: list[Row]) -> list[Row]:
    """A table of quantities without its comments, margin, titles and empty columns."""
    rows = [row for row in rows if row.cells and not row.cells[0].startswith(COMMENT)]
    rows = _trim_rows(_drop_margin(rows))
    while len(rows) > 2 and len(rows[0].cells) == 1 and not is_quantity(rows[0].cells[0]):
        del rows[0]  # A title.
    used = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    return [
        Row(row.number, [cell for column, cell in enumerate(row.cells) if column in used])
        for row in rows
    ]


def square_table(rows: list[Row], blanks_written: bool = False) -> Table:
    """Find the parts of a square table, in two or more rows from `drop_surroundings`.

    Rows may end early if both edges have names, or if their last cells were `blanks_written`.
    """
    rows = _settle_last_column_of_square(rows)
    width = max(len(row.cells) for row in rows)
    top = rows[0].cells
    left = [row.cells[0] for row in rows[1:]]
    # Numbers are names where both edges have the same ones, or where they count the rows.
    edges_agree = sorted(top[1:]) == sorted(left) and not is_quantity(top[0]) and all(left)
    has_header = edges_agree or _are_words(top[1:]) or (len(rows) > width and _is_numbering(top))
    body = rows[1:] if has_header else rows
    count = len(body)
    left = [row.cells[0] for row in body]
    named = edges_agree or _are_words(left) or (width > count and _is_numbering(left))
    name_columns = 1 if named else 0
    if not (width - name_columns == count and (edges_agree or blanks_written)):
        _require_square(body, width, name_columns)
    column_names = top[1:] if len(top) > count else top
    return Table(body, named, column_names if has_header else None, count + name_columns, top[0])


def _require_square(body: list[Row], width: int, name_columns: int) -> None:
    count = len(body)
    lengths = [len(row.cells) - name_columns for row in body]
    # The last row ends on the diagonal, which may be blank.
    too_short = any(length < count for length in lengths[:-1]) or lengths[-1] < count - 1
    if width - name_columns > count or too_short:
        usual = sorted(lengths)[count // 2]
        odd = next((row for row, length in zip(body, lengths) if length != usual), body[0])
        raise InputError(
            f"row {odd.number}: expected a square table, got {count} rows (senders) of "
            f"{shown(sorted(set(lengths)))} losses; write 1 where there is no link"
        )


def _settle_last_column_of_square(rows: list[Row]) -> list[Row]:
    """Move a last column of names to the front, or pass over a last column of notes."""
    last, ends = _last_column(rows)
    words = ends[1:]
    if last < 2 or not any(words) or any(is_quantity(cell) or cell == "-" for cell in words):
        return rows
    repeats_header = sorted(words) == sorted(rows[0].cells[:last])
    has_names = _are_words([row.cells[0] for row in rows[1:]])
    is_one_column_over = len(rows) == last and all(ends) and not has_names
    if repeats_header or is_one_column_over:
        return [_move_to_front(row, last, end) for row, end in zip(rows, ends)]
    warn(f"the last column ({shown(next(filter(None, ends)))}) holds no loss, and was passed over")
    return _trim_rows(_drop_columns_from(rows, last))


def _are_words(cells: list[str]) -> bool:
    """Whether most cells along an edge are words. One mistyped number must not make them names."""
    filled = [cell for cell in cells if cell.strip("-") and cell.casefold() != "nan"]
    return 2 * sum(not is_quantity(cell) for cell in filled) > len(cells)


def _is_numbering(cells: list[str]) -> bool:
    return any(cells == list(map(str, numbers)) for numbers in _numberings(len(cells)))
