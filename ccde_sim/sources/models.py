"""Seeded random sources. In each of them, the users together hold the whole file."""

import inspect
import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, choose, shown
from ccde_sim.core.exact import NumberLike, is_list, to_probability, to_whole
from ccde_sim.core.fields import to_field_order
from ccde_sim.core.names import in_order, numbered
from ccde_sim.core.seeds import Seed, to_rng
from ccde_sim.formats.reading import known_keys
from ccde_sim.links.bursts import GilbertElliott
from ccde_sim.sources.linear import LinearSource
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import PerUser, Source

Draw: TypeAlias = Callable[[np.random.Generator], Source]
# Large matrices are drawn in parts of about this many cells, to bound the memory.
_DRAWN_AT_ONCE = 2**20


def bernoulli(users: int, packets: int, hold_probability: Any = 0.5) -> Draw:
    """Each user holds each packet independently, given that someone holds it."""
    chances = _chances(hold_probability, users)
    # Drawing each packet's first holder is the same as redrawing packets until one is held.
    first_holder = chances * np.cumprod(np.append(1.0, 1 - chances[:-1]))
    cumulative = (first_holder / first_holder.sum()).cumsum()
    cumulative /= cumulative[-1]  # Rounding must not leave the last below 1.
    rows = np.arange(users)[:, None]
    step = max(1, _DRAWN_AT_ONCE // packets)

    def draw(rng: np.random.Generator) -> Source:
        first = cumulative.searchsorted(rng.random(packets), side="right")
        matrix = first == rows
        for start in range(0, users, step):
            part = slice(start, start + step)
            drawn = rng.random(matrix[part].shape) < chances[part, None]
            # Users before the first holder lack the packet, and those after it draw freely.
            matrix[part] |= drawn & (first < rows[part])
        return PacketSource.from_matrix(matrix)

    return draw


def fixed_size(users: int, packets: int, packets_per_user: int | None = None) -> Draw:
    """Each user holds equally many packets. All are dealt out once, and the rest are random."""
    held = math.ceil(packets / 2) if packets_per_user is None else packets_per_user
    held = to_whole(held, "packets_per_user", math.ceil(packets / users), packets)

    def draw(rng: np.random.Generator) -> Source:
        dealt_to = rng.permutation(users)[rng.permutation(packets) % users]
        matrix = np.zeros((users, packets), bool)
        for user in range(users):
            preference = rng.random(packets)
            preference[dealt_to == user] -= 1  # The packets dealt to it sort first.
            matrix[user, np.argsort(preference)[:held]] = True
        return PacketSource.from_matrix(matrix)

    return draw


def clustered(
    users: int,
    packets: int,
    hold_probability: Any = 0.5,
    clusters: int = 2,
    similarity: float = 0.9,
) -> Draw:
    """For each packet, a user follows its group with chance `similarity`, or else draws alone."""
    if is_list(hold_probability):
        raise InputError("the clustered model takes one hold_probability for all users")
    chance = _chances(hold_probability, users)[0]
    clusters = to_whole(clusters, "clusters", 1, users)
    similarity = to_probability(similarity, "similarity")

    def draw(rng: np.random.Generator) -> Source:
        matrix = np.empty((users, packets), bool)
        for group in np.array_split(np.arange(users), clusters):
            shared = rng.random(packets) < chance
            for user in group:
                follows = rng.random(packets) < similarity
                matrix[user] = np.where(follows, shared, rng.random(packets) < chance)
        return _assign_unheld(matrix, rng)

    return draw


def burst_loss(
    users: int, packets: int, hold_probability: Any = 0.5, burst_length: float = 5
) -> Draw:
    """A base station sends each packet once, over a Gilbert–Elliott link to each user."""
    if is_list(hold_probability):
        raise InputError("the burst-loss model takes one hold_probability for all users")
    link = GilbertElliott.from_mean(1 - _chances(hold_probability, users)[0], burst_length)

    def draw(rng: np.random.Generator) -> Source:
        matrix = np.empty((users, packets), bool)
        bad = link.start(users, rng)
        for packet in range(packets):
            matrix[:, packet] = ~bad
            bad = link.advance(bad, 1, rng)
        return _assign_unheld(matrix, rng)

    return draw


def coded_broadcast(
    users: int,
    packets: int,
    hold_probability: Any = 0.5,
    transmissions: int | None = None,
    field: int = 256,
) -> Draw:
    """A base station sends random combinations over lossy links.

    It makes `transmissions` (by default as many as there are packets), and goes on if the users
    together still cannot decode.
    """
    chances = _chances(hold_probability, users)
    field = to_field_order(field)
    count = to_whole(packets if transmissions is None else transmissions, "transmissions", 1)
    coefficients = users * max(count, packets) * packets
    limits.require(coefficients, limits.CELLS // 8, "coefficients", "use fewer packets")
    draw_holders = bernoulli(users, packets, hold_probability)

    def draw(rng: np.random.Generator) -> Source:
        sent = rng.integers(field, size=(count, packets))
        heard = rng.random((users, count)) < chances[:, None]
        while True:
            source = LinearSource(dict(zip(numbered(users), (sent[row] for row in heard))), field)
            rank_deficit = packets - int(source.total_entropy)
            if not rank_deficit:
                return source
            # Only transmissions that someone hears matter now, so draw those alone.
            holders = draw_holders(rng)
            assert isinstance(holders, PacketSource)
            sent = np.concatenate([sent, rng.integers(field, size=(rank_deficit, packets))])
            heard = np.concatenate([heard, holders.matrix[:, :rank_deficit]], axis=1)

    return draw


def _chances(hold_probability: Any, users: int) -> np.ndarray:
    if is_list(hold_probability):
        listed = in_order(hold_probability, numbered(users), "hold_probability")
        chances = np.array([to_probability(one, "hold_probability") for one in listed])
    else:
        chances = np.full(users, to_probability(hold_probability, "hold_probability"))
    if len(chances) != users:
        raise InputError(
            f"hold_probability needs one value, or one for each of the {users} users, "
            f"got {len(chances)}"
        )
    if not chances.any():
        raise InputError(
            f"hold_probability {shown(hold_probability)} leaves every packet unheld; raise it"
        )
    return chances


def _assign_unheld(matrix: np.ndarray, rng: np.random.Generator) -> PacketSource:
    """Give each packet that nobody holds to one user at random."""
    unheld = np.flatnonzero(~matrix.any(axis=0))
    matrix[rng.integers(len(matrix), size=len(unheld)), unheld] = True
    return PacketSource.from_matrix(matrix)


Model: TypeAlias = Literal["bernoulli", "fixed-size", "clustered", "burst-loss", "coded-broadcast"]
MODELS: dict[str, Callable[..., Draw]] = {
    name: globals()[name.replace("-", "_")] for name in get_args(Model)
}


def model_defaults(model: str) -> dict[str, Any]:
    """A model's keys besides `users` and `packets`, with their defaults."""
    parameters = list(inspect.signature(MODELS[model]).parameters.values())[2:]
    return {parameter.name: parameter.default for parameter in parameters}


def prepare_model(model: str, users: int, packets: int, **keys: Any) -> Draw:
    """Check a model's keys, and return the function that draws from it."""
    model = choose(model, MODELS, "model")
    users, packets = to_whole(users, "users"), to_whole(packets, "packets", 1)
    limits.require_shape(users, packets)
    return MODELS[model](users, packets, **known_keys(keys, model_defaults(model), f"{model} key"))


def random_source(
    model: Model, users: int, packets: int, *, seed: Seed = 0, **keys: PerUser | NumberLike | None
) -> Source:
    """Draw one source from a random model.

    Args:
        model: "bernoulli", "fixed-size", "clustered", "burst-loss" or "coded-broadcast".
        users: The number of users.
        packets: The number of packets.
        seed: A whole number or a numpy generator. None is unseeded.
        **keys: The model's keys. Fixed-size takes `packets_per_user`, and all others
            `hold_probability`. Clustered also takes `clusters` and `similarity`, burst-loss
            `burst_length`, and coded-broadcast `transmissions` and `field`.

    Returns:
        A `LinearSource` for coded-broadcast, and else a `PacketSource`. The users together
        hold the whole file.

    Examples:
        >>> random_source("bernoulli", users=4, packets=20, hold_probability=0.3, seed=1)
        <PacketSource: 4 users, 20 packets>
    """
    return prepare_model(model, users, packets, **keys)(to_rng(seed))
