"""code.json: a code in a form that anyone can check or deploy."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccde_sim.allocation.region import RateRegion
from ccde_sim.coding.code import Code, CodedBatch, Generation, code_from_rows
from ccde_sim.coding.decoders import Decoders
from ccde_sim.coding.field import Field, get_field
from ccde_sim.coding.holdings import by_chunks, coding_field_bits, file_basis, holdings_of
from ccde_sim.coding.matrices import to_symbols
from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, located, shown
from ccde_sim.core.exact import to_whole
from ccde_sim.formats.reading import read_document, require_format
from ccde_sim.formats.writing import write_file
from ccde_sim.sources.source import Source

FORMAT = 2


def _header(source: Any, field: Field) -> dict[str, Any]:
    """What a stored code and its source must agree on."""
    return {
        "field_bits": field.bits,
        "polynomial": field.polynomial,
        "users": list(source.users),
        "packets": list(source.packets),
    }


def save_code(code: Code, path: str | Path) -> Path:
    """Write a code as JSON, with a row of coefficients for each coded chunk.

    Args:
        code: The code to store.
        path: The file to write.

    Returns:
        The path of the file.

    Examples:
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"))
        >>> import json, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = ccde.save_code(ccde.uncoded(region), f"{folder}/code.json")
        ...     json.loads(path.read_text())["polynomial"]
        285
    """
    source = code.plan.source
    basis = file_basis(source, code.field)
    header = {"format": FORMAT, **_header(source, code.field)}
    if basis is None:
        header["batches"] = [batch.packets.tolist() for batch in code.batches]
    else:  # The code combines the basis, but the file speaks of the source's own packets.
        header["batches"] = [list(range(len(header["packets"])))]

    def pieces() -> Iterator[str]:
        """One generation a line, so that a large code is never in memory as text."""
        yield json.dumps(header).removesuffix("}") + ', "generations": ['
        listed = [(n, one) for n, batch in enumerate(code.batches) for one in batch.generations]
        for position, (number, (split, senders, rows)) in enumerate(listed):
            if basis is not None:
                rows = code.field.multiply(rows, by_chunks(basis.rows, split))
            names = [code.users[sender] for sender in senders]
            entry = {"batch": number, "split": split, "senders": names}
            line = json.dumps(entry | {"coefficients": rows.tolist()}, separators=(",", ":"))
            yield (",\n" if position else "\n") + line
        yield "]}\n"

    return write_file(path, pieces())


def load_code(path: str | Path, source: Source) -> Code:
    """Read a stored code, and check it against the source that it was made for.

    Args:
        path: A file that `save_code` wrote.
        source: Who holds what.

    Returns:
        The code, with the plan that its rows amount to.

    Raises:
        InputError: If the file is malformed or made for another source, if a user sends what it
            does not hold, or if a user does not reach full rank.

    Examples:
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"))
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = ccde.save_code(ccde.uncoded(region), f"{folder}/code.json")
        ...     ccde.load_code(path, region.source).chunks
        (2, 2, 2)
    """
    with located(path):
        document = read_document(Path(path), limits.CODE_FILE_BYTES)
        require_format(document, FORMAT)
        field = get_field(coding_field_bits(source, document.get("field_bits")))
        header = _header(source, field)
        for key, expected in header.items():
            if document.get(key) != expected:
                raise InputError(
                    f"{key} is {shown(document.get(key))}, not {shown(expected)}; "
                    "give the source that this code was made for"
                )
        try:
            everything = list(range(len(header["packets"])))
            listed = document.get("batches", [everything])  # Format 1 has one batch.
            if sorted(packet for batch in listed for packet in batch) != everything:
                raise InputError("the batches must list each packet's position once")
            entries: dict[int, list[Any]] = {number: [] for number in range(len(listed))}
            for entry in document["generations"]:
                entries[entry.get("batch", 0)].append(entry)
            batches = [
                _checked_batch(*pair, source, field) for pair in zip(listed, entries.values())
            ]
        except (KeyError, TypeError, AttributeError):
            raise InputError(
                "each generation needs batch, split, senders and coefficients"
            ) from None
    return code_from_rows(RateRegion(source), "stored", field, batches)


def _checked_batch(
    packets: list[int], entries: list[Any], source: Source, field: Field
) -> CodedBatch:
    splits = {to_whole(entry["split"], "split", 1, limits.SPLIT) for entry in entries}
    if len(splits) != 1:
        raise InputError("expected one or more generations of the same split in each batch")
    split = splits.pop()
    basis = file_basis(source, field)
    positions = np.arange(len(basis.pivots)) if basis else np.array(packets, np.int64)
    generations = []
    start = Decoders(field, holdings_of(source, field, positions), split)
    for entry in entries:
        senders = np.array([source.positions([name])[0] for name in entry["senders"]], np.int64)
        shape = (len(senders), len(packets) * split)
        given = entry["coefficients"] or np.zeros((0, shape[1]), int)
        rows = to_symbols(given, field, "coefficients")
        if rows.shape != shape:
            raise InputError(f"expected coefficients of shape {shape}, got {rows.shape}")
        if basis:
            pivot_chunks = basis.pivots[:, None] * split + np.arange(split)
            rows = rows.take(pivot_chunks.ravel(), axis=1)
        _require_valid(start, senders, rows, source.users)
        generations.append(Generation(split, senders, rows))
    return CodedBatch(positions, tuple(generations))


def _require_valid(
    start: Decoders, senders: np.ndarray, rows: np.ndarray, users: tuple[str, ...]
) -> None:
    """Senders must combine only what they hold, and every user must reach full rank."""
    innovative = start.broadcast_rows(rows, keep=False)
    not_held = innovative[np.arange(len(rows)), senders]
    if not_held.any():
        raise InputError(f"user {users[senders[not_held][0]]} sends what it does not hold")
    after = start.without_payloads()
    after.broadcast_rows(rows)
    if after.rank_deficit.any():
        raise InputError(f"user {users[after.rank_deficit.argmax()]} does not reach full rank")
