"""The bundled evaluation section, as a paper would print it."""

import pytest

import ccde_sim as ccde
from ccde_sim.figures.charts import metric_chart


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = ccde.load_scenario("evaluation", trials=3)
    return ccde.sweep(study, tmp_path_factory.mktemp("evaluation"), report=False)


def test_bars_over_shares_do_not_call_them_packets(results):
    chart = metric_chart(results, ["sent_jain"], None, {"hold_probability": 0.4}, kind="bars")
    assert chart.categories == ["0%", "5%", "10%", "20%"]
    assert chart.x_label == "Budget above the minimum"


def test_a_table_that_fits_a_column_does_not_span_the_page(results):
    # pdflatex sets it about 237 points wide, and IEEEtran's column has 252.
    table = ccde.latex_table(results, ["sent_jain"], columns="policy", label="tab:a", digits=3)
    assert r"\begin{table}" in table and table.count(r"\toprule") == 1
