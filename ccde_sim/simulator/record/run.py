"""What a simulated exchange hands on: its outcome, and tables of users and messages."""

import copy
import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.bound import least_traffic
from ccde_sim.allocation.network_region import Region
from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.code import Code
from ccde_sim.coding.code_file import save_code
from ccde_sim.core.display import html_table
from ccde_sim.core.errors import InputError, braces, shown
from ccde_sim.formats.writing import make_folder, write_csv
from ccde_sim.simulator.medium.message import COLLIDED, LOST
from ccde_sim.simulator.record import tables
from ccde_sim.simulator.record.secret_key import key_bytes
from ccde_sim.simulator.record.tally import Tally
from ccde_sim.simulator.setup.ending import Outcome
from ccde_sim.simulator.setup.exchange import Exchange
from ccde_sim.simulator.setup.options import BOUND_USERS

if TYPE_CHECKING:
    import pandas as pd

_REASONS = {
    "omniscient": "every user decoded the original bytes",
    "dead-link": "no working link leads to what some users lack",
    "dead-battery": "a battery ran out",
    "round-limit": "it took more than max_rounds = {limit} {rounds}",
    "time-limit": "{cut_off}",
    "all-left": "every user that lacked the file left without it",
    "gave-up": "the {runner} stopped before all users had the file",
    "wrong-bytes": "some users decoded bytes that differ from the originals",
    "error": "an error stopped the {runner}",
}
_NO_PROGRESS = "nobody had learned anything for a long time; set max_time_s to go on"
_MOST_NAMED = 20
_JSON_KEYS = (
    *("omniscient", "outcome", "protocol", "split", "duration_s", "end_s", "slots", "quiet"),
    *("repair_rounds", "lacking", "sent_rate", "air_bytes", "control_bytes", "collided_share"),
    *("capture", "bursty", "mean_delay_s", "decoding_delay", "padding"),
)


