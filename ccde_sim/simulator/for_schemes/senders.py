"""A scheme's senders on the medium: each sends its messages of a round when it has the turn."""

from collections import Counter, defaultdict
from collections.abc import Callable

from ccde_sim.simulator.for_schemes.turns import Turns, busiest_first
from ccde_sim.simulator.medium.clock import Steps
from ccde_sim.simulator.medium.medium import Medium
from ccde_sim.simulator.medium.message import Message
from ccde_sim.simulator.setup.exchange import Exchange


class Senders:
    """Sends a round a frame at a time. Under listen="needed", it wakes users for each message."""

    def __init__(self, exchange: Exchange, medium: Medium, is_futile: Callable[[], bool]) -> None:
        self._medium = medium
        self._is_futile = is_futile
        self._sleeps = exchange.settings.options.listen == "needed"
        self._turns = Turns(medium, exchange.reuse)
        # Messages can overlap, so a user sleeps only when its count of needed ones is 0.
        self._awake_for: Counter[int] = Counter()

    def send_round(
        self, messages: list[Message], fill: Callable[[int], bool], any_order: bool = False
    ) -> Steps:
        """Send the messages. At its turn, `fill(index)` completes each, or says to leave it out.

        With `any_order`, no message builds on another. Under a duty cycle the sender with the most
        airtime left then goes first, since it decides when the round ends.
        """
        medium = self._medium
        medium.watch_batteries()
        medium.on_stop = self._turns.release
        order = list(range(len(messages)))
        if any_order and medium.has_duty_cycles:
            air_ns = [medium.radio.airtime_ns(message.payload_bytes) for message in messages]
            order = busiest_first([message.sender for message in messages], air_ns)
        by_sender = defaultdict(list)
        for place, index in enumerate(order):
            by_sender[messages[index].sender].append((place, index, messages[index]))
        yield medium.clock.all_of(
            [medium.clock.process(self._send_in_turn(own, fill)) for own in by_sender.values()]
        )
        medium.on_stop = None

    def _send_in_turn(
        self, own: list[tuple[int, int, Message]], fill: Callable[[int], bool]
    ) -> Steps:
        """One sender's process. `own` has each message's turn, its index for `fill`, and itself."""
        medium = self._medium
        for place, index, message in own:
            sender = message.sender
            if medium.alive[sender]:
                yield self._turns.request(
                    sender, place, medium.ready_ns(sender, message.payload_bytes)
                )
            if self._is_futile():
                self._turns.release(sender)
                return
            if medium.alive[sender] and fill(index):
                yield from self._send(place, message)
            self._turns.release(sender)

    def _send(self, place: int, message: Message) -> Steps:
        medium, sender = self._medium, message.sender
        needing = self._who_needs(message) if self._sleeps else []
        paused = False

        def pause(ready_ns: int) -> Steps:
            """Between two frames, give up the turn until the duty cycle allows the next."""
            nonlocal paused
            paused = True
            self._let_sleep(needing)
            self._turns.release(sender)
            yield self._turns.request(sender, place, ready_ns)
            if medium.alive[sender]:
                paused = False
                self._wake(needing)

        self._wake(needing)
        yield medium.send(message, medium.clock.event(), pause)
        if not paused:
            self._let_sleep(needing)

    def _who_needs(self, message: Message) -> list[int]:
        """The sender, and those in its range that the message would help. A report helps all."""
        users = self._medium.channel.neighbours(message.sender).tolist()
        if content := message.content:
            users = content.coders.innovative_for(content, users)
        return [message.sender, *users]

    def _wake(self, users: list[int]) -> None:
        for user in users:
            self._awake_for[user] += 1
            if self._awake_for[user] == 1:
                node = self._medium.nodes[user]
                node.end_pause(self._medium.clock.now_ns)
                node.switch_on()

    def _let_sleep(self, users: list[int]) -> None:
        for user in users:
            self._awake_for[user] -= 1
            if not self._awake_for[user]:
                node = self._medium.nodes[user]
                node.pause_began_ns = self._medium.clock.now_ns
                node.switch_off()
