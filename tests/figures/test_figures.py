import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ccde_sim as ccde
from ccde_sim.figures.charts import metric_chart
from ccde_sim.figures.drawing import draw_chart
from ccde_sim.figures.instance_plots import solution_figure
from ccde_sim.figures.polytope import lex_path
from ccde_sim.figures.timeline import timeline_figure

AWKWARD = ["_a%&$x^$<b>", "=1+1"]
GRIDS = {
    "no key": {},
    "one key": {"users": [3, 4, 5]},
    "two keys": {"radio": ["wifi", {"name": "my_$radio"}], "loss": [0, 0.2]},
}


@pytest.fixture(scope="module", params=GRIDS)
def results(request, tmp_path_factory):
    own = dict.fromkeys(AWKWARD, ccde.greedy)
    scenario = {"name": "<i>_%", "trials": 4, "policies": ["lex-optimal", own]}
    scenario |= {"source": {"users": 4, "packets": 8}, "sweep": GRIDS[request.param]}
    return ccde.sweep(scenario, tmp_path_factory.mktemp("figures"))


def test_figures_are_ready_to_submit(results):
    for name in ("fairness", "user-energy", "largest-rate"):
        pdf = (results.folder / "figures" / f"{name}.pdf").read_bytes()
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf
        assert float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) in (252, 514.008)
    drawn = pd.read_csv(results.folder / "figures" / "fairness.csv")
    assert sorted(drawn.y) == pytest.approx(
        sorted(results.summary.query("metric == 'sent_jain'")["mean"])
    )


def test_names_stay_text_and_the_legend_is_clear_of_the_data(results):
    page = (results.folder / "report.html").read_text("utf-8")
    assert "&lt;b&gt;" in page and not re.search('<[bi]>|src="(?!data:)|href=', page)
    assert not re.search(r"(?m)(^|,)=", (results.folder / "summary.csv").read_text())
    figure = draw_chart(metric_chart(results))
    figure.draw_without_rendering()
    # Where policies are on the x axis, its ticks name them.
    names = figure.legends[0].get_texts() if results.keys else figure.axes[0].get_xticklabels()
    assert [text.get_text().replace("\\$", "$") for text in names][1:] == AWKWARD
    assert len(figure.legends) == (1 if results.keys else 0)
    for legend in figure.legends:
        assert not any(legend.get_window_extent().overlaps(ax.bbox) for ax in figure.axes)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with pgfplots")
