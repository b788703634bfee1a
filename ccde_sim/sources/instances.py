"""Instance files: a source, and perhaps its users' weights and charges."""

import json
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from ccde_sim.core.bundled import locate
from ccde_sim.core.errors import InputError, choose, folded, located
from ccde_sim.core.exact import to_positive
from ccde_sim.core.reading import decode, known_keys, parse_document, read_bytes, require_format
from ccde_sim.core.writing import write_file
from ccde_sim.sources.binary_files import read_mat, read_npy, read_xlsx
from ccde_sim.sources.cells import split_text
from ccde_sim.sources.joint import JointSource
from ccde_sim.sources.linear import LinearSource
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source
from ccde_sim.sources.tables import Layout, read_table

FORMAT = 1
_COMMON = ("format", "kind", "weights", "battery_j")
# Each kind's class, and its keys: those that it needs, then those that it may have.
_KINDS: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "packet": (PacketSource, ("users",), ("packets",)),
    "linear": (LinearSource, ("users",), ("field",)),
    "joint": (JointSource, ("users", "outcomes", "probabilities"), ("tolerance",)),
}


@dataclass(frozen=True)
class Instance:
    """What an instance file holds. `weights` and `battery_j` follow `source.users`."""

    source: Source
    weights: tuple[Fraction, ...] | None = None
    battery_j: tuple[Fraction, ...] | None = None

    def save(self, path: str | Path) -> Path:
        """Write the instance as TOML, or as JSON if the name ends in .json."""
        document = {"format": FORMAT, **_describe(self.source)}
        for key, values in (("weights", self.weights), ("battery_j", self.battery_j)):
            if values is not None:
                document[key] = dict(zip(self.source.users, map(str, values)))
        as_json = Path(path).suffix.lower() == ".json"
        return write_file(path, (_literal(document) if as_json else _toml(document)) + "\n")


def load_source(path: str | Path, **options: Any) -> Source:
    """The source in a file, or in a bundled instance. Takes the options of `load_instance`.

    >>> load_source("paper")
    <PacketSource: 3 users, 6 packets>
    """
    return load_instance(path, **options).source


def load_instance(
    path: str | Path,
    *,
    transpose: bool = False,
    header: bool | None = None,
    names: bool | None = None,
    sheet: str | None = None,
) -> Instance:
    """Read TOML, JSON, a text table, .xlsx, .npy or .mat. The content tells which it is.

    `transpose` is for a matrix with a row for each packet. `header` and `names` say whether its
    first row and column hold names, and `sheet` picks a sheet or a MATLAB variable.
    """
    file, layout = locate(path, "instance"), Layout(transpose, header, names)
    with located(path):
        data = read_bytes(file)
        if data.startswith(b"PK\x03\x04"):
            return Instance(read_table(read_xlsx(data, sheet), layout))
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("old or encrypted Excel files are not read; save it as .xlsx or CSV")
        npy, mat = data.startswith(b"\x93NUMPY"), file.suffix.lower() == ".mat" and b"\0" in data
        if npy or mat or re.match(rb"MATLAB \d\.\d MAT-file", data):
            matrix = read_npy(data) if npy else read_mat(data, sheet)
            return Instance(PacketSource.from_matrix(matrix.T if transpose else matrix))
        text = decode(data, path)
        marked = re.search(r"(?im)\A\s*\{|^[ \t]*(\[ *users *\]|users *=)", text[:100_000])
        if not marked and file.suffix.lower() not in (".toml", ".json"):
            return Instance(read_table(split_text(text), layout))
        if transpose:
            raise InputError("only a matrix can be transposed; drop --transpose")
        return _from_document(parse_document(text))


def _from_document(document: dict[str, Any]) -> Instance:
    loose = {folded(key): value for key, value in document.items()}
    require_format(loose, FORMAT)
    if "users" not in loose and {"source", "sweep"} & set(loose):
        raise InputError("this is a scenario, not an instance; run it with `ccde sweep`")
    implied = "joint" if "outcomes" in loose else "linear" if "field" in loose else "packet"
    build, needed, optional = _KINDS[choose(loose.get("kind", implied), _KINDS, "kind")]
    table = known_keys(document, (*needed, *optional, *_COMMON))
    if absent := [key for key in needed if key not in table]:
        raise InputError(f"the key {absent[0]!r} is missing; `ccde examples` shows each kind")
    source = build(*(table[key] for key in needed), **{k: table[k] for k in optional if k in table})
    weights, charges = (
        source.per_user(table[key], key, to_positive) if key in table else None
        for key in ("weights", "battery_j")
    )
    return Instance(source, weights, charges)


def _describe(source: Source) -> dict[str, Any]:
    if isinstance(source, PacketSource):
        return {"packets": source.packets, "users": source.holdings}
    if isinstance(source, LinearSource):
        rows = {user: matrix.tolist() for user, matrix in zip(source.users, source.rows)}
        return {"kind": "linear", "field": source.field, "users": rows}
    if isinstance(source, JointSource):
        keys = ("users", "outcomes", "probabilities", "tolerance")
        return {"kind": "joint"} | {key: getattr(source, key) for key in keys}
    raise InputError("a source that is given by a function cannot be saved to a file")


def _literal(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml(document: dict[str, Any]) -> str:
    tables = {key: value for key, value in document.items() if isinstance(value, dict)}
    lines = [f"{key} = {_literal(value)}" for key, value in document.items() if key not in tables]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(f"{_literal(k)} = {_literal(v)}" for k, v in table.items())]
    return "\n".join(lines)
