"""ccde robustness, and what ccde sweep says of it."""

from pathlib import Path

import pandas as pd
import pytest

import ccde_sim

TINY = """name = "tiny"
simulate = false
trials = 8
policies = ["lex-optimal", "greedy"]
[source]
users = 4
packets = 12
"""
OFFER = "Which assumptions does this rest on? ccde robustness results/tiny"


@pytest.fixture
def ccde(command, monkeypatch):
    """Runs a command line beside tiny.toml, and draws no figures."""
    Path("tiny.toml").write_text(TINY)
    monkeypatch.setattr("ccde_sim.figures.report.write_report", lambda results: None)
    return command


def test_a_sweep_offers_the_check_until_it_has_one(ccde):
    assert ccde("sweep tiny.toml --workers 1")[1].splitlines()[-1] == OFFER
    status, out, _ = ccde("robustness results/tiny --workers 1")
    assert status == 0 and "Overturned by" in out and "order = random" in out
    out = ccde("sweep tiny.toml --workers 1")[1]
    assert "Overturned by" in out and OFFER not in out


def test_one_policy_gets_no_offer(ccde):
    Path("tiny.toml").write_text(TINY.replace('"lex-optimal", ', ""))
    status, out, _ = ccde("sweep tiny.toml --workers 1")
    assert status == 0 and "robustness" not in out


def test_the_flags_reach_the_stored_table(command):
    Path("tiny.toml").write_text(TINY)
    ccde_sim.sweep("tiny.toml", "out", report=False)
    flags = "--trials 4 --metrics jain --workers 1 --vary split= --vary order="
    flags += " --vary hold_probability=0.3,0.7 --vary users=5"
    assert command(f"robustness out {flags}")[0] == 0
    table = pd.read_csv("out/robustness.csv")
    assert table[["metric", "assumption", "value", "n"]].values.tolist() == [
        ["jain", "hold_probability", 0.3, 4],
        ["jain", "hold_probability", 0.7, 4],
        ["jain", "users", 5, 4],
    ]
    assert "Overturned by" in Path("out/report.html").read_text()


def test_a_dry_run_lists_the_changes_and_computes_nothing(ccde):
    ccde("sweep tiny.toml --workers 1")
    status, out, _ = ccde(
        "robustness results/tiny --dry-run --trials 5 --vary hold_probability=0.3"
    )
    assert status == 0 and "order = random: 5 rows of greedy" in out and "time: about" in out
    assert "hold_probability = 0.3: 10 rows of lex-optimal, greedy" in out
    assert not Path("results/tiny/robustness").exists()
    Path("tiny.toml").write_text(TINY + "[robustness]\n")
    assert "order = random: 8 rows of greedy" in ccde("sweep tiny.toml --dry-run")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nowhere", "no manifest.json"),
        ("results/tiny --vary loss", "--vary"),
        ("results/tiny --vary hold_probability=7", "hold_probability = 7"),
        ("results/tiny --trials 9", "only 8 trials"),
    ],
)
def test_bad_lines_are_refused(ccde, line, message):
    ccde("sweep tiny.toml --workers 1")
    status, _, errors = ccde(f"robustness {line}")
    assert status == 2 and message in errors
