"""A sweep says what went wrong in its trials, and a user's function cannot spoil it."""

import importlib
import logging
import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import ccde_sim as ccde

TINY = {"trials": 3, "policies": ["greedy"], "source": {"users": 3, "packets": 6}}
RATES = TINY | {"simulate": False}
THREE = ccde.PacketSource({"a": [1], "b": [], "c": []})
CUT = ccde.Links([[0, 0, 1], [0, 0, 1], [1, 1, 0]], ["a", "b", "c"])
SETTINGS = {"scale": 1}


def sweep(scenario, folder, **options):
    return ccde.sweep(scenario, folder, report=False, **options)


def messages(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **options)
    return [str(one.message) for one in caught if issubclass(one.category, UserWarning)]


@pytest.fixture
def five(tmp_path):
    """Five files, whose minimum sum-rates are 1 to 5."""
    for count in range(1, 6):
        source = ccde.PacketSource({"a": range(count), "b": []})
        ccde.Instance(source).save(tmp_path / f"day{count}.toml")
    return RATES | {"source": {"instance": str(tmp_path / "day*.toml")}}


def test_unused_instances_are_named(five, tmp_path):
    with pytest.warns(ccde.InputWarning, match="2 of the 5 instances are unused"):
        results = sweep(five, tmp_path / "out")
    assert results.trials.instance_file.tolist() == ["day1.toml", "day2.toml", "day3.toml"]
    assert messages(ccde.load_scenario, five, trials=5) == []


@pytest.mark.parametrize("trials", [7, 100])
def test_repeats_do_not_narrow_an_interval(five, tmp_path, trials):
    five |= {"trials": trials, "stop": {"metric": "sum_rate", "half_width": 1}}
    with pytest.warns(ccde.InputWarning, match="repeat the 5 distinct instances"):
        results = sweep(five, tmp_path / "out", policies=["greedy", "lex-optimal"])
    row = results.summary.query("metric == 'sum_rate'").iloc[0]
    half_width = stats.t.ppf(0.975, 4) * stats.sem([1, 2, 3, 4, 5])
    assert (row.n, row.trials, row["mean"]) == (5, trials, 3)
    assert row.high == pytest.approx(3 + half_width)
    assert results.differences.n.max() == 5
    assert results.tallies[0].ranked["greedy"].interval()[1][0] == pytest.approx(3 + half_width)
    assert results.users.instance_file.iloc[-1] == f"day{(trials - 1) % 5 + 1}.toml"
    assert "over distinct instances" in results._repr_html_()


def test_an_unreachable_user_is_named_once(tmp_path):
    study = TINY | {"source": {"instance": THREE}, "network": {"links": CUT}}
    for told in (messages(sweep, study, tmp_path), messages(ccde.estimate, study)):
        assert sum("cannot reach user 'c'" in text for text in told) == 1
    assert set(ccde.load_results(tmp_path).trials.outcome) == {"dead-link"}


def test_a_dry_run_looks_at_the_links_that_it_does_not_time():
    links = [ccde.Links(np.full((3, 3), loss / 20), THREE.users) for loss in range(1, 15)]
    study = RATES | {"source": {"instance": THREE}, "sweep": {"links": [links[0], CUT, *links[1:]]}}
    assert any("user 'c'" in text for text in messages(ccde.estimate, study))


def test_low_caps_have_their_own_outcome(tmp_path):
    study = TINY | {"source": {"instance": THREE}, "network": {"caps": 0.5}}
    with pytest.warns(ccde.InputWarning, match="caps"):
        assert set(sweep(study, tmp_path).trials.outcome) == {"caps-too-low"}
    with warnings.catch_warnings(action="ignore"), pytest.raises(ccde.InputError, match="no rates"):
        ccde.replay(tmp_path)


@pytest.mark.parametrize("where", ["here", "threads", "processes"])
def test_a_trials_warning_comes_once(tmp_path, where):
    def noisy(allocation):
        warnings.warn(f"user 'a' sent {allocation.sum_rate}", ccde.InputWarning, stacklevel=1)
        warnings.warn("something else", UserWarning, stacklevel=1)

    with ThreadPoolExecutor(2) as threads:
        options = {"here": {}, "threads": {"executor": threads}, "processes": {"workers": 2}}
        told = messages(sweep, RATES, tmp_path, trials=12, metrics=[noisy], **options[where])
    assert sorted(text[:8] for text in told) == ["somethin", "user 'a'"]


def test_a_metric_cannot_change_what_others_see(tmp_path):
    def spoil(run):
        run.columns["sent"].sort()
        run.totals["energy_j"].sort()
        users = run.users
        users.loc[:, "sent"] = sorted(users.sent)

    def first(run):
        return run.columns["sent"][0] + run.users.sent.iloc[0]

    study = TINY | {"source": {"instance": THREE}}
    users = sweep(study, tmp_path, metrics=[spoil, first]).users
    assert users.sent.tolist() == [1, 0, 0] * 3
    assert users.energy_j[0] > users.energy_j[1]
    assert set(users["first"]) == {2}


