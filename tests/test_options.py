"""Every option changes a run, from Python, a sweep and the command. The shortcut changes none.

The options come from their declarations, so a new one joins these tests by itself. If it needs
circumstances that no entry of `SETTINGS` has, add one.
"""

import inspect
import itertools
import json
import warnings
from unittest import mock

import pandas as pd
import pytest

import ccde_sim as ccde
from ccde_sim import description
from ccde_sim.scenario.keys import KEYS, PLANNING_KEYS
from ccde_sim.simulator.for_schemes.quick_round import QuickRound
from ccde_sim.simulator.setup.options import OPTIONS, RUN_KEYS, SAFE_FOR_SHORTCUT

HOLDINGS = {"1": "abcdefg", "2": "abhij", "3": "cdhikl", "4": "efgjkl"}
SOURCE = ccde.PacketSource({user: list(packets) for user, packets in HOLDINGS.items()})
# A policy, and options that give others something to act on.
SETTINGS = [
    ("lex-optimal", {"loss": 0.3}),
    ("guided", {"loss": 0.3}),
    ("greedy", {"loss": 0.5}),
    ("greedy", {"loss": 0.7}),
    ("lex-optimal", {}),
    ("min-cost", {"weights": [1, 1, 1, 50]}),
    ("lex-optimal", {"links": "line"}),
    ("greedy", {"above_minimum": 1}),
    ("gossip", {"access": "aloha", "links": "line"}),
    ("gossip", {}),
    ("gossip", {"access": "aloha", "links": "geometric"}),
    ("lex-optimal", {"duty_cycle": 0.01}),
    ("lex-optimal", {"above_minimum": 0.5}),
    ("local", {"links": "line"}),
]


def changes(declared):
    """Each option with each value that must make a difference."""
    for name, option in declared.items():
        values = option.choices or [
            not option.default if isinstance(option.default, bool) else option.example
        ]
        for value in values:
            if value != option.default or not option.choices:
                yield pytest.param(name, value, id=f"{name}={value}")


def from_python(policy, options):
    region = ccde.RateRegion(SOURCE)
    options = dict(options)
    region = region.with_sum_rate(region.min_sum_rate + options.pop("above_minimum", 0))
    policies = {"lex-optimal": ccde.lex_optimal, "greedy": ccde.greedy, "min-cost": ccde.min_cost}
    runnable = policies[policy](region) if policy in policies else policy
    run = ccde.simulate(runnable, source=region, **options)
    return run.to_dict()["sent_over_bound"], run.columns["energy_j"].tolist()


@pytest.fixture
def from_sweep(tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())

    def run(policy, options):
        scenario = {"trials": 1, "policies": [policy], "source": {"instance": SOURCE}}
        for name, value in options.items():
            scenario.setdefault(KEYS[name].table, {})[name] = value
        results = ccde.sweep(scenario, next(folders), report=False)
        return results.trials.sent_over_bound.isna().tolist(), results.users.energy_j.tolist()

    return run


@pytest.fixture
def from_command(command):
    ccde.Instance(SOURCE).save("four.toml")

    def run(policy, options):
        flags = " ".join(flag(name, value) for name, value in options.items())
        status, out, errors = command(f"simulate four.toml --policy {policy} --json {flags}")
        assert status in (0, 1), errors
        found = json.loads(out)
        return found["sent_over_bound"], [user["energy_j"] for user in found["users"]]

    return run


def flag(name, value):
    name = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    return f"--{name} {','.join(map(str, value)) if isinstance(value, list) else value}"


def makes_a_difference(run, name, value):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ccde.InputWarning)
        return any(
            run(policy, options) != run(policy, options | {name: value})
            for policy, options in SETTINGS
        )


@pytest.mark.parametrize(("name", "value"), list(changes(RUN_KEYS)))
def test_an_option_changes_a_run_from_python(name, value):
    assert makes_a_difference(from_python, name, value)


@pytest.mark.parametrize(("name", "value"), list(changes(RUN_KEYS | PLANNING_KEYS)))
def test_an_option_changes_a_sweep(from_sweep, name, value):
    assert makes_a_difference(from_sweep, name, value)


@pytest.mark.parametrize(("name", "value"), list(changes(RUN_KEYS | PLANNING_KEYS)))
def test_an_option_changes_the_command(from_command, name, value):
    assert makes_a_difference(from_command, name, value)


def test_the_same_options_give_the_same_run(from_sweep, from_command):
    for run in (from_python, from_sweep, from_command):
        assert run(*SETTINGS[0]) == run(*SETTINGS[0])


