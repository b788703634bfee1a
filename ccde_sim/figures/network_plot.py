"""A network, with what each user sends."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import NetworkRegion
from ccde_sim.figures.style import axes_or_new, looks_for, new_figure, paper_style, plain
from ccde_sim.links.links import Links

_MOST_NAMED = 16


def plot_network(
    allocation: Allocation, ax: Axes | None = None, *, largest: float | None = None
) -> Axes:
    """The links of an allocation's region, darker where they deliver more, and each user's rate.

    A user's area grows with its rate, up to that of the `largest`. Helpers are squares.
    """
    region = allocation.region
    rates = np.array(allocation.rates, float).round(5)  # The solver's noise is not a rate.
    count = len(allocation.rates)
    links = region.links if isinstance(region, NetworkRegion) else Links(np.zeros((count, count)))
    delivery = 1 - (links.loss + links.loss.T) / 2
    places, ax = _places(links, delivery), axes_or_new(ax)
    pairs = np.argwhere(np.triu(delivery, 1) > 0)
    shades = [
        (0, 0, 0, 0.6 * delivery[i, j] ** 1.5 * min(1, (12 / count) ** 0.5)) for i, j in pairs
    ]
    areas = 8 + rates / (largest or rates.max() or 1) * min(330, 5000 / count)
    color = looks_for([allocation.policy])[allocation.policy].color
    helps = np.isin(region.users, getattr(region, "helpers", ()))
    with paper_style():
        ax.add_collection(
            LineCollection(list(places[pairs]), colors=shades, linewidths=0.7, zorder=1)
        )
        for marker, chosen in (("o", ~helps), ("s", helps)):
            ax.scatter(
                places[chosen, 0],
                places[chosen, 1],
                areas[chosen],
                color,
                marker=marker,
                edgecolors="white",
                linewidths=0.6,
                zorder=2,
                clip_on=False,
            )
        for name, rate, place, area in zip(region.users, rates, places, areas):
            text = (
                f"{plain(name)}: {rate:.3g}" if count <= _MOST_NAMED else f"{rate:.3g}" * (rate > 0)
            )
            box = {"facecolor": "white", "alpha": 0.75, "pad": 0.4, "linewidth": 0}
            ax.annotate(
                text,
                place,
                (0, area**0.5 / 2 + 1.5),
                textcoords="offset points",
                ha="center",
                va="bottom",
                fontsize=7 if count <= _MOST_NAMED else 5,
                bbox=box,
            )
        title = f"{allocation.label}: {rates.sum():.4g} in all, at most {rates.max():.3g}"
        ax.set_title(plain(title), pad=14)  # Clear of the topmost user's label.
        ax.margins(0.12)
        ax.set_aspect("auto" if links.places is None else "equal", "datalim")
        ax.set_axis_off()
    return ax


def _places(links: Links, delivery: np.ndarray) -> np.ndarray:
    if links.places is not None:
        return np.asarray(links.places, float)
    import networkx as nx

    graph = nx.from_numpy_array(
        np.divide(1, delivery**0.5, np.zeros_like(delivery), where=delivery > 0)
    )
    layout = nx.kamada_kawai_layout if nx.is_connected(graph) else nx.circular_layout
    return np.array(list(layout(graph).values()))


def network_figure(allocations: Sequence[Allocation]) -> Figure:
    """What `ccde solve --plot` draws on a network: a panel for each policy, on one scale."""
    count = len(allocations[0].rates)
    across = min(len(allocations), 3 if count <= _MOST_NAMED else 2)
    rows, largest = -(-len(allocations) // across), max(float(one.max_rate) for one in allocations)
    with paper_style():
        figure = new_figure(
            min(2, across), rows * (2.0 if across == 3 else 2.4 if count <= _MOST_NAMED else 3.2)
        )
        for place, allocation in enumerate(allocations, 1):
            plot_network(allocation, figure.add_subplot(rows, across, place), largest=largest)
    return figure
