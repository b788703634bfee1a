"""Movement from files: ns-2's, BonnMotion's, or a table of time, node, x and y."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ccde_sim.core.errors import InputError, located, shown
from ccde_sim.core.exact import NumberLike, to_nonnegative, to_positive
from ccde_sim.formats.cells import Row, number
from ccde_sim.formats.reading import COMMENT
from ccde_sim.links.changing import TracedLinks
from ccde_sim.links.geometry import (
    NAME_HEADINGS,
    default_range,
    position_columns,
    warn_of_range,
    without_units,
)
from ccde_sim.links.movement import Movement
from ccde_sim.links.records import (
    Record,
    drop_totals,
    require_names,
    split_units,
    warn_of_thousands,
)
from ccde_sim.links.trace_times import TIME_HEADING, since, to_seconds, unit_s
from ccde_sim.links.vocabulary import KINDS, by_number, plain, require_network_size, to_id

# By user, its waypoints in order: a time in seconds, x, y and perhaps z.
Tracks: TypeAlias = dict[str, list[list[float]]]

_NS2_LINE = re.compile(r'^[ \t"]*\$(node_ ?\(|ns_? )', re.M | re.I)
_NS2_ORDER = re.compile(
    r"(?:\$ns_? at (?P<time>\S+) )?\\?\$node_ ?\((?P<node>\d+)\) "
    r"(?:set (?P<axis>[XYZ])_ (?P<value>\S+)|setdest (?P<x>\S+) (?P<y>\S+) (?P<speed>\S+))",
    re.I,
)


def to_movement(
    tracks: Tracks,
    link_range: NumberLike | None = None,
    path_loss_exponent: NumberLike = 3,
    shadowing_db: NumberLike = 0,
) -> TracedLinks:
    """The links of these tracks, with time 0 at their first waypoint."""
    if len(tracks) < 2:
        raise InputError(f"the file moves {len(tracks)} user(s); links need at least two")
    require_network_size(len(tracks))
    users = sorted(tracks, key=by_number)
    first_s = min(track[0][0] for track in tracks.values())
    shifted = [[[since(first_s, t), *place] for t, *place in tracks[user]] for user in users]
    if link_range is None:
        extent = np.ptp([point[1:] for track in shifted for point in track], axis=0).max()
        link_range = float(default_range(len(users)) * extent) or 1.0
        warn_of_range(link_range)
    return Movement(
        shifted,
        float(to_positive(link_range, "link_range")),
        float(to_positive(path_loss_exponent, "path_loss_exponent")),
        float(to_nonnegative(shadowing_db, "shadowing_db")),
    ).links(users)


def is_ns2(text: str) -> bool:
    """Whether a text has orders to ns-2's nodes."""
    return bool(_NS2_LINE.search(text))


def ns2_tracks(text: str) -> Tracks:
    """`set` places a node, and `setdest` starts a straight walk from wherever it then is."""
    starts: dict[str, dict[int, float]] = defaultdict(dict)
    orders: dict[str, list[tuple[float, dict[int, float], float]]] = defaultdict(list)
    first_rows: dict[str, int] = {}
    for row, line in enumerate(text.split("\n"), 1):
        words = " ".join(re.sub(r'["“”{}]', " ", line.partition("#")[0]).split()).rstrip(";, ")
        # The setdest program also lists hop counts, for an observer called god.
        if not words or words.startswith(COMMENT) or "god_" in words:
            continue
        with located(f"row {row}"):
            if not (order := _NS2_ORDER.fullmatch(words)):
                raise InputError(
                    f"{shown(line.strip())} is neither ns-2's set X_, Y_ or Z_, "
                    f"nor its setdest x y speed. {KINDS}"
                )
            node = str(int(order["node"]))
            first_rows.setdefault(node, row)
            if order["axis"]:
                goal = {"XYZ".index(order["axis"].upper()): _finite(order["value"], "the place")}
                speed = math.inf
            else:
                goal = {0: _finite(order["x"], "x"), 1: _finite(order["y"], "y")}
                speed = _finite(order["speed"], "the speed")
            time_s = to_seconds(order["time"] or "0")
            if min(speed, time_s) < 0:
                raise InputError("a time or a speed is negative; correct it")
            if order["axis"] and not time_s:
                starts[node] |= goal
            else:
                orders[node].append((time_s, goal, speed))
    # A place without a time holds from ns-2's time 0, which is thus the file's first moment.
    tracks = {}
    for node, row in first_rows.items():
        if not {0, 1} <= starts[node].keys():
            raise InputError(f"row {row}: node {node} has no starting place; set its X_ and Y_")
        track = tracks[node] = [[0.0, starts[node][0], starts[node][1], starts[node].get(2, 0.0)]]
        for timed in sorted(orders[node], key=lambda timed: timed[0]):
            _obey(track, *timed)
    if any(point[3] for track in tracks.values() for point in track):
        return tracks
    return {node: [point[:3] for point in track] for node, track in tracks.items()}


