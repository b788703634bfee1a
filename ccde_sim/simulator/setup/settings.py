"""A run's options, fitted to its users."""

from typing import NamedTuple

import numpy as np

from ccde_sim.links.links import Links
from ccde_sim.simulator.medium.radio import Radio
from ccde_sim.simulator.setup.options import Options


class Settings(NamedTuple):
    """The `options`, and by user: its radio, its charge in joules, and if it wants the file.

    `caps` is by user too, and infinite where there is none. `batch_caps` is by batch and user.
    `leave_ns` has the times of those users that leave. `links` is None if all hear all.
    """

    options: Options
    links: Links | None
    radios: tuple[Radio, ...]
    charges: np.ndarray
    wants: np.ndarray
    caps: np.ndarray
    batch_caps: np.ndarray
    leave_ns: dict[int, int]
