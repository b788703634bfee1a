"""Reception by signal strength: the locking receivers of Wi-Fi and 802.15.4, and LoRa's rule.

A link's own draw still says whether a frame would arrive if it were alone. Signal strength decides
only what other frames do to it. docs/medium.md states the model, and the source of its figures.
"""

import math
from random import Random

import numpy as np
from simpy.events import NORMAL, EventPriority

from ccde_sim.links.channel import Channel
from ccde_sim.simulator.medium.air import Air
from ccde_sim.simulator.medium.bit_errors import LOG_SURVIVAL
from ccde_sim.simulator.medium.clock import Clock
from ccde_sim.simulator.medium.message import COLLIDED, HEARD, LOST, MISSED, Message
from ccde_sim.simulator.medium.radio import Radio
from ccde_sim.simulator.medium.receiver import Receiver

# Receivers choose once all else at that instant has happened, so that every frame has begun.
_LAST = EventPriority(NORMAL + 1)
# A frame too weak for the usual threshold can lock, if other frames cost it less than this.
_TOLERATED_DB = 1
# A pair with no link is left out if it is this far below the noise, even after a lucky fade.
_NEGLIGIBLE_DB = 10
# Users in one place have no finite margin, and would drown the sums of power in rounding errors.
_STRONGEST_DB = 100


def _ratio(decibels: float | np.ndarray) -> np.ndarray:
    return np.power(10.0, decibels / 10)


def _collide(message: Message, user: int) -> None:
    """Other frames spoil a message at a user. One that its link lost is not counted as collided."""
    if message.fates.get(user) == HEARD and not message.reliable:
        message.spoil(user, COLLIDED)


class SignalAir(Air):
    """An Air that knows each frame's strength at every user, in range or not."""

    def __init__(self, clock: Clock, channel: Channel, radio: Radio, random: Random) -> None:
        super().__init__(clock, channel, radio, random)
        self._fades_db: dict[int, np.ndarray | float] = {}

    def strength_db(self, message: Message) -> np.ndarray:
        """By user, the margin of the frame that begins now. A message's frames share one fade."""
        sender = message.sender
        if message.frames == 1:
            self._fades_db[sender] = 0.0 if message.reliable else self.channel.last_fades_db()
        return np.minimum(self.channel.margin_db[sender] + self._fades_db[sender], _STRONGEST_DB)


class StrongestReceiver(Receiver):
    """It hears nothing while it sends. Its StrongestAir says what other users' frames do."""

    def _listen(self, message: Message, now_ns: int) -> None:
        if self.sending:
            _collide(message, self.position)

    def start_sending(self) -> None:
        for message in self.on_air:
            _collide(message, self.position)
        self.sending = True


class StrongestAir(SignalAir):
    """LoRa: a frame survives where it is `capture_db` stronger than each that it overlaps."""

    receiver = StrongestReceiver

    def __init__(self, clock: Clock, channel: Channel, radio: Radio, random: Random) -> None:
        super().__init__(clock, channel, radio, random)
        self._capture_db = radio.figure("capture_db")
        self._spare_ns = round(radio.figure("spare_preamble_us") * 1000)
        # Each frame's strength by user, and when it ends.
        self._on_air: dict[Message, tuple[np.ndarray, int]] = {}

    def frame_begins(self, message: Message, air_ns: int) -> None:
        super().frame_begins(message, air_ns)
        now_ns, strength_db = self.clock.now_ns, self.strength_db(message)
        for other, (other_db, end_ns) in self._on_air.items():
            if end_ns > now_ns + self._spare_ns:
                self._harm(message, strength_db < other_db + self._capture_db)
                self._harm(other, other_db < strength_db + self._capture_db)
        self._on_air[message] = strength_db, now_ns + air_ns

    def _harm(self, message: Message, too_weak: np.ndarray) -> None:
        for user in message.fates:
            if too_weak[user]:
                _collide(message, user)

    def frame_ends(self, message: Message) -> None:
        super().frame_ends(message)
        del self._on_air[message]


class LockingReceiver(Receiver):
    """It follows one frame at a time. Its LockingAir says which, since all powers are known there.

    Attributes:
        locked_on: The message whose frame it follows, if any.
        senses_energy: Whether the power of all frames together makes the channel busy.
    """

    locked_on: Message | None = None
    senses_energy = False

    def start_sending(self) -> None:
        if self.locked_on:
            _collide(self.locked_on, self.position)
        self.sending, self.locked_on, self.busy = True, None, self.senses_energy

    def drop_frames(self, fate: int) -> None:
        if self.locked_on and self.position in self.locked_on.fates:
            self.locked_on.spoil(self.position, fate)
        self.locked_on, self.busy = None, self.senses_energy


