"""What a radio draws in each state, and how long its frames take. docs/model.md has the sources."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

from ccde_sim.core.errors import choose, located
from ccde_sim.core.exact import Typed, to_nonnegative, to_positive, to_whole
from ccde_sim.core.limits import PACKET_BYTES
from ccde_sim.core.reading import known_keys

STATES = ("transmit", "receive", "idle", "sleep")
TRANSMIT, RECEIVE, IDLE, SLEEP, OFF = range(5)


@dataclass(frozen=True)
class Radio:
    """Currents in mA at `voltage_v`. Each frame has a header, and follows a gap of silence."""

    transmit_ma: Typed
    receive_ma: Typed
    idle_ma: Typed
    sleep_ma: Typed
    bit_rate: Typed
    voltage_v: Typed = 3
    header_bytes: int = 0
    gap_us: Typed = 0
    name: str = "custom"

    def __post_init__(self) -> None:
        for key in ("transmit_ma", "receive_ma", "idle_ma", "sleep_ma", "gap_us"):
            object.__setattr__(self, key, to_nonnegative(getattr(self, key), key))
        object.__setattr__(self, "voltage_v", to_positive(self.voltage_v, "voltage_v"))
        object.__setattr__(self, "bit_rate", to_whole(self.bit_rate, "bit_rate", 1, 10**12))
        header_bytes = to_whole(self.header_bytes, "header_bytes", 0, PACKET_BYTES)
        object.__setattr__(self, "header_bytes", header_bytes)
        object.__setattr__(self, "name", str(self.name))

    @cached_property
    def watts(self) -> tuple[Fraction, ...]:
        """The power in each of `STATES`."""
        volts = Fraction(self.voltage_v)
        return tuple(getattr(self, f"{state}_ma") * volts / 1000 for state in STATES)

    @cached_property
    def gap_ns(self) -> int:
        """The silence before each frame."""
        return round(Fraction(self.gap_us) * 1000)

    def airtime_ns(self, payload_bytes: int) -> int:
        """How long a frame takes, header included, rounded up to the clock's tick."""
        return -(-(self.header_bytes + payload_bytes) * 8 * 10**9 // int(self.bit_rate))


RADIOS = {
    radio.name: radio
    for radio in (
        Radio(380, 313, 273, 33, 6_000_000, header_bytes=36, gap_us=34, name="wifi"),
        Radio(17.4, 18.8, 0.426, 0.02, 250_000, header_bytes=17, gap_us=192, name="cc2420"),
        Radio(4.8, 4.6, 4.6, 0.0015, 1_000_000, header_bytes=10, gap_us=150, name="nrf52840"),
        Radio(380, 0, 0, 0, 6_000_000, header_bytes=36, gap_us=34, name="transmit-only"),
    )
}
RadioChoice: TypeAlias = str | Radio | Mapping[str, Any]


def to_radio(value: RadioChoice) -> Radio:
    """A preset by name, or a table of figures that replace those of its `preset` (wifi).

    >>> float(to_radio({"preset": "cc2420", "transmit_ma": 8.5}).watts[0])
    0.0255
    """
    if isinstance(value, Radio):
        return value
    if not isinstance(value, Mapping):
        return RADIOS[choose(value, RADIOS, "radio")]
    with located("radio"):
        figures = known_keys(value, ["preset", *(field.name for field in fields(Radio))])
        preset = RADIOS[choose(figures.pop("preset", "wifi"), RADIOS, "preset")]
        figures.setdefault("name", "custom")
        return replace(preset, **figures)
