"""Contacts from files: `t i j`, a start and an end with two users, or the ONE's CONN lines."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ccde_sim.core.errors import InputError, located, shown, warn
from ccde_sim.core.exact import NumberLike, to_positive, to_probability
from ccde_sim.formats.cells import Row, is_quantity, number
from ccde_sim.links.changing import TracedLinks
from ccde_sim.links.contacts import Contacts
from ccde_sim.links.geometry import NAME_HEADINGS, position_columns
from ccde_sim.links.records import (
    drop_totals,
    require_names,
    split_units,
    warn_of_thousands,
    warn_of_units,
)
from ccde_sim.links.rssi import rssi_heading
from ccde_sim.links.trace_times import TIME_HEADING, UNIT, seconds, since, to_seconds, unit_s
from ccde_sim.links.vocabulary import (
    KINDS,
    RECEIVER,
    SENDER,
    by_number,
    meaning_of,
    plain,
    require_network_size,
    to_id,
)

CONTACT_KEYS = ("link_loss", "contact_s")
_CONTACT_S = 20  # As in the SocioPatterns data.
_START = re.compile(f"(t|time)?(start|begin|onset)(time)?{UNIT}")
_END = re.compile(f"(t|time)?(end|stop|finish|terminus)(time)?{UNIT}")
_USER = re.compile("(user|node|id|person|device|host)?(id)?[ijabuv12](id)?")
# The ONE's other events are about messages.
_MESSAGE_EVENTS = ("C", "S", "DE", "A", "DR", "R")
# The kind of a file with no header is told from so many rows.
_SAMPLE_ROWS = 200
# An edge list has the same names in its first two columns. Times and names share less than this.
_CHANCE_OVERLAP = 0.1


class Contact(NamedTuple):
    """Two users, and when they were in contact."""

    a: str
    b: str
    start_s: float
    end_s: float


class Columns(NamedTuple):
    """Where the two users stand, and the time, or else the start and the end."""

    users: tuple[int, ...]
    times: tuple[int, ...]


def to_contacts(contacts: Sequence[Contact], link_loss: NumberLike = 0) -> TracedLinks:
    """The links of these contacts, with time 0 at the first."""
    first_s = min((one.start_s for one in contacts), default=0)
    users = sorted({user for one in contacts for user in one[:2]}, key=by_number)
    place = {user: position for position, user in enumerate(users)}
    lasting = [
        (place[a], place[b], since(first_s, start_s), since(first_s, end_s))
        for a, b, start_s, end_s in contacts
        if since(first_s, end_s) > since(first_s, start_s)
    ]
    if not lasting:
        raise InputError("no contact lasts any time; give each an end after its start")
    if empty := len(contacts) - len(lasting):
        warn(f"{empty} contact(s) end as they start, and so carry nothing")
    require_network_size(len(users))
    return Contacts(len(users), lasting, to_probability(link_loss, "link_loss")).links(users)


def are_connections(rows: Sequence[Row]) -> bool:
    """Whether rows are events of the ONE simulator."""
    return any(len(row.cells) > 4 and row.cells[1].upper() == "CONN" for row in rows) and any(
        cell.casefold() in ("up", "down") for row in rows for cell in row.cells[4:5]
    )


def connections(rows: Sequence[Row]) -> list[Contact]:
    """Each lasts from `up` to `down`. One that is never down lasts until the last event."""
    events, last_s = [], -float("inf")
    for row, cells in rows:
        kind = "".join(cells[1:2]).upper()
        state = "".join(cells[4:5]).casefold()
        with located(f"row {row}"):
            if kind not in _MESSAGE_EVENTS and (kind != "CONN" or state not in ("up", "down")):
                raise InputError(
                    f"expected a time, CONN, two users, and up or down, "
                    f"got {shown(' '.join(cells))}. {KINDS}"
                )
            time_s = to_seconds(cells[0])
            last_s = max(last_s, time_s)
            if kind == "CONN":
                # A pair may be connected on several interfaces, which the last cell names.
                events.append((time_s, row, (*_pair(*cells[2:4]), *cells[5:6]), state))
    contacts = []
    up_s: dict[tuple[str, ...], float] = {}
    met = set()
    for time_s, row, link, state in sorted(events):
        if state == "up":
            up_s.setdefault(link, time_s)
            met.add(link)
        elif link in up_s:
            contacts.append(Contact(link[0], link[1], up_s.pop(link), time_s))
        elif link not in met:  # Some files list each event once for each direction.
            raise InputError(
                f"row {row}: {link[0]} and {link[1]} go down before they are up; "
                "add that row, or delete this one"
            )
    return contacts + [Contact(link[0], link[1], start, last_s) for link, start in up_s.items()]


def headed_columns(headings: Sequence[str]) -> Columns | None:
    """The columns of contacts that a header names. With a link's value, it heads an edge list."""
    names = list(map(plain, headings))

    def matching(*patterns: re.Pattern[str]) -> tuple[int, ...]:
        return tuple(c for c, name in enumerate(names) if any(p.fullmatch(name) for p in patterns))

    users, starts, ends = matching(_USER, SENDER, RECEIVER), matching(_START), matching(_END)
    if len(users) != 2 or any(map(meaning_of, headings)):
        return None
    if position_columns(headings) and not set(names).isdisjoint(NAME_HEADINGS):
        return None  # Beside a node and its place, u and v are a velocity.
    if len(starts) == len(ends) == 1:
        return Columns(users, starts + ends)
    times = matching(TIME_HEADING)
    return Columns(users, times) if len(times) == 1 and not rssi_heading(headings) else None


