"""What devices count reaches a sweep as metrics."""

import matplotlib
import pandas as pd
import pytest

import ccde_sim as ccde

matplotlib.use("agg")


@ccde.protocol
def counting(me, rng, label="ticks"):
    me.count(label, 1 + me.position)
    me.log(place=me.position)
    if me.position == 0 and rng.random() < 0.3:
        me.count("rare", 0.5)
        me.log(rare=True)
    for _ in range(20):
        yield me.wait(rng.exponential(0.01))
        yield me.send()


STUDY = {"trials": 8, "policies": [counting, "uncoded"], "source": {"users": 3, "packets": 4}}


def sweep(folder, study=STUDY, **options):
    return ccde.sweep(study, folder, **{"report": False} | options)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("whole"))


def test_totals_are_metrics_and_agree_with_the_replayed_logs(whole):
    assert whole.trials.ticks.tolist() == [1 + 2 + 3, 0] * 8
    functions = {"counting": counting}
    logs = [ccde.replay(whole.folder, n, functions=functions).run.log for n in range(8)]
    assert all(log.place.dropna().tolist() == [0, 1, 2] for log in logs)
    rare = [0.5 * ("rare" in log) for log in logs]
    assert 0 < sum(rare) < 4
    assert whole.trials.rare.tolist()[::2] == rare
    summary = ccde.load_results(whole.folder).summary.query("metric == 'rare'")
    assert summary.n.tolist() == [8, 8]
    assert summary["mean"].tolist() == pytest.approx([sum(rare) / 8, 0])
    assert whole.differences.query("metric == 'ticks'")["mean"].item() == 6
    assert "Ticks" in ccde.latex_table(whole, ["ticks"])


def test_workers_shards_and_continuing_give_the_same_rows(whole, tmp_path):
    shards = [sweep(tmp_path / str(k), shard=(k, 8)).folder for k in range(1, 9)]
    sweep(tmp_path / "grown", trials=1, policies=["uncoded"])
    sweep(tmp_path / "grown", trials=3)
    for other in (
        ccde.merge(shards, tmp_path / "merged", report=False),
        sweep(tmp_path / "grown"),
        sweep(tmp_path / "pool", workers=2),
    ):
        pd.testing.assert_frame_equal(other.trials, whole.trials)
    assert "ticks" not in sweep(tmp_path / "grown", policies=["uncoded"]).trials


def test_a_listed_count_serves_the_figure_and_the_stop_rule(tmp_path):
    study = STUDY | {
        "figure": {"y": "ticks"},
        "stop": {"metric": "ticks", "half_width": 0.1, "min_trials": 5},
    }
    with pytest.raises(ccde.InputError, match="if your protocol counts it, list it in metrics"):
        ccde.load_scenario(study)
    results = sweep(tmp_path, study, metrics=["ticks"], report=True)
    assert results.trials.ticks.tolist() == [6, 0] * 5
    assert "Ticks" in (tmp_path / "report.html").read_text("utf-8")


def test_a_listed_name_that_nobody_counts_is_pointed_out(tmp_path):
    with pytest.warns(ccde.InputWarning, match="'tocks' is no metric, and no device counted it"):
        sweep(tmp_path, trials=1, metrics=["tocks"])
    with pytest.raises(ccde.InputError, match="unknown metric 'ticks'"):
        ccde.load_scenario(STUDY, policies=["gossip"], metrics=["ticks"])


def test_the_robustness_check_judges_a_count(tmp_path):
    table = ccde.robustness(sweep(tmp_path, trials=3), metrics=["ticks"], report=False)
    assert len(table)
    assert set(table.before) == set(table["mean"]) == {6}


@pytest.mark.parametrize("name", ["jain", "lifetime", "trial", "label", "mine"])
def test_a_count_cannot_take_a_name_of_the_sweep(tmp_path, name):
    study = STUDY | {"sweep": {"label": [name]}, "metrics": [{"mine": lambda run: 1}]}
    with pytest.raises(ccde.InputError, match=f"the count '{name}' has the name of a metric"):
        sweep(tmp_path, study)
