"""The manual's examples and the notebooks run, and print what they say that they print.

In a page, `python` blocks share one namespace. A block that starts with `# NAME.EXT` is saved as
that file. In `console` blocks, each `$ ccde` line is run, and the lines below it must appear.
A command may warn only if its block shows a warning.
"""

import re
import shlex
import sys
from contextlib import suppress
from pathlib import Path

import matplotlib
import pytest

from ccde_sim.cli.app import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch, capsys):
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    assert text.startswith("# ")
    for target in re.findall(r"\]\((?!https:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if file := re.match(r"# ([\w-]+\.\w+)\n", block):
            Path(file[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
            for said in re.findall(r"(?m)^print\(.*  # (.*)$", block):
                assert said in printed
        elif language == "console":
            for command, *said in (part.splitlines() for part in re.split(r"(?m)^\$ ", block)[1:]):
                monkeypatch.setattr(sys, "argv", shlex.split(command))
                with suppress(SystemExit):
                    main()
                printed, errors = capsys.readouterr()
                assert "error" not in errors.lower(), command
                assert "warning:" not in errors or "warning:" in block, errors
                assert all(line in printed for line in said if line != "..."), printed


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(path, 4)

    def figures():
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return sum("image/png" in output.get("data", {}) for output in outputs)

    stored = figures()
    nbclient.NotebookClient(notebook, timeout=300).execute(cwd=str(tmp_path))
    assert figures() == stored >= 2
