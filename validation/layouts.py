"""Contention here and in ns-3, among users at uneven places, where signal strength decides."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ccde_sim as ccde
from ccde_sim.simulator.medium.radio import RADIOS
from validation.contention import draw_pauses_ns
from validation.programs import PAYLOAD_BYTES, STANDARDS, Counts, contend_in_ns3

REFERENCE = Path(__file__).parent.parent / "tests" / "data" / "ns3-layouts.json"
SIZES = (12, 20, 30)
LOADS = (0.3, 1.5, None)
# These need not agree, and run only at saturation. "inferred" is "signal" without known margins.
OTHER_RULES = ("inferred", "none", "first")
TOLERANCE = 0.1
LINK_TOLERANCE = 0.05
_FRAMES_EACH = 300
_SEED = 1
# Weaker links have almost no error, and would flatter the mean.
_LEAST_DELIVERY = 0.1
# No radio takes this long for a frame.
_TURN_NS = 20_000_000


class Layout(NamedTuple):
    """Each pair's mean power above where half the frames arrive, and how much a frame's varies."""

    name: str
    margin_db: np.ndarray
    fading_db: float


def random_layout(users: int) -> Layout:
    """Places in a square, with a path-loss exponent of 3 and shadowing of 4 dB."""
    rng = np.random.default_rng(users)
    # Distances are in ranges. Away from the edges, a user has 7 others within one range.
    places = rng.random((users, 2)) * math.sqrt(math.pi * users / 7)
    distance = np.linalg.norm(places - places[:, None], axis=2) + np.eye(users)
    shadowing = np.triu(rng.normal(0, 4, (users, users)), 1)
    return Layout(f"{users} at random", shadowing + shadowing.T - 30 * np.log10(distance), 3.5)


def traced_layout(name: str, path: str) -> Layout:
    """The margins of a trace that has RSSI."""
    links = ccde.load_links(path, absent="lost")
    if links.margin_db is None:
        raise ValueError(f"{path} has no RSSI from which to take margins")
    return Layout(name, links.margin_db, links.fading_db)


def _in_ns3(program: Path, layout: Layout, radio: str, pauses_ns: np.ndarray, seed: int) -> Counts:
    power_dbm = layout.margin_db + RADIOS[radio].figure("half_dbm")
    return contend_in_ns3(program, radio, power_dbm, pauses_ns, seed, layout.fading_db)[0]


def _shares(counts: Counts) -> np.ndarray:
    return counts.heard / counts.sent[:, None]


def silent_delivery(program: Path, layout: Layout, radio: str) -> np.ndarray:
    """The share of frames that each link delivers in ns-3, with one sender at a time."""
    users = len(layout.margin_db)
    pauses_ns = np.zeros((users, _FRAMES_EACH), np.int64)
    pauses_ns[:, 0] = np.arange(users) * _FRAMES_EACH * _TURN_NS
    # With the same seed, this run and the contended one would share their luck.
    return _shares(_in_ns3(program, layout, radio, pauses_ns, _SEED + 1))


def _pauses_ns(layout: Layout, radio: str, load: float | None) -> np.ndarray:
    return draw_pauses_ns(radio, len(layout.margin_db), _FRAMES_EACH, load, _SEED)


def ours(layout: Layout, radio: str, load: float | None, delivery: np.ndarray, rule: str) -> Counts:
    """One run, as a user would write it."""
    pauses_s = (_pauses_ns(layout, radio, load) / 1e9).tolist()
    users, note = len(pauses_s), bytes(PAYLOAD_BYTES[radio])
    counts = Counts(np.zeros(users, int), np.zeros(users), np.zeros((users, users), int))

    @ccde.protocol
    def contend(me: Any) -> Any:
        for pause_s in pauses_s[me.position]:
            yield me.wait(pause_s)
            counts.sent[me.position] += yield me.say(note)
        counts.done_s[me.position] = me.time_s
        while True:
            message = yield me.receive()
            counts.heard[message.sender, me.position] += 1

    links = ccde.Links(delivery, values="delivery")
    if rule == "signal":
        links = ccde.Links(links, margin_db=layout.margin_db, fading_db=layout.fading_db)
    ccde.simulate(
        contend,
        source=ccde.PacketSource({f"u{user}": [0] for user in range(users)}),
        radio=radio,
        links=links,
        capture="signal" if rule == "inferred" else rule,
        until="quiet",
        seed=_SEED,
    )
    return counts


class Errors(NamedTuple):
    """How far we are from ns-3.

    Attributes:
        delivered: In all receptions, as a share of ns-3's.
        time: In the time until the last user was done, likewise.
        mean_time: In the mean of the users' times, likewise.
        link: The mean absolute difference in the share of its frames that a link delivers.
    """

    delivered: float
    time: float
    mean_time: float
    link: float

    @classmethod
    def between(cls, our: Counts, ns3: Counts, delivery: np.ndarray) -> "Errors":
        """The errors of one run. `delivery` tells which pairs are links."""
        return cls(
            our.heard.sum() / ns3.heard.sum() - 1,
            our.done_s.max() / ns3.done_s.max() - 1,
            our.done_s.mean() / ns3.done_s.mean() - 1,
            np.abs(_shares(our) - _shares(ns3))[delivery >= _LEAST_DELIVERY].mean(),
        )

    @property
    def misses(self) -> list[str]:
        """The figures that are outside their tolerances."""
        limits = TOLERANCE, TOLERANCE, TOLERANCE, LINK_TOLERANCE
        within = np.abs(self) <= limits
        return [name for name, agrees in zip(self._fields, within) if not agrees]

    def __str__(self) -> str:
        return f"{self.delivered:+9.1%} {self.time:+7.1%} {self.mean_time:+10.1%} {self.link:7.3f}"


def stored(radio: str) -> tuple[np.ndarray, Counts]:
    """ns-3's delivery in silence, and its counts at saturation, on the smallest random layout."""
    kept = json.loads(REFERENCE.read_text())[radio]
    return np.array(kept["delivery"]), Counts(*(np.array(kept[key]) for key in Counts._fields))


