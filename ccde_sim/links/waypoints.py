"""Users that walk between random waypoints in a unit square."""

import numpy as np

from ccde_sim.links.changing import ChangingLinks, Course, read_only, sample_times, sampled_mean
from ccde_sim.links.geometry import FADING_DB, draw_obstacles, links_at
from ccde_sim.links.matrices import Parsed

# Links are worked out anew whenever the users have walked this share of the range.
_STEP_SHARE = 0.01
# The mean is taken over a walk of this many sides of the square.
_SAMPLED_SIDES = 100
# It takes so many samples. A large network gets fewer: about so many links in all.
_MOST_SAMPLES = 400
_FEWEST_SAMPLES = 20
_SAMPLED_LINKS = 10_000_000


class Walk:
    """Each user goes straight to a random place at `speed`, and then to the next, without a pause.

    The walk starts in its steady state, in which users are denser near the middle.
    Each pair keeps its shadowing. The walk does not depend on which times are asked for.
    """

    def __init__(
        self,
        users: int,
        rng: np.random.Generator,
        speed: float,
        reach: float,
        exponent: float,
        shadowing: float,
    ) -> None:
        self._speed = speed
        self._reach = reach
        self._exponent = exponent
        # By leg and user: where the leg starts, and how far the user has walked by then.
        self._waypoints = _steady_legs(users, rng)
        self._walked = _walked(self._waypoints)
        self._obstacles = draw_obstacles(users, shadowing, rng)
        self._rng = np.random.default_rng(rng.integers(2**63))
        self._step = -1
        self._loss = self._margin_db = np.empty(0)

    def places(self, time_s: float) -> np.ndarray:
        """Each user's x and y at a time."""
        return self._places_after(self._speed * time_s)

    def __call__(self, time_s: float) -> np.ndarray:
        stride = _STEP_SHARE * self._reach
        step = int(self._speed * time_s / stride)
        if step != self._step:
            places = self._places_after(step * stride)
            loss, margin_db = links_at(places, self._reach, self._exponent, self._obstacles)
            self._step, self._loss, self._margin_db = step, read_only(loss), read_only(margin_db)
        return self._loss

    def margin_at(self, time_s: float) -> np.ndarray:
        """The margins that give the losses at a time."""
        self(time_s)
        return self._margin_db

    def links(self) -> ChangingLinks:
        """The links of this walk, drawn at its starting places."""
        users = len(self._obstacles)
        mean, margin_db = sampled_means(self, self.margin_at, users, _SAMPLED_SIDES / self._speed)
        parsed = Parsed(
            mean, None, "a model", self.places(0), margin_db=margin_db, fading_db=FADING_DB
        )
        # Any two users may come close, so any link may come to lose nothing.
        best = np.zeros((users, users))
        return ChangingLinks(
            parsed, self, any_may_meet=True, best=best, margin_course=self.margin_at
        )

    def _places_after(self, distance: float) -> np.ndarray:
        while self._walked[-1].min() <= distance:
            self._double_the_legs()
        users = np.arange(len(self._obstacles))
        legs = np.array([walked.searchsorted(distance, "right") for walked in self._walked.T]) - 1
        begun, ended = self._walked[legs, users], self._walked[legs + 1, users]
        start, end = self._waypoints[legs, users], self._waypoints[legs + 1, users]
        return start + (end - start) * ((distance - begun) / (ended - begun))[:, None]

    def _double_the_legs(self) -> None:
        self._waypoints = np.concatenate([self._waypoints, self._rng.random(self._waypoints.shape)])
        self._walked = _walked(self._waypoints)


def sampled_means(
    losses: Course, margins: Course, users: int, span_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean losses and margins of users that move, over a span of time."""
    count = min(_MOST_SAMPLES, max(_FEWEST_SAMPLES, _SAMPLED_LINKS // users**2))
    margin_db = np.zeros((users, users))

    def sample(time_s: float) -> np.ndarray:
        # One walk serves both means.
        margin_db[:] += margins(time_s) / count
        return losses(time_s)

    return sampled_mean(sample, sample_times(span_s, count)), margin_db


def _steady_legs(users: int, rng: np.random.Generator) -> np.ndarray:
    """Where each user is at a random instant of an endless walk, and where it is going.

    That instant falls in a leg with a chance in proportion to the leg's length, and anywhere
    along it (Navidi and Camp, 2004).
    """
    legs = np.empty((2, 0, 2))
    while legs.shape[1] < users:
        drawn = rng.random((2, users, 2))
        kept = rng.random(users) * np.sqrt(2) < np.linalg.norm(drawn[1] - drawn[0], axis=1)
        legs = np.concatenate([legs, drawn[:, kept]], axis=1)
    start, end = legs[:, :users]
    return np.array([start + (end - start) * rng.random((users, 1)), end])


def _walked(waypoints: np.ndarray) -> np.ndarray:
    steps = np.diff(waypoints, axis=0, prepend=waypoints[:1])
    return np.asfortranarray(np.linalg.norm(steps, axis=2).cumsum(axis=0))
