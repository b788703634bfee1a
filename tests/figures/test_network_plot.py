"""Networks, read back from Matplotlib's artists."""

from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

import ccde_sim as ccde
from ccde_sim.figures.instance_plots import solution_figure
from ccde_sim.figures.name_labels import short_names
from ccde_sim.figures.network_plot import network_figure
from tests.figures.legibility import assert_legible, drawn_texts

LONG = "{} is a $sensor^$ by the north wall"


def texts(ax):
    return [text.get_text() for text in ax.texts]


def words(figure):
    return [text for text, _ in drawn_texts(figure)]


def relay(places=None):
    """User a reaches c only through the helper b."""
    source = ccde.PacketSource({"a": [1, 2], "b": [], "c": []})
    links = ccde.Links([[0, 0, 1], [0.72, 0, 0.5], [1, 0.5, 0]], list("abc"), places)
    return ccde.lex_optimal(ccde.NetworkRegion(source, links, ["b"]))


def given(links, rates, name="{}"):
    """These rates on these links, since solving a large network would take too long."""
    source = ccde.PacketSource({name.format(user): [1] for user in range(len(rates))})
    region = SimpleNamespace(source=source, users=source.users, links=links)
    return SimpleNamespace(
        region=region, rates=rates, max_rate=max(rates), policy="greedy", label="greedy"
    )


def test_a_network_shows_links_rates_and_helpers():
    ax = ccde.plot_network(relay(np.array([[0, 0], [1, 2], [3, 0]])), Figure().add_subplot())
    links, users, helpers = ax.collections
    assert [link.tolist() for link in links.get_segments()] == [[[1, 2], [3, 0]], [[0, 0], [1, 2]]]
    assert links.get_colors()[:, 0] == pytest.approx(0.88 - 0.7 * np.array([0.5, 0.64]) ** 1.5)
    assert helpers.get_offsets().tolist() == [[1, 2]] and ax.get_aspect() == 1
    assert [*users.get_sizes(), *helpers.get_sizes()] == pytest.approx([173, 8, 338])
    assert texts(ax) == ["a: 2", "b: 4", "c: 0"]
    assert ax.texts[1].get_fontsize() == 7
    assert ax.get_title() == "Lex-optimal: sum-rate 6, largest rate 4"
    assert {"Rate (packets):", "Helper", "50%", "64%"} < set(words(ax.figure))


def test_the_key_has_the_sizes_and_shades_of_the_picture():
    figure = network_figure([relay()])
    links, users, helpers = figure.axes[0].collections
    samples = figure.artists[0].findobj(lambda artist: hasattr(artist, "get_markersize"))
    areas = [line.get_markersize() ** 2 for line in samples if line.get_marker() == "o"]
    assert areas == pytest.approx(sorted([*users.get_sizes(), *helpers.get_sizes()]))
    shades = [line.get_color() for line in samples if line.get_marker() == "None"]
    assert shades == pytest.approx(links.get_colors()[:, :3])
    key = ["Rate (packets):", "0", "2", "4", "Helper", "Link delivery:", "50%", "64%"]
    assert words(figure)[-len(key) :] == key


def test_without_places_better_links_are_shorter():
    figure = solution_figure(relay().region, [relay()])
    (ax,) = figure.axes
    poor, good = (np.linalg.norm(link[0] - link[1]) for link in ax.collections[0].get_segments())
    assert good / poor == pytest.approx((0.5 / 0.64) ** 0.5, rel=0.01)
    assert ax.get_aspect() == "auto" and figure.get_figwidth() == 3.5


@pytest.mark.parametrize(
    ("places", "drawn"),
    [
        ([[0, 0, 7], [1, 2, 8], [3, 0, 9]], [[0, 0], [1, 2], [3, 0]]),
        ([[5, 1, 0], [5, 1, 2], [5, 1, 9]], [[5, 0], [5, 2], [5, 9]]),
        ([0, 1, 5], [[0, 0], [1, 0], [5, 0]]),
        ([[0, 0, 0], [0, 0, 3], [10, 5, 0]], [[-0.3, 0], [0.3, 0], [10, 5]]),
    ],
)
def test_users_stand_at_their_positions(places, drawn):
    figure = network_figure([given(ccde.Links(np.zeros((3, 3)), places=places), [1, 1, 1])])
    offsets = np.array(figure.axes[0].collections[1].get_offsets())
    assert offsets == pytest.approx(np.array(drawn))
    moved = places[0] == [0, 0, 0]
    assert ("Users at one position are drawn around it." in words(figure)) == moved


