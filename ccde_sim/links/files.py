"""Links from files: a table, an edge list, a graph, positions, or a trace."""

import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ccde_sim.core.errors import InputError, located, normalize_name, shown, warn
from ccde_sim.core.exact import NumberLike, to_bool, to_nonnegative
from ccde_sim.core.names import numbered, positions, to_names
from ccde_sim.formats.cells import Row, is_quantity, split_text
from ccde_sim.formats.content import read_content
from ccde_sim.formats.graphs import parse_graph
from ccde_sim.formats.layout import Table, drop_surroundings, square_table
from ccde_sim.formats.reading import parse_document
from ccde_sim.links.contact_files import (
    CONTACT_KEYS,
    are_connections,
    are_fixed_edges,
    bare_columns,
    connections,
    headed_columns,
    is_named_table,
    listed_contacts,
    to_contacts,
    warn_of_dated_edges,
)
from ccde_sim.links.edges import are_edges, edge_columns, read_edges, table_edges, tuple_edges
from ccde_sim.links.geometry import (
    POSITION_KEYS,
    are_positions,
    position_columns,
    read_positions,
    refuse_degrees,
)
from ccde_sim.links.links import Absent, Links, Values
from ccde_sim.links.margins import read_margins
from ccde_sim.links.matrices import Parsed, read_matrix
from ccde_sim.links.movement_files import (
    Tracks,
    are_bonnmotion,
    bonnmotion_tracks,
    is_ns2,
    ns2_tracks,
    table_tracks,
    time_column,
    to_movement,
)
from ccde_sim.links.objects import read_object
from ccde_sim.links.records import Record, drop_totals, require_names
from ccde_sim.links.traces import read_trace, replay_trace, trace_header
from ccde_sim.links.vocabulary import KINDS, READING_KEYS, Reading, require_network_size, truth

# The keyword arguments of `load_links`.
FILE_KEYS = ("sheet", "encoding", "replay", *READING_KEYS, *POSITION_KEYS, *CONTACT_KEYS)


def load_links(
    path: str | Path,
    channel: int | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    values: Values | None = None,
    both_ways: bool | None = None,
    absent: Absent | None = None,
    replay: bool = False,
    link_range: NumberLike | None = None,
    path_loss_exponent: NumberLike | None = None,
    shadowing_db: NumberLike | None = None,
    link_loss: NumberLike | None = None,
    contact_s: NumberLike | None = None,
) -> Links:
    r"""Read links from text, .xlsx, .npy, .mat, TOML, JSON, GraphML, GML or a trace.

    A table has a row for each sender and a column for each receiver, with or without names. An
    edge list has the columns sender, receiver, and loss or pdr. Positions have node, x and y.
    Positions give margins, and so does a column of RSSI in an edge list or a k7 trace.

    Movement and contacts give links that change, with time 0 at the file's first moment. Movement
    is ns-2's, BonnMotion's, or a table of time, node, x and y. Contacts are rows of `t i j`, rows
    of a start, an end and two users, or the ONE simulator's CONN lines.

    Args:
        path: The file.
        channel: The channel of a trace. By default, all are averaged.
        sheet: The sheet of a workbook, or the variable of a MATLAB file.
        encoding: The encoding of a text. By default it is detected.
        values: "loss", "delivery" or "adjacency". By default what the file says, else "loss".
        both_ways: Whether a link that is listed once holds in both directions.
        absent: "lost" if blanks, a sparse matrix's missing entries, and a trace's rounds that
            have no row for a link, mean that nothing arrives.
        replay: Whether a k7 trace's links change round by round. After its end it starts again.
        link_range: For positions and movement, the distance at which half the frames arrive.
        path_loss_exponent: For positions and movement. By default 3.
        shadowing_db: For positions and movement. By default 0.
        link_loss: For contacts, the loss during one. By default 0.
        contact_s: The length of a `t i j` contact, which ends at t. By default 20.

    Returns:
        The links, with the users' names if the file gives them.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "links.csv")
        ...     _ = path.write_text("from,to,pdr\na,b,0.75\nb,a,0.5")
        ...     load_links(path).table()
        {'a': {'b': 0.25}, 'b': {'a': 0.5}}
    """
    file = Path(path).expanduser()
    given = (link_range, path_loss_exponent, shadowing_db, link_loss, contact_s)
    model = {k: value for k, value in zip(POSITION_KEYS + CONTACT_KEYS, given) if value is not None}
    with located(path):
        reading = Reading.checked(values, both_ways, absent)
        replay = to_bool(replay, "replay")
        content, label = read_content(file, sheet, encoding, for_links=True)
        parsed: Parsed | Links
        if isinstance(content, str) and (header := trace_header(content)):
            if replay and not model:
                return replay_trace(header, content, channel, reading)
            parsed = read_trace(header, content, channel, reading)
        elif replay:
            raise InputError("only a k7 trace can be replayed; drop replay")
        elif channel is not None:
            raise InputError("only a k7 trace has channels; drop the channel")
        elif isinstance(content, str):
            parsed = _read_text(content, file.name.lower(), reading, model)
        elif isinstance(content, list) and isinstance(content[0], Row):
            parsed = _read_rows(content, label, reading, model)
        else:
            parsed = read_matrix(content, None, reading, [label], in_file=True)
        if isinstance(parsed, Links):
            return parsed
        _refuse_others(model, POSITION_KEYS if parsed.read_as == "positions" else ())
        require_network_size(len(parsed.loss))
        return Links(parsed)


