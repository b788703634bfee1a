"""`agreed`: one plan that every device works out alone, and `local` when that fails."""

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.protocols import agreed as module
from ccde_sim.protocols.agreed import agreed

PAPER = ccde.load_source("paper")


def drawn(users, packets, seed=0):
    rng = np.random.default_rng(seed)
    holds = rng.random((users, packets)) < 0.5
    holds[rng.integers(users, size=packets), np.arange(packets)] = True
    return ccde.PacketSource.from_matrix(holds)


def whole_plan(source):
    return ccde.quantize(ccde.lex_optimal(ccde.RateRegion(source)), 1)


def run_of(source, packet_bytes=16, protocol=agreed, caps=None, **options):
    if caps:
        source = ccde.NetworkRegion(source, caps=caps)
    run = ccde.simulate(
        protocol, packet_bytes, source=source, until="quiet", progress=False, **options
    )
    assert run.quiet
    return run


@pytest.fixture
def fell_back(monkeypatch):
    """By position, when each device went on as `local`, in slots, and at what pace."""
    found, local = {}, module.local

    def watched(me, rng, pace):
        found[me.position] = (me.time_s / me.slot_s, pace)
        return local(me, rng, pace=pace)

    monkeypatch.setattr(module, "local", watched)
    return found


def test_it_costs_little_more_than_a_plan_made_beforehand(fell_back):
    ratios = []
    for seed in range(5):
        source = drawn(10, 50, seed)
        plan = whole_plan(source)
        run = run_of(source, 1024, seed=seed)
        assert run.omniscient and not run.users.collided.any()
        assert tuple(run.users.sent) == plan.chunks
        ratios.append(run.air_bytes / ccde.simulate(plan, progress=False).air_bytes)
    assert 1 < np.mean(ratios) < 1.04
    assert not fell_back


@pytest.mark.parametrize("radio", ["wifi", "cc2420", "nrf52840"])
@pytest.mark.parametrize("access", [None, "aloha", "slotted", "ideal"])
def test_turns_are_kept_on_every_radio(radio, access, fell_back):
    run = run_of(PAPER, 300, radio=radio, access=access, know_links=False)
    assert run.omniscient and tuple(run.users.sent) == whole_plan(PAPER).chunks
    assert not fell_back


def test_each_device_plans_for_itself(monkeypatch):
    heard, plan = [], module._plan
    monkeypatch.setattr(module, "_plan", lambda *given: heard.append(given[0]) or plan(*given))
    run_of(PAPER, helpers=["2"], caps=[None, 2.5, 7])
    assert len({id(notes) for notes in heard}) == 3
    for notes in heard:
        group = module._read_group(notes, PAPER.matrix.shape[1])
        assert group.holds.tolist() == PAPER.matrix.tolist()
        assert (group.wants.tolist(), group.caps.tolist()) == ([True, False, True], [np.inf, 2, 7])


def test_devices_that_heard_the_same_share_one_computation():
    module._plan.cache_clear()
    for computed, seed in enumerate([1, 2], 1):
        assert run_of(drawn(6, 20, seed)).omniscient
        assert module._plan.cache_info()[:2] == (5 * computed, computed)


@pytest.mark.parametrize("bits", [1, 2, 16])
def test_every_field_needs_only_the_planned_messages(bits, fell_back):
    for seed in range(4):
        source = drawn(6, 20, seed)
        run = run_of(source, field_bits=bits)
        assert run.omniscient and run.sent_rate == sum(whole_plan(source).chunks)
    assert not fell_back


@pytest.mark.parametrize(("bits", "messages"), [(1, 3), (8, 2)])
def test_where_sums_cannot_do_it_takes_the_field_or_one_more_message(bits, messages, fell_back):
    # Each pair of 4 packets is lacked by someone, and GF(2) has no [4, 2] MDS code.
    pairs = {f"{a}{b}": [a, b] for a in range(4) for b in range(a)}
    source = ccde.PacketSource({"all": [0, 1, 2, 3], **pairs})
    run = run_of(source, field_bits=bits, caps=[None] + [0] * 6)
    assert run.omniscient and run.users.sent.tolist() == [messages] + [0] * 6
    assert not fell_back


def test_batches_even_out_the_load(fell_back):
    source = ccde.PacketSource({"a": range(6), "b": range(6), "c": range(6), "d": []})
    assert run_of(source, batch=1).users.sent.tolist() == [2, 2, 2, 0]
    assert not fell_back


