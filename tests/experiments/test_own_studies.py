import json
import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import ccde_sim as ccde

SMALL = {"trials": 4, "source": {"users": 4, "packets": 8}, "coding": {"packet_bytes": 8}}
RATES = SMALL | {"simulate": False, "coding": {}}


def sweep(folder, changes, **options):
    return ccde.sweep(SMALL | changes, folder, report=False, **options)


def repeating(net, rng, copies=1):
    while not net.done:
        packet = (~net.decoded).sum(axis=0).argmax()
        yield [ccde.Send(net.decoded[:, packet].argmax(), xor=[packet])] * copies


@ccde.metric("Least energy", "J")
def least_energy(run):
    return run.users.energy_j.min()


def test_a_variant_equals_a_sweep_with_its_keys(tmp_path):
    changes = {"split": 1, "repair": "fastest", "weights": [4, 3, 2, 1]}
    lossy = {"network": {"loss": 0.2}}
    variant = {"name": "mine", "policy": "lex-optimal", **changes}
    both = sweep(tmp_path / "a", lossy | {"policies": ["lex-optimal", variant]})
    tables = {"coding": {"packet_bytes": 8, "split": 1}, "allocation": {"weights": [4, 3, 2, 1]}}
    plain = sweep(
        tmp_path / "b",
        tables | {"network": {"loss": 0.2, "repair": "fastest"}, "policies": ["lex-optimal"]},
    )
    mine = both.trials.query("policy == 'mine'").reset_index(drop=True)
    # Every variant pays the study's weights, which are all 1 here.
    expected = plain.trials.assign(cost=plain.trials.sum_rate, sent_cost=plain.trials.sent_rate)
    assert_frame_equal(mine.drop(columns="policy"), expected.drop(columns="policy"))
    assert ccde.replay(tmp_path / "a", 1, "mine").run.sent_rate == mine.sent_rate[1]
    with pytest.raises(ccde.InputError, match="variant 'mine' has changed"):
        sweep(tmp_path / "a", lossy | {"policies": [variant | {"split": 2}]})


def test_a_scheme_with_a_parameter_and_a_metric(tmp_path):
    own = {"policies": [repeating, "idnc"], "metrics": [least_energy], "sweep": {"copies": [1, 3]}}
    results = sweep(
        tmp_path, own | {"stop": {"metric": "least_energy", "half_width": 1, "min_trials": 2}}
    )
    sent = results.trials.groupby(["policy", "copies"]).sent_rate.sum()
    assert sent["repeating", 3] == 3 * sent["repeating", 1] and sent["idnc", 3] == sent["idnc", 1]
    assert results.trials.trial.max() == 1
    again = ccde.load_results(tmp_path)
    assert again.differences.query("metric == 'least_energy'")["mean"].gt(0).all()
    assert ccde.plot_metric(again, "least_energy").get_ylabel() == "Least energy (mJ)"
    run = ccde.replay(tmp_path, 1, where={"copies": 3}, functions={"repeating": repeating}).run
    assert (
        least_energy(run) == again.trials.query("copies == 3 and trial == 1").least_energy.iloc[0]
    )


def test_a_metric_can_be_added_later_and_a_policy_may_return_a_plan(tmp_path):
    def halves(region, parts=2):
        return ccde.quantize(ccde.greedy(region), parts)

    own = {"policies": [halves], "allocation": {"parts": 4}}
    assert set(sweep(tmp_path, own).trials.split) == {4}
    trials = sweep(
        tmp_path, own, metrics=[{"first": lambda allocation: allocation.rates[0]}]
    ).trials
    assert len(trials) == 4 and trials["first"].notna().all()


def test_keys_that_move_together_and_a_budget_in_percent(tmp_path):
    grid = {"users, packets": [[3, 6], [5, 10]], "above_minimum": [0, "10%"]}
    trials = sweep(tmp_path, {"source": {}, "sweep": grid, "policies": ["lex-optimal"]}).trials
    assert set(zip(trials.users, trials.packets)) == {(3, 6), (5, 10)} and trials.omniscient.all()
    assert (trials.sum_rate / trials.min_sum_rate).tolist() == pytest.approx(
        ([1] * 4 + [1.1] * 4) * 2
    )


# Every sweep here runs more trials than there are files, so that the folder has more to compute.
@pytest.mark.filterwarnings("ignore:.* trials repeat the 2 distinct instances")
def test_measured_files_travel_with_the_folder(tmp_path):
    study = tmp_path / "study"
    (study / "measured").mkdir(parents=True)
    for name, text in {"2.csv": "1,0\n0,1\n1,1", "10.csv": "1,1,1\n0,0,1\n1,0,0"}.items():
        (study / "measured" / name).write_text(text)
    (study / "links.csv").write_text("0,0.1,1\n0.1,0,0.1\n1,0.1,0")
    (study / "quiet.toml").write_text('preset = "cc2420"\ntransmit_ma = 8.5')
    (study / "mine.toml").write_text(
        'trials = 3\npolicies = ["lex-optimal"]\n[source]\ninstance = "measured/*.csv"\n'
        '[network]\nlinks = "links.csv"\nradios = ["cc2420", "cc2420", "quiet.toml"]'
    )
    results = ccde.sweep(study / "mine.toml", tmp_path / "out", report=False)
    assert results.trials.min_sum_rate.nunique() == 2 and results.trials.omniscient.all()
    assert results.manifest["sizes"] == [{"users": 3, "packets": 2}, {"users": 3, "packets": 3}]
    longer = ccde.sweep(study / "mine.toml", tmp_path / "longer", trials=5, report=False).trials
    (study / "links.csv").write_text("0,0.2,1\n0.1,0,0.1\n1,0.1,0")
    with pytest.raises(ccde.InputError, match=r"links\.csv of links has changed"):
        ccde.sweep(study / "mine.toml", tmp_path / "out")
    shutil.rmtree(study)
    moved = Path(shutil.move(tmp_path / "out", tmp_path / "moved"))
    assert_frame_equal(ccde.sweep(moved, trials=5, report=False).trials, longer)
    assert ccde.replay(moved, 1).instance.source.describe() == "3 users, 3 packets"
    assert str(tmp_path) not in (moved / "manifest.json").read_text()


