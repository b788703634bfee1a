"""A message's way from its sender to the decoders."""

from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import simpy
from simpy.events import URGENT

from ccde_sim.simulator.medium.clock import Steps
from ccde_sim.simulator.medium.message import DISCARDED, HEARD, LOST, Message

if TYPE_CHECKING:
    from ccde_sim.simulator.medium.medium import Medium

# Waits until the given time in nanoseconds, or longer.
Pause: TypeAlias = Callable[[int], Steps]


class Transmission:
    """Each frame waits for its turn, and then occupies every user in range while it lasts.

    A frame goes through `next_frame`, `Access.contend`, `_begin_frame` and `_end_frame`. After
    the last come `_finish` and `_deliver`. `Medium.send` describes the arguments.
    """

    def __init__(
        self, medium: "Medium", message: Message, done: simpy.Event, pause: Pause | None
    ) -> None:
        self._medium = medium
        self._message = message
        self._done = done
        self._pause = pause
        self._sender = medium.nodes[message.sender]
        self._duty = medium.duty_rules[message.sender]
        self._sizes = medium.radio.frame_sizes(message.payload_bytes)
        # The call that ends the present frame, or the wait for the duty cycle.
        self._call: int | None = None
        # When the last frame began, and the payload that has gone on the air with it and before.
        self._frame_start_ns = self._sent_bytes = 0

    def next_frame(self) -> None:
        """Wait for the duty cycle, if there is one, and then contend for the channel."""
        if self._duty:
            clock, radio = self._medium.clock, self._medium.radio
            ready_ns = self._duty.ready_ns(radio.frame_ns(self._sizes[self._message.frames]))
            if ready_ns > clock.now_ns:
                if self._pause:
                    clock.follow(self._pause(ready_ns), then=self._contend)
                else:
                    self._call = clock.call_in(ready_ns - clock.now_ns, self._contend)
                return
        self._contend()

    def _contend(self) -> None:
        self._call = None
        self._sender.access.contend(self._message.frames, self._begin_frame, self._give_up)

    def _begin_frame(self) -> None:
        if not self._sender.alive:
            return  # The message was cut short while it waited.
        medium, message = self._medium, self._message
        now_ns = medium.clock.now_ns
        size = self._sizes[message.frames]
        air_ns = medium.radio.frame_ns(size)
        if self._duty:
            self._duty.spend(now_ns, air_ns)
        if not message.frames:
            message.start_ns = now_ns
            self._draw_fates()
        elif medium.channel.changes:  # A duty cycle can spread a message's frames over minutes.
            for user in message.fates.keys() - medium.channel.neighbours(message.sender).tolist():
                message.spoil(user, LOST)
        message.frames += 1
        self._frame_start_ns = now_ns
        self._sent_bytes += size
        message.air_bytes += size + medium.radio.header_bytes
        self._sender.start_sending(now_ns)
        medium.air.frame_begins(message, air_ns)
        # Urgent, so that a frame which ends as another begins does not overlap it.
        self._call = medium.clock.call_in(air_ns, self._end_frame, URGENT)

    def _draw_fates(self) -> None:
        """A link loses a message as a whole, but even a lost one occupies its receiver."""
        channel, message = self._medium.channel, self._message
        in_range = channel.neighbours(message.sender).tolist()
        message.fates = dict.fromkeys(in_range, LOST if message.dropped else HEARD)
        if not message.reliable:
            for user in channel.draw_losses(message.sender):
                message.fates[user] = LOST

    def _end_frame(self) -> None:
        self._call = None
        self._leave_the_air()
        if self._message.frames < len(self._sizes):
            self.next_frame()
        else:
            self._message.complete = True
            self._finish()

    def _leave_the_air(self) -> None:
        self._message.end_ns = now_ns = self._medium.clock.now_ns
        self._sender.stop_sending(now_ns)
        self._medium.air.frame_ends(self._message)

    def _finish(self) -> None:
        """The sender is done with the message, whether or not all of it went out."""
        message = self._message
        del self._medium.in_flight[message.sender]
        if message.frames:
            self._deliver()
        self._done.succeed(message.complete)

    def _deliver(self) -> None:
        """Those that got every frame pass the message to their decoders, and to `on_delivery`."""
        medium, message = self._medium, self._message
        if self._sent_bytes < message.payload_bytes:
            message.share = self._sent_bytes / message.payload_bytes
            message.control_bytes = round(message.share * message.control_bytes)
        if not message.complete:
            for user in message.fates:
                message.spoil(user, LOST)
        elif message.to is not None:
            for user in message.fates.keys() - {message.to}:
                message.spoil(user, DISCARDED)
        receivers = [user for user, fate in message.fates.items() if fate == HEARD]
        place = medium.log.add(message)
        gained = {}
        if content := message.content:
            gained = content.coders.decode(content, receivers, place + 1, medium.compute)
        if receivers and medium.on_delivery:
            medium.on_delivery(message, receivers, gained)
        medium.log.add_receptions(place, gained)

    def _give_up(self) -> None:
        """The channel stayed busy."""
        if self._sender.alive:  # Otherwise the message was cut short while it waited.
            self._finish()

    def cut_short(self) -> None:
        """End here, because the sender has stopped, or the run has."""
        if self._call is not None:
            self._medium.clock.cancel_call(self._call)
        if self._sender.receiver.sending:
            self._leave_the_air()
            self._take_back_unsent_bytes()
        self._finish()

    def _take_back_unsent_bytes(self) -> None:
        """A frame that is cut off counts for the bytes that had time to go out, header first."""
        radio, message = self._medium.radio, self._message
        size = self._sizes[message.frames - 1]
        # The payload so far, after each of the frame's bytes. It is negative within the header.
        payloads = range(1 - radio.header_bytes, size + 1)
        air_ns = message.end_ns - self._frame_start_ns + 1  # A battery may empty 1 ns early.
        unsent = len(payloads) - bisect_right(payloads, air_ns, key=radio.frame_ns)
        message.air_bytes -= unsent
        self._sent_bytes -= min(unsent, size)
