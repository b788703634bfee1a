from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ccde_sim as ccde
from ccde_sim.coding.decoders import Decoders
from ccde_sim.coding.field import get_field
from ccde_sim.coding.holdings import Holdings
from ccde_sim.links.channel import Channel, to_loss
from tests.oracle import above_minimum, matrices, region_of

# These tests try splits that pad, on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:split .* pads a packet")
SCHEMES = {
    "lex-optimal": lambda region, bits: ccde.build_code(
        ccde.quantize(ccde.lex_optimal(region)), bits
    ),
    "greedy": lambda region, bits: ccde.build_code(ccde.quantize(ccde.greedy(region)), bits),
    "shapley": lambda region, bits: ccde.build_code(ccde.quantize(ccde.shapley(region), 6), bits),
    "uncoded": ccde.uncoded,
    "randomized": ccde.randomized,
}
TIMES = ["transmit_s", "receive_s", "idle_s", "sleep_s"]


def code_for(source, scheme="lex-optimal", bits=None):
    source = ccde.load_source(source) if isinstance(source, str) else source
    return SCHEMES[scheme](ccde.RateRegion(source), bits)


@settings(max_examples=250)
@given(
    matrices(),
    above_minimum,
    st.sampled_from(list(SCHEMES)),
    st.integers(1, 16),
    st.integers(1, 70),
    st.sampled_from(["always", "needed"]),
    st.sampled_from([{}, {"loss": 0.3}, {"loss": 0.3, "loss_burst": 3}]),
)
def test_everyone_ends_with_the_file(matrix, above, scheme, bits, size, listen, loss):
    code = SCHEMES[scheme](region_of(matrix, above), bits)
    data = np.random.default_rng(size).bytes(size * matrix.shape[1])
    run = ccde.simulate(code, size, listen=listen, data=data, **loss)
    assert run.omniscient and not run.lacking
    assert all(run.recovered(user).tobytes() == data for user in code.users)
    assert tuple(run.users.chunks_sent) == code.chunks
    assert run.users[TIMES].sum(axis=1).tolist() == pytest.approx([run.end_s] * len(matrix))
    assert (run.events.start_s.values[1:] > run.events.end_s.values[:-1]).all()
    assert loss or (set(run.events.kind) <= {"plan"} and not run.users.repair_j.any())
    last = run.timeline.groupby("user", sort=False).last()
    assert last["rank"].tolist() == pytest.approx([matrix.shape[1]] * len(matrix))
    assert last.battery_left_j.tolist() == pytest.approx(run.users.battery_left_j.tolist(), 1e-12)


def test_fifty_users_at_the_exact_rates():
    code = code_for(ccde.random_source("bernoulli", 50, 200))
    assert code.plan.exact and code.plan.split > 1 and not code.extra_chunks
    assert ccde.simulate(code).omniscient


@pytest.mark.parametrize(
    "source",
    [
        "xor",
        ccde.random_source("coded-broadcast", 5, 12),
        ccde.random_source("coded-broadcast", 5, 12, field=2),
        ccde.LinearSource({"a": [[1, 1, 0]], "b": [[0, 1, 1]], "c": []}),
    ],
)
@pytest.mark.parametrize("loss", [0, 0.3])
def test_linear_sources(source, loss):
    assert ccde.simulate(code_for(source), 33, loss=loss, listen="needed").omniscient


def test_a_dropped_frame_is_noticed():
    def drop(number, chunks):
        return None if number == 0 else chunks

    run = ccde.simulate(code_for("paper"), tamper=drop, max_rounds=0)
    assert (run.outcome, run.lacking) == ("round-limit", {"2": 2, "3": 2})
    assert run.recovered("2") is None
    assert ccde.simulate(code_for("paper"), tamper=drop).omniscient


def test_a_corrupt_byte_is_noticed():
    def corrupt(number, chunks):
        chunks[0, 5] ^= number == 0
        return chunks

    run = ccde.simulate(code_for("paper"), tamper=corrupt)
    assert (run.outcome, run.users.decoded.tolist()) == ("wrong-bytes", [True, False, False])


