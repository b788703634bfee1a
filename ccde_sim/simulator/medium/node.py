"""One user's radio on the medium: what it is doing, and what that draws from its battery."""

import math
from collections.abc import Callable

import simpy

from ccde_sim.simulator.medium.access import Access
from ccde_sim.simulator.medium.battery import OFF, Battery
from ccde_sim.simulator.medium.clock import Alarm, Clock
from ccde_sim.simulator.medium.message import LOST, MISSED, Message
from ccde_sim.simulator.medium.radio import RECEIVE, SLEEP, TRANSMIT, WAIT
from ccde_sim.simulator.medium.receiver import Receiver


class Node:
    """Its `receiver` decides the fate of each frame, and its `access` when it may send one.

    Attributes:
        pause_began_ns, overheard_ns: When a scheme last needed the user, and for how long frames
            have reached it since. A pause too short for a sleep is charged from these.
    """

    def __init__(
        self,
        clock: Clock,
        battery: Battery,
        access: Access,
        receiver: Receiver,
        on_stop: Callable[["Node"], None],
    ) -> None:
        self.position = receiver.position
        self.battery = battery
        self.access = access
        self.receiver = receiver
        self.alive = True
        self.pause_began_ns = self.overheard_ns = 0
        self._clock = clock
        self._on_stop = on_stop
        # SLEEP, WAKE or OFF, while the receiver is not awake.
        self._deaf_state = SLEEP
        self._busy_since_ns = 0
        self._alarm_ns = math.inf
        # The alarm was set for this power. A state that draws more needs an earlier one.
        self._watched_power = 0.0

    def frame_begins(self, message: Message, now_ns: int) -> None:
        """Another user's frame reaches this one."""
        was_busy = self.receiver.busy
        self.receiver.frame_begins(message, now_ns)
        if self.receiver.busy != was_busy:
            self.sense(now_ns)

    def frame_ends(self, message: Message, now_ns: int) -> None:
        """Another user's frame has ended."""
        was_busy = self.receiver.busy
        self.receiver.frame_ends(message, now_ns)
        if self.receiver.busy != was_busy:
            self.sense(now_ns)

    def sense(self, now_ns: int) -> None:
        """The channel has turned busy, or idle."""
        receiver = self.receiver
        if receiver.busy:
            self._busy_since_ns = now_ns
        elif not receiver.awake:
            self.overheard_ns += now_ns - self._busy_since_ns
        if receiver.sending:
            return
        if receiver.busy:
            self.access.channel_busy(now_ns)
        else:
            self.access.channel_idle(now_ns)
        if receiver.awake:
            self._enter(RECEIVE if receiver.busy else WAIT, now_ns)

    def start_sending(self, now_ns: int) -> None:
        """Begin a frame of its own."""
        if not self.receiver.busy:
            self.access.channel_busy(now_ns)
        self.receiver.start_sending()
        self._update_state(now_ns)

    def stop_sending(self, now_ns: int) -> None:
        """End its own frame."""
        self.receiver.sending = False
        self.access.sent_ns = now_ns
        if not self.receiver.busy:
            self.access.channel_idle(now_ns)
        self._update_state(now_ns)

    def switch_off(self, state: int = SLEEP) -> None:
        """Stop listening: to SLEEP, to WAKE, or to be OFF for good."""
        if self.alive:
            was_busy = self.receiver.busy
            self.receiver.drop_frames(LOST if state == OFF else MISSED)
            if self.receiver.busy != was_busy:
                self.sense(self._clock.now_ns)
            self.receiver.awake, self._deaf_state = False, state
            self._update_state(self._clock.now_ns)

    def switch_on(self) -> None:
        """Listen again. Frames that began before now stay missed."""
        if self.alive:
            self.receiver.awake = True
            self._update_state(self._clock.now_ns)

    def end_pause(self, now_ns: int) -> None:
        """Charge for a pause. Only at its end is it known whether it was worth a sleep."""
        pause_ns = now_ns - self.pause_began_ns
        overheard_ns, self.overheard_ns = self.overheard_ns, 0
        self.pause_began_ns = now_ns
        self._watched_power = 0.0  # Settling the pause draws charge that the alarm did not foresee.
        if pause_ns and self.alive:
            paid = self.battery.settle_pause(pause_ns, overheard_ns, now_ns)
            if not paid:
                self.die()

    def compute(self, joules: float) -> bool:
        """Pay for encoding or decoding. Returns False if the battery empties first."""
        if self.battery.compute(joules, self._clock.now_ns):
            self.watch_battery()
        else:
            self.die()
        return self.alive

    def _update_state(self, now_ns: int) -> None:
        if not self.receiver.awake:
            state = self._deaf_state
        elif self.receiver.sending:
            state = TRANSMIT
        else:
            state = RECEIVE if self.receiver.busy else WAIT
        if state != self.battery.state:
            self._enter(state, now_ns)

    def _enter(self, state: int, now_ns: int) -> None:
        self.battery.switch(state, now_ns)
        if self.battery.joules_per_ns[state] > self._watched_power:
            self.watch_battery()

    def watch_battery(self) -> None:
        """Set an alarm for when the battery would empty in this state, if none comes sooner."""
        now_ns = self._clock.now_ns
        lasts_ns = self.battery.lasts_ns(now_ns)
        self._watched_power = self.battery.joules_per_ns[self.battery.state]
        # Rounding can move the same moment by a nanosecond, which is not worth a new alarm.
        if now_ns + lasts_ns + 1 < self._alarm_ns:
            self._alarm_ns = now_ns + int(lasts_ns)
            Alarm(self._clock, int(lasts_ns)).callbacks.append(self._check_battery)

    def _check_battery(self, _: simpy.Event) -> None:
        now_ns = self._clock.now_ns
        if now_ns < self._alarm_ns:
            return  # This alarm was replaced.
        self._alarm_ns = math.inf
        if self.battery.lasts_ns(now_ns) < 1:
            self.die()
        else:  # The radio has drawn less since the alarm was set.
            self.watch_battery()

    def stop_watching_battery(self) -> None:
        """Ignore the alarms that are set, during a round that cannot empty the battery."""
        self._alarm_ns = math.inf
        self._watched_power = 0.0

    def die(self) -> None:
        """The battery is empty."""
        if self.alive:
            self.battery.died_ns = self._clock.now_ns
            self.stop()

    def stop(self) -> None:
        """The user stops for good, with its radio off."""
        if self.alive:
            self.switch_off(OFF)
            self.alive = False
            self._on_stop(self)
