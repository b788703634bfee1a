"""The policy that spares the weakest battery, counting listening as well as sending."""

from fractions import Fraction
from typing import Any

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.lex import lex_optimal
from ccde_sim.allocation.region import RateRegion
from ccde_sim.network.batteries import to_charges
from ccde_sim.network.radio import RadioChoice, to_radio
from ccde_sim.network.settings import to_listen, to_packet_bytes


def energy_model(
    region: RateRegion,
    radio: RadioChoice = "wifi",
    listen: str = "always",
    packet_bytes: int = 1024,
) -> tuple[Fraction, list[Fraction]]:
    """a and b such that user i spends a·r_i + b_i joules, with full frames and no loss."""
    device, source = to_radio(radio), region.source
    transmit, receive, idle, sleep = device.watts
    air = Fraction(device.airtime_ns(to_packet_bytes(packet_bytes)), 10**9)
    gap = Fraction(device.gap_ns, 10**9)
    sending, hearing = (power * air + idle * gap for power in (transmit, receive))
    resting = hearing if to_listen(listen) == "always" else sleep * (air + gap)
    frames = source.total_entropy - region.slack
    missing = [source.total_entropy - held for held in source.user_entropies]
    return sending - resting, [frames * resting + count * (hearing - resting) for count in missing]


def battery_optimal(
    region: RateRegion,
    battery_j: Any = None,
    radio: RadioChoice = "wifi",
    listen: str = "always",
    packet_bytes: int = 1024,
) -> Allocation:
    """The rates that minimize the largest share of charge used, then the next largest, and so on.

    (a·r + b)/charge is a·(r + b/a)/charge, so this is lex-optimal with offsets b/a. That base
    both lowers the largest value and raises the smallest, so it is right for a < 0 too, where
    receiving costs more than sending.
    """
    charges = to_charges(region.source, battery_j)
    slope, costs = energy_model(region, radio, listen, packet_bytes)
    # With a = 0 the rates change nobody's energy, and any will do.
    fair = lex_optimal(region, charges, offsets=[b / slope for b in costs] if slope else None)
    return Allocation(
        region, fair.rates, "battery-optimal", weights=charges, offsets=fair.offsets, check=False
    )
