"""A plan on perfect links takes a shorter way through the decoders, with the same results."""

import time
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ccde_sim as ccde
from ccde_sim.coding import lossless
from ccde_sim.coding.decoders import Decoders
from ccde_sim.coding.kernels import lossless as plan_kernels
from ccde_sim.core import progress
from ccde_sim.schemes.planned import _in_turns
from tests.oracle import above_minimum, matrices, region_of
from tests.simulator.by_hand import assert_same_run

# These tests try splits that pad, on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:split .* pads a packet")
PAIR = ccde.PacketSource({"1": ["a", "b"], "2": ["c"]})
policies = st.sampled_from([ccde.lex_optimal, ccde.greedy, ccde.shapley])
splits = st.sampled_from([1, 5, 6, 24, 37])


def unchanged(number, chunks):
    """Tampering makes a run carry each message and generation alone."""
    return chunks


def assert_both_ways_agree(code, size, listen):
    options = {"listen": listen, "joules_per_byte": 1e-9}
    with mock.patch.object(Decoders, "hear", autospec=True, side_effect=Decoders.hear) as hear:
        short = ccde.simulate(code, size, **options)
    # A short way that failed would hand over to the long one unnoticed.
    assert not hear.called or not code.generations[0].coefficients.size
    long = ccde.simulate(code, size, tamper=unchanged, **options)
    assert short.omniscient
    assert_same_run(short, long)
    assert short.secret_key(code.users[0]) == long.secret_key(code.users[0])


@settings(max_examples=150)
@given(
    matrices(users=7, packets=12),
    above_minimum,
    policies,
    splits,
    st.sampled_from([1, 2, 5, 8, 11, 16]),
    st.sampled_from([1, 37, 200]),
    st.sampled_from(["always", "needed"]),
)
def test_both_ways_give_the_same_run(matrix, above, policy, split, bits, size, listen):
    code = ccde.build_code(ccde.quantize(policy(region_of(matrix, above)), split), bits)
    assert_both_ways_agree(code, size, listen)


@pytest.mark.parametrize("bits", [1, 8, 16])
@pytest.mark.parametrize(
    ("users", "packets", "above"), [(6, 64, 0), (5, 129, 0), (7, 200, 0), (4, 20, 120), (70, 30, 0)]
)
def test_both_ways_agree_on_generations_of_several_vectors(users, packets, above, bits):
    matrix = ccde.random_source("bernoulli", users, packets).matrix
    for policy in (ccde.lex_optimal, ccde.greedy):
        plan = ccde.quantize(policy(region_of(matrix, above)), 2, batch="none")
        assert_both_ways_agree(ccde.build_code(plan, bits), 300, "needed")


@given(matrices(users=7, packets=12), above_minimum, policies, splits)
def test_bundles_keep_the_order_of_single_chunks(matrix, above, policy, split):
    batch = ccde.build_code(ccde.quantize(policy(region_of(matrix, above)), split)).batches[0]
    expected = []
    for user in range(len(matrix)):
        queue = sorted(
            (layer, place, row.tolist())
            for place, generation in enumerate(batch.generations)
            for layer, row in enumerate(generation.coefficients[generation.senders == user])
        )
        expected += [(n // batch.split, user, n, *chunk[1:]) for n, chunk in enumerate(queue)]
    block, copies = _in_turns(batch, len(matrix))
    found = [
        (sender, first + copy, row.tolist())
        for sender, row, first, count in zip(*block, copies)
        for copy in range(count)
    ]
    assert found == [(user, place, row) for _, user, _, place, row in sorted(expected)]


def test_a_plan_that_falls_short_goes_on_as_usual():
    def scheme(net):
        yield ccde.Block(np.array([0, 1]), np.array([[1, 1, 0], [0, 0, 1]]))
        assert net.lacking.tolist() == [0, 1]
        yield ccde.Send(0, xor=[0])

    run = ccde.simulate(scheme, source=PAIR)
    assert run.omniscient and run.events.kind.tolist() == ["plan", "plan", "repair"]


def test_a_plan_cannot_use_packets_that_its_sender_lacks():
    def scheme(net):
        yield ccde.Block(np.array([0, 0, 1]), np.array([[1, 0, 1], [0, 1, 0], [0, 0, 1]]))

    with pytest.raises(ccde.InputError, match="does not know"):
        ccde.simulate(scheme, source=PAIR)


def test_wrong_arithmetic_is_noticed():
    code = ccde.build_code(ccde.quantize(ccde.lex_optimal(ccde.RateRegion(PAIR))))
    table, inverses = code.field.tables
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(code.field, "tables", (table, np.roll(inverses, 1)))
        assert ccde.simulate(code).outcome == "wrong-bytes"


def test_memory_does_not_grow_with_users_times_generations():
    region = ccde.RateRegion(ccde.random_source("bernoulli", 20, 100))
    code = ccde.build_code(ccde.quantize(ccde.lex_optimal(region), 5000))
    assert len(code.generations) == 5000 and ccde.simulate(code).omniscient
    tracemalloc.start()
    ccde.simulate(code)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * 2**20  # All 100,000 decoders at once would take 800 MB.


def test_a_long_plan_is_decoded_in_several_calls(monkeypatch, capsys):
    region = ccde.RateRegion(ccde.random_source("bernoulli", 10, 50))
    code = ccde.build_code(ccde.quantize(ccde.shapley(region)))
    whole, kernel, calls = ccde.simulate(code), plan_kernels.exchange, []

    def slow(*arguments):
        calls.append(time.sleep(0 if calls else 1.3))
        return kernel(*arguments)

    monkeypatch.setattr(plan_kernels, "exchange", slow)
    monkeypatch.setattr(lossless, "_CELLS_PER_CALL", 0)
    monkeypatch.setattr(progress, "_LONG_CELLS", 0)
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    assert ccde.simulate(code).to_dict() == whole.to_dict() and len(calls) > 1
    assert f"{10 * len(code.generations)} decoders of 50 chunks" in capsys.readouterr().err