def test_policies_share_one_scale():
    region = ccde.RateRegion(ccde.load_source("paper"), 4)
    fair, greedy = ccde.lex_optimal(region), ccde.greedy(region)
    figure = network_figure([fair, greedy, fair, fair, fair])
    assert figure.axes[0].collections[1].get_sizes() == pytest.approx([228, 118, 118])
    assert figure.axes[0].get_gridspec().get_geometry() == (2, 3)
    assert figure.axes[1].get_title() == "(b) Greedy:\nsum-rate 4, largest rate 3"
    assert figure.get_figwidth() == 7.139
    assert_legible(figure)


def test_of_many_users_only_the_busiest_are_labelled():
    def labels(rates):
        figure = network_figure([given(ccde.random_links("ring", len(rates)), rates)])
        return texts(figure.axes[0])

    assert len(labels(range(30))) == 30
    assert labels(range(31)) == [f"{user}: {user}" for user in range(26, 31)]
    assert labels([1234.5678] + [0] * 30) == ["0: 1235"]


def test_the_key_counts_the_links_that_are_left_out():
    loss = np.full((40, 40), 0.7)
    loss[0] = loss[:, 0] = 0.1
    figure = network_figure([given(ccde.Links(loss), [1] * 40)])
    assert len(figure.axes[0].collections[0].get_segments()) == 39
    assert "Not drawn: 741 links that deliver up to 30%." in words(figure)


@pytest.mark.parametrize("name", ["{}", LONG])
@pytest.mark.parametrize("users", [3, 12, 30, 200])
def test_networks_are_legible(users, name):
    rates = np.random.default_rng(0).exponential(2, users)
    allocation = given(ccde.random_links("geometric", users, 1), rates, name)
    figure = network_figure([allocation] * (2 if users < 30 else 1))
    assert_legible(figure)
    ax = figure.axes[0]
    shown = [text for text in ax.texts if text.get_visible()]
    # Leaving labels out is no way to pass: only long names in a crowd may lack room.
    assert len(shown) >= len(ax.texts) * (0.3 if name == LONG and users > 3 else 0.9)
    markers = ax.transData.transform(ax.collections[1].get_offsets())
    assert not any(text.get_window_extent().count_contains(markers) for text in shown)


def test_users_that_all_share_a_position_are_legible():
    figure = network_figure([given(ccde.Links(np.zeros((6, 6)), places=np.ones((6, 2))), [1] * 6)])
    assert_legible(figure)
    assert sum(text.get_visible() for text in figure.axes[0].texts) == 6


def test_short_names_stay_distinct():
    assert short_names(["node-1", "node-2"]) == ["node-1", "node-2"]
    assert short_names(["north-field-07", "north-field-12"], 9) == ["…07", "…12"]
    assert short_names(["aaaaa1bbbbb", "aaaaa2bbbbb", "x\ny", "abcdefghijk"], 9) == [
        *("aaaa… #1", "aaaa… #2", "x y", "abcd…hijk")
    ]


def test_a_run_shows_its_loads():
    rates = relay()
    run = ccde.simulate(rates, seed=3)
    loads = run.users.sent.tolist()
    assert loads != list(rates.rates)
    ax = ccde.plot_network(run, Figure().add_subplot())
    assert ax.get_title() == f"Lex-optimal: traffic {sum(loads):g}, largest load {max(loads):g}"
    shown = words(ax.figure)
    assert {f"{user}: {load:.3g}" for user, load in zip("abc", loads)} <= set(shown)
    assert "Load (packets):" in shown
    planned = ccde.plot_network(rates, Figure().add_subplot())
    for ours, theirs in zip(ax.collections, planned.collections, strict=True):
        assert len(ours.get_offsets()) == len(theirs.get_offsets())  # The helper is a square.
    assert np.allclose(ax.collections[0].get_colors(), planned.collections[0].get_colors())


@pytest.mark.parametrize("name", ["uncoded", "trickle"])
def test_a_run_needs_no_rates(name):
    run = ccde.simulate(name, source=ccde.load_source("paper"))
    title = ccde.plot_network(run, Figure().add_subplot()).get_title()
    assert f"traffic {run.sent_rate:g}, largest load {run.users.sent.max():g}" in title


def test_a_run_is_drawn_on_the_links_that_it_drew():
    source = ccde.random_source("bernoulli", 5, 5)
    assert ccde.simulate("guided", source=source).links is None
    run = ccde.simulate("guided", source=source, links="geometric", loss=0.5)
    others = ~np.eye(5, dtype=bool)
    assert np.allclose((1 - run.loss)[others], (1 - run.links.loss)[others] / 2)
    ax = ccde.plot_network(run, Figure().add_subplot())
    drawn = ax.collections[1].get_offsets()
    assert sorted(drawn.tolist()) == sorted(run.links.places.tolist())


def test_only_rates_and_runs_are_drawn():
    with pytest.raises(ccde.InputError, match="an allocation or a run, not a PacketSource"):
        ccde.plot_network(ccde.load_source("paper"), Figure().add_subplot())