class LockingAir(SignalAir):
    """Wi-Fi and 802.15.4. Powers are arrays by user, in multiples of the noise."""

    def __init__(self, clock: Clock, channel: Channel, radio: Radio, random: Random) -> None:
        super().__init__(clock, channel, radio, random)
        noise_dbm = radio.figure("noise_dbm")
        self._half_db = radio.figure("half_dbm") - noise_dbm
        self._faintest_db = -self._half_db - _NEGLIGIBLE_DB - 2 * channel.fading_db
        self._lock_power = (
            0 if radio.lock_dbm is None else _ratio(radio.figure("lock_dbm") - noise_dbm)
        )
        self._lock_sinr = _ratio(radio.figure("lock_sinr_db"))
        self._busy_power = _ratio(radio.figure("busy_dbm") - noise_dbm)
        self._bit_survival = LOG_SURVIVAL[str(radio.modulation)]
        self._bits_per_ns = int(radio.bit_rate) / 1e9
        self._receivers: list[LockingReceiver] = []
        users = len(channel.loss)
        # The frames on the air with their powers, those that begin now, and who locked on to each.
        self._on_air: dict[Message, np.ndarray] = {}
        self._starting: list[Message] = []
        self._followers: dict[Message, list[int]] = {}
        self._total = np.zeros(users)
        self._senses_energy = np.zeros(users, bool)
        # Of the frame that a user locked on to: its power, and its chance so far as a logarithm.
        self._signal = np.zeros(users)
        self._log_survival = np.zeros(users)
        self._stretch_began_ns = 0

    def new_receiver(self, position: int) -> Receiver:
        self._receivers.append(LockingReceiver(position, self.random))
        return self._receivers[-1]

    def frame_begins(self, message: Message, air_ns: int) -> None:
        self._end_stretch()
        self._on_air[message] = power = self._power(message)
        self._total += power
        if not self._starting:
            self.clock.call_in(0, self._choose_frames, _LAST)
        self._starting.append(message)

    def _power(self, message: Message) -> np.ndarray:
        power = _ratio(self.strength_db(message) + self._half_db)
        is_faint = self.channel.margin_db[message.sender] < self._faintest_db
        power[is_faint & (self.channel.present_loss[message.sender] == 1)] = 0
        return power

    def _choose_frames(self) -> None:
        """Each free receiver locks on to the strongest frame that begins now, if it is clear."""
        starting, self._starting = self._starting, []
        if not starting:
            return
        self.random.shuffle(starting)  # Of frames that are equally strong, any may be chosen.
        powers = np.array([self._on_air[message] for message in starting])
        strongest, power = powers.argmax(axis=0), powers.max(axis=0)
        sinr = power / (1 + np.maximum(self._total - power, 0))
        # A frame that its link loses can still hold a receiver, in vain.
        locks = (sinr >= self._lock_sinr) & (power >= self._lock_power)
        is_clear = sinr >= np.minimum(self._lock_sinr, power * _ratio(-_TOLERATED_DB))
        followers = []
        for place, message in enumerate(starting):
            arriving = [user for user, fate in message.fates.items() if fate != LOST]
            chosen = locks.copy()
            chosen[arriving] = is_clear[arriving]
            followers += self._lock(message, np.flatnonzero(chosen & (strongest == place)).tolist())
        self._signal[followers] = power[followers]
        self._log_survival[followers] = 0
        self._sense(followers)

    def _lock(self, message: Message, users: list[int]) -> list[int]:
        """Lock those of the users that are free, and return them. All others miss the frame."""
        receivers = self._receivers
        self._followers[message] = followers = []
        for user in users:
            receiver = receivers[user]
            if receiver.awake and not (receiver.sending or receiver.locked_on):
                receiver.locked_on = message
                followers.append(user)
        for user in message.fates:
            if not receivers[user].awake:
                message.spoil(user, MISSED)
            elif receivers[user].locked_on is not message:
                _collide(message, user)
        return followers

    def frame_ends(self, message: Message) -> None:
        self._end_stretch()
        self._total -= self._on_air.pop(message)
        if not self._on_air:
            self._total[:] = 0  # Rounding errors do not build up.
        if message in self._starting:
            self._starting.remove(message)
        receivers = self._receivers
        followers = self._followers.pop(message, [])
        followers = [user for user in followers if receivers[user].locked_on is message]
        for user, log_survival in zip(followers, self._log_survival[followers].tolist()):
            receivers[user].locked_on = None
            if log_survival < 0 and self.random.random() >= math.exp(log_survival):
                _collide(message, user)
        self._signal[followers] = 0
        self._sense(followers)

    def _end_stretch(self) -> None:
        """The interference is about to change. Charge each locked frame for its bits until now."""
        bits = (self.clock.now_ns - self._stretch_began_ns) * self._bits_per_ns
        self._stretch_began_ns = self.clock.now_ns
        if bits and len(self._on_air) > 1:
            users = self._signal.nonzero()[0]
            snr = self._signal[users]
            sinr = snr / (1 + np.maximum(self._total[users] - snr, 0))
            # The link's loss already covers the errors that noise alone causes.
            self._log_survival[users] += bits * (self._bit_survival(sinr) - self._bit_survival(snr))

    def _sense(self, users: list[int]) -> None:
        """Bring carrier sense up to date, for these users and for all whose total power matters."""
        before, self._senses_energy = self._senses_energy, self._total >= self._busy_power
        for user in np.flatnonzero(before != self._senses_energy).tolist():
            self._receivers[user].senses_energy = not self._receivers[user].senses_energy
            users.append(user)
        for user in users:
            receiver = self._receivers[user]
            busy = receiver.senses_energy or receiver.locked_on is not None
            if busy != receiver.busy:
                receiver.busy = busy
                self.nodes[user].sense(self.clock.now_ns)
