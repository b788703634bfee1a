"""Duty cycles, judged from what was on the air."""

from fractions import Fraction

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.simulator.medium.duty import Pauses, Window
from ccde_sim.simulator.medium.radio import TRANSMIT
from tests.simulator.by_hand import plain, play, radio

WINDOW_S = 100  # Allows 1 s, which is two full frames and a little more.


def random_source(seed, users=4, packets=12):
    rng = np.random.default_rng(seed)
    holds = rng.random((users, packets)) < 0.5
    holds[rng.integers(users, size=packets), np.arange(packets)] = True
    return ccde.PacketSource({f"u{i}": np.flatnonzero(row).tolist() for i, row in enumerate(holds)})


def fair(source):
    return ccde.lex_optimal(ccde.RateRegion(source))


def frames_of(run, user):
    """The starts and ends of a user's frames, in nanoseconds.

    The event log has only a message's outer ends, so the radio's states supply those between.
    """
    edges, states = run._exchange.batteries[user].intervals()
    edges = np.append(edges, run._exchange.end_ns)
    sending = (states == TRANSMIT) & (np.diff(edges) > 0)
    starts, ends = edges[:-1][sending], edges[1:][sending]
    own = run.events[run.events.sender == run.source.users[user]]
    last = own.frames.cumsum().to_numpy() - 1
    assert len(starts) == own.frames.sum()
    assert (ends[last] / 1e9).tolist() == own.end_s.tolist()
    assert (starts[last + 1 - own.frames.to_numpy()] / 1e9).tolist() == own.start_s.tolist()
    return starts, ends


def keeps_to_one_percent(run, window_s):
    for user in range(len(run.source.users)):
        starts, ends = frames_of(run, user)
        if not window_s and (starts[1:] - ends[:-1] < 99 * (ends - starts)[:-1]).any():
            return False
        # A fullest window opens as a frame starts.
        for opens in starts:
            closes = opens + window_s * 10**9
            inside = ends.clip(opens, closes) - starts.clip(opens, closes)
            if inside.sum() > window_s * 10**7:
                return False
    return True


@ccde.protocol
def eager(me):
    """Asks for more than it may have, with data and with notes."""
    while True:
        yield me.wait(0.7 * (1 + me.position))
        yield me.send(note=b"data")
        yield me.say(bytes(40))


@pytest.mark.parametrize("window_s", [0, WINDOW_S])
@pytest.mark.parametrize("packet_bytes", [200, 600])
@pytest.mark.parametrize(
    ("what", "options", "kinds"),
    [
        ("plan", {}, {"plan", "report", "repair"}),
        ("plan", {"listen": "needed", "batch": 6}, {"plan", "report", "repair"}),
        ("idnc", {}, {"report"}),
        ("uncoded", {}, {"report"}),
        ("guided", {"links": "line", "reuse": True}, {"report"}),
        ("gossip", {}, {"data"}),
        ("trickle", {"access": "slotted"}, {"data", "note"}),
        ("local", {}, {"data"}),
        ("agreed", {}, {"data", "note"}),
        (eager, {}, {"data", "note"}),
    ],
)
def test_nobody_exceeds_its_duty_cycle(what, options, kinds, packet_bytes, window_s):
    source = random_source(1)
    run = ccde.simulate(
        fair(source) if what == "plan" else what,
        packet_bytes,
        source=source,
        radio="lora-sf7",
        duty_window_s=window_s,
        loss=0.25,
        max_time_s=3000,
        seed=1,
        **options,
    )
    assert kinds <= set(run.events.kind)
    assert run.events.frames.max() == (1 if packet_bytes == 200 else 3)
    assert keeps_to_one_percent(run, window_s)


@pytest.mark.parametrize("window_s", [0, WINDOW_S])
def test_the_check_notices_a_run_that_sends_too_much(window_s):
    plan = fair(random_source(1))
    run = ccde.simulate(plan, 600, radio="lora-sf7", duty_cycle=0.02, duty_window_s=window_s)
    assert not keeps_to_one_percent(run, window_s)


def test_a_pause_is_rounded_up():
    rule = Pauses(Fraction(3, 10))
    assert rule.ready_ns(10) == 0
    rule.spend(5, 10)
    assert rule.ready_ns(1) == 5 + 34


def test_a_window_waits_for_as_many_old_frames_as_it_must():
    rule = Window(Fraction(1, 10), 100)
    rule.spend(0, 4)
    rule.spend(20, 4)
    assert [rule.ready_ns(length) for length in (2, 3, 6, 7, 10)] == [0, 100, 100, 120, 120]
    rule.spend(100, 6)
    assert [rule.ready_ns(length) for length in (4, 5)] == [120, 200]
    with pytest.raises(ccde.InputError, match="raise duty_window_s"):
        rule.ready_ns(11)


