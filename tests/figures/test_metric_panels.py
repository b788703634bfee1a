"""`plot_metric` with more than one panel."""

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

import ccde_sim as ccde


def test_several_metrics_get_panels(tmp_path):
    study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
    results = ccde.sweep(study, tmp_path, workers=1, report=False)
    means = results.trials.groupby("users").mean(numeric_only=True)
    metrics = ["energy_j", "max_energy_j"]
    total, largest = ccde.plot_metric(results, metrics, y_label=["All (J)", "Most (mJ)"])
    assert total.figure is largest.figure is plt.gcf()
    assert total.lines[0].get_ydata() == pytest.approx(means.energy_j)
    assert largest.lines[0].get_ydata() == pytest.approx(1000 * means.max_energy_j)
    assert ccde.plot_metric(results, "max_energy_j", ax=total).get_ylabel().endswith("(J)")
    plt.close(total.figure)

    ax = Figure().add_subplot()
    assert ccde.plot_metric(results, ["jain"], ax=ax) is ax
    with pytest.raises(ccde.InputError, match=r"one Axes shows one panel.*one metric"):
        ccde.plot_metric(results, metrics, ax=ax)
