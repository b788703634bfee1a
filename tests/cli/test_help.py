"""`--help`: its headings, its width and its examples."""

import re
import subprocess
import sys

import pytest
from typer.main import get_command

from ccde_sim.cli import flags
from ccde_sim.cli.app import app
from ccde_sim.core.option import Option

COMMANDS = get_command(app).commands


def sections(printed):
    return dict(re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", printed))


def flags_in(section):
    return re.findall(r"(?m)^  (--[\w-]+)", section)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_every_flag_once_and_suits_a_plain_console(command, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    printed = command(f"{name} --help")[1]
    declared = [one.opts[0] for one in COMMANDS[name].params if one.param_type_name == "option"]
    assert sorted(flags_in(printed)) == sorted(declared)
    assert printed.isascii() and max(map(len, printed.splitlines())) <= 80
    assert "Options" not in sections(printed) and list(sections(printed))[-1] == "Example"


def test_related_flags_stand_together(command):
    found = {k: flags_in(text) for k, text in sections(command("simulate --help")[1]).items()}
    assert found["Links and loss"][:3] == ["--links", "--link", "--channel"]
    assert found["Radios and batteries"][:2] == ["--radio", "--radios"]
    assert " ".join(found["Protocols"]) == "--protocol --pace --access --capture --until --clocks"
    assert found["Duty cycle"] == ["--duty-cycle", "--duty-window-s"]
    assert found["The run"] == ["--seed", "--max-time-s", "--bound"]


def test_policy_names_are_sorted_by_kind(command):
    rates = "Rate policies: lex-optimal, greedy, greedy-random, shapley, min-cost, battery-optimal."
    simulate, solve = (" ".join(command(f"{n} --help")[1].split()) for n in ("simulate", "solve"))
    assert f"{rates} Schemes: guided, idnc, leader, best-leader, randomized, uncoded." in simulate
    assert "Protocols: gossip, trickle, local, agreed." in simulate
    assert f"{rates} Schemes, on perfect links: randomized, uncoded." in solve


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_the_example_runs(command, monkeypatch, name):
    # The report takes seconds to draw, and other tests draw it.
    monkeypatch.setattr("ccde_sim.figures.report.write_report", lambda results: None)
    lines = command(f"{name} --help")[1].partition("Example:")[2].strip().splitlines()
    assert lines[-1].strip().startswith(f"ccde {name}")
    for line in lines:
        status, printed, errors = command(line.strip().removeprefix("ccde "))
        assert not status and printed and "warning" not in errors


def test_the_name_of_a_value_does_not_decide_how_it_is_parsed():
    declared = {
        "many": Option(None, "", takes="list", metavar="USERS"),
        "one": Option(None, "", metavar="LIST"),
    }
    assert flags.Flags(declared, {"many": "a,b", "one": "a,b"}) == {
        "many": ["a", "b"],
        "one": "a,b",
    }


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "ccde_sim", "simulate", "--help"]
    log = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    imported = {row.rpartition("|")[2].strip() for row in log.splitlines()}
    assert "typer" in imported and not imported & {"numba", "pandas", "matplotlib"}
