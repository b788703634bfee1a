"""Caps, bursts, relays, delays and outcomes, each on a run whose right value is known."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.cli.output import print_run
from ccde_sim.core import progress
from ccde_sim.scenario.metrics import METRICS

NAMED = ["guided", "idnc", "leader", "best-leader", "randomized", "uncoded"]


def line(users, loss=0.0):
    return np.where(abs(np.arange(users)[:, None] - np.arange(users)) <= 1, loss, 1.0) * (
        1 - np.eye(users)
    )


def first_holds_all(users, packets):
    matrix = np.zeros((users, packets), bool)
    matrix[0] = True
    return ccde.PacketSource.from_matrix(matrix)


@pytest.mark.parametrize("name", ["lex-optimal", *NAMED])
def test_early_batches_leave_enough_of_a_cap(name):
    source = ccde.random_source("bernoulli", 5, 600, seed=1)
    cap = int((source.matrix[0] & (source.matrix.sum(axis=0) == 1)).sum()) + 1
    region = ccde.NetworkRegion(source, caps=[cap, None, None, None, None])
    rule = ccde.lex_optimal(region) if name == "lex-optimal" else name
    run = ccde.simulate(rule, 8, source=region)
    assert run.omniscient and run.users.sent[0] <= cap


@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.parametrize("name", NAMED)
def test_a_cap_of_zero_is_kept(name, loss):
    source = ccde.PacketSource({"a": [1, 2, 3, 4], "b": [1, 2], "c": [3, 4], "d": []})
    region = ccde.NetworkRegion(source, caps=[0, None, None, None])
    run = ccde.simulate(name, source=region, loss=loss)
    assert run.omniscient and run.users.sent[0] == 0 and not run.users.over_cap.any()


@pytest.mark.parametrize("name", NAMED)
def test_an_excess_is_reported(name):
    region = ccde.NetworkRegion(first_holds_all(2, 20), caps=[20, None])
    with pytest.warns(ccde.InputWarning, match="cap.*over_cap"):
        run = ccde.simulate(name, source=region, loss=0.5)
    assert run.omniscient and run.users.over_cap.tolist() == [run.sent_rate - 20, 0]
    assert METRICS["over_cap"].function(run) == run.sent_rate - 20 > 0


@pytest.mark.filterwarnings("ignore::ccde_sim.InputWarning")
@pytest.mark.parametrize("name", NAMED)
def test_a_helper_past_its_cap_is_fed_by_a_user_with_room(name):
    source = ccde.PacketSource({"a": range(9), "b": range(9), "h": [], "c": []})
    links = {"a": ["h"], "b": ["h"], "h": ["c"], "c": ["h"]}
    region = ccde.NetworkRegion(source, links, ["h"], [0, None, 9, None])
    run = ccde.simulate(name, source=region, loss=0.5, feedback="free")
    assert run.omniscient and run.users.sent[0] == 0 and run.users.over_cap[2] > 0


def test_sweeps_pass_caps_on(tmp_path):
    scenario = {
        "trials": 2,
        "policies": ["guided", "idnc", "uncoded"],
        "source": {"users": 6, "packets": 6, "hold_probability": 0.8},
        "network": {"caps": [0, 9, 9, 9, 9, 9]},
    }
    users = ccde.sweep(scenario, tmp_path, report=False, workers=1).users
    assert users.sent[users.user == "1"].tolist() == [0] * 6


def test_the_command_passes_caps_on(tmp_path):
    (tmp_path / "held.csv").write_text("user,x,y\na,1,1\nb,1,1\nc,0,0\n")
    command = [sys.executable, "-m", "ccde_sim", "simulate", str(tmp_path / "held.csv"), "--json"]
    command += ["--policy", "idnc", "--caps", "0,9,9"]
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    assert [user["sent"] for user in json.loads(printed)["users"]] == [0, 2, 0]


@pytest.mark.parametrize("told", [True, False])
def test_repairs_of_min_cost_spare_the_dear_user(told):
    costs = [1, 1, 1, 1, 1, 20]
    rates = ccde.min_cost(ccde.RateRegion(ccde.random_source("bernoulli", 6, 40, seed=1)), costs)
    default = ccde.simulate(rates, loss=0.3, weights=costs if told else None)
    own = ccde.simulate(rates, loss=0.3, repair="own")
    assert default.users.sent @ costs == own.users.sent @ costs
    assert default.users.repair_chunks_sent[5] == default.users.repair_chunks_sent.min()


def losses_of_one_link(**options):
    def repeat(net):
        yield [ccde.Send(0, xor=[0])] * 6000

    run = ccde.simulate(repeat, 1, source=first_holds_all(2, 2), feedback="free", **options)
    lost = run.losses[:, 1]
    return lost.mean(), lost.sum() / np.count_nonzero(lost[1:] & ~lost[:-1])


@pytest.mark.parametrize(("extra", "mean"), [(0, 0.3), (0.2, 0.44)])
def test_bursts_apply_to_the_losses_of_links(extra, mean):
    share, length = losses_of_one_link(links=line(2, 0.3), loss=extra, loss_burst=5)
    assert share == pytest.approx(mean, abs=0.04) and length == pytest.approx(5, rel=0.12)


def test_a_link_too_lossy_for_short_bursts_keeps_its_loss():
    with pytest.warns(ccde.InputWarning, match="longer bursts"):
        share, length = losses_of_one_link(links=line(2, 0.8), loss_burst=2)
    assert share == pytest.approx(0.8, abs=0.02) and length == pytest.approx(4, rel=0.1)


def test_the_file_does_not_change_which_frames_are_lost():
    options = {"source": ccde.load_source("paper"), "loss": 0.4}
    first = ccde.simulate("guided", 100, **options).losses
    assert np.array_equal(first, ccde.simulate("guided", 101, **options).losses)
    assert np.array_equal(first, ccde.simulate("guided", 100, data=b"x", **options).losses)


def test_delays_are_over_users_that_lacked_something():
    def script(net):
        yield [ccde.Send(0, xor=[packet]) for packet in (0, 1, 2)]

    source = ccde.PacketSource({"full": [0, 1, 2], "b": [0], "c": [], "h": []})
    run = ccde.simulate(script, source=source, helpers=["h"])
    ends = run.events.end_s
    assert run.decoding_delay == 0.5
    np.testing.assert_equal(run.users.decoding_delay.tolist(), [np.nan, 1, 0, np.nan])
    np.testing.assert_allclose(run.users.mean_delay_s, [np.nan, ends[1:].mean(), ends[1], np.nan])
    assert METRICS["max_decoding_delay"].function(run) == 1
    assert METRICS["max_mean_delay_s"].function(run) == pytest.approx(ends[1:].mean())
    assert json.loads(json.dumps(run.to_dict()))["users"][0]["decoding_delay"] is None


@pytest.mark.parametrize("burst", [None, 10])
def test_the_bound_says_what_it_assumes(burst, capsys):
    run = ccde.simulate("guided", source=first_holds_all(2, 3), loss=0.5, loss_burst=burst)
    print_run(run)
    assert ("independent losses" in capsys.readouterr().out) == bool(burst)
    assert run.to_dict()["bursty"] == bool(burst)


@pytest.mark.parametrize("loss", [0, 1e-9])
@pytest.mark.parametrize(("seed", "messages"), [(None, 10), (7, 90)])
def test_relays_recode_within_a_round_unless_a_seed_is_given(loss, seed, messages):
    def everyone(net):
        while True:
            yield [ccde.Send(user, seed=seed) for user in range(10)]

    run = ccde.simulate(everyone, source=first_holds_all(10, 1), links=line(10), loss=loss)
    assert run.omniscient and run.sent_rate == messages


@pytest.mark.parametrize(("feedback", "label"), [("reports", 7), ("free", 4)])
def test_a_relay_with_unreported_news_carries_its_vector(feedback, label):
    def script(net):
        yield [ccde.Send(0), ccde.Send(1), ccde.Send(0)]

    options = {"links": line(3), "loss": 1e-9, "feedback": feedback}
    run = ccde.simulate(script, 100, source=first_holds_all(3, 7), **options)
    events = run.events[:3]
    assert (events.bytes - 100 - run.radio.header_bytes).tolist() == [4, label, 4]
    assert events.seed.isna().tolist() == [False, label == 7, False]


@pytest.mark.parametrize("loss", [0, 1e-9])
def test_uncoded_forwards_along_few_relays(loss):
    ring = np.roll(np.eye(6), 1, 0) + np.roll(np.eye(6), -1, 0)
    torus = np.kron(ring, np.eye(6)) + np.kron(np.eye(6), ring) + np.eye(36)
    source = ccde.PacketSource.from_matrix(np.eye(36, dtype=bool))
    run = ccde.simulate("uncoded", 8, source=source, links=1 - torus, loss=loss)
    assert run.omniscient and run.sent_rate <= 504


@pytest.mark.parametrize("name", NAMED)
def test_news_for_a_helper_alone_does_not_keep_a_run_going(name):
    source = ccde.PacketSource({"a": ["x", "y"], "b": ["y"], "h": []})
    run = ccde.simulate(name, source=source, helpers=["h"], battery_j=[1e-9, 1, 1])
    assert run.outcome == "dead-battery" and run.rounds <= 2


def test_empty_rounds_are_no_repair_rounds():
    def script(net):
        yield ccde.Block(np.array([0]), np.array([[1, 0]]))
        yield from ([], [], [ccde.Send(0, xor=[1])])

    assert ccde.simulate(script, source=first_holds_all(2, 2)).repair_rounds == 1


def test_the_message_says_which_limit():
    def useless(net):
        while True:
            yield ccde.Send(1)

    source = first_holds_all(2, 30)
    run = ccde.simulate(useless, source=source, max_rounds=3)
    assert "max_rounds = 3 useless rounds in a row" in run.describe()
    run = ccde.simulate(ccde.lex_optimal(ccde.RateRegion(source)), loss=0.8, max_rounds=1)
    assert "max_rounds = 1 repair rounds" in run.describe()


def test_idnc_outlives_a_sender_that_it_relied_on():
    links = [[0, 0, 1], [0, 0, 0.2], [1, 0.2, 0]]
    run = ccde.simulate("idnc", source=first_holds_all(3, 4), links=links, battery_j=[1e-3, 1, 1])
    assert run.outcome == "dead-battery" and run.events.complete.tolist() == [False]


@pytest.mark.parametrize("name", ["lex-optimal", "guided", "randomized"])
def test_nothing_to_exchange_is_an_empty_run(name):
    region = ccde.NetworkRegion(ccde.LinearSource({"a": [[0]], "b": [[0]]}, 2), line(2, 0.5))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = ccde.simulate(ccde.lex_optimal(region) if "lex" in name else name, source=region)
        assert run.omniscient and run.users.sent.tolist() == [0, 0]
        assert run.decoding_delay == run.mean_delay_s == run.duration_s == 0


@pytest.mark.parametrize("shown", [True, False])
def test_progress_can_be_turned_off(shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    ccde.simulate("guided", source=first_holds_all(2, 3), progress=shown)
    assert ("simulating" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(("name", "packets"), [("leader", 4), ("best-leader", 3)])
def test_the_best_leader_need_not_be_the_fullest(name, packets):
    source = ccde.PacketSource({"1": ["a"], "2": ["a", "b"], "3": ["b", "c", "d"]})
    run = ccde.simulate(name, source=source)
    assert (run.name, run.omniscient, run.sent_rate) == (name, True, packets)
