"""Links from where users stand: log-distance path loss, and log-normal shadowing."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccde_sim.core.errors import InputError, located, shown, warn
from ccde_sim.core.exact import NumberLike, to_fraction, to_nonnegative, to_positive
from ccde_sim.core.names import to_name
from ccde_sim.core.seeds import to_rng
from ccde_sim.formats.cells import number
from ccde_sim.links.matrices import Parsed
from ccde_sim.links.records import Record, drop_totals, require_names, split_units, warn_of_units
from ccde_sim.links.trace_times import TIME_HEADING
from ccde_sim.links.vocabulary import plain, require_network_size

POSITION_KEYS = ("link_range", "path_loss_exponent", "shadowing_db")
NAME_HEADINGS = ("node", "name", "user", "id", "nodeid", "userid", "vehicle", "vehicleid")
# A link goes from 27% to 73% delivery over twice this margin.
_TRANSITION_DB = 2.0
# A normal fade with this standard deviation gives nearly the same curve.
FADING_DB = 3.5
# A link that delivers less than this is no link.
_LEAST_DELIVERY = 0.01
# A link that loses nothing could have any margin. It is taken to have 18 dB.
_BEST_GUESSED_DELIVERY = 0.9999


def default_range(users: int) -> float:
    """A range that usually connects random places in a unit square."""
    return math.sqrt(3 * math.log(users) / (math.pi * users))


def distances(places: np.ndarray) -> np.ndarray:
    """From each place to each other. None is quite zero."""
    return np.sqrt(sum((axis - axis[:, None]) ** 2 for axis in places.T)) + 1e-9


def draw_obstacles(users: int, shadowing: float, rng: np.random.Generator) -> np.ndarray:
    """Each pair's shadowing in decibels, above the diagonal."""
    return np.triu(rng.normal(0, shadowing, (users, users)), 1)


def margins_at(
    distance: np.ndarray, reach: float, exponent: float, obstacles: np.ndarray
) -> np.ndarray:
    """Each pair's margin in decibels. It is 0 at `reach`, without shadowing."""
    return 10 * exponent * np.log10(reach / distance) + obstacles + obstacles.T


def delivery_at(margin_db: np.ndarray) -> np.ndarray:
    """The share of frames that arrive at these margins."""
    delivery = np.round((1 + np.tanh(margin_db / (2 * _TRANSITION_DB))) / 2, 4)
    delivery[delivery < _LEAST_DELIVERY] = 0
    return delivery


