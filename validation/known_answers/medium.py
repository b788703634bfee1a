"""Closed forms for collisions and for airtime."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import ccde_sim as ccde
from validation.known_answers.answer import Answer, estimate

_USERS = 5
_FRAMES = 5000
_NOTE = bytes(100)
_RADIO = ccde.Radio(1, 1, 1, 0, bit_rate=8_000_000)
_FRAME_S = 100e-6
# Wi-Fi's formula takes the users' back-offs to be independent, which is only nearly true.
_WIFI_TOLERANCE = 0.025
# In a frame this short, the part of the preamble that may be overlapped matters most.
_LORA_BYTES = 1
_LORA_FRAMES = 1500


def _survival(protocol: Any, **options: Any) -> list[float]:
    """The share of frames that all the others heard, in each of 25 stretches of one run.

    Frames collide together, so single frames are not independent samples. Long stretches are.
    """
    source = ccde.PacketSource({f"u{user}": [0] for user in range(_USERS)})
    run = ccde.simulate(protocol, source=source, until="quiet", seed=1, **options)
    survived = run.events.receivers.to_numpy() == _USERS - 1
    return [stretch.mean() for stretch in np.array_split(survived, 25)]


def slotted_aloha() -> Iterator[Answer]:
    """Slotted ALOHA: 5 users each send in a slot with chance 0.2."""
    chance = 0.2

    @ccde.protocol
    def slotted(me: Any, rng: Any) -> Any:
        for slot in np.flatnonzero(rng.random(round(_FRAMES / _USERS / chance)) < chance):
            # Ask just before the next slot, when any frame of this one has ended.
            yield me.wait((slot + 0.99) * me.slot_s - me.time_s)
            yield me.say(_NOTE)

    found = _survival(slotted, radio=_RADIO, access="slotted")
    yield estimate("frames that survive", (1 - chance) ** (_USERS - 1), found)


def pure_aloha() -> Iterator[Answer]:
    """Pure ALOHA: 5 users pause for 10 frame times on average."""
    pause = 10

    @ccde.protocol
    def pure(me: Any, rng: Any) -> Any:
        while True:
            yield me.wait(rng.exponential(pause * _FRAME_S))
            yield me.say(_NOTE)

    # Each other user must be pausing when the frame begins, and go on pausing until it ends.
    silent = pause / (pause + 1) * math.exp(-1 / pause)
    found = _survival(pure, radio=_RADIO, max_time_s=_FRAMES / _USERS * (pause + 1) * _FRAME_S)
    yield estimate("frames that survive", silent ** (_USERS - 1), found)


def saturated_wifi() -> Iterator[Answer]:
    """Wi-Fi: 5 users always have a frame to send. The formula is an approximation."""

    @ccde.protocol
    def saturated(me: Any) -> Any:
        while True:
            yield me.say(_NOTE)

    found = _survival(saturated, radio="wifi", max_time_s=1.3)
    yield estimate("frames that survive", (1 - 2 / 17) ** (_USERS - 1), found, _WIFI_TOLERANCE)


def _lora_ms(spreading_factor: int, payload_bytes: int) -> float:
    """Semtech's formula at 125 kHz and rate 4/5, with 8 preamble symbols, a header and a CRC."""
    bits_a_symbol = spreading_factor - 2 if spreading_factor >= 11 else spreading_factor
    bits = 8 * payload_bytes + 16 + 20 + 8 - 4 * spreading_factor
    symbols = 8 + 4.25 + 8 + 5 * math.ceil(bits / (4 * bits_a_symbol))
    return symbols * 2**spreading_factor / 125


def lora_airtime() -> Iterator[Answer]:
    """LoRa: the milliseconds for which a user transmits one frame."""
    source = ccde.PacketSource({"a": [0], "b": []})
    code = ccde.uncoded(ccde.RateRegion(source))
    for spreading_factor in (7, 12):
        for size in (12, 51, 222, 255):
            run = ccde.simulate(code, size, f"lora-sf{spreading_factor}")
            ours = 1000 * float(run.users.transmit_s.sum())
            case = f"SF{spreading_factor}, {size} B"
            yield Answer(case, _lora_ms(spreading_factor, size), ours, tolerance=1e-6)


def _disc_survival(senders: int, load: float, exponent: float, seed: int) -> float:
    """The share of frames that a sink hears, from senders at new random places on a disc."""
    rng = np.random.default_rng(seed)
    # Each sender has its own ring of equal area, which covers the disc evenly.
    distance = np.sqrt((np.arange(senders) + rng.random(senders)) / senders)
    loss = np.ones((senders + 1, senders + 1))
    margin_db = np.full_like(loss, -np.inf)
    loss[1:, 0], margin_db[1:, 0] = 0, 20 - 10 * exponent * np.log10(distance)
    frame_s = _lora_ms(7, _LORA_BYTES) / 1000
    period_s = senders * frame_s / load

    @ccde.protocol
    def report(me: Any, rng: Any) -> Any:
        while me.position:
            yield me.wait(rng.exponential(period_s - frame_s))
            yield me.say(bytes(_LORA_BYTES))

    run = ccde.simulate(
        report,
        source=ccde.PacketSource({f"u{user}": [0] for user in range(senders + 1)}),
        links=ccde.Links(loss, values="loss", margin_db=margin_db),
        radio="lora-sf7",
        duty_cycle=1,
        until="quiet",
        max_time_s=_LORA_FRAMES * frame_s / load,
        seed=seed,
    )
    return run.events.receivers.mean()


def lora_capture() -> Iterator[Answer]:
    """LoRa: 100 senders on a disc around a sink. A frame survives those 6 dB weaker."""
    senders, exponent = 100, 3
    # Three symbols of the preamble may be overlapped, and each lasts 2⁷ / 125 ms.
    exposed = 1 - 3 * 2**7 / 125 / _lora_ms(7, _LORA_BYTES)
    # A sender is harmed by all within k times its own disc's area.
    k = 10 ** (1.2 / exponent)
    for load in (0.25, 1):
        x = 2 * (senders - 1) / senders * load * exposed
        expected = (1 - math.exp(-x)) / (k * x) + (1 - 1 / k) * math.exp(-x)
        found = [_disc_survival(senders, load, exponent, seed) for seed in range(12)]
        yield estimate(f"load {load}: frames that survive", expected, found)


CHECKS = [slotted_aloha, pure_aloha, saturated_wifi, lora_airtime, lora_capture]
