"""The model of the air, through `simulate` and `Run` alone. by_hand.py has the radio."""

import math

import numpy as np
import pandas as pd
import pytest

import ccde_sim as ccde
from tests.simulator.by_hand import TRIO, WITH_REPORTS, plain, play, radio, run_of

PAPER = ccde.load_source("paper")


def check(table, **columns):
    for name, expected in columns.items():
        assert list(table[name]) == pytest.approx(expected, abs=1e-7), name


def check_user(run, user, **values):
    check(run.users[run.users.user == user], **{name: [value] for name, value in values.items()})


def test_time_and_energy_in_each_state():
    run = play(plain(1, 2))
    assert (run.outcome, run.duration_s, run.rounds, run.repair_rounds) == ("omniscient", 3, 1, 0)
    assert (run.sent_rate, run.air_bytes, run.lacking, run.lossless) == (2, 200, {}, True)
    check(run.users, transmit_s=[2, 0, 0], receive_s=[0, 2, 2], idle_s=[1, 1, 1])
    check(run.users, transmit_j=[16, 0, 0], receive_j=[0, 8, 8], idle_j=[2, 2, 2])
    check(run.users, sleep_s=[0] * 3, sleep_j=[0] * 3, off_s=[0] * 3, repair_j=[0] * 3)
    check(run.users, energy_j=[18, 10, 10], battery_left_j=[82, 90, 90], decoded=[True] * 3)
    check(run.users, chunks_sent=[2, 0, 0], frames_sent=[2, 0, 0], frames_received=[0, 2, 2])


def test_events_and_timeline():
    run = play(plain(1), plain(2))
    check(run.events, frame=[0, 1], round=[0, 1], kind=["data"] * 2, sender=["a", "a"])
    check(run.events, start_s=[0.5, 2], end_s=[1.5, 3], chunks=[1, 1], bytes=[100, 100])
    check(run.events, complete=[True, True], receivers=[2, 2], lost_by=["", ""], frames=[1, 1])
    check(run.timeline, time_s=[0] * 3 + [1.5] * 3 + [3] * 3, user=list("abc") * 3)
    check(run.timeline, rank=[3, 1, 2, 3, 2, 2, 3, 3, 3])
    check(run.timeline, battery_left_j=[100, 100, 100, 91, 95, 95, 82, 90, 90])


@pytest.mark.parametrize("rounds", [[plain(1, 2)], [plain(1), plain(2)]])
def test_long_messages_are_cut_into_frames(rounds):
    """Three frames have 130 bytes. A sender's frame after its own waits 0.25 s more."""
    run = play(*rounds, radio=radio(header_bytes=10, max_payload_bytes=40, repeat_gap_us=250_000))
    check(run.events, start_s=[0.5, 4.05], end_s=[3.3, 6.85], bytes=[130, 130], frames=[3, 3])
    check(run.users, frames_sent=[6, 0, 0], frames_received=[0, 6, 6], idle_s=[4.25] * 3)
    assert run.air_bytes == 260


def test_a_new_sender_waits_for_the_gap_and_the_back_off_only():
    run = play(plain(1, sender=2) + plain(2), radio=radio(repeat_gap_us=9e6, backoff_us=100_000))
    check(run.events, start_s=[0.6, 2.2], end_s=[1.6, 3.2])


def test_each_user_pays_by_its_own_radio():
    run = play(plain(1, 2), radios={"b": radio(idle_hears=False), "c": radio(voltage_v=2)})
    check(run.users, receive_s=[0, 3, 2], idle_s=[1, 0, 1], energy_j=[18, 12, 20])
    check(run.users, receive_j=[0, 12, 16], idle_j=[2, 0, 4])


def test_a_lost_frame_costs_as_much_as_one_that_arrives():
    almost_dead = [[0, 1 - 1e-9, 0], [0, 0, 0], [0, 0, 0]]
    run = play(plain(1, 2), plain(1, sender=2), loss=almost_dead, feedback="free")
    check(run.events, lost_by=["b", "b", ""], receivers=[1, 1, 2])
    check(run.users, frames_received=[1, 1, 2], energy_j=[23, 15, 19], chunks_lacking=[0, 1, 0])
    assert run.losses.tolist() == [[0, 1, 0], [0, 1, 0], [0, 0, 0]]
    assert (run.outcome, run.lacking, run.lossless) == ("gave-up", {"b": 1}, False)
    assert run.recovered("b") is None


