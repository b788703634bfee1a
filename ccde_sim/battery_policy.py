"""The policy that spares the weakest battery, counting listening as well as sending."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.lex import lex_optimal
from ccde_sim.allocation.network_region import Region, simplest
from ccde_sim.core.exact import NumberLike
from ccde_sim.simulator.medium.radio import RadioChoice, RadioChoices, to_radios
from ccde_sim.simulator.setup.options import Listening, Options
from ccde_sim.simulator.setup.per_user import to_charges
from ccde_sim.sources.source import PerUser


class Costs(NamedTuple):
    """A user spends `sending`·(its rate) + `resting`·(the sum-rate) + `fixed` joules."""

    sending: Fraction
    resting: Fraction
    fixed: Fraction


def energy_model(
    region: Region,
    radio: RadioChoice = "wifi",
    listen: Listening = "always",
    packet_bytes: int = 1024,
    radios: RadioChoices | None = None,
) -> list[Costs]:
    """Each user's costs, with full messages, and no loss, waking or waiting for a duty cycle."""
    source = region.source
    options = Options(packet_bytes, listen=listen)
    costs = []
    for device, held in zip(to_radios(radio, radios, source.users), source.user_entropies):
        transmit, receive, wait, sleep, _ = device.watts
        timing = device.timing(options.packet_bytes)
        air, gap = Fraction(timing.air_ns, 10**9), Fraction(timing.gap_ns, 10**9)
        sending = transmit * air + wait * gap
        hearing = receive * air + wait * gap
        resting = hearing if options.listen == "always" else sleep * (air + gap)
        missing = source.total_entropy - held
        costs.append(Costs(sending - resting, resting, missing * (hearing - resting)))
    return costs


def battery_optimal(
    region: Region,
    battery_j: NumberLike | PerUser | None = None,
    radio: RadioChoice = "wifi",
    listen: Listening = "always",
    packet_bytes: int = 1024,
    *,
    radios: RadioChoices | None = None,
) -> Allocation:
    """The rates that minimize the largest share of charge used, then the next largest, and so on.

    A user's energy is linear in its rate, so this is `lex_optimal` with weights and offsets. It
    also holds for radios on which receiving costs more than sending.

    Waiting for a duty cycle is not counted. Where users listen through such waits, the busiest one
    sets what all spend, and `lex_optimal` can last longer.

    Args:
        region: A `RateRegion` or a `NetworkRegion`.
        battery_j: The charge in joules: one value for all, or one for each user.
        radio: A preset's name or a `Radio`.
        listen: "always" to hear every frame, or "needed" to sleep through those of no use.
        packet_bytes: The size of a packet.
        radios: A radio for each user, in place of `radio`.

    Returns:
        The allocation, with the `weights` and `offsets` that stand for the batteries.

    Examples:
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"), 4)
        >>> battery_optimal(region, [4, 2, 1], radio="transmit-only")
        <Allocation battery-optimal: 12/5, 1, 3/5>
    """
    region = simplest(region)
    charges = to_charges(region.source, battery_j)
    costs = energy_model(region, radio, listen, packet_bytes, radios)
    weights, offsets = _weights_and_offsets(costs, charges, Fraction(region.sum_rate))
    if region.averaged:
        # Here the total is not fixed, and everyone pays for each frame.
        sending, resting, fixed = np.array(costs, float).T / np.array(charges, float)
        rates = region.min_max_rates(sending, resting, fixed)
    else:
        rates = lex_optimal(region, weights, offsets=offsets).rates
    return Allocation(
        region, rates, "battery-optimal", weights=weights, offsets=offsets, check=False
    )


def _weights_and_offsets(
    costs: list[Costs], charges: tuple[Fraction, ...], total: Fraction
) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...] | None]:
    """Write each share of charge, (a·r + b)/charge, in the form (r + offset)/weight.

    Lex-optimal rates also raise the smallest such value, so they are right for a < 0 too.
    """
    steepest = max(abs(cost.sending) for cost in costs)
    if not steepest:  # The rates change nobody's energy, and any will do.
        return charges, None
    slopes = [cost.sending or steepest for cost in costs]
    weights = tuple(charge * steepest / abs(slope) for charge, slope in zip(charges, slopes))
    offsets = [(cost.resting * total + cost.fixed) / slope for cost, slope in zip(costs, slopes)]
    signs = [(cost.sending > 0) - (cost.sending < 0) for cost in costs]
    if len(set(signs)) > 1:
        # Users that save energy by sending should send first, then those for whom it is free,
        # then the rest. A shift larger than any (r + offset) / weight keeps the three apart.
        shift = 2 * max((total + abs(offset)) / weight for offset, weight in zip(offsets, weights))
        offsets = [b + sign * shift * weight for b, sign, weight in zip(offsets, signs, weights)]
    return weights, tuple(offsets)
