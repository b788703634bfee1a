"""Whole configurations, drawn at random and held to what the manual promises.

To add a feature, write a `@feature` that changes a Case. To add a promise, write a `@promise`.
CCDE_CASES=5000 draws more cases, and CCDE_FIRST_CASE=123 starts at that one.
"""

import json
import os
import pickle
import warnings
from collections import Counter
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.coding.coders import Coders
from ccde_sim.protocols.catalogue import PROTOCOLS
from ccde_sim.simulator.for_schemes.quick_round import QuickRound
from tests.simulator.by_hand import assert_same_run

FIRST = int(os.environ.get("CCDE_FIRST_CASE", 0))
CASES = int(os.environ.get("CCDE_CASES", 400))
SCHEMES = ["guided", "idnc", "leader", "best-leader", "randomized", "uncoded"]
POLICIES = {
    "lex-optimal": ccde.lex_optimal,
    "min-cost": ccde.min_cost,
    "greedy": lambda region, weights: ccde.greedy(region),
    "battery-optimal": lambda region, weights: ccde.battery_optimal(region),
}
FEATURES, PROMISES = [], []
# How often the promises that apply only to some runs were put to the test.
TRIED = Counter()


@dataclass
class Case:
    """`network` has the arguments of the region, and `options` those of `simulate`."""

    holds: np.ndarray
    rule: str
    network: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    warned: str = ""
    # By user and packet: the bytes in the decoders, once they have full rank.
    decoded: dict = field(default_factory=dict)

    @property
    def users(self):
        return len(self.holds)

    @property
    def caps(self):
        caps = self.network.get("caps", [None] * self.users)
        return np.array([np.inf if cap is None else cap for cap in caps])


def feature(chance):
    return lambda function: FEATURES.append((chance, function))


def promise(function):
    PROMISES.append(function)
    return function


def pick(rng, *values):
    return values[rng.integers(len(values))]


@feature(0.5)
def links(case, rng):
    shape = (case.users, case.users)
    loss = rng.choice(pick(rng, [0, 1, 1], [0, 0.2, 0.6, 1, 1], [0.1, 0.95, 1]), shape)
    ring = np.arange(case.users)  # It lets everything reach everyone.
    loss[ring, np.roll(ring, 1)] = pick(rng, 0, 0.3)
    np.fill_diagonal(loss, 0)
    case.network["links"] = loss


@feature(0.3)
def helpers(case, rng):
    chosen = rng.permutation(case.users)[: rng.integers(1, case.users)]
    case.network["helpers"] = [str(user + 1) for user in chosen]


@feature(0.3)
def caps(case, rng):
    case.network["caps"] = [pick(rng, None, None, 0, 2.5, 6) for _ in range(case.users)]


@feature(0.3)
def weights(case, rng):
    case.options["weights"] = rng.choice([1, 2, 20], case.users).tolist()


@feature(0.4)
def loss(case, rng):
    case.options["loss"] = pick(rng, 1e-9, 0.2, 0.5)


@feature(0.2)
def bursts(case, rng):
    case.options["loss_burst"] = pick(rng, 2, 5)


@feature(0.3)
def batches(case, rng):
    case.options["batch"] = pick(rng, 2, 3, "none")


@feature(0.3)
def fields(case, rng):
    case.options["field_bits"] = pick(rng, 1, 2, 4, 16)


@feature(0.3)
def dying_batteries(case, rng):
    case.options["battery_j"] = [pick(rng, 1e-9, 3e-4, 2e-3, 100, 100) for _ in range(case.users)]


@feature(0.3)
def sleeping(case, rng):
    case.options["listen"] = "needed"


@feature(0.2)
def computing(case, rng):
    case.options["joules_per_byte"] = pick(rng, 1e-9, 1e-6)


@feature(0.5)
def conventions(case, rng):
    case.options |= {
        "radio": pick(rng, "wifi", "cc2420", "nrf52840"),
        "feedback": pick(rng, "reports", "free"),
        "coefficients": pick(rng, "seed", "vector", "free"),
        "repair": pick(rng, "even", "planned", "fastest", "own"),
    }


@feature(0.25)
def protocols(case, rng):
    name = pick(rng, *PROTOCOLS)
    if case.rule in POLICIES:
        case.options["protocol"] = name
    else:
        case.rule = name
    case.options.pop("listen", None)
    if "links" in case.network:  # A device cannot ask for more over a one-way link.
        case.network["links"] = np.minimum(case.network["links"], case.network["links"].T)
    case.options |= {
        "access": pick(rng, None, None, "aloha", "slotted", "ideal"),
        "capture": pick(rng, "none", "first"),
        "know_links": pick(rng, True, False),
    }


