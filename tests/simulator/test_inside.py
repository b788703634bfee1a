"""What a run shows a protocol's author. A message takes 1.5 s, as in `by_hand`."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ccde_sim as ccde
from ccde_sim.core import limits, progress
from ccde_sim.protocols.catalogue import to_protocol
from ccde_sim.simulator.record.journal import USER_COLUMNS
from tests.simulator.by_hand import TRIO, assert_same_run, plain, play, run_of


def on_devices(steps, **options):
    return run_of(ccde.protocol(steps), **{"access": "aloha", "until": "quiet"} | options)


def only(action):
    def steps(me):
        yield me.wait(1)
        action(me)

    return steps


def test_the_log_has_the_runs_time_and_copies_of_the_values():
    def steps(me):
        seen, marks = {"by": [me.position]}, np.zeros(2, int)
        yield me.wait(3 - me.position)
        assert me.log(seen=seen, marks=marks, self=me.rank) is None
        seen["by"].append(9)
        marks += 1

    log = on_devices(steps, clocks="own").log
    assert list(log) == ["time_s", "user", "seen", "marks", "self"]
    assert log[["time_s", "user", "self"]].to_numpy().tolist() == [
        [1, "c", 2],
        [2, "b", 1],
        [3, "a", 3],
    ]
    assert log.seen.tolist() == [{"by": [2]}, {"by": [1]}, {"by": [0]}]
    assert not np.any(log.marks.tolist())


def test_the_log_takes_the_values_of_a_dict():
    def steps(me):
        yield me.wait(1)
        me.log(ranks={"own": me.rank}.values())

    assert on_devices(steps).log.ranks.tolist() == [[3], [1], [2]]


def test_counts_are_columns_with_zeros_for_the_other_users():
    def count(me):
        for _ in range(me.position):
            me.count("tries")
            me.count("waited_s", 0.25)

    run = on_devices(only(count))
    assert (run.users.tries.tolist(), run.users.tries.dtype) == ([0, 1, 2], np.int64)
    assert run.users.waited_s.tolist() == [0, 0.25, 0.5]
    assert run.counts == {"tries": 3, "waited_s": 0.75}
    assert set(run.users) == USER_COLUMNS | {"tries", "waited_s"}


def test_logging_changes_no_result_even_past_the_limit(monkeypatch):
    @ccde.protocol
    def watched(me, rng):
        steps, value = to_protocol("gossip")(me, rng), None
        while True:
            me.log(rank=me.rank)
            try:
                event = steps.send(value)
            except StopIteration:
                return
            value = yield event

    monkeypatch.setattr(limits, "LOG_VALUES", 12)  # Four rows of a time, a user and a rank.
    first, second = (ccde.simulate(one, source=TRIO, loss=0.3) for one in ("gossip", watched))
    assert_same_run(first, second)
    with pytest.warns(ccde.InputWarning, match="the log is full at 12 values"):
        assert second.log["rank"].tolist()[:3] == [3, 1, 2]
    assert len(second.log) == 4
    assert list(first.log) == ["time_s", "user"]


def endless():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda me: me.log(user=1), "run.log has a column user"),
        (lambda me: me.log(who=[me]), "who has a Device"),
        (lambda me: me.log(ring=endless()), "ring has more than 20 levels"),
        (lambda me: [me.log(**{f"n{n}": 1}) for n in range(101)], "logged more than 100 names"),
        (lambda me: [me.count(f"n{n}") for n in range(101)], "counted more than 100 names"),
        (lambda me: me.count("heard"), "run.users has a column heard"),
        (lambda me: me.count(["x"]), "name must be a line of text"),
        (lambda me: me.count("x", np.nan), "x needs a finite number"),
        (lambda me: me.count("x", "1"), "x needs a finite number"),
    ],
)
def test_bad_logs_and_counts_are_refused(action, message):
    with pytest.raises(ccde.InputError, match=f"for user 'a' at 1 s: .*{message}"):
        on_devices(only(action))


def test_receptions_follow_the_order_of_events():
    def steps(me):
        if me.name == "a":
            yield me.say(bytes(300))  # It starts first, but ends after b's.
            yield me.wait(10)
            yield me.send(xor=[1], note=b"\0hi")
            yield me.say(b"b only", to=1)
            yield me.wait(20)
            yield me.say(b"late")
        elif me.name == "b":
            yield me.wait(1)
            yield me.say(b"!")
        else:
            yield me.wait(30)
            yield me.sleep(20)

    run = on_devices(steps, battery_j=1000)
    assert run.events.note.tolist() == [bytes(300), b"!", b"\0hi", b"b only", b"late"]
    assert run.receptions.to_numpy().tolist() == [
        [0, "b", "collided", False],
        [0, "c", "collided", False],
        [1, "a", "collided", False],
        [1, "c", "collided", False],
        [2, "b", "heard", True],
        [2, "c", "heard", False],
        [3, "b", "heard", False],
        [3, "c", "discarded", False],
        [4, "b", "heard", False],
        [4, "c", "missed", False],
    ]


def test_a_scheme_has_receptions_and_finishing_times():
    run = play(plain(2, 1), helpers=["c"])
    assert run.users.finished_s.tolist() == [0, 3, 1.5]
    assert run.users.returned_s.isna().all()
    assert run.receptions.innovative.tolist() == [True, True, True, False]
    lost = play(plain(2), tamper=lambda number, chunks: None)
    assert lost.receptions.fate.tolist() == ["lost", "lost"]
    np.testing.assert_equal(lost.users.finished_s.tolist(), [0, np.nan, np.nan])


def test_the_last_to_finish_a_plan_does_so_at_its_duration():
    run = ccde.simulate(ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"))))
    gains = run.receptions.query("innovative").groupby("user").message.max()
    assert run.users.finished_s.tolist() == run.events.end_s[gains].tolist()
    assert run.users.finished_s.max() == run.duration_s


def test_only_a_protocol_that_returns_has_a_time_for_it():
    def steps(me):
        yield me.wait(2 + me.position) if me.name != "b" else me.receive()

    np.testing.assert_equal(on_devices(steps).users.returned_s.tolist(), [2, np.nan, 4])


def test_a_protocols_error_has_the_run_so_far(tmp_path):
    def steps(me):
        if me.name == "a":
            yield me.send(xor=[2], note=b"\0\n")
            yield me.wait(4 - me.time_s)
            yield me.send(xor=[1])
        elif me.name == "b":
            yield me.wait(5)
            me.log(raw=b"\xff", marks=np.arange(2000))
            raise KeyError(7)

    with pytest.raises(ccde.InputError, match="KeyError: 7") as caught:
        on_devices(steps)
    run = pickle.loads(pickle.dumps(caught.value)).run
    assert (run.outcome, run.end_s, run.lacking) == ("error", 5, {"b": 1})
    assert run.events.complete.tolist() == [True, False]
    assert run.describe().startswith("error: an error stopped the protocol")
    run.save(tmp_path)
    assert pd.read_csv(tmp_path / "log.csv").to_numpy().tolist() == [
        [5, "b", "0xff", str(list(range(2000)))]
    ]
    assert pd.read_csv(tmp_path / "events.csv").note[0] == "0x000a"


@pytest.mark.parametrize("listen", ["all", "needed"])
@pytest.mark.parametrize("kind", [ZeroDivisionError, ccde.InputError])
def test_a_schemes_error_has_the_run_so_far(kind, listen):
    def scheme(net):
        yield plain(2)
        yield plain(1, sender=1) if kind is ccde.InputError else 1 / 0

    with pytest.raises(kind) as caught:
        run_of(scheme, **{"listen": listen} if listen == "needed" else {})
    run = caught.value.run
    assert (run.outcome, run.end_s, run.lacking) == ("error", 1.5, {"b": 1})
    assert run.users.energy_j[0] == 9


def test_an_error_in_an_early_batch_leaves_the_later_ones_lacking():
    @ccde.batched
    def scheme(net):
        yield plain(0)
        if net.batch == 1:
            raise KeyError
        yield plain(1)

    with pytest.raises(KeyError) as caught:
        run_of(scheme, source=ccde.PacketSource({"a": range(6), "b": []}), batch=2)
    assert caught.value.run.lacking == {"b": 3}


def test_progress_shows_what_is_lacking_and_what_collides(monkeypatch, capsys):
    def in_step(me):
        while True:
            yield me.say(b"x")

    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    on_devices(in_step, max_time_s=300, battery_j=1e6)
    assert "messages, 100% collided, 2 user(s) lack 3 packet(s)" in capsys.readouterr().err
    play(plain(2), plain(1))
    assert "1 messages, 0% collided, 1 user(s) lack 1 packet(s)" in capsys.readouterr().err
