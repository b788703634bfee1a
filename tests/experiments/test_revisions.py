"""Folders of older models keep their own rows, whatever is added later."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ccde_sim as ccde
from ccde_sim.figures.report import write_report
from ccde_sim.scenario import metrics, policies, scenario

DATA = Path(__file__).parent.parent / "data"
OLD = [
    "revision-1/rates-only",
    "revision-1/lossy",
    "revision-2/lossy-links",
    "revision-3/on-devices",
]
TINY = {"trials": 2, "simulate": False, "policies": ["greedy"], "source": {"packets": 4}}


@pytest.mark.parametrize("name", OLD)
def test_later_names_do_not_disturb_an_old_folder(name, monkeypatch):
    before = ccde.load_results(DATA / name)
    tables = before.trials, before.summary
    for metric in ("later", "most_sent"):  # The second is a user's own in one folder.
        later = metrics.Metric(lambda region: 1, "Later")
        monkeypatch.setitem(metrics.METRICS, metric, later)
    monkeypatch.setitem(policies.POLICIES, "small", policies.POLICIES["greedy"])
    after = ccde.load_results(DATA / name)
    assert_frame_equal(after.trials, tables[0])
    assert_frame_equal(after.summary, tables[1])


def test_a_users_metric_keeps_a_name_that_is_built_in_later(tmp_path, monkeypatch):
    monkeypatch.setitem(metrics.METRICS, "slots", metrics.Metric(lambda region: 1, ""))
    results = ccde.sweep(TINY, tmp_path, metrics=[{"slots": lambda region: 7}], report=False)
    assert results.trials.slots.tolist() == [7, 7]


def test_a_stored_sweep_continues_beside_a_new_metric(tmp_path, monkeypatch):
    before = ccde.sweep(TINY, tmp_path, report=False).trials
    monkeypatch.setitem(metrics.METRICS, "later", metrics.Metric(lambda region: 7, "Later"))
    stored = ccde.load_results(tmp_path).trials
    assert_frame_equal(stored.drop(columns="later"), before)
    assert stored.later.isna().all()

    results = ccde.sweep(TINY | {"trials": 5}, tmp_path)
    assert_frame_equal(results.trials.drop(columns="later").head(2), before)
    assert results.trials.later.fillna(0).tolist() == [0, 0, 7, 7, 7]
    assert results.summary.query("metric == 'later'")[["n", "mean"]].values.tolist() == [[3, 7]]
    assert_frame_equal(ccde.load_results(tmp_path).trials, results.trials)


@pytest.mark.parametrize("name", OLD)
def test_old_rows_are_never_merged(name, tmp_path):
    old = shutil.copytree(DATA / name, tmp_path / "old")
    new = ccde.sweep(TINY, tmp_path / "new", report=False).folder
    for folders, out in [([old], tmp_path / "all"), ([old], new), ([new], old)]:
        with pytest.raises(ccde.InputError, match="older model"):
            ccde.merge(folders, out, report=False)


def test_a_folder_of_the_third_model_opens_whole(tmp_path):
    """Version 0.3.0 wrote the folder, and its `trials` table as rows.csv."""
    folder = shutil.copytree(DATA / OLD[-1], tmp_path / "old")
    results = ccde.load_results(folder)
    assert results.revision == 3
    assert results.trials.to_csv(index=False) == (folder / "rows.csv").read_text()
    means = pd.read_csv(folder / "rows.csv").groupby("policy", sort=False).slots.mean()
    assert results.summary.query("metric == 'slots'")["mean"].tolist() == pytest.approx(list(means))
    assert "Revision 3 of the model" in write_report(results).read_text()


@pytest.mark.parametrize("name", [OLD[0], OLD[-1]])
def test_continuing_computes_every_row_again(name, tmp_path):
    folder = shutil.copytree(DATA / name, tmp_path / "old")
    rows = ccde.load_results(folder).trials
    with pytest.warns(ccde.InputWarning, match="all rows are computed again"):
        results = ccde.sweep(folder, report=False)
    assert json.loads((folder / "manifest.json").read_text())["revision"] == scenario.REVISION == 4
    assert results.versions["ccde-sim"].tolist() == [ccde.__version__]
    assert_frame_equal(ccde.load_results(folder / Path(name).parent).trials, rows)


def test_a_folder_that_swept_a_former_default_opens_whole_and_is_archived(tmp_path):
    """Version 0.3.0, whose default was capture = "none", wrote the folder from this scenario."""
    study = {
        "trials": 2,
        "policies": ["local", "guided"],
        "source": {"users": 5, "packets": 4},
        "coding": {"packet_bytes": 16},
        "network": {"links": "geometric"},
        "sweep": {"capture": ["none", "first"]},
    }
    folder = shutil.copytree(DATA / "revision-3/swept-capture", tmp_path / "old")
    rows = ccde.load_results(folder).trials
    assert rows.to_csv(index=False) == (folder / "rows.csv").read_text()
    with pytest.warns(ccde.InputWarning, match="all rows are computed again"):
        assert ccde.sweep(study, folder, report=False).trials.capture.equals(rows.capture)
    assert_frame_equal(ccde.load_results(folder / "revision-3").trials, rows)


def test_a_scenario_that_left_capture_out_still_owns_its_old_folder(tmp_path):
    folder = shutil.copytree(DATA / OLD[-1], tmp_path / "old")
    rows = ccde.load_results(folder).trials
    study = json.loads((folder / "manifest.json").read_text())["scenario"]
    assert study["network"].pop("capture") == "none"
    with pytest.raises(ccde.InputError, match=r"capture was .*, is first"):
        ccde.sweep(study | {"network": study["network"] | {"capture": "first"}}, folder)
    with pytest.warns(ccde.InputWarning, match="all rows are computed again"):
        assert ccde.sweep(study, folder, report=False).revision == 4
    assert_frame_equal(ccde.load_results(folder / "revision-3").trials, rows)
