"""LoRa and the acoustic modem, against their formulas and figures."""

from fractions import Fraction

import pytest

import ccde_sim as ccde
from ccde_sim.simulator.medium.radio import RADIOS, to_radio, to_radios
from ccde_sim.simulator.setup.stored_radios import stored_radio

SLOW = [*(f"lora-sf{factor}" for factor in range(7, 13)), "acoustic"]


def semtech_seconds(size, factor):
    """The usual form of the formula: 125 kHz, rate 4/5, 8 preamble symbols, header and CRC."""
    symbol = Fraction(2**factor, 125_000)
    optimized = 1 if symbol > Fraction(16, 1000) else 0
    blocks = -((8 * size - 4 * factor + 28 + 16) // -(4 * (factor - 2 * optimized)))
    return (8 + Fraction("4.25") + 8 + max(5 * blocks, 0)) * symbol


@pytest.mark.parametrize("factor", range(7, 13))
def test_lora_airtime_is_its_formula_for_every_payload(factor):
    radio = RADIOS[f"lora-sf{factor}"]
    for size in range(256):
        assert radio.timing(size) == (1, 0, semtech_seconds(size, factor) * 10**9)
    both = semtech_seconds(255, factor) + semtech_seconds(1, factor)
    assert radio.timing(256) == (2, 0, both * 10**9)


@pytest.mark.parametrize(
    ("name", "microseconds"),
    [
        ("lora-sf7", [41_216, 102_656, 348_416, 399_616]),
        ("lora-sf12", [1_155_072, 2_465_792, 8_036_352, 9_019_392]),
    ],
)
def test_known_airtimes(name, microseconds):
    assert [RADIOS[name].airtime_ns(size) / 1000 for size in (12, 51, 222, 255)] == microseconds


def test_powers_and_duty_cycles():
    lora, acoustic = RADIOS["lora-sf9"], RADIOS["acoustic"]
    assert lora.figures == (0.2679, 0.0138, 0.0138, 1.8e-6, 0.0138, 3e6)
    assert acoustic.figures == (50, 0.158, 0.158, 0.0058, 0.158, 0)
    assert (lora.duty_cycle, acoustic.duty_cycle) == (Fraction(1, 100), 1)
    assert acoustic.airtime_ns(32) == 3_200_000_000


@pytest.mark.parametrize("name", SLOW)
def test_they_cannot_sense_the_channel(name):
    with pytest.raises(ccde.InputError, match=f"{name} cannot sense the channel"):
        ccde.simulate("gossip", source=ccde.load_source("paper"), radio=name, access="csma")


def test_a_frame_that_fits_the_preamble_takes_no_symbol():
    radio = ccde.Radio(1, 1, 1, 0, 8000, preamble_us=5000, preamble_bits=32)
    assert [radio.airtime_ns(size) for size in (0, 4, 5)] == [5_000_000, 5_000_000, 6_000_000]


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"symbol_bits": 8}, "symbol_bits needs symbol_us"),
        ({"preset": "lora-sf7", "symbol_bits": 0}, "symbol_bits"),
        ({"preset": "lora-sf7", "bit_rate": 5470}, "give 5468.8 bits a second"),
    ],
)
def test_figures_that_contradict_each_other_are_refused(figures, message):
    with pytest.raises(ccde.InputError, match=message):
        to_radio(figures)


def test_users_share_a_spreading_factor():
    with pytest.raises(ccde.InputError, match="share one bit rate"):
        to_radios("wifi", ["lora-sf7", "lora-sf8"], ("a", "b"))


def test_a_stored_radio_names_its_symbols_only_if_it_has_them():
    currents = {"transmit_ma", "receive_ma", "idle_ma", "sleep_ma", "voltage_v"}
    released = {"name", "bit_rate", "header_bytes", "gap_us", *currents}
    assert set(stored_radio({"transmit_ma": 1}, "radio")) == released
    matched = {"preset": "lora-sf12", "transmit_ma": 45}
    assert to_radio(stored_radio(matched, "radio")) == to_radio(matched)