@feature(0.2)
def duty_cycles(case, rng):
    case.options |= {"duty_cycle": pick(rng, 0.01, 0.3), "duty_window_s": pick(rng, 0, 1)}


@feature(0.2)
def reuse(case, rng):
    case.options["reuse"] = True


@feature(0.15)
def leaving(case, rng):
    case.options["leave_s"] = [
        pick(rng, None, None, None, 0, 4e-4, 5e-3) for _ in range(case.users)
    ]


@feature(0.15)
def changing_links(case, rng):
    """Every few milliseconds, half of the pairs are out of each other's range."""
    loss = case.network.get("links", np.zeros((case.users, case.users)))
    half = np.triu(rng.random(loss.shape) < 0.5)
    half |= half.T
    phases = [np.where(half, 1, loss), np.where(half, loss, 1), loss]
    phase_s = pick(rng, 7e-4, 0.013)
    case.network["links"] = lambda time_s: phases[int(time_s / phase_s) % 3]
    case.options.pop("loss_burst", None)


@feature(0.25)
def several_frames_a_message(case, rng):
    case.options |= {"packet_bytes": 300, "data": rng.bytes(300 * case.holds.shape[1])}
    case.options["radio"] = pick(rng, "cc2420", "nrf52840")


@feature(0.3)
def signal_strength(case, rng):
    """On a protocol, or else with reuse. Margins are guessed, or drawn whatever the losses are."""
    if "capture" not in case.options:
        case.options["reuse"] = True
    case.options |= {"capture": "signal", "radio": pick(rng, "wifi", "cc2420", "lora-sf7")}
    if case.options["radio"] == "lora-sf7":  # A window of a second is too short for its frames.
        case.options["duty_window_s"] = 0
    loss = case.network.get("links")
    if isinstance(loss, np.ndarray) and rng.random() < 0.7:
        margin_db = rng.uniform(-25, np.where(loss < 1, 25, 0))
        case.network["links"] = ccde.Links(loss, margin_db=margin_db, fading_db=pick(rng, 0, 3.5))
        case.options["capture"] = "auto"


@promise
def only_frames_that_overlap_collide(case, run):
    events, frames = run.events, run.frames
    if run.capture is None:
        assert not run.users.collided.any()
    elif case.options.get("capture") in ("auto", "signal"):
        assert run.capture == "signal"
        TRIED["signal, protocol" if run.protocol else "signal, reuse"] += 1
    for event in events[events.collided_at != ""].itertuples():
        meanwhile = (frames.start_s < event.end_s) & (frames.end_s >= event.start_s)
        assert (frames.sender[meanwhile] != event.sender).any()


@promise
def changing_links_have_no_bound_and_bring_only_what_is_in_range(case, run):
    links = case.network.get("links")
    if callable(links):
        assert np.isnan([run.bound, run.sent_over_bound, run.bytes_over_bound]).all()
        assert pickle.loads(pickle.dumps(run)).sent_rate == run.sent_rate
        for event, lost in zip(run.events.itertuples(), run.losses):
            in_range = links(event.start_s)[int(event.sender) - 1] < 1
            assert not (lost & ~in_range).any()
        messages, receptions = run._exchange.log.messages, run._exchange.log.receptions()
        for place, user in zip(receptions.message, receptions.user):
            assert links(messages[place].start_ns / 1e9)[messages[place].sender, user] < 1
            TRIED["changing links"] += 1


@promise
def the_short_way_gives_the_same_run_in_all_rounds_or_some(case, run):
    if run.protocol or not run._exchange.log._rounds:
        return
    rng, is_undisturbed = np.random.default_rng(case.options["seed"]), QuickRound.is_undisturbed
    with mock.patch.object(QuickRound, "is_undisturbed", return_value=False):
        plain = run_of(case)
    with mock.patch.object(
        QuickRound, "is_undisturbed", lambda *args: rng.random() < 0.5 and is_undisturbed(*args)
    ):
        mixed = run_of(case)
    assert not plain._exchange.log._rounds
    TRIED["mixed rounds"] += bool(mixed._exchange.log._rounds and mixed._exchange.log._rows)
    for other in (run, mixed):
        assert_same_run(other, plain)
        assert other.duration_s == plain.duration_s
    every_joule_is_in_one_account(case, mixed)
    every_frame_is_in_one_account(case, mixed)


@promise
def a_schemes_frames_never_collide(case, run):
    if not (run.protocol or "reuse" in case.options):
        starts, ends = run.frames.start_s.to_numpy(), run.frames.end_s.to_numpy()
        assert (starts[1:] >= ends[:-1]).all()


