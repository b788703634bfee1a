"""A warning for runs that the default charge, which nobody chose, cannot carry."""

from typing import TYPE_CHECKING

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.core.errors import warn
from ccde_sim.simulator.medium.radio import RECEIVE, SLEEP, TRANSMIT, WAIT
from ccde_sim.simulator.setup.per_user import BATTERY_J, is_default_charge

if TYPE_CHECKING:
    from ccde_sim.simulator.setup.exchange import Exchange


def warn_of_default_charge(exchange: "Exchange") -> None:
    """Say, once for a run, that its charge is too small, unless that charge was chosen."""
    options = exchange.settings.options
    if is_default_charge(options.battery_j) and not exchange.charge_was_named:
        exchange.charge_was_named = True
        warn(
            f"the default charge of {int(BATTERY_J):,} J is too little for this exchange on this "
            f"radio; raise battery_j, or lower packet_bytes from {options.packet_bytes:,}"
        )


def needs_more_charge(exchange: "Exchange", allocation: Allocation | None) -> bool:
    """Whether a low estimate of some user's energy passes its charge."""
    charges = exchange.settings.charges
    if exchange.channel.perfect and min(exchange.duty_cycles) == 1:
        # This bound is quicker than the estimate, and settles most runs.
        packets = len(exchange.file)
        messages = packets + (float(allocation.sum_rate) if allocation else packets)
        most_power = max(max(radio.joules_per_ns) for radio in exchange.settings.radios)
        if messages * exchange.message_ns * most_power <= min(charges.tolist()):
            return False
    return bool((_least_joules(exchange, allocation) > charges).any())


def _least_joules(exchange: "Exchange", allocation: Allocation | None) -> np.ndarray:
    """By user: an estimate that leaves out labels, notes, relaying and collisions."""
    settings, source, channel = exchange.settings, exchange.source, exchange.channel
    held = np.array(source.user_entropies, float)
    lacking = (len(exchange.file) - held) * settings.wants
    arrives = np.ones(len(lacking))
    if not (channel.perfect or channel.changes):
        arrives = np.where(np.eye(len(lacking), dtype=bool), 0, 1 - channel.loss).max(axis=0)
    # The user that needs the most messages sets their number. All others may share them.
    messages = np.divide(lacking, arrives, np.zeros(len(lacking)), where=arrives > 0).max()
    loads = np.ceil(messages / max(1, np.count_nonzero(held))) * (held > 0)
    if allocation:
        loads = np.array(allocation.rates, float)

    air_ns = exchange.radio.timing(settings.options.packet_bytes).air_ns
    shares = np.array(exchange.duty_cycles, float)
    paused_ns = ((loads - 1) * air_ns / shares).max() - exchange.duty_window_ns
    resting_ns = max(messages * exchange.message_ns, paused_ns) - (loads + lacking) * air_ns
    power = np.array([radio.joules_per_ns for radio in settings.radios]).T
    resting = power[SLEEP if settings.options.listen == "needed" else WAIT]
    joules = (loads * power[TRANSMIT] + lacking * power[RECEIVE]) * air_ns
    return joules + np.maximum(0, resting_ns) * resting