def test_a_user_out_of_range_only_waits():
    run = play(plain(1, 2), loss=[[0, 1, 0], [0, 0, 0], [0, 0, 0]])
    check(run.events, lost_by=["", ""], receivers=[1, 1])
    check(run.users, receive_s=[0, 0, 2], idle_s=[1, 3, 1], energy_j=[18, 6, 10])


def test_a_user_sleeps_through_what_it_does_not_need():
    run = play(plain(1, 2), listen="needed")
    check(run.users, sleep_s=[0, 0, 1.5], sleep_j=[0, 0, 0.75], energy_j=[18, 10, 5.75])
    check(run.events, receivers=[1, 2], lost_by=["", ""])
    assert run.decoding_delay == 0


@pytest.mark.parametrize(
    ("wake_s", "wake_w", "sleep_s", "energy_j"),
    [
        (0.5, 3, 1, 7),
        (0.5, None, 1, 7.5),
        (0.5, 5, 1, 8),
        (0.5, 5.5, 0, 10),
        (1.5, 1, 0, 6.5),
        (1.75, 0, 0, 10),
    ],
)
def test_a_user_sleeps_if_it_can_wake_in_time_and_for_less_than_idling(
    wake_s, wake_w, sleep_s, energy_j
):
    """Idling through the first message would cost c 3 J. Waking counts as idle time."""
    sleeper = radio(wake_us=wake_s * 1e6, wake_ma=wake_w and wake_w * 1000)
    run = play(plain(1, 2), listen="needed", radio=sleeper, battery_j=1000)
    check_user(run, "c", sleep_s=sleep_s, energy_j=energy_j)
    check(
        run.users.assign(
            total=run.users.filter(regex="^(transmit|receive|idle|sleep|off)_s$").sum(axis=1)
        ),
        total=[3] * 3,
    )


def test_one_sleep_has_one_waking():
    options = {"listen": "needed", "battery_j": 1000}
    run = play(plain(1), plain(0), plain(2), radio=radio(wake_us=5e5, wake_ma=3000), **options)
    check_user(run, "c", sleep_s=2.5, idle_s=1, idle_j=1.5 + 1, receive_s=1)
    # Waking may take longer than a message.
    run = play(plain(1, 0, 2), radio=radio(wake_us=2e6, wake_ma=1000), **options)
    check_user(run, "c", sleep_s=1, idle_s=2.5, idle_j=2 + 1)
    check_user(run, "b", sleep_s=0, energy_j=15)


def test_each_sleep_has_its_own_waking():
    run = play(
        plain(1, 2, 0), listen="needed", radio=radio(wake_us=5e5, wake_ma=3000), battery_j=1000
    )
    check_user(run, "c", sleep_s=2, idle_s=1.5, energy_j=2 + 5 + 2)


def test_a_frame_ends_with_its_senders_battery():
    run = play(plain(1, 2, 2), battery_j=[14, 100, 100])
    assert (run.outcome, run.lacking) == ("dead-battery", {"b": 1, "c": 1})
    assert (run.sent_rate, run.air_bytes) == (1.5, 150)
    check(
        run.events, end_s=[1.5, 2.5], complete=[True, False], receivers=[2, 0], lost_by=["", "b, c"]
    )
    check(run.users, transmit_s=[1.5, 0, 0], energy_j=[14, 8, 8], battery_left_j=[0, 92, 92])
    check(run.users, chunks_sent=[1.5, 0, 0], frames_sent=[2, 0, 0], frames_received=[0, 1, 1])


def test_a_sender_that_dies_in_the_gap_sends_nothing():
    run = play(plain(1, 2), battery_j=[9.5, 100, 100])
    assert run.duration_s == pytest.approx(1.75)
    assert (len(run.events), len(run.losses), run.air_bytes) == (1, 1, 100)
    check(run.users, idle_s=[0.75] * 3, energy_j=[9.5, 5.5, 5.5])


