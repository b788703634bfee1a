"""Links know their margins, and keep them wherever they are stored."""

import hashlib
import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ccde_sim as ccde
from ccde_sim.links.rssi import half_point
from ccde_sim.scenario.inputs import links_in

NONE = -np.inf
THREE = ccde.PacketSource({"a": [1], "b": [2], "c": [3]})
LOSS = [[0, 0.25, 1], [0.5, 0, 0], [1, 0.125, 0]]
MARGINS = [[NONE, 2, -9.5], [0, NONE, 12], [NONE, 4, NONE]]
# Delivery passes a half midway between -90 and -86 dBm.
EDGES = "from,to,pdr,RSSI (dBm)\na,b,0.25,-90\nb,a,0.75,-86\nb,c,1,-70\nc,b,1,\na,c,0,-99\n"
EDGE_MARGINS = [[NONE, -2, -11], [2, NONE, 18], [NONE, NONE, NONE]]
TRACE = """{"node_count": 2, "channels": [11, 12]}
datetime,src,dst,channel,mean_rssi,pdr
0,0,1,11,-90,0.25
0,0,1,12,-80,1
0,1,0,11,-86,0.75
100,0,1,11,-70,1
100,0,1,12,-60,1
100,1,0,11,0,0
"""


def given():
    return ccde.Links(LOSS, ["a", "b", "c"], margin_db=MARGINS, fading_db=2)


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def test_links_have_no_margins_unless_given():
    for links in (ccde.Links(LOSS), ccde.random_links("line", 3)):
        assert (links.margin_db, links.margin_at(1), links.fading_db) == (None, None, 0)


def test_margins_follow_their_users():
    links = given()
    assert links.margin_at(3) is links.margin_db
    for same in (ccde.Links(links), pickle.loads(pickle.dumps(links))):
        assert (same.margin_db.tolist(), same.fading_db) == (MARGINS, 2)
    for turned in (links.among(["c", "a", "b"]), ccde.Links(links, ["c", "a", "b"])):
        assert turned.margin_db.tolist() == [[NONE, NONE, 4], [-9.5, NONE, 2], [12, 0, NONE]]
        assert not turned.margin_db.flags.writeable


