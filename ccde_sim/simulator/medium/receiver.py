"""Reception: which of the frames that overlap at a user survive. Each user has a Receiver."""

from random import Random

from ccde_sim.simulator.medium.message import COLLIDED, MISSED, Message


class Receiver:
    """Ideal reception, in which frames do each other no harm. A subclass says what harm they do.

    Attributes:
        awake, sending: What the user's radio is doing.
        busy: Whether it senses another user's frame.
    """

    def __init__(self, position: int, random: Random) -> None:
        self.position = position
        self.random = random
        self.awake = True
        self.sending = self.busy = False
        self.on_air: list[Message] = []

    def frame_begins(self, message: Message, now_ns: int) -> None:
        """Another user's frame reaches this one."""
        if self.awake:
            self._listen(message, now_ns)
        else:
            message.spoil(self.position, MISSED)
        self.on_air.append(message)
        self.busy = True

    def _listen(self, message: Message, now_ns: int) -> None:
        """Spoil the new frame or those on the air, as far as they harm each other."""

    def frame_ends(self, message: Message, now_ns: int) -> None:
        """Another user's frame has ended."""
        self.on_air.remove(message)
        self.busy = bool(self.on_air)

    def start_sending(self) -> None:
        """The user begins a frame of its own."""
        self.sending = True

    def drop_frames(self, fate: int) -> None:
        """Give up all frames that are on the air."""
        for message in self.on_air:
            message.spoil(self.position, fate)


class HalfDuplex(Receiver):
    """A user hears nothing while it sends."""

    def _listen(self, message: Message, now_ns: int) -> None:
        if self.sending:
            message.spoil(self.position, COLLIDED)

    def start_sending(self) -> None:
        self.drop_frames(COLLIDED)
        self.sending = True


class NoCapture(HalfDuplex):
    """Frames that overlap are all lost."""

    def _listen(self, message: Message, now_ns: int) -> None:
        if self.on_air or self.sending:
            self.drop_frames(COLLIDED)
            message.spoil(self.position, COLLIDED)


class FirstCapture(HalfDuplex):
    """The receiver locks on to a frame at its start, and loses only those that begin later."""

    _locked_on: Message | None = None
    _locked_ns = _tied = 0

    def _listen(self, message: Message, now_ns: int) -> None:
        if not (self.sending or self._locked_on):
            self._locked_on, self._locked_ns, self._tied = message, now_ns, 1
            return
        # Of frames that begin in the same instant, each is the first with the same chance.
        if self._locked_on and self._locked_ns == now_ns:
            self._tied += 1
            if self.random.randrange(self._tied) == 0:
                message, self._locked_on = self._locked_on, message
        message.spoil(self.position, COLLIDED)

    def frame_ends(self, message: Message, now_ns: int) -> None:
        super().frame_ends(message, now_ns)
        if self._locked_on is message:
            self._locked_on = None

    def drop_frames(self, fate: int) -> None:
        super().drop_frames(fate)
        self._locked_on = None
