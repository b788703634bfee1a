"""What a scheme may yield, and what it sees."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.simulator.for_schemes.packer import chunk_keys
from ccde_sim.simulator.for_schemes.send import Bundle
from tests.simulator.by_hand import WITH_REPORTS, plain, play, run_of


def labels(*rounds, packets, **options):
    source = ccde.PacketSource({"a": range(packets), "b": []})
    run = play(*rounds, source=source, **{"coefficients": "seed"} | options)
    return (run.events.bytes - 100).tolist()


@pytest.mark.parametrize(
    ("packets", "count", "size"),
    [(1, 1, 1), (16, 2, 1), (17, 2, 2), (16, 3, 2), (16, 9, 2), (17, 9, 3), (9, 0, 0)],
)
def test_an_xor_is_named_by_a_list_or_a_bitmap(packets, count, size):
    row = [1] * count + [0] * (packets - count)
    sends = [ccde.Send(0, xor=range(count)), ccde.Send(0, coefficients=row)]
    assert labels(sends, packets=packets) == [size, size]


def test_a_vector_takes_whole_bytes():
    sends = [ccde.Send(0), ccde.Send(0, coefficients=[2, 0, 0])]
    assert labels(sends, packets=3, field_bits=4, coefficients="vector") == [2, 2]
    assert labels(sends, packets=3, field_bits=16) == [4, 6]


def test_only_a_first_block_is_known_to_all():
    block = ccde.Block(np.array([0]), np.array([[1, 0, 0]]))
    assert labels(block, block, packets=3) == [0, 3]


def test_an_xor_may_be_one_packet_and_a_packet_twice_cancels():
    assert play(ccde.Send(0, xor=2)).lacking == {"b": 1}
    assert play(ccde.Send(0, xor=[2, 1, 2])).lacking == {"b": 1, "c": 1}


def test_a_given_seed_is_kept_and_others_are_drawn():
    seeds = play([ccde.Send(0, seed=0), ccde.Send(0, seed=2**32 - 1), ccde.Send(0)]).events.seed
    assert seeds[:2].tolist() == [0, 2**32 - 1] and 1000 < seeds[2] < 2**32
    assert chunk_keys(3, 2).tolist() == [3 * 2**32 + 1, 3 * 2**32 + 2]


@pytest.mark.parametrize(
    ("sends", "message"),
    [
        (ccde.Send(True), "sender is a position from 0 to 2"),
        (ccde.Send(0, seed=2**32), "seed is a position"),
        (ccde.Send(0, xor=[0], coefficients=[1, 0, 0]), "either xor or coefficients"),
        (ccde.Send(0, generations=[]), "from 1 to 1 chunks"),
        (ccde.Send(0, generations=[0, 0]), "from 1 to 1 chunks"),
        (ccde.Send(0, generations=[0.0]), "each generation is a position from 0 to 0"),
        ([ccde.Send(0), ccde.Send(0, generations=[1])], "each generation"),
        (ccde.Block([-1], [[1, 0, 0]]), "each sender is a position from 0 to 2"),
        (ccde.Block([3], [[1, 0, 0]]), "each sender"),
        (ccde.Block([0, 0], [[1, 0, 0]]), "2 senders needs as many rows"),
        (ccde.Block([0], [[1, 0, 0]], [0, 0]), "1 senders needs as many rows"),
        (ccde.Block([0], [[1, 0, 0]], [1]), "each generation"),
    ],
)
def test_bad_rounds(sends, message):
    with pytest.raises(ccde.InputError, match=message):
        play(sends)


def test_an_empty_block_sends_nothing():
    assert play(ccde.Block([], np.zeros((0, 3), int))).duration_s == 0


def watch_quarters(monkeypatch, scheme, **options):
    """Run a scheme in place of the paper's code at split 4: two generations of half packets."""
    monkeypatch.setattr("ccde_sim.simulation.planned", lambda net, **_: scheme(net))
    fair = ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper")))
    return run_of(ccde.quantize(fair, 4), source=None, **options)


def test_chunks_share_messages_up_to_a_packets_worth(monkeypatch):
    rows = np.eye(12, dtype=int)

    def scheme(net):
        yield Bundle(ccde.Block([1, 0, 0, 0], rows[:4], [0] * 4), np.array([1, 2, 2, 1]))
        yield ccde.Block([0, 0, 0], rows[:3], [0, 1, 1])
        yield [ccde.Send(0), ccde.Send(0, generations=[1, 1])]

    events = watch_quarters(monkeypatch, scheme, coefficients="vector").events
    assert events.sender.tolist() == list("211111")
    assert events.chunks.tolist() == [1, 4, 1, 3, 4, 2]
    assert events.bytes.tolist() == [25, 100, 25, 3 * 37, 4 * 37, 2 * 37]
    with pytest.raises(ccde.InputError, match="only of whole packets"):
        watch_quarters(monkeypatch, lambda net: iter([plain(0)]))


def test_a_packet_is_decoded_when_all_its_chunks_are(monkeypatch):
    seen = []

    def scheme(net):
        assert net.split == 4
        for column, generation in [(0, 0), (0, 1), (1, 0), (1, 1)]:
            yield ccde.Block([0], np.eye(12, dtype=int)[[column]], [generation])
            seen.append((net.decoded[2, 0], net.lacking[2], net.rank[2], net.sent[0]))
        forecast = net.forecast()
        assert forecast.lacking.tolist() == [1, 3, 2]
        send = forecast.send(0, [0, 1, 0], [0, 1, 0], seed=7)
        assert sorted(send.generations) == [0, 0, 1, 1] and send.seed == 7
        assert (forecast.lacking.tolist(), forecast.sent.tolist()) == ([1, 2, 2], [2, 0, 0])
        assert (net.lacking.tolist(), net.sent.tolist()) == ([1, 3, 2], [1, 0, 0])

    watch_quarters(monkeypatch, scheme)
    assert seen == [(0, 2.75, 3.25, 0.25), (0, 2.5, 3.5, 0.5), (0, 2.25, 3.75, 0.75), (1, 2, 4, 1)]


def test_a_scheme_sees_the_time_the_batteries_and_who_is_done():
    seen = []

    def scheme(net):
        assert (net.users, net.batch, net.packets.tolist()) == (("a", "b", "c"), 0, [0, 1, 2])
        assert not net.done
        yield plain(1)
        assert (net.time_s, net.alive.tolist()) == (1.5, [True, False, True])
        assert net.battery_j.tolist() == pytest.approx([91, 0, 95])
        assert repr(net) == "<Net at 1.5 s: ranks [3, 1, 2] of 3>"
        assert net.forecast().send(2, [1, 0, 0], [1, 1, 1], 0) is None
        seen.append(net)
        yield plain(2)

    run_of(scheme, battery_j=[100, 2, 100])
    assert seen[0].done


@pytest.mark.parametrize(
    ("loss", "feedback", "reports"),
    [(WITH_REPORTS, "reports", True), (WITH_REPORTS, "free", False), (0, "reports", False)],
)
def test_a_scheme_sees_whether_reports_cost(loss, feedback, reports):
    seen = []
    run_of(lambda net: seen.append(net.reports) or iter(()), loss=loss, feedback=feedback)
    assert seen == [reports]
