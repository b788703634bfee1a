"""Links mean what their owner meant."""

import io
import json
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from typer.testing import CliRunner

import ccde_sim as ccde
from ccde_sim.formats.reading import parse_document

pytestmark = pytest.mark.filterwarnings("error::ccde_sim.InputWarning")
THREE = ccde.PacketSource({"a": [1], "b": [], "c": []})
PDR = "pdr,a,b,c\na,1,.9,0\nb,.9,1,.9\nc,0,.9,1"
ADJACENT = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def line(loss):
    return pytest.approx(np.array([[0, loss, 1], [loss, 0, loss], [1, loss, 0]]))


def graph(**attributes):
    return nx.Graph([("a", "b", attributes), ("b", "c", attributes)])


@pytest.fixture
def read(tmp_path):
    def read(text, name="links.csv", **keys):
        (tmp_path / name).write_text(text)
        return ccde.load_links(tmp_path / name, **keys)

    return read


def trace(*rows):
    return "\n".join(['{"node_count": 2}', "datetime,src,dst,channel,pdr", *rows])


def test_a_corner_says_delivery(read):
    assert ccde.NetworkRegion(THREE, read(PDR)).min_sum_rate == pytest.approx(20 / 9)


@pytest.mark.parametrize(
    ("text", "loss"),
    [
        ("PDR (%),a,b,c\na,,90,\nb,90,,90%\nc,,90,", 0.1),
        ("FALSE,TRUE,FALSE\nTRUE,FALSE,TRUE\nFALSE,TRUE,FALSE", 0),
        ("adjacency,a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0", 0),
        ("from,to,PER\na,b,.1\nb,a,.1\nb,c,.1\nc,b,.1", 0.1),
        ("Tx node,Rx node,PDR (%)\na,b,90\nb,a,90\nb,c,90\nc,b,90,wall", 0.1),
        ("from,to,remark\na,b,wall\nb,a,\nb,c,\nc,b,door", 0),
        ("a b\nb a\nb c\nc b", 0),
        ("0 1\n1 0\n1 2\n2 1", 0),
        ("a b {'pdr': 0.9}\nb a {'pdr': 0.9}\nb c {'pdr': 0.9}\nc b {'pdr': 0.9}", 0.1),
        ("\n".join(nx.generate_graphml(graph(PDR=0.9))), 0.1),
        ("\n".join(nx.generate_gml(graph(loss=0.1))), 0.1),
    ],
)
def test_clear_files_need_no_key(read, text, loss):
    assert read(text).loss == line(loss)


@pytest.mark.parametrize(
    ("text", "warning", "keys", "loss"),
    [
        (PDR[3:], "values=delivery", {"values": "delivery"}, 0.1),
        ("0,1,0\n1,0,1\n0,1,0", "values=adjacency", {"values": "adjacency"}, 0),
        ("from,to,loss\na,b,.1\nb,c,.1", "both_ways", {"both_ways": True}, 0.1),
        ("0,.1,1\n0,0,.1\n0,0,0", "triangle.*both_ways", {"both_ways": True}, 0.1),
        ("0,0,0\n.1,0,0\n1,.1,0", "triangle.*both_ways", {"both_ways": "true"}, 0.1),
        ("a,b,.9\nb,a,.9\nb,c,.9\nc,b,.9", "values=delivery", {"values": "delivery"}, 0.1),
        ("1 2 .1\n2 1 .1\n2 3 .1\n3 2 .1", "values=delivery", {"values": "loss"}, 0.1),
    ],
)
def test_a_warning_names_the_key_that_settles_it(read, text, warning, keys, loss):
    with pytest.warns(ccde.InputWarning, match=warning):
        read(text)
    assert read(text, **keys).loss == line(loss)


