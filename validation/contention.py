"""The same contention here and in ns-3: users that pause at random, and broadcast."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ccde_sim as ccde
from ccde_sim.simulator.medium.radio import RADIOS
from validation.programs import PAYLOAD_BYTES, STANDARDS, contend_in_ns3

REFERENCE = Path(__file__).parent.parent / "tests" / "data" / "ns3-contention.json"
TIME_MARGIN = 0.05
SHARE_MARGIN = 0.04
FRAMES_EACH = 150
# Every link is equally strong, and far above the noise.
_LINK_DBM = -50
# Small groups take more runs, so that every mean rests on about this many frames.
_FRAMES_PER_CASE = 5400


def draw_pauses_ns(
    radio: str, users: int, frames: int, load: float | None, seed: int
) -> np.ndarray:
    """By user, an exponential pause before each of so many frames."""
    airtime_ns = RADIOS[radio].airtime_ns(PAYLOAD_BYTES[radio])
    mean_ns = 0 if load is None else users * airtime_ns / load
    return np.random.default_rng(seed).exponential(mean_ns, (users, frames)).astype(np.int64)


class Case(NamedTuple):
    """`load` is users × a frame's airtime / the mean pause. None is saturation: no pauses."""

    radio: str
    topology: str
    users: int
    load: float | None

    def __str__(self) -> str:
        load = "saturated" if self.load is None else f"load {self.load:g}"
        return f"{self.radio}, {self.topology} of {self.users}, {load}"

    @property
    def runs(self) -> range:
        """The seeds of its runs."""
        return range(1, 1 + _FRAMES_PER_CASE // (self.users * FRAMES_EACH))

    def pauses_ns(self, seed: int) -> np.ndarray:
        """By user, the pause before each frame. Both simulators get the same ones."""
        return draw_pauses_ns(self.radio, self.users, FRAMES_EACH, self.load, seed)


_GROUPS = (("mesh", 2), ("mesh", 5), ("mesh", 12), ("line", 3), ("line", 6), ("line", 12))
CASES = [
    Case(radio, topology, users, load)
    for radio in STANDARDS
    for topology, users in _GROUPS
    for load in (0.2, 1.5, None)
]


class Result(NamedTuple):
    """When the last frame ended, the share of frames `sent`, and of those, the share `heard`."""

    duration_s: float
    sent: float
    heard: float


def our_run(case: Case, seed: int, capture: str) -> ccde.Run:
    """One run, as a user would write it."""
    pauses_s = (case.pauses_ns(seed) / 1e9).tolist()
    note = bytes(PAYLOAD_BYTES[case.radio])

    @ccde.protocol
    def contend(me: Any, rng: Any) -> Any:
        for pause_s in pauses_s[me.position]:
            yield me.wait(pause_s)
            yield me.say(note)

    return ccde.simulate(
        contend,
        source=ccde.PacketSource({f"u{user}": [0] for user in range(case.users)}),
        radio=case.radio,
        loss=1.0 - _in_range(case),
        capture=capture,
        until="quiet",
        seed=seed,
    )


def _in_range(case: Case) -> np.ndarray:
    apart = np.abs(np.subtract.outer(range(case.users), range(case.users)))
    return apart <= (1 if case.topology == "line" else case.users)


def ours(case: Case, seed: int, capture: str) -> Result:
    """What one of our runs came to."""
    run = our_run(case, seed, capture)
    events = run.events
    neighbours = dict(zip(run.source.users, _in_range(case).sum(axis=1) - 1))
    heard = events.receivers.sum() / events.sender.map(neighbours).sum()
    return Result(events.end_s.max(), len(events) / (case.users * FRAMES_EACH), heard)


def theirs(program: Path, case: Case, seed: int) -> tuple[Result, float]:
    """What a run in ns-3 came to, and the CPU seconds that it took to build and run."""
    pauses, in_range = case.pauses_ns(seed), _in_range(case)
    power_dbm = np.where(in_range, _LINK_DBM, -np.inf)
    (sent, done_s, heard), cpu_s = contend_in_ns3(program, case.radio, power_dbm, pauses, seed)
    possible = sent @ (in_range.sum(axis=1) - 1)
    return Result(done_s.max(), sent.sum() / pauses.size, heard.sum() / possible), cpu_s


def their_start_up_s(program: Path, radio: str) -> float:
    """The CPU seconds that ns-3 needs once in each process: those of one user without frames."""
    return contend_in_ns3(program, radio, np.zeros((1, 1)), np.zeros((1, 0), int), 1)[1]


def _mean(results: list[Result]) -> Result:
    return Result(*(float(f"{mean:.5g}") for mean in np.mean(results, axis=0)))


def our_means(case: Case) -> tuple[Result, Result]:
    """The means of the case's runs, with capture "none" and with "first"."""
    none = _mean([ours(case, seed, "none") for seed in case.runs])
    first = _mean([ours(case, seed, "first") for seed in case.runs])
    return none, first


def misses(case: Case, none: Result, first: Result, ns3: Result) -> list[str]:
    """The figures that are outside their margins."""
    missed = []
    if any(abs(our.duration_s / ns3.duration_s - 1) > TIME_MARGIN for our in (none, first)):
        missed.append("time")
    if any(abs(our.sent - ns3.sent) > SHARE_MARGIN for our in (none, first)):
        missed.append("sent")
    # Wi-Fi frames that collide in range begin together, and ns-3 then captures none of them.
    most = none if (case.radio, case.topology) == ("wifi", "mesh") else first
    if not none.heard - SHARE_MARGIN <= ns3.heard <= most.heard + SHARE_MARGIN:
        missed.append("heard")
    return missed


def stored() -> dict[Case, Result]:
    """ns-3's means, as the tests keep them."""
    rows = json.loads(REFERENCE.read_text())["cases"]
    return {
        Case(*(row[key] for key in Case._fields)): Result(*(row[key] for key in Result._fields))
        for row in rows
    }


def compare(program: Path, version: str, write: bool) -> bool:
    """Print every case, and say whether all are within the margins."""
    print(f"\nContention beside ns-3 {version}")
    print(f"{'':31} time, ours/ns-3  sent: ours   ns-3  heard: none  first   ns-3")
    rows, failed = [], 0
    for case in CASES:
        ns3 = _mean([theirs(program, case, seed)[0] for seed in case.runs])
        none, first = our_means(case)
        missed = misses(case, none, first, ns3)
        verdict = f"  MISSED: {', '.join(missed)}" if missed else ""
        print(
            f"{case!s:31} {none.duration_s / ns3.duration_s:15.3f} {none.sent:11.3f} "
            f"{ns3.sent:6.3f} {none.heard:12.3f} {first.heard:6.3f} {ns3.heard:6.3f}{verdict}",
            flush=True,
        )
        failed += bool(missed)
        rows.append(case._asdict() | ns3._asdict())
    if write:
        made = f"python -m validation.ns3 --write, with ns-3 {version}"
        lines = ",\n".join(map(json.dumps, rows))
        REFERENCE.write_text(f'{{"made_by": "{made}", "cases": [\n{lines}\n]}}\n')
    print(
        f"{len(CASES) - failed} of {len(CASES)} cases are within {TIME_MARGIN:.0%} in time "
        f"and {SHARE_MARGIN} in shares."
    )
    return not failed