def test_a_large_file_is_announced_in_pieces(fell_back):
    source = drawn(3, 600)
    run = run_of(source, batch=100)
    assert run.omniscient and (run.events.kind == "note").sum() == 3 * 2
    assert run.sent_rate <= sum(whole_plan(source).chunks) + 6
    assert not fell_back


def test_nothing_is_sent_for_a_helper(fell_back):
    source = ccde.PacketSource({"a": [1, 2, 3], "b": [1, 2, 4], "helper": [4]})
    run = run_of(source, helpers=["helper"])
    assert run.omniscient and run.sent_rate == 2
    assert not fell_back


def test_a_cap_is_saved_for_what_its_user_alone_holds(fell_back):
    source = ccde.PacketSource({"a": range(6), "b": range(4), "c": []})
    run = run_of(source, caps=[2.5, None, None], batch=2)
    assert run.omniscient and run.users.sent.tolist() == [2, 4, 0]
    assert not fell_back


def test_a_cap_is_used_early_if_a_batch_needs_it(fell_back):
    source = ccde.PacketSource({"a": [0, 1], "b": [0, 1], "c": range(2, 8)})
    run = run_of(source, caps=[1, 1, None], batch=2)
    assert run.omniscient and run.users.sent.tolist() == [1, 1, 6]
    assert not fell_back


def test_caps_that_no_whole_packets_keep_are_left_to_local(fell_back):
    source = ccde.PacketSource({"a": [1], "b": [1], "c": []})
    with pytest.warns(ccde.InputWarning, match="over_cap"):
        assert run_of(source, caps=0.5).omniscient
    assert len(fell_back) == 3


def test_combinations_are_left_to_local(fell_back):
    source = ccde.LinearSource({"a": [[1, 0, 0]], "b": [[0, 1, 1]], "c": [[0, 0, 1]]}, field=2)
    assert run_of(source).omniscient
    assert len(fell_back) == 3 and fell_back[1][0] == 0


def test_a_device_that_knows_it_cannot_reach_all_does_not_wait(fell_back):
    @ccde.protocol
    def slow(me, rng):
        return agreed(me, rng, pace=3)

    assert run_of(drawn(4, 6), protocol=slow, links="line").omniscient
    assert fell_back == dict.fromkeys(range(4), (0, 3))


def test_silence_is_a_loss_after_eight_slots(fell_back):
    source = ccde.PacketSource({"gone": [1], "a": [1], "b": []})
    run = run_of(source, battery_j=[1e-9, 100, 100])
    assert run.users.decoded[2]
    assert fell_back[1][0] == fell_back[2][0] == pytest.approx(8)


def test_local_reads_only_what_local_wrote(monkeypatch):
    written, read, local = set(), [], module.local

    class Watched:
        def __init__(self, me):
            self.me = me

        def __getattr__(self, name):
            return getattr(self.me, name)

        def say(self, note):
            written.add((self.me.position, note))
            return self.me.say(note)

        def send(self, note=b"", **combination):
            written.add((self.me.position, note))
            return self.me.send(note=note, **combination)

        def receive(self, timeout_s=None):
            event = self.me.receive(timeout_s)
            event.callbacks.append(lambda done: done.value and read.append(done.value[:2]))
            return event

    monkeypatch.setattr(module, "local", lambda me, rng, pace: local(Watched(me), rng, pace=pace))
    for seed in range(20):
        assert run_of(drawn(4, 12, seed), loss=0.05, seed=seed, access="ideal").omniscient
        assert set(read) <= written
    assert len(read) > 100


def test_whoever_misses_the_last_message_is_still_served(fell_back):
    source, outcomes = ccde.PacketSource({"a": [1], "b": []}), set()
    for seed in range(15):
        fell_back.clear()
        run = run_of(source, links=[[0, 0.3], [0, 0]], seed=seed)
        assert run.omniscient
        if run.events.kind.tolist()[:3] == ["note", "note", "data"]:
            outcomes.add(len(fell_back))
    assert outcomes == {0, 2}


@pytest.mark.parametrize("loss", [0.03, 0.6])
@pytest.mark.parametrize(
    "network",
    [
        {"access": "aloha", "field_bits": 1},
        {"helpers": ["2"], "batch": 3},
        {"links": "line", "helpers": ["2", "3"], "know_links": False},
    ],
)
def test_all_decode_and_fall_quiet_after_loss(network, loss):
    for seed in range(5):
        assert run_of(drawn(5, 6, seed), loss=loss, seed=seed, **network).omniscient
