import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import ccde_sim


def test_solve_json(command):
    found = json.loads(command("solve paper --sum-rate 4 --json")[1])
    head = {"users": ["1", "2", "3"], "entropy": "6", "min_sum_rate": "7/2", "sum_rate": "4"}
    assert found.items() >= (head | {"fundamental_partition": [["1"], ["2"], ["3"]]}).items()
    assert list(found["allocations"]) == ["lex-optimal", "greedy", "shapley"]
    fair = {"rates": ["2", "1", "1"], "jain": 0.8889, "split": 1, "chunks": [2, 1, 1]}
    assert found["allocations"]["lex-optimal"].items() >= fair.items()


def test_solve_explains(command):
    status, out, _ = command("solve paper --sum-rate 4 --weights 4,2,1 --explain --plot a.png")
    assert status == 0 and Path("a.png").exists()
    for text in ("3 users, 6 packets", "λ1 = 1/2, tight set S1 = {2}", "dep(2) = {2}", "holds"):
        assert text in out


def test_approximations_say_so(command):
    assert "shapley (sampled)" in command("solve matrix --samples 20")[1]
    assert "rounded by up to" in command("solve paper --split 3")[1]
    assert "approximate" in command("solve xor-joint --explain")[1]


def test_check(command):
    assert command("check paper --rates 2,1,1")[0] == 0
    status, out, _ = command("check paper --rates 4,0,0")
    assert status == 1 and "users {2, 3} send 0" in out
    assert "lemma fails" in command("check paper --rates 3,1,0 --explain")[1]


@pytest.mark.parametrize("policy", ["Lex_Optimal", "battery-optimal", "uncoded", "randomized"])
def test_simulate(command, policy):
    status, out, _ = command(f"simulate sensors --policy {policy} --loss 0.1 --json --out run")
    found = json.loads(out)
    assert status == 0 and found["omniscient"]
    assert found["users"][0]["energy_j"] + found["users"][0]["battery_left_j"] == pytest.approx(2)
    assert list(pd.read_csv("run/users.csv")) == list(found["users"][0])
    assert {path.name for path in Path("run").iterdir()} == {"users.csv", "events.csv", "code.json"}


def test_simulate_with_own_radio_and_links(command):
    Path("radio.toml").write_text('preset = "cc2420"\nbit_rate = 1000')
    Path("loss.csv").write_text("0;0;1,0\n0;0;1\n0;0;0\n")
    status, out, _ = command("simulate paper --radio radio.toml --loss loss.csv --plot a.pdf")
    assert status == 1 and "dead-link" in out and "user 3 lacks 6" in out


def test_examples_sweep_plot_and_replay(command):
    assert "fairness" in command("examples")[1]
    assert [command("examples fairness")[0] for _ in range(2)] == [0, 2]
    status, out, _ = command("sweep fairness.toml --trials 2 --workers 1")
    assert status == 0 and "lex-optimal" in out and "Overturned by" in out
    assert command("plot results/fairness --y energy_j --format svg --columns 2")[0] == 0
    assert Path("results/fairness/figures/energy_j.svg").exists()
    assert command("plot results/fairness --panels users --out mine")[0] == 0
    assert pd.read_csv("mine/jain-by-policy.csv").panel.nunique() == 4
    assert "6 users" in command("replay results/fairness --trial 1 --where users=6 --out again")[1]
    assert command("solve again/instance.toml")[0] == 0


def test_networks(command):
    Path("line.csv").write_text("0,0,1\n0,0,0\n1,0,0\n")
    found = json.loads(command("solve paper --links line.csv --helpers 3 --json")[1])
    assert found["min_sum_rate"] == pytest.approx(4) and found["bottlenecks"]
    assert "must hear" in command("solve field --policy lex-optimal --explain --plot a.png")[1]
    assert command("check paper --links mesh --link link_loss=0.5 --rates 5,1,1")[0] == 0
    status, out, _ = command("check paper --links mesh --link link_loss=0.5 --rates 4,1,1")
    assert status == 1 and "must hear at least 3" in out
    for options in ("", "--no-know-links", "--policy idnc --feedback free", "--policy uncoded"):
        assert command(f"simulate field {options} --out run --plot run.png")[0] == 0


def test_the_neighbouring_questions(command):
    stages = json.loads(command("solve sensors --successive --json")[1])["successive"]
    assert [len(stage["users"]) for stage in stages] == [3, 4]
    line = "solve paper --policy min-cost --weights 1,1,9"
    assert "A total of 4 is cheaper: it costs 4, not 15/2" in command(line)[1]
    assert "cheaper" not in command(f"{line} --any-total")[1]


def test_a_job_array(command):
    Path("a.toml").write_text("trials = 4\nsimulate = false\n[sweep]\nusers = [3, 4]")
    assert "24 rows" in command("sweep a.toml --dry-run")[1] and not Path("results").exists()
    assert [command(f"sweep a.toml --shard {k}/2 --workers 1")[0] for k in (1, 2)] == [0, 0]
    assert "2/2 are missing" in command("merge results/a-shard-1-of-2 --out half")[2]
    status, out, errors = command("merge results/a-shard-1-of-2 results/a-shard-2-of-2 --out all")
    assert (status, errors) == (0, "") and "4 trials" in out
    for options in ("--versus greedy", "--cdf --y gini", "--x policy --curves users --log-y"):
        assert command(f"plot all {options} --policy greedy,shapley --format png")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve papr", "did you mean 'paper'"),
        ("solve absent.csv", "no such file"),
        ("solve paper --sum-rate 3", "7/2"),
        ("solve paper --weights 1,2", "each of the 3 users"),
        ("solve paper --weights 1,0,1", "positive"),
        ("solve paper --weights 1,1,1e999999999", "out of range"),
        ("solve paper --policy gredy", "did you mean 'greedy'"),
        ("solve paper --order 1,2", "leaves out"),
        ("solve paper --plot a.bmp", "format"),
        ("check paper --rates 1,nan,1", "finite"),
        ("simulate xor-joint", "no packets"),
        ("simulate paper --field-bits 17", "from 1 to 16"),
        ("simulate paper --loss 2", "from 0 to 1"),
        ("sweep fairness --workers 0", "workers"),
        ("sweep fairness --shard 0/2", "from 1 to N"),
        ("solve paper --policy idnc", "only a simulation"),
        ("solve paper --links line --link link_loss=1", "cannot reach user"),
        ("solve field --successive", "perfect links"),
        ("solve paper --channel 11", "trace"),
        ("plot .", "no manifest.json"),
    ],
)
def test_bad_input_gets_one_line(command, line, message):
    status, out, errors = command(line)
    assert (status, out) == (2, "")
    assert message in errors and errors.count("\n") == 1


def test_version(command):
    assert command("--version")[1] == f"ccde-sim {ccde_sim.__version__}\n"


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "paper"]])
def test_quick_commands_import_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "ccde_sim", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported and not imported & {"numba", "pandas", "matplotlib", "galois"}
