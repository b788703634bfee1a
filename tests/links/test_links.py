import gzip
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

import ccde_sim as ccde
from ccde_sim.links.models import LINK_MODELS

LOSS = np.array([[0, 0.1, 1], [0.2, 0, 0.25], [1, 0.5, 0]])
NAMED = pd.DataFrame(LOSS, list("abc"), list("abc"))
EDGES = [("a", "b", 0.1), ("b", "a", 0.2), ("b", "c", 0.25), ("c", "b", 0.5)]
SAVERS = {
    "plain.csv": lambda path: np.savetxt(path, LOSS, delimiter=","),
    "plain.txt": lambda path: np.savetxt(path, LOSS),
    "indexed.csv": lambda path: pd.DataFrame(LOSS).to_csv(path),
    "headed.csv": lambda path: pd.DataFrame(LOSS).to_csv(path, index=False),
    "named.csv": lambda path: NAMED.to_csv(path),
    "shuffled.csv": lambda path: NAMED.loc[list("cab"), list("bca")].to_csv(path),
    "names-last.csv": lambda path: NAMED.assign(sender=NAMED.index).to_csv(path, index=False),
    "columns.tsv": lambda path: NAMED.to_csv(path, sep="\t", index=False),
    "rows.csv": lambda path: NAMED.to_csv(path, header=False),
    "european.csv": lambda path: NAMED.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "blank.csv": lambda path: NAMED.mask(np.eye(3, dtype=bool)).to_csv(path),
    "bare-blank.csv": lambda path: path.write_text(",0.1,1\n0.2,,0.25\n1,0.5,\n"),
    "typed.csv": lambda path: path.write_text("# losses\n-,10%,1\n1/5,-,1/4\n1,50%,-\n"),
    "blank.xlsx": lambda path: NAMED.mask(np.eye(3, dtype=bool)).to_excel(path),
    "nan.npy": lambda path: np.save(path, np.where(np.eye(3), np.nan, LOSS)),
    "loss.mat": lambda path: scipy.io.savemat(path, {"E": LOSS}),
    "edges.csv": lambda path: pd.DataFrame(EDGES, columns=["From", "To", "Loss"]).to_csv(
        path, index=False
    ),
    "pdr.csv": lambda path: path.write_text("src,dst,pdr\na,b,.9\nb,a,.8\nb,c,.75\nc,b,.5"),
    "table.toml": lambda path: path.write_text(
        "[links]\na = {b=0.1}\nb = {a=0.2, c=0.25}\nc = {b=0.5}"
    ),
    "matrix.json": lambda path: path.write_text(json.dumps(LOSS.tolist())),
}


@pytest.mark.parametrize("name", SAVERS)
def test_tables_as_programs_save_them(tmp_path, name):
    SAVERS[name](tmp_path / name)
    assert ccde.load_links(tmp_path / name).among(list("abc")).loss == pytest.approx(LOSS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0.1,\n0.2,0,0.3\n1,1,0", "square|from 1 to 3"),
        ("0,0.1,0.2\n0.2,0,0.3", "square|loss"),
        ("0,10,20\n20,0,30\n30,40,0", "from 0 to 1"),
        ("0,0.1,oops\n0.2,0,0.3\n1,1,0", "from 1 to 3"),
        (",a,b\na,0,0.1\nc,0.1,0", "same users"),
        ("src,dst,rssi\na,b,-70", "loss or pdr"),
        ("src,dst,loss\na,b,0.1\na,b,0.2", "twice"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ccde.InputError, match=f"a.csv: .*({message})"):
        ccde.load_links(tmp_path / "a.csv")


def test_graphs_frames_and_edges():
    graph = nx.DiGraph([(a, b, {"loss": loss}) for a, b, loss in EDGES])
    shuffled = NAMED.loc[list("bca"), list("cab")]
    for given in (
        graph,
        shuffled,
        ccde.Links.from_edges(EDGES),
        pd.DataFrame(EDGES, columns=["src", "dst", "loss"]),
    ):
        assert ccde.Links(given, users=list("abc")).loss == pytest.approx(LOSS)
    assert np.array_equal(ccde.Links(nx.path_graph(4)).loss, ccde.random_links("line", 4).loss)
    with pytest.raises(ccde.InputError, match="name their users"):
        ccde.NetworkRegion(ccde.load_source("paper"), NAMED)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_trace_by_channel_and_averaged(tmp_path, pack):
    rows = ["0,1,11,1.0", "0,1,11,0.5", "0,1,12,0.25", "1,0,12,0.8"]
    lines = [json.dumps({"node_count": 3, "channels": [11, 12]}), "datetime,src,dst,channel,pdr"]
    (tmp_path / "t.k7").write_bytes(
        pack("\n".join(lines + [f"2018,{row}" for row in rows]).encode())
    )
    one, mean = ccde.load_links(tmp_path / "t.k7", channel=11), ccde.load_links(tmp_path / "t.k7")
    assert one.users == ("0", "1", "2")
    assert one.loss.tolist() == [[0, 0.25, 1], [1, 0, 1], [1, 1, 0]]
    assert (mean.loss[0, 1], mean.loss[1, 0]) == pytest.approx((0.5, 0.6))
    with pytest.raises(ccde.InputError, match="choose from 11, 12"):
        ccde.load_links(tmp_path / "t.k7", channel=13)


def test_models_have_their_shapes():
    shapes = {"mesh": nx.complete_graph(9), "line": nx.path_graph(9), "ring": nx.cycle_graph(9)}
    shapes |= {"grid": nx.grid_2d_graph(3, 3), "star": nx.star_graph(8)}
    for model in LINK_MODELS:
        for seed in range(5):
            graph = nx.Graph(
                (ccde.random_links(model, 9, seed).loss <= 0.9) & ~np.eye(9, dtype=bool)
            )
            assert (
                nx.is_isomorphic(graph, shapes[model])
                if model in shapes
                else nx.is_connected(graph)
            )


def test_an_instance_keeps_its_network(tmp_path):
    source = ccde.PacketSource({"c": [1], "a": [2], "b": []})
    instance = ccde.Instance(source, helpers=("b",), caps=(None, 3, None), links=ccde.Links(NAMED))
    for name in ("a.toml", "a.json"):
        again = ccde.load_instance(instance.save(tmp_path / name))
        assert (again.helpers, again.caps) == (instance.helpers, instance.caps)
        assert again.links.among(list("abc")).loss == pytest.approx(LOSS)


def test_notes_and_near_names_are_mentioned(tmp_path):
    NAMED.assign(notes=["moved", "", "weak"]).to_excel(tmp_path / "a.xlsx")
    with pytest.warns(ccde.InputWarning, match="'notes'.*passed over"):
        assert ccde.load_links(tmp_path / "a.xlsx").loss == pytest.approx(LOSS)
    (tmp_path / "a.csv").write_text("from,to\neast,west\nwest,East")
    with pytest.warns(ccde.InputWarning, match="spellings of 'east'"):
        ccde.load_links(tmp_path / "a.csv", both_ways=False)