def test_a_dataframe_of_margins_is_matched_by_label():
    frame = pd.DataFrame(MARGINS, list("abc"), list("abc")).loc[list("bca"), list("cab")]
    assert ccde.Links(LOSS, list("abc"), margin_db=frame).margin_db.tolist() == MARGINS


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"margin_db": np.zeros((2, 3))}, "expected 3 rows.*got 2 of 3"),
        ({"margin_db": "strong"}, "expected 3 rows"),
        ({"margin_db": np.full((3, 3), np.nan)}, "from 1 to 2 is nan"),
        ({"margin_db": np.full((3, 3), np.inf)}, "from 1 to 2 is inf"),
        ({"margin_db": {"1": {"z": 3}}}, "margin_db.*z"),
        ({"margin_db": MARGINS, "fading_db": -1}, "fading_db"),
        ({"fading_db": 1}, "add margin_db"),
    ],
)
def test_bad_margins_are_refused(keys, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.Links(LOSS, **keys)


def test_positions_lose_30_db_a_decade_even_beyond_their_links(tmp_path):
    path = written(tmp_path, "places.csv", "node,x,y\na,0,0\nb,10,0\nc,100,0\n")
    links = ccde.load_links(path, link_range=10)
    assert links.margin_db[0] == pytest.approx([NONE, 0, -30], abs=1e-6)
    assert (links.loss[0, 2], links.fading_db) == (1, 3.5)


@pytest.mark.parametrize(
    ("model", "keys"), [("geometric", {}), ("waypoint", {}), ("waypoint", {"speed": 0})]
)
def test_a_model_s_margins_give_its_losses(model, keys):
    links = ccde.random_links(model, 8, **keys)
    others = ~np.eye(8, dtype=bool)
    assert links.fading_db == 3.5
    assert np.isfinite(links.margin_db).tolist() == others.tolist()
    for time_s in (0, 7.5):
        delivery = 1 / (1 + np.exp(-links.margin_at(time_s)[others] / 2))
        expected = np.where(delivery < 0.01, 1, 1 - delivery)
        assert links.at(time_s)[others] == pytest.approx(expected, abs=1e-4)


def test_changing_margins_are_one_array_while_they_last():
    links = ccde.random_links("waypoint", 3).among(["a", "b", "c"])
    turned = links.among(["c", "a", "b"])
    first = turned.margin_at(0)
    assert turned.margin_at(1e-6) is first
    assert turned.margin_at(5)[1, 2] == links.margin_at(5)[0, 1] != first[1, 2]
    assert turned.among(["a", "b", "c"]).margin_at(5).tolist() == links.margin_at(5).tolist()
    assert pickle.loads(pickle.dumps(turned)).margin_at(0).tolist() == first.tolist()


@pytest.mark.parametrize(
    ("delivery", "half"),
    [
        ([0, 0.4, 0.8, 1], -87.5),
        ([0.1, 0.9, 0.4, 1], -89),
        ([0, 0.5, 1, 1], -88),
        ([0.9, 1, 1, 1], None),
        ([0, 0.1, 0.2, 0.3], None),
        ([1, 0.8, 0.2, 0], None),
    ],
)
def test_the_half_point_is_where_delivery_rises_through_a_half(delivery, half):
    assert half_point([-90, -88, -86, -84], delivery) == half


def test_edges_with_rssi_have_margins(tmp_path):
    path = written(tmp_path, "edges.csv", EDGES)
    frame = pd.read_csv(path)
    graph = nx.from_pandas_edgelist(frame, "from", "to", True, nx.DiGraph)
    for links in (ccde.load_links(path), ccde.Links(frame), ccde.Links(graph)):
        assert (links.margin_db.tolist(), links.fading_db) == (EDGE_MARGINS, 0)
    assert ccde.load_links(path, both_ways=True).margin_db[2].tolist() == [-11, NONE, NONE]


def test_a_trace_has_margins_by_channel_and_by_time(tmp_path):
    path = written(tmp_path, "lab.k7", TRACE)
    assert ccde.load_links(path).margin_db.tolist() == [[NONE, 13], [2, NONE]]
    assert ccde.load_links(path, 12).margin_db.tolist() == [[NONE, 18], [NONE, NONE]]
    replayed = ccde.load_links(path, replay=True)
    stored = ccde.load_scenario({"network": {"links": {"file": path, "replay": True}}}).inputs
    for links in (replayed, links_in(*stored.values(), None)):
        assert [links.margin_at(time_s)[0, 1] for time_s in (0, 99, 100, 200)] == [3, 3, 23, 3]
        assert links.margin_db.tolist() == [[NONE, 13], [2, NONE]]


@pytest.mark.parametrize("name", ["saved.toml", "saved.json"])
def test_an_instance_keeps_its_margins(tmp_path, name):
    instance = ccde.Instance(THREE, links=given().among(["c", "a", "b"]))
    assert instance.document()["format"] == 3
    path = instance.save(tmp_path / name)
    for links in (ccde.load_instance(path).links, ccde.load_links(path)):
        assert (links.margin_db.tolist(), links.fading_db) == (MARGINS, 2)


def test_margins_change_no_input_s_identity_unless_they_alone_tell_two_apart():
    plain = ccde.Links(LOSS, list("abc"))
    content = {"all": {"users": list("abc"), "loss": plain.loss.tolist()}}
    digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]
    assert list(ccde.load_scenario({"network": {"links": given()}}).inputs) == [digest]
    both = ccde.load_scenario({"sweep": {"links": [plain, given()]}}).inputs.values()
    assert [links_in(content, None).fading_db for content in both] == [0, 2]
    with_margins, without = (
        ccde.load_scenario({"source": {"instance": ccde.Instance(THREE, links=links)}}).inputs
        for links in (given(), plain)
    )
    assert with_margins.keys() == without.keys()


def test_margins_survive_a_sweep_and_its_replay(tmp_path):
    study = {"trials": 1, "policies": ["lex-optimal"], "network": {"links": given()}}
    ccde.sweep(study, tmp_path / "out", workers=1, report=False)
    saved = ccde.replay(tmp_path / "out").save(tmp_path / "again")
    links = ccde.load_instance(saved / "instance.toml").links
    assert (links.margin_db.tolist(), links.fading_db) == (MARGINS, 2)


def test_a_sweep_refuses_to_continue_with_other_margins(tmp_path):
    def sweep(margin):
        links = ccde.Links([[0, 0.5], [0.5, 0]], margin_db=[[0, margin], [margin, 0]])
        study = {"trials": 1, "policies": ["guided"], "network": {"links": links}}
        return ccde.sweep(study | {"source": {"packets": 2}}, tmp_path, report=False)

    assert len(sweep(1).trials) == len(sweep(1).trials) == 1
    with pytest.raises(ccde.InputError, match="margins of the links have changed"):
        sweep(2)
