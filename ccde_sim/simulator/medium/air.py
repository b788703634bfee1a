"""The air: which users a frame reaches. Each user's Receiver then decides its fate there."""

from random import Random

from ccde_sim.links.channel import Channel
from ccde_sim.simulator.medium.clock import Clock
from ccde_sim.simulator.medium.message import Message
from ccde_sim.simulator.medium.node import Node
from ccde_sim.simulator.medium.radio import Radio
from ccde_sim.simulator.medium.receiver import FirstCapture, NoCapture, Receiver


class Air:
    """A frame reaches the users in its sender's range, and frames do each other no harm.

    A subclass replaces the kind of `receiver`, or lets a frame's strength count.
    """

    receiver: type[Receiver] = Receiver

    def __init__(self, clock: Clock, channel: Channel, radio: Radio, random: Random) -> None:
        self.clock, self.channel, self.radio, self.random = clock, channel, radio, random
        self.nodes: list[Node] = []

    def new_receiver(self, position: int) -> Receiver:
        """The receiver of the user at this position."""
        return self.receiver(position, self.random)

    def frame_begins(self, message: Message, air_ns: int) -> None:
        """A message's next frame goes on the air, for so long."""
        now_ns, nodes = self.clock.now_ns, self.nodes
        for user in message.fates:
            nodes[user].frame_begins(message, now_ns)

    def frame_ends(self, message: Message) -> None:
        """That frame has passed, or was cut short."""
        now_ns, nodes = self.clock.now_ns, self.nodes
        for user in message.fates:
            nodes[user].frame_ends(message, now_ns)


class NoCaptureAir(Air):
    """Frames that overlap at a user are all lost."""

    receiver = NoCapture


class FirstCaptureAir(Air):
    """Of frames that overlap at a user, the first survives."""

    receiver = FirstCapture