def _refuse_others(model: dict[str, Any], taken: tuple[str, ...]) -> None:
    """Refuse the keys that this kind of file does not take."""
    kinds = {"link_loss": "contacts", "contact_s": "t i j contacts"}
    for key in model:
        if key not in taken:
            kind = kinds.get(key, "positions or movement")
            raise InputError(f"{key} goes with a file of {kind}; drop it")


def _read_text(text: str, name: str, reading: Reading, model: dict[str, Any]) -> Parsed | Links:
    if name.endswith((".toml", ".json")):
        is_matrix = re.match(r"\s*\[\s*\[", text)
        document = parse_document(f'{{"links": {text}}}' if is_matrix else text)
        parsed = read_object(document.get("links", document), (), reading, in_file=True)
        if not {"links", "margin_db"} <= document.keys():
            return parsed
        return parsed._replace(
            margin_db=read_margins(
                document["margin_db"], parsed.users or numbered(len(parsed.loss))
            ),
            fading_db=float(to_nonnegative(document.get("fading_db", 0), "fading_db")),
        )
    if (graph := parse_graph(text)) is not None:
        return read_object(graph, (), reading)
    if is_ns2(text):
        return _movement(ns2_tracks(text), reading, model)
    # Spreadsheets set off thousands with spaces that do not break.
    text = re.sub(r"(?<=\d)[\xa0\u202f](?=\d{3}\b)", "", text)
    rows = split_text(text, _is_value, _is_header)
    in_3d = text.lstrip().startswith("#3D")
    if in_3d or name.removesuffix(".gz").endswith(".movements"):
        return _movement(bonnmotion_tracks(drop_surroundings(rows), in_3d), reading, model)
    return _read_rows(rows, "", reading, model)


def _movement(tracks: Tracks, reading: Reading, model: dict[str, Any]) -> Links:
    if reading != Reading():
        raise InputError("movement takes link_range, and not values, both_ways or absent")
    _refuse_others(model, POSITION_KEYS)
    return to_movement(tracks, **model)


def _read_contacts(rows: list[Row], reading: Reading, model: dict[str, Any]) -> Links | None:
    """The links of rows that are contacts, or None. Keys in `model` settle a doubt for contacts."""
    headings, contact_s = rows[0].cells, model.get("contact_s")
    if are_connections(rows):
        contacts, has_ends = connections(rows), True
    elif not model and is_named_table(rows):
        return None
    elif columns := headed_columns(headings):
        if edge_columns(headings):
            if reading != Reading() or (not model and are_fixed_edges(rows, columns)):
                return None
            if not model:
                warn_of_dated_edges(rows[1:], columns)
        contacts = list(listed_contacts(rows[1:], columns, headings, contact_s))
        has_ends = len(columns.times) == 2
    elif not _is_header(rows[0]) and (columns := bare_columns(rows, expected=bool(model))):
        contacts = list(listed_contacts(rows, columns, [], contact_s))
        has_ends = len(columns.times) == 2
    else:
        return None
    if reading != Reading():
        raise InputError("contacts take link_loss, and not values, both_ways or absent")
    _refuse_others(model, ("link_loss",) if has_ends else CONTACT_KEYS)
    return to_contacts(contacts, model.get("link_loss", 0))


def _is_value(cell: str) -> bool:
    return is_quantity(cell) or truth(cell) is not None


def _is_header(row: Row) -> bool:
    return bool(edge_columns(row.cells) or position_columns(row.cells) or headed_columns(row.cells))


