"""Bluetooth's extended advertising, worked by hand."""

import pytest

from ccde_sim import InputError, Radio
from ccde_sim.simulator.medium.radio import to_radio, to_radios

CHAIN = [245] * 6 + [180]


def test_it_wakes_in_40_microseconds():
    assert to_radio("nrf52840").figures[-1] == 40_000


@pytest.mark.parametrize(
    ("size", "frames"),
    [
        (0, [0]),
        (245, [245]),
        (246, [245, 1]),
        (1650, CHAIN),
        (1651, [*CHAIN, 1]),
        (3300, CHAIN * 2),
        (3600, [*CHAIN, *CHAIN, 245, 55]),
    ],
)
def test_frames_have_the_extended_header_and_chains_end_at_1650_bytes(size, frames):
    radio = to_radio("nrf52840")
    air_ns = (size + 20 * len(frames)) * 8000
    assert radio.frame_sizes(size) == frames
    assert radio.timing(size) == (len(frames), len(frames) * 300_000, air_ns)
    assert radio.airtime_ns(size) == air_ns


def test_a_chain_limits_frames_that_have_no_limit_of_their_own():
    assert Radio(1, 1, 1, 1, 8000, max_chain_bytes=10).frame_sizes(25) == [10, 10, 5]
    with pytest.raises(InputError, match="max_chain_bytes"):
        Radio(1, 1, 1, 1, 8000, max_chain_bytes=0)


def test_radios_share_their_chains():
    other = {"preset": "nrf52840", "max_chain_bytes": 500}
    with pytest.raises(InputError, match="max_chain_bytes is 1650 for user a and 500"):
        to_radios("wifi", ["nrf52840", other], ["a", "b"])
