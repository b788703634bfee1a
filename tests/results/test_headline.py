"""The text of summary tables, from numbers given by hand."""

import numpy as np
import pandas as pd
import pytest

import ccde_sim as ccde
from ccde_sim.results.headline import headline, main_metrics
from tests.results.sweeps import LIFETIME, LOSSY, PLANNED

PERFECT = LOSSY | {"sweep": {}}


def rows(metric, mean, low, high, bound="", sampled=0, **columns):
    common = {"policy": "greedy", "trials": 1000, "failed": 0, "n": 1} | columns
    values = {"metric": metric, "mean": mean, "low": low, "high": high, "bound": bound}
    return pd.DataFrame([common | {"metric": "sampled", "mean": sampled}, common | values])


@pytest.mark.parametrize(
    ("given", "column", "text"),
    [
        (("sent_rate", 12.3456, 12.2256, 12.4656), "Traffic (packets)", "12.35 ± 0.12"),
        (("sent_rate", 1234.4, 1000, 1468), "Traffic (packets)", "1234 ± 234"),
        (("sent_rate", 5, 3.5, 6.5, "≥"), "Traffic (packets)", "≥ 5.0 ± 1.5"),
        (("sent_rate", 2 / 3, np.nan, np.nan), "Traffic (packets)", "0.6667"),
        (("sum_rate", 100, 100 - 2e-6, 100 + 2e-6), "Sum-rate (packets)", "100"),
        (
            ("sent_rate", 100, 100 - 2e-6, 100 + 2e-6),
            "Traffic (packets)",
            "100.0000000 ± 0.0000020",
        ),
        (("sent_rate", 100, 100 - 2e-5, 100 + 2e-5), "Traffic (packets)", "100.000000 ± 0.000020"),
        (("sent_rate", -1e-17, -2e-17, 0), "Traffic (packets)", "0"),
        (("sent_rate", np.nan, np.nan, np.nan), "Traffic (packets)", "n/a"),
        (("sent_rate", np.nan, np.nan, np.nan, "?"), "Traffic (packets)", "cut off"),
        (("energy_j", 0.02, 0.018, 0.022), "Total energy (mJ)", "20.0 ± 2.0"),
        (("omniscient", 0.75, 0.301, 0.954), "Share finished", "0.75 [0.30, 0.95]"),
    ],
)
def test_a_mean_has_the_digits_of_its_interval(given, column, text):
    table, notes = headline(ccde.load_scenario(PERFECT), rows(*given), [given[0]])
    assert table.to_dict("records") == [{"Policy": "greedy", column: text}]
    assert notes[0] == "Means of 1,000 trials, with 95% intervals."
    assert len(notes) == len(given) - 3


def test_what_differs_between_rows_is_shown():
    first = rows("jain", 1, 1, 1, "≥", sampled=0.5, trials=8, users=3, loss=0.0)
    second = rows("jain", 1, 1, 1, failed=2, users=3, loss=0.25)
    table, notes = headline(ccde.load_scenario(LOSSY), pd.concat([first, second]), ["jain"])
    assert table.to_numpy().tolist() == [
        ["3", "0", "greedy (sampled)", "8", "≥ 1", "0"],
        ["3", "0.25", "greedy", "1000", "1", "2"],
    ]
    assert [note[:6] for note in notes] == ["Means ", "≥, ≤: ", "Failed"]


def test_a_difference_of_shares_is_no_share():
    given = rows("omniscient", -0.5, -0.75, -0.25, sampled=1, versus="idnc")
    table, _ = headline(ccde.load_scenario(PERFECT), given, ["omniscient"])
    assert table.to_numpy().tolist() == [["greedy", "idnc", "-0.50 ± 0.25"]]


@pytest.mark.parametrize(
    ("scenario", "loads", "expected"),
    [
        (PLANNED, [4, 2], "jain max_rate sum_rate"),
        (PERFECT, [4, 2], "jain max_rate max_energy_j"),
        (PERFECT, [4.01, 2.01], "sent_jain max_sent max_energy_j"),
        (PERFECT | {"figure": {"y": "jain"}}, [4, 3], "jain max_sent max_energy_j"),
        (PERFECT, [5, 2], "sent_rate max_sent max_energy_j"),
        (LOSSY, [4, 2], "jain max_rate max_energy_j"),
        (LIFETIME, [4, 2], "lifetime max_energy_j"),
        (PLANNED | {"figure": {"y": "gini"}}, [4, 2], "gini jain max_rate"),
        (
            LIFETIME | {"figure": {"y": ["gini", "jain", "sum_rate"]}},
            [4, 2],
            "gini jain sum_rate lifetime",
        ),
    ],
)
def test_the_main_metrics_suit_the_study(scenario, loads, expected):
    metrics = ["sum_rate", "max_rate", "sent_rate", "max_sent"]
    summary = pd.DataFrame({"metric": metrics, "mean": [4, 2, *loads]})
    assert main_metrics(ccde.load_scenario(scenario), summary) == expected.split()


@pytest.mark.parametrize(("network", "said"), [({}, False), ({"loss_burst": 5}, True)])
def test_under_bursts_a_table_says_what_the_bound_assumes(network, said):
    scenario = ccde.load_scenario({"network": {"loss": 0.3} | network})
    _, notes = headline(scenario, rows("sent_over_bound", 0.7, 0.6, 0.8), ["sent_over_bound"])
    assert any("independent losses" in note for note in notes) == said
