"""Which frames are lost on links that change."""

from collections.abc import Callable

import numpy as np

from ccde_sim.links.bursts import GilbertElliott
from ccde_sim.links.changing import ChangingLinks, read_only
from ccde_sim.links.channel import Channel, combined


class ChangingChannel(Channel):
    """A Channel that follows a clock. Its `loss` is the mean, as measured before the run.

    The links at a message's first frame decide who is in range, and who loses it by chance.
    A receiver that is out of range when a later frame starts loses the message too.
    """

    changes = True

    def __init__(
        self,
        links: ChangingLinks,
        extra: float | np.ndarray | GilbertElliott,
        rng: np.random.Generator,
    ) -> None:
        users = len(links.users)
        super().__init__(users, links, extra, rng)
        self.perfect = self.certain = False
        self.bursty = self._bursts is not None
        self._links = links
        self._extra_loss = extra.mean_loss if isinstance(extra, GilbertElliott) else extra
        if links.any_may_meet:
            self.possible = combined(np.zeros((users, users)), self._extra_loss) < 1
        self._best_loss = combined(links.best_loss, self._extra_loss)
        self._now_s: Callable[[], float] | None = None
        self._time_s = 0.0
        self._take(links.at(0.0))

    def follow(self, now_s: Callable[[], float] | None) -> None:
        """Take the time from this function. With None, the links stay as they last were."""
        self._now_s = now_s

    def _catch_up(self) -> None:
        if self._now_s and (time_s := self._now_s()) != self._time_s:
            link_loss = self._links.at(time_s)
            self._time_s = time_s
            if link_loss is not self._memoryless_loss:
                self._take(link_loss)

    def _take(self, link_loss: np.ndarray) -> None:
        self._memoryless_loss = link_loss
        self._present_loss = combined(link_loss, self._extra_loss)
        self._neighbours.clear()
        self._conflicts = self._margin_db = None

    @property
    def present_loss(self) -> np.ndarray:
        """Each link's loss now. The array is a new one only if the links may have changed."""
        self._catch_up()
        return self._present_loss

    @property
    def best_loss(self) -> np.ndarray:
        """The least loss that each link is expected to have, now or later."""
        return read_only(np.minimum(self._best_loss, self.present_loss))

    @property
    def margin_db(self) -> np.ndarray:
        """Each link's margin now."""
        self._catch_up()
        if (known_db := self._links.margin_at(self._time_s)) is not self._known_db:
            self._known_db, self._margin_db = known_db, None
        return super().margin_db

    @property
    def conflicts(self) -> np.ndarray:
        """By sender and sender: whether their frames must not overlap now."""
        self._catch_up()
        return super().conflicts

    def neighbours(self, sender: int) -> np.ndarray:
        """The users that are in a sender's range now."""
        self._catch_up()
        return super().neighbours(sender)
