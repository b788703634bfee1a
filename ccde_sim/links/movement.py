"""Links among users whose movement was recorded."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccde_sim.core.seeds import to_rng
from ccde_sim.links.changing import TracedLinks, read_only
from ccde_sim.links.geometry import FADING_DB, draw_obstacles, links_at
from ccde_sim.links.matrices import Parsed
from ccde_sim.links.waypoints import sampled_means

# A scheme that waits looks at the links whenever a user has moved this share of the range.
_LOOK_SHARE = 0.05


class Movement:
    """Users go straight from waypoint to waypoint, and stand still before and after them all.

    Args:
        tracks: Each user's waypoints, in order: a time in seconds, x, y and perhaps z.
            Two at the same time are a jump.
        link_range: The distance at which half the frames arrive.
        exponent: The path loss exponent.
        shadowing_db: The standard deviation of the shadowing, which each pair keeps.
    """

    def __init__(
        self,
        tracks: Sequence[Sequence[Sequence[float]]],
        link_range: float,
        exponent: float,
        shadowing_db: float,
    ) -> None:
        self._model = {"link_range": link_range, "exponent": exponent, "shadowing_db": shadowing_db}
        self._reach, self._exponent = link_range, exponent
        self._obstacles = draw_obstacles(len(tracks), shadowing_db, to_rng(0))
        # These have an entry for each waypoint, user after user.
        self._waypoints = np.concatenate([np.array(track, float) for track in tracks])
        owners = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
        self._instants_s, steps = np.unique(self._waypoints[:, 0], return_inverse=True)
        # One search in these keys finds the latest waypoint of every user.
        self._keys = owners * len(self._instants_s) + steps
        self._firsts = owners.searchsorted(np.arange(len(tracks)))
        self._lasts = owners.searchsorted(np.arange(len(tracks)), "right") - 1
        self.span_s = float(self._instants_s[-1])
        self._time_s = math.nan
        self._places = self._loss = self._margin_db = np.empty(0)

    def _motion(self, time_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Each user's place and velocity."""
        step = self._instants_s.searchsorted(time_s, "right") - 1
        keys = np.arange(len(self._firsts)) * len(self._instants_s) + step
        coming = self._keys.searchsorted(keys, "right")
        before = self._waypoints[np.maximum(coming - 1, self._firsts)]
        leg = self._waypoints[np.minimum(coming, self._lasts)] - before
        velocity = leg[:, 1:] / np.where(leg[:, :1] > 0, leg[:, :1], 1)
        return before[:, 1:] + velocity * (time_s - before[:, :1]), velocity

    def places(self, time_s: float) -> np.ndarray:
        """Each user's place at a time."""
        return self._motion(time_s)[0]

    def __call__(self, time_s: float) -> np.ndarray:
        if time_s != self._time_s:
            self._time_s, places = time_s, self.places(time_s)
            if not np.array_equal(places, self._places):
                loss, margin_db = links_at(places, self._reach, self._exponent, self._obstacles)
                self._places, self._loss = places, read_only(loss)
                self._margin_db = read_only(margin_db)
        return self._loss

    def margin_at(self, time_s: float) -> np.ndarray:
        """The margins that give the losses at a time."""
        self(time_s)
        return self._margin_db

    def next_chance_s(self, time_s: float) -> float:
        """When a user next reaches a waypoint or has moved a little, or infinity."""
        if time_s >= self.span_s:
            return math.inf
        turn_s = float(self._instants_s[self._instants_s.searchsorted(time_s, "right")])
        speed = float(np.linalg.norm(self._motion(time_s)[1], axis=1).max())
        return min(turn_s, time_s + _LOOK_SHARE * self._reach / speed) if speed else turn_s

    def links(self, users: Sequence[str]) -> TracedLinks:
        """The links of this movement, drawn at its starting places."""
        loss, margin_db = sampled_means(self, self.margin_at, len(users), self.span_s)
        mean = Parsed(
            loss,
            tuple(users),
            "movement",
            self.places(0)[:, :2],
            from_graph=True,
            margin_db=margin_db,
            fading_db=FADING_DB,
        )
        return TracedLinks(mean, self, any_may_meet=True, margin_course=self.margin_at)

    def describe(self, users: Sequence[str]) -> str:
        """The first user's starting place and the range, in words."""
        place = ", ".join(f"{value:g}" for value in self.places(0)[0])
        return f"{users[0]} starts at ({place}), and link_range is {self._reach:g}"

    def document(self) -> dict[str, Any]:
        """The arguments that make this movement again, as JSON."""
        tracks = np.split(self._waypoints, self._firsts[1:])
        return {"tracks": [track.tolist() for track in tracks], **self._model}
