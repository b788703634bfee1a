"""Matrices in the binary files of Excel, numpy and MATLAB."""

import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, choose, shown
from ccde_sim.sources.cells import Row


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """These libraries answer a damaged file with nearly any exception."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file ({shown(error)}); save it again") from None


def _only(names: Sequence[str], wanted: str | None, what: str) -> str:
    if wanted is not None:
        return choose(wanted, names, what)
    if len(names) != 1:
        listed = f" ({', '.join(names[:10])}); choose one with --sheet" if names else "; add one"
        raise InputError(f"expected one {what}, found {len(names)}{listed}")
    return names[0]


def _require_size(shape: Sequence[int]) -> None:
    limits.require(math.prod(shape), limits.CELLS, "cells", "use fewer users or packets")


def read_xlsx(data: bytes, sheet: str | None) -> list[Row]:
    """The cells of a workbook's only filled sheet, or of the named one."""
    import openpyxl

    with _reading(".xlsx"):
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        limits.require(unpacked, 4 * limits.FILE_BYTES, "unpacked bytes", "save it as CSV or .npy")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        tables = {}
        for page in book.worksheets:
            page.reset_dimensions()  # The stated size is often wrong, or the whole grid.
            texts = (
                ["" if cell is None else str(cell).strip() for cell in cells]
                for cells in page.iter_rows(values_only=True)
            )
            rows = [Row(place, cells) for place, cells in enumerate(texts, 1)]
            if filled := [row.number for row in rows if any(row.cells)]:
                # A sheet shows no difference between a blank row and a row of blanks.
                tables[page.title] = [
                    Row(place, [*cells, "", ""]) for place, cells in rows[: filled[-1]]
                ]
    return tables[_only(list(tables), sheet, "filled sheet")]


def read_npy(data: bytes) -> np.ndarray:
    """An array saved by numpy. Pickled objects could run code, so they are refused."""
    with _reading(".npy"):
        file, formats = io.BytesIO(data), np.lib.format
        old = formats.read_magic(file) == (1, 0)
        shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
            file
        )
        if dtype.hasobject:
            raise InputError("the array holds pickled objects; save matrix.astype(bool) instead")
        _require_size(shape)
        return np.load(io.BytesIO(data), allow_pickle=False)


def read_mat(data: bytes, variable: str | None) -> np.ndarray:
    """A MATLAB file's only matrix, or the named one."""
    import scipy.io

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's -v7.3 files are not read; save with -v7")
    with _reading(".mat"):
        shapes = {
            name: shape
            for name, shape, kind in scipy.io.whosmat(io.BytesIO(data))
            if kind not in ("cell", "char", "struct", "object") and math.prod(shape) > 1
        }
        name = _only(list(shapes), variable, "matrix")
        _require_size(shapes[name])
        matrix = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
        return matrix.toarray() if hasattr(matrix, "toarray") else matrix
