"""Instance files: a source, and perhaps its users' weights, charges and network."""

import json
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ccde_sim.core.errors import InputError, choose, located, normalize_name
from ccde_sim.core.exact import is_list, to_fraction, to_positive
from ccde_sim.core.names import in_order, numbered
from ccde_sim.formats.bundled import locate
from ccde_sim.formats.cells import Row, split_text
from ccde_sim.formats.content import read_content
from ccde_sim.formats.reading import known_keys, parse_document, require_format
from ccde_sim.formats.writing import write_file
from ccde_sim.links.channel import to_links
from ccde_sim.links.files import FILE_KEYS, load_links
from ccde_sim.links.links import Links
from ccde_sim.links.margins import margin_table
from ccde_sim.links.models import LINK_MODELS
from ccde_sim.links.vocabulary import require_network_size
from ccde_sim.sources.joint import JointSource
from ccde_sim.sources.linear import LinearSource
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source
from ccde_sim.sources.tables import Layout, read_table

# Format 2 added places, and the keys that say how to read links. Format 3 added margins.
FORMAT = 3
# What shows a text to be JSON or TOML, whatever the file is called.
_DOCUMENT = re.compile(r"(?im)\A\s*\{|^[ \t]*(\[ *users *\]|users *=)")
_COMMON_KEYS = ("format", "kind", "weights", "battery_j", "helpers", "caps", "links", "places")
_MARGIN_KEYS = ("margin_db", "fading_db")
# Each kind's class, and its keys: those that it needs, then those that it may have.
_KINDS: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "packet": (PacketSource, ("users",), ("packets",)),
    "linear": (LinearSource, ("users",), ("field",)),
    "joint": (JointSource, ("users", "outcomes", "probabilities"), ("tolerance",)),
}


@dataclass(frozen=True)
class Instance:
    """What an instance file holds. Values for each user are in the order of `source.users`.

    Attributes:
        source: Who knows what.
        weights: Each user's weight in a fair allocation.
        battery_j: Each user's charge, in joules.
        helpers: The users that may send, but do not want the file.
        caps: The most that each user may send, or None for a user with no cap.
        links: Who hears whom. None means that all hear all.

    Examples:
        >>> instance = Instance(load_source("paper"), helpers=("3",))
        >>> instance.on_network, instance.document()["helpers"]
        (True, ['3'])
    """

    source: Source
    weights: tuple[Fraction, ...] | None = None
    battery_j: tuple[Fraction, ...] | None = None
    helpers: tuple[str, ...] = ()
    caps: tuple[Fraction | None, ...] | None = None
    links: Links | None = None

    def __post_init__(self) -> None:
        if self.on_network:
            require_network_size(len(self.source.users))

    @property
    def on_network(self) -> bool:
        """Whether it has links, helpers or caps, and so needs a `NetworkRegion`."""
        return bool(self.helpers or self.caps or self.links)

    def document(self) -> dict[str, Any]:
        """The instance in the shape of its file, in the oldest format that can hold it."""
        document = self._document_without_margins()
        if self.links and (links := self.links.among(self.source.users)).margin_db is not None:
            margins = margin_table(links.margin_db, links.users)
            document |= {"format": 3, "margin_db": margins, "fading_db": links.fading_db}
        return document

    def _document_without_margins(self) -> dict[str, Any]:
        users = self.source.users
        document = {"format": 1, **_source_document(self.source)}
        if self.helpers:
            document["helpers"] = list(self.helpers)
        for key in ("weights", "battery_j", "caps"):
            if values := getattr(self, key):
                document[key] = {user: str(v) for user, v in zip(users, values) if v is not None}
        if self.links:
            links = self.links.among(users)
            document["links"] = links.table()
            if links.one_way and "both_ways" not in users:
                document["links"] |= {"both_ways": False}
                document["format"] = 2
            if links.places is not None:
                document["places"] = dict(zip(users, links.places.tolist()))
                document["format"] = 2
        return document

    def save(self, path: str | Path) -> Path:
        """Write the instance as TOML, or as JSON if the name ends in .json.

        Args:
            path: The file to write. One that exists is replaced.

        Returns:
            The path written.
        """
        document = self.document()
        as_json = Path(path).suffix.lower() == ".json"
        return write_file(path, (_literal(document) if as_json else _toml(document)) + "\n")