@pytest.mark.parametrize(("window_s", "second_s"), [(0, 11), (15, 16)])
def test_a_waiting_user_holds_up_nobody(window_s, second_s):
    # a's second message is ahead of c's in the round, but c's goes first.
    sends = [*plain(0, 2), *plain(1, sender=2)]
    run = play(sends, duty_cycle=0.1, duty_window_s=window_s)
    assert run.events.sender.tolist() == ["a", "c", "a"]
    assert run.events.start_s.tolist() == [0.5, 2, second_s]


def test_others_send_between_the_frames_of_a_message():
    run = play([*plain(2), *plain(1, sender=2)], duty_cycle=0.1, radio=radio(max_payload_bytes=50))
    assert run.events[["start_s", "end_s"]].to_numpy().tolist() == [[0.5, 6.5], [1.5, 7.5]]


@pytest.mark.parametrize(("listen", "asleep_s", "joules"), [("always", 0, 36), ("needed", 9, 22.5)])
def test_a_waiting_user_may_sleep(listen, asleep_s, joules):
    # Two messages cost 18 J, and the 9 s between them 2 W awake or 0.5 W asleep.
    sender = play(plain(1, 2), duty_cycle=0.1, listen=listen).users.iloc[0]
    assert (sender.sleep_s, sender.energy_j) == pytest.approx((asleep_s, joules))


def busiest_user_needs_s(run, window_s):
    """The longest that a user would take for its own frames, alone on the channel."""
    needs = []
    for user in range(len(run.source.users)):
        starts, ends = frames_of(run, user)
        sent, now = [], 0
        for length in (ends - starts).tolist():
            if not window_s and sent:
                now = sent[-1][0] + 100 * sent[-1][1]
            while window_s:
                counted = [frame for frame in sent if frame[0] + window_s * 10**9 > now]
                if length + sum(frame[1] for frame in counted) <= window_s * 10**7:
                    break
                now = counted[0][0] + window_s * 10**9
            sent.append((now, length))
            now += length
        needs.append(now / 1e9)
    return max(needs)


@pytest.mark.parametrize("window_s", [0, WINDOW_S])
@pytest.mark.parametrize(
    ("split", "packet_bytes", "batch"),
    [(1, 200, "none"), ("exact", 240, "none"), ("exact", 600, "none"), (1, 200, 20), (6, 240, 20)],
)
def test_a_lossless_plan_takes_as_long_as_its_busiest_user(split, packet_bytes, batch, window_s):
    for seed in range(4):
        plan = ccde.quantize(fair(random_source(seed, 4 + seed, 60)), split, batch=batch)
        run = ccde.simulate(plan, packet_bytes, radio="lora-sf7", duty_window_s=window_s)
        assert run.omniscient
        assert 1 <= run.duration_s / busiest_user_needs_s(run, window_s) <= 1.05


def test_a_round_waits_for_the_busiest_user_of_the_round_before():
    # The same four messages, in one round and then in two.
    source = ccde.PacketSource({"a": [0, 1], "b": [2, 3]})
    options = {"radio": radio(), "duty_cycle": 0.1, "coefficients": "free"}
    assert ccde.simulate(fair(source), 100, **options).duration_s == 13.5
    run = play(plain(0, 1), plain(2, 3, sender=1), source=source, duty_cycle=0.1)
    assert run.events.start_s.tolist() == [0.5, 11, 12.5, 23]


@pytest.mark.parametrize(
    ("listen", "window_s", "spares"),
    [("needed", 0, True), ("needed", 3600, True), ("always", 3600, True), ("always", 0, False)],
)
def test_battery_optimal_spares_the_weakest_unless_all_listen_to_pauses(listen, window_s, spares):
    # Each lacks its own quarter of the file, and may send from 0 to 8 of the 20 packets.
    holdings = {f"u{user}": [k for k in range(48) if k % 4 != user] for user in range(4)}
    region = ccde.RateRegion(ccde.PacketSource(holdings), 20)
    options = {"radio": "lora-sf7", "listen": listen, "packet_bytes": 200}
    options["battery_j"] = charges = np.array([10, 12, 14, 16])

    def largest_share_used(allocation):
        plan = ccde.quantize(allocation, 10)  # Ten chunks fill a packet without padding.
        run = ccde.simulate(plan, duty_window_s=window_s, **options)
        return (run.users.energy_j / charges).max()

    own = largest_share_used(ccde.battery_optimal(region, **options))
    assert (own < largest_share_used(ccde.lex_optimal(region))) == spares


def test_the_busiest_user_of_a_plan_goes_first():
    source = ccde.PacketSource({"a": [0], "b": [1], "c": [2, 3]})
    run = ccde.simulate(fair(source), 100, radio=radio(), duty_cycle=0.1, coefficients="free")
    assert run.events.sender.tolist() == ["c", "a", "b", "c"]
    assert run.events.start_s.tolist() == [0.5, 2, 3.5, 11]


def test_equally_busy_users_each_add_one_frame():
    source = ccde.PacketSource({f"u{user}": range(3 * user, 3 * user + 3) for user in range(19)})
    run = ccde.simulate(fair(source), 222, radio="lora-sf7")
    assert run.duration_s == pytest.approx((200 + 19) * 0.348416)
