import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccde_sim as ccde
from ccde_sim.core import progress
from tests.oracle import Oracle, above_minimum, galois_field, matrices, region_of

# These tests try splits that pad, on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:split .* pads a packet")


def fair(users, packets, **keys):
    return ccde.lex_optimal(
        ccde.RateRegion(ccde.random_source("bernoulli", users, packets, **keys))
    )


@given(
    matrices(5, 12),
    above_minimum,
    st.integers(1, 6),
    st.sampled_from(["auto", 1, 3]),
    st.sampled_from([0, 0.3]),
)
def test_any_batches_cover_the_file_and_decode(matrix, above, size, split, loss):
    plan = ccde.quantize(ccde.shapley(region_of(matrix, above)), split, batch=size)
    assert sorted(sum(plan.batches, ())) == list(range(matrix.shape[1]))
    assert max(map(len, plan.batches)) <= size and plan.added >= 0
    for packets, part in zip(plan.batches, plan.parts):
        assert Oracle.of(matrix[:, packets]).achieves(part.rates)
    data = np.random.default_rng(0).bytes(7 * matrix.shape[1])
    run = ccde.simulate(plan, 7, loss=loss, data=data)
    assert run.omniscient and run.recovered("1").tobytes() == data
    assert tuple(run.users.chunks_sent) == plan.chunks


@pytest.mark.parametrize(
    ("users", "packets", "chance"),
    [(8, 2000, 0.5), (20, 1500, 0.5), (50, 1200, 0.5), (6, 900, 0.95)],
)
def test_automatic_batches_add_at_most_a_hundredth(users, packets, chance):
    allocation = fair(users, packets, hold_probability=chance)
    plan = ccde.quantize(allocation)
    assert len(plan.batches) > 1 and 0 <= plan.added <= allocation.sum_rate / 100
    assert (
        plan.jain == pytest.approx(allocation.jain, abs=0.02)
        and "batches that add" in plan.describe()
    )
    assert ccde.simulate(plan, 16).omniscient


@pytest.mark.parametrize("split", [1, 4, "exact"])
@pytest.mark.parametrize("users", [4, 8, 30])
def test_a_fixed_split_keeps_its_counts(split, users):
    allocation = fair(users, 1000)
    assert (
        ccde.quantize(allocation, split).chunks
        == ccde.quantize(allocation, split, batch="none").chunks
    )


def test_small_files_stay_whole():
    assert len(ccde.quantize(fair(8, 400)).batches) == 1


def test_galois_confirms_a_stored_code_in_batches(tmp_path):
    allocation, field = fair(4, 20), galois_field(8)
    source, code = allocation.region.source, ccde.build_code(ccde.quantize(allocation, batch=7))
    stored = json.loads(ccde.save_code(code, tmp_path / "code.json").read_text())
    assert (stored["format"], len(stored["batches"])) == (2, 3)
    for generation in stored["generations"]:
        for held in source.matrix[:, stored["batches"][generation["batch"]]]:
            lacked = field(generation["coefficients"])[:, ~held.repeat(generation["split"])]
            assert np.linalg.matrix_rank(lacked) == lacked.shape[1]
    again = ccde.load_code(tmp_path / "code.json", source)
    assert again.plan.rates == tuple(Fraction(c, code.plan.split) for c in code.chunks)
    assert ccde.simulate(again, loss=0.2).omniscient


def test_a_scheme_chooses_whether_it_is_batched():
    def sizes_seen(net, rng):
        seen.append(net.decoded.shape[1])
        while not net.done:
            yield [ccde.Send(net.rank.argmax())] * 20

    source, seen = ccde.random_source("bernoulli", 3, 600), []
    for scheme in (sizes_seen, ccde.batched(lambda net, rng: sizes_seen(net, rng)), "idnc"):
        assert ccde.simulate(scheme, 4, source=source, loss=0.1).omniscient
    assert seen == [600, 200, 200, 200]


def test_a_long_run_shows_progress_but_not_inside_a_sweep(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    ccde.sweep(
        {"trials": 1, "network": {"loss": 0.2, "links": "ring"}, "policies": ["greedy"]},
        tmp_path,
        report=False,
    )
    assert " s: " not in capsys.readouterr().err
    ccde.simulate(fair(3, 600), 4, loss=0.2)
    assert "batch 1 of 3" in capsys.readouterr().err
