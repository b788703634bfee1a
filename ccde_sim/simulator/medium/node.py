"""One user's radio on the medium: what it is doing, and which frames it can hear."""

import math
from collections.abc import Callable

import simpy

from ccde_sim.simulator.medium.access import Access
from ccde_sim.simulator.medium.battery import OFF, Battery
from ccde_sim.simulator.medium.clock import Alarm, Clock
from ccde_sim.simulator.medium.message import COLLIDED, LOST, MISSED, Message
from ccde_sim.simulator.medium.radio import RECEIVE, SLEEP, TRANSMIT, WAIT


class Node:
    """The medium tells a node of each frame in its range, and the node decides that frame's fate.

    Attributes:
        pause_began_ns, overheard_ns: For a user of a scheme that sleeps when it is not needed:
            since when it has not been, and for how long frames have been in its range since.
    """

    def __init__(
        self,
        clock: Clock,
        position: int,
        battery: Battery,
        access: Access,
        captures_first: bool,
        on_stop: Callable[["Node"], None],
    ) -> None:
        self.position = position
        self.battery = battery
        self.access = access
        self.alive = True
        self.sending = False
        self.pause_began_ns = self.overheard_ns = 0
        self._clock = clock
        self._captures_first = captures_first
        self._on_stop = on_stop
        # SLEEP, WAKE or OFF while it cannot hear.
        self._deaf_state: int | None = None
        # The messages that have a frame on the air here, and the one that it is receiving.
        self._on_air: list[Message] = []
        self._locked_on: Message | None = None
        self._locked_ns = self._tied = 0
        self._busy_since_ns = 0
        self._alarm_ns = math.inf
        # The battery lasts until the alarm in every state that draws at most `_watched_power`.
        self._power = battery.joules_per_ns
        self._watched_power = 0.0

    def frame_begins(self, message: Message, now_ns: int) -> None:
        """Another user's frame reaches this one."""
        if not self._on_air:
            self._busy_since_ns = now_ns
            if not self.sending:
                self.access.channel_busy(now_ns)
        if self.battery.state == WAIT:  # Awake, not sending, and with nothing on the air.
            self._lock_on(message, now_ns)
            self._enter(RECEIVE, now_ns)
        elif self._deaf_state is not None:
            message.spoil(self.position, MISSED)
        elif self.access.collides:
            self._resolve_overlap(message, now_ns)
        self._on_air.append(message)

    def _resolve_overlap(self, message: Message, now_ns: int) -> None:
        if self._on_air and not self._captures_first:
            for overlapping in (*self._on_air, message):
                overlapping.spoil(self.position, COLLIDED)
        elif self.sending:
            message.spoil(self.position, COLLIDED)
        elif not self._locked_on:
            self._lock_on(message, now_ns)
        else:
            loser = message
            # Of frames that begin in the same instant, each is the first with the same chance.
            if self._locked_ns == now_ns:
                self._tied += 1
                if self.access.random.randrange(self._tied) == 0:
                    loser, self._locked_on = self._locked_on, message
            loser.spoil(self.position, COLLIDED)

    def _lock_on(self, message: Message, now_ns: int) -> None:
        self._locked_on, self._locked_ns, self._tied = message, now_ns, 1

    def frame_ends(self, message: Message, now_ns: int) -> None:
        """That frame has passed."""
        self._on_air.remove(message)
        if self._locked_on is message:
            self._locked_on = None
        if self._on_air:
            return
        if not self.sending:
            self.access.channel_idle(now_ns)
        if self.battery.state == RECEIVE:
            self._enter(WAIT, now_ns)
        elif self._deaf_state is not None:
            self.overheard_ns += now_ns - self._busy_since_ns

    def start_sending(self, now_ns: int) -> None:
        """Begin a frame of its own. A sender cannot hear."""
        if not self._on_air:
            self.access.channel_busy(now_ns)
        elif self.access.collides:
            self._drop_frames(COLLIDED)
        self.sending = True
        self._update_state(now_ns)

    def stop_sending(self, now_ns: int) -> None:
        """End its own frame."""
        self.sending = False
        self.access.sent_ns = now_ns
        if not self._on_air:
            self.access.channel_idle(now_ns)
        self._update_state(now_ns)

    def _drop_frames(self, fate: int) -> None:
        for message in self._on_air:
            message.spoil(self.position, fate)
        self._locked_on = None

    def switch_off(self, state: int = SLEEP) -> None:
        """Stop listening, to SLEEP or to WAKE."""
        if self.alive:
            self._drop_frames(MISSED)
            self._deaf_state = state
            self._update_state(self._clock.now_ns)

    def switch_on(self) -> None:
        """Listen again. Frames that began before now stay missed."""
        if self.alive:
            self._deaf_state = None
            self._update_state(self._clock.now_ns)

    def end_pause(self, now_ns: int) -> None:
        """The user is needed again, so it is now known whether its pause was worth a sleep."""
        pause_ns = now_ns - self.pause_began_ns
        overheard_ns, self.overheard_ns = self.overheard_ns, 0
        self.pause_began_ns = now_ns
        self._watched_power = 0.0  # Settling the pause draws charge that the alarm did not foresee.
        if (
            pause_ns
            and self.alive
            and not self.battery.settle_pause(pause_ns, overheard_ns, now_ns)
        ):
            self.die()

    def compute(self, joules: float) -> bool:
        """Pay for encoding or decoding. Returns False if the battery empties first."""
        if self.battery.compute(joules, self._clock.now_ns):
            self.watch_battery()
        else:
            self.die()
        return self.alive

    def _update_state(self, now_ns: int) -> None:
        if self._deaf_state is not None:
            state = self._deaf_state
        elif self.sending:
            state = TRANSMIT
        else:
            state = RECEIVE if self._on_air else WAIT
        if state != self.battery.state:
            self._enter(state, now_ns)

    def _enter(self, state: int, now_ns: int) -> None:
        self.battery.switch(state, now_ns)
        if self._power[state] > self._watched_power:
            self.watch_battery()

    def watch_battery(self) -> None:
        """Set an alarm for when the battery would empty in this state, if none comes sooner."""
        now_ns = self._clock.now_ns
        lasts_ns = self.battery.lasts_ns(now_ns)
        self._watched_power = self._power[self.battery.state]
        # The margin keeps rounding from setting a new alarm for the same moment.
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
        if not self.alive:
            return
        self._drop_frames(LOST)
        self._deaf_state = OFF
        self._update_state(self._clock.now_ns)
        self.alive = False
        self._on_stop(self)
