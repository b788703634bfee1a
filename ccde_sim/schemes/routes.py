"""Which links a scheme should rely on, and which helpers must relay."""

from functools import cached_property

import numpy as np

from ccde_sim.links.links import widest_paths
from ccde_sim.schemes.patience import Patience
from ccde_sim.simulator.for_schemes.net import Net

# A link is weak if it delivers less than this share of the worst link on the best detour.
# A few hops over good links then take fewer frames than one hop over the weak link.
_WEAK_SHARE = 1 / 4
# A sender serves a user only if its link delivers this share of the best link with news for
# that user. This leaves a choice of senders, and at most doubles the frames.
_SERVING_SHARE = 1 / 2
# A round repeats its messages over a link that delivers less than this. Otherwise nearly all
# rounds would bring nothing, and each of them costs reports.
_RELIABLE_DELIVERY = 0.1
# A link that is almost dead must not make one round endless.
_MOST_REPEATS = 100


class Routes:
    """The links between the users that are alive, as a scheme should use them.

    Schemes avoid weak links. If A reaches C with 10% of its frames, but A to B and B to C
    deliver all, then A sends nothing for the sake of C. C still keeps what it overhears.

    Args:
        net: The network.
        senders: Which users may send. By default all.
        paths: Routes whose paths to follow, even through users that may not send.
        patience: That of earlier routes, which knows how long poor links have been waited for.

    Attributes:
        delivery: By sender and receiver, the chance that a frame arrives.
        strong_delivery: The same, with 0 for weak links.
        multi_hop: Whether some user has no strong link to some other.
        has_helpers: Whether some users do not want the file.
    """

    def __init__(
        self,
        net: Net,
        senders: np.ndarray | None = None,
        paths: "Routes | None" = None,
        patience: Patience | None = None,
    ) -> None:
        self._paths = paths
        self._net = net
        self._alive = net.alive
        self.patience = patience or Patience(net)
        self._loss = self.patience.usable_loss()
        self._wants = net.wants
        senders = self._alive if senders is None else senders & self._alive
        self.delivery = (1 - self._loss) * senders[:, None] * self._alive
        np.fill_diagonal(self.delivery, 0)
        self._linked = self.delivery > 0
        worst = self.delivery[self._linked].min(initial=1)
        best = self.delivery.max()

        self.strong_delivery = self.delivery
        if worst < _WEAK_SHARE * best:  # Otherwise no link is weak, and the search is spared.
            strong = self.delivery >= _WEAK_SHARE * widest_paths(self.delivery)
            self.strong_delivery = self.delivery * strong
        pairs = len(senders) * (len(senders) - 1)
        self.multi_hop = int(np.count_nonzero(self.strong_delivery)) < pairs
        self.has_helpers = not self._wants.all()

        # On most networks these two settle questions that are asked for every message.
        self._all_may_serve = worst >= _SERVING_SHARE * best
        self._all_reliable = worst >= _RELIABLE_DELIVERY and not self.multi_hop

    def updated(self) -> "Routes":
        """These routes, or new ones if the links, the living users or their wants have changed."""
        net = self._net
        same_users = net.alive.tobytes() == self._alive.tobytes()
        same_links = self.patience.usable_loss() is self._loss
        if same_users and same_links and net.wants.tobytes() == self._wants.tobytes():
            return self
        return Routes(net, patience=self.patience)

    @cached_property
    def assumed_delivery(self) -> np.ndarray:
        """By sender and receiver, the chance of arrival with which a round is planned.

        It is 1 on reliable links, because a round that expects no loss never sends too much.
        Other strong links count in proportion, and weak links at their true delivery.
        """
        optimistic = np.clip(self.strong_delivery / _RELIABLE_DELIVERY, 1 / _MOST_REPEATS, 1)
        return np.where(self.strong_delivery > 0, optimistic, self.delivery)

    def repeats(self, sender: int, receivers: np.ndarray | list[int]) -> int:
        """How often to send a message: 1 / the best assumed delivery to one of `receivers`."""
        if self._all_reliable:
            return 1
        best = self.assumed_delivery[sender, receivers].max()
        return round(1 / max(best, 1 / _MOST_REPEATS))

    def may_serve(self, has_news: np.ndarray) -> np.ndarray:
        """Whether a sender has news for a receiver, over a link that is nearly the best for it.

        `has_news` and the result are by sender and receiver, and may have a third axis of packets.
        """
        # Transposing puts sender and receiver last, where they line up with the links.
        if self._all_may_serve:
            return (has_news.T & self._linked.T).T
        offers = (has_news.T * self.strong_delivery.T).T
        return (offers > 0) & (offers >= _SERVING_SHARE * offers.max(axis=0))

    @cached_property
    def _shortest_paths(self) -> tuple[np.ndarray, np.ndarray]:
        """From each user to each: the least expected number of frames, and the first hop.

        This is the Floyd-Warshall algorithm, in which a strong link costs 1 / delivery.
        """
        with np.errstate(divide="ignore"):
            cost = 1 / self.strong_delivery
        first_hop = np.broadcast_to(np.arange(len(cost)), cost.shape)
        for middle in range(len(cost)):
            via_middle = cost[:, middle, None] + cost[middle]
            first_hop = np.where(via_middle < cost, first_hop[:, middle, None], first_hop)
            cost = np.minimum(via_middle, cost)
        return cost, first_hop

    def next_hops(self, holders: np.ndarray, users: np.ndarray) -> np.ndarray:
        """For each of `users`, who should get its data next, on the way from the nearest holder.

        `holders` has a column for each of `users`, which marks those that have data for it. The
        next hop is the user itself if the direct link is best, or if no path leads to it.
        """
        cost, first_hop = (self._paths or self)._shortest_paths
        distances = np.where(holders, cost[:, users], np.inf)
        reachable = distances.min(axis=0) < np.inf
        nearest = distances.argmin(axis=0)
        return np.where(reachable, first_hop[nearest, users], users)

    def wanted_packets(self, decoded: np.ndarray, wants: np.ndarray) -> np.ndarray:
        """By user and packet, whether the user needs it: for itself, or to relay it.

        `decoded` is by user and packet, and `wants` marks the users that are to be completed.
        """
        wanted = ~decoded & (wants & self._alive)[:, None]
        if not wants.all():
            users, packets = wanted.nonzero()
            wanted[self.next_hops(decoded[:, packets], users), packets] = True
        return wanted