@pytest.mark.parametrize(
    ("charge", "receive_s", "idle_s", "off_s", "lost_by"),
    [(8, 1.5, 1, 0.5, "b"), (5.5, 1, 0.75, 1.25, "")],
)
def test_the_others_go_on_after_a_listener_dies(charge, receive_s, idle_s, off_s, lost_by):
    run = play(plain(1, 2), battery_j=[100, charge, 100])
    assert (run.outcome, run.lacking, run.duration_s) == ("dead-battery", {"b": 1}, 3)
    check_user(run, "b", receive_s=receive_s, idle_s=idle_s, off_s=off_s, energy_j=charge)
    check(run.users, decoded=[True, False, True], frames_received=[0, 1, 2])
    check(run.events, receivers=[2, 1], lost_by=["", lost_by])
    check(
        run.timeline[run.timeline.user == "b"],
        battery_left_j=[charge, charge - 5, 0],
        rank=[1, 2, 2],
    )


@pytest.mark.parametrize(("margin", "outcome"), [(1e-3, "omniscient"), (-1e-3, "dead-battery")])
@pytest.mark.parametrize("user", [0, 1])
def test_a_battery_must_last_to_the_end_of_the_frame(margin, outcome, user):
    charges = [100, 100, 100]
    charges[user] = [18, 10][user] + margin
    assert play(plain(1, 2), battery_j=charges).outcome == outcome


@pytest.mark.parametrize(("charge", "idle_s", "sleep_s"), [(0.5, 0, 1), (1.75, 0.4, 1.1)])
def test_a_battery_can_empty_asleep_or_while_waking(charge, idle_s, sleep_s):
    sleeper = radio(wake_us=5e5, wake_ma=3000)
    run = play(plain(1, 2), listen="needed", radio=sleeper, battery_j=[100, 100, charge])
    check_user(run, "c", idle_s=idle_s, sleep_s=sleep_s, off_s=3 - idle_s - sleep_s)


def test_the_messages_of_a_dead_user_take_no_time():
    run = play(plain(1) + plain(1, sender=2) + plain(2), battery_j=[100, 100, 2])
    check(run.events, sender=["a", "a"], end_s=[1.5, 3])


def test_a_dead_user_that_has_the_file_does_not_fail_the_run():
    run = play(plain(2, 1), battery_j=[100, 100, 6])
    assert run.omniscient
    check(run.users, off_s=[0, 0, 1])


def test_computing_is_paid_before_it_counts():
    """Scaling a packet multiplies 100 bytes, which costs 10 J, to send it and to decode it."""
    scaled = [ccde.Send(0, coefficients=[0, 3, 0]), ccde.Send(0, coefficients=[0, 0, 3])]
    check_user(play(scaled, joules_per_byte=0.1), "a", compute_j=20, energy_j=38)
    run = play(scaled, joules_per_byte=0.1, battery_j=[25, 100, 100])
    assert (run.duration_s, run.sent_rate) == (1.5, 1)
    check_user(run, "a", energy_j=25, compute_j=16, battery_left_j=0)
    run = play(scaled, joules_per_byte=0.1, battery_j=[100, 100, 15])
    assert (run.outcome, run.lacking) == ("dead-battery", {"c": 1})
    check_user(run, "c", energy_j=15, compute_j=5, frames_received=2)


def test_nothing_is_computed_on_credit():
    source = ccde.random_source("bernoulli", 4, 40)
    run = ccde.simulate("guided", source=source, joules_per_byte=1e-6, battery_j=3e-3)
    assert run.outcome == "dead-battery" and run.users.compute_j.max() <= 3e-3
    parts = run.users[["transmit_j", "receive_j", "idle_j", "sleep_j", "compute_j"]]
    assert parts.sum(axis=1).tolist() == pytest.approx(run.users.energy_j.tolist())


@pytest.mark.parametrize("scheme", ["uncoded", "guided", "idnc"])
def test_a_sleep_spans_rounds(scheme):
    source = ccde.PacketSource({"a": range(50), "b": [], "c": range(50)})
    region = ccde.NetworkRegion(source, caps=[None, None, 0])
    sleeper = {"preset": "nrf52840", "wake_us": 1500}
    run = ccde.simulate(scheme, 100, sleeper, source=region, listen="needed")
    asleep_s = run.duration_s - 1.5e-3
    check_user(run, "c", energy_j=3e-3 * (6.26 * 1.5e-3 + 0.00316 * asleep_s), sleep_s=asleep_s)
    check(run.sleeps, user=["c"], start_s=[0], end_s=[run.duration_s])