@pytest.mark.parametrize(
    ("text", "error", "keys"),
    [
        (",a,b,c\na,,.1,\nb,.1,,.1\nc,,.1,", "absent=lost", {"absent": "lost"}),
        ("0,.1,\n.1,0,.1\n,.1,0", "absent=lost", {"absent": "lost"}),
        (",a,b,c\na,,.1,1\nb,,,.1\nc,,,", "both_ways", {"both_ways": True}),
        ("from,to,weight\na,b,.9\nb,c,.9", "values=", {"values": "delivery", "both_ways": True}),
        ("from,to,loss\na,b,.1\nb,c,.1\na,c,", "absent", {"absent": "lost", "both_ways": True}),
    ],
)
def test_a_refusal_names_the_key_that_settles_it(read, text, error, keys):
    with pytest.raises(ccde.InputError, match=error):
        read(text)
    assert read(text, **keys).loss == line(0.1)


def test_weight_is_the_column_that_values_speaks_of(read):
    text = "from,to,metres,weight\na,b,12,.9\nb,c,30,.9"
    assert read(text, values="delivery", both_ways=True).loss == line(0.1)


def test_remarks_on_every_row_are_not_names(read):
    with pytest.warns(ccde.InputWarning, match="passed over"):
        links = read(",a,b,c,note\na,0,.1,1,door\nb,.1,0,.1,hall\nc,1,.1,0,roof")
    assert links.loss == line(0.1)


def test_both_ways_keeps_what_is_listed_twice():
    links = ccde.Links([("a", "b", 0.1), ("b", "a", 1), ("b", "c", 0.3)], both_ways=True)
    assert links.loss.tolist() == [[0, 0.1, 1], [1, 0, 0.3], [1, 0.3, 0]]
    assert not links.one_way and ccde.Links([("a", "b")], both_ways=False).one_way


def test_a_sheet_or_variable_says_what_its_values_are(tmp_path):
    pd.DataFrame(0.9 * ADJACENT).to_excel(tmp_path / "a.xlsx", sheet_name="Delivery ratio")
    scipy.io.savemat(tmp_path / "a.mat", {"pdr": 0.9 * ADJACENT})
    for name in ("a.xlsx", "a.mat"):
        assert ccde.load_links(tmp_path / name).loss == line(0.1)


@pytest.mark.parametrize("word", ["PDR", "Loss", "per", "loss_rate"])
def test_graphs_and_frames_share_the_words_of_files(word):
    given = graph(**{word: 0.5})
    assert ccde.NetworkRegion(THREE, given).min_sum_rate == pytest.approx(4)
    assert ccde.Links(nx.to_pandas_edgelist(given), both_ways=True).loss == line(0.5)


def test_a_graph_with_defaults_or_other_numbers():
    given = graph()
    given.graph["edge_default"] = {"pdr": 0.75}
    assert ccde.Links(given).loss == line(0.25)
    with pytest.warns(ccde.InputWarning, match="path_loss_db"):
        assert ccde.Links(graph(path_loss_db=70)).loss == line(0)
    with pytest.warns(ccde.InputWarning, match="1 link"):
        ccde.Links(nx.Graph([("a", "b", {"loss": 0.5}), ("b", "c")]))


def test_sparse_matrices(tmp_path):
    sparse = scipy.sparse.csr_array(0.5 * ADJACENT)
    scipy.io.savemat(tmp_path / "a.mat", {"E": sparse})
    for load, given in ((ccde.Links, sparse), (ccde.load_links, tmp_path / "a.mat")):
        with pytest.warns(ccde.InputWarning, match="absent=lost"):
            assert load(given).loss == pytest.approx(0.5 * ADJACENT)
        assert load(given, absent="lost").loss == line(0.5)


def test_rows_with_no_channel_hold_for_all(read):
    assert read(trace("t,0,1,11,1", *["t,0,1,,0"] * 3), channel=11).loss[0, 1] == 0.75


@pytest.mark.parametrize("rows", [["t,0,1,11.0,.5"], ["t,0,1,11,.5", "  "], ["t, 0.0, 1, 11, .5"]])
def test_traces_as_programs_save_them(read, rows):
    assert read(trace(*rows), channel=11).loss.tolist() == [[0, 0.5], [1, 0]]


