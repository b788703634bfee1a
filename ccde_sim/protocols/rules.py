"""Rules that the protocols share: which links to trust, who asks, and how to spread a cap."""

import numpy as np

from ccde_sim.simulator.for_protocols.device import Device


def lasting_links(me: Device) -> dict[int, float] | None:
    """The measured delivery to each neighbour, or None if links are unmeasured or change.

    If they change, a link that was absent when they were measured may be the only one.
    """
    delivery = None if me.links_change else me.delivery
    if delivery is None:
        return None
    neighbours = np.flatnonzero(delivery)
    return dict(zip(neighbours.tolist(), delivery[neighbours].tolist()))


def collects_file(me: Device) -> bool:
    """Whether it asks unprompted. Where links change a helper does, since it may be a courier."""
    return me.wants or me.links_change


def first_incomplete(me: Device, start: int) -> int:
    """Its first incomplete batch. It must have one, and have completed those before `start`."""
    batch = start
    while not me.lacking_in(batch):
        batch += 1
    return batch


def cap_up_to(me: Device, batch: range) -> float:
    """The part of its cap for the batches up to this one. Later ones may need the rest."""
    return me.cap * (batch.stop / me.packet_count)