@promise
def the_outcome_is_true(case, run):
    users = run.users
    staying_have_it = users.decoded[~users.helper & ~users.left].all()
    waited = ~case.holds.all(axis=1) & ~users.helper
    all_left = waited.any() and (users.left & ~users.decoded)[waited].all()
    assert staying_have_it == (not run.lacking)
    assert run.omniscient == (staying_have_it and not all_left)
    assert (run.outcome == "all-left") == all_left
    # Every network is connected, and has rounds to spare, so only a battery can end a run early.
    outcomes = ["omniscient", "dead-battery"]
    if users.left.any():
        outcomes += ["dead-link", "all-left"]
    # Nobody knows that a function will never bring a link around a user that is gone.
    if callable(case.network.get("links")) and (users.left.any() or not users.battery_left_j.all()):
        outcomes += ["time-limit", "gave-up"] if run.protocol else ["time-limit"]
    assert run.outcome in outcomes
    if run.outcome == "dead-battery":
        assert not users.battery_left_j.all()
    # With full batteries, nobody would be cut off unless some user had left.
    if run.outcome == "dead-link":
        assert users.left.any()
    gone = users.left.to_numpy()
    if gone.any() and not users.sent[gone].any() and not case.holds[~gone].any(axis=0).all():
        assert run.outcome == "dead-link" or not run.lacking
    # `recovered` keeps only bytes that differ from the file, so the decoders' own are compared too.
    for user in np.flatnonzero(users.decoded):
        found = b"".join(case.decoded[user, packet] for packet in range(case.holds.shape[1]))
        assert found == run.recovered(users.user[user]).tobytes() == case.options["data"]


@promise
def a_run_lasts_until_the_last_decodes_or_nothing_can_be_gained(case, run):
    users = run.users
    times_s = run.timeline.time_s.to_numpy()[:: case.users]
    ranks = run.timeline["rank"].to_numpy().reshape(-1, case.users)
    last_gains_s = times_s[(ranks == ranks[-1]).argmax(axis=0)]
    finished = last_gains_s[users.decoded & ~users.helper].max(initial=0)
    assert run.duration_s == (finished if run.omniscient else run.end_s)
    hopeless = run.outcome in ("dead-link", "dead-battery", "all-left")
    # On links that change, a run cannot know that news has run out.
    if hopeless and not run.quiet and not callable(case.network.get("links")):
        stops_s = run.end_s - users.off_s[users.left | (users.battery_left_j == 0)]
        assert run.end_s == pytest.approx(max(*last_gains_s, *stops_s), rel=1e-9, abs=1e-12)
        TRIED["hopeless"] += 1


@promise
def caps_are_kept_or_reported(case, run):
    excess = np.maximum(0, run.users.sent.to_numpy() - case.caps)
    assert run.users.over_cap.tolist() == excess.tolist()
    assert ("over_cap" in case.warned) == excess.any()


@promise
def a_cap_is_kept_if_users_without_one_can_do_it_all(case, run):
    uncapped = np.isinf(case.caps)
    undisturbed = "links" not in case.network and case.options.keys().isdisjoint(
        ["battery_j", "leave_s"]
    )
    if undisturbed and not run.protocol and case.holds[uncapped].any(axis=0).all():
        assert not run.over_cap.any()


@promise
def every_joule_is_in_one_account(case, run):
    columns, radio = run.columns, run.radio
    states = ["transmit", "receive", "idle", "sleep"]
    assert np.allclose(sum(columns[f"{s}_s"] for s in [*states, "off"]), run.end_s, 1e-9, 1e-12)
    spent = sum(columns[f"{state}_j"] for state in [*states, "compute"])
    assert np.allclose(spent, columns["energy_j"], rtol=1e-9, atol=1e-12)
    # A battery may keep a nanosecond's worth when it empties.
    charge = np.array(case.options.get("battery_j", 10_000))
    assert np.allclose(spent + columns["battery_left_j"], charge, rtol=0, atol=1e-8)
    for state in ("transmit", "receive", "sleep"):
        watts = float(getattr(radio, f"{state}_ma") * radio.voltage_v) / 1000
        assert np.allclose(columns[f"{state}_j"], watts * columns[f"{state}_s"], 1e-9, 1e-15)
    assert (columns["repair_j"] <= spent + 1e-12).all()


