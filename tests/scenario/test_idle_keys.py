"""A key that can affect no point gets a warning, and no other does."""

import warnings
from pathlib import Path

import pytest

import ccde_sim as ccde
from ccde_sim.cli.flags import _DECLARED, Flags
from ccde_sim.cli.idle_flags import warn_of_idle_flags
from ccde_sim.description import CIRCUMSTANCES
from ccde_sim.experiments.rows import measure
from ccde_sim.experiments.trial import Trial
from ccde_sim.protocols.catalogue import PROTOCOLS
from ccde_sim.scenario.keys import KEYS
from ccde_sim.scenario.policies import POLICIES

SMALL = {"policies": ["lex-optimal"], "source": {"users": 3, "packets": 4}}
LINE = {"links": "line", "link_loss": 0.1}
RADIOS = {"radio": ["wifi", "cc2420"]}
PAPER = ccde.load_source("paper")


def idle(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **options)
    texts = [str(one.message) for one in caught]
    return [text.partition(" has no effect")[0] for text in texts if "has no effect" in text]


def variant(policy="lex-optimal", **keys):
    return {"name": "v", "policy": policy, **keys}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"network": LINE, "sweep": {"split": [1, 2]}}, ["split"]),
        ({"network": {"helpers": [1]}, "coding": {"split": 2}}, ["split"]),
        ({"network": {"caps": 3}, "coding": {"split": 2}}, ["split"]),
        ({"network": {"caps": "none"}, "coding": {"split": 2}}, []),
        ({"network": {"links": "mesh", "link_loss": 0}, "coding": {"split": 2}}, []),
        ({"network": LINE, "allocation": {"know_links": False}, "coding": {"split": 2}}, []),
        ({"sweep": {"split": [1, 2], "links": ["none", "line"]}}, []),
        ({"policies": ["uncoded"], "coding": {"split": 2}}, ["split"]),
        ({"coding": {"split": 2, "max_split": 4}}, ["max_split"]),
        ({"network": {"radios": ["wifi"] * 3}, "sweep": RADIOS}, ["radio"]),
        ({"network": {"radios": {"1": "wifi"}}, "sweep": {"radio": ["wifi"]}}, []),
        ({"simulate": False, "sweep": RADIOS}, []),
        ({"simulate": False, "sweep": RADIOS, "coding": {"split": "exact"}}, ["radio"]),
        ({"simulate": False, "sweep": RADIOS, "policies": ["battery-optimal"]}, []),
        ({"simulate": False, "network": {"battery_spread": 0.1}}, ["battery_spread"]),
        (
            {"simulate": False, "allocation": {"weights": "battery"}}
            | {"network": {"battery_spread": 0.1}},
            [],
        ),
        ({"network": {"repair": "own", "feedback": "free"}}, ["feedback", "repair"]),
        ({"network": {"repair": "own", "feedback": "free", "loss": 0.1}}, []),
        ({"network": {"repair": "own", "battery_j": 0.01}}, []),
        ({"network": {"repair": "own", "loss": 0.1}, "policies": ["guided"]}, ["repair"]),
        ({"network": {"loss_burst": 3}}, ["loss_burst"]),
        ({"network": {"max_exchanges": 3}}, ["max_exchanges"]),
        ({"allocation": {"order": "random", "weights": [1, 2, 3]}}, ["order"]),
        ({"allocation": {"order": "random"}, "policies": ["greedy"]}, []),
        ({"allocation": {"know_links": False}}, ["know_links"]),
        ({"allocation": {"above_minimum": 1}, "policies": ["idnc"]}, ["above_minimum"]),
        ({"sweep": {"shapley_samples": [5, 9]}, "policies": ["shapley"]}, []),
        ({"sweep": {"shapley_exact_users": [2, 12]}}, ["shapley_exact_users"]),
        ({"policies": ["greedy", variant(order="random")]}, ["order of the variant 'v'"]),
        ({"policies": [variant(split=1)], "sweep": {"split": [2, 3]}}, ["split"]),
        ({"policies": [{"mine": lambda net, split: None}], "coding": {"split": 2}}, []),
    ],
)
def test_keys_that_cannot_act(changes, expected):
    assert idle(ccde.load_scenario, SMALL | changes) == expected


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "scenarios").glob("*.toml")), ids=lambda p: p.stem
)
def test_no_bundled_scenario_warns(path):
    with warnings.catch_warnings(action="error"):
        ccde.load_scenario(path)


