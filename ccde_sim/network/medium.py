"""One collision domain: a frame at a time, each after a gap, heard by all who listen."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np
import simpy

from ccde_sim.network.batteries import Batteries
from ccde_sim.network.radio import IDLE, RECEIVE, SLEEP, TRANSMIT, Radio

Process: TypeAlias = Generator[simpy.Event, object, None]
# During the gap and during the frame: the state of a user that sleeps or listens, and the sender's.
_AUDIENCE = np.array([[SLEEP, IDLE], [SLEEP, RECEIVE]], np.int8)
_SENDER = np.array([IDLE, TRANSMIT], np.int8)


class Frame(NamedTuple):
    """`kind` is plan, report or repair. A frame of chunks has a `slot` in the air's log."""

    kind: str
    round: int
    sender: int
    chunks: int
    payload_bytes: int
    slot: int | None = None


class Transmission(NamedTuple):
    """A frame on the air. It is not `complete` if its sender's battery ran out."""

    frame: Frame
    start_ns: int
    end_ns: int
    complete: bool
    listened: np.ndarray
    received: np.ndarray


class Medium(simpy.Resource):
    """Users queue for it, and so take turns."""

    def __init__(self, env: simpy.Environment, radio: Radio, batteries: Batteries) -> None:
        super().__init__(env, capacity=1)
        self._radio, self._batteries = radio, batteries
        self.log: list[Transmission] = []

    def carry(
        self, frame: Frame, awake: np.ndarray, arrives: np.ndarray
    ) -> Generator[simpy.Event, object, np.ndarray]:
        """Send a frame to the users that are `awake`. Returns who received it."""
        sender, alive = frame.sender, self._batteries.alive
        states = _AUDIENCE.take(awake, axis=1)
        states[:, sender] = _SENDER
        gap = self._hold(sender, states[0], self._radio.gap_ns)
        started, listened = alive[sender], awake & alive
        airtime = self._hold(sender, states[1], self._radio.airtime_ns(frame.payload_bytes))
        yield self._env.timeout(gap + airtime)
        listened[sender], complete, end = False, bool(alive[sender]), int(self._env.now)
        received = listened & alive & arrives if complete else np.zeros_like(alive)
        if started:
            self.log.append(Transmission(frame, end - airtime, end, complete, listened, received))
        return received

    def _hold(self, sender: int, states: np.ndarray, span_ns: int) -> int:
        """Drain the batteries for a span, or for as long as the sender lasts."""
        spent = 0
        while spent < span_ns and self._batteries.alive[sender]:
            spent += self._batteries.drain(states, span_ns - spent)
        return spent
