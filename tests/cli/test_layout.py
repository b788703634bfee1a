"""Output keeps within the terminal's width, and loses nothing."""

import io
import json
import os
import sys
from collections import Counter
from pathlib import Path

import pytest
from rich.cells import cell_len

from ccde_sim.cli.layout import print_line, print_table, terminal_width


@pytest.fixture
def columns(monkeypatch):
    return lambda count: monkeypatch.setenv("COLUMNS", str(count))


def test_columns_that_do_not_fit_follow_in_another_block(columns, capsys):
    columns(20)
    print_table({"user": ["a", "b"], "sent": [1, 2], "received": [3, 4], "left": [5, 6]})
    assert capsys.readouterr().out.splitlines() == [
        "",
        "user  sent  received",
        "----  ----  --------",
        "a        1         3",
        "b        2         4",
        "",
        "user  left",
        "----  ----",
        "a        5",
        "b        6",
    ]


def test_names_and_headings_wrap_before_numbers_do(columns, capsys):
    columns(24)
    print_table({"user": ["the sensor at the gate"], "Energy used": ["1.5 ± 0.2"]})
    assert capsys.readouterr().out.splitlines() == [
        "",
        "user              Energy",
        "                    used",
        "-------------  ---------",
        "the sensor at  1.5 ± 0.2",
        "the gate",
    ]


def test_rows_become_paragraphs_if_their_names_fill_the_width(columns, capsys):
    columns(20)
    print_table({"radio": ["transmit-only"], "policy": ["lex-optimal"], "n": [7]}, 2)
    assert capsys.readouterr().out == "\nradio: transmit-only\npolicy: lex-optimal\nn: 7\n"


def test_a_line_goes_on_under_its_start(columns, capsys):
    columns(20)
    print_line("{a} {b} {c} {d}", "Blocks  ")
    print_line("one two three four five")
    assert capsys.readouterr().out == (
        "Blocks  {a} {b} {c}\n        {d}\none two three four\n  five\n"
    )


def test_only_a_terminal_has_a_width(monkeypatch, capsys):
    monkeypatch.delenv("COLUMNS", raising=False)
    print_line("word " * 99)
    assert capsys.readouterr().out == "word " * 99 + "\n"
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((63, 24)))
    assert terminal_width() == 63


def test_characters_that_are_spelled_out_count_in_full(columns, monkeypatch):
    columns(20)
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print_table({"user": ["名前名前"], "n": [1]})
    lines = console.buffer.getvalue().decode("cp1252").splitlines()
    assert lines[3:] == [r"\u540d\u524d\u540  1", r"d\u524d"]


@pytest.mark.parametrize("width", [30, 80])
@pytest.mark.parametrize(
    "line",
    [
        "solve long.json --explain --successive --samples 5",
        "solve long.json --links line --policy lex-optimal --explain",
        "simulate long.json --loss 0.1",
        "sweep wide.toml --workers 1 --out r",
    ],
)
def test_commands_fit_and_lose_nothing(command, columns, monkeypatch, line, width):
    monkeypatch.setattr("ccde_sim.figures.report.write_report", lambda results: None)
    names = ["x" * 100, "名前" * 30, *(f"[bold] sensor {n} of the north field" for n in range(10))]
    users = {name: [n % 5, n % 3 + 5] for n, name in enumerate(names)}
    Path("long.json").write_text(json.dumps({"users": users}))
    Path("wide.toml").write_text(
        "trials = 2\nsimulate = false\n[sweep]\nusers = [3, 4]\nhold_probability = [0.4, 0.6]"
    )
    columns(100_000)
    status, whole, _ = command(line)
    columns(width)
    fitted = command(line)[1]
    # A path and a command stay whole, so that they can be copied.
    rows = [row for row in fitted.splitlines() if "report.html" not in row]
    rows = [row for row in rows if "ccde robustness" not in row]
    assert not status and max(map(cell_len, rows)) <= width
    assert set(Counter(whole) - Counter(fitted)) <= set(" -\n")
