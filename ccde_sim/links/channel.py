"""Which frames each link loses in one run."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from ccde_sim.core.errors import InputError, located, normalize_name
from ccde_sim.core.exact import NumberLike, is_list, to_probability
from ccde_sim.core.seeds import Seed
from ccde_sim.links.bursts import GilbertElliott, correlations
from ccde_sim.links.changing import links_of_function
from ccde_sim.links.conflicts import harmful_pairs
from ccde_sim.links.files import load_links
from ccde_sim.links.geometry import FADING_DB, guessed_margins
from ccde_sim.links.links import Links, is_function
from ccde_sim.links.models import LINK_MODELS, LinkModel, random_links

# Matrices, DataFrames, dicts, edge lists and graphs have only this in common: they are iterable.
_Fixed: TypeAlias = Links | Iterable[object]
LinksLike: TypeAlias = _Fixed | str | Path | Callable[[float], _Fixed]


def to_links(value: LinksLike, users: Sequence[str], seed: Seed = 0) -> Links:
    """Links among these users, from what `Links` takes, a model's name, a file, or a function."""
    if isinstance(value, str) and normalize_name(value) in LINK_MODELS:
        value = random_links(cast(LinkModel, value), len(users), seed)
    elif isinstance(value, str | Path):
        value = load_links(value)
    elif is_function(value):
        value = links_of_function(value, users)
    elif not isinstance(value, Links):
        value = Links(cast(_Fixed, value), users)
    return value.among(users)


def is_file_name(value: object) -> bool:
    """Whether a `loss` names a file, and is not a number such as 0.3 or 1/4."""
    if not isinstance(value, str):
        return isinstance(value, Path)
    return Path(value).is_file() or Path(value).suffix[1:2].isalpha()


def to_loss(
    loss: Any, burst: NumberLike | None, users: Sequence[str]
) -> float | np.ndarray | GilbertElliott:
    """A burst model, one chance of loss for all links, or a matrix of senders by receivers."""
    if is_function(loss) or (isinstance(loss, Links) and loss.changes):
        raise InputError("loss cannot change with time; give what changes as links")
    by_link = is_list(loss) or isinstance(loss, Links) or is_file_name(loss)
    if burst is not None and (by_link or isinstance(loss, GilbertElliott)):
        raise InputError("loss_burst goes with one loss probability for all links; drop one")
    if isinstance(loss, GilbertElliott):
        return loss
    if burst is not None:
        return GilbertElliott.from_mean(loss, burst)
    if not by_link:
        return to_probability(loss, "loss")
    with located("loss"):
        return to_links(loss, users).loss


def require_no_bursts(links: Links | None, burst: NumberLike | None) -> None:
    """Refuse `loss_burst` on links that change. It shapes a link's loss, which must be fixed."""
    if burst is not None and links is not None and links.changes:
        raise InputError(
            "loss_burst needs links that do not change; drop it, or in Python put bursts on top "
            "with loss=ccde.GilbertElliott.from_mean(loss, burst_length)"
        )


