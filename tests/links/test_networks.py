"""Links, topologies, bursts and channels, against closed forms."""

import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ccde_sim import GilbertElliott, InputError, InputWarning, Links, load_links, random_links
from ccde_sim.links.channel import Channel, is_file_name, to_links, to_loss
from ccde_sim.links.links import widest_paths

PAIR = [[0, 0.25], [0.5, 0]]


@pytest.mark.parametrize(
    "given",
    [
        {"a": {"b": 0.25}, "b": {"a": "1/2"}},
        nx.DiGraph([("a", "b", {"pdr": 0.75, "weight": 9}), ("b", "a", {"loss": 0.5, "pdr": 1})]),
        pd.DataFrame({"src": ["b", "a"], "dst": ["a", "b"], "prr": [0.5, 0.75]}),
        pd.DataFrame([[0, 0.5], [0.25, 0]], columns=["b", "a"]),
        pd.DataFrame([[0, 0.5], [0.25, 0]], index=["b", "a"]),
        pd.DataFrame(PAIR),
        Links(PAIR),
        Links([[0, 0.5], [0.25, 0]], ["b", "a"]),
        np.array([["-", "1/4"], ["0,5", "-"]]),
    ],
)
def test_each_form_gives_the_same_links(given):
    links = Links(given, ["a", "b"])
    assert (links.users, links.loss.tolist()) == (("a", "b"), PAIR)


