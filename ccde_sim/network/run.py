"""What a simulated exchange hands on: its outcome, and tables of users and frames."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ccde_sim.coding.code_file import save_code
from ccde_sim.core.display import html_table
from ccde_sim.core.writing import make_folder, write_csv
from ccde_sim.network.exchange import Exchange
from ccde_sim.network.radio import STATES

if TYPE_CHECKING:
    import pandas as pd

_REASONS = {
    "omniscient": "every user decoded the original bytes",
    "dead-link": "no working link leads to what some users lack",
    "dead-battery": "a battery ran out",
    "round-limit": "the limit on repair rounds was reached",
    "wrong-bytes": "some users decoded bytes that differ from the originals",
}


class Run:
    """`outcome` is omniscient, dead-link, dead-battery, round-limit or wrong-bytes."""

    def __init__(self, exchange: Exchange, outcome: str) -> None:
        self._exchange, self._log = exchange, exchange.medium.log
        self.code, self.outcome = exchange.code, outcome
        self.omniscient = outcome == "omniscient"
        self.split = self.code.plan.split
        self.duration_s = int(exchange.env.now) / 1e9
        self.repair_rounds = exchange.round

    @property
    def lacking(self) -> dict[str, int]:
        """The users that cannot decode, and how many chunks each still needs."""
        short = self._exchange.short.sum(axis=0).tolist()
        return {user: count for user, count in zip(self.code.users, short) if count}

    def recovered(self, user: object) -> np.ndarray | None:
        """The bytes that a user decodes, a row for each packet. None if it lacks chunks."""
        return self._exchange.recover(self.code.plan.source.positions([user])[0])

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns of `users`, for callers that want no pandas."""
        batteries, count = self._exchange.batteries, len(self.code.users)
        spans, states = batteries.record()
        seconds = np.array([spans @ (states == state) for state in range(len(STATES) + 1)]) / 1e9
        joules = seconds * batteries.watts[:, None]
        plan, report, repair = (self._tally(kind) for kind in ("plan", "report", "repair"))
        planned_ns = max((sent.end_ns for sent in self._log if not sent.frame.round), default=0)
        later = (spans.cumsum() > planned_ns) & (self.repair_rounds > 0)
        return {
            "user": np.array(self.code.users, object),
            "decoded": self._exchange.decoded,
            "chunks_sent": plan[0],
            "frames_sent": plan[1],
            "frames_received": plan[2],
            **{f"{state}_j": row for state, row in zip(STATES, joules)},
            "energy_j": joules.sum(axis=0),
            "battery_left_j": np.maximum(0, batteries.charges - joules.sum(axis=0))
            * batteries.alive,
            **{f"{state}_s": row for state, row in zip((*STATES, "off"), seconds)},
            "reports_sent": report[1],
            "repair_chunks_sent": repair[0],
            "repair_frames_sent": repair[1],
            "repair_frames_received": repair[2],
            "repair_j": (spans[later] @ batteries.watts[states[later]]).reshape(count) / 1e9,
            "chunks_lacking": self._exchange.short.sum(axis=0),
        }

    def _tally(self, kind: str) -> np.ndarray:
        """By user: chunks sent, frames sent and frames received, in whole frames of one kind."""
        counts = np.zeros((3, len(self.code.users)), np.int64)
        if whole := [sent for sent in self._log if sent.frame.kind == kind and sent.complete]:
            senders = [sent.frame.sender for sent in whole]
            np.add.at(counts[0], senders, [sent.frame.chunks for sent in whole])
            np.add.at(counts[1], senders, 1)
            counts[2] = np.sum([sent.received for sent in whole], axis=0)
        return counts

    @cached_property
    def users(self) -> "pd.DataFrame":
        """A row for each user: what it sent and heard, and its time and energy in each state."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    @property
    def losses(self) -> np.ndarray:
        """By frame and user: whether it listened, but did not receive."""
        lost = [sent.listened & ~sent.received for sent in self._log]
        return np.array(lost, bool).reshape(len(lost), len(self.code.users))

    @cached_property
    def events(self) -> "pd.DataFrame":
        """A row for each frame that went on the air."""
        import pandas as pd

        names, header = self.code.plan.source.names, self._exchange.radio.header_bytes
        rows = [
            (
                *(frame.round, frame.kind, self.code.users[frame.sender], start / 1e9, end / 1e9),
                *(frame.chunks, header + frame.payload_bytes, complete, int(received.sum())),
                ", ".join(names(np.flatnonzero(lost))),
            )
            for (frame, start, end, complete, _, received), lost in zip(self._log, self.losses)
        ]
        heads = "round kind sender start_s end_s chunks bytes complete receivers lost_by"
        return pd.DataFrame(rows, columns=heads.split()).rename_axis("frame").reset_index()

    @cached_property
    def timeline(self) -> "pd.DataFrame":
        """Each user's rank, in packets, and battery: at the start, and after each frame."""
        import pandas as pd

        air, batteries = self._exchange.air, self._exchange.batteries
        gains = air.news(air.heard) * air.heard
        nothing = np.zeros(len(self.code.users))
        steps = [
            nothing if sent.frame.slot is None else gains[sent.frame.slot] for sent in self._log
        ]
        held = np.array(self.code.plan.source.user_entropies, float)
        ends = np.array([0, *(sent.end_ns for sent in self._log)], float)
        spans, states = batteries.record()
        used = np.vstack([nothing, spans[:, None] * batteries.watts[states]]).cumsum(axis=0) / 1e9
        left = batteries.charges - used[spans.cumsum().searchsorted(ends, side="right")]
        return pd.DataFrame(
            {
                "time_s": ends.repeat(len(held)) / 1e9,
                "user": self.code.users * len(ends),
                "rank": (held + np.cumsum([nothing, *steps], axis=0) / self.split).ravel(),
                "battery_left_j": np.maximum(0, left).ravel(),
            }
        )

    def describe(self) -> str:
        """How the run ended, and who lacks how much."""
        short = "; ".join(f"user {user} lacks {count}" for user, count in self.lacking.items())
        detail = f" ({short}, in chunks of 1/{self.split} packet)" if short else ""
        return f"{self.outcome}: {_REASONS[self.outcome]}{detail}"

    def to_dict(self) -> dict[str, Any]:
        """What `ccde simulate --json` prints."""
        keys = ("omniscient", "outcome", "split", "duration_s", "repair_rounds", "lacking")
        rows = zip(*(column.tolist() for column in self.columns.values()))
        return {key: getattr(self, key) for key in keys} | {
            "policy": self.code.plan.allocation.policy,
            "sampled": self.code.plan.allocation.sampled,
            "rounding": str(self.code.plan.rounding),
            "field_bits": self.code.field_bits,
            "extra_chunks": self.code.extra_chunks,
            "users": [dict(zip(self.columns, row)) for row in rows],
        }

    def save(self, folder: str | Path) -> Path:
        """Write users.csv, events.csv and code.json."""
        folder = make_folder(folder)
        write_csv(folder / "users.csv", self.users)
        write_csv(folder / "events.csv", self.events)
        save_code(self.code, folder / "code.json")
        return folder

    def __repr__(self) -> str:
        return f"<Run of {self.duration_s:.4g} s, {self.describe()}>"

    def _repr_html_(self) -> str:
        shown = {key: self.columns[key] for key in ("user", "decoded", "chunks_sent")}
        energy = {"energy_j": [f"{joules:.4g}" for joules in self.columns["energy_j"]]}
        return html_table(f"{self.duration_s:.4g} s, {self.describe()}", shown | energy)