FAIR = ccde.lex_optimal(ccde.RateRegion(SOURCE))
KINDS = {"code": FAIR, "scheme": "guided", "protocol": "gossip"}
# The options for Python alone declare no example. Every run below has a source.
PYTHON_CHANGES = [
    pytest.param("seed", 1, id="seed"),
    pytest.param("data", b"a short file", id="data"),
    pytest.param("tamper", lambda number, chunks: None if number == 2 else chunks, id="tamper"),
    pytest.param("progress", False, id="progress"),
]


def watched_run(kind, options, shortcut=True):
    """A run, and whether the shortcut took any of its rounds."""
    taken, judge = [], QuickRound.is_undisturbed

    def watched(self, messages):
        taken.append(shortcut and judge(self, messages))
        return taken[-1]

    with mock.patch.object(QuickRound, "is_undisturbed", watched), warnings.catch_warnings():
        warnings.simplefilter("ignore", ccde.InputWarning)
        return ccde.simulate(KINDS[kind], source=SOURCE, **options), any(taken)


def test_every_option_is_compared_with_and_without_the_shortcut():
    compared = {change.values[0] for change in [*changes(RUN_KEYS), *PYTHON_CHANGES]}
    assert compared | {"source"} == OPTIONS.keys() >= SAFE_FOR_SHORTCUT


@pytest.mark.parametrize(("name", "value"), [*changes(RUN_KEYS), *PYTHON_CHANGES])
def test_the_shortcut_changes_no_row(name, value):
    # Only rates can be followed by a protocol.
    kinds = ["code"] if name == "protocol" else KINDS
    for kind, setting in itertools.product(kinds, [{}, {"loss": 0.3}, {"links": "line"}]):
        if kind == "protocol" and (name, value) == ("listen", "needed"):
            continue  # It is refused, since a device cannot foresee what it needs.
        options = setting | {name: value}
        quick, taken = watched_run(kind, options)
        if kind == "protocol":
            assert not taken
        if taken:  # Otherwise the two would be one and the same run.
            slow, _ = watched_run(kind, options, shortcut=False)
            assert quick.outcome == slow.outcome
            pd.testing.assert_frame_equal(quick.users, slow.users, rtol=1e-9, atol=0)
            pd.testing.assert_frame_equal(quick.events, slow.events, rtol=1e-9, atol=0)


@pytest.mark.parametrize("kind", ["code", "scheme"])
def test_an_option_that_is_not_declared_safe_turns_the_shortcut_off(monkeypatch, kind):
    assert watched_run(kind, {"packet_bytes": 100})[1]
    monkeypatch.setattr(description, "SAFE_FOR_SHORTCUT", SAFE_FOR_SHORTCUT - {"packet_bytes"})
    assert not watched_run(kind, {"packet_bytes": 100})[1]
    assert watched_run(kind, {})[1]


def test_help_and_signature_come_from_the_declarations(command):
    parameters = inspect.signature(ccde.simulate).parameters
    assert list(parameters) == ["code", *OPTIONS]
    positional = [name for name, one in parameters.items() if one.kind != one.KEYWORD_ONLY]
    assert positional == ["code", "packet_bytes", "radio", "seed"]
    docstring = " ".join(ccde.simulate.__doc__.split())
    printed = "".join(command("simulate --help")[1].split())
    for name, option in OPTIONS.items():
        assert parameters[name].default == option.default
        assert f"{name}: {option.help}" in docstring
        assert name not in RUN_KEYS or "".join(option.help.split()) in printed
    assert "One of reports, free." in docstring and "reports|free" in printed
    assert "Default:1024." in printed and "minimum.Default" not in printed


def test_the_first_options_may_be_given_by_position():
    named = ccde.simulate("idnc", packet_bytes=9, radio="cc2420", seed=3, source=SOURCE, loss=0.3)
    assert ccde.simulate("idnc", 9, "cc2420", 3, source=SOURCE, loss=0.3).users.equals(named.users)
    with pytest.raises(TypeError, match="too many positional"):
        ccde.simulate("idnc", 9, "cc2420", 3, None, source=SOURCE)
    with pytest.raises(TypeError, match=r"multiple values.*packet_bytes"):
        ccde.simulate("idnc", 9, packet_bytes=9, source=SOURCE)


@pytest.mark.parametrize("name", [name for name, option in RUN_KEYS.items() if option.choices])
def test_a_wrong_word_is_refused_everywhere(from_sweep, command, name):
    for run in (from_python, from_sweep):
        with pytest.raises(ccde.InputError, match=f"unknown {name} 'zzz'"):
            run("guided", {name: "zzz"})
    assert f"unknown {name} 'zzz'" in command(f"simulate paper {flag(name, 'zzz')}")[2]