def test_a_trace_with_no_channels(read):
    with pytest.raises(ccde.InputError, match="drop the channel"):
        read(trace("t,0,1,,1"), channel=11)


def test_a_receiver_that_falls_silent(read):
    rows = [f"2018-01-11T0{hour}:00:00.0,0,1,11,1" for hour in range(4)]
    text = trace(*rows, "2018-01-11T00:00:01.0,0,2,11,1")
    with pytest.warns(ccde.InputWarning, match="node.* 2 .*absent=lost"):
        assert read(text).loss[0].tolist() == [0, 0, 0]
    assert read(text, absent="lost").loss[0].tolist() == [0, 0, 0.75]
    apart = trace("2018-01-11T00:00,0,1,11,1", "2018-01-11T01:00,0,2,11,1")
    assert read(apart, absent="lost").loss[0].tolist() == [0, 0.5, 0.5]


def test_positions_go_through_the_geometric_model(read, tmp_path):
    text = "node,x,y\na,0,0\nb,30,40\nc,-600,800"
    links = read(text, link_range=50)
    assert links.loss.tolist() == [[0, 0.5, 1], [0.5, 0, 1], [1, 1, 0]]
    with pytest.warns(ccde.InputWarning, match="link_range"):
        assert read(text).reach().all()
    with pytest.raises(ccde.InputError, match="positions"):
        read(PDR, link_range=50)
    for name in ("a.toml", "a.json"):
        saved = ccde.Instance(THREE, links=links.among(list("cab"))).save(tmp_path / name)
        assert ccde.load_instance(saved).links.places.tolist() == [[0, 0], [30, 40], [-600, 800]]


def test_a_scenario_keeps_places_and_takes_keys(tmp_path):
    from ccde_sim.scenario.inputs import Inputs, links_in

    (tmp_path / "a.csv").write_text("x,y\n0,0\n3,4")
    (tmp_path / "b.csv").write_text(PDR[3:])
    inputs = Inputs(tmp_path, {}, [None])

    def stored(**keys):
        return links_in(inputs.contents[inputs.resolve("links", keys)["input"]], None)

    assert stored(file="a.csv", link_range=5).places.tolist() == [[0, 0], [3, 4]]
    assert stored(file="b.csv", values="delivery").loss == line(0.1)


@pytest.mark.parametrize("given", [nx.path_graph(4), nx.grid_2d_graph(1, 4)])
def test_drawn_users_take_a_graph_by_position(given):
    region = ccde.NetworkRegion(ccde.random_source("bernoulli", users=4, packets=3), given)
    assert np.array_equal(region.links.loss, ccde.random_links("line", 4).loss)


@pytest.mark.parametrize("seed", range(20))
def test_reach_is_the_transitive_closure(seed):
    rng = np.random.default_rng(seed)
    present, senders = rng.random((12, 12)) < 0.05 + seed / 50, rng.random(12) < 0.9
    closure = nx.transitive_closure(nx.DiGraph(present & senders[:, None]), reflexive=True)
    links = ccde.Links(np.where(present & ~np.eye(12, dtype=bool), 0.5, 1), values="loss")
    assert np.array_equal(links.reach(senders), nx.to_numpy_array(closure, range(12)) > 0)


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_commands_say_how_they_read_the_links(tmp_path, command):
    from ccde_sim.cli.app import app

    (tmp_path / "a.csv").write_text(PDR[3:])
    three = ccde.Instance(THREE).save(tmp_path / "three.toml")
    flags = ["--links", str(tmp_path / "a.csv"), "--link", "values=delivery"]
    output = CliRunner().invoke(app, [command, str(three), *flags]).output
    assert "as delivery ratios: a → b delivers 90%" in output


