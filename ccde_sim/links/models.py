"""Topologies, some of them random. Their links have no names, so they fit any users."""

import inspect
import math
from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import numpy as np

from ccde_sim.core.errors import InputError, choose
from ccde_sim.core.exact import (
    NumberLike,
    to_bool,
    to_nonnegative,
    to_positive,
    to_probability,
    to_whole,
)
from ccde_sim.core.seeds import Seed, to_rng
from ccde_sim.formats.reading import known_keys
from ccde_sim.links.geometry import (
    FADING_DB,
    default_range,
    delivery_at,
    distances,
    draw_obstacles,
    margins_at,
)
from ccde_sim.links.links import Links
from ccde_sim.links.matrices import Parsed
from ccde_sim.links.paths import is_connected
from ccde_sim.links.vocabulary import require_network_size
from ccde_sim.links.waypoints import Walk

# A range that connects none of this many geometric networks is refused.
_DRAWS = 1000
# Large networks get fewer draws: this many links in all.
_DRAWN_LINKS = 40_000_000
# Links that deliver at least this must connect all users, or the exchange would crawl.
_CONNECTING_DELIVERY = 0.1
# A walk keeps all its waypoints, and a faster one would soon fill the memory.
_FASTEST = 100


def mesh(
    users: int, rng: np.random.Generator, link_loss: NumberLike = 0, link_spread: NumberLike = 0
) -> Links:
    """Everyone hears everyone. Each link loses `link_loss`, give or take up to `link_spread`."""
    mean = to_probability(link_loss, "link_loss")
    spread = to_probability(link_spread, "link_spread")
    loss = np.clip(mean + spread * rng.uniform(-1, 1, (users, users)), 0, 1)
    return _placed(loss, _circle(users))


def line(
    users: int, rng: np.random.Generator, link_loss: NumberLike = 0, far_loss: NumberLike = 1
) -> Links:
    """Neighbours in a row lose `link_loss`, and all other pairs `far_loss`."""
    return grid(users, rng, link_loss, far_loss, grid_columns=users)


def ring(
    users: int, rng: np.random.Generator, link_loss: NumberLike = 0, far_loss: NumberLike = 1
) -> Links:
    """A line whose ends are neighbours."""
    apart = np.abs(np.arange(users) - np.arange(users)[:, None])
    return _near_and_far(np.isin(apart, (1, users - 1)), link_loss, far_loss, _circle(users))


