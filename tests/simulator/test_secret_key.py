import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccde_sim as ccde
from tests.oracle import Oracle, galois_field, matrices, region_of

# These tests try splits that pad, on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:split .* pads a packet")


@given(matrices(), st.sampled_from([4, 8, 16]))
def test_without_loss_its_size_is_the_capacity(matrix, bits):
    plan = ccde.quantize(ccde.lex_optimal(region_of(matrix)))
    run = ccde.simulate(plan, 2 * plan.split, field_bits=bits)
    (key,) = {run.secret_key(user) for user in plan.source.users}
    assert len(key) == (matrix.shape[1] - Oracle.of(matrix).sum_rate) * 2 * plan.split


@pytest.mark.parametrize(
    ("split", "size", "batch"), [(1, 1, "none"), (2, 2, "none"), (3, 4, "none"), (6, 5, 4)]
)
def test_it_is_independent_of_all_that_was_sent(split, size, batch):
    """Both are linear in the file's bytes, so files of a single 1 give their matrices."""
    source = ccde.random_source("bernoulli", 4, 8, hold_probability=0.75, seed=1)
    code = ccde.build_code(
        ccde.quantize(ccde.lex_optimal(ccde.RateRegion(source)), split, batch=batch)
    )
    sent, keys = [], []
    for unit in np.eye(8 * size, dtype=np.uint8):
        sent.append([])
        spy = lambda _, chunks: sent[-1].extend(chunks.ravel()) or chunks  # noqa: E731
        run = ccde.simulate(code, size, loss=0.3, seed=1, data=unit.tobytes(), tamper=spy)
        keys.append(list(run.secret_key("2")))
    heard, both = (
        np.linalg.matrix_rank(galois_field(8)(m)) for m in (sent, np.hstack([sent, keys]))
    )
    assert run.repair_rounds and keys[0]
    assert both == heard + len(keys[0]) == 8 * size


def test_a_user_that_did_not_decode_has_none():
    run = ccde.simulate("guided", source=ccde.load_source("paper"), loss=1)
    with pytest.raises(ccde.InputError, match="did not decode"):
        run.secret_key("1")


@pytest.mark.parametrize(
    ("bits", "split", "key"),
    [
        (8, 1, b"xyz"),
        (4, 2, b"xyz"),
        (8, 5, b"xyz"),
        (12, 1, b"xyz"),
        (16, 1, b"xy"),
        (5, 1, b"xy"),
    ],
)
def test_a_packet_that_all_held_is_the_key_up_to_its_last_whole_symbol(bits, split, key):
    source = ccde.PacketSource({"1": ["a", "b"], "2": ["b"]})
    region = ccde.RateRegion(source)
    code = ccde.build_code(ccde.quantize(ccde.lex_optimal(region), split), bits)
    for generation in code.generations:
        generation.coefficients[:] = [1, 0]
    assert ccde.simulate(code, 3, data=b"abcxyz").secret_key("2") == key
