from fractions import Fraction

import pytest

import ccde_sim as ccde
from ccde_sim.simulator.medium.radio import RADIOS, is_radio_file, to_radio, to_radios
from tests.simulator.by_hand import RADIO, radio


def test_power_is_current_times_voltage():
    assert ccde.Radio(20, 10, 4, 1, 8000).watts == tuple(
        Fraction(mw, 1000) for mw in (60, 30, 12, 3, 30)
    )
    assert radio(idle_hears=False, wake_ma=0, wake_us=2.5).figures == (8, 4, 4, 0.5, 0, 2500)


@pytest.mark.parametrize(
    ("size", "frames"),
    [(0, [0]), (39, [39]), (40, [40]), (41, [40, 1]), (80, [40, 40]), (95, [40, 40, 15])],
)
def test_a_message_is_cut_into_full_frames_and_a_rest(size, frames):
    assert radio(max_payload_bytes=40).frame_sizes(size) == frames
    assert RADIO.frame_sizes(size) == [size]


def test_a_frame_is_a_preamble_and_whole_symbols():
    """A symbol of 20 ms holds 16 bits."""
    framed = radio(header_bytes=2, tail_bits=8, symbol_us=20_000, preamble_us=7)
    assert [framed.airtime_ns(size) for size in (1, 2, 3)] == [40_007_000, 60_007_000, 60_007_000]
    assert radio(bit_rate=3).airtime_ns(1) == 2_666_666_667


def test_every_frame_has_a_gap_and_later_ones_a_repeat_gap():
    framed = radio(max_payload_bytes=40, gap_us=100, backoff_us=20, repeat_gap_us=3)
    assert framed.timing(95) == (3, 366_000, 950_000_000)


@pytest.mark.parametrize(
    ("key", "least", "bad"),
    [
        ("bit_rate", 1, 0),
        ("bit_rate", 10**12, 10**12 + 1),
        ("max_payload_bytes", 1, 0),
        ("header_bytes", 0, 0.5),
        ("tail_bits", 0, 0.5),
        ("voltage_v", 1, 0),
        ("sleep_ma", 0, -1),
        ("wake_ma", None, -1),
        ("gap_us", 0, None),
        ("idle_hears", False, "perhaps"),
    ],
)
def test_figures_are_checked(key, least, bad):
    assert getattr(radio(**{key: least}), key) == least
    with pytest.raises(ccde.InputError, match=key):
        radio(**{key: bad})


def test_a_table_or_a_file_changes_a_preset(tmp_path):
    path = tmp_path / "quiet.toml"
    path.write_text('preset = "cc2420"\ntransmit_ma = 8.5\nname = 7\n')
    quiet = to_radio(path)
    assert (quiet.transmit_ma, quiet.bit_rate, quiet.name) == (8.5, 250_000, "7")
    assert to_radio({"preset": "cc2420"}).name == "custom"
    assert [is_radio_file(value) for value in ("a.JSON", "wifi", {})] == [True, False, False]


def test_each_user_gets_a_radio():
    wifi, quiet, users = RADIOS["wifi"], RADIOS["transmit-only"], ("a", "b")
    assert to_radios("transmit-only", None, users) == (quiet, quiet)
    assert to_radios(["wifi", quiet], None, users) == (wifi, quiet)
    assert to_radios("transmit-only", {"b": "wifi"}, users) == (quiet, wifi)
    assert to_radios({"idle_ma": 1}, None, users)[1].idle_ma == 1
    with pytest.raises(ccde.InputError, match="each of the 2 users, got 1"):
        to_radios("wifi", ["wifi"], users)
    with pytest.raises(ccde.InputError, match="6000000 for user a and 250000 for user b"):
        to_radios("wifi", ["wifi", "cc2420"], users)