def test_sparse_matrices_and_lists_of_receivers():
    import scipy.sparse

    assert Links(scipy.sparse.csr_array(PAIR)).loss.tolist() == PAIR
    with pytest.warns(InputWarning, match="no link has its reverse"):
        assert Links({"a": ["b"]}).table() == {"a": {"b": 0}, "b": {}}
    assert Links.from_edges([(1, 2)], [2, 3, 1]).loss.tolist() == [[0, 1, 1], [1, 0, 1], [0, 1, 0]]
    assert Links(np.array([[9, 1 - 0.9 - 0.1], [0, 9]])).perfect and not Links(PAIR).perfect
    assert repr(Links(PAIR)) == "<Links: 2 users, 2 links, mean loss 0.375>"
    with pytest.warns(InputWarning, match="ones on its diagonal"):
        assert repr(Links(np.ones((2, 2)))) == "<Links: 2 users, 0 links>"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Links(0.5), "expected 1 rows"),
        (lambda: Links([0, 1]), "expected 2 rows"),
        (lambda: Links(PAIR, ["a", "b", "c"]), "expected 3 rows"),
        (lambda: Links(np.array([[0, 2], [0, 0]]), ["a", "b"]), "from a to b"),
        (lambda: Links(np.array([[0, 0], [-1, 0]])), "from 2 to 1"),
        (lambda: Links({"a": 1}), "needs a table"),
        (lambda: Links(nx.Graph([(1, 2, {"weight": 1})])), "could mean anything"),
        (lambda: Links.from_edges(["ab"]), "an edge is"),
        (lambda: Links.from_edges([(1, 2, 0, 0)]), "an edge is"),
        (lambda: Links(PAIR, ["a", "b"]).among(["a", "b", "c"]), r"3 \(user 'c' is in only one"),
        (lambda: Links(PAIR).among(["a", "b", "c"]), "there are 3; give 3 rows"),
        (lambda: GilbertElliott.from_mean(0.75, 2.9), "at least 3,"),
        (lambda: GilbertElliott.from_mean(0.1, 0.9), "at least 1,"),
        (lambda: to_loss(PAIR, 2, ["a", "b"]), "drop one"),
        (lambda: to_loss(GilbertElliott(0, 1), 2, ["a", "b"]), "drop one"),
        (lambda: random_links("ring", 3, loss=0, link_loss=0), "unknown ring key 'loss'"),
        (lambda: random_links("geometric", 3, link_range=1e-6), "raise link_range"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_reordering_moves_the_places_too():
    links = Links(PAIR, ["a", "b"], np.array([[0, 0], [3, 4]])).among(["b", "a"])
    assert links.places.tolist() == [[3, 4], [0, 0]]
    assert Links(PAIR).among(["1", "2"]).named


def test_paths():
    chain = Links.from_edges([(1, 2, 0.9), (2, 3)])
    assert chain.reach().tolist() == [[1, 1, 1], [0, 1, 1], [0, 0, 1]]
    assert chain.reach(np.array([True, False, True])).tolist() == [[1, 1, 0], [0, 1, 0], [0, 0, 1]]
    assert widest_paths(np.array([[9, 5, 1], [0, 9, 3], [2, 0, 9]])).tolist() == [
        [9, 5, 3],
        [2, 9, 3],
        [2, 2, 9],
    ]


def test_topologies_by_hand():
    def first_row(model, users, **keys):
        return random_links(model, users, loss=0.25, far_loss=0.5, **keys).loss[0].tolist()

    assert first_row("ring", 4) == [0, 0.25, 0.5, 0.25]
    assert first_row("line", 4) == [0, 0.25, 0.5, 0.5]
    assert first_row("star", 4) == [0, 0.25, 0.25, 0.25]
    assert first_row("grid", 4) == [0, 0.25, 0.25, 0.5]
    assert first_row("grid", 5) == [0, 0.25, 0.5, 0.25, 0.5]
    assert first_row("grid", 5, grid_columns=4) == [0, 0.25, 0.5, 0.5, 0.25]
    assert random_links("grid", 3).places.tolist() == [[0, 0], [1, 0], [0, -1]]
    compass = np.array([[0, 0], [0, 1], [1, 0], [0, -1], [-1, 0]])
    assert random_links("star", 5).places == pytest.approx(compass)


def test_a_mesh_spreads_its_losses_evenly():
    draws = np.random.default_rng(1).uniform(0.1, 0.5, (4, 4))
    np.fill_diagonal(draws, 0)
    assert random_links("mesh", 4, 1, link_loss=0.3, link_spread=0.2).loss == pytest.approx(draws)


@pytest.mark.parametrize("keys", [{}, {"link_range": 0.45, "path_loss_exponent": 4}])
def test_geometric_delivery_is_logistic_in_the_margin(keys):
    links = random_links("geometric", 12, shadowing_db=0, **keys)
    half_way = keys.get("link_range", math.sqrt(3 * math.log(12) / math.pi / 12))
    for i, j in zip(*np.triu_indices(12, 1)):
        ratio = half_way / math.dist(links.places[i], links.places[j])
        margin_db = 10 * keys.get("path_loss_exponent", 3) * math.log10(ratio)
        loss = 1 / (1 + math.exp(margin_db / 2))
        assert links.loss[i, j] == pytest.approx(1 if loss > 0.99 else loss, abs=1e-4)


def test_shadowing_is_symmetric_with_the_given_deviation():
    links = random_links("geometric", 40, link_range=1, path_loss_exponent=1e-9, shadowing_db=2)
    loss = links.loss[np.triu_indices(40, 1)]
    assert np.array_equal(links.loss, links.loss.T)
    assert np.std(2 * np.log(1 / loss - 1)) == pytest.approx(2, abs=0.2)


def test_burst_parameters():
    link = GilbertElliott(0.125, 0.375, loss_good=0.25, loss_bad=0.75)
    assert (link.bad_share, link.mean_loss) == (0.25, 0.375)
    assert GilbertElliott(0, 0).mean_loss == 0
    assert GilbertElliott.from_mean(1, 5) == GilbertElliott(1, 0)
    assert GilbertElliott.from_mean(0.75, 3) == GilbertElliott(1, 1 / 3)
    assert GilbertElliott.from_mean(0.75, 6) == GilbertElliott(0.5, 1 / 6)


def test_bursts_follow_their_markov_chain():
    link, rng = GilbertElliott(0.1, 0.3, 0.2, 0.9), np.random.default_rng(0)
    two_steps = np.linalg.matrix_power([[0.9, 0.1], [0.3, 0.7]], 2)
    assert link.start(20_000, rng).mean() == pytest.approx(0.25, abs=0.01)
    for state, loss in enumerate((0.2, 0.9)):
        bad = np.full(20_000, bool(state))
        assert link.advance(bad, 2, rng).mean() == pytest.approx(two_steps[state, 1], abs=0.01)
        assert link.lose(bad, rng).mean() == pytest.approx(loss, abs=0.01)


@pytest.mark.parametrize("extra", [0.2, GilbertElliott.from_mean(0.2, 2)])
def test_extra_loss_comes_on_top_of_the_links(extra):
    channel = Channel(2, Links(PAIR), extra, np.random.default_rng(0))
    assert channel.loss == pytest.approx(np.array([[0, 0.4], [0.6, 0]]))
    assert not channel.perfect and not channel.certain
    arrived = channel.arrivals(np.tile([0, 1], 2000))
    assert (arrived[::2, 1].mean(), arrived[1::2, 0].mean()) == pytest.approx((0.6, 0.4), abs=0.03)


def test_bursts_move_on_while_others_send():
    alternating = Channel(2, None, GilbertElliott(1, 1), np.random.default_rng(0))
    heard = alternating.arrivals(np.array([0, 0, 1, 0, 0]))[[0, 1, 3, 4], 1]
    assert (heard == heard[0]).tolist() == [True, False, False, True]


def test_a_certain_channel_draws_nothing():
    rng = np.random.default_rng(0)
    one_way = Channel(2, Links({"a": ["b"]}, both_ways=False), 0.0, rng)
    assert one_way.certain and not one_way.perfect and Channel(2, None, 0.0, rng).perfect
    assert one_way.arrivals(np.array([1, 0])).tolist() == [[False, True], [True, True]]
    assert rng.random() == np.random.default_rng(0).random()


def test_each_form_of_loss(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").write_text("0,.25\n.5,0")
    for given in (PAIR, Links(PAIR), "lab", Path("lab")):
        assert to_loss(given, None, ["a", "b"]).tolist() == PAIR
    assert to_loss("1/4", None, ["a", "b"]) == 0.25
    assert to_loss(0.5, 4, ["a", "b"]) == GilbertElliott(0.25, 0.25)
    assert is_file_name("absent.csv") and not is_file_name("0.3")
    assert to_links("Line", ["a", "b", "c"]).table()["a"] == {"b": 0}
    with pytest.raises(InputError, match="only a k7 trace"):
        load_links("lab", channel=11)


def test_a_trace_with_gaps(tmp_path):
    path = tmp_path / "t.k7"
    head = '{"node_count": 2}\nsrc,dst,channel,pdr\n'
    path.write_text(head + "10,9,,0.75\n9,10,11,0.5\n,9,11,1\n9,,11,1")
    with pytest.warns(InputWarning, match="2 row"):
        assert load_links(path).table() == {"9": {"10": 0.5}, "10": {"9": 0.25}}
    path.write_text(head + "10,9,,0.75")
    assert load_links(path).loss.tolist() == [[0, 1], [0.25, 0]]
    path.write_text(head + "0,1,11,7")
    with pytest.raises(InputError, match="line 3: pdr"):
        load_links(path)
    path.write_text('{"a": ["b"]}')
    with pytest.warns(InputWarning, match="no link has its reverse"):
        assert load_links(path.rename(tmp_path / "t.json")).table() == {"a": {"b": 0}, "b": {}}
