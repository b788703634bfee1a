"""What a scenario's keys are read as, and that its stored form reads back the same."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import ccde_sim as ccde
from ccde_sim.scenario.file import from_document
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.inputs import is_reference, links_in

LOSS = [[0, 0.25], [0.5, 0]]
CODED = {"model": "coded-broadcast"}


def load(**document):
    return ccde.load_scenario(document)


def tilted(region, tilt, mood="calm"):
    return ccde.greedy(region)


def rings(users, packets, rng, shape="round", width=2):
    return np.ones((users, packets), bool)


@pytest.fixture
def from_file(tmp_path):
    """Loads a scenario's text from a folder with a few inputs."""
    (tmp_path / "days" / "inner").mkdir(parents=True)
    rows = [f"t,{a},{1 - a},{c},{pdr}" for a in (0, 1) for c, pdr in ((11, 1), (12, 0.5))]
    files = {
        "days/day2.csv": "1,0\n0,1",
        "days/day10.csv": "1,0,1\n0,1,1\n1,1,0",
        "days/.hidden.csv": "junk",
        "odd[1].csv": "1,0\n0,1",
        "loss.csv": "0,0.25\n0.5,0",
        "quiet.toml": 'preset = "cc2420"\ntransmit_ma = 8.5',
        "t.k7": "\n".join(['{"node_count": 2}', "datetime,src,dst,channel,pdr", *rows]),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def read(text):
        (tmp_path / "mine.toml").write_text(text)
        return ccde.load_scenario(tmp_path / "mine.toml")

    return read


@pytest.mark.parametrize(
    ("key", "values", "labels"),
    [
        ("users", [3, 4], [3, 4]),
        ("loss", [0, "1/4", 0.5], [0.0, 0.25, 0.5]),
        ("above_minimum", [0, 1, "10%"], ["0%", "1", "10%"]),
        ("split", [1, "auto"], ["1", "auto"]),
        ("helpers", [[], [1, 2]], ["none", "1, 2"]),
        ("weights", [[1] * 8, ["1/3"] + [1] * 7], [str([1] * 8), str(["1/3"] + [1] * 7)]),
        ("links", ["none", {"model": "line"}], ["None", "line"]),
        ("links", [LOSS, [[0, 0], [0, 0]], "line"], ["table 1", "table 2", "line"]),
    ],
)
def test_labels_of_swept_values(key, values, labels):
    points = load(sweep={key: values}).points
    assert repr([point.labels[key] for point in points]) == repr(labels)


def test_the_last_axis_moves_fastest_and_tied_keys_move_together():
    scenario = load(sweep={("users", "packets"): [[3, 6], [3, 8]], "loss": [0, 0.5]})
    found = [(point["packets"], point["loss"]) for point in scenario.points]
    assert found == [(6, 0), (6, 0.5), (8, 0), (8, 0.5)]
    assert scenario.document()["sweep"] == {"users, packets": [[3, 6], [3, 8]], "loss": [0, 0.5]}
    assert load(sweep={"links": {"model": "line"}}).grid == {"links": [{"model": "line"}]}


def test_defaults_that_follow_from_other_keys():
    scenario = load(sweep={"model": ["bernoulli", "coded-broadcast"]})
    assert [point["shapley_exact_users"] for point in scenario.points] == [12, 6]
    assert "shapley_exact_users" not in scenario.document()["allocation"]
    assert scenario.document()["source"] == {"users": 8, "packets": 50, "hold_probability": 0.5}
    assert load(network={"loss": pd.DataFrame(LOSS)}).points[0]["users"] == 2
    assert load(coding={"batch": "none"}).settings["batch"] is not None


def test_a_stored_scenario_opens_without_its_functions():
    @ccde.metric("Top rate", "packets")
    def top(allocation):
        return 1

    scenario = load(
        policies=[tilted, {"policy": tilted, "mood": "wild"}],
        metrics=["jain", {"peak": top}],
        source={"model": rings, "shape": "flat"},
        allocation={"mood": "sad"},
        sweep={"tilt": [1, 2], "width": [2, 3]},
        stop={"half_width": 0.5},
    )
    assert scenario.policies == ("tilted", "tilted (mood = wild)")
    assert scenario.own_keys == {"tilt", "mood"} and scenario.stop == ("jain", 0.5, 20)
    document = json.loads(json.dumps(scenario.document()))
    assert document["allocation"]["mood"] == "sad" and document["source"]["shape"] == "flat"
    assert list(document["sweep"]) == ["allocation.tilt", "width"]
    again = from_document(document, {}, {name: Absent(name, "") for name in scenario.functions})
    again.check()
    assert again.document() == document and again.measures["peak"].label == "Top rate"
    assert [p.identity for p in again.points] == [p.identity for p in scenario.points]
    document["metrics"][0]["label"] = "Stale"
    assert from_document(document, {}, scenario.functions).measures["peak"].label == "Top rate"


def test_names_of_policies():
    scenario = load(
        policies=[
            {"name": "greedy", "policy": "greedy"},
            {"name": "quick", "policy": lambda region: 0, "split": 1},
            {"name": "tilted", "policy": tilted, "tilt": "steep"},
            {"policy": partial(tilted, tilt=1), "name": partial(tilted, tilt=2)},
        ]
    )
    assert scenario.policies == ("greedy", "quick", "tilted", "policy", "name")
    assert scenario.variants == {
        "quick": {"policy": "quick (function)", "split": 1},
        "tilted": {"policy": "tilted (function)", "tilt": "steep"},
    }


def test_figure_keys():
    figure = {"x": "users", "curves": "policy", "y": ["split", "jain"], "log_x": "true"}
    figure |= {"policies": "greedy", "versus": "shapley", "reference": "1/2"}
    scenario = load(sweep={"users": [3]}, figure=figure)
    read = {"y": ["split_used", "jain"], "log_x": True, "policies": ["greedy"], "reference": 0.5}
    assert scenario.figure == figure | read
    replaced = ccde.load_scenario(scenario, policies=["uncoded"])
    assert set(figure) - set(replaced.figure) == {"policies", "versus"}
    assert load(figure={"reference": "Jain", "x": None}).figure == {"reference": "jain"}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"users": {"a": [1]}}, "is an instance"),
        ({"lifetime": True, "simulate": False}, "drains batteries"),
        ({"source": 3}, "must be a table"),
        ({"policies": [{"mine": 3}]}, "must be a function"),
        ({"policies": [{"bernoulli": tilted}]}, "new name"),
        ({"policies": [{"a": tilted}, {"policy": {"a": rings}, "split": 1}]}, "two functions"),
        ({"policies": [tilted, {"name": "tilted", "policy": "greedy"}]}, "name of its own"),
        ({"policies": [tilted, {"policy": "greedy", "tilt": 1}]}, "has no parameter tilt"),
        ({"policies": [{"name": "odd", "policy": "greedy", "weights": [1]}]}, "^odd: "),
        ({"policies": [{"policy": "greedy", "far_loss": 0.5}]}, "far_loss is not a key"),
        ({"policies": [{"a": lambda net, rng, k: 0}]}, "needs k"),
        ({"policies": [{"a": lambda net, k, rng: 0}]}, "needs k"),
        ({"policies": ["uncoded"], "simulate": False, "network": {"links": "line"}}, "frame by"),
        ({"policies": ["uncoded"], "source": CODED}, "needs plain packets"),
        ({"policies": ["randomized"], "simulate": False, "source": CODED | {"field": 3}}, "GF"),
        ({"source": {"instance": "paper", "model": "bernoulli"}}, "drop model"),
        ({"source": {"instance": "paper", "packets": 5}}, "has 6 packets"),
        ({"source": {"instance": []}}, "instance is empty"),
        ({"source": {"instance": 3}}, "must be a file"),
        ({"network": {"channel": 11}}, "channel is not a key"),
        ({"network": {"links": {"name": "a.csv", "input": "00"}}}, "not kept here"),
        ({"sweep": {"users": [3], "source.users": [4]}}, "'users' twice"),
        ({"sweep": {"users": [3, 3]}}, "users has 3 twice"),
    ],
)
def test_refusals(document, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.load_scenario(document)


def test_the_limit_on_trials_is_over_all_points(monkeypatch):
    monkeypatch.setattr("ccde_sim.core.limits.TRIALS", 10)
    assert load(trials=5, sweep={"users": [3, 4]}).trials == 5
    with pytest.raises(ccde.InputError, match="trials in all"):
        load(trials=6, sweep={"users": [3, 4]})


def test_policies_that_need_nothing_more():
    assert load(policies=["uncoded"], simulate=False).policies == ("uncoded",)
    assert load(policies=[{"a": lambda net, generator: 0}]).policies == ("a",)


def test_a_file_names_its_scenario_unless_that_has_a_name(from_file):
    assert from_file("trials = 1").name == "mine"
    assert from_file('trials = 1\nName = "other"').name == "other"


@pytest.mark.parametrize(
    ("value", "name", "users"),
    [
        ('"days"', "days", [2, 3]),
        ('"days/*.csv"', "*.csv", [2, 3]),
        ('["paper", "days/day2.csv"]', "paper, ...", [3, 2]),
        ('"paper.toml"', "paper.toml", [3]),
        ('{file = "odd[1].csv"}', "odd[1].csv", [2]),
    ],
)
def test_instances_from_files(from_file, value, name, users):
    scenario = from_file(f"trials = {len(users)}\n[source]\ninstance = {value}")
    point = scenario.points[0]
    assert [len(instance.source.users) for instance in point.instances] == users
    assert point["instance"]["name"] == name and point["users"] == max(users)
    assert ("users" in scenario.document()["source"]) == (len(users) == 1)


def test_a_missing_instance_is_sought_beside_the_scenario(from_file, tmp_path):
    with pytest.raises(ccde.InputError) as error:
        from_file('[source]\ninstance = "days/day3.csv"')
    assert str(tmp_path / "days" / "day3.csv") in str(error.value)


def test_instances_from_objects():
    paper, other = ccde.load_instance("paper"), ccde.load_source("paper-four")
    scenario = load(trials=2, sweep={"instance": [paper, [paper, other]]})
    assert [len(point.instances) for point in scenario.points] == [1, 2]
    assert "packets" not in scenario.document()["source"]


@pytest.mark.parametrize("key", ["links", "loss"])
@pytest.mark.parametrize("value", ['"loss.csv"', '{file = "loss.csv"}'])
def test_tables_of_loss_from_files(from_file, key, value):
    scenario = from_file(f"[network]\n{key} = {value}")
    reference = scenario.settings[key]
    assert is_reference(reference) and reference["name"] == "loss.csv"
    assert links_in(scenario.inputs[reference["input"]], 11).loss.tolist() == LOSS


def test_links_by_name_and_by_model():
    named = pd.DataFrame(LOSS, ["ann", "bo"], ["ann", "bo"])
    assert load(network={"links": named}).points[0].fixed_links.users == ("ann", "bo")
    links = load(network={"links": {"Model": "Line", "loss": "1/4"}}).settings["links"]
    assert links == {"model": "line", "link_loss": 0.25}
    assert load(network={"loss": LOSS}, source={"users": 2}).settings["loss"] == LOSS


def test_a_trace_is_one_input_on_any_channel(from_file):
    trace = '[network]\nlinks = "t.k7"\n'
    swept = from_file(trace + "[sweep]\nchannel = [11, 12]")
    assert [point.fixed_links.loss[0, 1] for point in swept.points] == [0, 0.5]
    varied = from_file('policies = [{policy = "greedy", channel = 12}]\n' + trace)
    assert [point.fixed_links.loss[0, 1] for point in varied.all_points] == [0.25, 0.5]
    assert varied.settings["links"] == swept.settings["links"]


@pytest.mark.parametrize(
    ("value", "user"), [('["cc2420", "quiet.toml"]', 1), ('{1 = "cc2420", 2 = "quiet.toml"}', "2")]
)
def test_radios_from_files(from_file, value, user):
    scenario = from_file(f"[source]\nusers = 2\n[network]\nradios = {value}")
    assert scenario.settings["radios"][user]["transmit_ma"] == 8.5
