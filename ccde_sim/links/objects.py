"""Which reader takes which Python object."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ccde_sim.core.errors import InputError, located, normalize_name
from ccde_sim.core.exact import is_list
from ccde_sim.core.names import axis_labels, is_frame, positions, to_names
from ccde_sim.links import edges
from ccde_sim.links.geometry import are_positions, read_positions, refuse_degrees
from ccde_sim.links.matrices import Parsed, read_matrix
from ccde_sim.links.vocabulary import READING_KEYS, Reading

_KEYS = {normalize_name(key): key for key in READING_KEYS}


def read_object(
    given: Any, users: Sequence[str], reading: Reading, in_file: bool = False
) -> Parsed:
    """Anything that `Links` takes. `users` are the names that it is expected to have."""
    if hasattr(given, "is_directed"):
        return edges.read_graph(given, reading)
    if hasattr(given, "toarray"):
        return read_matrix(given, None, reading)
    if isinstance(given, Mapping):
        return _read_mapping(given, reading)
    if is_frame(given):
        return _read_frame(given, users, reading)
    if is_list(given) and not isinstance(given, np.ndarray):
        given = list(given)
        if edges.are_edges(given):
            # Users that no edge mentions have no link. Other names are matched later.
            are_known = {str(end) for edge in given for end in edge[:2]} <= set(users)
            return edges.read_edges(edges.tuple_edges(given), users if are_known else None, reading)
    return read_matrix(given, tuple(users) or None, reading, in_file=in_file)


def _read_mapping(table: Mapping[Any, Any], reading: Reading) -> Parsed:
    """A table of neighbours may hold the keys that say how to read it."""
    if isinstance(table.get("file"), str):
        raise InputError(
            "only a scenario's links can be a table with a file; "
            "give the file and its keys to load_links, and pass what that returns"
        )
    own = [key for key in table if normalize_name(key) in _KEYS and not is_list(table[key])]
    keys = {_KEYS[normalize_name(key)]: table[key] for key in own}
    keys |= {key: value for key, value in asdict(reading).items() if value is not None}
    neighbours = {key: value for key, value in table.items() if key not in own}
    return edges.read_neighbours(neighbours, Reading.checked(**keys))


def _read_frame(frame: Any, users: Sequence[str], reading: Reading) -> Parsed:
    columns = list(frame.columns)
    if edges.edge_columns(columns):
        listed = edges.table_edges(columns, list(zip(frame.index, frame.itertuples(index=False))))
        return edges.read_edges(listed, None, reading)
    rows, headings = axis_labels(frame.index, users), axis_labels(frame.columns, users)
    if {"x", "y"} <= {str(heading).casefold() for heading in columns}:
        table = frame.reset_index() if rows else frame
        records = list(table.itertuples(index=False))
        if are_positions(list(table.columns), records):
            return read_positions(list(table.columns), list(zip(frame.index, records)))
    refuse_degrees(columns)
    if rows and headings and reading.absent and set(rows) != set(headings):
        # A pivot table has no row for a user that only listens, and no column for one unheard.
        everyone = list(dict.fromkeys([*frame.index, *frame.columns]))
        if len(everyone) < len(rows) + len(headings):
            frame = frame.reindex(index=everyone, columns=everyone)
            rows = headings = axis_labels(frame.index, users)
    names = to_names(rows or headings, "user") if rows or headings else None
    if names and rows and headings:
        with located("the columns must name the same users as the rows"):
            frame = frame.iloc[:, np.argsort(positions(headings, names))]
    labels = (frame.index.name, frame.columns.name)
    # A DataFrame usually comes from a file or a graph, and is as likely to hold adjacency.
    return read_matrix(frame.to_numpy(), names, reading, labels, in_file=True)