def compare(program: Path, version: str, write: bool, layouts: list[Layout]) -> bool:
    """Print every case, and say whether "signal" is within the tolerances in all."""
    print(f"\nLayouts beside ns-3 {version}")
    print(f"{'error of':45} delivered    time  mean time  a link")
    kept: dict[str, Any] = {"made_by": f"python -m validation.ns3 --write, with ns-3 {version}"}
    verdicts = []
    for layout, radio in ((layout, radio) for layout in layouts for radio in STANDARDS):
        delivery = silent_delivery(program, layout, radio)
        for load in LOADS:
            ns3 = _in_ns3(program, layout, radio, _pauses_ns(layout, radio, load), _SEED)
            case = f"{layout.name}, {radio}, {'saturated' if load is None else f'load {load}'}"
            errors = Errors.between(ours(layout, radio, load, delivery, "signal"), ns3, delivery)
            verdict = f"  MISSED: {', '.join(errors.misses)}" if errors.misses else ""
            print(f"{case:36} {'signal':8} {errors}{verdict}", flush=True)
            verdicts.append(not errors.misses)
            for rule in OTHER_RULES if load is None else ():
                errors = Errors.between(ours(layout, radio, load, delivery, rule), ns3, delivery)
                print(f"{'':36} {rule:8} {errors}", flush=True)
            if len(delivery) == SIZES[0] and load is None:
                arrays = ns3._asdict() | {"delivery": delivery}
                kept[radio] = {key: array.round(4).tolist() for key, array in arrays.items()}
    if write:
        REFERENCE.write_text(json.dumps(kept).replace("], ", "],\n") + "\n")
    print(
        f'With "signal", {sum(verdicts)} of {len(verdicts)} cases are within {TOLERANCE:.0%}, '
        f"and {LINK_TOLERANCE} for a link."
    )
    return all(verdicts)
