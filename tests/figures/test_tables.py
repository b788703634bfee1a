"""Tables for papers: their numbers, read back from each format, and what they mark as best."""

import csv
import io
import re
import shutil
import subprocess

import pandas as pd
import pytest

import ccde_sim as ccde
from ccde_sim.cli.table import table as command
from ccde_sim.core.errors import InputError
from ccde_sim.results.headline import headline
from ccde_sim.results.leads import leads_table
from ccde_sim.results.verdicts import read_check
from tests.results.sweeps import FAILING, LIFETIME, LOSSY, PLANNED, sweep

AWKWARD = ["_a%&$x^$<b>|*c*", "=1+1"]


def made(scenario):
    @pytest.fixture(scope="module")
    def fixture(tmp_path_factory):
        return sweep(scenario, tmp_path_factory.mktemp("table"))

    return fixture


lossy = made(LOSSY)
failing = made(FAILING)
radios = made(LOSSY | {"sweep": {"radio": ["nrf52840", "lora-sf12"]}, "source": {"users": 4}})
# The last two policies are one rule, so they tie.
twins = made(
    PLANNED
    | {"trials": 30, "sweep": {"users": [4, 6]}, "source": {"packets": 12}}
    | {"policies": ["greedy", dict.fromkeys(AWKWARD, ccde.lex_optimal)]}
)


@pytest.fixture
def printed(capsys):
    def run(results, **options):
        command(results.folder, **options)
        return capsys.readouterr().out

    return run


def tex_rows(text):
    """The cells as they print, with stars around what is bold."""
    text = re.sub(r"\\hphantom\{(?:[^{}]|\{[^{}]*\})*\}", "", text)
    text = re.sub(r"\\textbf\{(.*?)\}", r"**\1**", text)
    text = text.replace(r"\,$\pm$\,", " ± ").replace(r"${\times}10^", "e").replace(r"\dag", "†")
    bodies = re.findall(r"(?s)\\midrule\n(.*?)\n\\bottomrule", text)
    rows = [row.removesuffix(r" \\") for body in bodies for row in body.split("\n")]
    return [re.sub(r"\\[lr]lap|\\textsuperscript|[{}$]", "", row).split(" & ") for row in rows]