def test_a_scheme_stops_at_the_time_limit():
    run = play(plain(1, 2), max_time_s=2.5)
    assert (run.outcome, run.duration_s, run.end_s, run.sent_rate) == ("time-limit", 2.5, 2.5, 1.5)
    check(run.events, end_s=[1.5, 2.5], complete=[True, False])
    assert "max_time_s was reached" in run.describe()
    assert play(plain(1, 2), max_time_s=3).omniscient
    assert play(plain(1, 2, 0), max_time_s=3.5).omniscient
    source = ccde.PacketSource({"a": range(4), "b": []})
    run = run_of("uncoded", source=source, batch=1, max_time_s=3.5)
    assert (run.outcome, run.lacking) == ("time-limit", {"b": 2})


def test_users_that_lack_something_report_between_rounds():
    run = play(plain(1), plain(2), loss=WITH_REPORTS)
    check(
        run.events,
        kind=["data", "report", "report", "data"],
        sender=list("abca"),
        round=[0, 1, 1, 1],
    )
    check(run.events, end_s=[1.5, 2.01, 2.52, 4.02], bytes=[100, 1, 1, 100], chunks=[1, 0, 0, 1])
    check(run.events, receivers=[2] * 4)
    check(run.users, reports_sent=[0, 1, 1], frames_sent=[2, 0, 0], frames_received=[0, 2, 2])
    check(run.users, energy_j=[20.08, 12.12, 12.12])
    assert (run.air_bytes, run.sent_rate, run.decoding_delay) == (202, 2, 1 / 2)


def test_nobody_reports_for_free_on_certain_links_or_about_nothing():
    assert play(plain(1), plain(2), loss=WITH_REPORTS, feedback="free").duration_s == 3
    assert play(plain(1), plain(2), loss=[[0, 0, 0], [0, 0, 0], [0, 1, 0]]).duration_s == 3
    assert play([], plain(1, 2), loss=WITH_REPORTS).duration_s == 3


@pytest.mark.parametrize(("count", "size"), [(8, 1), (9, 2)])
def test_a_report_has_a_bit_for_each_message(count, size):
    run = play(plain(2) * count, plain(1), loss=WITH_REPORTS, battery_j=1000)
    check(run.events[run.events.kind == "report"], sender=["b"], bytes=[size])


def test_everyone_wakes_for_reports():
    run = play(plain(2), plain(1), loss=WITH_REPORTS, listen="needed")
    check_user(run, "c", receive_s=1.01, idle_s=1, sleep_s=1.5)


def test_a_battery_can_empty_during_a_report():
    run = play(plain(1), plain(2), loss=WITH_REPORTS, battery_j=[100, 6.04, 100])
    check(run.events, end_s=[1.5, 2.005, 2.515, 4.015], complete=[True, False, True, True])
    check(run.events, receivers=[2, 0, 1, 1])
    check(run.users, reports_sent=[0, 1, 1])


def test_what_follows_a_plan_is_counted_as_repair():
    plan = ccde.Block(np.array([0]), np.array([[0, 0, 1]]))
    run = play(plan, plain(1, sender=2), loss=[[0, 0, 0], [0.5, 0, 0], [0, 0, 0]])
    assert (run.rounds, run.repair_rounds, run.sent_rate) == (2, 1, 2)
    check(run.events, kind=["plan", "report", "repair"], sender=list("abc"))
    check(run.users, chunks_sent=[1, 0, 0], repair_chunks_sent=[0, 0, 1], sent=[1, 0, 1])
    check(run.users, repair_frames_sent=[0, 0, 1], repair_frames_received=[1, 1, 0])
    check(run.users, frames_received=[0, 1, 1], repair_j=[6.04, 6.08, 10.04])


