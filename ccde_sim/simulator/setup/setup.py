"""From a run's options to an Exchange that is ready to start."""

from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import Region, wanting
from ccde_sim.allocation.reach import require_reach
from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.memory import most_unknowns, require_code_memory, require_payload_memory
from ccde_sim.core.errors import InputError
from ccde_sim.core.seeds import to_rng
from ccde_sim.links.changing import ChangingLinks, TracedLinks
from ccde_sim.links.changing_channel import ChangingChannel
from ccde_sim.links.channel import Channel, require_no_bursts, to_links, to_loss
from ccde_sim.links.links import Links, is_function
from ccde_sim.simulator.medium.radio import Radio, share_a_receiver, to_radios
from ccde_sim.simulator.setup.default_charge import needs_more_charge, warn_of_default_charge
from ccde_sim.simulator.setup.options import Capture, Options
from ccde_sim.simulator.setup.per_user import caps_by_batch, caps_of, leave_times_ns, to_charges
from ccde_sim.simulator.setup.settings import Settings
from ccde_sim.sources.source import Source

if TYPE_CHECKING:
    from ccde_sim.coding.code import Code
    from ccde_sim.coding.coders import Batch
    from ccde_sim.simulator.setup.exchange import Exchange


class Setup:
    """The options, and the network that they give. The `region` gives what they leave open.

    The seed gives three streams, so that no choice changes which frames are lost. The links draw
    from one and the file from another. `rng` is for the code, scheme or protocol.
    """

    def __init__(self, options: Options, source: Source, region: Region | None) -> None:
        self.options, self.source, self.region = options, source, region
        self._links_rng = to_rng(options.seed)
        own_seed, self._file_seed = self._links_rng.integers(2**63, size=2).tolist()
        self.rng = np.random.default_rng(own_seed)

    @cached_property
    def links(self) -> Links | None:
        """Who hears whom. None if all hear all."""
        if self.options.links is None:
            return self.region.links if self.region and self.region.averaged else None
        return to_links(self.options.links, self.source.users, self._links_rng)

    @cached_property
    def channel(self) -> Channel:
        """The links, with the loss on top of them."""
        links, users, burst = self.links, self.source.users, self.options.loss_burst
        require_no_bursts(links, burst)
        extra_loss = to_loss(self.options.loss, burst, users)
        channel: Channel
        if isinstance(links, ChangingLinks):
            channel = ChangingChannel(links, extra_loss, self._links_rng)
        else:
            channel = Channel(len(users), links, extra_loss, self._links_rng, burst)
        if self.capture == "signal":
            channel.use_signal_strength(self.radios[0].protection_db)
        return channel

    @cached_property
    def radios(self) -> tuple[Radio, ...]:
        """Each user's radio."""
        return to_radios(self.options.radio, self.options.radios, self.source.users)

    @cached_property
    def capture(self) -> Capture:
        """The rule for frames that overlap, should any do so."""
        asked = self.options.capture
        if asked in ("none", "first"):
            return asked
        return "signal" if self.wants_signal and share_a_receiver(self.radios) else "none"

    @property
    def wants_signal(self) -> bool:
        """Whether the links have margins, or the option `capture` asks for guessed ones."""
        has_margins = self.links is not None and self.links.margin_db is not None
        return has_margins or self.options.capture == "signal"

    def exchange(
        self,
        batches: list["Batch"],
        allocation: Allocation | None,
        code: "Code | None",
        allows_shortcut: bool,
        capture: Capture | None,
    ) -> "Exchange":
        """The exchange of these batches. A Description gives the last two arguments."""
        # These load Numba, which a run that is only described can do without.
        from ccde_sim.coding.field import get_field
        from ccde_sim.coding.holdings import coding_field_bits
        from ccde_sim.simulator.setup.exchange import Exchange

        options, source, region = copy(self.options), self.source, self.region
        if is_function(options.links):  # The Run keeps its options, and may be pickled.
            options.links = self.links
        field = code.field if code else get_field(coding_field_bits(source, options.field_bits))
        _require_memory(source, batches, options.packet_bytes, field.bits)
        helpers = region.helpers if region and options.helpers is None else options.helpers
        caps = caps_of(len(source.users), region, allocation.region if allocation else None)
        settings = Settings(
            options,
            links=self.links,
            radios=self.radios,
            charges=np.array([float(charge) for charge in to_charges(source, options.battery_j)]),
            wants=wanting(source, helpers),
            caps=caps,
            batch_caps=caps_by_batch(source, caps, [batch.packets for batch in batches]),
            leave_ns=leave_times_ns(source, options.leave_s),
        )
        # Real traces seldom join all their users, and how far the file spreads is then the result.
        if options.links is not None and self.links and not isinstance(self.links, TracedLinks):
            require_reach(source, self.links, settings.wants, np.ones_like(settings.wants))
        file = self._file(int(source.total_entropy))
        split = code.plan.split if code else 1
        exchange = Exchange(
            source, field, file, batches, split, settings, self.channel, allows_shortcut, capture
        )
        if needs_more_charge(exchange, allocation):
            warn_of_default_charge(exchange)
        return exchange

    def _file(self, packets: int) -> np.ndarray:
        """A row of bytes for each packet: the option `data` padded with zeros, or random bytes."""
        data, size = self.options.data, self.options.packet_bytes
        total = packets * size
        if data is None:
            words = np.random.PCG64(self._file_seed).random_raw(-(-total // 8))
            return words.view(np.uint8)[:total].reshape(packets, size)
        if not isinstance(data, bytes | bytearray) or len(data) > total:
            raise InputError(
                f"data must be at most {total:,} bytes, to fill {packets} packets; "
                "pass bytes, or raise packet_bytes"
            )
        return np.frombuffer(bytes(data).ljust(total, b"\0"), np.uint8).reshape(packets, size)


def _require_memory(source: Source, batches: list["Batch"], packet_bytes: int, bits: int) -> None:
    """Refuse a run whose largest batch would not fit in memory."""
    users, packets = len(source.users), int(source.total_entropy)
    largest = max(batches, key=lambda batch: len(batch.packets) * batch.split * batch.generations)
    cutting = Cutting(packet_bytes, largest.generations * largest.split, bits)
    require_payload_memory(cutting, users, packets, len(largest.packets))
    columns = len(largest.packets) * largest.split
    unknowns = -(-columns * most_unknowns(source) // max(1, packets))
    require_code_memory(users, columns, unknowns, unknowns, largest.generations, bits)
