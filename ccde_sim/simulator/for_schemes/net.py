"""What a scheme sees of the network, and the forecast on which it plans a round."""

from typing import Any

import numpy as np

from ccde_sim.coding.coders import Coders
from ccde_sim.coding.decoders import Decoders
from ccde_sim.core.errors import InputError
from ccde_sim.links.paths import closure
from ccde_sim.simulator.for_schemes.packer import first_key
from ccde_sim.simulator.for_schemes.send import Send
from ccde_sim.simulator.medium.duty import DutyForecast
from ccde_sim.simulator.medium.medium import Medium
from ccde_sim.simulator.setup.exchange import Exchange
from ccde_sim.sources.source import Source


def _read_only(array: Any) -> np.ndarray:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def _fixed(name: str, doc: str) -> Any:
    """A read-only attribute of a Net that stays the same throughout a batch."""
    return property(lambda self: self._constants[name], doc=doc)


class Net:
    """The true state of the network, read-only. Users and packets are positions in the arrays.

    Amounts are in packets. Where a file is sent in batches, this is the view of one batch, but
    `sent`, `battery_j` and `time_s` cover the whole run.

    `simulate` makes the Net and passes it to the scheme. It is up to date after every `yield`.

    Attributes:
        source: Who held what at the start.
        users: The users' names.
        packets: Where this batch's packets stand in the file.
        batch: This batch's number, from 0.
        caps: The most that each user should send in the whole run, or infinity.
        batch_caps: The most that `sent` should be after this batch, to leave enough for the rest.
        links_change: Whether `loss` changes with time. An empty round then lets time pass.
        reports: Whether each round ends in reports that go on the air.
        reuse: Whether the messages of a round overlap where their senders do not conflict.
        has_duty_cycles: Whether users must wait between their messages.
        split: The chunks in a packet: 1, unless a planned code cuts them.

    Examples:
        >>> import ccde_sim as ccde
        >>> def watch(net):
        ...     print(net.lacking.tolist())
        ...     yield ccde.Send(0, xor=[0])
        ...     print(net.lacking.tolist())
        >>> run = ccde.simulate(watch, source=ccde.PacketSource({"a": [1, 2], "b": []}))
        [0, 2]
        [0, 1]
    """

    __slots__ = (
        "_constants",
        "_courier_needed",
        "_decoders",
        "_exchange",
        "_has_helpers",
        "_medium",
    )
    source: Source = _fixed("source", "Who held what at the start.")
    users: tuple[str, ...] = _fixed("users", "The users' names.")
    packets: np.ndarray = _fixed("packets", "Where this batch's packets stand in the file.")
    batch: int = _fixed("batch", "This batch's number, from 0.")
    caps: np.ndarray = _fixed("caps", "The most that each user should send in the whole run.")
    batch_caps: np.ndarray = _fixed(
        "batch_caps", "The most that `sent` should be after this batch."
    )
    links_change: bool = _fixed("links_change", "Whether `loss` changes with time.")
    reports: bool = _fixed("reports", "Whether each round ends in reports that go on the air.")
    reuse: bool = _fixed("reuse", "Whether messages overlap where they cannot collide.")
    has_duty_cycles: bool = _fixed("has_duty_cycles", "Whether users must wait to send again.")
    split: int = _fixed("split", "The chunks in a packet: 1, unless a planned code cuts them.")

    def __init__(
        self, exchange: Exchange, medium: Medium, coders: Coders, batch_number: int
    ) -> None:
        source, settings, channel = exchange.source, exchange.settings, exchange.channel
        self._decoders = decoders = coders.decoders
        self._exchange = exchange
        self._medium = medium
        self._has_helpers = np.count_nonzero(settings.wants) < len(settings.wants)
        self._courier_needed: dict[tuple[int, int], bool] = {}
        may_lose = not channel.certain or exchange.capture == "signal"
        self._constants: dict[str, Any] = {
            "source": source,
            "users": source.users,
            "batch": batch_number,
            "packets": _read_only(coders.batch.packets.view()),
            "wants": _read_only(settings.wants.view()),
            "caps": _read_only(settings.caps.view()),
            "batch_caps": _read_only(settings.batch_caps[batch_number]),
            "links_change": channel.changes,
            "reports": settings.options.feedback == "reports" and may_lose,
            "reuse": exchange.reuse,
            "has_duty_cycles": medium.has_duty_cycles,
            "split": decoders.split * len(decoders.rank_deficit),
        }

    @property
    def wants(self) -> np.ndarray:
        """Which users want the file: all but the helpers.

        On links that change, helpers want it too while no present path brings news to some user
        that needs it, since any of them may carry it there. `done` never waits for a helper.
        """
        wants: np.ndarray = self._constants["wants"]
        if self._has_helpers and self.links_change and self._needs_a_courier(wants):
            return _read_only(np.ones_like(wants))
        return wants

    def _needs_a_courier(self, wants: np.ndarray) -> bool:
        """Whether a user lacks something that others have, but no present path can bring."""
        # The answer is kept, since a scheme asks again for every message that it plans.
        state = (self._medium.clock.now_ns, self._medium.deaths)
        if state not in self._courier_needed:
            living = self.alive & self.alive[:, None]
            news = self.has_news & living & wants
            in_reach = news & closure((self.loss < 1) & living)
            self._courier_needed = {state: bool((news.any(axis=0) & ~in_reach.any(axis=0)).any())}
        return self._courier_needed[state]

    @property
    def done(self) -> bool:
        """Whether every user that wants the file, and is still alive, has it."""
        rank_deficit = self._decoders.rank_deficit
        if self._has_helpers or self._medium.deaths:
            rank_deficit = rank_deficit[:, self._constants["wants"] & self._medium.alive]
        return not np.count_nonzero(rank_deficit)

    @property
    def decoded(self) -> np.ndarray:
        """By user and packet: whether it has the plain packet."""
        # By generation, user and chunk. A chunk that is not decoded has a negative status.
        status = self._decoders.status
        if self.split == 1:
            return _read_only(status[0] >= 0)
        by_packet = status.min(axis=0).reshape(len(self.users), len(self.packets), -1)
        return _read_only(by_packet.min(axis=2) >= 0)

    @property
    def lacking(self) -> np.ndarray:
        """Each user's rank deficit: the packets' worth that it still lacks."""
        rank_deficit = self._decoders.rank_deficit
        if self.split == 1:
            return _read_only(rank_deficit[0].copy())
        return _read_only(rank_deficit.sum(axis=0) / self.split)

    @property
    def rank(self) -> np.ndarray:
        """Each user's rank: the packets' worth that it knows."""
        return _read_only(len(self.packets) - self.lacking)

    @property
    def has_news(self) -> np.ndarray:
        """By sender and receiver: whether the sender knows something that the receiver lacks."""
        return _read_only(self._decoders.news())

    @property
    def sent(self) -> np.ndarray:
        """The packets' worth that each user has sent."""
        return _read_only(self._exchange.log.sent_chunks / self._exchange.split)

    @property
    def battery_j(self) -> np.ndarray:
        """Each user's remaining charge, in joules."""
        now_ns = self._medium.clock.now_ns
        return _read_only(np.array([one.left_j(now_ns) for one in self._exchange.batteries]))

    @property
    def alive(self) -> np.ndarray:
        """Which users still have charge, and have not left."""
        return _read_only(self._medium.alive.copy())

    @property
    def loss(self) -> np.ndarray:
        """The present chance of loss, by sender and receiver. Under bursts it is their mean."""
        return self._medium.channel.present_loss

    @property
    def best_loss(self) -> np.ndarray:
        """The loss that each link is expected to have at its best, and never more than `loss`."""
        return self._medium.channel.best_loss

    @property
    def conflicts(self) -> np.ndarray:
        """By sender and sender: whether their messages must not overlap."""
        return self._medium.channel.conflicts

    @property
    def ready_in_s(self) -> np.ndarray:
        """For each user, how long its duty cycle would hold back a data message."""
        medium, size = self._medium, self._exchange.settings.options.packet_bytes
        ready_ns = np.array([medium.ready_ns(user, size) for user in range(len(self.users))])
        return _read_only(np.maximum(0, ready_ns - medium.clock.now_ns) / 1e9)

    @property
    def time_s(self) -> float:
        """The seconds since the run began."""
        return self._medium.clock.now

    def forecast(self) -> "Forecast":
        """A copy of what users know, on which to plan a round without sending anything."""
        medium, duties = self._medium, []
        if medium.has_duty_cycles:
            sizes = medium.radio.frame_sizes(self._exchange.settings.options.packet_bytes)
            frames_ns = [medium.radio.frame_ns(size) for size in sizes]
            now_ns = medium.clock.now_ns
            duties = [DutyForecast(rule, now_ns, frames_ns) for rule in medium.duty_rules]
        return Forecast(self._decoders, self.sent.copy(), duties)

    def __repr__(self) -> str:
        return f"<Net at {self.time_s:.4g} s: ranks {self.rank.tolist()} of {len(self.packets)}>"


