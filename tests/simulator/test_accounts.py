"""Every joule and frame is counted, and a column means the same under a scheme and a protocol."""

import warnings

import pytest

import ccde_sim as ccde
from ccde_sim.cli.output import print_run
from tests.simulator.by_hand import TRIO, WITH_REPORTS, plain, play, radio

RULES = ["guided", "idnc", "uncoded", "local", "gossip", "trickle", "agreed"]
STATES = ["transmit_j", "receive_j", "idle_j", "sleep_j", "compute_j"]
# Only a holds packet 0. The others can still give each other something.
ONLY_HOLDER = ccde.PacketSource({"a": [0, 1], "b": [1, 2, 3], "c": [4, 5], "d": [1]})


def last_gain_s(run):
    timeline = run.timeline
    return max(timeline.time_s[timeline.groupby("user")["rank"].diff() > 0], default=0)


def test_a_wait_between_rounds_costs_energy():
    def relay(net):
        while True:
            yield [ccde.Send(user) for user in range(7)]

    source = ccde.PacketSource({str(user): range(20 * (user == 0)) for user in range(8)})
    run = ccde.simulate(relay, source=source, links="line", loss=0.1)
    assert run.users.energy_j.sum() == pytest.approx(run.users[STATES].sum().sum(), rel=1e-12)
    assert run.users.energy_j.sum() == pytest.approx(2.53, abs=0.005)


def test_a_message_that_is_cut_short_counts_for_what_went_on_the_air():
    """Each of a message's four frames takes 0.75 s with its gap. The tenth begins at 7.25 s."""
    region = ccde.NetworkRegion(TRIO, caps=[2, None, None])
    options = {"radio": radio(max_payload_bytes=25), "source": region, "max_time_s": 7.4}
    with pytest.warns(ccde.InputWarning, match="over_cap"):
        run = play(plain(1, 1, 2), **options)
    assert run.events.frames.tolist() == [4, 4, 2]
    assert (run.sent_rate, run.air_bytes, run.over_cap[0]) == pytest.approx((2.4, 240, 0.4))
    assert run.users.loc[0, ["sent", "chunks_sent", "frames_sent"]].tolist() == [2.4, 2.4, 10]


def test_frames_of_messages_that_were_given_up_are_in_the_loads():
    source = ccde.random_source("bernoulli", 16, 16)
    run = ccde.simulate("trickle", radio="cc2420", source=source, links="geometric")
    data = run.events[run.events.kind == "data"]
    assert not data.complete.all()
    assert run.users.frames_sent.sum() == data.frames.sum()
    assert (run.users.frames_sent + run.users.control_frames_sent).sum() == len(run.frames)
    assert run.air_bytes == pytest.approx(
        1024 * run.sent_rate + run.control_bytes + 17 * len(run.frames), abs=len(data) / 2
    )


def test_a_protocol_that_minds_its_cap_keeps_it_though_messages_are_given_up():
    @ccde.protocol
    def up_to_cap(me):
        while me.sent + 1 <= me.cap:
            yield me.send()

    source = ccde.PacketSource({str(user): [user] for user in range(8)})
    region = ccde.NetworkRegion(source, caps=5)
    run = ccde.simulate(up_to_cap, source=region, radio="cc2420", until="quiet")
    assert (run.users.sent % 1).any()
    assert 4 < run.users.sent.min() <= run.users.sent.max() <= 5


def test_parts_of_messages_are_printed_rounded(capsys):
    run = ccde.simulate("uncoded", 1024, "cc2420", source=TRIO, max_time_s=0.004)
    assert run.sent_rate == 63 / 1025  # 2.56 ms carry 80 bytes, of which 17 are the header.
    print_run(run)
    assert "0.061" in capsys.readouterr().out.split()


def test_repairs_that_are_cut_off_have_their_energy():
    # The plan ends at 1.5 s. Two reports take 1.02 s, and the repair's frame begins at 3.02 s.
    run = play(ccde.Block([0], [[0, 1, 0]]), plain(2), loss=WITH_REPORTS, max_time_s=3.5)
    assert run.repair_rounds == 1
    assert run.users.repair_j.tolist() == pytest.approx((run.users.energy_j - [9, 5, 5]).tolist())