@promise
def every_frame_is_in_one_account(case, run):
    events, users, radio = run.events, run.users, run.radio

    def by_sender(values):
        return np.bincount(events.sender.astype(int) - 1, values, case.users)

    accounts = {
        "frames_sent": ["plan", "data"],
        "repair_frames_sent": ["repair"],
        "control_frames_sent": ["report", "note"],
    }
    for column, kinds in accounts.items():
        assert (users[column] == by_sender(events.frames * events.kind.isin(kinds))).all()
    assert users[list(accounts)].sum().sum() == events.frames.sum()
    # The batteries know of each frame too, apart from the log.
    payloads = events["bytes"] - events.frames * radio.header_bytes
    # A frame may be cut off within its header. Those before it were full.
    payloads = np.maximum(payloads, np.cumsum([0, *radio.frame_sizes(2000)])[events.frames - 1])
    # A message that was cut short had time for its bytes, but not for one more.
    least_s, most_s = (
        np.array([radio.airtime_ns(size) for size in sizes.tolist()]) / 1e9
        for sizes in (payloads, payloads + ~events.complete)
    )
    least_s = np.where(events.complete, least_s, (least_s - 1e-9) * (payloads > 0))
    assert (users.transmit_s >= by_sender(least_s) - 1e-12).all()
    assert (users.transmit_s <= by_sender(most_s) + 1e-12).all()
    # Padding aside, the loads are the data in those frames. A part of a label is rounded to bytes.
    assert (users.chunks_sent + users.repair_chunks_sent).tolist() == pytest.approx(
        (users.sent * run.split).tolist()
    )
    assert (users.sent * run.split >= by_sender(events.chunks * events.complete)).all()
    assert (users.sent * run.split <= by_sender(events.chunks)).all()
    if run.split == 1:
        data_bytes = by_sender(payloads - events.control_bytes)
        off_by = abs(users.sent * case.options["packet_bytes"] - data_bytes)
        assert (off_by <= by_sender(~events.complete) / 2 + 1e-9).all()
    TRIED["cut short"] += not events.complete.all()


@promise
def the_tables_agree(case, run):
    events, users = run.events, run.users
    assert (users.sent.sum(), users.heard.sum()) == pytest.approx(
        (run.sent_rate, events.receivers.sum())
    )
    lacked = ~case.holds.all(axis=1) & ~users.helper
    assert users.decoding_delay.notna().tolist() == lacked.tolist()
    assert run.decoding_delay == pytest.approx(users.decoding_delay.mean() if lacked.any() else 0)
    json.dumps(run.to_dict(), allow_nan=False)


def draw(number):
    rng = np.random.default_rng(number)
    users, packets = rng.integers(2, 7), rng.integers(1, 9)
    holds = rng.random((users, packets)) < pick(rng, 0.1, 0.4, 0.8)
    holds[rng.integers(users, size=packets), np.arange(packets)] = True
    case = Case(holds, pick(rng, *SCHEMES, *POLICIES))
    case.options = {"seed": number, "packet_bytes": 24, "max_rounds": 1000}
    case.options["data"] = rng.bytes(24 * packets)
    for place, (chance, change) in enumerate(FEATURES):
        own = np.random.default_rng([number, place + 1])  # A new feature changes no other's draws.
        if own.random() < chance:
            change(case, own)
    return case


def run_of(case):
    """The run, or None if the caps are rightly refused as too low."""
    source = ccde.PacketSource.from_matrix(case.holds)
    try:
        region = ccde.NetworkRegion(source, **case.network)
    except ccde.InputError as error:
        assert "caps" in case.network and "cap" in str(error)
        return None
    rule = case.rule
    if rule in POLICIES:
        rule = POLICIES[rule](region, case.options.get("weights"))
    record = Coders.record

    def keep_bytes(coders):
        for user in np.flatnonzero(~coders.decoders.rank_deficit.any(axis=0)):
            rows = coders.cutting.join(coders.decoders.recovered(user))
            case.decoded |= {(user, p): row.tobytes() for p, row in zip(coders.batch.packets, rows)}
        return record(coders)

    with (
        warnings.catch_warnings(record=True) as caught,
        mock.patch.object(Coders, "record", keep_bytes),
    ):
        warnings.simplefilter("error")
        warnings.simplefilter("always", ccde.InputWarning)
        run = ccde.simulate(rule, source=region, progress=False, **case.options)
    case.warned = " ".join(str(warning.message) for warning in caught)
    return run


# A drawn loss matrix may have zeros on one side by chance.
@pytest.mark.filterwarnings("ignore:one triangle of the table is all zeros")
@pytest.mark.parametrize("start", range(FIRST, FIRST + CASES, 50))
def test_promises_hold(start):
    numbers = range(start, min(start + 50, FIRST + CASES))
    refused = 0
    TRIED.clear()
    for number in numbers:
        case = draw(number)
        try:
            if run := run_of(case):
                for holds in PROMISES:
                    holds(case, run)
            else:
                refused += 1
        except Exception as error:
            error.add_note(f"CCDE_FIRST_CASE={number} CCDE_CASES=1 repeats {case}")
            raise
    if len(numbers) == 50:
        assert refused <= 25
    if numbers == range(50):  # These cases reach every promise that applies only to some runs.
        assert set(+TRIED) >= {"changing links", "mixed rounds", "hopeless", "cut short"}
        assert set(+TRIED) >= {"signal, protocol", "signal, reuse"}
