"""Waiting for a link to get better, instead of sending many frames while it is poor."""

import numpy as np

from ccde_sim.simulator.for_schemes.net import Net

# A link is poor while it delivers less than this share of what it does at its best.
_POOR_SHARE = 1 / 4
# A link may never be good again. So it is used as it is, once it has been poor for this long.
_LONGEST_WAIT_S = 300


class Patience:
    """Counts how long each link has been poor since it was last good."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._time_s = 0.0
        self._poor = np.zeros(net.loss.shape, bool)
        self._waited_s = np.zeros(net.loss.shape)
        self._usable = net.loss

    def usable_loss(self) -> np.ndarray:
        """`net.loss`, with 1 for the links to wait for. It is the same array until it changes."""
        net = self._net
        if not net.links_change:
            return net.loss
        self._waited_s[self._poor] += net.time_s - self._time_s
        self._time_s = net.time_s
        good = 1 - net.loss >= _POOR_SHARE * (1 - net.best_loss)
        self._waited_s[good] = 0
        self._poor = ~good & (net.loss < 1)
        usable = np.where(self._poor & (self._waited_s < _LONGEST_WAIT_S), 1, net.loss)
        if not np.array_equal(usable, self._usable):
            self._usable = usable
        return self._usable