def grid(
    users: int,
    rng: np.random.Generator,
    link_loss: NumberLike = 0,
    far_loss: NumberLike = 1,
    grid_columns: int | None = None,
    wrap: bool = False,
) -> Links:
    """Rows of `grid_columns` users, by default a square. Each has up to four neighbours.

    With `wrap`, the ends of each row and of each column are neighbours, as on a torus.
    """
    side = math.isqrt(users - 1) + 1
    columns = side if grid_columns is None else to_whole(grid_columns, "grid_columns", 1)
    places = np.column_stack([np.arange(users) % columns, -(np.arange(users) // columns)])
    near = np.eye(users, k=1, dtype=bool) & (places[:, 0] > 0)
    near |= np.eye(users, k=min(columns, users), dtype=bool)
    if to_bool(wrap, "wrap"):
        if users % columns:
            raise InputError(
                f"wrap needs full rows, but {users} users do not fill rows of {columns}; "
                "set grid_columns to a divisor of the users"
            )
        rows = np.arange(users).reshape(-1, columns)
        near[rows[:, 0], rows[:, -1]] = near[rows[0], rows[-1]] = True
    return _near_and_far(near | near.T, link_loss, far_loss, places)


def star(
    users: int, rng: np.random.Generator, link_loss: NumberLike = 0, far_loss: NumberLike = 1
) -> Links:
    """The first user is everyone's only neighbour."""
    hub = np.arange(users) == 0
    places = np.vstack([[0, 0], _circle(users - 1)])
    return _near_and_far(hub | hub[:, None], link_loss, far_loss, places)


def geometric(
    users: int,
    rng: np.random.Generator,
    link_range: NumberLike | None = None,
    path_loss_exponent: NumberLike = 3,
    shadowing_db: NumberLike = 4,
) -> Links:
    """Random places in a unit square, with log-distance path loss and log-normal shadowing.

    Half the frames arrive at `link_range`, by default √(3·ln(n) / πn), if there is no shadowing.
    Places are drawn again until links that deliver at least 10% connect all users.
    """
    reach, exponent, shadowing = _fading(users, link_range, path_loss_exponent, shadowing_db)
    draws = min(_DRAWS, _DRAWN_LINKS // users**2)
    for _ in range(draws):
        places = rng.random((users, 2))
        obstacles = draw_obstacles(users, shadowing, rng)
        margin_db = margins_at(distances(places), reach, exponent, obstacles)
        delivery = delivery_at(margin_db)
        if is_connected(delivery >= _CONNECTING_DELIVERY):
            return _placed(1 - delivery, places, margin_db)
    raise InputError(f"no network in {draws:,} was connected; raise link_range above {reach:.3g}")


def waypoint(
    users: int,
    rng: np.random.Generator,
    speed: NumberLike = 0.1,
    link_range: NumberLike | None = None,
    path_loss_exponent: NumberLike = 3,
    shadowing_db: NumberLike = 4,
) -> Links:
    """The geometric model, with users that walk to random places at `speed` sides a second.

    They need not be connected at any one time. At speed 0 they stay where they start.
    """
    pace = float(to_nonnegative(speed, "speed"))
    if pace > _FASTEST:
        raise InputError(f"speed is in sides of the square a second, and at most {_FASTEST}")
    walk = Walk(users, rng, pace, *_fading(users, link_range, path_loss_exponent, shadowing_db))
    return walk.links() if pace else _placed(walk(0), walk.places(0), walk.margin_at(0))


def _fading(
    users: int, link_range: NumberLike | None, exponent: NumberLike, shadowing_db: NumberLike
) -> tuple[float, float, float]:
    """The range, the path loss exponent and the shadowing, checked."""
    reach = default_range(users) if link_range is None else to_positive(link_range, "link_range")
    return (
        float(reach),
        float(to_positive(exponent, "path_loss_exponent")),
        float(to_nonnegative(shadowing_db, "shadowing_db")),
    )


def _placed(loss: np.ndarray, places: np.ndarray, margin_db: np.ndarray | None = None) -> Links:
    return Links(Parsed(loss, None, "a model", places, margin_db=margin_db, fading_db=FADING_DB))


def _near_and_far(
    near: np.ndarray, link_loss: NumberLike, far_loss: NumberLike, places: np.ndarray
) -> Links:
    losses = to_probability(link_loss, "link_loss"), to_probability(far_loss, "far_loss")
    return _placed(np.where(near, *losses), places)


def _circle(count: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.sin(angles), np.cos(angles)])


LinkModel: TypeAlias = Literal["mesh", "line", "ring", "grid", "star", "geometric", "waypoint"]
LINK_MODELS: dict[str, Callable[..., Links]] = {one: globals()[one] for one in get_args(LinkModel)}


def link_model_keys(model: str) -> list[str]:
    """A model's keys."""
    return list(inspect.signature(LINK_MODELS[model]).parameters)[2:]


def random_links(model: LinkModel, users: int, seed: Seed = 0, **keys: NumberLike | None) -> Links:
    """Draw links from a model of a topology.

    Args:
        model: "mesh", "line", "ring", "grid", "star", "geometric" or "waypoint".
        users: The number of users.
        seed: A whole number or a numpy generator. None is unseeded.
        **keys: The model's keys. A mesh takes `link_loss` and `link_spread`. A line, ring, star
            or grid takes `link_loss` and `far_loss`, and a grid also `grid_columns` and `wrap`.
            Geometric takes `link_range`, `path_loss_exponent` and `shadowing_db`, and waypoint
            also `speed`, in sides of the unit square a second.

    Returns:
        Links without names, which fit any source with that many users.

    Examples:
        >>> random_links("ring", 5, link_loss=0.2)
        <Links: 5 users, 10 links, mean loss 0.2>
    """
    name, users = choose(model, LINK_MODELS, "link model"), to_whole(users, "users")
    require_network_size(users)
    if "loss" in keys and "link_loss" not in keys:  # Only in a scenario is `loss` another key.
        keys["link_loss"] = keys.pop("loss")
    given = known_keys(keys, link_model_keys(name), f"{name} key")
    return LINK_MODELS[name](users, to_rng(seed), **given)