def _obey(track: list[list[float]], time_s: float, goal: dict[int, float], speed: float) -> None:
    """End any walk under way, and head for a goal, which is by axis."""
    here = track[-1][1:]
    if track[-1][0] > time_s:
        (end_s, *end), (start_s, *start) = track.pop(), track[-1]
        share = (time_s - start_s) / (end_s - start_s)
        here = [a + (b - a) * share for a, b in zip(start, end)]
    if track[-1] != [time_s, *here]:
        track.append([time_s, *here])
    there = [goal.get(axis, value) for axis, value in enumerate(here)]
    if speed and there != here:
        track.append([time_s + math.dist(here, there) / speed, *there])


def are_bonnmotion(rows: Sequence[Row]) -> bool:
    """Whether rows of numbers are waypoints from time 0 on, and could not be losses."""
    lines = [[number(cell) for cell in row.cells] for row in rows[:: len(rows) // 20 + 1]]
    timed = [[value for value in line if value is not None] for line in lines]
    fitting = [
        line
        for line, cells in zip(timed, lines)
        if len(line) == len(cells) and len(line) % 3 == 0 and line[::3] == sorted(line[::3])
    ]
    return (
        2 * len(fitting) >= len(lines)
        and {line[0] for line in fitting if line} == {0}
        and any(len(line) > 3 for line in fitting)
        and any(abs(value) > 1 for line in timed[1:] for value in line)
    )


def bonnmotion_tracks(rows: Sequence[Row], in_3d: bool) -> Tracks:
    """A row for each node, from node 0 on, with the time and the place of each waypoint."""
    names = ["time", "x", "y", "z"] if in_3d else ["time", "x", "y"]
    tracks = {}
    for node, row in enumerate(rows):
        with located(f"row {row.number}"):
            if len(row.cells) % len(names):
                raise InputError(
                    f"BonnMotion's waypoints are each {', '.join(names)}, "
                    f"but there are {len(row.cells)} values. {KINDS}"
                )
            values = [_finite(cell, names[c % len(names)]) for c, cell in enumerate(row.cells)]
            track = [values[c : c + len(names)] for c in range(0, len(values), len(names))]
            for before, after in pairwise(track):
                if after[0] < before[0]:
                    raise InputError(f"the time {after[0]:g} follows {before[0]:g}; correct it")
        tracks[str(node)] = track
    return tracks


def time_column(headings: Sequence[str], rows: Sequence[Row]) -> int | None:
    """Where a table of positions has its times, if it has several."""
    for column, heading in enumerate(headings):
        cells = {cell for row in rows for cell in row.cells[column : column + 1]}
        is_time = TIME_HEADING.fullmatch(plain(heading))
        if is_time and len({cell for cell in cells if re.search(r"\d", cell)}) > 1:
            return column
    return None


def table_tracks(headings: Sequence[str], records: Sequence[Record], time: int) -> Tracks:
    """A row for each waypoint, in any order."""
    axes = position_columns(headings) or []
    others = [c for c in range(len(headings)) if c != time and c not in axes]
    named = [c for c in others if plain(headings[c]) in NAME_HEADINGS] or others
    if not named or (named is others and len(others) > 1):
        raise InputError("no column is headed node; a movement needs time, node, x and y")
    if sum(bool(TIME_HEADING.fullmatch(plain(heading))) for heading in headings) > 1:
        raise InputError("several columns could hold the time; keep one")
    units, _ = split_units(records, (), axes)
    scale = unit_s(headings[time], units[time] if units else "")
    records = drop_totals(without_units(records, axes), named[:1])
    require_names(records, named[:1])
    warn_of_thousands(records, [time, *axes])
    seen: dict[str, dict[float, tuple[object, list[float]]]] = defaultdict(dict)
    for row, cells in records:
        with located(f"row {row}"):
            user, time_s = to_id(cells[named[0]]), to_seconds(cells[time], scale)
            place = [_finite(cells[axis], headings[axis]) for axis in axes]
        earlier_row, earlier = seen[user].setdefault(time_s, (row, place))
        if earlier != place:
            raise InputError(
                f"rows {earlier_row} and {row} both place {shown(user)} at the same time; keep one"
            )
    return {
        user: [[time_s, *own[time_s][1]] for time_s in sorted(own)] for user, own in seen.items()
    }


def _finite(cell: str, what: str) -> float:
    value = number(cell.replace("−", "-"))
    if value is None or not math.isfinite(value):
        raise InputError(f"{what} must be a number, got {shown(cell)}")
    return value