@pytest.mark.parametrize("rule", ["guided", "local"])
def test_the_duration_does_not_wait_for_a_user_that_leaves_without_the_file(rule):
    source = ccde.PacketSource({"a": range(4), "b": [], "c": []})
    links = [[0, 0, 0.99], [0, 0, 1], [0.99, 1, 0]]
    run = ccde.simulate(rule, source=source, links=links, leave_s={"c": 0.1})
    ranks = run.timeline[run.timeline.user == "b"]
    assert (run.outcome, run.end_s) == ("omniscient", 0.1)
    assert run.duration_s == ranks.time_s[ranks["rank"] == 4].min() < 0.05


def test_the_duration_ends_within_a_round():
    run = play(plain(1, 2, 0))
    assert (run.duration_s, run.slots, run.end_s) == (3, 2, 4.5)


@pytest.mark.parametrize("battery_j", [None, 1])
@pytest.mark.parametrize("batch", ["none", 2])
@pytest.mark.parametrize("rule", RULES)
def test_a_hopeless_run_ends_with_its_last_gain(rule, batch, battery_j):
    options = {"leave_s": {"a": 0}, "battery_j": battery_j, "batch": batch}
    run = ccde.simulate(rule, source=ONLY_HOLDER, **options)
    assert (run.outcome, run.end_s) == ("dead-link", last_gain_s(run))
    if batch == "none":
        assert run.lacking == {"b": 1, "c": 1, "d": 1}


@pytest.mark.parametrize("rule", RULES)
def test_so_does_one_that_was_hopeless_from_the_start(rule):
    source = ccde.PacketSource({"a": [0, 1], "b": [], "c": []})
    run = ccde.simulate(rule, source=source, loss=[[0, 0.1, 1], [0.1, 0, 1], [1, 1, 0]])
    assert (run.outcome, run.lacking, run.end_s) == ("dead-link", {"c": 2}, last_gain_s(run))


@pytest.mark.parametrize("rule", ["guided", "local"])
@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ({"leave_s": {"a": 0}, "battery_j": [1, 1, 1, 1e-9], "helpers": ["d"]}, "dead-link"),
        ({"leave_s": {"a": 0}, "battery_j": [1, 1e-9, 1e-9, 1e-9]}, "dead-link"),
        ({"leave_s": {"a": 0}, "max_time_s": 1e-4}, "dead-link"),
        ({"leave_s": {"d": 0}, "battery_j": [1e-9, 1, 1, 1]}, "dead-battery"),
        ({"leave_s": {"d": 0}, "battery_j": [1, 1e-9, 1, 1], "links": "line"}, "dead-battery"),
        ({"leave_s": {"b": 0}, "battery_j": [1e-9, 1, 1, 1], "links": "line"}, "dead-link"),
    ],
)
def test_a_battery_is_blamed_only_if_a_full_one_would_do(rule, options, outcome):
    assert ccde.simulate(rule, source=ONLY_HOLDER, **options).outcome == outcome


def test_what_a_leaver_passed_on_in_coded_form_counts():
    """Only together do b and c know packets 1 and 2, once a has left."""
    source = ccde.PacketSource({"a": [1, 2], "b": [], "c": []})
    options = {"source": source, "leave_s": {"a": 3.1}, "battery_j": [100, 100, 8.5]}

    def links(time_s):
        late = float(time_s > 1.6)
        return [[0, late, 1 - late], [0, 0, 0], [0, 0, 0]]

    for second, outcome in [([1, 2], "dead-battery"), ([1, 1], "dead-link")]:
        sends = [ccde.Send(0, coefficients=row) for row in ([1, 1], second)]
        assert play([*sends, ccde.Send(1)], links=links, **options).outcome == outcome


def test_batteries_that_empty_after_all_hope_is_gone_are_not_blamed():
    options = {"leave_s": {"a": 0}, "battery_j": [1, 1, 1, 0.01], "until": "quiet"}
    run = ccde.simulate("trickle", source=ONLY_HOLDER, **options)
    assert run.outcome == "dead-link" and not run.users.battery_left_j.all()


CHARGE = "default charge of 10,000 J.*battery_j.*packet_bytes"
EIGHT = ccde.random_source("bernoulli", 8, 50)


