"""What a picture of a network shows: an allocation's rates, or a run's loads."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.core.errors import InputError
from ccde_sim.figures.panels import policy_name
from ccde_sim.links.links import Links
from ccde_sim.results.display_names import display_name

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run


class Senders(NamedTuple):
    """Users, their links, and how much each sends. `word` and `total_word` name those amounts."""

    policy: str
    title: str
    users: tuple[str, ...]
    is_helper: np.ndarray
    links: Links
    amounts: np.ndarray
    unit: str
    word: str
    total_word: str
    notes: tuple[str, ...] = ()


def senders_of(subject: "Allocation | Run") -> Senders:
    """The senders of an allocation or of a run."""
    if hasattr(subject, "region") and hasattr(subject, "rates"):
        return _planned(subject)  # type: ignore[arg-type]
    from ccde_sim.simulator.record.run import Run  # It loads Numba.

    if not isinstance(subject, Run):
        raise InputError(
            f"plot_network needs an allocation or a run, not a {type(subject).__name__}"
        )
    return _sent(subject)


def _planned(allocation: Allocation) -> Senders:
    region = allocation.region
    return Senders(
        allocation.policy,
        policy_name(allocation),
        region.users,
        np.isin(region.users, getattr(region, "helpers", ())),
        region.links,
        np.array(allocation.rates, float).round(5) + 0.0,  # Hide the solver's rounding errors.
        region.source.unit,
        "rate",
        "sum-rate",
    )


def _sent(run: "Run") -> Senders:
    """The links are those that the run met, with any `loss` on top."""
    users, links = run.source.users, run.links
    return Senders(
        run.name,
        policy_name(run.allocation) if run.allocation else display_name(run.name),
        users,
        run.columns["helper"],
        Links(run.loss, users, links.places if links else None, values="loss"),
        run.totals["sent"],
        "packets",
        "load",
        "traffic",
        ("The links change; their means are drawn.",) if links and links.changes else (),
    )
