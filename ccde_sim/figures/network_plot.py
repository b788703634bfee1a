"""A network, with what each user sends."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, SupportsFloat

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnchoredOffsetbox, VPacker

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.figures.name_labels import MarkerLabels, short_names
from ccde_sim.figures.network_key import helper_part, key_box, shades_part, sizes_part
from ccde_sim.figures.network_layout import (
    drawn_apart,
    known_places,
    layout_by_links,
    mean_delivery,
)
from ccde_sim.figures.network_senders import Senders, senders_of
from ccde_sim.figures.panels import lettered
from ccde_sim.figures.style import axes_or_new, looks_for, new_figure, paper_style, plain

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run

# More users than this need larger panels.
_MOST_IN_SMALL_PANELS = 16
# So do names longer than this.
_LONGEST_IN_SMALL_PANELS = 8
# Of more users than this, only a few of the busiest are labelled.
_MOST_NAMED = 30
_BUSIEST = 5
# Of more links than this, the weakest are left out before they merge into one patch. That is
# once their lengths add up to so many times the network's width.
_MOST_LINKS = 200
_MOST_INK = 70
# A key needs this width to fit in one row.
_WIDE_INCHES = 5.5


def plot_network(
    allocation: "Allocation | Run", ax: Axes | None = None, *, largest: SupportsFloat | None = None
) -> Axes:
    """Draw a network's links, darker where they deliver more, and each user's rate or load.

    A user's area grows with its rate, and helpers are squares. A key below says so. Users stand at
    their own positions, if the links have them. Of more than 30 users, the busiest are labelled.

    Args:
        allocation: The rates to show, on the links of their region. Or a run, to show its loads on
            the links that it met.
        ax: The axes to draw on. By default, those of a new pyplot figure.
        largest: The rate that gets the full area, to put several plots on one scale. By default,
            the largest that is shown.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"), 4)
        >>> ccde.plot_network(ccde.lex_optimal(region), Figure().add_subplot()).get_title()
        'Lex-optimal: sum-rate 4, largest rate 2'
    """
    senders = senders_of(allocation)
    ax = axes_or_new(ax)
    network = _Network(senders, float(largest or senders.amounts.max()))
    with paper_style():
        network.draw(senders, ax)
        ax.set_title(plain(f"{senders.title}: {_totals(senders)}"))
        key = network.key(wide=ax.bbox.width / ax.figure.dpi > _WIDE_INCHES)
        below: Any = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes}
        ax.add_artist(
            AnchoredOffsetbox("upper center", child=key, frameon=False, borderpad=0, **below)
        )
    return ax


def network_figure(allocations: Sequence[Allocation]) -> Figure:
    """What `ccde solve --plot` draws on a network: a panel for each policy, on one scale."""
    panels = list(map(senders_of, allocations))
    network = _Network(panels[0], max(float(senders.amounts.max()) for senders in panels))
    crowded = len(allocations[0].rates) > _MOST_IN_SMALL_PANELS
    crowded |= max(map(len, network.names)) > _LONGEST_IN_SMALL_PANELS
    across = min(len(allocations), 2 if crowded or len(allocations) == 4 else 3)
    rows = math.ceil(len(allocations) / across)
    row_inches = 3.2 if crowded else 2.4
    if across == 3:
        row_inches = 2.2
    row_inches = min(row_inches, network.inches_needed)
    with paper_style():
        figure = new_figure(min(2, across), rows * row_inches)
        for place, senders in enumerate(panels):
            ax = figure.add_subplot(rows, across, place + 1)
            network.draw(senders, ax)
            name = senders.title
            if len(allocations) > 1:
                name = lettered(place, name)
            between = "\n" if across == 3 else " "
            ax.set_title(plain(f"{name}:{between}{_totals(senders)}"))
        _add_below(figure, network.key(wide=across > 1))
    return figure


def _add_below(figure: Figure, key: VPacker) -> None:
    """Make a figure taller by a strip that holds the key."""
    placed: Any = {"bbox_to_anchor": (0.5, 0), "bbox_transform": figure.transFigure}
    box = AnchoredOffsetbox("lower center", child=key, frameon=False, borderpad=0, **placed)
    figure.add_artist(box)
    inches = box.get_window_extent().height / figure.dpi
    figure.set_figheight(figure.get_figheight() + inches)
    share = inches / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))


def _totals(senders: Senders) -> str:
    total, largest = _number(senders.amounts.sum(), 4), _number(senders.amounts.max(), 3)
    return f"{senders.total_word} {total}, largest {senders.word} {largest}"


def _number(value: float, digits: int) -> str:
    """A rate to so many digits, and never with an exponent."""
    whole_digits = len(f"{value:.0f}")
    return np.format_float_positional(value, max(digits, whole_digits), fractional=False, trim="-")


class _Network:
    """What all panels of one network share: places, links, scales, and so the key."""

    def __init__(self, senders: Senders, largest: float) -> None:
        self.users, self.is_helper, self.largest = senders.users, senders.is_helper, largest or 1
        self.quantity = f"{senders.word.capitalize()} ({senders.unit})"
        self.names = short_names(self.users)
        self.notes = list(senders.notes)
        known = known_places(senders.links)
        self.to_scale = known is not None
        self.places = layout_by_links(senders.links) if known is None else drawn_apart(known)
        if known is not None and not np.array_equal(known, self.places):
            self.notes.append("Users at one position are drawn around it.")
        if len(self.users) > _MOST_NAMED:
            self.notes.append(f"Labels name up to {_BUSIEST} of the busiest users.")
        self._choose_links(mean_delivery(senders.links))

    def _choose_links(self, delivery: np.ndarray) -> None:
        """List the links from the weakest, so that better ones are drawn on top."""
        pairs = np.argwhere(np.triu(delivery, 1) > 0)
        pairs = pairs[delivery[*pairs.T].argsort(kind="stable")]
        ratios = delivery[*pairs.T]
        lengths = np.linalg.norm(self.places[pairs[:, 0]] - self.places[pairs[:, 1]], axis=1)
        fitting = np.cumsum(lengths[::-1]) <= _MOST_INK * np.ptp(self.places, axis=0).max()
        room = max(_MOST_LINKS, int(fitting.sum()))
        # Links that deliver equally are all drawn, or none of them.
        self.cutoff = ratios[-room - 1] if len(pairs) > room else 0
        hidden = np.count_nonzero(ratios <= self.cutoff)
        if hidden:
            percent = f"{100 * self.cutoff:.3g}%"
            self.notes.append(f"Not drawn: {hidden} links that deliver up to {percent}.")
        self.links, self.ratios = self.places[pairs[hidden:]], ratios[hidden:]

    @property
    def inches_needed(self) -> float:
        """The height beyond which a panel would only gain blank space, as that of a line does."""
        width, height = np.ptp(self.places, axis=0)
        return 1.2 + 3 * height / width if self.to_scale and width else math.inf

    def _area(self, rate: Any) -> Any:
        """In square points. In a crowded network, users are smaller."""
        count = len(self.users)
        return min(8, 1200 / count) + rate / self.largest * min(330, max(70, 4000 / count))

    def _link_style(self, ratio: float) -> dict[str, Any]:
        """Better links are darker and wider. With many links, all are lighter and thinner."""
        fading = max(0.55, min(1, (40 / max(1, len(self.links))) ** 0.25))
        strength = max(0, (ratio - self.cutoff) / (1 - self.cutoff))
        grey = 0.88 - 0.7 * strength**1.5 * fading
        return {"color": (grey, grey, grey), "linewidth": (0.4 + 0.6 * strength) * fading}

    def draw(self, senders: Senders, ax: Axes) -> None:
        """Draw the links, and the users with these rates or loads."""
        rates = senders.amounts
        areas = self._area(rates)
        styles = [self._link_style(ratio) for ratio in self.ratios]
        colors, widths = ([style[key] for style in styles] for key in ("color", "linewidth"))
        ax.add_collection(
            LineCollection(list(self.links), colors=colors, linewidths=widths, zorder=1)
        )
        color = looks_for([senders.policy])[senders.policy].color
        busiest_first = np.argsort(-rates, kind="stable")  # Small markers go on top of large ones.
        for marker, kind in (("o", ~self.is_helper), ("s", self.is_helper)):
            chosen = busiest_first[kind[busiest_first]]
            outline: Any = {"edgecolors": "white", "linewidths": 0.4, "zorder": 2, "clip_on": False}
            x, y = self.places[chosen].T
            ax.scatter(x, y, areas[chosen], color, marker=marker, **outline)
        labelled = busiest_first
        if len(rates) > _MOST_NAMED:
            labelled = busiest_first[: min(_BUSIEST, np.count_nonzero(rates))]
        texts = {user: plain(f"{self.names[user]}: {_number(rates[user], 3)}") for user in labelled}
        radii = areas**0.5 / 2 * np.where(self.is_helper, 1.2, 1)
        ax.add_artist(MarkerLabels(ax, texts, self.places, radii, self.links))
        ax.margins(0.04 if len(rates) > _MOST_NAMED else 0.12)
        ax.set_aspect("equal" if self.to_scale else "auto", "datalim")
        ax.set_axis_off()

    def key(self, wide: bool) -> VPacker:
        """The key, in one row if it is `wide`, and else in two."""
        top = float(f"{self.largest:.1g}")
        areas = {rate: self._area(rate) for rate in (0, top / 2, top)}
        users = [sizes_part(plain(f"{self.quantity}:"), areas)]
        if self.is_helper.any():
            users.append(helper_part())
        ratios = np.unique(self.ratios)
        if len(ratios) > 3:
            ratios = np.linspace(ratios[0], ratios[-1], 3).round(2).clip(0.01)
        links = []
        if len(ratios):
            styles = {ratio: self._link_style(ratio) for ratio in ratios}
            links.append(shades_part("Link delivery:", styles))
        if wide:
            return key_box([users + links], [" ".join(self.notes)] if self.notes else [])
        return key_box([users, links], self.notes)
