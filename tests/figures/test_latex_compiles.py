"""What pdflatex can take: coordinates near the axes, and signs as commands."""

import shutil
import subprocess

import numpy as np
import pytest

from ccde_sim.figures.chart import Chart, Panel
from ccde_sim.figures.latex import escape
from ccde_sim.figures.pgfplots import pgfplots, tex
from ccde_sim.figures.text import Maths
from tests.figures.handmade import curve, reference
from tests.figures.read_back import plots

SIGNS = "αβγδεϵζηθϑικλμµνξοπρςστυφϕχψω ΑΓΔ∆ΘΛΞΠΣΦΨΩΩ ≈≠∼≡∝∞√∑∈→←·÷°′ x²⁻³ r₁ ℓ é"


def limited(*series, y_limits=(0, 100), kind="lines", label="Y", **options):
    return Chart("Caption.", kind, "X", [Panel("", label, list(series), y_limits)], **options)


def far_charts():
    steep = curve([1, 2, 3, 4], [50, 1e6 + 50, 20, 30], failed=[2, 3])
    wide = curve([1, 2, 3], [10, 1e5, 40], label="b")._replace(
        low=np.array([-1e7, 60, 30]), high=np.array([1e7, 2e5, 50])
    )
    return [
        limited(steep, wide, reference([1, 4], [1e8, 1e8])),
        limited(steep, y_limits=(10, 11), log_y=True),
        limited(curve([0, 1, 1e7], [0.2, 0.5, 1]), kind="steps", y_limits=None, x_limits=[0, 2]),
        limited(curve([1, 2, 3], [1e-9, np.nan, 2e-9], failed=[2]), y_limits=None),
    ]


def test_a_curve_that_leaves_the_axes_keeps_its_slope():
    (_, line), (_, marks) = plots(pgfplots(limited(curve([1, 2, 3], [50, 1e4 + 50, 50]))))
    ends = np.array([point for point in line if not np.isnan(point[1])])
    assert ends == pytest.approx(np.array([[1, 50], [1.015, 200], [2.985, 200], [3, 50]]))
    assert [point[:2] for point in marks] == [[1, 50], [3, 50]]


def test_an_interval_shows_where_its_mean_does_not():
    above = curve([1, 2], [50, 150])._replace(low=np.array([40, 60]), high=np.array([1e9, 1e9]))
    (_, points), (_, bar) = plots(pgfplots(limited(above)))
    assert points[0] == [1, 50, 0, 150, 0, 10]
    assert bar == [[2, 60], [2, 200]]


def test_signs_become_commands():
    assert escape("Δt ≈ 5 μs²") == r"$\Delta$t $\approx$ 5 $\mu$s${}^{2}$"
    assert tex("$r_μ$") == r"$r_\ensuremath{\mu}$"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_compiles(tmp_path):
    labelled = limited(curve(label="Δ ≈ μ"), label=Maths("$Δ_μ ≈ x²$ (μs)"))
    body = "\n\n".join([escape(SIGNS), *map(pgfplots, [labelled, *far_charts()])])
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{pgfplots}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Missing character" not in (tmp_path / "paper.log").read_text(errors="replace")
