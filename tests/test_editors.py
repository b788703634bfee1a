"""Editors and type checkers know the options of `simulate`, without running any code."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from ccde_sim.simulator.setup.options import OPTIONS

ROOT = Path(__file__).parent.parent
# Each call, and the argument that mypy must blame.
CALLS = {
    'ccde.simulate(code="gossip", source=paper, access="csma", loss=0.2)': None,
    'ccde.simulate(ccde.lex_optimal(ccde.RateRegion(paper)), 100, "wifi", links="line")': None,
    'ccde.simulate("gossip", source=paper, access="cmsa")': "access",
    'ccde.simulate("gossip", source=42)': "source",
    'ccde.simulate("gossip", source=paper, los=0.2)': "los",
}


def test_jedi_completes_the_options():
    jedi = pytest.importorskip("jedi")
    script = jedi.Script(
        'import ccde_sim as ccde\nccde.simulate("gossip", ',
        project=jedi.Project(ROOT),
        environment=jedi.InterpreterEnvironment(),
    )
    offered = {one.name for one in script.complete()}
    assert {f"{name}=" for name in OPTIONS} <= offered


def test_mypy_blames_the_wrong_arguments_alone(tmp_path):
    pytest.importorskip("mypy")
    head = ["import ccde_sim as ccde", 'paper = ccde.load_source("paper")']
    script = tmp_path / "calls.py"
    script.write_text("\n".join([*head, *CALLS]))
    command = [sys.executable, "-m", "mypy", script]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    errors = re.findall(r'calls\.py:(\d+): error: [^"]*"(\w+)"', done.stdout)
    expected = [(str(line), name) for line, name in enumerate(CALLS.values(), 3) if name]
    assert errors == expected, done.stdout + done.stderr