@pytest.mark.parametrize(
    "options",
    [{"radio": "acoustic"}, {"radio": "wifi", "duty_cycle": 1e-7}, {"radio": radio(bit_rate=8)}],
)
def test_a_default_charge_that_is_too_small_is_named_beforehand(options):
    def never_started(net):
        raise AssertionError
        yield

    with pytest.raises(ccde.InputWarning, match=CHARGE):  # The tests turn warnings into errors.
        ccde.simulate(never_started, source=EIGHT, **options)


@pytest.mark.parametrize("options", [{"battery_j": 10_000}, {"packet_bytes": 16}])
def test_a_charge_that_was_chosen_or_suffices_draws_no_warning(options):
    run = ccde.simulate("guided", radio="acoustic", source=EIGHT, **options)
    assert run.outcome == ("dead-battery" if "battery_j" in options else "omniscient")


def test_a_default_charge_that_is_wasted_is_named_afterwards():
    source = ccde.PacketSource({"a": [0], "b": []})
    with pytest.warns(ccde.InputWarning, match=CHARGE):
        run = ccde.simulate("guided", radio="acoustic", source=source, tamper=lambda *_: None)
    assert run.outcome == "dead-battery"


@pytest.mark.parametrize("charge", [{}, {"battery_j": 10_000}])
def test_a_sweep_and_the_command_name_the_charge_once(tmp_path, command, charge):
    document = {"policies": ["lex-optimal", "guided", "local"], "simulate": True, "trials": 2}
    document |= {"source": {"model": "bernoulli", "packets": 30}, "sweep": {"users": [6, 8]}}
    scenario = ccde.load_scenario(document | {"network": {"radio": "acoustic", **charge}})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ccde.sweep(scenario, tmp_path / "out", workers=1)
    assert sum("default charge" in str(one.message) for one in caught) == (not charge)
    _, _, said = command("simulate paper --radio acoustic" + " --battery-j 10000" * bool(charge))
    assert said.count("default charge") == (not charge)


THREE = ccde.PacketSource({"a": range(4), "b": [0], "c": [1]})


@pytest.mark.parametrize("rule", ["gossip", "trickle"])
def test_a_hopeless_run_does_not_wait_for_silence(rule):
    decoded, quiet = (
        ccde.simulate(rule, source=THREE, leave_s={"a": 0}, until=until)
        for until in ("decoded", "quiet")
    )
    assert (quiet.outcome, quiet.quiet) == ("dead-link", False)
    assert (quiet.sent_rate, quiet.end_s) == (decoded.sent_rate, last_gain_s(decoded))


def test_a_run_in_which_nobody_waits_any_more_goes_on_until_silence():
    run = ccde.simulate("local", source=THREE, leave_s={"c": 0}, until="quiet")
    assert run.omniscient and run.quiet and run.end_s > run.duration_s


@pytest.mark.parametrize(("header", "data"), [(0, 10), (4, 6), (30, 0)])
def test_a_frame_that_is_cut_off_counts_for_the_part_on_the_air(header, data):
    """At 80 bit/s, a second carries 10 bytes. The header goes first."""
    source = ccde.PacketSource({"a": [0], "b": []})
    slow = radio(bit_rate=80, header_bytes=header)
    options = {"coefficients": "free", "packet_bytes": 100, "leave_s": {"a": 1.5}}
    run = ccde.simulate("uncoded", source=source, radio=slow, **options)
    assert run.users.loc[0, ["transmit_s", "frames_sent"]].tolist() == [1, 1]
    assert (run.air_bytes, run.sent_rate) == (10, data / 100)


def test_the_rest_of_a_round_is_not_sent_to_a_user_that_has_left():
    links = [[0, 0, 0.999], [0, 0, 1], [0.999, 1, 0]]
    run = ccde.simulate("uncoded", source=THREE, links=links, leave_s={"c": 0.1})
    # Only packet 1 is still to come, which b lacks.
    assert run.omniscient and (run.events.start_s > 0.1).sum() == 1


def test_one_user_that_is_cut_off_does_not_end_the_run_for_the_others():
    @ccde.protocol
    def slow(me):
        while not me.position:
            for _ in range(300):
                yield me.wait(0.001)
            yield me.send()

    source = ccde.PacketSource({"a": range(10), "b": [], "c": []})
    run = ccde.simulate(slow, source=source, loss=[[0, 0, 1], [0, 0, 1], [1, 1, 0]])
    assert (run.outcome, run.users.decoded.tolist()) == ("dead-link", [True, True, False])
