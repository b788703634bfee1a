"""Lines and tables that fit the terminal. Nothing is cut, and names are never read as markup."""

import os
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from typing import TYPE_CHECKING

from rich.cells import cell_len

if TYPE_CHECKING:
    from rich.console import Console

_GAP = 2
# Text that is wrapped into fewer columns than this cannot be read.
_NARROWEST = 10


def terminal_width() -> int:
    """COLUMNS, or the terminal's width. A file or a pipe has no limit, so that rows stay whole."""
    if sys.stdout.isatty() or os.environ.get("COLUMNS"):
        return max(shutil.get_terminal_size().columns, 2 * _NARROWEST)
    return sys.maxsize


def print_line(text: str, title: str = "") -> None:
    """Text after a title. What does not fit goes on below, indented."""
    width = terminal_width()
    if cell_len(title) > width // 2:
        print_line(title.rstrip())
        title = " " * _GAP
    for paragraph in _as_printed(text).split("\n"):
        if cell_len(title + paragraph) <= width:
            print(title + paragraph)
            continue
        indent = " " * (cell_len(title) if title.strip() else len(title) + _GAP)
        first, *rest = _wrap(paragraph, width - len(indent))
        print(title + first, *(indent + line for line in rest), sep="\n")


@dataclass
class _Column:
    head: str
    cells: list[str]
    is_text: bool
    width: int = 0

    @property
    def cell_width(self) -> int:
        return max(map(cell_len, self.cells), default=0)

    def pad(self, text: str) -> str:
        gap = " " * (self.width - cell_len(text))
        return text + gap if self.is_text else gap + text


def print_table(columns: Mapping[str, Iterable[object]], text_columns: int = 1) -> None:
    """Aligned columns under a rule. The first `text_columns` name the rows, and are aligned left.

    A table that is too wide wraps its headings and long names. Columns that still do not fit
    follow in further blocks, and each block names the rows again.
    """
    table = [
        _Column(_as_printed(head), [_as_printed(str(cell)) for cell in cells], place < text_columns)
        for place, (head, cells) in enumerate(columns.items())
    ]
    for column in table:
        column.width = max(cell_len(column.head), column.cell_width)
    width = terminal_width()
    names, values = table[:text_columns], table[text_columns:]
    if _span(table) > width:
        for column in table:  # Narrow each until its heading takes about two lines.
            longest_word = max(map(cell_len, column.head.split()), default=1)
            column.width = max(column.cell_width, longest_word, cell_len(column.head) * 2 // 3)
        if not _narrow_names(names, values, width):
            _print_records(table)
            return
    for block in _blocks(names, values, width):
        _print_block(block)


def _span(columns: Sequence[_Column]) -> int:
    return sum(column.width for column in columns) + _GAP * (len(columns) - 1)


def _narrow_names(names: list[_Column], values: list[_Column], width: int) -> bool:
    """Make room for values beside the names. False if the names would become too narrow."""
    room = width
    if values:
        # Names get what the values leave, or else two thirds, if that breaks no number.
        beside_all = width - _span(values) - _GAP
        beside_widest = width - max(column.cell_width for column in values) - _GAP
        room = max(beside_all, min(width * 2 // 3, beside_widest), width // 3)
    while _span(names) > room:
        widest = max(names, key=lambda column: column.width)
        if widest.width <= _NARROWEST:
            return False
        widest.width -= 1
    for column in values:
        column.width = min(column.width, width - _span(names) - _GAP)
    return True


def _blocks(names: list[_Column], values: list[_Column], width: int) -> list[list[_Column]]:
    blocks = [list(names)]
    for column in values:
        if _span([*blocks[-1], column]) > width:
            blocks.append(list(names))
        blocks[-1].append(column)
    return blocks


def _print_block(block: list[_Column]) -> None:
    print()
    for row in zip(*([column.head, "-" * column.width, *column.cells] for column in block)):
        wrapped = [_wrap(text, column.width) for text, column in zip(row, block)]
        for line in zip_longest(*wrapped, fillvalue=""):
            cells = [column.pad(text) for text, column in zip(line, block)]
            print((" " * _GAP).join(cells).rstrip())


def _print_records(table: list[_Column]) -> None:
    """Each row as a paragraph, with a line for each cell."""
    for row in zip(*(column.cells for column in table)):
        if any(row):
            print()
            for column, cell in zip(table, row):
                print_line(f"{column.head}: {cell}")


def _as_printed(text: str) -> str:
    """Text as the console will show it. A symbol that it lacks is spelled out, and so is wider."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, sys.stdout.errors or "strict").decode(encoding, "surrogateescape")


def _wrap(text: str, width: int) -> list[str]:
    """Lines that break at spaces, and within a word only if it is too long."""
    if cell_len(text) <= width:
        return [text]
    from rich.text import Text

    return [line.plain.rstrip() for line in Text(text).wrap(_console(), width, overflow="fold")]


@cache
def _console() -> "Console":
    from rich.console import Console  # It is slow to import, and most output fits.

    return Console()