def md_rows(text):
    lines = [line for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def rows_of(text, kind):
    return tex_rows(text) if kind == "tex" else md_rows(text)[2:]


@pytest.mark.parametrize("kind", ["tex", "md"])
@pytest.mark.parametrize("digits", [None, 4])
def test_numbers_read_back_with_one_precision(lossy, printed, kind, digits):
    text = printed(lossy, metric=["sent_rate"], where=["loss=0.2"], format=kind, digits=digits)
    trials = lossy.trials.query("loss == 0.2").groupby(["users", "policy"]).sent_rate
    rows, decimals = rows_of(text, kind), set()
    assert [row[0] for row in rows] == ["3", "4", "5"]
    for users, *cells in rows:
        for policy, cell in zip(LOSSY["policies"], cells, strict=True):
            numbers = cell.replace("*", "").split(" ± ")
            decimals |= {len(number.partition(".")[2]) for number in numbers}
            # 3.1824 is Student's t for three degrees of freedom.
            true = [trials.mean()[int(users), policy], 3.18245 * trials.sem()[int(users), policy]]
            for number, value in zip(numbers, true):
                assert float(number) == pytest.approx(value, abs=0.55 * 10.0 ** -max(decimals))
    assert len(decimals) == 1 and digits in (None, *decimals)
    assert re.search(r"(caption\{|Table: )lossy\. .*: 0\.2\.", text)


def test_csv_holds_numbers_and_keeps_fixed_keys(lossy, printed):
    text = printed(lossy, metric=["sent_rate"], where=["loss=0.2"], format="csv")
    table = pd.read_csv(io.StringIO(text))
    true = lossy.summary.query("loss == 0.2 and metric == 'sent_rate' and policy == 'idnc'")
    assert table.iloc[:, :2].to_numpy().tolist() == [[0.2, 3], [0.2, 4], [0.2, 5]]
    for suffix, name in {"": "mean", ", low": "low", ", high": "high"}.items():
        assert list(table[f"Traffic (packets): IDNC{suffix}"]) == pytest.approx(list(true[name]))


@pytest.mark.parametrize("kind", ["tex", "md"])
def test_bold_marks_the_reports_leaders_and_their_ties(twins, printed, kind):
    rows = rows_of(printed(twins, metric=["jain"], format=kind), kind)
    assert [["**" in cell for cell in row[1:]] for row in rows] == [[False, True, True]] * 2
    assert leads_table(twins, read_check(twins)).Leads[0] == ", ".join(AWKWARD)
    lowest = rows_of(printed(twins, metric=["max_rate"], format=kind), kind)
    assert [["**" in cell for cell in row[1:]] for row in lowest] == [[False, True, True]] * 2
    assert "**" not in str(rows_of(printed(twins, format=kind, bold=False), kind))


def test_a_difference_that_is_not_significant_is_a_tie(lossy):
    table = ccde.latex_table(lossy, ["sent_rate"], columns="policy", bold=True)
    means = [[float(one.split()[0].strip("*")) for one in row[2:]] for row in tex_rows(table)]
    assert any(len(set(row)) > 1 for row in means)
    assert all("**" in cell for row in tex_rows(table) for cell in row[2:])


def test_failed_runs_are_remarked(failing, printed):
    assert failing.failures[["loss", "trials"]].to_numpy().tolist() == [[0.5, 3], [0.5, 2]]
    for kind in ("tex", "md"):
        text = printed(failing, metric=["sent_rate"], format=kind)
        rows = rows_of(text, kind)
        assert [["†" in cell for cell in row[1:3]] for row in rows[:2]] == [[0, 0], [1, 1]]
        assert "Some runs failed" in text
    table = pd.read_csv(io.StringIO(printed(failing, format="csv")))
    assert list(table["Failed: Lex-optimal"]) == [0, 3]


def test_values_far_apart_get_powers_of_ten(radios, printed):
    true = radios.summary.query("metric == 'energy_j'")["mean"].tolist()
    assert max(true) > 1000 * min(true)
    terminal = headline(radios.scenario, radios.summary, ["energy_j"])[0]["Total energy (J)"]
    columns = [list(terminal)]
    for kind in ("tex", "md"):
        text = printed(radios, metric=["energy_j"], format=kind, columns="metric", bold=False)
        columns.append([row[-1] for row in rows_of(text, kind)])
    for cells in columns:
        assert not any("0.000" in cell.partition("±")[0] for cell in cells)
        read = [float(re.sub(r"\(| ± [\d.]+\)?", "", cell)) for cell in cells]
        assert read == pytest.approx(true, rel=0.03)


def test_names_stay_text(twins, printed):
    head = md_rows(printed(twins, metric=["jain"], format="md"))[0]
    assert head[2].endswith(r": \_a%\&\$x\^\$\<b\>\|\*c\*") and len(head) == 4
    rows = list(csv.reader(io.StringIO(printed(twins, format="csv", columns="metric"))))
    assert [row[1] for row in rows[1:4]] == ["Greedy", AWKWARD[0], "'=1+1"]
    assert r"\_a\%\&\$x\textasciicircum{}\$\textless{}b" in printed(twins)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "users"}, "columns"),
        ({"digits": -1}, "whole number"),
        ({"label": "a}b"}, "a label has"),
        ({"bold": True, "versus": "idnc"}, "does not go with versus"),
        ({"format": "md", "label": "a"}, "--label is for LaTeX"),
        ({"format": "csv", "caption": "a"}, "--caption is for"),
        ({"format": "xls"}, "format"),
    ],
)
def test_bad_options_are_refused(lossy, options, message):
    with pytest.raises(InputError, match=message):
        command(lossy.folder, **options)


def test_a_file_has_the_format_of_its_name(lossy, printed, tmp_path):
    printed(lossy, out=tmp_path / "new" / "a.md")
    assert (tmp_path / "new" / "a.md").read_text("utf-8") == printed(lossy, format="md")
    with pytest.raises(InputError, match="does not match"):
        printed(lossy, out=tmp_path / "a.md", format="csv")


@pytest.mark.skipif(
    not shutil.which("kpsewhich")
    or subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode,
    reason="needs IEEEtran",
)
def test_tables_fit_the_page(lossy, failing, radios, twins, printed, tmp_path):
    with pytest.warns(UserWarning, match="outlasted"):
        lifetime = printed(sweep(LIFETIME, tmp_path / "life"), label="life")
    tables = [printed(one, label=f"t{n}") for n, one in enumerate([lossy, failing, radios, twins])]
    tables.append(printed(lossy, versus="idnc", caption=r"Gain of 5% at $\alpha_1$", label="gain"))
    tables.append(printed(lossy, metric=["omniscient", "duration_s"], label="share"))
    tables += [lifetime, printed(lossy, metric=list(lossy.scenario.metrics), label="all")]
    assert r"\begin{table}" in tables[0] and "(continued)" in tables[-1]
    (tmp_path / "paper.tex").write_text(
        "\\documentclass{IEEEtran}\\usepackage{booktabs}"
        f"\\begin{{document}}Text.\n\n{''.join(tables)}\\end{{document}}"
    )
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(latex, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.search("Overfull|Float too large", done.stdout), done.stdout[-2000:]
    assert r"\newlabel{gain}" in (tmp_path / "paper.aux").read_text()
