"""One exchange of a file: what it starts from, and what it leaves behind for the Run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccde_sim.coding.coders import Batch, Coders, Record
from ccde_sim.coding.field import Field
from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import to_ns
from ccde_sim.links.channel import Channel
from ccde_sim.links.contacts import Contacts
from ccde_sim.simulator.medium.battery import Battery
from ccde_sim.simulator.medium.message import Message
from ccde_sim.simulator.record.journal import Journal
from ccde_sim.simulator.record.log import Log
from ccde_sim.simulator.setup.options import Capture
from ccde_sim.simulator.setup.per_user import duty_cycles
from ccde_sim.simulator.setup.settings import Settings
from ccde_sim.sources.source import Source

# A run's patience is an hour, or the time that a user needs for so many messages if that is longer.
_PATIENCE_NS = 3600 * 10**9
_PATIENCE_SLOTS = 1000


@dataclass
class Exchange:
    """Plain data, so that a Run can be pickled. A SchemeRunner or ProtocolRunner fills it in.

    Attributes:
        file: A row of bytes for each packet.
        split: The run counts data in chunks of 1/`split` packet.
        allows_shortcut: Whether every option that is set is known to be safe for `QuickRound`.
        capture: The rule for frames that overlap, or None if they never harm each other.
        message_ns: The time of one packet on the air, with its gaps.
        slot_ns: The same, but under a protocol with room for a label and a short note.
        duty_cycles, duty_window_ns: Each user's share of the time, and the rule's window.
        left: By user, whether it has left. It then no longer needs the file.
        records: How each batch ended.
        end_ns: When the run stopped.
        repair_j: By user, the energy that it spent during reports and repair rounds.
        stopped_by: Why a run stopped, if that was recorded: decoded, quiet, stuck, max_time_s or
            no-progress.
        charge_was_named: Whether a warning has said that the default charge is too small.
    """

    source: Source
    field: Field
    file: np.ndarray
    batches: Sequence[Batch]
    split: int
    settings: Settings
    channel: Channel
    allows_shortcut: bool
    capture: Capture | None

    def __post_init__(self) -> None:
        settings = self.settings
        self.radio = settings.radios[0]
        timing = self.radio.timing(settings.options.packet_bytes)
        self.message_ns = self.slot_ns = timing.gap_ns + timing.air_ns
        self.log = Log(len(settings.radios))
        self.journal = Journal(len(settings.radios))
        self.batteries = list(map(Battery, settings.radios, settings.charges.tolist()))
        self.duty_cycles = duty_cycles(settings.radios, settings.options.duty_cycle)
        self.duty_window_ns = to_ns(settings.options.duty_window_s)
        self.left = np.zeros(len(self.batteries), bool)
        self.records: list[Record] = []
        self.end_ns = 0
        self.rounds = self.repair_rounds = 0
        self.repair_j = np.zeros(len(self.batteries))
        self.stopped_by = ""
        self.charge_was_named = False
        self._tampered = 0

    @cached_property
    def reuse(self) -> bool:
        """Whether a scheme's messages may overlap, and there are senders that do not conflict."""
        return self.settings.options.reuse and self.channel.allows_reuse

    def coders(self, batch: Batch) -> Coders:
        """Every user's encoder and decoder for a batch, as they are at its start."""
        return Coders(self.source, self.field, self.file, batch, self.split)

    def tamper(self, message: Message, payloads: np.ndarray) -> None:
        """Let the option `tamper` change a message's chunks in place, or drop the message."""
        if tamper := self.settings.options.tamper:
            try:
                changed = tamper(self._tampered, payloads.copy())
            except Exception as error:
                raise InputError(f"tamper raised {type(error).__name__}: {error}") from error
            self._tampered += 1
            if changed is None:
                message.dropped = True
            else:
                payloads[:] = changed

    @property
    def last_contact_ns(self) -> float:
        """When a message of a file's last contact has ended. Infinity if links do not end."""
        trace = getattr(self.settings.links, "trace", None)
        return round(trace.span_s * 1e9) + self.slot_ns if isinstance(trace, Contacts) else math.inf

    @property
    def patience_ns(self) -> int:
        """For how long a run waits for anyone to learn anything, unless max_time_s is set."""
        slots_ns = _PATIENCE_SLOTS * self.slot_ns / min(self.duty_cycles)
        return max(_PATIENCE_NS, round(slots_ns)) + 2 * self.duty_window_ns
