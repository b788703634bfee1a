"""One collision domain: a frame at a time, each after a gap, heard by all who listen."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np
import simpy

from ccde_sim.network.batteries import Batteries
from ccde_sim.network.radio import IDLE, RECEIVE, SLEEP, TRANSMIT, Radio

Process: TypeAlias = Generator[simpy.Event, object, None]
# The state of a user that is asleep or awake, during the gap and during the frame.
_IN_GAP, _IN_FRAME = np.array([[SLEEP, IDLE], [SLEEP, RECEIVE]], np.int8)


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
        states = _IN_GAP.take(awake)
        states[sender] = IDLE
        yield from self._hold(sender, states, self._radio.gap_ns)
        if not alive[sender]:
            return np.zeros_like(alive)
        start, listened = int(self._env.now), awake & alive
        listened[sender] = False
        states = _IN_FRAME.take(awake)
        states[sender] = TRANSMIT
        yield from self._hold(sender, states, self._radio.airtime_ns(frame.payload_bytes))
        complete = bool(alive[sender])
        received = listened & alive & arrives & complete
        self.log.append(
            Transmission(frame, start, int(self._env.now), complete, listened, received)
        )
        return received

    def _hold(self, sender: int, states: np.ndarray, span_ns: int) -> Process:
        while span_ns and self._batteries.alive[sender]:
            spent = self._batteries.drain(states, span_ns)
            span_ns -= spent
            yield self._env.timeout(spent)