def test_a_sweep_and_a_dry_run_warn_once(command, tmp_path):
    Path("s.toml").write_text('trials = 1\npolicies = ["greedy"]\n[network]\nrepair = "own"\n')
    assert command("sweep s.toml --dry-run")[2].count("repair has no effect") == 1
    assert idle(ccde.sweep, "s.toml", report=False) == ["repair"]


@pytest.mark.parametrize(
    ("coded", "options", "expected"),
    [
        (True, {"repair": "own"}, ["repair"]),
        (True, {"repair": "own", "weights": [1, 2, 3], "loss": 0.1}, []),
        (True, {"repair": "own", "tamper": lambda number, chunks: None}, []),
        (False, {"weights": [1, 2, 3], "loss": 0.1}, ["weights"]),
        (False, {"radio": "cc2420", "radios": ["wifi"] * 3}, ["radio"]),
    ],
)
def test_options_of_simulate(coded, options, expected):
    given = ccde.lex_optimal(ccde.RateRegion(PAPER)) if coded else "guided"
    assert idle(ccde.simulate, given, source=PAPER, seed=0, **options) == expected


@pytest.mark.parametrize(
    ("policy", "typed", "simulate", "expected"),
    [
        ("lex-optimal", {"order": "1,2,3", "samples": "5"}, False, ["--order", "--samples"]),
        ("shapley", {"samples": "5", "weights": "1,2,3"}, False, []),
        ("shapley", {"weights": "1,2,3"}, True, ["--weights"]),
        ("lex-optimal", {"packet_bytes": "5"}, False, []),
        ("lex-optimal", {"packet_bytes": "5", "split": "2"}, False, ["--packet-bytes"]),
        ("lex-optimal", {"packet_bytes": "5", "repair": "own", "loss": "0.1"}, True, []),
        ("lex-optimal", {"repair": "own", "loss": "0"}, True, ["--repair"]),
        ("guided", {"sum_rate": "4"}, True, ["--sum-rate"]),
    ],
)
def test_flags(policy, typed, simulate, expected):
    arguments = (Flags(_DECLARED, typed), [policy], ccde.Instance(PAPER), ccde.RateRegion(PAPER))
    assert idle(warn_of_idle_flags, *arguments, simulate) == expected


def test_every_need_is_a_circumstance():
    needs = {one for key in KEYS.values() for need in key.needs for one in need.split(" or ")}
    assert needs == set(CIRCUMSTANCES)


@pytest.mark.filterwarnings("ignore::ccde_sim.InputWarning")
@pytest.mark.parametrize("network", [{}, {"loss": 0.3}, LINE], ids=["perfect", "loss", "line"])
@pytest.mark.parametrize("policy", POLICIES)
def test_a_key_that_is_called_idle_changes_no_row(policy, network):
    def rows(document):
        scenario = ccde.load_scenario(document)
        return measure(Trial(scenario, scenario.points[0], 0), policy)

    plain = {"policies": [policy], "source": {"users": 4, "packets": 7}, "network": network}
    expected = rows(plain)
    for key, option in KEYS.items():
        value = option.choices[-1] if option.choices else option.example
        if isinstance(option.default, bool):
            value = not option.default
        refused = key == "listen" and policy in PROTOCOLS
        if option.needs and value is not None and not refused:
            changed = plain | {option.table: plain.get(option.table, {}) | {key: value}}
            if idle(ccde.load_scenario, changed):
                assert rows(changed) == expected, key
