"""One instance: who holds what, grouped by the fundamental partition, and who sends how much."""

import math
from collections.abc import Sequence
from itertools import accumulate, chain

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import Region
from ccde_sim.figures import style
from ccde_sim.figures.name_labels import short_names
from ccde_sim.figures.network_plot import network_figure
from ccde_sim.figures.panels import lettered, policy_name
from ccde_sim.figures.polytope import plot_polytope
from ccde_sim.sources.packet import PacketSource

# Labels would overlap beyond this many users, or this many characters of packets' names.
_MOST_TICKS = 30
_MOST_TICK_CHARACTERS = 40
_LONGEST_PACKET_NAME = 10
# Longer names of users stand only beside the first panel, whose rows the second shares.
_LONGEST_REPEATED_NAME = 6
# With more blocks, cells or users than these, lines and markers would hide the data.
_MOST_BOLD_BLOCKS = 20
_MOST_OUTLINED_CELLS = 60
_MOST_LARGE_MARKERS = 24
_TITLES = ("Holdings", "Rates", "Rate region")
_INK = LinearSegmentedColormap.from_list("held", ["white", "0.45"])


def _user_axis(region: Region, ax: Axes) -> list[int]:
    """List the users block by block from the top, and return their positions in that order."""
    blocks = getattr(region, "fundamental_partition", [region.users])
    names = list(chain(*blocks))
    step = math.ceil(len(names) / _MOST_TICKS)
    order = region.source.positions(names)
    short = short_names(region.users)
    ax.set_yticks(range(0, len(names), step), [style.plain(short[user]) for user in order[::step]])
    ax.set_ylim(len(names) - 0.5, -0.5)
    width = 1.1 if len(blocks) <= _MOST_BOLD_BLOCKS else 0.2
    for edge in list(accumulate(map(len, blocks)))[:-1]:
        ax.axhline(edge - 0.5, color="black", zorder=3, linewidth=width)
    return order


def plot_holdings(region: Region, ax: Axes | None = None) -> Axes:
    """Draw who holds which packets, with users grouped by the fundamental partition.

    Args:
        region: The instance's region. A source without plain packets shows each user's entropy.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"), 4)
        >>> ccde.plot_holdings(region, Figure().add_subplot()).get_xlabel()
        'Packet (dark: held)'
    """
    ax = style.axes_or_new(ax)
    source = region.source
    with style.paper_style():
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
        packets = short_names(source.packets, _LONGEST_PACKET_NAME)
        characters = count * (max(map(len, packets), default=0) + 1)
        if len(order) == 3:  # The panel is narrow, to leave room for the polytope.
            characters *= 2
        step = max(1, math.ceil(characters / _MOST_TICK_CHARACTERS))
        ax.set_xticks(range(0, count, step), map(style.plain, packets[::step]))
        if max(count, len(order)) <= _MOST_OUTLINED_CELLS:
            ax.vlines(np.arange(count) + 0.5, *box[2:], color="white", linewidth=0.8)
            ax.hlines(np.arange(len(order)) + 0.5, *box[:2], color="white", linewidth=0.8, zorder=1)
        ax.set_xlabel("Packet (dark: held)")
    return ax


def plot_rates(region: Region, allocations: Sequence[Allocation], ax: Axes | None = None) -> Axes:
    """Draw each policy's rates, with users in the order of `plot_holdings`.

    Args:
        region: The instance's region.
        allocations: The allocations to compare.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"), 4)
        >>> ax = ccde.plot_rates(region, [ccde.lex_optimal(region)], Figure().add_subplot())
        >>> ax.lines[-1].get_xdata().tolist()
        [2.0, 1.0, 1.0]
    """
    ax = style.axes_or_new(ax)
    with style.paper_style():
        order = _user_axis(region, ax)
        size = 4.5 if len(order) <= _MOST_LARGE_MARKERS else 2
        handles = []
        looks = style.looks_for([allocation.policy for allocation in allocations])
        for place, allocation in enumerate(allocations):
            marker = style.line_style(looks[allocation.policy], linestyle="none")
            rates = np.array(allocation.rates, float)[order]
            heights = np.arange(len(order)) + 0.7 * ((place + 0.5) / len(allocations) - 0.5)
            ax.hlines(heights, 0, rates, color=marker["color"], linewidth=0.7)
            ax.plot(rates, heights, clip_on=False, markersize=size, **marker)
            handles.append(Line2D([], [], **marker))
        ax.set_xlim(left=0)
        ax.tick_params(axis="y", length=0, pad=6)  # Clear of the markers at zero.
        ax.set_xlabel(f"Rate ({region.source.unit})")
        style.legend_above(ax, handles, [policy_name(allocation) for allocation in allocations])
    return ax


def solution_figure(region: Region, allocations: Sequence[Allocation]) -> Figure:
    """What `ccde solve --plot` draws."""
    if region.averaged:
        return network_figure(allocations)
    with_polytope = len(region.users) == 3
    with style.paper_style():
        height = 2.9 if with_polytope else min(6.0, 1.8 + 0.16 * len(region.users))
        figure = style.new_figure(2, height)
        widths = [1, 1, 2] if with_polytope else [1, 1]
        grid = figure.add_gridspec(1, len(widths), width_ratios=widths)
        plot_holdings(region, figure.add_subplot(grid[0]))
        last = plot_rates(region, allocations, figure.add_subplot(grid[1]))
        if max(map(len, region.users)) > _LONGEST_REPEATED_NAME:
            last.tick_params(labelleft=False)
        if with_polytope:
            last.get_legend().remove()  # type: ignore[union-attr]
            last = plot_polytope(region, allocations, figure.add_subplot(grid[2], projection="3d"))
        for place, (ax, title) in enumerate(zip(figure.axes, _TITLES)):
            ax.set_title(lettered(place, title))
        # The last panel's legend names everything, and moves up to serve the whole figure.
        legend = last.get_legend()
        assert legend is not None
        names = [text.get_text().replace(r"\$", "$") for text in legend.get_texts()]
        style.legend_above(figure, legend.legend_handles, names)
        legend.remove()
    return figure
