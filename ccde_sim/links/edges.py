"""Links from lists of edges: tuples, the rows of a table, a dict of dicts, or a graph."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np

from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.core.exact import is_list
from ccde_sim.core.names import positions, to_name, to_names
from ccde_sim.formats.cells import is_quantity, number
from ccde_sim.links.matrices import Parsed, warn_if_one_way
from ccde_sim.links.records import Record, drop_totals, require_names, split_units, warn_of_units
from ccde_sim.links.rssi import half_point, rssi_heading, rssi_margins, to_rssi
from ccde_sim.links.vocabulary import (
    RECEIVER,
    SENDER,
    Meaning,
    Reading,
    is_blank,
    meaning_of,
    plain,
    require_network_size,
    truth,
)

# A sender, a receiver, and the link's attributes by name.
Edge: TypeAlias = tuple[Any, Any, Mapping[Any, Any]]
# Of several known attributes, these are taken first.
_PREFERRED = ("loss", "pdr", "delivery", "prr")
_BITS = (0, 1, "0", "1")


def read_edges(
    edges: Sequence[Edge], users: Iterable[object] | None, reading: Reading, in_graph: bool = False
) -> Parsed:
    """A pair with no edge has no link. By default, users come in order of first mention."""
    attribute = _value_attribute(edges, reading, in_graph)
    losses: dict[tuple[str, str], float] = {}
    read_as = "adjacency"
    for sender, receiver, attributes in edges:
        pair = (to_name(sender, "user"), to_name(receiver, "user"))
        if pair in losses:
            raise InputError("the link from {} to {} is given twice; keep one".format(*pair))
        losses[pair] = 0
        if key := next((key for key in attribute if key in attributes), None):
            meaning = reading.meaning(key) or Meaning("loss")
            losses[pair] = _edge_loss(attributes[key], meaning, pair, reading)
            read_as = meaning.values
    bare = [attributes for *_, attributes in edges if attributes.keys().isdisjoint(attribute)]
    # A plain pair in a list means a perfect link. Any other edge without a value may be a slip.
    if len(bare) < len(edges) and (any(bare) or (bare and in_graph)):
        warn(f"{len(bare)} link(s) have no loss or pdr, though others do, and were read as perfect")
    rssi = _edge_rssi(edges, list(losses))
    half = half_point(list(rssi.values()), [1 - losses[pair] for pair in rssi])
    if reading.both_ways:
        rssi |= {pair[::-1]: level for pair, level in rssi.items() if pair[::-1] not in losses}
        losses = losses | {pair[::-1]: loss for pair, loss in losses.items()} | losses
    seen = list(dict.fromkeys(name for pair in losses for name in pair))
    names = tuple(seen) if users is None else to_names(users, "user")
    require_network_size(len(names))
    position = dict(zip(seen, positions(seen, names)))
    matrix = np.ones((len(names), len(names)))
    for (sender, receiver), loss in losses.items():
        matrix[position[sender], position[receiver]] = loss
    warn_if_one_way(matrix, reading)
    margin_db = None if half is None else rssi_margins(rssi, half, names)
    return Parsed(matrix, names, read_as, margin_db=margin_db)


def _edge_rssi(edges: Sequence[Edge], pairs: list[tuple[str, str]]) -> dict[tuple[str, str], float]:
    """The RSSI of each pair that has one. `pairs` are the ends of the edges."""
    key = rssi_heading(dict.fromkeys(key for *_, attributes in edges for key in attributes))
    if key is None:
        return {}
    levels = (to_rssi(attributes.get(key)) for *_, attributes in edges)
    return {(a, b): level for (a, b), level in zip(pairs, levels) if level is not None and a != b}


def _edge_loss(cell: Any, meaning: Meaning, pair: tuple[str, str], reading: Reading) -> float:
    where = "from {} to {}".format(*pair)
    if not is_blank(cell):
        return meaning.loss(cell, where)
    if not reading.absent:
        raise InputError(f"the {meaning.values} {where} is blank; fill it in, or set absent=lost")
    return 1


def _value_attribute(edges: Sequence[Edge], reading: Reading, in_graph: bool) -> list[Any]:
    """The attributes that may hold a link's value, best first."""
    keys = list(dict.fromkeys(key for *_, attributes in edges for key in attributes))
    if known := [key for key in keys if meaning_of(key)]:
        known.sort(key=lambda key: (*_PREFERRED, plain(key)).index(plain(key)))
        asked = [key for key in known if (m := meaning_of(key)) and m.values == reading.values]
        return asked or known
    numeric = [
        key
        for key in keys
        if plain(key) not in ("id", "key", "index", "unnamed0", "")
        and any(is_quantity(str(attributes.get(key))) for *_, attributes in edges)
    ]
    if reading.values == "adjacency":
        # A column of 0 and 1 says which of the listed links exist. Any other is of no concern.
        return [key for key in numeric if all(edge[2].get(key, 1) in _BITS for edge in edges)]
    if not (numeric or reading.values):
        return []
    if reading.values and (len(numeric) == 1 or "weight" in numeric):
        return ["weight"] if "weight" in numeric else numeric
    if reading.values:
        raise InputError(
            f"values={reading.values} needs one column of numbers; name it loss or pdr"
        )
    problem = f"the links have {shown(', '.join(map(str, numeric)))}, which could mean anything"
    mend = "name one loss or pdr, or set values=loss, delivery or adjacency"
    if not in_graph or "weight" in numeric:
        raise InputError(f"{problem}; {mend}")
    warn(f"{problem}, so all were read as perfect; {mend}")
    return []