def load_source(path: str | Path, **options: Any) -> Source:
    """Read the source in a file, or in a bundled instance.

    Args:
        path: A file, or the name of a bundled instance.
        **options: The options of `load_instance`.

    Returns:
        The source alone, without any weights or links in the file.

    Examples:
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
    missing: bool = False,
    encoding: str | None = None,
) -> Instance:
    """Read TOML, JSON, a text table, .xlsx, .npy or .mat. The content tells which it is.

    Args:
        path: A file, or the name of a bundled instance.
        transpose: Whether a matrix has a row for each packet, and not for each user.
        header: Whether a table's first row holds names. By default this is guessed.
        names: Whether its first column holds names. By default this is guessed.
        sheet: The sheet of a workbook, or the variable of a MATLAB file.
        missing: Whether a 1 in a matrix means that the user lacks the packet.
        encoding: The encoding of a text. By default it is detected.

    Returns:
        The source, with any weights, charges, helpers, caps and links in the file.

    Examples:
        >>> load_instance("sensors").source.users
        ('north', 'east', 'south', 'west')
    """
    file = locate(path, "instance")
    layout = Layout(transpose, header, names, missing)
    with located(path):
        content, _ = read_content(file, sheet, encoding)
        if isinstance(content, np.ndarray):
            return Instance(layout.source(content))
        if isinstance(content, str):
            if _DOCUMENT.search(content[:100_000]) or file.suffix.lower() in (".toml", ".json"):
                layout.refuse_matrix_options()
                return instance_from(parse_document(content), file.parent)
            content = split_text(content)
        if not content or isinstance(content[0], Row):
            return Instance(read_table(content, layout))
        return Instance(_from_cell_array(content, layout))


def _from_cell_array(lists: list[Any], layout: Layout) -> PacketSource:
    """Each cell lists a user's packets, or is its row of 0s and 1s."""
    values = {value for held in lists for value in held}
    if values <= {0, 1} and len(set(map(len, lists))) == 1 and len(lists[0]) > 1:
        return layout.source(lists)
    layout.refuse_matrix_options()
    packets = None if any(isinstance(value, str) for value in values) else sorted(values)
    return PacketSource(dict(zip(numbered(len(lists)), lists)), packets)


def instance_from(document: dict[str, Any], folder: Path = Path()) -> Instance:
    """An instance from the content of its file. A file of links is looked for in `folder`."""
    normalized = {normalize_name(key): value for key, value in document.items()}
    require_format(normalized, FORMAT)
    if "users" not in normalized and {"source", "sweep"} & set(normalized):
        raise InputError("this is a scenario, not an instance; run it with `ccde sweep`")
    kind = choose(normalized.get("kind", _implied_kind(normalized)), _KINDS, "kind")
    build, needed, optional = _KINDS[kind]
    table = known_keys(document, (*needed, *optional, *_COMMON_KEYS, *_MARGIN_KEYS))
    if absent := [key for key in needed if key not in table]:
        raise InputError(f"the key {absent[0]!r} is missing; `ccde examples` shows each kind")
    source = build(*(table[key] for key in needed), **{k: table[k] for k in optional if k in table})
    weights, charges = (
        source.per_user(table[key], key, to_positive) if key in table else None
        for key in ("weights", "battery_j")
    )
    links = table.get("links")
    with located("links"):
        if isinstance(links, str) and normalize_name(links) not in LINK_MODELS:
            links = folder / links
        if isinstance(links, dict) and isinstance(links.get("file"), str):
            keys = known_keys(links, ("file", "channel", *FILE_KEYS))
            links = load_links(folder / keys.pop("file"), **keys)
        links = None if links is None else to_links(links, source.users)
    if "places" in table:
        if links is None:
            raise InputError("places only say where to draw the links; add links")
        links = Links(links, places=_places(table["places"], source.users))
    if margins := {key: table[key] for key in _MARGIN_KEYS if key in table}:
        if links is None:
            raise InputError(f"{next(iter(margins))} says how strong the links are; add links")
        links = Links(links, **margins)
    helpers = source.names(source.positions(table.get("helpers", ())))
    return Instance(source, weights, charges, helpers, source.caps(table.get("caps")), links)


def _places(table: Any, users: tuple[str, ...]) -> np.ndarray:
    places = in_order(table, users, "places")
    if len(places) != len(users) or not all(is_list(one) and len(one) == 2 for one in places):
        raise InputError("places needs [x, y] for each user")
    return np.array([[float(to_fraction(axis, "a place")) for axis in one] for one in places])


def _implied_kind(document: dict[str, Any]) -> str:
    if "outcomes" in document:
        return "joint"
    return "linear" if "field" in document else "packet"


def _source_document(source: Source) -> dict[str, Any]:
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
        lines += ["", f"[{name}]", *_pairs(table)]
    return "\n".join(lines)


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_literal(key)} = {_inline(value)}" for key, value in table.items()]


def _inline(value: object) -> str:
    return "{ " + ", ".join(_pairs(value)) + " }" if isinstance(value, dict) else _literal(value)