@pytest.mark.parametrize("listen", ["always", "needed"])
def test_energy_in_closed_form(listen):
    # "Full" sends three frames, and "half" needs only one.
    source = ccde.PacketSource({"full": ["a", "b", "c"], "half": ["a", "b"], "none": []})
    radio = ccde.Radio(20, 10, 4, 1, bit_rate=8000, voltage_v=2, header_bytes=10, gap_us=5000)
    run = ccde.simulate(code_for(source, "greedy", 16), 90, radio, listen=listen, battery_j=1)
    air, gap = 0.1, 0.005
    heard = np.array([0, 3 if listen == "always" else 1, 3])
    sent, slept = np.array([3, 0, 0]), np.array([0, 3 - heard[1], 0])
    expected = [sent * air * 0.04, heard * air * 0.02, (sent + heard) * gap * 0.008]
    expected.append(slept * (air + gap) * 0.002)
    assert run.duration_s == pytest.approx(3 * (air + gap))
    found = run.users[["transmit_j", "receive_j", "idle_j", "sleep_j"]].to_numpy().T
    assert found == pytest.approx(np.array(expected))
    assert run.users.battery_left_j.to_numpy() == pytest.approx(1 - sum(expected))
    assert run.users.frames_received.tolist() == heard.tolist()


def test_sleeping_loses_nothing_and_wakes_only_for_news():
    code = code_for(ccde.random_source("bernoulli", 6, 30, seed=2))
    always, needed = (ccde.simulate(code, listen=mode, loss=0.2) for mode in ("always", "needed"))
    assert always.timeline["rank"].equals(needed.timeline["rank"])
    gains = needed.timeline.groupby("user", sort=False)["rank"].nunique() - 1
    users = needed.users
    assert gains.tolist() == (users.frames_received + users.repair_frames_received).tolist()
    assert (users.energy_j <= always.users.energy_j + 1e-12).all()


def test_frames_carry_one_packets_worth():
    code = code_for("paper-four")
    events = ccde.simulate(code, 1000).events
    assert events.sender.tolist() == ["1", "2", "3", "4", "1", "2", "3"]
    assert events.bytes.tolist() == [36 + 3 * 334] * 4 + [36 + 2 * 334] * 3