class Run:
    """One simulated exchange: its outcome, its totals, and tables of its users and messages.

    Attributes:
        outcome: omniscient, dead-link, dead-battery, round-limit, time-limit, gave-up,
            all-left or wrong-bytes, and for an error's `run`, error. `describe()` puts it in words.
        omniscient: Whether every user that wants the file decoded the original bytes.
        name: That of the policy, scheme or protocol.
        protocol: The name of the protocol that the devices ran, or None under a scheme.
        capture: The rule that decided which overlapping frames survived: signal, none or first.
            None if frames could not harm each other.
        code: The code that the run followed, or None.
        allocation: The rates that it followed, or None.
        source: Who held what.
        links: The links that were given or drawn, in the users' order. None if all hear all.
        radio: The first user's radio.
        split: Chunks are of 1/`split` packet.
        end_s: The time until the run stopped.
        quiet: Whether a protocol stopped because no process had anything left to do.
        rounds: The number of a scheme's rounds.
        repair_rounds: Those of them that came after a plan.
        lossless: Whether the links lose nothing.
        bursty: Whether they lose in bursts. If so, the `bound` can be beaten.

    Examples:
        >>> import ccde_sim as ccde
        >>> run = ccde.simulate("uncoded", source=ccde.load_source("paper"))
        >>> run.outcome, run.sent_rate, run.users.sent.tolist()
        ('omniscient', 6.0, [2.0, 2.0, 2.0])
    """

    def __init__(
        self,
        exchange: Exchange,
        outcome: Outcome,
        name: str,
        code: Code | None,
        allocation: Allocation | None,
        region: Region | None,
        protocol: str | None = None,
    ) -> None:
        self._exchange, self._region = exchange, region
        self.outcome: Outcome = outcome
        self.omniscient = outcome == "omniscient"
        self.name, self.protocol = name, protocol
        self.capture = exchange.capture
        self.code, self.allocation = code, allocation
        self.source, self.radio, self.split = exchange.source, exchange.radio, exchange.split
        self.links = exchange.settings.links
        self.end_s = exchange.end_ns / 1e9
        self.quiet = exchange.stopped_by == "quiet"
        self.rounds, self.repair_rounds = exchange.rounds, exchange.repair_rounds
        options = exchange.settings.options
        self.lossless = exchange.channel.perfect and not options.tamper
        self.bursty = exchange.channel.bursty
        options.tamper = options.protocol = None  # A user's functions might not pickle.

    @cached_property
    def _tally(self) -> Tally:
        return Tally(self._exchange)

    @cached_property
    def _duration_ns(self) -> int:
        finished = self.outcome in ("omniscient", "wrong-bytes")
        return self._tally.last_decoded_ns() if finished else self._exchange.end_ns

    @property
    def duration_s(self) -> float:
        """The time until the last user had decoded, or `end_s` if the run did not finish.

        Helpers do not count, nor do users that left without the file.
        """
        return self._duration_ns / 1e9

    @property
    def lacking(self) -> dict[str, int]:
        """The users that want the file but cannot decode, and how many chunks each still needs."""
        staying = self._exchange.settings.wants & ~self._exchange.left
        short = (self._tally.rank_deficit * staying).tolist()
        return {user: count for user, count in zip(self.source.users, short) if count}

    @property
    def loss(self) -> np.ndarray:
        """By sender and receiver: the mean loss of the `links`, with the option `loss` on top."""
        return self._exchange.channel.loss.copy()

    @property
    def sent_rate(self) -> float:
        """The packets' worth that all users sent, repairs included."""
        return float(self._exchange.log.sent_chunks.sum()) / self.split

    @property
    def padding(self) -> float:
        """The share by which padding lengthens a packet: a mean over the file's packets."""
        exchange = self._exchange
        size, bits = exchange.settings.options.packet_bytes, exchange.field.bits
        padded = sum(
            len(batch.packets) * Cutting(size, batch.generations * batch.split, bits).padded_bytes
            for batch in exchange.batches
        )
        return (padded - exchange.file.size) / max(1, exchange.file.size)

    @property
    def over_cap(self) -> np.ndarray:
        """By user: the packets' worth that it sent beyond its cap."""
        return self._tally.over_cap()

    @property
    def air_bytes(self) -> int:
        """All that went on the air: data, the radios' headers, and the `control_bytes`."""
        return int(self._tally.of_messages("air_bytes").sum())

    @property
    def control_bytes(self) -> int:
        """The bytes of coefficients, notes and reports that all users sent."""
        return int(self._tally.of_messages("control_bytes").sum())

    @property
    def collided_share(self) -> float:
        """The share of receptions lost to an overlap, with the receiver's own frame too.

        It is a mean over each message and each user that was awake in its range.
        """
        return self._tally.receptions.collided_share() if self.capture else 0.0

    @property
    def slots(self) -> float:
        """`duration_s` in the time of one data message, or under slotted access in slots."""
        exchange = self._exchange
        if self.protocol and exchange.settings.options.access == "slotted":
            return float(math.ceil(self._duration_ns / exchange.slot_ns))
        return self._duration_ns / exchange.message_ns

    @property
    def shows_bound(self) -> bool:
        """Whether tables and JSON have the `bound`. For many users it takes minutes."""
        if self._exchange.channel.changes:
            return False
        asked = self._exchange.settings.options.bound
        return len(self.source.users) <= BOUND_USERS if asked is None else asked

    @cached_property
    def bound(self) -> float:
        """The least mean traffic of any protocol on these links. NaN if none can finish.

        It assumes independent losses. Under bursts, a scheme that avoids bad spells can beat it.
        It does not apply if links change or a user has left, and is then NaN too.
        """
        exchange = self._exchange
        if exchange.channel.changes or exchange.left.any():
            return np.nan
        return least_traffic(
            self.source, exchange.channel.loss, exchange.settings.wants, self._region
        )

    @property
    def sent_over_bound(self) -> float:
        """`sent_rate` over `bound`. A lucky run can be below 1, but a mean only under bursts."""
        return self.sent_rate / self.bound if self.bound else np.nan if self.sent_rate else 1.0

    @property
    def bytes_over_bound(self) -> float:
        """`air_bytes`, with all headers and notes, over the bytes of the `bound`'s packets."""
        least = self.bound * self._exchange.settings.options.packet_bytes
        return self.air_bytes / least if least else np.nan if self.air_bytes else 1.0

    @property
    def mean_delay_s(self) -> float:
        """The time until a missing packet is decoded: a mean over all that any user decoded."""
        return self._tally.mean_delay_s()

    @property
    def max_mean_delay_s(self) -> float:
        """The largest of the users' own mean delays."""
        delays = _known(self._tally.mean_delays_s())
        return float(delays.max()) if len(delays) else self.mean_delay_s

    @cached_property
    def _decoding_delays(self) -> np.ndarray:
        return _known(self._tally.decoding_delays())

    @property
    def decoding_delay(self) -> float:
        """The messages that a user heard, while it lacked something, that decoded no packet.

        It is a mean over the users that want the file and lacked some of it, or 0 if none did.
        """
        return float(self._decoding_delays.sum()) / max(1, len(self._decoding_delays))

    @property
    def max_decoding_delay(self) -> float:
        """The largest decoding delay of any user."""
        return float(self._decoding_delays.max(initial=0))

    def recovered(self, user: object) -> np.ndarray | None:
        """The bytes that a user decodes, a row for each packet. None if it lacks chunks."""
        position = self.source.positions([user])[0]
        if self._tally.rank_deficit[position]:
            return None
        # To save memory, a user's bytes are kept only where they differ from the file.
        packets = self._exchange.file.copy()
        for record in self._exchange.records:
            if position in record.garbled:
                packets[record.batch.packets] = record.garbled[position]
        return packets

    def secret_key(self, user: object) -> bytes:
        """The key that a user derives from its decoded bytes: the part that was never sent.

        It is independent of all that went on the air. This is for study: the simulator's random
        bytes are not secret.

        >>> import ccde_sim as ccde
        >>> run = ccde.simulate(ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"))))
        >>> run.secret_key("1") == run.secret_key("3"), len(run.secret_key("1")) / 1024
        (True, 2.5)
        """
        packets = self.recovered(user)
        if packets is None:
            raise InputError(f"user {shown(user)} did not decode the file, so it has no key")
        return key_bytes(self._exchange.records, self._exchange.field, packets)

    @property
    def totals(self) -> dict[str, np.ndarray]:
        """The few `columns` that a sweep's metrics read, which are quicker to add up."""
        return self._tally.totals

    @property
    def counts(self) -> dict[str, float]:
        """The total over all users of each name that `me.count` was given."""
        return {name: sum(one.tolist()) for name, one in self._exchange.journal.counts().items()}

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns of `users`, for callers that want no pandas."""
        return self._tally.columns()

    @cached_property
    def users(self) -> "pd.DataFrame":
        """A row for each user: what it sent and heard, and its time and energy in each state."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    @property
    def losses(self) -> np.ndarray:
        """By row of `events` and by user: whether it listened in range, but did not receive."""
        return tables.fate_matrix(self._exchange, self._tally, LOST, COLLIDED)

    @property
    def collisions(self) -> np.ndarray:
        """Those of the `losses` that an overlap caused."""
        return tables.fate_matrix(self._exchange, self._tally, COLLIDED)

    @cached_property
    def events(self) -> "pd.DataFrame":
        """A row for each message, by start. `bytes` has the headers of all its `frames`."""
        return tables.events(self._exchange, self._tally)

    @cached_property
    def receptions(self) -> "pd.DataFrame":
        """A row for each `message`, which is a row of `events`, and each `user` in its range.

        Its `fate` is heard, lost on the link, collided, missed by a radio that was asleep or off,
        or discarded as meant for another user. It was `innovative` if it raised the user's rank.
        """
        return tables.receptions(self._exchange, self._tally)

    @cached_property
    def log(self) -> "pd.DataFrame":
        """A row for each call of `me.log`, with its `user` and the run's own `time_s`."""
        return tables.log(self._exchange)

    @cached_property
    def frames(self) -> "pd.DataFrame":
        """A row for each frame, by start. Its `message` is a row of `events`.

        Under a scheme with no duty cycle, a message's frames and their gaps share one row.
        """
        return tables.frames(self._exchange, self._tally, by_protocol=bool(self.protocol))

    @cached_property
    def timeline(self) -> "pd.DataFrame":
        """Each user's rank, in packets, and battery: at the start, and after each message."""
        return tables.timeline(self._exchange, self._tally)

    @cached_property
    def sleeps(self) -> "pd.DataFrame":
        """A row for each time that a user slept, with its `start_s` and `end_s`."""
        return tables.sleeps(self._exchange)

    def describe(self) -> str:
        """How the run ended, and who lacks how much."""
        exchange = self._exchange
        cut_off = _NO_PROGRESS if exchange.stopped_by == "no-progress" else "max_time_s was reached"
        reason = _REASONS[self.outcome].format(
            limit=exchange.settings.options.max_rounds,
            rounds="repair rounds" if self.code else "useless rounds in a row",
            runner="protocol" if self.protocol else "scheme",
            cut_off=cut_off,
        )
        if self.omniscient and not exchange.settings.wants.all():
            reason += ", helpers aside"
        if exchange.left.any():
            reason += f", after {braces(self.source.names(np.flatnonzero(exchange.left)))} had left"
        if self.omniscient and exchange.stopped_by in ("no-progress", "max_time_s"):
            reason += ", but the protocol had not fallen quiet"
        if lacking := [f"user {user} lacks {count}" for user, count in self.lacking.items()]:
            listed = "; ".join(lacking[:_MOST_NAMED] + ["..."] * (len(lacking) > _MOST_NAMED))
            reason += f" ({listed}, in chunks of 1/{self.split} packet)"
        return f"{self.outcome}: {reason}"

    def to_dict(self) -> dict[str, Any]:
        """What `ccde simulate --json` prints."""
        values = {key: getattr(self, key) for key in _JSON_KEYS}
        for key in ("bound", "sent_over_bound"):
            values[key] = getattr(self, key) if self.shows_bound else None
        rows = zip(*(column.tolist() for column in self.columns.values()))
        return _without_nan(values) | {
            "policy": self.name,
            "sampled": bool(self.allocation and self.allocation.sampled),
            "rounding": str(self.code.plan.rounding if self.code else 0),
            "field_bits": self._exchange.field.bits,
            "extra_chunks": self.code.extra_chunks if self.code else 0,
            "users": [_without_nan(dict(zip(self.columns, row))) for row in rows],
        }

    def save(self, folder: str | Path) -> Path:
        """Write users.csv and events.csv, and any log.csv and planned code.json."""
        folder = make_folder(folder)
        write_csv(folder / "users.csv", self.users)
        write_csv(folder / "events.csv", tables.for_csv(self.events))
        if len(self.log):
            write_csv(folder / "log.csv", tables.for_csv(self.log))
        if self.code:
            save_code(self.code, folder / "code.json")
        return folder

    def copy(self) -> "Run":
        """The same run with tables of its own, which can be changed without harm to this one."""
        twin = copy.copy(self)
        for name, attribute in vars(Run).items():
            if isinstance(attribute, cached_property) and name != "bound":  # That one is slow.
                vars(twin).pop(name, None)
        return twin

    def __repr__(self) -> str:
        return f"<Run of {self.duration_s:.4g} s, {self.describe()}>"

    def _repr_html_(self) -> str:
        shown = {key: self.columns[key] for key in ("user", "decoded")}
        rounded = {key: [f"{x:.4g}" for x in self.columns[key]] for key in ("sent", "energy_j")}
        return html_table(f"{self.duration_s:.4g} s, {self.describe()}", shown | rounded)


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def _without_nan(values: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN."""
    return {key: None if value != value else value for key, value in values.items()}