def links_at(
    places: np.ndarray, reach: float, exponent: float, obstacles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The losses and the margins among users at these places."""
    margin_db = margins_at(distances(places), reach, exponent, obstacles)
    np.fill_diagonal(margin_db, -np.inf)
    loss = 1 - delivery_at(margin_db)
    np.fill_diagonal(loss, 0)
    return loss, margin_db


def guessed_margins(loss: np.ndarray) -> np.ndarray:
    """The margins at which this model has these losses. No link means no signal."""
    delivery = np.minimum(1 - loss, _BEST_GUESSED_DELIVERY)
    np.fill_diagonal(delivery, 0)
    with np.errstate(divide="ignore"):
        return _TRANSITION_DB * np.log(delivery / (1 - delivery))


def position_columns(headings: Sequence[object]) -> list[int] | None:
    """Where x, y and perhaps z stand, or None if the table has no such headings."""
    names = [plain(heading).removeprefix("pos").removesuffix("m") for heading in headings]
    if "x" not in names or "y" not in names:
        return None
    return [names.index(axis) for axis in "xyz" if axis in names]


def refuse_degrees(headings: Sequence[object]) -> None:
    """Refuse positions on the globe, whose degrees are no distances."""
    names = set(map(plain, headings))
    if names & {"lat", "latitude"} and names & {"lon", "lng", "long", "longitude"}:
        raise InputError("latitude and longitude are not read; give x and y, such as in metres")


def are_positions(headings: Sequence[object], rows: Sequence[Sequence[Any]]) -> bool:
    """Whether a table has positions, and is not a matrix of users called x and y."""
    if not position_columns(headings):
        return False
    names = list(map(plain, headings))
    if "x" in (plain(row[0]) for row in rows):
        return sorted(names[1:]) != sorted(plain(row[0]) for row in rows)
    is_square = len(rows) == len(headings) and set(names).isdisjoint(NAME_HEADINGS)
    values = (number(str(cell)) or 0 for row in rows for cell in row)
    return not (is_square and all(0 <= value <= 1 for value in values))


def read_positions(
    headings: Sequence[object],
    records: Sequence[Record],
    link_range: NumberLike | None = None,
    path_loss_exponent: NumberLike = 3,
    shadowing_db: NumberLike = 0,
) -> Parsed:
    """A row for each user. Its name is in the first column, or in one of text."""
    axes = position_columns(headings) or []
    headed = [c for c, heading in enumerate(headings) if plain(heading) in NAME_HEADINGS]
    records = drop_totals(without_units(records, axes), headed[:1])
    require_network_size(len(records))
    column = _name_column(headings, records, axes, headed)
    users = None if column is None else _names(records, column)
    places = np.empty((len(records), len(axes)))
    for place, (row, cells) in zip(places, records):
        with located(f"row {row}"):
            place[:] = [float(to_fraction(cells[a], str(headings[a]))) for a in axes]
    distance = distances(places)
    if link_range is None:
        link_range = _connecting_range(places, distance)
        warn_of_range(link_range)
    margin_db = margins_at(
        distance,
        float(to_positive(link_range, "link_range")),
        float(to_positive(path_loss_exponent, "path_loss_exponent")),
        draw_obstacles(len(places), float(to_nonnegative(shadowing_db, "shadowing_db")), to_rng(0)),
    )
    loss = 1 - delivery_at(margin_db)
    return Parsed(loss, users, "positions", places[:, :2], margin_db=margin_db, fading_db=FADING_DB)


def warn_of_range(link_range: float) -> None:
    """Say which range was assumed."""
    warn(
        f"half the frames were taken to arrive at a distance of {link_range:.3g}; "
        "set link_range to your radio's, in the unit of the positions"
    )


def without_units(records: Sequence[Record], axes: list[int]) -> Sequence[Record]:
    """The rows below a row of units, if there is one. All axes must have the same."""
    units, body = split_units(records, (), axes)
    if units:
        used = {units[axis] for axis in axes} - {""}
        if len(used) > 1 or any(unit.startswith(("deg", "°")) for unit in used):
            raise InputError(
                f"row {records[0][0]}: the positions are in {' and '.join(sorted(used))}; "
                "give them in one unit of length"
            )
        warn_of_units(records[0])
    return body


def _name_column(
    headings: Sequence[object], records: Sequence[Record], axes: list[int], headed: list[int]
) -> int | None:
    """Where the names stand, if anywhere. Times are never names, and must all be the same."""
    columns = [[str(cells[c]) for _, cells in records] for c in range(len(headings))]
    times = [c for c, heading in enumerate(headings) if TIME_HEADING.fullmatch(plain(heading))]
    for c in times:
        if len(set(columns[c])) > 1:
            raise InputError(
                f"the column {shown(headings[c])} has several times, and positions that change "
                "with time are read only from a file; use load_links, or drop that column"
            )
    if headed:
        return headed[0]
    first, *later = (c for c in range(len(headings)) if c not in times)
    if first in axes:
        # A later column of numbers, such as a charge, holds no names.
        return next((c for c in later if c not in axes and None in map(number, columns[c])), None)
    if fraction := next((cell for cell in columns[first] if (number(cell) or 0) % 1), None):
        raise InputError(
            f"the first column {shown(headings[first])} holds numbers such as {fraction}; head it "
            "node if they are names, or else drop it and keep one row for each user"
        )
    return first


def _names(records: Sequence[Record], column: int) -> tuple[str, ...]:
    require_names(records, [column])
    rows: dict[str, object] = {}
    for row, cells in records:
        name = to_name(cells[column], "user")
        if name in rows:
            raise InputError(
                f"rows {rows[name]} and {row} both place {shown(name)}, and positions that change "
                "with time need a column headed time; add it, or keep one row for each user"
            )
        rows[name] = row
    return tuple(rows)


def _connecting_range(places: np.ndarray, distance: np.ndarray) -> float:
    """The model's default at the scale of these places, or more if that leaves a gap."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    scaled = default_range(len(places)) * np.ptp(places, axis=0).max()
    return float(max(scaled, minimum_spanning_tree(distance).max(), distance.min()))