def is_named_table(rows: Sequence[Row]) -> bool:
    """Whether the first row names the users of a square table, who may well be a, b and t."""
    names, body = rows[0].cells, [row.cells for row in rows[1:]]
    if len(body) not in (len(names), len(names) - 1):
        return False
    if {cells[0] for cells in body} in (set(names), set(names[1:])):
        return True
    off_diagonal = (cell for r, cells in enumerate(body) for cell in cells[:r] + cells[r + 1 :])
    return len(body) == len(names) and all(_is_chance(cell) for cell in off_diagonal if cell)


def are_fixed_edges(rows: Sequence[Row], columns: Columns) -> bool:
    """Whether a table headed from, to and a time is an edge list: it has weights, or no times."""
    times = (cell for row in rows[1:] for cell in _of(row.cells, columns.times))
    return "weight" in map(plain, rows[0].cells) or all(seconds(cell) is None for cell in times)


def warn_of_dated_edges(rows: Sequence[Row], columns: Columns) -> None:
    """Links that are each listed once, with a date, may be fixed ones that were measured then."""
    pairs = {tuple(_of(row.cells, columns.users)) for row in rows}
    times = (cell for row in rows for cell in _of(row.cells, columns.times))
    if len(pairs) == len(rows) and not any(map(is_quantity, times)):
        warn(
            "the links have dates and no loss, and were read as contacts; "
            "set values=adjacency if they are fixed, or link_loss=0 if they are contacts"
        )


