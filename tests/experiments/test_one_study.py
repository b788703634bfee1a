"""A folder holds one study, and a summary never hides how it ended."""

import errno
import functools
import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ccde_sim as ccde
from ccde_sim.cli.output import print_results
from ccde_sim.experiments import task
from ccde_sim.figures.chart import CUT_OFF, FAILED

OLD = Path(__file__).parent.parent / "data" / "revision-1"
SMALL = {
    "trials": 3,
    "simulate": False,
    "source": {"users": 4, "packets": 9},
    "allocation": {"above_minimum": 2},
}
ORDER = ["1", "2", "3", "4"]


def sweep(folder, **changes):
    return ccde.sweep(SMALL | changes, folder, report=False)


@pytest.mark.parametrize("name", ["lossy", "lifetime", "rates-only", "custom-radio"])
def test_a_folder_of_the_first_model_keeps_its_rows(tmp_path, name):
    """The folders were written by commit 9d53b99, with its `trials` table as rows.csv."""
    folder = shutil.copytree(OLD / name, tmp_path / name)
    rows = pd.read_csv(folder / "rows.csv", dtype={"sum_rate_exact": str})
    # Some versions of pandas misread a float's last digits.
    floats = rows.select_dtypes(float).columns
    rows[floats] = pd.read_csv(folder / "rows.csv", dtype=str)[floats].map(float)
    with warnings.catch_warnings(action="error"):
        old = ccde.load_results(folder)
        assert_frame_equal(old.trials, rows, rtol=1e-14, atol=0)
        assert old.revision == 1 and old.summary.n.any()
    scenario = json.loads((folder / "manifest.json").read_text())["scenario"]
    with pytest.warns(ccde.InputWarning, match="revision 1 .*kept whole"):
        continued = ccde.sweep(scenario, folder, trials=3)
    fresh = ccde.sweep(scenario, tmp_path / "fresh", trials=3, report=False)
    assert_frame_equal(continued.trials, fresh.trials, check_exact=True)
    assert_frame_equal(ccde.load_results(folder / "revision-1").trials, rows, rtol=1e-14, atol=0)


def test_replay_says_when_the_model_has_changed():
    with pytest.warns(ccde.InputWarning, match="revision 1 of the model"):
        ccde.replay(OLD / "lossy")
    with warnings.catch_warnings(action="error"):  # A radio of one's own figures is as it was.
        assert ccde.replay(OLD / "custom-radio").run.radio.max_payload_bytes is None


def test_an_edited_function_is_refused(tmp_path):
    def logged(function):
        @functools.wraps(function)
        def wrapper(region):
            return function(region)

        return wrapper

    order = ORDER.copy()
    first = logged(lambda region: ccde.greedy(region, order))
    for _ in range(2):
        sweep(tmp_path, policies=[{"mine": first}])
    with pytest.raises(ccde.InputError, match="'mine' has changed"):
        sweep(tmp_path, policies=[{"mine": logged(lambda region: ccde.lex_optimal(region))}])
    order.reverse()
    with pytest.raises(ccde.InputError, match="'mine' has changed"):
        sweep(tmp_path, policies=[{"mine": first}])


def test_what_no_fingerprint_sees_is_caught_by_computing_again(tmp_path, monkeypatch):
    policies = [{"mine": lambda region: ccde.greedy(region, ORDER)}]
    sweep(tmp_path, policies=policies)
    monkeypatch.setitem(globals(), "ORDER", ORDER[::-1])
    with pytest.raises(ccde.InputError, match=r"no longer gives \(trial 0, mine"):
        sweep(tmp_path, policies=policies)


def test_parts_of_another_seed_are_passed_over(tmp_path):
    expected = sweep(tmp_path / "a").trials
    for seed in range(1, 4):
        sweep(tmp_path / str(seed), seed=seed)
        shutil.copytree(
            tmp_path / str(seed) / "parts", tmp_path / "a" / "parts", dirs_exist_ok=True
        )
    with pytest.warns(ccde.InputWarning, match=r"parquet is from another study \(its seed is"):
        assert_frame_equal(ccde.load_results(tmp_path / "a").trials, expected)


def test_rows_keep_the_versions_that_computed_them(tmp_path, monkeypatch):
    before = sweep(tmp_path).manifest["versions"]
    monkeypatch.setitem(task.versions(), "numpy", "99.0")
    assert sweep(tmp_path).manifest["versions"] == before
    with pytest.warns(ccde.InputWarning, match="numpy 99.0 after"):
        found = sweep(tmp_path, trials=5).versions
    assert dict(zip(found.numpy, found.rows)) == {before["numpy"]: 9, "99.0": 6}


def test_results_outlive_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = sweep("out")
    monkeypatch.chdir(tmp_path.parent)
    assert len(results.trials) == 9


def everywhere(results, capsys):
    print_results(results)
    files = ("report.html", "summary.tex", "figures/main.tex")
    return [
        capsys.readouterr().out,
        *((results.folder / name).read_text("utf-8") for name in files),
    ]


def test_cut_off_lifetimes_are_marked(tmp_path, capsys):
    scenario = {
        "lifetime": True,
        "trials": 2,
        "policies": ["lex-optimal", "greedy"],
        "figure": {"y": "lifetime"},
    }
    scenario |= {
        "source": {"users": 3, "packets": 4},
        "network": {"battery_j": 10000, "max_exchanges": 5},
    }
    with pytest.warns(ccde.InputWarning, match="max_exchanges"):
        results = ccde.sweep(scenario, tmp_path)
    terminal, page, table, figure = everywhere(results, capsys)
    assert "≥ 5" in terminal and "≥ 5" in page and r"$\geq$ 5" in table and r"$\geq$" in figure
    assert results.differences.query("metric == 'lifetime'")["mean"].isna().all()
    assert CUT_OFF in ccde.plot_metric(results, "lifetime").get_legend_handles_labels()[1]


def test_failed_runs_are_marked_and_have_no_completion_time(tmp_path, capsys):
    scenario = {"trials": 3, "policies": ["uncoded"], "figure": {"y": "duration_s"}}
    scenario |= {"source": {"users": 6, "packets": 20}, "sweep": {"battery_packets": [12, 100]}}
    results = ccde.sweep(scenario, tmp_path)
    times = results.summary.query("metric == 'duration_s'")
    assert times.n.tolist() == [0, 3] and times.failed.tolist() == [3, 0]
    assert all("failed" in text.lower() for text in everywhere(results, capsys))
    assert FAILED in ccde.plot_metric(results, "duration_s").get_legend_handles_labels()[1]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with warnings.catch_warnings(action="ignore"):
        assert len(sweep(tmp_path).trials) == 9
        for marker in (".lock", ".lock-marker"):
            (tmp_path / marker).write_text("12345\nanother-host\n")
        with pytest.raises(ccde.InputError, match=r"delete .*\.lock"):
            sweep(tmp_path)
