"""Protocols as policies, and as the key with which devices follow a policy's rates."""

import json
from functools import partial
from unittest import mock

import pytest

import ccde_sim as ccde
from ccde_sim.scenario.keys import KEYS
from ccde_sim.simulator.setup.options import RUN_KEYS

pytestmark = pytest.mark.filterwarnings("error::ccde_sim.InputWarning")
SMALL = {"trials": 2, "source": {"users": 3, "packets": 4}, "coding": {"packet_bytes": 16}}


@ccde.protocol
def in_turns(me, copies=1):
    yield me.wait(me.position)
    for _ in range(copies * me.packet_count):
        yield me.send()


@ccde.protocol
def by_share(me, rng, extra):
    yield me.wait(me.position)
    for _ in range(int(me.share) + extra):
        yield me.send()


def sweep(folder, workers=1, **scenario):
    return ccde.sweep(SMALL | scenario, folder, workers=workers, report=False)


def test_a_protocol_is_a_policy_on_any_workers_and_in_replay(tmp_path):
    scenario = {
        "policies": [in_turns, "gossip", {"policy": "greedy", "protocol": by_share, "extra": 4}],
        "network": {"until": "quiet"},
        "sweep": {"copies": [2, 3]},
    }
    one, two = (sweep(tmp_path / str(n), n, **scenario) for n in (1, 2))
    assert one.users.equals(two.users)
    assert one.users[one.users.policy == "in_turns"].sent.tolist() == [8] * 6 + [12] * 6
    assert one.trials.policy.unique()[2] == "greedy (protocol = by_share, extra = 4)"
    assert {"collided_share", "control_bytes", "slots"} <= set(one.trials)
    again = ccde.replay(tmp_path / "2", where={"copies": 3}, functions={"in_turns": in_turns})
    assert again.run.sent_rate == 36
    assert ccde.replay(tmp_path / "2", policy="gossip").run.protocol == "gossip"


def test_the_key_takes_a_function_whose_parameters_are_keys(tmp_path):
    scenario = {
        "policies": ["greedy"],
        "network": {"protocol": by_share, "until": "quiet"},
        "sweep": {"extra": [4, 5]},
    }
    sweep(tmp_path, **scenario)
    run = ccde.replay(tmp_path, where={"extra": 5}, functions={"by_share": by_share}).run
    assert run.users.sent.tolist() == [rate + 5 for rate in run.allocation.rates]
    with pytest.raises(ccde.InputError, match="'by_share' is a Python function"):
        ccde.replay(tmp_path)
    scenario["network"]["protocol"] = {"by_share": partial(by_share)}
    with pytest.raises(ccde.InputError, match="the function 'by_share' has changed"):
        sweep(tmp_path, **scenario)


def test_the_key_can_be_swept(tmp_path):
    protocols = ["none", "Gossip", in_turns]
    with pytest.warns(ccde.InputWarning, match="never read"):
        rows = sweep(tmp_path, policies=["lex-optimal"], sweep={"protocol": protocols}).trials
    assert rows.protocol.unique().tolist() == ["None", "gossip", "in_turns"]
    assert rows.omniscient.all()


def test_a_lifetime_carries_the_charges_over(tmp_path):
    network = {"battery_j": 0.02, "protocol": "local"}
    sweep(tmp_path, policies=["local", "lex-optimal"], lifetime=True, network=network)
    for policy in ("local", "lex-optimal"):
        first, second = (ccde.replay(tmp_path, policy=policy, exchange=n).run for n in (0, 1))
        charges = second.users.energy_j + second.users.battery_left_j
        assert second.protocol == "local"
        assert charges.tolist() == pytest.approx(first.users.battery_left_j.tolist())


@pytest.mark.parametrize(
    ("policy", "network", "message"),
    [
        ("greedy", {"protocol": "gosip"}, "unknown protocol 'gosip'"),
        ("greedy", {"protocol": 3}, "protocol"),
        ("greedy", {"protocol": len}, "marked @ccde.protocol"),
        ("greedy", {"protocol": {"a": in_turns, "b": in_turns}}, "one function"),
        ("greedy", {"protocol": by_share}, "the protocol by_share needs extra"),
        (in_turns, {"protocol": partial(in_turns)}, "two functions are named 'in_turns'"),
        ("greedy", {"protocol": "gossip", "listen": "needed"}, "takes foresight"),
        ("gossip", {"listen": "needed"}, "takes foresight"),
        (in_turns, {"listen": "needed"}, "takes foresight"),
    ],
)
def test_mistakes_are_refused_on_loading(policy, network, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.load_scenario({"policies": [policy], "network": network})


def test_options_that_act_bring_no_warning(command):
    @ccde.protocol
    def paced(me, pace=1):
        yield me.wait(pace)

    sleeping = {"policy": "idnc", "listen": "needed"}
    for policy, protocol in [("gossip", None), ("lex-optimal", "gossip"), ("greedy", paced)]:
        scenario = {
            "policies": [policy, sleeping],
            "allocation": {"know_links": False, "weights": [1, 2, 3]},
            "network": {"protocol": protocol, "pace": 2},
        }
        assert ccde.load_scenario(SMALL | scenario).points[0]["pace"] == 2
    flags = "--protocol local --pace 2 --no-know-links --weights 1,2,3"
    status, _, errors = command(f"simulate paper {flags}")
    assert (status, errors) == (0, "")


@pytest.mark.parametrize(
    ("policy", "network", "idle"),
    [
        ("greedy", {"protocol": in_turns, "pace": 2}, "pace"),
        ("greedy", {"pace": 2}, "pace"),
        ("idnc", {"protocol": "gossip"}, "protocol"),
        ("gossip", {"protocol": "gossip"}, "protocol"),
    ],
)
def test_options_that_cannot_act_bring_one(policy, network, idle):
    with pytest.warns(ccde.InputWarning, match=f"{idle} has no effect"):
        ccde.load_scenario({"policies": [policy], "network": network})


def test_a_folder_opens_whose_variant_has_a_name_that_is_now_built_in(tmp_path):
    sweep(tmp_path, policies=[{"name": "chat", "policy": "greedy", "split": 1}])
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text())).replace('"chat"', '"gossip"'))
    assert ccde.Results(tmp_path).scenario.base("gossip") == "greedy"


@pytest.mark.parametrize("table", ["allocation", "sweep"])
def test_a_folder_opens_whose_policy_had_a_parameter_that_is_now_a_key(tmp_path, table):
    def own(region, until):
        return ccde.greedy(region)

    with mock.patch.dict(KEYS), mock.patch.dict(RUN_KEYS):
        del KEYS["until"], RUN_KEYS["until"]
        written = sweep(tmp_path, policies=[own], **{table: {"until": 7}}).trials
    assert ccde.Results(tmp_path).trials.equals(written) and len(written) == 2
    assert ccde.replay(tmp_path, functions={"own": own}).run.omniscient
