import contextlib
import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ccde_sim as ccde
from ccde_sim.formats.bundled import bundled
from ccde_sim.scenario.keys import KEYS


@pytest.mark.parametrize("name", bundled("scenario"))
def test_bundled_scenarios_survive_storing(name):
    scenario = ccde.load_scenario(name)
    again = ccde.load_scenario(json.loads(json.dumps(scenario.document())))
    assert again.document() == scenario.document()
    assert [p.identity for p in again.points] == [p.identity for p in scenario.points]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_loosely_typed_file(tmp_path, encoding):
    text = """ Trials = 5.0
    POLICIES = [" Lex_Optimal", "GREEDY"]
    simulate = TRUE
    [ Source ]
    Hold Probability = 0,25
    [sweep]
    source.users = [3, 4]
    """
    (tmp_path / "mine.toml").write_text(text, encoding, newline="\r\n")
    clean = {"name": "mine", "trials": 5, "policies": ["lex-optimal", "greedy"]}
    clean |= {"source": {"hold_probability": "1/4"}, "sweep": {"users": [3, 4]}}
    assert ccde.load_scenario(tmp_path / "mine.toml") == ccde.load_scenario(clean)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"trails": 3}, "did you mean 'trials'"),
        ({"policies": ["shapely"]}, "did you mean 'shapley'"),
        ({"policies": []}, "empty"),
        ({"users": 4}, r"belongs under \[source\]"),
        ({"source": {"trials": 4}}, "above the first table"),
        ({"source": {"clusters": 2}}, "unknown key 'clusters'"),
        ({"sweep": {"users": [4, 4]}}, "4 twice"),
        ({"sweep": {"users": [4, 1]}}, "at users = 1: .*two users"),
        ({"sweep": {"hold_probability": [0.5, 1.5]}}, "at hold_probability = 1.5"),
        ({"allocation": {"weights": [1, 2]}, "sweep": {"users": [2, 3]}}, "at users = 3"),
        ({"network": {"loss": float("nan")}}, "finite"),
        ({"lifetime": True}, "battery_packets"),
        ({"stop": {"metric": "jian", "half_width": 1}}, "did you mean 'jain'"),
        ({"source": {"model": "coded-broadcast", "field": 3}}, "simulate = false"),
        ({"source": {"packets": 10**6}, "coding": {"batch": "none"}}, "simulate = false"),
        ({"coding": {"packet_bytes": 2**26}}, "simulate = false"),
        ({"sweep": {"users": list(range(2, 200)), "packets": list(range(1, 200))}}, "grid points"),
        ({"trials": 10**12}, "past the limit"),
        ({"format": 9}, "upgrade"),
    ],
)
def test_refused_before_any_work(tmp_path, document, message):
    with pytest.raises(ccde.InputError, match=message):
        ccde.sweep(document, tmp_path / "out")
    assert not (tmp_path / "out").exists()


words = st.sampled_from([*KEYS, "model", "clustered", "field", "x", "y", "half_width", "auto"])
values = st.recursive(
    st.one_of(words, st.integers(-1, 5), st.booleans(), st.sampled_from([Decimal("0.5"), None])),
    lambda inner: st.one_of(st.lists(inner, max_size=3), st.dictionaries(words, inner, max_size=2)),
    max_leaves=4,
)
tables = [
    "source",
    "allocation",
    "coding",
    "network",
    "sweep",
    "stop",
    "figure",
    "policies",
    "name",
]


@settings(max_examples=1500)
@given(st.sampled_from(tables), st.one_of(values, st.dictionaries(words, values, max_size=2)))
@pytest.mark.filterwarnings("ignore:.* has no effect here")  # Keys are drawn blindly.
def test_any_document_is_read_or_refused(key, value):
    with contextlib.suppress(ccde.InputError):
        assert ccde.load_scenario({key: value}).points