def test_delays():
    run = play(plain(1, 0, 2))
    assert run.mean_delay_s == pytest.approx((1.5 + 4.5 + 4.5) / 3)
    assert run.decoding_delay == (1 + 2) / 2
    # A user that has finished waits no more, and helpers are left out.
    assert play(plain(2, 0, 1)).decoding_delay == 1 / 2
    helped = play(plain(1, 0, 2), helpers=["c"])
    assert (helped.mean_delay_s, helped.decoding_delay) == (3, 1)
    # An unfinished user waits to the end.
    unfinished = play(plain(1, 0))
    assert (unfinished.mean_delay_s, unfinished.decoding_delay) == (1.5, 3 / 2)
    assert math.isnan(play(plain(0)).mean_delay_s)


@pytest.mark.parametrize(("instant", "lacking"), [(False, {}), (True, {"b": 1})])
def test_a_combination_is_kept_for_later_unless_it_is_instant(instant, lacking):
    run = play([ccde.Send(0, xor=[1, 2], instant=instant), *plain(1)])
    assert run.lacking == lacking
    assert run.mean_delay_s == pytest.approx(2.25 if instant else 2.5)


def test_a_run_with_nothing_to_send():
    run = run_of("guided", source=ccde.PacketSource({"a": [0], "b": [0]}))
    assert (run.omniscient, run.duration_s, run.air_bytes, len(run.events)) == (True, 0, 0, 0)
    assert (run.mean_delay_s, run.decoding_delay, run.sent_over_bound) == (0, 0, 1)


@pytest.mark.parametrize("tamper", [None, lambda number, chunks: chunks])
@pytest.mark.parametrize("battery_j", [40, 1000])
def test_the_papers_code_in_half_packets(tamper, battery_j):
    """Watching the frames, or a battery that nearly empties, must not change the run."""
    fair = ccde.lex_optimal(ccde.RateRegion(PAPER))
    run = run_of(fair, source=None, tamper=tamper, battery_j=battery_j)
    assert (run.split, run.duration_s, run.sent_rate, run.air_bytes, run.rounds) == (
        2,
        6,
        3.5,
        350,
        1,
    )
    check(run.events, sender=list("12311"), chunks=[2, 1, 1, 2, 1], end_s=[1.5, 2.5, 3.5, 5, 6])
    check(run.users, chunks_sent=[5, 1, 1], frames_received=[2, 4, 4], energy_j=[29, 21, 21])
    check(run.timeline[run.timeline.user == "1"], rank=[5, 5, 5.5, 6, 6, 6])
    check(run.timeline[run.timeline.user == "2"], rank=[3, 4, 4, 4.5, 5.5, 6])


@pytest.mark.parametrize("tamper", [None, lambda number, chunks: chunks])
def test_users_sleep_through_a_plan_once_they_have_the_file(tamper):
    region = ccde.RateRegion(ccde.PacketSource({"a": [0, 1], "b": [], "c": [0]}))
    plan = ccde.quantize(ccde.Allocation(region, (2, 0, 0)), 1)
    run = run_of(plan, source=None, listen="needed", tamper=tamper, battery_j=1000)
    check(run.users, sleep_s=[0, 0, 1.5], frames_received=[0, 2, 1], energy_j=[18, 10, 5.75])


def test_time_and_charge_carry_over_from_batch_to_batch():
    options = {"source": ccde.PacketSource({"a": range(4), "b": []}), "batch": 2}
    run = run_of("uncoded", **options)
    check(run.events, round=[0, 0, 1, 1], end_s=[1.5, 3, 4.5, 6])
    assert (run.mean_delay_s, run.decoding_delay) == (3.75, 0)
    drained = run_of("uncoded", battery_j=[30, 100], **options)
    assert (drained.outcome, drained.lacking) == ("dead-battery", {"b": 1})


def test_max_rounds_limits_a_schemes_useless_rounds_in_a_row():
    useless = [plain(0)] * 2
    assert play(*useless, plain(1), *useless, plain(2), max_rounds=2).omniscient
    run = play(*useless, plain(0), plain(1, 2), max_rounds=2)
    assert (run.outcome, run.rounds) == ("round-limit", 3)


