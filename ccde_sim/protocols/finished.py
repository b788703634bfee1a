"""Who has the whole file, as far as a device has heard.

A device's own word that it has finished seldom crosses a weak link, and the far end would go on
sending. So each device also passes on the word of the others.
"""

import math

from ccde_sim.simulator.for_protocols.device import Device


class Finished:
    """The users that are known to have the whole file. On the air, they are a bitmap."""

    def __init__(self, me: Device) -> None:
        self._me = me
        self._bitmap = 0

    def __contains__(self, user: int) -> bool:
        return bool(self._bitmap >> user & 1)

    def pack(self) -> bytes:
        """The bytes for a note."""
        if not self._me.lacking:
            self._bitmap |= 1 << self._me.position
        return self._bitmap.to_bytes(math.ceil(self._bitmap.bit_length() / 8), "little")

    def hear(self, packed: bytes) -> bool:
        """Add those that a neighbour knows of. Returns whether this device is among them."""
        heard = int.from_bytes(packed, "little")
        self._bitmap |= heard
        return bool(heard >> self._me.position & 1)
