"""Defaults show what was sent, wherever that is not the rates."""

import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import ccde_sim as ccde
from ccde_sim.cli.output import print_results, print_run
from ccde_sim.cli.plot import plot
from ccde_sim.figures.charts import metric_chart
from ccde_sim.figures.report import standard_charts, write_report
from ccde_sim.results.headline import headline, main_metrics

DATA = Path(__file__).parent.parent / "data"
# The paper's example has the rates 2.5, 0.5 and 0.5. Whole packets make them 2, 1 and 1.
PAPER = {"trials": 2, "source": {"instance": "paper"}, "policies": ["lex-optimal"]}
WHOLE = {"name": "whole", "policy": "lex-optimal", "split": 1}
NOTE = "The loads differ from the rates"


def sweep(folder, **changes):
    return ccde.sweep(PAPER | changes, folder, workers=1, report=False)


def drawn(results):
    charts = standard_charts(results)
    return [charts["fairness"].panels[0].y_label, charts["largest-rate"].x_label]


def test_whole_packets_are_no_tie(tmp_path, capsys):
    results = sweep(tmp_path, policies=["lex-optimal", WHOLE])
    table, notes = headline(results.scenario, results.summary)
    assert table["Traffic (packets)"].tolist() == ["3.5", "4"]
    assert table["Largest load (packets)"].tolist() == ["2.5", "2"] and len(notes) == 1
    assert drawn(results) == ["Jain's index of traffic", "Largest load (packets)"]
    assert ccde.plot_metric(results, ax=Figure().add_subplot()).get_ylabel().endswith("traffic")

    page = write_report(results).read_text()
    print_results(results)
    plot(tmp_path, x="policy", format=["svg"])
    for text in (page, (tmp_path / "summary.tex").read_text(), capsys.readouterr().out):
        assert "Traffic" in text and "Largest rate" not in text and "of rates" not in text


@pytest.mark.parametrize("network", [{"loss": 0.4}, {"protocol": "local", "pace": 2}])
def test_loss_or_a_protocol_shows_the_loads(network, tmp_path):
    results = sweep(tmp_path, trials=5, network=network)
    assert results.trials.sent_rate.mean() > 3.5
    assert main_metrics(results.scenario, results.summary)[:2] == ["sent_rate", "max_sent"]
    assert drawn(results) == ["Jain's index of traffic", "Largest load (packets)"]


@pytest.mark.parametrize("network", [{}, {"loss": 1e-9}])
def test_rates_that_were_sent_are_shown(network, tmp_path):
    results = sweep(tmp_path, network=network)
    table, notes = headline(results.scenario, results.summary)
    assert table["Largest rate (packets)"].tolist() == ["2.5"] and len(notes) == 1
    assert drawn(results) == ["Jain's index of rates", "Largest rate (packets)"]
    assert NOTE not in metric_chart(results, ["jain"]).caption


def test_rates_that_are_asked_for_get_a_note(tmp_path):
    results = sweep(tmp_path, policies=["lex-optimal", WHOLE], figure={"y": "jain"})
    table, notes = headline(results.scenario, results.summary)
    assert table["Jain's index of rates"].tolist() == ["0.6049"] * 2
    assert NOTE in notes[1]
    assert NOTE in standard_charts(results)["main"].caption
    assert NOTE in metric_chart(results, ["max_rate"], cdf=True).caption
    assert NOTE in ccde.latex_table(results)
    assert NOTE not in ccde.latex_table(results, policies=["lex-optimal"])
    assert NOTE in write_report(results).read_text().partition("<h2>Figures")[0]


@pytest.mark.parametrize(("name", "noted"), [("lossy", True), ("rates-only", False)])
def test_rows_without_loads_show_their_rates(name, noted, tmp_path):
    results = ccde.load_results(shutil.copytree(DATA / "revision-1" / name, tmp_path / "old"))
    assert drawn(results) == ["Jain's index of rates", "Largest rate (packets)"]
    assert (NOTE in ccde.latex_table(results)) == noted


def test_rounding_gets_a_note_where_nothing_is_sent(tmp_path):
    results = sweep(tmp_path, simulate=False, policies=["lex-optimal", WHOLE])
    assert "Rounding to chunks" in ccde.latex_table(results)
    assert "Rounding to chunks" not in ccde.latex_table(results, policies=["lex-optimal"])


def test_a_run_says_where_its_loads_are_not_its_rates(capsys):
    rates = ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper")))
    print_run(ccde.simulate(rates))
    assert NOTE not in capsys.readouterr().out
    run = ccde.simulate(ccde.quantize(rates, 1))
    print_run(run)
    said = " ".join(capsys.readouterr().out.split())
    assert "the largest is 2 packets against 2.5, and the total 4 against 3.5" in said


@pytest.mark.parametrize(
    ("coding", "noted"),
    [
        ({"packet_bytes": 20}, True),
        ({"packet_bytes": 20, "split": 1}, False),
        ({"packet_bytes": 4000}, False),
    ],
)
def test_part_filled_messages_get_a_note(coding, noted, tmp_path):
    """Halves take 5 frames for 3.5 packets, and whole packets take 4 for 4."""
    network = {"radio": "cc2420"}
    results = sweep(tmp_path, policies=["lex-optimal", WHOLE], coding=coding, network=network)
    # A frame has a header of 17 bytes, and (20 + 17 * 5 / 3.5) / (20 + 17) is 1.197.
    note = "up to 20% more bytes" if noted else "part-filled"
    assert (note in " ".join(headline(results.scenario, results.summary)[1])) == noted
    assert "part-filled" not in " ".join(headline(results.scenario, results.summary, ["jain"])[1])
    if noted:
        assert note in write_report(results).read_text().partition("<h2>Figures")[0]


def test_an_excess_in_a_later_exchange_is_not_said_to_be_in_over_cap(tmp_path):
    changes = {"lifetime": True, "trials": 1, "policies": ["uncoded"]}
    changes["sweep"] = {"caps": [3], "max_exchanges": [20]}
    network = {"loss": 0.1, "battery_j": 100}
    with pytest.warns(ccde.InputWarning, match="caps|outlasted") as caught:
        results = sweep(tmp_path, network=network, **changes)
    said = " ".join(str(warning.message) for warning in caught)
    assert results.trials.over_cap.tolist() == [0]
    assert "over_cap covers only the first" in said and "says by how much" not in said
