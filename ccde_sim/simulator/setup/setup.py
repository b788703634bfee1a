"""From a run's options to an Exchange that is ready to start."""

import copy

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import Region, wanting
from ccde_sim.allocation.reach import require_reach
from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.code import Code
from ccde_sim.coding.coders import Batch
from ccde_sim.coding.field import get_field
from ccde_sim.coding.holdings import coding_field_bits
from ccde_sim.coding.memory import most_unknowns, require_code_memory, require_payload_memory
from ccde_sim.core.errors import InputError
from ccde_sim.core.seeds import to_rng
from ccde_sim.links.changing import ChangingLinks
from ccde_sim.links.changing_channel import ChangingChannel
from ccde_sim.links.channel import Channel, require_no_bursts, to_links, to_loss
from ccde_sim.links.links import is_function
from ccde_sim.simulator.medium.radio import to_radios
from ccde_sim.simulator.setup.exchange import Exchange
from ccde_sim.simulator.setup.options import Options
from ccde_sim.simulator.setup.per_user import caps_by_batch, caps_of, leave_times_ns, to_charges
from ccde_sim.simulator.setup.settings import Settings
from ccde_sim.sources.source import Source


class Setup:
    """The seed gives three streams, so that no choice changes which frames are lost.

    The links draw from one and the file from another. `rng` is for the code, scheme or protocol.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        self._links_rng = to_rng(options.seed)
        own_seed, file_seed = self._links_rng.integers(2**63, size=2).tolist()
        self.rng = np.random.default_rng(own_seed)
        self._file_bits = np.random.PCG64(file_seed)

    def exchange(
        self,
        source: Source,
        region: Region | None,
        allocation: Allocation | None,
        batches: list[Batch],
        code: Code | None,
    ) -> Exchange:
        """The exchange of these batches. The `region` gives the network unless options do."""
        if is_function(self._options.links):  # The Run keeps its options, and may be pickled.
            self._options = copy.copy(self._options)
            self._options.links = to_links(self._options.links, source.users)
        options, users = self._options, source.users
        field = code.field if code else get_field(coding_field_bits(source, options.field_bits))
        _require_memory(source, batches, options.packet_bytes, field.bits)
        helpers = region.helpers if region and options.helpers is None else options.helpers
        caps = caps_of(len(users), region, allocation.region if allocation else None)
        settings = Settings(
            options,
            radios=to_radios(options.radio, options.radios, users),
            charges=np.array([float(charge) for charge in to_charges(source, options.battery_j)]),
            wants=wanting(source, helpers),
            caps=caps,
            batch_caps=caps_by_batch(source, caps, [batch.packets for batch in batches]),
            leave_ns=leave_times_ns(source, options.leave_s),
        )
        channel = self._channel(source, region, settings.wants)
        file = self._file(int(source.total_entropy))
        split = code.plan.split if code else 1
        return Exchange(source, field, file, batches, split, settings, channel)

    def _channel(self, source: Source, region: Region | None, wants: np.ndarray) -> Channel:
        options, users = self._options, source.users
        links = region.links if region and region.averaged else None
        if options.links is not None:
            links = to_links(options.links, users, self._links_rng)
            require_reach(source, links, wants, np.ones(len(users), bool))
        require_no_bursts(links, options.loss_burst)
        extra_loss = to_loss(options.loss, options.loss_burst, users)
        if isinstance(links, ChangingLinks):
            return ChangingChannel(links, extra_loss, self._links_rng)
        return Channel(len(users), links, extra_loss, self._links_rng, options.loss_burst)

    def _file(self, packets: int) -> np.ndarray:
        """A row of bytes for each packet: the option `data` padded with zeros, or random bytes."""
        data, size = self._options.data, self._options.packet_bytes
        total = packets * size
        if data is None:
            words = self._file_bits.random_raw(-(-total // 8))
            return words.view(np.uint8)[:total].reshape(packets, size)
        if not isinstance(data, bytes | bytearray) or len(data) > total:
            raise InputError(
                f"data must be at most {total:,} bytes, to fill {packets} packets; "
                "pass bytes, or raise packet_bytes"
            )
        return np.frombuffer(bytes(data).ljust(total, b"\0"), np.uint8).reshape(packets, size)


def _require_memory(source: Source, batches: list[Batch], packet_bytes: int, bits: int) -> None:
    """Refuse a run whose largest batch would not fit in memory."""
    users, packets = len(source.users), int(source.total_entropy)
    largest = max(batches, key=lambda batch: len(batch.packets) * batch.split * batch.generations)
    cutting = Cutting(packet_bytes, largest.generations * largest.split, bits)
    require_payload_memory(cutting, users, packets, len(largest.packets))
    columns = len(largest.packets) * largest.split
    unknowns = -(-columns * most_unknowns(source) // max(1, packets))
    require_code_memory(users, columns, unknowns, unknowns, largest.generations, bits)
