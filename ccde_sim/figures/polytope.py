"""The rate region of three users in space: the paper's two figures, for any instance."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.region import RateRegion
from ccde_sim.allocation.vertices import greedy
from ccde_sim.core.errors import InputError
from ccde_sim.figures import style
from ccde_sim.figures.name_labels import short_names
from ccde_sim.figures.panels import policy_name

# An axis has room for a name of this length, or for "User" and a name of half of it.
_LONGEST_NAME = 10
_BASE_STYLE: Any = {"facecolor": "#BFD9EE", "edgecolor": "0.15", "linewidth": 0.9}
_PATH_STYLE: Any = {"color": "0.1", "linestyle": "--", "linewidth": 1.1, "marker": "."}


def lex_path(allocation: Allocation) -> np.ndarray:
    """The paper's path from zero: each step gives the next tight set its final rates."""
    tight_sets = [(), *(level.users for level in allocation.chain)]
    settled = np.array([np.isin(allocation.users, users) for users in tight_sets])
    return settled * np.array(allocation.rates, float)


def plot_polytope(
    region: RateRegion,
    allocations: Sequence[Allocation] = (),
    ax: Axes | None = None,
    path: bool = True,
) -> Axes:
    """Draw the achievable rates of three users on top of their polyhedron, in space.

    The figure follows those of the paper: Ding, Chan, Zhou, Kennedy and Sadeghi, "Fairness in
    Communication for Omniscience", arXiv 1601.07285.

    Args:
        region: A rate region of three users.
        allocations: The allocations to mark.
        ax: Axes made with projection="3d". By default, those of a new pyplot figure.
        path: Whether to draw the path from zero to the lex-optimal allocation, if that is given.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"), 4)
        >>> ccde.plot_polytope(region, ax=Figure().add_subplot(projection="3d")).get_zlabel()
        'User 3 (packets)'
    """
    if len(region.users) != 3:
        raise InputError(f"the polytope can be drawn for three users, got {len(region.users)}")
    space: Any = style.axes_or_new(ax, "3d")
    if space.name != "3d":
        raise InputError('the polytope needs Axes made with projection="3d"')
    space.computed_zorder = False
    bases, corners = _corners(region)
    with style.paper_style():
        # One face for each proper subset's sum of rates, and one where each rate is zero.
        normals = np.array([[mask >> user & 1 for user in range(3)] for mask in range(1, 7)])
        faces = [_face(corners, normal) for normal in (*normals, *-np.eye(3))]
        body = {"facecolor": (0.6, 0.6, 0.6, 0.1), "edgecolor": "0.6", "linewidth": 0.5}
        space.add_collection3d(Poly3DCollection(faces, **body))
        space.add_collection3d(Poly3DCollection([_face(bases, np.ones(3))], **_BASE_STYLE))
        shown: dict[str, Any] = {"Achievable rates": Patch(**_BASE_STYLE)}
        looks = style.looks_for([allocation.policy for allocation in allocations])
        for allocation in allocations:
            if path and allocation.policy == "lex-optimal":
                (line,) = space.plot(*lex_path(allocation).T, zorder=4, **_PATH_STYLE)
                shown["Lex-optimal path"] = line
            marker = style.line_style(looks[allocation.policy], linestyle="none", markersize=6.5)
            space.plot(*np.array([allocation.rates], float).T, zorder=5, **marker)
            shown[policy_name(allocation)] = Line2D([], [], **marker)
        tops = np.max([*bases, *(np.array(a.rates, float) for a in allocations)], axis=0)
        names = short_names(region.users, _LONGEST_NAME)
        form = "User {} ({})" if max(map(len, names)) <= _LONGEST_NAME // 2 else "{}\n({})"
        for axis, name, top in zip("xyz", names, tops):
            getattr(space, f"set_{axis}lim")(0, 1.15 * (top or tops.max() or 1))
            label = form.format(name, region.source.unit)
            pad = 0 if "\n" in label else -4
            getattr(space, f"set_{axis}label")(style.plain(label), labelpad=pad)
            scale = getattr(space, f"{axis}axis")
            scale.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="lower"))
            scale.set_pane_color((1, 1, 1, 0))
        space.tick_params(pad=-3)
        space.zaxis.set_rotate_label(False)  # Matplotlib would turn it to read downwards.
        space.zaxis.label.set_rotation(90)
        space.view_init(20, 64)
        space.set_box_aspect((1.5, 1.15, 1.15), zoom=0.92)
        style.legend_above(space, shown.values(), list(shown))
    return space


def _corners(region: RateRegion) -> tuple[np.ndarray, np.ndarray]:
    """The vertices of the achievable rates, and those of the polyhedron below them.

    Each order of users gives a greedy vertex. Setting its last users' rates to zero gives the rest.
    """
    bases, corners = [], []
    for order in permutations(region.users):
        bases.append(np.array(greedy(region, order).rates, float))
        corners += [bases[-1] * np.isin(region.users, order[:size]) for size in range(4)]
    return np.unique(bases, axis=0), np.unique(corners, axis=0)


def _face(points: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The points that lie furthest along a direction, in order around their centre."""
    heights = points @ normal
    face = points[np.isclose(heights, heights.max())]
    flat = np.delete(face - face.mean(axis=0), np.abs(normal).argmax(), axis=1)
    return face[np.arctan2(flat[:, 0], flat[:, 1]).argsort()]
