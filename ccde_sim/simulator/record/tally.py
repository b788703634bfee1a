"""A finished exchange's log and batteries, added up by user."""

import math
from functools import cached_property

import numpy as np

from ccde_sim.simulator.medium.battery import OFF
from ccde_sim.simulator.medium.message import COLLIDED, HEARD
from ccde_sim.simulator.medium.radio import RECEIVE, SLEEP, TRANSMIT, WAIT, WAKE
from ccde_sim.simulator.record.log import KINDS, Receptions
from ccde_sim.simulator.setup.exchange import Exchange


class Tally:
    """Each sum is made when it is first asked for, since a sweep needs only a few."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._log = exchange.log
        self._wants = exchange.settings.wants
        self._columns: dict[str, np.ndarray] = {}

    def of_messages(self, name: str) -> np.ndarray:
        """One field of every message."""
        if name not in self._columns:
            self._columns[name] = self._log.column(name)
        return self._columns[name]

    @cached_property
    def receptions(self) -> Receptions:
        """What became of each message at each user in its range."""
        return self._log.receptions()

    @cached_property
    def _kinds(self) -> np.ndarray:
        return np.array([KINDS.index(message.kind) for message in self._log.messages], np.int64)

    def _is_kind(self, *kinds: str) -> np.ndarray:
        return np.array([kind in kinds for kind in KINDS])[self._kinds]

    def _by_user(self, users: np.ndarray, amounts: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(users, amounts, len(self._wants)).astype(np.int64)

    def _frames_sent(self, *kinds: str) -> np.ndarray:
        frames = self.of_messages("frames") * self._is_kind(*kinds)
        return self._by_user(self.of_messages("sender"), frames)

    def _chunks_sent(self, *kinds: str) -> np.ndarray:
        """By sender. They are whole numbers, unless a message was cut short."""
        shares = np.array([message.share for message in self._log.messages])
        chunks = shares * self.of_messages("chunks") * self._is_kind(*kinds)
        sent = np.bincount(self.of_messages("sender"), chunks, len(self._wants))
        return sent if (sent % 1).any() else sent.astype(np.int64)

    def _frames_received(self, *kinds: str) -> np.ndarray:
        message, user, fate, _ = self.receptions
        frames = self.of_messages("frames") * self._is_kind(*kinds)
        return self._by_user(user, frames[message] * (fate == HEARD))

    @cached_property
    def rank_deficit(self) -> np.ndarray:
        """The chunks that each user lacks."""
        split = self._exchange.split
        deficits = np.zeros(len(self._wants), np.int64)
        for record in self._exchange.records:
            deficits += record.rank_deficit.sum(axis=0) * (split // record.cutting.split)
        return deficits

    @cached_property
    def totals(self) -> dict[str, np.ndarray]:
        """See `Run.totals`."""
        exchange = self._exchange
        batteries, end_ns = exchange.batteries, exchange.end_ns
        used_j = np.array([battery.used_j(end_ns) for battery in batteries])
        repair_chunks = np.zeros(len(batteries), np.int64)
        if exchange.repair_rounds:
            repair_chunks = self._chunks_sent("repair")
        return {
            "energy_j": np.minimum(used_j, exchange.settings.charges),
            "battery_left_j": np.array([battery.left_j(end_ns) for battery in batteries]),
            "repair_chunks_sent": repair_chunks,
            "repair_j": exchange.repair_j * bool(exchange.repair_rounds),
            "chunks_lacking": self.rank_deficit,
            "sent": self._log.sent_chunks / exchange.split,
            "bytes_multiplied": self._log.multiplied.copy(),
            "compute_j": np.array([battery.compute_j for battery in batteries]),
        }

    def columns(self) -> dict[str, np.ndarray]:
        """The columns of `Run.users`."""
        exchange, totals = self._exchange, self.totals
        decoded = self.rank_deficit == 0
        decoded[[user for record in exchange.records for user in record.garbled]] = False
        seconds, joules = self._by_state()
        _, user, fate, _ = self.receptions
        return {
            "user": np.array(exchange.source.users, object),
            "decoded": decoded,
            "chunks_sent": self._chunks_sent("plan", "data"),
            "frames_sent": self._frames_sent("plan", "data"),
            "frames_received": self._frames_received("plan", "data"),
            **{f"{state}_j": values for state, values in joules.items()},
            "energy_j": totals["energy_j"],
            "battery_left_j": totals["battery_left_j"],
            **{f"{state}_s": values for state, values in seconds.items()},
            "off_s": self._spent_ns[OFF] / 1e9,
            "reports_sent": self._by_user(self.of_messages("sender"), self._is_kind("report")),
            "repair_chunks_sent": totals["repair_chunks_sent"],
            "repair_frames_sent": self._frames_sent("repair"),
            "repair_frames_received": self._frames_received("repair"),
            **totals,  # Keys that are listed above keep their places.
            "helper": ~self._wants,
            "left": exchange.left.copy(),
            "over_cap": self.over_cap(),
            "mean_delay_s": self.mean_delays_s(),
            "decoding_delay": self.decoding_delays(),
            "heard": self._by_user(user[fate == HEARD]),
            "collided": self._by_user(user[fate == COLLIDED]),
            "control_bytes": self._by_user(
                self.of_messages("sender"), self.of_messages("control_bytes")
            ),
            "control_frames_sent": self._frames_sent("report", "note"),
            "finished_s": self._finished_s(),
            "returned_s": exchange.journal.returned_s.copy(),
            **exchange.journal.counts(),
        }

    @cached_property
    def _spent_ns(self) -> np.ndarray:
        """By state and user."""
        return np.array([battery.spent_ns() for battery in self._exchange.batteries]).T

    def _by_state(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Each user's seconds and joules in the four states that tables show."""
        batteries = self._exchange.batteries
        spent_ns = self._spent_ns[:OFF]
        joules_per_ns = np.array([battery.radio.joules_per_ns for battery in batteries]).T
        idle_hears = np.array([battery.radio.idle_hears for battery in batteries])

        def shown(amounts: np.ndarray) -> dict[str, np.ndarray]:
            # Waiting counts as receiving where the idle state cannot hear. Waking counts as idle.
            return {
                "transmit": amounts[TRANSMIT],
                "receive": amounts[RECEIVE] + np.where(idle_hears, 0, amounts[WAIT]),
                "idle": amounts[WAKE] + np.where(idle_hears, amounts[WAIT], 0),
                "sleep": amounts[SLEEP],
            }

        return shown(spent_ns / 1e9), shown(spent_ns * joules_per_ns)

    def over_cap(self) -> np.ndarray:
        """By user: the packets' worth that it sent beyond its cap."""
        sent = self._log.sent_chunks / self._exchange.split
        return np.maximum(0, sent - self._exchange.settings.caps)

    @cached_property
    def _decoded_by_any_at(self) -> np.ndarray:
        """By user and packet: the message that decoded it, counted from 1.

        It is 0 for a packet held from the start, and -1 for one never decoded.
        """
        parts = []
        for record in self._exchange.records:
            generations, users, _ = record.status.shape
            if generations == record.batch.split == 1:
                parts.append(np.maximum(record.status[0], -1))
                continue
            status = record.status.reshape(generations, users, -1, record.batch.split)
            parts.append(np.where(status.min(axis=(0, 3)) < 0, -1, status.max(axis=(0, 3))))
        return np.concatenate(parts, axis=1)

    @cached_property
    def _decoded_at(self) -> np.ndarray:
        """The same, but helpers wait for nothing, so theirs are all 0."""
        return self._decoded_by_any_at * self._wants[:, None]

    def _finished_s(self) -> np.ndarray:
        """By user: when it had the whole file, or NaN."""
        ends_s = np.append(0, self.of_messages("end_ns")) / 1e9
        last = self._decoded_by_any_at.max(axis=1, initial=0)
        return np.where(self.rank_deficit == 0, ends_s[last], np.nan)

    def last_decoded_ns(self) -> int:
        """When the last of the users that completed the file did so. Helpers do not count."""
        number = self._decoded_at[self.rank_deficit == 0].max(initial=0)
        return self._log.messages[number - 1].end_ns if number else 0

    @cached_property
    def _delays(self) -> tuple[np.ndarray, np.ndarray]:
        """By user: how many missing packets it decoded, and the sum of their times in seconds."""
        numbers = np.maximum(self._decoded_at, 0)
        ends_ns = np.zeros(len(self._log.messages) + 1)
        ends_ns[1:] = self.of_messages("end_ns")
        return (numbers > 0).sum(axis=1), ends_ns.take(numbers).sum(axis=1) / 1e9

    def mean_delay_s(self) -> float:
        """The mean time until a missing packet is decoded, over those that were."""
        counts, total_s = self._delays
        if count := sum(counts.tolist()):
            return math.fsum(total_s.tolist()) / count
        return np.nan if (self._decoded_at < 0).any() else 0.0

    def mean_delays_s(self) -> np.ndarray:
        """Each user's mean delay, or NaN if it decoded nothing."""
        counts, total_s = self._delays
        return total_s / np.where(counts, counts, np.nan)

    def decoding_delays(self) -> np.ndarray:
        """By user: the data messages that it heard, while it lacked packets, that decoded none.

        It is NaN for a user that lacked nothing.
        """
        decoded_at = self._decoded_at
        if not decoded_at.size:
            return np.full(len(decoded_at), np.nan)
        ordered = np.sort(decoded_at, axis=1)
        never_finished = ordered[:, 0] < 0
        last = np.where(never_finished, len(self._log.messages), ordered[:, -1])
        message, user, fate, _ = self.receptions
        has_data = self.of_messages("chunks")[message] > 0
        heard = self._by_user(user[(fate == HEARD) & has_data & (message < last[user])])
        # Each different positive number in a user's row is one message that decoded something.
        is_new = ordered > 0
        is_new[:, 1:] &= ordered[:, 1:] != ordered[:, :-1]
        return np.where(never_finished | (last > 0), heard - is_new.sum(axis=1), np.nan)
