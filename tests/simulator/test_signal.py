"""Reception by signal strength, worked out by hand. Times are in µs, and a byte takes one.

Wi-Fi's SNR is the margin plus 12 dB. It locks at an SINR of 4 dB, and senses from a margin of 0.
The SNR of 802.15.4 is the margin less 1.5 dB. It locks at -5 dB, and senses from 11.92 dB.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.links.changing import links_of_function
from ccde_sim.simulator.medium.radio import RADIOS

# It draws 8 W to send, 4 W to receive and 2 W to wait, and sends without listening.
PLAIN = ccde.Radio(8000, 4000, 2000, 500, bit_rate=8_000_000, voltage_v=1)
LOCKING = ("modulation", "half_dbm", "noise_dbm", "lock_dbm", "lock_sinr_db", "busy_dbm")
WIFI, WPAN = (
    replace(PLAIN, **{key: getattr(RADIOS[name], key) for key in LOCKING})
    for name in ("wifi", "cc2420")
)
LORA = replace(PLAIN, capture_db=6, spare_preamble_us=30)
TOGETHER = [(0, 100)]


def links_of(users, margins, losses=None, fading_db=0):
    """`margins` and `losses` are by pairs such as "ar". A pair with a margin loses nothing."""
    loss, margin_db = 1 - np.eye(len(users)), np.full((len(users), len(users)), -np.inf)
    for pair, margin in margins.items():
        place = tuple(map(users.index, pair))
        loss[place], margin_db[place] = (losses or {}).get(pair, 0), margin
    return ccde.Links(loss, list(users), margin_db=margin_db, fading_db=fading_db)


def play(scripts, margins, losses=None, fading_db=0, radio=WIFI, **options):
    """A user's script has pairs of a time and a message's bytes. Negative bytes are a sleep."""

    @ccde.protocol
    def scripted(me):
        for time_us, size in scripts.get(me.name, []):
            yield me.wait(max(0, time_us / 1e6 - me.time_s))
            yield me.sleep(-size / 1e6) if size < 0 else me.say(bytes(size))

    users = sorted({*scripts, *"".join(margins)})
    options.setdefault("links", links_of(users, margins, losses, fading_db))
    source = ccde.PacketSource({name: [0] for name in users})
    return ccde.simulate(scripted, source=source, radio=radio, until="quiet", **options)


def heard(*arguments, **options):
    """The senders of the messages that someone heard, in the order in which those began."""
    events = play(*arguments, **options).events
    return "".join(events.sender[events.receivers > 0])


def of_r(run, column):
    return run.users.set_index("user").loc["r", column]


def repeated(start_us, size, times=500):
    return [(2000 * turn + start_us, size) for turn in range(times)]


def test_the_frames_that_a_link_loses_are_its_weakest():
    run = play({"a": repeated(0, 100)}, {"ar": 0}, {"ar": 0.5}, fading_db=3.5)
    assert of_r(run, "heard") == pytest.approx(250, abs=35)
    assert of_r(run, "receive_s") == pytest.approx(of_r(run, "heard") * 100e-6)


def test_the_fade_is_normal():
    run = play({"a": repeated(0, 100)}, {"ar": 3.5}, {"ar": 0.5}, fading_db=3.5)
    assert of_r(run, "receive_s") / (500 * 100e-6) == pytest.approx(0.8413, abs=0.05)  # Φ(1)


@pytest.mark.parametrize("margin, expected", [(-21.9, ""), (-22.1, "a")])
def test_pairs_without_a_link_interfere_down_to_10_db_below_the_noise(margin, expected):
    # Three times a tenth of the noise cost 1.1 dB, and a weak frame bears only 1 dB.
    others = dict.fromkeys(["br", "cr", "dr"], margin)
    scripts = dict.fromkeys("abcd", TOGETHER)
    assert heard(scripts, {"ar": -10, **others}, dict.fromkeys(others, 1)) == expected


def test_a_link_is_harmed_however_faint_it_is():
    assert heard({"a": TOGETHER}, {"ar": -30}) == "a"
    assert heard({"a": [(50, 100)], "b": [(0, 100)]}, {"ar": -30, "br": -1}, {"br": 1}) == ""


@pytest.mark.parametrize("senders, expected", [("ab", "a"), ("ac", "a"), ("abc", "")])
def test_interference_adds_up(senders, expected):
    # 158.5 / (1 + 31.6) is 6.9 dB, and 158.5 / (1 + 2 × 31.6) is 3.9 dB.
    assert heard(dict.fromkeys(senders, TOGETHER), {"ar": 10, "br": 3, "cr": 3}) == expected


@pytest.mark.parametrize("margin, expected", [(15.9, "a"), (16.1, ""), (23.9, ""), (24.1, "b")])
def test_the_strongest_of_frames_that_start_together_locks_if_it_is_clear(margin, expected):
    assert heard(dict.fromkeys("ab", TOGETHER), {"ar": 20, "br": margin}) == expected


@pytest.mark.parametrize("margin, expected", [(-18, "a"), (-17.8, "")])
def test_a_weak_frame_locks_if_others_cost_it_under_1_db(margin, expected):
    # 1 dB is 0.259 times the noise, which is a margin of -17.87 dB.
    assert heard(dict.fromkeys("ab", TOGETHER), {"ar": -10, "br": margin}, {"br": 1}) == expected


@pytest.mark.parametrize("first, second, expected", [(30, 10, "a"), (10, 30, "")])
def test_a_later_frame_never_takes_over(first, second, expected):
    assert heard({"a": [(0, 100)], "b": [(50, 100)]}, {"ar": first, "br": second}) == expected


@pytest.mark.parametrize(
    "radio, margin, expected",
    [(WIFI, 0.1, ""), (WIFI, -0.1, "b"), (WPAN, -3.4, ""), (WPAN, -3.6, "b")],
)
def test_a_lost_frame_locks_in_vain_if_it_is_strong_enough(radio, margin, expected):
    scripts = {"a": [(0, 100)], "b": [(50, 100)]}
    assert heard(scripts, {"ar": margin, "br": 30}, {"ar": 1}, radio=radio) == expected


def test_sending_drops_the_lock():
    scripts = {"a": [(0, 500)], "r": [(100, 100)], "b": [(300, 100)]}
    run = play(scripts, {"ar": 5, "br": 30})
    assert (of_r(run, "heard"), of_r(run, "collided")) == (1, 1)
    assert heard(scripts, {"ar": 5, "br": 30}) == "b"


def oqpsk_bit(sinr):
    terms = ((-1) ** k * math.comb(16, k) * math.exp(20 * sinr * (1 / k - 1)) for k in range(2, 17))
    return 1 - sum(terms) / 30


@pytest.mark.parametrize(
    "radio, size, chance",
    [
        (WIFI, 300, math.exp(-4800 * math.exp(-8.85))),
        (WIFI, 100, math.exp(-1600 * math.exp(-8.85))),
        (WPAN, 300, oqpsk_bit(1) ** 4800),
    ],
)
def test_survival_is_a_product_over_the_bits_that_overlap(radio, size, chance):
    # Each of two equally strong frames holds the SINR at 0 dB while it lasts.
    scripts = {"a": repeated(0, 1000), "b": repeated(100, size), "c": repeated(600, size)}
    senders = heard(scripts, dict.fromkeys(["ar", "br", "cr"], 60), radio=radio)
    assert 0.4 < chance < 0.8 and set(senders) == {"a"}
    assert len(senders) / 500 == pytest.approx(chance, abs=0.06)


@pytest.mark.parametrize(
    "margins, losses, waits",
    [
        ({"ar": 0.1}, {"ar": 1}, True),
        ({"ar": -0.1}, {"ar": 1}, False),
        ({"ar": -2.9, "br": -2.9}, {"ar": 1, "br": 1}, True),
        ({"ar": -3.1, "br": -3.1}, {"ar": 1, "br": 1}, False),
        ({"ar": -5}, {}, True),
    ],
)
def test_the_channel_is_busy_from_a_total_power_or_while_locked(margins, losses, waits):
    radio = replace(WIFI, csma="802.11", gap_us=34, backoff_us=67.5)
    scripts = {"a": [(0, 500)], "b": [(0, 500)], "r": [(100, 100)]}
    run = play(scripts, margins, losses, radio=radio)
    start_us = run.events.set_index("sender").start_s["r"] * 1e6
    assert start_us >= 34 + 500 + 34 - 1e-6 if waits else start_us == pytest.approx(134)


@pytest.mark.parametrize("margin, loss, watts", [(-5, 0, 4), (1, 1, 4), (-1, 1, 2), (-5, 0.999, 2)])
def test_a_receiver_pays_for_a_frame_that_it_follows_or_senses(margin, loss, watts):
    run = play({"a": TOGETHER}, {"ar": margin}, {"ar": loss})
    assert of_r(run, "energy_j") == pytest.approx(watts * 100e-6)


@pytest.mark.parametrize("radio", [WIFI, WPAN, LORA])
@pytest.mark.parametrize("options", [{}, {"loss": 0.2}, {"loss_burst": 4}])
def test_a_frame_that_is_alone_is_lost_exactly_as_without_signal_strength(radio, options):
    scripts = {"a": repeated(0, 250, 60), "b": repeated(1000, 250, 60)}
    margins, losses = {"ar": -2, "br": 1, "ab": 9}, {"ar": 0.7, "br": 0.4, "ab": 0.01}
    radio = replace(radio, max_payload_bytes=100)
    signal, none = (
        play(scripts, margins, losses, 3.5, radio, capture=rule, **options)
        for rule in ("signal", "none")
    )
    assert (signal.capture, none.capture) == ("signal", "none")
    assert signal.events.equals(none.events) and 0 < of_r(signal, "heard") < 120


@pytest.mark.parametrize("capture, expected", [("signal", 100), ("none", 0), ("first", 0)])
def test_a_link_of_1_percent_does_not_jam_a_perfect_one(capture, expected):
    scripts = {"a": repeated(0, 100, 100), "b": repeated(50, 100, 100)}
    links = ccde.Links([[0, 1, 0.99], [1, 0, 0], [1, 1, 0]], list("abr"))
    senders = heard(scripts, {"ar": 0}, links=links, capture=capture)
    assert senders.count("b") == pytest.approx(expected, abs=4)


@pytest.mark.parametrize("radio", [WIFI, LORA])
@pytest.mark.parametrize("other", ["b", "r"])
def test_a_frame_that_its_link_loses_is_not_counted_as_collided(radio, other):
    scripts = {"a": [(0, 100)], other: [(10, 100)]}
    run = play(scripts, {"ar": -9, "br": 20}, {"ar": 0.9999}, radio=radio)
    assert of_r(run, "collided") == 0 and run.events.lost_by[0] == "r"


@pytest.mark.parametrize("margin, expected", [(3.9, "a"), (4.1, ""), (15.9, ""), (16.1, "b")])
def test_lora_keeps_a_frame_that_is_6_db_stronger_whenever_it_starts(margin, expected):
    scripts = {"a": [(0, 100)], "b": [(50, 100)]}
    assert heard(scripts, {"ar": 10, "br": margin}, radio=LORA) == expected


def test_lora_compares_a_frame_with_each_other_and_not_with_their_sum():
    assert heard(dict.fromkeys("abc", TOGETHER), {"ar": 10, "br": 3, "cr": 3}, radio=LORA) == "a"


def test_lora_hears_nothing_while_it_sends():
    assert heard({"a": [(0, 100)], "r": [(50, 10)]}, {"ar": 10}, radio=LORA) == ""
    assert heard({"a": [(50, 10)], "r": [(0, 100)]}, {"ar": 10}, radio=LORA) == ""


@pytest.mark.parametrize("overlap_us, expected", [(3 * 1024, "ab"), (3 * 1024 + 1, "")])
def test_lora_can_spare_three_symbols_of_its_preamble(overlap_us, expected):
    air_us = RADIOS["lora-sf7"].airtime_ns(20) / 1000
    scripts = {"a": [(0, 20)], "b": [(air_us - overlap_us, 20)]}
    assert heard(scripts, {"ar": 10, "br": 10}, radio="lora-sf7") == expected


@pytest.mark.parametrize("radio", [WIFI, WPAN, LORA])
@pytest.mark.parametrize("start_us, margin, got", [(520, 40, 0), (520, 0, 1), (410, 40, 1)])
def test_a_message_needs_each_of_its_frames(radio, start_us, margin, got):
    # Each frame follows a gap of 100. So a's are on the air from 100, 300 and 500.
    radio = replace(radio, max_payload_bytes=100, gap_us=100)
    scripts = {"a": [(0, 300)], "b": [(start_us - 100, 80)]}
    assert heard(scripts, {"ar": 20, "br": margin}, radio=radio).count("a") == got


def test_a_sleeper_misses_a_frame_and_is_free_for_the_next():
    margins = {"ar": 5, "br": 30}
    scripts = {"a": [(50, 500)], "b": [(300, 100)]}
    assert heard(scripts, margins) == ""
    for asleep in [(0, -100), (100, -100)]:
        run = play({**scripts, "r": [asleep]}, margins)
        assert (of_r(run, "heard"), of_r(run, "collided")) == (1, 0)
    # It senses the rest of the frame that it slept through.
    assert of_r(run, "receive_s") == pytest.approx((50 + 350) * 1e-6)


@pytest.mark.parametrize("radio", [WIFI, LORA])
def test_a_frame_stops_interfering_when_its_battery_empties(radio):
    scripts, margins = {"a": [(0, 500)], "b": [(200, 100)]}, {"ar": 30, "br": 10}
    assert heard(scripts, margins, radio=radio) == "a"
    assert heard(scripts, margins, radio=radio, battery_j=[8 * 100e-6, 1, 1]) == "b"


def test_a_receiver_can_die_of_a_frame_that_it_only_senses():
    run = play({"a": [(0, 500)]}, {"ar": 1}, {"ar": 1}, battery_j=[1, 4 * 100e-6])
    assert of_r(run, "off_s") == pytest.approx(400e-6, abs=2e-9)


@pytest.mark.parametrize("start_us, expected", [(500, "ab"), (1050, "")])
def test_a_duty_cycle_frees_the_receiver_between_frames(start_us, expected):
    scripts = {"a": [(0, 200)], "b": [(start_us, 100)]}  # a's frames start at 0 and 1000.
    options = {"radio": replace(WIFI, max_payload_bytes=100), "duty_cycle": 0.1, "duty_window_s": 0}
    assert heard(scripts, {"ar": 10, "br": 30}, **options) == expected


def test_the_margins_move_with_the_users():
    near_a, near_b = (links_of("abr", {"ar": one, "br": 40 - one}) for one in (30, 10))
    links = links_of_function(lambda time_s: near_a, list("abr"))
    links.margin_course = lambda time_s: (near_a if time_s < 0.005 else near_b).margin_db
    scripts = dict.fromkeys("ab", repeated(0, 100, 4))
    assert heard(scripts, {"ar": 0}, links=links, capture="signal") == "aaab"


def local(links="geometric", **options):
    source = ccde.random_source("bernoulli", 6, 4, seed=1)
    return ccde.simulate("local", 32, source=source, links=links, **options)


@pytest.mark.parametrize(
    "options, rule",
    [
        ({}, "signal"),
        ({"links": "waypoint"}, "signal"),
        ({"radio": "cc2420"}, "signal"),
        ({"radio": "lora-sf7"}, "signal"),
        ({"radio": "nrf52840"}, "none"),
        ({"links": "ring"}, "none"),
        ({"links": None}, "none"),
        ({"links": None, "capture": "signal"}, "signal"),
        ({"capture": "first"}, "first"),
        ({"access": "ideal"}, None),
    ],
)
def test_a_run_says_which_rule_it_used(options, rule):
    run = local(**options)
    assert run.omniscient and run.capture == run.to_dict()["capture"] == rule


@pytest.mark.parametrize(
    "radios", [{"radio": "nrf52840"}, {"radios": {"1": {"preset": "wifi", "busy_dbm": -62}}}]
)
def test_without_shared_figures_signal_falls_back_with_a_warning(radios):
    with pytest.warns(ccde.InputWarning, match="needs a receiver's figures"):
        run = local(capture="signal", **radios)
    assert run.capture == "none" and run.events.equals(local(capture="none", **radios).events)


def test_a_radios_own_figures_decide():
    scripts, margins = dict.fromkeys("ab", TOGETHER), {"ar": 20, "br": 12}
    assert heard(scripts, margins) == heard(scripts, margins, radio=LORA) == "a"
    assert heard(scripts, margins, radio=replace(WIFI, lock_sinr_db=9)) == ""
    assert heard(scripts, margins, radio=replace(LORA, capture_db=9)) == ""


def scenario(radio):
    return {
        "trials": 2,
        "policies": ["gossip"],
        "source": {"users": 8, "packets": 6},
        "network": {"links": "geometric", "radio": radio, "pace": 0.2},
    }


@pytest.mark.parametrize(
    "figures, message",
    [
        ({"modulation": "ofdm", "half_dbm": -82}, "also needs noise_dbm, lock_sinr_db, busy_dbm"),
        ({"lock_dbm": -82}, "a receiver with lock_dbm also needs modulation"),
        ({"preset": "wifi", "modulation": "fsk"}, "modulation"),
        ({"preset": "wifi", "noise_dbm": -940}, "noise_dbm must be from -200 to 200"),
        ({"preset": "wifi", "busy_dbm": "loud"}, "busy_dbm"),
        ({"preset": "wifi", "capture_db": 6}, "a receiver that does not lock"),
        ({"capture_db": -1}, "capture_db"),
        ({"spare_preamble_us": 10}, "spare_preamble_us needs capture_db"),
    ],
)
def test_bad_figures_are_refused(figures, message, tmp_path):
    with pytest.raises(ccde.InputError, match=message):
        local(radio=figures)
    with pytest.raises(ccde.InputError, match=message):
        ccde.sweep(scenario(figures), tmp_path, report=False)


def test_a_scenario_keeps_a_radios_own_figures(tmp_path):
    shares = []
    for name, figures in {"without": {}, "with": {"capture_db": 0.5}}.items():
        ccde.sweep(scenario({"preset": "nrf52840", **figures}), tmp_path / name, report=False)
        results = ccde.load_results(tmp_path / name)
        run = ccde.replay(tmp_path / name).run
        assert run.collided_share == pytest.approx(results.trials.collided_share[0])
        shares.append((run.capture, run.collided_share))
    assert [rule for rule, _ in shares] == ["none", "signal"] and shares[0][1] > shares[1][1]


def pairs(margins, losses):
    """a, b and c each have a packet for the user of the same place in r, s and t."""
    users, conflicts = "abcrst", []

    def once(net):
        conflicts.append(net.conflicts)
        yield [ccde.Send(sender, xor=[0]) for sender in range(3)]
        if not net.done:
            yield [ccde.Send(0, xor=[0])]

    source = ccde.PacketSource({name: [0] if name in "abc" else [] for name in users})
    links = links_of(users, {"ar": 10, "bs": 10, "ct": 10, **margins}, losses)
    options = {"radio": WIFI, "reuse": True, "coefficients": "free", "feedback": "free"}
    return ccde.simulate(once, 100, source=source, links=links, **options), conflicts[0]


@pytest.mark.parametrize(
    "margins, losses, conflict",
    [
        ({"br": 5.9}, {"br": 0.9}, False),
        ({"br": 6.1}, {"br": 0.9}, True),
        ({"br": 6.1}, {"br": 1}, True),
        ({"br": 0}, {"br": 0.6}, True),  # Now b's link matters, and a harms it.
        ({"ba": -1}, {"ba": 0.8}, False),
        ({"ba": -1}, {"ba": 0.6}, True),
    ],
)
def test_senders_conflict_only_over_a_link_that_matters(margins, losses, conflict):
    run, conflicts = pairs(margins, losses)
    assert conflicts[0, 1] == conflicts[1, 0] == conflict
    assert run.omniscient and run.slots == (2 if conflict else 1)


def test_what_an_overlap_costs_is_lost_and_repaired():
    # Neither b nor c would harm a's link, but together they do.
    run, conflicts = pairs({"br": 3, "cr": 3}, {"br": 1, "cr": 1})
    assert not conflicts[0, 1:3].any() and run.capture == "signal"
    assert list(zip(run.events.sender, run.events.collided_at)) == [
        ("a", "r"),
        ("b", ""),
        ("c", ""),
        ("a", ""),
    ]
    assert run.omniscient and run.slots == 2


@pytest.mark.parametrize("scheme", ["guided", "idnc"])
def test_built_in_schemes_gain_from_reuse_and_repair_its_losses(scheme):
    network = {
        "source": ccde.random_source("bernoulli", 24, 6, seed=1),
        "links": ccde.random_links("geometric", 24, seed=1, link_range=0.2),
    }
    plain, reusing = (ccde.simulate(scheme, 1000, reuse=on, **network) for on in (False, True))
    assert (plain.capture, reusing.capture) == (None, "signal")
    assert reusing.omniscient and reusing.users.collided.any()
    assert reusing.duration_s < plain.duration_s


def test_of_two_equal_frames_either_is_received_as_often():
    @ccde.protocol
    def together(me):
        for _ in range(100 * (me.position < 2)):
            yield me.say(bytes(50))

    margins = [[0, -99, 30], [-99, 0, 30], [30, 30, 0]]
    links = ccde.Links([[0, 1, 0], [1, 0, 0], [0, 0, 0]], margin_db=margins)
    source = ccde.PacketSource({"a": [0], "b": [0], "r": [0]})
    run = ccde.simulate(
        together, source=source, links=links, radio="cc2420", access="aloha", until="quiet"
    )
    assert all(30 < heard < 60 for heard in run.events.groupby("sender").receivers.sum())
