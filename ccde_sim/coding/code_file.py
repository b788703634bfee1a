"""code.json: a code in a form that anyone can check or deploy."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccde_sim.allocation.region import RateRegion
from ccde_sim.coding.code import Code, Generation, code_from_rows
from ccde_sim.coding.decoder import innovative, lacking
from ccde_sim.coding.field import Field, get_field
from ccde_sim.coding.holdings import by_chunks, coding_field_bits, file_basis, holdings_of
from ccde_sim.coding.matrices import to_symbols
from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, located, shown
from ccde_sim.core.exact import to_whole
from ccde_sim.core.reading import read_document, require_format
from ccde_sim.core.writing import write_file
from ccde_sim.sources.source import Source

FORMAT = 1


def _head(source: Any, field: Field) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "field_bits": field.bits,
        "polynomial": field.polynomial,
        "users": list(source.users),
        "packets": list(source.packets),
    }


def save_code(code: Code, path: str | Path) -> Path:
    """Write a code as JSON, with a row of coefficients for each coded chunk."""
    basis = file_basis(code.plan.source, code.field)

    def pieces() -> Iterator[str]:
        yield json.dumps(_head(code.plan.source, code.field))[:-1] + ', "generations": ['
        for position, (split, senders, rows) in enumerate(code.generations):
            if basis is not None:
                rows = code.field.multiply(rows, by_chunks(basis[0], split))
            names = [code.users[sender] for sender in senders]
            generation = {"split": split, "senders": names, "coefficients": rows.tolist()}
            yield (",\n" if position else "\n") + json.dumps(generation, separators=(",", ":"))
        yield "]}\n"

    return write_file(path, pieces())


def load_code(path: str | Path, source: Source) -> Code:
    """Read a code back, and check it against the source that it was made for."""
    with located(path):
        document = read_document(Path(path), limits.CODE_FILE_BYTES)
        require_format(document, FORMAT)
        field = get_field(coding_field_bits(source, document.get("field_bits")))
        for key, expected in _head(source, field).items():
            if document.get(key) != expected:
                raise InputError(
                    f"{key} is {shown(document.get(key))}, not {shown(expected)}; "
                    "give the source that this code was made for"
                )
        try:
            generations = [_generation(entry, source, field) for entry in document["generations"]]
        except (KeyError, TypeError):
            raise InputError("each generation needs split, senders and coefficients") from None
        if len({generation.split for generation in generations}) != 1:
            raise InputError("expected one or more generations of the same split")
    return code_from_rows(RateRegion(source), "stored", field, generations)


def _generation(entry: dict[str, Any], source: Any, field: Field) -> Generation:
    split = to_whole(entry["split"], "split", 1, limits.SPLIT)
    senders = np.array([source.positions([name])[0] for name in entry["senders"]], np.int64)
    shape = (len(senders), len(source.packets) * split)
    rows = to_symbols(entry["coefficients"] or np.zeros((0, shape[1]), int), field, "coefficients")
    if rows.shape != shape:
        raise InputError(f"expected coefficients of shape {shape}, got {rows.shape}")
    if basis := file_basis(source, field):
        rows = rows.take((basis[1][:, None] * split + np.arange(split)).ravel(), axis=1)
    for user, holding in enumerate(holdings_of(source, field, split)):
        if innovative(holding, rows[senders == user]).any():
            raise InputError(f"user {source.users[user]} sends what it does not hold")
        if lacking(holding, rows):
            raise InputError(f"user {source.users[user]} does not reach full rank")
    return Generation(split, senders, rows)