@pytest.mark.parametrize(("max_rounds", "outcome"), [(1, "round-limit"), (2, "omniscient")])
def test_max_rounds_limits_a_codes_repair_rounds(max_rounds, outcome):
    code = ccde.uncoded(ccde.RateRegion(ccde.PacketSource({"a": range(3), "b": []})))

    def one_a_round(number, chunks):
        return chunks if number in (0, 3, 5) else None

    run = run_of(code, source=None, tamper=one_a_round, max_rounds=max_rounds)
    assert (run.outcome, run.repair_rounds) == (outcome, max_rounds)


def test_a_run_stops_when_no_link_can_carry_news():
    run = play(*[plain(1)] * 5, loss=[[0, 1, 1], [0, 0, 0], [0, 1, 0]])
    assert (run.outcome, run.rounds) == ("dead-link", 0)
    assert math.isnan(run.bound) and run.to_dict()["bound"] is None


def test_wrong_bytes_fail_a_run_unless_only_a_helper_has_them():
    options = {"data": bytes(300), "tamper": lambda number, chunks: chunks + (number == 0)}
    run = play(plain(1, 2), **options)
    assert run.outcome == "wrong-bytes" and not run.lossless
    check(run.users, decoded=[True, False, True])
    assert run.recovered("b").sum(axis=1).tolist() == [0, 100, 0]
    assert play(plain(1, 2), helpers=["b"], **options).omniscient


def test_a_run_describes_itself():
    assert repr(play(plain(1))) == (
        "<Run of 1.5 s, gave-up: the scheme stopped before all users had the file "
        "(user b lacks 1; user c lacks 1, in chunks of 1/1 packet)>"
    )
    helped = play(plain(2), helpers=["b"])
    assert helped.describe() == "omniscient: every user decoded the original bytes, helpers aside"
    check(helped.users, helper=[False, True, False], chunks_lacking=[0, 1, 0])
    assert "helpers" not in play(plain(1, 2)).describe()


def test_a_run_as_a_dict_and_as_files(tmp_path):
    run = play(plain(1, 0, 2))
    expected = {"duration_s": 4.5, "sent_rate": 3, "bound": 2, "sent_over_bound": 1.5}
    expected |= {"sampled": False, "rounding": "0", "field_bits": 8, "extra_chunks": 0}
    assert {key: run.to_dict()[key] for key in expected} == expected
    assert [user["energy_j"] for user in run.to_dict()["users"]] == [27, 15, 15]
    assert {path.name for path in run.save(tmp_path).iterdir()} == {"users.csv", "events.csv"}
    check(pd.read_csv(tmp_path / "users.csv"), user=list(TRIO.users), energy_j=[27, 15, 15])
    check(pd.read_csv(tmp_path / "events.csv"), end_s=[1.5, 3, 4.5])

    coded = ccde.simulate(ccde.quantize(ccde.lex_optimal(ccde.RateRegion(PAPER)), 1))
    assert coded.to_dict()["rounding"] == "1/2"
    assert ccde.load_code(coded.save(tmp_path) / "code.json", PAPER).chunks == coded.code.chunks


def test_a_label_takes_time_on_the_air():
    run = play([ccde.Send(0), ccde.Send(0)], coefficients="seed")
    check(run.events, bytes=[104, 104], end_s=[1.54, 3.08])


def halves(**options):
    """Users a and b each send half of the one packet, which takes 0.5 s on the air."""
    region = ccde.RateRegion(ccde.PacketSource({"a": [0], "b": [0], "c": []}))
    return run_of(ccde.lex_optimal(region), source=None, **options)


@pytest.mark.parametrize("tamper", [None, lambda number, chunks: chunks])
def test_a_packet_is_decoded_with_its_last_chunk(tamper):
    run = halves(tamper=tamper)
    assert (run.split, run.mean_delay_s, run.decoding_delay) == (2, 2, 1)


def test_another_user_repairs_the_part_of_a_plan_whose_sender_died():
    run = halves(battery_j=[3, 100, 100])
    assert (run.outcome, run.repair_rounds) == ("omniscient", 1)
    check(run.events, kind=["plan", "plan", "repair"], sender=list("abb"), end_s=[0.75, 1.75, 2.75])
    check(run.users, sent=[0.25, 1, 0], energy_j=[3, 12, 8], off_s=[2, 0, 0])