@pytest.mark.parametrize("seed", range(5))
def test_repairs_are_counted_apart_and_follow_their_rule(seed):
    source = ccde.random_source("bernoulli", 6, 60, seed=1)
    runs = {}
    for scheme, repair in (("greedy", "own"), ("lex-optimal", "own")):
        run = ccde.simulate(code_for(source, scheme), loss=0.2, seed=seed, repair=repair)
        users, repairs = run.users, run.events.query("kind == 'repair'")
        assert users.repair_chunks_sent.sum() == repairs.chunks.sum() > 0
        assert users.reports_sent.sum() == (run.events.kind == "report").sum() > 0
        assert ((users.repair_j > 0) & (users.repair_j < users.energy_j)).all()
        assert (repairs.bytes == 36 + 4 + repairs.chunks * -(-1024 // run.split)).all()
        assert (users.sent * run.split == users.chunks_sent + users.repair_chunks_sent).all()
        assert run.events.bytes.sum() == run.air_bytes
        runs[scheme] = users
    assert (
        runs["greedy"].repair_chunks_sent[:3].sum()
        > 4 * runs["greedy"].repair_chunks_sent[3:].sum()
    )


def test_own_repairs_of_lex_optimal_even_out_the_loads_on_average():
    code = code_for(ccde.random_source("bernoulli", 6, 60, seed=1), "lex-optimal")
    runs = [ccde.simulate(code, 64, loss=0.2, seed=seed, repair="own") for seed in range(40)]
    assert np.mean([ccde.jain(run.totals["sent"]) for run in runs]) > 0.95 > ccde.jain(code.chunks)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_dead_links(scheme):
    code = code_for(ccde.PacketSource({"a": [1, 2], "b": [], "c": []}), scheme)
    relayed = ccde.simulate(code, loss=[[0, 0, 1], [0, 0, 0], [0, 0, 0]])
    assert relayed.omniscient and relayed.users.repair_chunks_sent[1] == 2 * relayed.split
    with pytest.warns(ccde.InputWarning, match="one triangle of the table is all zeros"):
        cut_off = ccde.simulate(code, loss=[[0, 0, 1], [0, 0, 1], [0, 0, 0]])
    assert (cut_off.outcome, cut_off.lacking) == ("dead-link", {"c": 2 * cut_off.split})
    with pytest.warns(ccde.InputWarning, match="loss_burst has no effect"):
        assert ccde.simulate(code, loss=1, loss_burst=2).outcome == "dead-link"
    assert ccde.simulate(code, loss=0.999, max_rounds=3).outcome == "round-limit"


@pytest.mark.parametrize("listen", ["always", "needed"])
def test_the_rest_finish_after_a_battery_empties(listen):
    source = ccde.PacketSource({"weak": [1, 2, 3], "spare": [1, 2, 3], "empty": []})
    radio = ccde.Radio(1000, 1, 0, 0, bit_rate=800, voltage_v=1)
    run = ccde.simulate(
        code_for(source, "greedy"), 100, radio, listen=listen, battery_j=[1.5, 9, 9]
    )
    weak = run.users.iloc[0]
    assert (weak.transmit_s, weak.battery_left_j, weak.chunks_sent) == (pytest.approx(1.5), 0, 1.5)
    assert weak.off_s == pytest.approx(run.duration_s - 1.5)
    assert run.events.complete.tolist()[:2] == [True, False]
    assert run.omniscient and run.users.repair_chunks_sent.tolist() == [0, 2, 0]
    lost = ccde.simulate(code_for(source, "greedy"), 100, radio, battery_j=[1.5, 1e-6, 9])
    assert (lost.outcome, lost.lacking) == ("dead-battery", {"empty": 2})


@given(matrices(), st.sampled_from(list(SCHEMES)), st.sampled_from(["always", "needed"]), st.data())
def test_no_battery_is_overdrawn(matrix, scheme, listen, data):
    charges = [Fraction(data.draw(st.integers(1, 150)), 10**4) for _ in matrix]
    code = SCHEMES[scheme](region_of(matrix), 8)
    run = ccde.simulate(code, listen=listen, loss=0.2, battery_j=charges)
    users = run.users
    assert (users.energy_j + users.battery_left_j).tolist() == pytest.approx(charges, abs=1e-8)
    assert users[[*TIMES, "off_s"]].sum(axis=1).tolist() == pytest.approx(
        [run.duration_s] * len(users)
    )
    assert run.outcome == ("dead-battery" if run.lacking else "omniscient")
    assert users.decoded.tolist() == (users.chunks_lacking == 0).tolist()


def test_links_lose_their_share():
    senders, rng = np.zeros(6000, int), np.random.default_rng(0)
    by_link = ~Channel(3, None, to_loss([[0, 0.1, 0.6]] * 3, None, list("abc")), rng).arrivals(
        senders
    )
    assert by_link.mean(axis=0)[1:] == pytest.approx([0.1, 0.6], abs=0.02)
    bursts = ~Channel(8, None, to_loss(0.25, 4, list("abcdefgh")), rng).arrivals(senders)
    bursts = bursts[:, 1:]
    assert bursts.mean() == pytest.approx(0.25, abs=0.02)
    assert bursts.sum() / (bursts[1:] & ~bursts[:-1]).sum() == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radio": "wify"}, "did you mean 'wifi'"),
        ({"radio": {"transmit": 3}}, "did you mean 'transmit_ma'"),
        ({"listen": "never"}, "unknown listen"),
        ({"loss": 1.2}, "from 0 to 1"),
        ({"loss": [0.1, 0.2, 0.3]}, "3 rows"),
        ({"battery_j": [1, 2]}, "each of the 3 users"),
        ({"packet_bytes": 0}, "packet_bytes"),
        ({"packet_bytes": 1, "data": b"too long"}, "at most 6 bytes"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.simulate(code_for("paper"), **options)


def test_memory_limit(monkeypatch):
    monkeypatch.setenv("CCDE_MEMORY_GB", "0.1")
    with pytest.raises(ccde.LimitError, match="simulate = false"):
        ccde.simulate(code_for("paper"), 2**26)


def test_many_generations_go_to_a_file(monkeypatch):
    source = ccde.random_source("bernoulli", 30, 40)
    plan = ccde.quantize(ccde.lex_optimal(ccde.RateRegion(source)), 100)

    def run():
        return ccde.simulate(ccde.build_code(plan), 100, loss=0.1)

    in_memory = run()
    monkeypatch.setenv("CCDE_MEMORY_GB", "0.025")
    assert in_memory.omniscient and run().events.equals(in_memory.events)
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=0))
    with pytest.raises(ccde.LimitError, match="TMPDIR"):
        run()


def test_users_that_have_decoded_give_their_room_back():
    matrix = np.arange(40)[:, None] != np.arange(3)  # Three users each lack one packet.
    field, count = get_field(8), 50
    chunks = np.random.default_rng(0).integers(256, size=(count, 3, 5), dtype=np.uint8)
    decoders, generations = Decoders(field, Holdings(matrix), 1, count, chunks), np.arange(count)
    rows, payloads = decoders.blank(count)
    rows[:] = 1
    decoders.encode(generations, np.full(count, 9), np.zeros(count, np.uint64), rows, payloads)
    payloads[7, 0] ^= 1
    decoders.hear(generations, 0 * generations, rows, payloads, np.ones((1, 40), bool))
    assert not decoders.rank_deficit.any() and decoders.differs() == [0, 1, 2]
    assert np.argwhere(decoders.recovered(2) != chunks).tolist() == [[7, 2, 0]]
    assert sorted(decoders._state.homes[decoders._state.homes >= 0]) == [0, 1, 2]