def _read_rows(
    rows: list[Row], sheet: str, reading: Reading, model: dict[str, Any]
) -> Parsed | Links:
    blanks_written = len({len(row.cells) for row in rows if sum(map(bool, row.cells)) > 1}) == 1
    for place, cells in rows:
        # Such a row would pass for a comment.
        if len(cells) > 2 and re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cells[0]):
            raise InputError(f"row {place}: {shown(cells[0])} is a spreadsheet's error; correct it")
    rows = drop_surroundings(rows)
    if are_bonnmotion(rows):
        return _movement(bonnmotion_tracks(rows, in_3d=False), reading, model)
    if rows and (contacts := _read_contacts(rows, reading, model)):
        return contacts
    if len(rows) < 2:
        where = f"row {rows[0].number} stands alone: " if rows else ""
        raise InputError(
            f"{where}expected a row of losses for each sender, and at least two senders. {KINDS}"
        )
    headings = rows[0].cells
    if edge_columns(headings):
        parsed = read_edges(table_edges(headings, _records(rows)), None, reading)
        _warn_of_similar_names(parsed.users or ())
        return parsed
    if are_positions(headings, [row.cells for row in rows[1:]]):
        if (time := time_column(headings, rows[1:])) is not None:
            return _movement(table_tracks(headings, _records(rows), time), reading, model)
        _refuse_others(model, POSITION_KEYS)
        if reading != Reading():
            raise InputError("positions take link_range, and not values, both_ways or absent")
        return read_positions(headings, _records(rows), **model)
    refuse_degrees(headings)
    if any(truth(cell) is not None for cell in rows[-1].cells + rows[-2].cells):
        rows, sheet = (
            [Row(row.number, list(map(_as_digit, row.cells))) for row in rows],
            "adjacency",
        )
    elif are_edges(listed := [_without_remark(row.cells) for row in rows]):
        return _read_bare_edges(listed, [row.number for row in rows], sheet, reading)
    elif _are_edges_with_gaps(listed):
        records = drop_totals([(row.number, [*row.cells, ""]) for row in rows], (0, 1))
        require_names(records, (0, 1))
        listed = [_without_remark(list(cells[:-1])) for _, cells in records]
        return _read_bare_edges(listed, [row for row, _ in records], sheet, reading)
    try:
        table = square_table(rows, blanks_written)
    except InputError as error:
        raise InputError(f"{error}. {KINDS}") from None
    return _read_table(table, sheet, reading)


def _are_edges_with_gaps(rows: list[list[str]]) -> bool:
    """Whether rows with no header are edges between words, but for some that lack a name."""
    full = [cells for cells in rows if len(cells) > 1 and all(cells[:2])]
    return len(full) > 1 and are_edges(full) and not any(is_quantity(cells[1]) for cells in full)


def _as_digit(cell: str) -> str:
    linked = truth(cell)
    return cell if linked is None else str(int(linked))


def _without_remark(cells: list[str]) -> list[str]:
    """An edge's cells, without any words after its value."""
    has_remark = len(cells) > 3 and is_quantity(cells[2]) and not is_quantity(cells[3])
    return cells[:3] if has_remark else cells


def _records(rows: list[Row]) -> list[Record]:
    """The rows below a header, each as long as it. Words past its end are remarks."""
    width = len(rows[0].cells)
    for row in rows[1:]:
        if any(map(is_quantity, row.cells[width:])):
            raise InputError(
                f"row {row.number}: there are more cells than columns; write decimals with a point"
            )
    return [(row.number, (row.cells + [""] * width)[:width]) for row in rows[1:]]


def _read_bare_edges(
    edges: list[list[str]], rows: list[object], sheet: str, reading: Reading
) -> Parsed:
    """An edge list with no header."""
    for row, edge in zip(rows, edges):
        if len(edge) != len(edges[0]):
            raise InputError(
                f"row {row}: some edges have a value and some have none; give each one. {KINDS}"
            )
    if len(edges[0]) == 3 and not is_quantity(edges[0][2]):
        raise InputError(
            f"row {rows[0]}: {shown(', '.join(edges[0]))} is no edge; "
            f"as a header, write from, to, loss. {KINDS}"
        )
    if meaning := reading.meaning(sheet):
        reading = Reading(meaning.values, reading.both_ways, reading.absent)
    elif len(edges[0]) == 3:
        warn(
            "the edge list has no header, so its third column was read as losses; "
            "set values=delivery, or values=loss"
        )
    parsed = read_edges(tuple_edges(edges), None, reading)
    _warn_of_similar_names(parsed.users or ())
    return parsed


def _warn_of_similar_names(users: tuple[str, ...]) -> None:
    spellings = Counter(
        normalize_name(unicodedata.normalize("NFKC", name)).strip(".") for name in users
    )
    if len(spellings) < len(users):
        name = spellings.most_common(1)[0][0]
        warn(f"several spellings of {shown(name)} were read as different users")


def _read_table(table: Table, sheet: str, reading: Reading) -> Parsed:
    count = len(table.rows)
    require_network_size(count)
    cells = [table.values(row) for row in table.rows]
    senders = to_names(table.row_names, "user") if table.named else None
    receivers = to_names(table.column_names, "user") if table.column_names else None
    if senders and receivers:
        if len(receivers) != count:
            raise InputError(f"the header names {len(receivers)} receivers, not {count}")
        with located("the columns must name the same users as the rows"):
            order = np.argsort(positions(receivers, senders))
        cells = [[row[column] for column in order] for row in cells]
    names = senders or receivers
    # pandas writes 0, 1, ... along both edges of a table that has no names.
    if names == tuple(map(str, range(count))) and not table.corner.strip("0"):
        names = None
    corner = table.corner if table.named and table.column_names else ""
    return read_matrix(cells, names, reading, [corner, sheet], in_file=True)
