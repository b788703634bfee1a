"""The protocol in SimPy: the planned frames, then rounds of reports and repairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
import simpy

from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.code import Code
from ccde_sim.coding.decoder import decode, lacking
from ccde_sim.network.air import Air, Batch
from ccde_sim.network.batteries import Batteries
from ccde_sim.network.links import Links
from ccde_sim.network.medium import Frame, Medium, Process
from ccde_sim.network.radio import Radio
from ccde_sim.network.repair import Repairs

Tamper: TypeAlias = Callable[[int, np.ndarray], np.ndarray | None]


@dataclass
class Exchange:
    """One run's moving parts. `run` returns why it stopped."""

    code: Code
    cutting: Cutting
    packets: np.ndarray
    radio: Radio
    listen: str
    links: Links
    batteries: Batteries
    max_rounds: int
    tamper: Tamper | None
    repair_seed: int

    def __post_init__(self) -> None:
        users, generations = len(self.code.users), len(self.code.generations)
        self.env = simpy.Environment()
        self.medium = Medium(self.env, self.radio, self.batteries)
        self.air = Air(self.code)
        self.round = self._deaths = 0
        self.short = np.ones((generations, users), np.int64)
        self.decoded = np.zeros(users, bool)
        self._chunks = self.cutting.cut(self.packets, generations)
        self._everyone = np.ones(users, bool)
        self._calls = [self.env.event() for _ in range(users)]
        self._arrives = self._awake = self.air.heard

    def run(self) -> str:
        """Run to the end. SimPy raises an error if the processes come to a deadlock."""
        for user in range(len(self._calls)):
            self.env.process(self._user(user))
        return self.env.run(until=self.env.process(self._coordinator()))  # type: ignore[return-value]

    def _user(self, user: int) -> Any:
        """Wait to be called on, then queue for the medium once for each frame."""
        while True:
            frames, done = yield self._calls[user]
            self._calls[user] = self.env.event()
            for frame in frames:
                with self.medium.request() as turn:
                    yield turn
                    yield from self._send(frame)
            done.succeed()

    def _coordinator(self) -> Any:
        yield from self._broadcast("plan", self._planned_chunks(), 0)
        for user in range(len(self._calls)):
            self._verify(user)
        alive, repairs = self.batteries.alive, None
        while needy := np.flatnonzero(self.short.any(axis=0) & alive).tolist():
            if self.round == self.max_rounds:
                return "round-limit"
            self.round += 1
            bitmap = -(-len(self.air.senders) // 8)
            yield from self._take_turns([Frame("report", self.round, u, 0, bitmap) for u in needy])
            reaches = self.links.usable & alive & alive[:, None] & ~np.eye(len(alive), dtype=bool)
            repairs = repairs or Repairs(self.code, self.air, self._held, self.repair_seed)
            if not (batches := repairs.plan(self.short, reaches)):
                break
            yield from self._broadcast("repair", batches, repairs.label_bytes)
            for user in needy:
                self._update(user)
        if self.short.any():
            return "dead-link" if alive.all() else "dead-battery"
        return "omniscient" if self.decoded.all() else "wrong-bytes"

    def _held(self, user: int, generation: int) -> np.ndarray:
        return self.code.holdings[user].share(self._chunks[generation])

    def _planned_chunks(self) -> list[Batch]:
        """Each sender encodes from its own share alone."""
        batches = []
        for generation, (_, senders, rows) in enumerate(self.code.generations):
            payloads = np.empty((len(rows), self.cutting.width), rows.dtype)
            # A code lists a sender's rows in runs, which can be encoded without gathering them.
            start, chunks = 0, self._chunks[generation]
            for user, run in groupby(senders.tolist()):
                holding, end = self.code.holdings[user], start + len(list(run))
                payloads[start:end] = holding.combine(rows[start:end], holding.share(chunks))
                start = end
            batches.append(Batch(generation, senders, rows, payloads))
        return batches

    def _broadcast(self, kind: str, batches: Sequence[Batch], label_bytes: int) -> Process:
        first = len(self.air.senders)
        slots, payloads = self.air.pack(batches)
        senders = self.air.senders[first:]
        self._arrives = np.concatenate([self.air.heard[:first], ~self.links.erasures(senders)])
        for slot in range(first, len(self.air.senders)) if self.tamper else ():
            changed = self.tamper(slot, payloads[slots == slot])  # type: ignore[misc]
            if changed is None:
                self._arrives[slot] = False
            else:
                payloads[slots == slot] = changed
        self.air.store(batches, slots, payloads)
        self._plan_listening(first)
        size, counts = self.cutting.chunk_bytes + label_bytes, np.bincount(slots - first).tolist()
        yield from self._take_turns(
            [
                Frame(kind, self.round, sender, count, count * size, slot)
                for slot, (sender, count) in enumerate(zip(senders.tolist(), counts), first)
            ]
        )

    def _plan_listening(self, slot: int) -> None:
        """Who wakes for each frame from this one on. Each choice rests on earlier frames only."""
        alive, self._deaths = self.batteries.alive, self.batteries.deaths
        if self.listen == "always":
            self._awake = np.ones_like(self._arrives)
            return
        heard = self._arrives & alive[self.air.senders, None]
        heard[:slot] = self.air.heard[:slot]
        self._awake = self.air.news(heard, self.short * alive) > 0

    def _take_turns(self, frames: list[Frame]) -> Process:
        by_sender: dict[int, list[Frame]] = {}
        for frame in frames:
            by_sender.setdefault(frame.sender, []).append(frame)
        finished = [self.env.event() for _ in by_sender]
        for (sender, own), done in zip(by_sender.items(), finished):
            self._calls[sender].succeed((own, done))
        yield self.env.all_of(finished)

    def _send(self, frame: Frame) -> Process:
        if frame.slot is None:  # Anyone may be asked to help, so all listen to a report.
            yield from self.medium.carry(frame, self._everyone, self._everyone)
            return
        if self.listen == "needed" and self._deaths < self.batteries.deaths:
            self._plan_listening(frame.slot)
        awake, arrives = self._awake[frame.slot], self._arrives[frame.slot]
        self.air.heard[frame.slot] = yield from self.medium.carry(frame, awake, arrives)

    def _update(self, user: int) -> None:
        for generation in np.flatnonzero(self.short[:, user]).tolist():
            rows, _ = self.air.heard_by(user, generation)
            self.short[generation, user] = lacking(self.code.holdings[user], rows)
        if not self.short[:, user].any():
            self._verify(user)

    def _verify(self, user: int) -> None:
        chunks = self._decode(user)
        # Equal chunks are equal bytes, and quicker to compare. Unequal ones may differ in padding.
        self.decoded[user] = chunks is not None and (
            chunks.tobytes() == self._chunks.tobytes()
            or np.array_equal(self.cutting.join(chunks), self.packets)
        )

    def recover(self, user: int) -> np.ndarray | None:
        """The packets that a user decodes from what it held and heard, if it has enough."""
        chunks = self._decode(user)
        return None if chunks is None else self.cutting.join(chunks)

    def _decode(self, user: int) -> np.ndarray | None:
        holding, chunks = self.code.holdings[user], np.empty_like(self._chunks)
        short = [
            decode(holding, holding.share(original), *self.air.heard_by(user, generation), out)
            for generation, (original, out) in enumerate(zip(self._chunks, chunks))
        ]
        self.short[:, user] = short
        return None if any(short) else chunks