@pytest.mark.parametrize("first", ["1/2", None])
def test_merging_refuses_a_global_that_changed(tmp_path, monkeypatch, first):
    def scaled(allocation):
        return SETTINGS["scale"] * allocation.sum_rate

    def part(name, shard):
        return sweep(RATES, tmp_path / name, trials=6, metrics=[scaled], shard=shard).folder

    one, two = part("one", first), part("two", "2/2")
    with warnings.catch_warnings(action="ignore"):
        assert len(ccde.merge([one, two], tmp_path / "same", report=False).trials) == 6
    monkeypatch.setitem(SETTINGS, "scale", 2)
    with pytest.raises(ccde.InputError, match="scaled was"):
        ccde.merge([one, part("other", "2/2")], tmp_path / "mixed", report=False)
    assert not (tmp_path / "mixed" / "parts").exists()


class Counting:
    """A scheme that wastes `waste` more messages in every run."""

    def __init__(self, waste):
        self._runs, self.waste = 0, waste

    def __call__(self, net):
        self._runs += 1
        yield [ccde.Send(0)] * (1 + self._runs * self.waste)


@pytest.mark.parametrize("waste", [0, 1])
def test_state_that_changes_rows_gets_a_warning(tmp_path, waste):
    study = TINY | {"source": {"instance": THREE}, "policies": [{"mine": Counting(waste)}]}
    told = messages(sweep, study, tmp_path)
    assert sum("mine keeps state" in text for text in told) == waste


def test_state_in_a_global_gets_a_warning(tmp_path, monkeypatch):
    def calls(allocation):
        SETTINGS["scale"] += 1
        return SETTINGS["scale"]

    monkeypatch.setitem(SETTINGS, "scale", 1)
    with pytest.warns(ccde.InputWarning, match="calls keeps state"):
        sweep(RATES, tmp_path, metrics=[calls])


def test_metrics_of_any_name_and_kind(tmp_path):
    share = ccde.metric("Yes", kind="share")(lambda region: True)
    results = sweep(RATES, tmp_path, metrics=[{"size": lambda region: 4, "yes": share}])
    assert results.trials["size"].tolist() == [4, 4, 4]
    assert results.manifest["sizes"] == [{"users": 3, "packets": 6}]
    wilson = stats.binomtest(3, 3).proportion_ci(method="wilson").low
    assert results.summary.query("metric == 'yes'").low.item() == pytest.approx(wilson)


def test_a_workers_error_is_the_users_own(tmp_path):
    class OddError(ConnectionError):
        def __init__(self, what, count):
            super().__init__(f"{what} went wrong {count} times")
            self.count = count

    def failing(region):
        raise OddError("it", 2)

    with pytest.raises(OddError, match=r"^it went wrong 2 times$") as caught:
        sweep(RATES, tmp_path, metrics=[failing], workers=2)
    assert caught.value.count == 2 and "in failing" in str(caught.value.__cause__)
    with ThreadPoolExecutor(1) as threads, pytest.raises(OddError):
        sweep(RATES, tmp_path, metrics=[failing], executor=threads)


def test_a_cluster_names_what_went_wrong(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    local["scheduler_kwargs"] = {"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        with warnings.catch_warnings(action="error", category=ccde.InputWarning):
            cluster.loop.call_later(4, cluster.scale, 1)  # So that a silent wait ends too.
            with pytest.raises(ccde.InputWarning, match="no workers"):
                sweep(RATES, tmp_path / "none", executor=client)
        cluster.scale(1)
        client.wait_for_workers(1)

        (tmp_path / "beside.py").write_text("def one(region):\n    return 1\n")
        monkeypatch.syspath_prepend(tmp_path)
        metric = importlib.import_module("beside").one
        with pytest.raises(ccde.InputError, match=r"cannot import 'beside'.*upload_file"):
            sweep(RATES, tmp_path / "module", metrics=[metric], executor=client)
        del sys.modules["beside"]

        fatal = {"fatal": lambda region: os._exit(1)}
        with pytest.raises(ccde.InputError, match="killed its worker"):
            sweep(RATES, tmp_path / "killed", trials=1, metrics=[fatal], executor=client)


@pytest.mark.parametrize(("kinds", "told"), [(20, 20), (21, 21), (30, 21)])
def test_warnings_of_many_kinds_do_not_flood(tmp_path, kinds, told):
    def noisy(region):
        for length in range(kinds):
            warnings.warn("x" * length, UserWarning, stacklevel=1)

    assert len(messages(sweep, RATES, tmp_path, metrics=[noisy])) == told
