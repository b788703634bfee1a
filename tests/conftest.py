import shlex
import sys

import pytest
from hypothesis import HealthCheck, settings

from ccde_sim.cli.app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_terminal_width(monkeypatch):
    """Tables wrap to COLUMNS, which pytest-xdist sets in its workers."""
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs a command line in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["ccde", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def no_early_end(monkeypatch):
    """The simulator sees nobody as stuck, so a protocol must give up a hopeless run by itself."""
    from ccde_sim.simulator.setup.ending import Ending, Needs

    needs = Ending.needs

    def never_stuck(ending, coders):
        lacks = needs(ending, coders).lacks
        return Needs(lacks, lacks & False)

    monkeypatch.setattr(Ending, "needs", never_stuck)
