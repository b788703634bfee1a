"""One instance: who holds what, grouped by the fundamental partition, and who sends how much."""

from collections.abc import Sequence
from itertools import accumulate, chain

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import NetworkRegion, Region
from ccde_sim.figures.network_plot import network_figure
from ccde_sim.figures.polytope import plot_polytope
from ccde_sim.figures.style import (
    axes_or_new,
    legend_above,
    line_style,
    looks_for,
    new_figure,
    paper_style,
    plain,
)
from ccde_sim.sources.packet import PacketSource

_MOST_TICKS = 30
_INK = LinearSegmentedColormap.from_list("held", ["white", "0.45"])


def _user_axis(region: Region, ax: Axes) -> list[int]:
    """List the users block by block from the top, and return their positions in that order."""
    blocks = getattr(region, "fundamental_partition", [region.users])
    names = list(chain(*blocks))
    step = -(-len(names) // _MOST_TICKS)
    ax.set_yticks(range(0, len(names), step), map(plain, names[::step]))
    ax.set_ylim(len(names) - 0.5, -0.5)
    for edge in list(accumulate(map(len, blocks)))[:-1]:
        ax.axhline(edge - 0.5, color="black", zorder=3, linewidth=1.1 if len(blocks) <= 20 else 0.2)
    return region.source.positions(names)


def plot_holdings(region: Region, ax: Axes | None = None) -> Axes:
    """Who holds which packets. A source without plain packets shows each user's entropy."""
    ax, source = axes_or_new(ax), region.source
    with paper_style():
        order = _user_axis(region, ax)
        ax.set_ylabel("User, by block of the partition")
        if not isinstance(source, PacketSource):
            entropies = [float(source.user_entropies[user]) for user in order]
            ax.barh(range(len(order)), entropies, 0.6, color=_INK(1.0))
            ax.set_xlabel(f"Entropy held ({region.source.unit})")
            return ax
        count = len(source.packets)
        box = (-0.5, max(count, 1) - 0.5, len(order) - 0.5, -0.5)
        ax.imshow(source.matrix[order], _INK, vmin=0, vmax=1, aspect="auto", extent=box)
        step = max(1, -(-sum(len(name) + 1 for name in source.packets) // 40))
        ax.set_xticks(range(0, count, step), map(plain, source.packets[::step]))
        if max(count, len(order)) <= 60:
            ax.vlines(np.arange(count) + 0.5, *box[2:], color="white", linewidth=0.8)
            ax.hlines(np.arange(len(order)) + 0.5, *box[:2], color="white", linewidth=0.8, zorder=1)
        ax.set_xlabel("Packet (dark: held)")
    return ax


def plot_rates(region: Region, allocations: Sequence[Allocation], ax: Axes | None = None) -> Axes:
    """Each policy's rates, with users in the order of `plot_holdings`."""
    ax = axes_or_new(ax)
    with paper_style():
        order, handles = _user_axis(region, ax), []
        looks = looks_for([allocation.policy for allocation in allocations])
        for place, allocation in enumerate(allocations):
            marker = line_style(looks[allocation.policy], linestyle="none")
            rates = np.array(allocation.rates, float)[order]
            heights = np.arange(len(order)) + 0.7 * ((place + 0.5) / len(allocations) - 0.5)
            ax.hlines(heights, 0, rates, color=marker["color"], linewidth=0.7)
            ax.plot(
                rates, heights, clip_on=False, markersize=4.5 if len(order) < 25 else 2, **marker
            )
            handles.append(Line2D([], [], **marker))
        ax.set_xlim(left=0)
        ax.set_xlabel(f"Rate ({region.source.unit})")
        legend_above(ax, handles, [allocation.label for allocation in allocations])
    return ax


def solution_figure(region: Region, allocations: Sequence[Allocation]) -> Figure:
    """What `ccde solve --plot` draws."""
    if isinstance(region, NetworkRegion):
        return network_figure(allocations)
    three = len(region.users) == 3
    with paper_style():
        figure = new_figure(2, 2.9 if three else min(6.0, 1.8 + 0.16 * len(region.users)))
        grid = figure.add_gridspec(1, 2 + three, width_ratios=[1, 1, 2][: 2 + three])
        plot_holdings(region, figure.add_subplot(grid[0]))
        last = plot_rates(region, allocations, figure.add_subplot(grid[1]))
        if three:
            last.get_legend().remove()  # type: ignore[union-attr]
            last = plot_polytope(region, allocations, figure.add_subplot(grid[2], projection="3d"))
        legend = last.get_legend()
        assert legend is not None
        names = [text.get_text().replace(r"\$", "$") for text in legend.get_texts()]
        legend_above(figure, legend.legend_handles, names)
        legend.remove()
    return figure
