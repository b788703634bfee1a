"""`simulate`: check the settings, and run one exchange on real bytes."""

from typing import Any

import numpy as np

from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.code import Code
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import Typed, to_whole
from ccde_sim.core.seeds import Seed, to_rng
from ccde_sim.network.batteries import Batteries, to_charges
from ccde_sim.network.exchange import Exchange, Tamper
from ccde_sim.network.links import Links, to_loss
from ccde_sim.network.radio import RadioChoice, to_radio
from ccde_sim.network.run import Run
from ccde_sim.network.settings import MAX_ROUNDS, require_payload_room, to_listen, to_packet_bytes


def simulate(
    code: Code,
    packet_bytes: int = 1024,
    radio: RadioChoice = "wifi",
    seed: Seed = 0,
    *,
    listen: str = "always",
    loss: Any = 0,
    loss_burst: Typed | None = None,
    battery_j: Any = None,
    max_rounds: int = MAX_ROUNDS,
    data: bytes | None = None,
    tamper: Tamper | None = None,
) -> Run:
    """Broadcast a code's chunks, repair losses, and compare every user's bytes with the file.

    `listen` is "always", or "needed" to sleep through frames that bring nothing. `loss` is a
    probability, a matrix by sender and receiver, or a GilbertElliott; `loss_burst` gives one
    probability a mean burst length. `battery_j` is one charge, or one for each user. `data` is
    the file, by default random bytes. `tamper(number, chunks)` may return a frame's chunks
    changed, or None to drop it.

    >>> import ccde_sim as ccde
    >>> plan = ccde.quantize(ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"))))
    >>> simulate(ccde.build_code(plan), loss=0.2).omniscient
    True
    """
    if not isinstance(code, Code):
        raise InputError(f"expected a Code from ccde.build_code, got {shown(code)}")
    source, rng, device = code.plan.source, to_rng(seed), to_radio(radio)
    users, count = len(source.users), int(source.total_entropy)
    cutting = Cutting(to_packet_bytes(packet_bytes), code.plan.split, code.field_bits)
    require_payload_room(cutting, users, count, sum(code.chunks))
    exchange = Exchange(
        code,
        cutting,
        _packets(data, count, cutting.packet_bytes, rng),
        device,
        to_listen(listen),
        Links(to_loss(loss, loss_burst, users), users, rng),
        Batteries(device, np.array(to_charges(source, battery_j), float)),
        to_whole(max_rounds, "max_rounds"),
        tamper,
        # Repairs have their own stream, so that they do not change which frames are lost.
        repair_seed=int(rng.integers(2**63)),
    )
    return Run(exchange, exchange.run())


def _packets(data: bytes | None, count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    if data is None:
        words = rng.integers(2**64, size=-(-count * size // 8), dtype=np.uint64)
        return words.view(np.uint8)[: count * size].reshape(count, size)
    if not isinstance(data, bytes | bytearray) or len(data) > count * size:
        raise InputError(
            f"data must be at most {count * size:,} bytes, to fill {count} packets; "
            "pass bytes, or raise packet_bytes"
        )
    return np.frombuffer(bytes(data).ljust(count * size, b"\0"), np.uint8).reshape(count, size)