class Channel:
    """Independent links: `links`, with `extra` loss on top.

    With `burst_length`, all that a link loses comes in bursts of that mean length.

    A frame takes one random number for each user, in range or not, so that adding a link changes
    no other link's losses. All other work for a single frame is for the users in range alone.

    Attributes:
        loss: Each link's mean loss, by sender and receiver.
        certain: Whether every loss is 0 or 1, so that nothing is left to chance.
        perfect: Whether no frame is ever lost.
        fading_db: The standard deviation of a frame's strength.
        bursty: Whether a loss depends on those before it.
        changes: Whether the links change with time.
    """

    changes = False

    def __init__(
        self,
        users: int,
        links: Links | None,
        extra: float | np.ndarray | GilbertElliott,
        rng: np.random.Generator,
        burst_length: NumberLike | None = None,
    ) -> None:
        self._rng = rng
        self._users = users
        self._bursts = extra if isinstance(extra, GilbertElliott) else None
        extra_loss = extra.mean_loss if isinstance(extra, GilbertElliott) else extra
        link_loss = np.zeros((users, users)) if links is None else links.loss
        self.loss = self._present_loss = combined(link_loss, extra_loss)
        self._conflicts: np.ndarray | None = None
        self._known_db = None if links is None else links.margin_db
        self._margin_db: np.ndarray | None = None
        self.fading_db = FADING_DB
        if links is not None and links.margin_db is not None:
            self.fading_db = links.fading_db
        self._protection_db: float | None = None
        self._last_draws = np.empty(0)
        self.perfect = not self.loss.any()
        self.certain = self.perfect or _is_certain(self.loss)
        self.bursty = self._bursts is not None and not self.certain
        self._neighbours: dict[int, np.ndarray] = {}
        self._frames = 0
        self._last_sent = [0] * users
        self._chains: list[_Chains] = []
        if burst_length is not None and not _is_certain(link_loss):
            self._chains = self._start_chains(burst_length)
        elif self._bursts:
            # The part of the loss that is drawn anew for each frame. Booleans take less memory.
            self._memoryless_loss = link_loss == 1 if _is_certain(link_loss) else link_loss
            self._bad = [self._bursts.start(users, rng) for _ in range(users)]

    def _start_chains(self, burst_length: NumberLike) -> list["_Chains"]:
        receivers = [self.neighbours(sender) for sender in range(self._users)]
        shares = [row[in_range] for row, in_range in zip(self.loss, receivers)]
        ends = np.cumsum([len(share) for share in shares])
        by_sender = np.split(correlations(np.concatenate(shares), burst_length), ends[:-1])
        return [
            _Chains(share, correlation, self._rng.random(self._users)[in_range] < share)
            for share, correlation, in_range in zip(shares, by_sender, receivers)
        ]

    def follow(self, now_s: Callable[[], float] | None) -> None:
        """Take the time from this function. Fixed links have no use for it."""

    @property
    def present_loss(self) -> np.ndarray:
        """Each link's loss now."""
        return self._present_loss

    @property
    def best_loss(self) -> np.ndarray:
        """The least loss that each link is expected to have, now or later."""
        return self.present_loss

    @cached_property
    def possible(self) -> np.ndarray:
        """By sender and receiver: whether a frame can ever arrive."""
        return self.loss < 1

    def in_range(self, senders: np.ndarray) -> np.ndarray:
        """By frame and user: whether the frame occupies that user, even if it is lost."""
        reached = self._present_loss.take(senders, 0) < 1
        reached[np.arange(len(senders)), senders] = False
        return reached

    @property
    def margin_db(self) -> np.ndarray:
        """Each link's margin now. Where a link has none, it is guessed from the loss."""
        if self._margin_db is None:
            guessed_db, known_db = guessed_margins(self._present_loss), self._known_db
            if known_db is not None:
                guessed_db = np.where(known_db > -np.inf, known_db, guessed_db)
            self._margin_db = guessed_db
        return self._margin_db

    def use_signal_strength(self, protection_db: float) -> None:
        """Judge `conflicts` by the margins, for a receiver that needs this much protection."""
        self._protection_db, self._conflicts = protection_db, None

    @property
    def conflicts(self) -> np.ndarray:
        """By sender and sender: whether their frames must not overlap.

        Without signal strength, that is if one hears the other, or some user hears both.
        """
        if self._conflicts is None:
            loss = self._present_loss
            if self._protection_db is None:
                occupies = (loss < 1).astype(np.float32)  # A sender occupies itself too.
                self._conflicts = occupies @ occupies.T > 0
            else:
                self._conflicts = harmful_pairs(loss, self.margin_db, self._protection_db)
            self._conflicts.flags.writeable = False
        return self._conflicts

    @property
    def allows_reuse(self) -> bool:
        """Whether some two senders may not conflict."""
        return self.changes or not (self.perfect or self.conflicts.all())

    def neighbours(self, sender: int) -> np.ndarray:
        """The users in a sender's range."""
        if sender not in self._neighbours:
            self._neighbours[sender] = self.in_range(np.array([sender])).ravel().nonzero()[0]
        return self._neighbours[sender]

    def draw_losses(self, sender: int) -> list[int]:
        """The users in a sender's range at which its next frame does not arrive."""
        if self.certain:
            return []
        neighbours = self.neighbours(sender)
        if self._chains:
            arrives = self._on_chains(sender)
        elif self._bursts:
            arrives = self._in_bursts(sender, self._bursts)[neighbours]
        else:
            loss = self._present_loss[sender][neighbours]
            arrives = self._draw()[neighbours] >= loss
        return neighbours[~arrives].tolist()

    def _draw(self) -> np.ndarray:
        self._last_draws = self._rng.random(self._users)
        return self._last_draws

    def last_fades_db(self) -> np.ndarray | float:
        """By user, the fade of the frame whose losses were drawn last.

        One draw decides both, so the frames that a link loses are its weakest ones.
        """
        from scipy.special import ndtri

        if not self.fading_db:
            return 0.0
        return self.fading_db * ndtri(self._draw() if self.certain else self._last_draws)

    def arrivals(self, senders: np.ndarray) -> np.ndarray:
        """The same draws for several frames: by frame and user, whether it arrives."""
        if self.certain:
            return self.loss[senders] == 0
        if self._chains:
            arrives = self.loss[senders] == 0
            for row, sender in zip(arrives, senders.tolist()):
                row[self.neighbours(sender)] = self._on_chains(sender)
            return arrives
        if bursts := self._bursts:
            return np.array([self._in_bursts(sender, bursts) for sender in senders.tolist()])
        return self._rng.random((len(senders), self._users)) >= self.loss.take(senders, 0)

    def _in_bursts(self, sender: int, bursts: GilbertElliott) -> np.ndarray:
        """Where one frame arrives, if the links lose it by chance and bursts come on top."""
        arrives = self._draw() >= self._memoryless_loss[sender]
        self._bad[sender] = bursts.advance(self._bad[sender], self._steps(sender), self._rng)
        return arrives & ~bursts.lose(self._bad[sender], self._rng)

    def _on_chains(self, sender: int) -> np.ndarray:
        """At which neighbours one frame arrives: `GilbertElliott.advance`, link by link."""
        share, correlation, bad = self._chains[sender]
        draws = self._draw()[self.neighbours(sender)]
        bad[:] = draws < share + (bad - share) * correlation ** self._steps(sender)
        return ~bad

    def _steps(self, sender: int) -> int:
        """All links change state at every frame. A sender's links catch up when it sends."""
        self._frames += 1
        steps = self._frames - self._last_sent[sender]
        self._last_sent[sender] = self._frames
        return steps


class _Chains(NamedTuple):
    """A Markov chain for each link of one sender. A link loses every frame while it is `bad`."""

    bad_share: np.ndarray
    correlation: np.ndarray
    bad: np.ndarray


def combined(link_loss: np.ndarray, extra: float | np.ndarray) -> np.ndarray:
    """The loss from both causes, read-only. Without an `extra` one, the matrix is not copied."""
    loss = link_loss
    if np.count_nonzero(extra):
        loss = 1 - link_loss
        loss *= 1 - extra
        np.subtract(1, loss, out=loss)
        np.fill_diagonal(loss, 0)
    loss.flags.writeable = False
    return loss


def _is_certain(loss: np.ndarray) -> bool:
    return not np.count_nonzero((loss > 0) & (loss < 1))