def test_latex_compiles(results):
    files = [results.folder / "summary.tex", *results.folder.glob("figures/*.tex")]
    body = "".join(f"\\input{{{path.relative_to(results.folder)}}}\n\n" for path in files)
    (results.folder / "paper.tex").write_text(
        "\\documentclass{article}\\usepackage{booktabs,pgfplots}"
        f"\\begin{{document}}{body}\\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=results.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]


def test_plot_functions_take_and_return_axes(results):
    where = {"loss": 0.2} if "loss" in results.keys else None
    for plot in (ccde.plot_metric, ccde.plot_user_energy, ccde.plot_largest_rate):
        ax = Figure().add_subplot()
        assert plot(results, where=where, ax=ax) is ax
        assert (ax.lines[0].get_color(), ax.lines[0].get_marker()) == ("#0072B2", "o")


def test_the_papers_paths():
    region = ccde.RateRegion(ccde.load_source("paper"), 4)
    assert lex_path(ccde.lex_optimal(region)).tolist() == [[0, 0, 0], [0, 1, 1], [2, 1, 1]]
    weighted = lex_path(ccde.lex_optimal(region, [4, 2, 1]))
    assert weighted.tolist() == [[0, 0, 0], [0, 1, 0], [2.4, 1, 0.6]]


@pytest.mark.parametrize(
    "source",
    [
        *map(ccde.load_source, ("paper", "paper-four", "xor", "xor-joint")),
        ccde.PacketSource({"$a^$": [1], "_b": [1], "c": [1]}),
        ccde.random_source("clustered", 70, 200),
    ],
)
def test_any_instance_can_be_drawn(tmp_path, source):
    region = ccde.RateRegion(source)
    allocation = ccde.lex_optimal(region)
    figure = solution_figure(region, [allocation])
    assert ccde.save_figure(figure, tmp_path / "a.svg").stat().st_size
    assert len(figure.axes) == (3 if len(source.users) == 3 else 2)
    assert sorted(figure.axes[1].lines[-1].get_xdata()) == sorted(map(float, allocation.rates))


def test_timeline_ends_at_full_rank():
    run = ccde.simulate(ccde.uncoded(ccde.RateRegion(ccde.load_source("matrix"))), loss=0.3)
    frames, ranks, _ = timeline_figure(run).axes
    assert sum(len(bars.get_paths()) for bars in frames.collections) == len(run.events)
    assert np.array_equal([line.get_ydata()[-1] for line in ranks.lines], [8] * 5)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    scenario = {"name": "grid", "trials": 4, "policies": ["lex-optimal", "idnc", "uncoded"]}
    scenario |= {"coding": {"packet_bytes": 20}, "network": {"radio": "nrf52840"}}
    scenario |= {"sweep": {"users, packets": [[3, 2], [5, 3], [11, 4]], "loss": [0, 0.2]}}
    return ccde.sweep(scenario, tmp_path_factory.mktemp("grid"))


def drawn(results, *arguments, ax=None, **options):
    ax = ccde.plot_metric(results, *arguments, ax=ax or Figure().add_subplot(), **options)
    handles, labels = ax.get_legend_handles_labels()
    return ax, {label: line.get_ydata() for label, line in zip(labels, handles)}


def test_curves_by_a_key_in_scaled_units(grid):
    ax, lines = drawn(grid, "max_energy_j", curves="loss", policies=["idnc"], log_y=True)
    means = grid.summary.query("metric == 'max_energy_j' and policy == 'idnc' and loss == 0.2")
    assert (ax.get_ylabel(), ax.get_yscale()) == ("Largest user energy (µJ)", "log")
    assert lines["Loss probability: 0.2"] == pytest.approx(1e6 * means["mean"].to_numpy())
    assert ax.get_xticks().tolist() == [3, 5, 11]
    # An overlay keeps the units, though alone it would be in mJ.
    assert drawn(grid, "energy_j", where={"loss": 0.2}, ax=ax)[0].get_ylabel().endswith("(µJ)")


def test_differences_a_reference_and_a_distribution(grid):
    trials = grid.trials.query("loss == 0.2").groupby(["policy", "users"]).mean(numeric_only=True)
    lines = drawn(grid, "sent_rate", where={"loss": 0.2}, versus="uncoded")[1]
    assert lines["IDNC"] == pytest.approx(
        (trials.sent_rate["idnc"] - trials.sent_rate["uncoded"]).to_numpy()
    )
    lines = drawn(grid, "sent_rate", where={"loss": 0.2}, reference="min_sum_rate")[1]
    assert lines["Minimum sum-rate"] == pytest.approx(trials.min_sum_rate["idnc"].to_numpy())
    steps = ccde.plot_cdf(grid, "max_sent", ax=Figure().add_subplot(), policies=["idnc"]).lines[0]
    values = grid.trials.query("loss == 0.2 and users == 11 and policy == 'idnc'").max_sent
    assert steps.get_ydata()[1:].tolist() == [(values <= x).mean() for x in steps.get_xdata()[1:]]


@pytest.mark.skipif(
    not shutil.which("kpsewhich")
    or subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode,
    reason="needs IEEEtran",
)
def test_tables_fit_an_ieee_paper(grid, tmp_path):
    tables = [
        ccde.latex_table(grid, metrics) for metrics in (None, ["jain"], grid.scenario.metrics)
    ]
    assert ["table*" in table for table in tables[1:]] == [False, True]
    assert not any("\\_" in table for table in tables)
    body = "\n\n".join(tables)
    (tmp_path / "paper.tex").write_text(
        f"\\documentclass{{IEEEtran}}\\usepackage{{booktabs}}\\begin{{document}}{body}\\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull \\hbox" not in done.stdout, done.stdout[-2000:]


def test_a_network_shows_each_rate():
    instance = ccde.load_instance("field")
    fair = ccde.lex_optimal(ccde.NetworkRegion(instance.source, instance.links, instance.helpers))
    texts = [text.get_text() for text in ccde.plot_network(fair, Figure().add_subplot()).texts]
    assert texts == [f"{user}: {rate:.3g}" for user, rate in zip(fair.users, fair.rates)]


@pytest.mark.parametrize(("metric", "shown"), [("jain", 3), ("gini", 4)])
def test_the_report_shows_each_figure_once(tmp_path, metric, shown):
    ccde.sweep({"trials": 2, "simulate": False, "figure": {"y": metric}}, tmp_path)
    assert (tmp_path / "report.html").read_text("utf-8").count("<figure>") == shown
    assert len(list(tmp_path.glob("figures/*.png"))) == shown