def edge_columns(headings: Sequence[object]) -> tuple[int, int] | None:
    """Where the sender and the receiver stand, or None if these are not an edge list's headings."""
    names = list(map(plain, headings))
    senders = [column for column, name in enumerate(names) if SENDER.fullmatch(name)]
    receivers = [column for column, name in enumerate(names) if RECEIVER.fullmatch(name)]
    return (senders[0], receivers[0]) if senders and receivers else None


def table_edges(headings: Sequence[Any], records: Sequence[Record]) -> list[Edge]:
    """The edges in a table whose headings `edge_columns` knows."""
    ends = edge_columns(headings)
    assert ends
    others = [column for column in range(len(headings)) if column not in ends]
    units, body = split_units(records, ends, others)
    if units:
        warn_of_units(records[0])
    body = drop_totals(body, ends)
    require_names(body, ends)
    in_percent = [column for column, unit in enumerate(units) if unit in ("%", "pct", "percent")]
    edges: list[Edge] = []
    for _, cells in body:
        attributes = {headings[column]: cells[column] for column in others}
        for column in in_percent:
            if number(str(cells[column])) is not None:
                attributes[headings[column]] = f"{cells[column]}%"
        edges.append((cells[ends[0]], cells[ends[1]], attributes))
    return edges


def tuple_edges(edges: Iterable[Sequence[Any]]) -> list[Edge]:
    """Each is (sender, receiver), perhaps with a value or a dict of attributes."""
    listed: list[Edge] = []
    for edge in edges:
        if not is_list(edge) or len(edge) not in (2, 3):
            raise InputError(f"an edge is (sender, receiver, loss), got {shown(edge)}")
        value = edge[2] if len(edge) == 3 else {}
        listed.append((edge[0], edge[1], value if isinstance(value, Mapping) else {"loss": value}))
    return listed


def are_edges(rows: Sequence[Any]) -> bool:
    """Whether rows with no header can only be edges, and not a matrix."""
    if not all(isinstance(row, list | tuple) and len(row) in (2, 3) for row in rows):
        return False
    ends = [str(cell) for row in rows for cell in row[:2]]
    if any(map(is_blank, ends)) or any(truth(end) is not None for end in ends):
        return False
    if any(row[0] == row[1] for row in rows):
        return False
    if all(len(row) == len(rows) and number(str(row[i])) == 0 for i, row in enumerate(rows)):
        return False  # A square with zeros on its diagonal is a matrix, perhaps in percent.
    values = [str(row[2]) for row in rows if len(row) == 3 and not isinstance(row[2], Mapping)]
    ids = [number(end) for end in ends if is_quantity(end)]
    if not ids:
        return bool(ends)
    if not all(map(is_quantity, values)):
        return False
    whole = [one for one in ids if one is not None and one.is_integer()]
    if len(whole) < len(ends) or any((number(value) or 0) > 1 for value in values):
        return False
    # Two rows of three may be a matrix whose rows are numbered.
    is_numbered = len(rows) == len(values) == 2 and whole[:3] == [1, 0, 2]
    return max(whole) > 1 and not is_numbered


def read_neighbours(table: Mapping[Any, Any], reading: Reading) -> Parsed:
    """Each sender's receivers, as a list or with a value for each."""
    edges: list[tuple[Any, ...]] = []
    for sender, receivers in table.items():
        if not is_list(receivers):
            raise InputError(f"user {sender} needs a table such as {{ b = 0.1 }}, or a list")
        if isinstance(receivers, Mapping):
            edges += zip(repeat(sender), receivers, receivers.values())
        else:
            edges += zip(repeat(sender), receivers)
    mentioned = (to_name(name, "user") for name in (*table, *(edge[1] for edge in edges)))
    return read_edges(tuple_edges(edges), list(dict.fromkeys(mentioned)), reading)


def read_graph(graph: Any, reading: Reading) -> Parsed:
    """A networkx graph. It knows its own directions."""
    require_network_size(len(graph))
    defaults = graph.graph.get("edge_default", {})
    edges: list[Edge] = [
        (_node_name(sender), _node_name(receiver), defaults | attributes)
        for sender, receiver, attributes in graph.edges(data=True)
    ]
    both_ways = bool(reading.both_ways) or not graph.is_directed()
    reading = Reading(reading.values, both_ways, reading.absent)
    parsed = read_edges(edges, map(_node_name, graph), reading, in_graph=True)
    return parsed._replace(places=_graph_places(graph), from_graph=True)


def _node_name(node: object) -> object:
    """A grid's node (2, 3) is called 2:3."""
    return ":".join(map(str, node)) if isinstance(node, tuple) else node


def _graph_places(graph: Any) -> np.ndarray | None:
    """Each node's `pos`, or its `x` and `y`, or its own coordinates, if all have them."""
    places = [
        data.get("pos", node if isinstance(node, tuple) else (data.get("x"), data.get("y")))
        for node, data in graph.nodes(data=True)
    ]
    try:
        array = np.array(places, float)
    except (TypeError, ValueError):
        return None
    return array if array.shape[1:] == (2,) and np.isfinite(array).all() else None
