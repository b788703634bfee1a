"""Matrices in the binary files of Excel, numpy and MATLAB."""

import io
import math
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, choose, shown, warn
from ccde_sim.formats.cells import Row, mark, number
from ccde_sim.formats.reading import parsing

_LINKS_NAME = re.compile("link|loss|adj|eras|eps|topo|graph|pdr|prr|deliver", re.IGNORECASE)


def _select(names: Sequence[str], wanted: str | None, what: str) -> str:
    """The `wanted` name, or else the only one."""
    if wanted is not None:
        return choose(wanted, names, what)
    if len(names) != 1:
        listed = f" ({', '.join(names[:10])}); choose one with --sheet" if names else "; add one"
        raise InputError(f"expected one {what}, found {len(names)}{listed}")
    return names[0]


def _require_size(shape: Sequence[int]) -> None:
    limits.require(math.prod(shape), limits.CELLS, "cells", "use fewer users or packets")


def read_xlsx(data: bytes, sheet: str | None) -> tuple[list[Row], str]:
    """The cells and the name of a workbook's only filled sheet, or of the named one."""
    import openpyxl

    with parsing(".xlsx"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(item.file_size for item in archive.infolist())
        limits.require(unpacked, limits.FILE_BYTES // 2, "unpacked bytes", "save it as CSV or .npy")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
            for data_only in (True, False)
        )
        for page in (*values.worksheets, *formulas.worksheets):
            page.reset_dimensions()  # The stated size is often wrong, or the whole grid.
        filled = [page.title for page in formulas.worksheets if _has_content(page)]
        name = _select(filled, sheet, "filled sheet")
        markup = archive.read(values[name]._worksheet_path)
        if re.search(rb"<(\w+:)?f[ >/]", markup):  # The tag of a formula.
            # Programs that write formulas leave no value, or a 0, and ask Excel to compute them.
            pending = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
            _require_computed(values[name], formulas[name], bool(pending))
        _refuse_merged_values(values[name], markup)
        table = [list(map(_text, cells)) for cells in values[name].iter_rows(values_only=True)]
    while table and not any(table[-1]):
        table.pop()
    # Two more cells make every row a row of a table, and never a bare line of text.
    return [Row(place, [*cells, "", ""]) for place, cells in enumerate(table, 1)], name


def _has_content(sheet: Any) -> bool:
    return any(_text(cell) for cells in sheet.iter_rows(values_only=True) for cell in cells)


def _refuse_merged_values(sheet: Any, markup: bytes) -> None:
    """A merged title is harmless, but a merged value may be meant for one cell or for all."""
    for merged in re.findall(rb'mergeCell ref="(\w+):(\w+)"', markup):
        first, last = (corner.decode() for corner in merged)
        text = _text(sheet[first].value)
        if mark(text) is not None or number(text) is not None:
            raise InputError(f"cells {first}:{last} are merged; unmerge them, and fill each")


def _text(value: object) -> str:
    return "" if value is None else str(value).strip()


def _require_computed(values: Any, formulas: Any, pending: bool) -> None:
    for cached_row, written_row in zip(values.iter_rows(), formulas.iter_rows()):
        for cached, written in zip(cached_row, written_row):
            absent = cached.value is None and cached.data_type != "str"
            if written.data_type == "f" and (absent or (pending and not cached.value)):
                raise InputError(
                    f"cell {written.coordinate} holds the formula {shown(written.value)}, but not "
                    "its value; open the workbook in a spreadsheet and save it, or write values"
                )


def read_npy(data: bytes) -> np.ndarray:
    """An array saved by numpy. Pickled objects could run code, so they are refused."""
    with parsing(".npy"):
        file = io.BytesIO(data)
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.hasobject:
            raise InputError("the array holds pickled objects; save matrix.astype(bool) instead")
        _require_size(shape)
        return np.load(io.BytesIO(data), allow_pickle=False)


def read_mat(data: bytes, variable: str | None, for_links: bool) -> tuple[Any, str]:
    """A MATLAB file's only matrix or cell array of lists, or the named one, and its name.

    Only `for_links` does a matrix stay sparse, or is one called `links` taken among several.
    """
    import scipy.io

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's -v7.3 files are not read; save with -v7")
    with parsing(".mat"):
        listed = _variables(data)
        usable = {}
        for name, shape, kind in listed:
            if kind in ("char", "struct", "object", "function", "opaque") or math.prod(shape) < 2:
                continue
            _require_size(shape)
            value = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
            if kind != "cell":
                make_dense = hasattr(value, "toarray") and not for_links
                usable[name] = value.toarray() if make_dense else value
            elif name == variable or any(cell.dtype.kind != "U" for cell in value.flat):
                usable[name] = _cell_lists(name, value)
    likely = [name for name in usable if bool(_LINKS_NAME.search(name)) == for_links]
    candidates = likely if likely and not variable else list(usable)
    name = _select(candidates, variable, "matrix")
    if variable is None and (others := [other for other, _, _ in listed if other != name]):
        warn(f"the variable {name} was read, and {', '.join(others)} passed over; see --sheet")
    return usable[name], name


def _variables(data: bytes) -> list[tuple[str, tuple[int, ...], str]]:
    """Each variable's name, shape and class."""
    import scipy.io

    try:
        listed = scipy.io.whosmat(io.BytesIO(data))
    except (TypeError, ValueError):  # A MATLAB string or table has no shape that SciPy can list.
        listed = []
        for name, file in scipy.io.matlab.varmats_from_mat(io.BytesIO(data)):
            try:
                listed += scipy.io.whosmat(file)
            except (TypeError, ValueError):
                listed.append((name if name != "None" else "an object", (), "opaque"))
    return [(name, shape, kind) for name, shape, kind in listed if not name.startswith("__")]


def _cell_lists(name: str, cells: np.ndarray) -> list[list[Any]]:
    def flat(cell: np.ndarray) -> list[Any]:
        if cell.dtype == object:
            return [item for inner in cell.flat for item in flat(inner)]
        return cell.ravel().tolist()

    if 1 not in cells.shape:
        raise InputError(f"the cell array {name} is {cells.shape}; give it one cell for each user")
    return [flat(cell) for cell in cells.flat]
