"""A protocol is blamed for its own errors, and never for a fault of the simulator."""

import pytest

import ccde_sim as ccde
from ccde_sim.coding.decoders import Decoders
from ccde_sim.simulator.for_protocols.inbox import Inbox
from ccde_sim.simulator.for_protocols.station import Station
from ccde_sim.simulator.medium.clock import Clock
from ccde_sim.simulator.medium.receiver import Receiver

PAIR = ccde.PacketSource({"a": [0], "b": [1]})


def talk(me):
    yield me.wait(1 + me.position)
    yield me.send()
    yield me.receive()


def talk_in_a_child(me):
    yield me.env.process(talk(me))


@pytest.mark.parametrize("steps", [talk, talk_in_a_child])
@pytest.mark.parametrize(
    ("owner", "method"),
    [
        (Receiver, "frame_begins"),
        (Receiver, "frame_ends"),
        (Decoders, "encode"),
        (Station, "hear_data"),
        (Station, "wait"),
        (Inbox, "_hand_out"),
        (Clock, "finish_frames"),
    ],
)
def test_a_fault_of_the_simulator_is_raised_as_it_is(monkeypatch, owner, method, steps):
    def broken(*args, **kwargs):
        raise ZeroDivisionError("planted")

    monkeypatch.setattr(owner, method, broken)
    with pytest.raises(ZeroDivisionError, match=r"^planted$"):
        ccde.simulate(ccde.protocol(steps), source=PAIR, until="decoded")


def test_a_protocol_is_blamed_for_its_own_error():
    @ccde.protocol
    def faulty(me):
        yield me.wait(2)
        if me.name == "b":
            raise ZeroDivisionError("its own")

    message = r"the protocol faulty failed for user .?b.? at 2 s: ZeroDivisionError: its own"
    with pytest.raises(ccde.InputError, match=message):
        ccde.simulate(faulty, source=PAIR)
