"""The figures of the built-in radios, by the names of `Radio`'s fields.

docs/radios.md has the sources.
"""

from fractions import Fraction
from typing import Any

# A user's table of figures starts from these, unless it names a preset.
DEFAULT_FIGURES: dict[str, Any] = {
    "transmit_ma": 380,
    "receive_ma": 313,
    "idle_ma": 273,
    "sleep_ma": 33,
    "bit_rate": 6_000_000,
    "header_bytes": 36,
    "gap_us": 34,
}
# IEEE 802.11a broadcasts at 6 Mb/s.
_WIFI = dict(
    DEFAULT_FIGURES,
    csma="802.11",
    max_payload_bytes=2296,
    preamble_us=20,
    symbol_us=4,
    tail_bits=22,
    backoff_us=67.5,
    modulation="ofdm",
    half_dbm=-82,
    noise_dbm=-94,
    lock_dbm=-82,
    lock_sinr_db=4,
    busy_dbm=-82,
)
# IEEE 802.15.4 at 2.4 GHz, with unslotted CSMA-CA.
_CC2420 = {
    "transmit_ma": 17.4,
    "receive_ma": 18.8,
    "idle_ma": 0.426,
    "sleep_ma": 0.02,
    "bit_rate": 250_000,
    "header_bytes": 17,
    "gap_us": 128 + 192,  # Sensing the channel, and turning from receiving to sending.
    "csma": "802.15.4",
    "max_payload_bytes": 116,
    "backoff_us": 1120,
    "repeat_gap_us": 640,
    "idle_hears": False,
    "wake_us": 1050,
    "wake_ma": 0.426,
    "modulation": "oqpsk",
    "half_dbm": -108.5,
    "noise_dbm": -107,
    "lock_sinr_db": -5,
    "busy_dbm": -96.58,
}
# Bluetooth LE 1M, in chained extended advertising.
_NRF52840 = {
    "transmit_ma": 6.4,
    "receive_ma": 6.26,
    "idle_ma": 6.26,
    "sleep_ma": 0.00316,
    "bit_rate": 1_000_000,
    "header_bytes": 10 + 10,  # The link layer's framing, and the extended header.
    "gap_us": 300,
    "max_payload_bytes": 245,
    "max_chain_bytes": 1650,
    "wake_us": 40,
}
# The WHOI micro-modem. Its source gives powers, so at 1 V each current stands for milliwatts.
_ACOUSTIC = {
    "transmit_ma": 50_000,
    "receive_ma": 158,
    "idle_ma": 158,
    "sleep_ma": 5.8,
    "voltage_v": 1,
    "bit_rate": 80,
}


def _lora(spreading_factor: int) -> dict[str, Any]:
    """An SX1262 at 14 dBm in Europe's 868 MHz band: 125 kHz, coding rate 4/5, header and CRC."""
    chirp_us = 8 * 2**spreading_factor
    # The two slowest rates put two bits fewer in a chirp, to bear the drift of the clock.
    chirp_bits = spreading_factor - 2 if spreading_factor >= 11 else spreading_factor
    # Five chirps carry the bits of four, and go whole. Such a block is the radio's symbol.
    block_us = 5 * chirp_us
    block_bits = 4 * chirp_bits
    return {
        "transmit_ma": 89.3,
        "receive_ma": 4.6,
        "idle_ma": 4.6,
        "sleep_ma": 0.0006,
        "wake_us": 3000,
        "bit_rate": round(Fraction(block_bits * 10**6, block_us)),
        "max_payload_bytes": 255,
        # The preamble, the synchronization, and a first block of 8 chirps at coding rate 4/8.
        "preamble_us": (8 + Fraction(17, 4) + 8) * chirp_us,
        "preamble_bits": 4 * (spreading_factor - 2),
        "symbol_us": block_us,
        "symbol_bits": block_bits,
        "tail_bits": 20 + 16,  # The header and the CRC.
        "duty_cycle": Fraction(1, 100),
        "capture_db": 6,
        "spare_preamble_us": 3 * chirp_us,
    }


PRESETS: dict[str, dict[str, Any]] = {
    "wifi": _WIFI,
    "cc2420": _CC2420,
    "nrf52840": _NRF52840,
    "transmit-only": dict(_WIFI, receive_ma=0, idle_ma=0, sleep_ma=0),
    **{f"lora-sf{factor}": _lora(factor) for factor in range(7, 13)},
    "acoustic": _ACOUSTIC,
}