@pytest.mark.parametrize("depth", [100, 100_000])
def test_deep_brackets_are_refused(read, depth):
    with pytest.raises(ccde.InputError, match="nested too deeply"):
        read("[" * depth + "]" * depth, "deep.json")


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "a = {{ {} = 1 }}"])
def test_a_long_dotted_key_is_refused(form):
    with pytest.raises(ccde.LimitError, match="32"):
        parse_document(form.format(".".join(["a", ' "b" '] * 100)))


def test_a_workbook_that_unpacks_hugely_is_refused(tmp_path):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("sheet.xml", "x")
        archive.infolist()[0].file_size = 600_000_000
    (tmp_path / "a.xlsx").write_bytes(file.getvalue())
    with pytest.raises(ccde.LimitError, match="unpacked"):
        ccde.load_links(tmp_path / "a.xlsx")


@pytest.mark.parametrize("network", [{"links": "line"}, {"helpers": ["1"]}, {"caps": 5}])
def test_a_scenario_has_a_limit_on_a_networks_users(tmp_path, network):
    document = {"simulate": False, "source": {"users": 2001, "packets": 2}, "network": network}
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(ccde.LimitError, match="2,000"):
        ccde.load_scenario(tmp_path / "a.json")


def test_an_instance_has_a_limit_on_a_networks_users():
    source = ccde.PacketSource.from_matrix(np.ones((2001, 1), bool))
    with pytest.raises(ccde.LimitError, match="2,000"):
        ccde.Instance(source, helpers=("1",))


@pytest.mark.parametrize(
    ("text", "keys", "error"),
    [
        ("a,b,.1\nb,a,oops", {"values": "loss"}, "from b to a"),
        ("u,v,w\na,b,.1", {}, "as a header"),
        ("a,b,.1\nb,a", {}, "some have none"),
        (PDR, {"values": "adjacency"}, "0 or 1"),
        ("from,to\na,b", {"values": "delivery"}, "one column of numbers"),
        ("node,x,y\na,0,0\nb,1,1", {"both_ways": True}, "positions take"),
        (trace("t,0,1,11,1"), {"values": "loss"}, "drop values"),
        ("graph [ node [", {}, "readable GML"),
    ],
)
def test_refusals_name_their_cause(read, text, keys, error):
    with pytest.raises(ccde.InputError, match=error):
        read(text, **keys)


def test_users_called_x_and_y_are_no_positions(read):
    for text in (",x,y\nx,0,.1\ny,.2,0", "x,y\n0,.1\n.2,0"):
        assert read(text).table() == {"x": {"y": 0.1}, "y": {"x": 0.2}}


def test_places_from_frames_and_graphs():
    frame = pd.DataFrame({"x": [0, 3], "y": [0, 4]}, ["a", "b"])
    with pytest.warns(ccde.InputWarning, match="distance of 5;"):
        assert ccde.Links(frame).table() == {"a": {"b": 0.5}, "b": {"a": 0.5}}
    assert ccde.Links(nx.grid_2d_graph(1, 2)).places.tolist() == [[0, 0], [0, 1]]


def test_drawn_users_take_other_nodes_in_order():
    source = ccde.random_source("bernoulli", users=3, packets=3)
    with pytest.warns(ccde.InputWarning, match="in order"):
        assert ccde.NetworkRegion(source, graph(loss=0.1)).links.loss == line(0.1)
    edges = [(2, 1, 0.1), (1, 2, 0.1), (0, 1, 0.1), (1, 0, 0.1)]
    assert ccde.NetworkRegion(source, edges).links.loss == line(0.1)


def test_a_trace_with_keys_follows_a_scenarios_channel(tmp_path):
    from ccde_sim.scenario.inputs import Inputs, links_in

    (tmp_path / "t.k7").write_text(trace("t,0,1,11,.75", "t,0,1,12,.5"))
    inputs = Inputs(tmp_path, {}, [11, 12])
    content = inputs.contents[inputs.resolve("links", {"file": "t.k7", "both_ways": True})["input"]]
    assert [links_in(content, channel).loss[1, 0] for channel in (11, 12)] == [0.25, 0.5]