class Forecast:
    """`lacking`, `has_news` and `sent` as they would be, had the messages so far been heard.

    Senders combine only what they know now, since they may not hear what is yet to be sent.

    Attributes:
        lacking: The packets' worth that each user would lack.
        has_news: By sender and receiver, whether the sender knows what the receiver would lack.
        sent: The packets' worth that each user would have sent.
        waiting_s: How long each user would wait for its duty cycle in this round, if it sent one
            more packet. None if there are no duty cycles.
    """

    def __init__(self, decoders: Decoders, sent: np.ndarray, duties: list[DutyForecast]) -> None:
        self._duties = duties  # Each is one message ahead of the forecast.
        self.waiting_s = np.array([duty.send() / 1e9 for duty in duties]) if duties else None
        self._actual = decoders
        self._expected = decoders.without_payloads()
        self._split = float(decoders.split * len(decoders.rank_deficit))
        self.sent = sent
        self.has_news = self._expected.news(decoders)
        self.lacking = np.add.reduce(self._expected.rank_deficit) / self._split

    def send(self, sender: int, meant: np.ndarray, hear: np.ndarray, seed: int) -> Send | None:
        """Add a random combination to the forecast.

        Args:
            sender: The sender's position.
            meant: For each user, whether the message is meant for it. The message has as many
                chunks as these users can use, up to a packet's worth.
            hear: For each user, whether the forecast takes it to receive the message.
            seed: A number below 2^32, from which the coefficients follow.

        Returns:
            The Send to yield. None if it would bring those users nothing, as can happen by chance
            in a small field.
        """
        users = len(self.sent)
        meant, hear = np.array(meant, bool), np.array(hear, bool)
        if not meant.shape == hear.shape == (users,):
            raise InputError(f"meant and hear each need a yes or no for all {users} users")
        position = range(users)[sender]  # The compiled code does not check bounds.
        generations, self.has_news = self._expected.forecast_message(
            self._actual, position, meant, hear, first_key(seed)
        )
        self.sent[sender] += len(generations) / self._split
        if self.waiting_s is not None and len(generations):
            self.waiting_s[position] = self._duties[position].send() / 1e9
        self.lacking = np.add.reduce(self._expected.rank_deficit) / self._split
        return Send(sender, seed=seed, generations=generations) if len(generations) else None