def test_networks_in_a_sweep(tmp_path):
    blind = {"name": "blind", "policy": "lex-optimal", "know_links": False}
    network = {"links": "geometric", "helpers": [4], "feedback": "free"}
    trials = sweep(
        tmp_path / "a", {"policies": ["lex-optimal", blind, "uncoded"], "network": network}
    ).trials
    assert trials.omniscient.all() and trials.query("policy == 'uncoded'").jain.isna().all()
    bounds = (trials.sent_rate / trials.sent_over_bound).to_numpy().reshape(4, 3)
    assert bounds == pytest.approx(trials.min_sum_rate.to_numpy()[::3, None].repeat(3, 1))
    assert len(set(bounds[:, 0])) == 4
    for simulate in (True, False):
        cut = (SMALL if simulate else RATES) | {"network": {"links": "line", "link_loss": 1}}
        with pytest.warns(ccde.InputWarning, match="dead-link: packet '1' cannot reach"):
            assert set(ccde.sweep(cut, tmp_path / str(simulate)).trials.outcome) == {"dead-link"}


def test_a_trace_gives_its_users_and_its_channels(tmp_path):
    rows = [
        f"t,{a},{1 - a},{channel},{pdr}" for a in (0, 1) for channel, pdr in ((11, 1), (12, 0.5))
    ]
    (tmp_path / "t.k7").write_text(
        "\n".join([json.dumps({"node_count": 2}), "datetime,src,dst,channel,pdr", *rows])
    )
    traced = {"source": {}, "network": {"links": tmp_path / "t.k7"}, "sweep": {"channel": [11, 12]}}
    users = sweep(tmp_path / "out", traced | {"policies": ["greedy"]}).users
    totals = users.groupby("channel").rate.sum()
    assert set(users.user) == {"0", "1"} and totals[12] == pytest.approx(2 * totals[11])


def test_shards_merge_into_the_rows_of_one_run(tmp_path):
    scenario = {"trials": 13, "sweep": {"loss": [0, 0.2]}, "policies": ["greedy", "guided"]}
    folders = [sweep(tmp_path / str(k), scenario, shard=f"{k}/3").folder for k in (1, 2, 3)]
    with pytest.warns(ccde.InputWarning, match=r"shard\(s\) 2/3 are missing"):
        ccde.merge(folders[::2], tmp_path / "all", report=False)
    merged = ccde.merge(folders[1:2], tmp_path / "all", report=False)
    assert_frame_equal(merged.trials, sweep(tmp_path / "one", scenario).trials, check_exact=True)
    sweep(tmp_path / "other", scenario | {"seed": 1}, shard="1/3")
    with pytest.raises(ccde.InputError, match="seed was"):
        ccde.merge([folders[0], tmp_path / "other"], tmp_path / "mixed")


def test_the_estimate_of_disk_is_near(tmp_path):
    scenario = RATES | {"trials": 100}
    found = ccde.estimate(scenario)
    stored = sum(p.stat().st_size for p in sweep(tmp_path, scenario).folder.rglob("*.parquet"))
    assert found.rows == 300 and found.seconds > 0 and found.bytes == pytest.approx(stored, 0.3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policies": [{"name": "a", "policy": "greedy", "users": 3}]}, "cannot set users"),
        ({"policies": [{"name": "a", "policy": "greedy", "splitt": 3}]}, "did you mean 'split'"),
        ({"policies": [{"name": "greedy", "policy": "shapley"}]}, "name of its own"),
        ({"policies": [{"name": "a", "split": 1}]}, "needs a key policy"),
        ({"policies": [repeating], "sweep": {"copys": [1]}}, "did you mean 'copies'"),
        ({"policies": [{"mine": lambda region, alpha: 0}]}, "needs alpha"),
        ({"policies": ["idnc"], "simulate": False}, "simulate = true"),
        ({"metrics": [least_energy], "simulate": False}, "needs a run"),
        ({"metrics": [{"mine": lambda result: 0}]}, "must name run or allocation"),
        ({"metrics": [{"jain": lambda run: 0}]}, "new name"),
        ({"metrics": [{"mine": lambda run: "high"}]}, "finite number"),
        ({"sweep": {"users, packets": [[4, 8], [5]]}}, "needs 2 values"),
        ({"source": {"instance": "paper", "users": 5}}, "has 3 users"),
        ({"source": {"instance": "absent/*.csv"}}, "no file matches"),
        ({"network": {"links": "geometrik"}}, "did you mean 'geometric'"),
        ({"network": {"links": "line", "link_range": 1}}, "link_range is not a key"),
        ({"network": {"helpers": ["9"]}}, "unknown user"),
        ({"network": {"radios": ["wifi", "cc2420", "wifi", "wifi"]}}, "share one bit rate"),
    ],
)
def test_bad_studies(tmp_path, changes, message):
    with pytest.raises(ccde.InputError, match=message):
        sweep(tmp_path, changes)


def test_stored_points_keep_their_identity():
    """These are the identities that commit 9d53b99 gives."""
    for folder in (Path(__file__).parent.parent / "data" / "revision-1").iterdir():
        stored = {path.name for path in (folder / "parts").iterdir()}
        assert {point.identity for point in ccde.load_results(folder).scenario.points} == stored
