"""The shared medium. To follow a frame from its sender to a decoder, read `transmission.py`."""

import math
from collections.abc import Callable
from functools import partial
from random import Random

import numpy as np
import simpy
from simpy.events import URGENT

from ccde_sim.core.exact import to_ns
from ccde_sim.simulator.medium.access import Access
from ccde_sim.simulator.medium.air import Air, FirstCaptureAir, NoCaptureAir
from ccde_sim.simulator.medium.clock import Alarm, Clock
from ccde_sim.simulator.medium.duty import duty_rule
from ccde_sim.simulator.medium.message import Message
from ccde_sim.simulator.medium.node import Node
from ccde_sim.simulator.medium.radio import Radio
from ccde_sim.simulator.medium.signal_air import LockingAir, StrongestAir
from ccde_sim.simulator.medium.transmission import Pause, Transmission
from ccde_sim.simulator.setup.exchange import Exchange


class Medium:
    """Every user's radio, and the links between them. It writes to the `exchange`'s log.

    Attributes:
        alive: By user, whether it still takes part: it has charge, and has not left.
        deaths: How many users have run out of charge or left.
        limit_ns: When the run must stop.
        first_leave_ns: When the first user leaves.
        has_duty_cycles: Whether some user may send for only a share of the time.
        in_flight: By sender, the Transmission that it has under way.
        on_stop: Called with each user that stops taking part.
        on_delivery: Called with each message that was heard, the users that heard it, and the
            chunks that each of them gained, if any.
    """

    def __init__(self, exchange: Exchange, access: type[Access], random: Random) -> None:
        options = exchange.settings.options
        self.clock = clock = Clock()
        self.log = exchange.log
        self.channel = exchange.channel
        self.channel.follow(lambda: clock.now)
        self.radio = exchange.radio
        self.air = _air_class(exchange.capture, self.radio)(clock, self.channel, self.radio, random)
        self.nodes = self.air.nodes = [
            Node(
                clock,
                battery,
                access(clock, battery.radio, random, exchange.slot_ns),
                self.air.new_receiver(position),
                self._on_stop,
            )
            for position, battery in enumerate(exchange.batteries)
        ]
        self.alive = np.ones(len(self.nodes), bool)
        self.deaths = 0
        self.joules_per_byte = float(options.joules_per_byte)
        self.limit_ns = math.inf if options.max_time_s is None else to_ns(options.max_time_s)
        self.on_stop: Callable[[int], None] | None = None
        self.on_delivery: Callable[[Message, list[int], dict[int, int]], None] | None = None
        window_ns = exchange.duty_window_ns
        self.duty_rules = [duty_rule(share, window_ns) for share in exchange.duty_cycles]
        self.has_duty_cycles = any(self.duty_rules)
        self._left = exchange.left
        self.first_leave_ns = min(exchange.settings.leave_ns.values(), default=math.inf)
        for user, leave_ns in exchange.settings.leave_ns.items():
            Alarm(clock, leave_ns, URGENT).callbacks.append(partial(self._leave, user))
        self.in_flight: dict[int, Transmission] = {}

    def send(self, message: Message, done: simpy.Event, pause: Pause | None = None) -> simpy.Event:
        """Start sending. `done` succeeds at the end, with whether the whole message went out.

        If the duty cycle holds a frame back until some time, `pause(time_ns)` waits for that.
        """
        sender, content = message.sender, message.content
        if content and self.nodes[sender].alive:
            self.compute(sender, content.encoding_bytes)  # This may empty the battery.
        if not self.nodes[sender].alive:
            return done.succeed(False)
        self.in_flight[sender] = transmission = Transmission(self, message, done, pause)
        transmission.next_frame()
        return done

    def ready_ns(self, user: int, payload_bytes: int) -> int:
        """From when a user's duty cycle lets it start a message of this size."""
        duty = self.duty_rules[user]
        if duty is None:
            return 0
        return duty.ready_ns(self.radio.frame_ns(self.radio.frame_sizes(payload_bytes)[0]))

    def compute(self, user: int, multiplied_bytes: int) -> bool:
        """Count the work of a user's encoder or decoder. False if its battery cannot pay for it."""
        if not multiplied_bytes:
            return True
        self.log.multiplied[user] += multiplied_bytes
        joules = multiplied_bytes * self.joules_per_byte
        return not joules or self.nodes[user].compute(joules)

    def _leave(self, user: int, _: simpy.Event) -> None:
        self._left[user] = self.alive[user]
        self.nodes[user].stop()

    def _on_stop(self, node: Node) -> None:
        self.alive[node.position] = False
        self.deaths += 1
        self.clock.stop_user(node.position)
        self.clock.end_advance()
        if node.position in self.in_flight:
            self.in_flight[node.position].cut_short()
        if self.on_stop:
            self.on_stop(node.position)

    def watch_batteries(self) -> None:
        """From now on, each battery empties at the moment at which its charge is used up."""
        for node in self.nodes:
            node.watch_battery()

    def stop(self) -> int:
        """End the run, and return the time. Messages that are still on the air are cut short."""
        for transmission in list(self.in_flight.values()):
            transmission.cut_short()
        now_ns = self.clock.now_ns
        for node in self.nodes:
            node.battery.switch(node.battery.state, now_ns)
        # The nodes refer back to the medium. Without that cycle, memory is freed at once.
        self.nodes = self.air.nodes = []
        self.on_delivery = None
        self.channel.follow(None)
        return now_ns


def _air_class(capture: str | None, radio: Radio) -> type[Air]:
    if capture == "signal":
        return LockingAir if radio.modulation else StrongestAir
    return {None: Air, "none": NoCaptureAir, "first": FirstCaptureAir}[capture]