def bare_columns(rows: Sequence[Row], expected: bool) -> Columns | None:
    """The columns of contacts with no header. Unless they are `expected`, other kinds go first."""
    sample = [row.cells for row in rows[:: len(rows) // _SAMPLE_ROWS + 1]]
    if not sample or (not expected and _could_be_fixed(sample)):
        return None
    fitting = [
        columns
        for columns in (Columns((2, 3), (0, 1)), Columns((0, 1), (2, 3)), Columns((1, 2), (0,)))
        if 2 * sum(_fits(cells, columns) for cells in sample) > len(sample)
    ]
    if len(fitting) < 2:
        return fitting[0] if fitting else None
    # Users come up again and again, and times seldom do.
    best = min(fitting, key=lambda one: len({c for cells in sample for c in _of(cells, one.users)}))
    warn(
        f"the contacts have no header, so columns {best.users[0] + 1} and {best.users[1] + 1} were "
        "read as the users; head the columns start, end, i and j, in the file's order"
    )
    return best


def _of(cells: Sequence[str], columns: Sequence[int]) -> list[str]:
    return [cells[column] if column < len(cells) else "" for column in columns]


def _is_chance(cell: str) -> bool:
    return is_quantity(cell) and 0 <= (number(cell) or 0) <= 1


def _could_be_fixed(rows: list[list[str]]) -> bool:
    """Whether rows look like a table of losses, or an edge list."""

    def overlap(a: int, b: int) -> float:
        one, other = ({_of(cells, [column])[0] for cells in rows} for column in (a, b))
        return len(one & other) / len(one | other)

    width = max(map(len, rows))
    diagonal = {_of(cells, [place])[0] for place, cells in enumerate(rows)}
    if len(rows) == width and len(diagonal) == 1:
        return True
    body = rows[1:] if len(rows) == width else rows
    if all(_is_chance(cell) for cells in body for cell in cells[1:] if cell):
        return True
    has_values = all(_is_chance(cell) for cells in rows for cell in cells[2:3])
    return width == 3 and (has_values or overlap(0, 1) > max(overlap(1, 2), _CHANCE_OVERLAP))


def _fits(cells: list[str], columns: Columns) -> bool:
    times = [seconds(cell) for cell in _of(cells, columns.times)]
    known = [time_s for time_s in times if time_s is not None]
    a, b = map(to_id, _of(cells, columns.users))
    are_names = (a.isdigit() and b.isdigit()) or not (is_quantity(a) or is_quantity(b))
    # After t i j may come each user's group, but no single value.
    has_width = len(times) == 2 or len(cells) == 3 or len(cells) == 5
    if len(times) == 2 and len(cells) == 5:
        has_width = is_quantity(cells[3]) and is_quantity(cells[4])
    return has_width and bool(a and b) and a != b and are_names and times == sorted(known)


def listed_contacts(
    rows: Sequence[Row], columns: Columns, headings: Sequence[str], contact_s: NumberLike | None
) -> Iterator[Contact]:
    """A contact for each row. A single time is the end of `contact_s` seconds."""
    length_s = float(to_positive(_CONTACT_S if contact_s is None else contact_s, "contact_s"))
    has_ends = len(columns.times) == 2
    if not has_ends and any(plain(heading).startswith("dur") for heading in headings):
        raise InputError("durations are not read; give the columns start, end, i and j")
    width = len(headings) or sorted(len(row.cells) for row in rows)[len(rows) // 2]
    for row, cells in rows:
        if len(cells) <= max(columns.users + columns.times) or any(map(is_quantity, cells[width:])):
            expected = "a start, an end" if has_ends else "a time"
            raise InputError(
                f"row {row}: expected {expected} and two users, "
                f"got {shown(' '.join(cells))}. {KINDS}"
            )
        if not has_ends and cells[-1].casefold() in ("up", "down"):
            raise InputError(f"row {row}: write an event as a time, CONN, two users, up or down")
    padded = [(row, _of(cells, range(width))) for row, cells in rows]
    units, records = split_units(padded, columns.users, columns.times)
    if units:
        warn_of_units(padded[0])
    scales = [unit_s(_of(headings, [c])[0], _of(units, [c])[0]) for c in columns.times]
    records = drop_totals(records, columns.users)
    require_names(records, columns.users)
    warn_of_thousands(records, columns.times)
    for label, values in records:
        with located(f"row {label}"):
            times = [to_seconds(values[c], scale) for c, scale in zip(columns.times, scales)]
            start_s, end_s = times if has_ends else (times[0] - length_s, times[0])
            if end_s < start_s:
                raise InputError("the contact ends before it starts; correct it")
            pair = _pair(*_of(values, columns.users))
        yield Contact(*pair, start_s, end_s)


def _pair(one: str, other: str) -> tuple[str, str]:
    a, b = sorted(map(to_id, (one, other)))
    if not a or a == b:
        raise InputError(f"a contact needs two users, got {shown(one)} and {shown(other)}")
    return a, b
