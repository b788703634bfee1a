"""Links that change: a function, random waypoints and a replayed trace. Also a grid that wraps."""

import pickle

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.links.channel import to_links
from ccde_sim.links.waypoints import Walk

USERS = ["a", "b", "c"]
HEADER = '{"node_count": 3, "channels": [11, 12]}\ndatetime,src,dst,channel,pdr\n'
# User 0 has rounds at 0, 60 and 120 s, and user 1 at 30 s. So the trace lasts 180 s.
ROWS = (
    "100,0,1,11,1\n101,0,2,11,0.5\n130,1,0,11,0.75\n160,0,1,11,0.25\n220,0,1,11,0\n220,0,2,11,1\n"
)


@pytest.fixture
def replayed(tmp_path):
    def load(rows=ROWS, **keys):
        (tmp_path / "lab.k7").write_text(HEADER + rows)
        return ccde.load_links(tmp_path / "lab.k7", replay=True, **keys)

    return load


def test_a_functions_mean_is_over_its_first_minute_with_weak_links_where_no_path_is():
    def early(time_s):
        loss = np.ones((3, 3))
        loss[0, 1] = loss[1, 0] = 0 if time_s < 15 else 1
        return loss

    links = to_links(early, USERS)
    assert links.loss[0].tolist() == [0, pytest.approx(0.75, abs=0.01), 0.99]
    assert links.at(1)[0].tolist() == [0, 0, 1]
    assert links.among(["c", "a", "b"]).among(["b", "c", "a"]).at(1)[0].tolist() == [0, 1, 0]


def test_a_function_may_return_named_links_or_reuse_its_array():
    named = ccde.Links([[0, 0.1, 0.2], [0.3, 0, 0.4], [0.6, 0.7, 0]], ["c", "b", "a"])
    assert to_links(lambda time_s: named, USERS).at(0)[0].tolist() == [0, 0.7, 0.6]
    own = np.zeros((3, 3))
    links = to_links(lambda time_s: own, USERS)
    first = links.at(0)
    own[0, 1] = 0.5
    assert (first[0, 1], links.at(1)[0, 1]) == (0, 0.5)


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (None, r"links\(70\): expected 3 rows"),
        ("far", "expected 3 rows"),
        (np.zeros((2, 2)), "got 2 of 2"),
        (np.full((3, 3), 2), "from a to b must be from 0 to 1, got 2"),
        (np.full((3, 3), np.nan), "got nan"),
        (np.ones((3, 3), bool), "a link or a loss"),
    ],
)
def test_every_answer_of_a_function_is_checked(answer, error):
    links = to_links(lambda time_s: answer if time_s > 60 else np.zeros((3, 3)), USERS)
    with pytest.raises(ccde.InputError, match=error):
        links.at(70)


def test_changing_links_are_never_taken_for_their_mean():
    links = ccde.random_links("waypoint", 3)
    source = ccde.PacketSource({"a": [1], "b": [], "c": []})
    for use, error in [
        (lambda: ccde.Links(links), "pass their .loss"),
        (lambda: ccde.Links(lambda time_s: 0), "goes only to ccde.simulate"),
        (lambda: ccde.Instance(source, links=links).document(), "cannot be stored"),
        (lambda: ccde.simulate("guided", source=source, loss=links), "loss cannot change"),
        (lambda: ccde.simulate("guided", source=source, links=links, loss_burst=2), "loss_burst"),
        (lambda: links.at(-1), "time_s"),
        (lambda: ccde.random_links("waypoint", 4, speed=101), "at most 100"),
        (lambda: to_links(lambda: 0, USERS), r"links\(0\) failed with TypeError"),
    ]:
        with pytest.raises(ccde.InputError, match=error):
            use()


def test_walkers_keep_their_speed_and_have_the_geometric_links():
    links = ccde.random_links("waypoint", 5, speed=0.5, link_range=0.25, shadowing_db=0)
    places = np.array([links.course.places(time_s) for time_s in np.arange(1000) / 100])
    strides = np.linalg.norm(np.diff(places, axis=0), axis=2)
    assert np.median(strides) == pytest.approx(0.005) == strides.max()
    assert 0 < places.min() < places.max() < 1
    for other in range(1, 5):
        margin_db = 30 * np.log10(0.25 / np.linalg.norm(places[400, 0] - places[400, other]))
        delivery = 1 / (1 + np.exp(-margin_db / 2))
        expected = delivery if delivery >= 0.01 else 0
        assert 1 - links.at(4.001)[0, other] == pytest.approx(expected, abs=1e-4)


def test_a_walk_follows_from_its_seed_alone():
    slow, fast = (ccde.random_links("waypoint", 6, 3, speed=speed) for speed in (1, 4))
    fast.at(900)
    assert np.array_equal(pickle.loads(pickle.dumps(slow)).at(2000), fast.at(500))
    assert np.array_equal(slow.loss, fast.loss)
    assert not np.array_equal(slow.at(0), slow.at(1))
    assert not np.array_equal(slow.at(0), ccde.random_links("waypoint", 6, 4).at(0))
    still = ccde.random_links("waypoint", 6, 3, speed=0)
    assert not still.changes
    assert np.allclose(still.at(5), slow.at(0))


def test_a_trace_is_replayed_round_by_round_and_then_again(replayed):
    links = replayed()
    rows = [links.at(time_s)[0, 1:].tolist() for time_s in (0, 59.9, 60, 120, 179.9, 180, 240)]
    assert rows == [[0, 0.5], [0, 0.5], [0.75, 0.5], [1, 0], [1, 0], [0, 0.5], [0.75, 0.5]]
    assert links.at(0)[1:].tolist() == [[0.25, 0, 1], [1, 1, 0]]
    assert links.loss[0].tolist() == pytest.approx([0, 1.75 / 3, 1 / 3])


def test_a_replay_honours_the_keys_of_a_trace(replayed):
    assert replayed(absent="lost").at(60)[0].tolist() == [0, 0.75, 1]
    assert replayed(both_ways=True).at(120)[:, 0].tolist() == [0, 0.25, 0]
    two = ROWS + "140,0,1,12,0.5\n250,0,1,12,0\n"
    assert [replayed(two).at(t)[0, 1] for t in (0, 60, 120, 150)] == [0.25, 0.625, 0.75, 1]
    assert replayed(two, channel=11).at(60)[0, 1] == 0.75


def test_replay_needs_a_trace_with_times(replayed, tmp_path):
    with pytest.raises(ccde.InputError, match="rounds at two times"):
        replayed("5,0,1,11,1\n5,1,0,11,1\n5,0,1,11,0.5\n")
    (tmp_path / "table.csv").write_text("0,0.1\n0.1,0")
    with pytest.raises(ccde.InputError, match="only a k7 trace can be replayed"):
        ccde.load_links(tmp_path / "table.csv", replay=True)


def test_a_grid_wraps_into_a_torus():
    linked = ccde.random_links("grid", 12, grid_columns=4, wrap=True).loss == 0
    assert linked.sum(axis=1).tolist() == [5] * 12
    assert linked[0].nonzero()[0].tolist() == [0, 1, 3, 4, 8]
    row = ccde.random_links("grid", 5, grid_columns=5, wrap=True)
    assert np.array_equal(row.loss, ccde.random_links("ring", 5).loss)
    with pytest.raises(ccde.InputError, match="7 users do not fill rows of 3"):
        ccde.random_links("grid", 7, wrap=True)


def test_a_walks_links_change_with_each_hundredth_of_the_range():
    walk = Walk(6, np.random.default_rng(0), speed=2, reach=0.5, exponent=3, shadowing=0)
    first = walk(0)
    assert walk(0.0024) is first
    assert not np.array_equal(walk(0.0026), first)


def test_a_small_walks_mean_is_over_400_times_in_a_walk_of_100_sides():
    walk = Walk(3, np.random.default_rng(0), speed=2, reach=0.5, exponent=3, shadowing=0)
    times_s = 50 * (np.arange(400) * (5**0.5 - 1) / 2 % 1)
    assert walk.links().loss == pytest.approx(np.mean([walk(at_s) for at_s in times_s], axis=0))


@pytest.mark.parametrize("time_s", [-1.0, -1, np.inf, np.nan])
def test_links_have_no_time_before_the_start_or_without_end(replayed, time_s):
    with pytest.raises(ccde.InputError, match="time_s"):
        replayed().at(time_s)


def test_a_replayed_link_is_not_expected_to_get_better(replayed):
    assert replayed().best_loss.tolist() == [[1, 1, 1]] * 3


def test_walks_start_in_their_steady_state():
    walks = [Walk(20, np.random.default_rng(seed), 1, 0.38, 3, 4) for seed in range(400)]
    times_s = (0, 0.2, 0.5, 20)
    reach = [np.mean([(walk(at_s) < 1).sum() / 20 - 1 for walk in walks]) for at_s in times_s]
    assert reach == pytest.approx([reach[-1]] * 4, rel=0.025)
    # Over time, a leg counts by its length, and Simpson's rule is exact for a square along it.
    start, end = np.random.default_rng(0).random((2, 200_000, 2)) - 0.5
    squares = (start**2 + (start + end) ** 2 + end**2).mean(axis=1) / 6
    spread = np.average(squares, weights=np.linalg.norm(end - start, axis=1))
    for at_s in times_s:
        places = np.array([walk.places(at_s) for walk in walks])
        assert np.mean((places - 0.5) ** 2) == pytest.approx(spread, rel=0.03)


def test_a_replayed_row_holds_from_its_own_time(replayed):
    links = replayed("0,0,1,11,1\n0,0,2,11,1\n61,0,1,11,0.5\n69,0,2,11,0.25\n")
    assert [links.at(t)[0, 1:].tolist() for t in (60, 68, 69)] == [[0, 0], [0.5, 0], [0.5, 0.75]]


@pytest.mark.parametrize("sender", [0, 1])
def test_a_link_that_is_first_measured_late_starts_late(replayed, sender):
    rows = "".join(f"{60 * minute},0,1,11,1\n" for minute in range(60))
    links = replayed(rows + f"3000,{sender},2,11,1\n3540,{sender},2,11,1\n")
    assert [links.at(t)[sender, 2] for t in (0, 2999, 3000, 3600)] == [1, 1, 0, 1]
    assert links.loss[sender, 2] == pytest.approx(50 / 60)


@pytest.mark.parametrize(
    ("times", "error"),
    [
        (["2018-01-11T16:00", "", "2018-01-11T16:02"], "line 4: .*blank"),
        (["0", "60", "noon"], "line 5: .*'noon'"),
        (["", "", ""], "line 3: .*blank"),
        (["2018-01-11T16:00", "60", "2018-01-11T16:02"], "line 4: .*a year"),
        (["2018-01-11T16:00", "2018-01-11T16:01", "2081-01-11T16:02"], "line 5: .*a year"),
        (["1515688342000", "1515688402000"], "line 3: .*milliseconds"),
        (["1701011200000", "1701011201000"], "line 3: .*milliseconds"),
    ],
)
def test_a_time_that_cannot_be_replayed_names_its_line(replayed, times, error):
    with pytest.raises(ccde.InputError, match=error):
        replayed("".join(f"{time},0,1,11,1\n" for time in times))


def test_times_from_zero_that_look_like_milliseconds_get_a_warning(replayed):
    with pytest.warns(ccde.InputWarning, match="line 4: .*milliseconds"):
        replayed("0,0,1,11,1\n60000,0,1,11,0\n")
    assert replayed("1515688342,0,1,11,1\n1515748342,0,1,11,0\n").at(60_000)[0, 1] == 1


def test_a_mean_needs_every_time_only_to_count_missed_rounds(tmp_path):
    (tmp_path / "lab.k7").write_text(HEADER + ROWS + ",1,0,11,0.25\n")
    assert ccde.load_links(tmp_path / "lab.k7").loss[1, 0] == 0.5
    with pytest.raises(ccde.InputError, match=r"line 9: .*blank"):
        ccde.load_links(tmp_path / "lab.k7", absent="lost")


@pytest.mark.parametrize(("later_loss", "arrives"), [(0.999, True), (1, False)])
def test_a_later_frame_needs_only_to_be_in_range(later_loss, arrives):
    def links(time_s):
        return [[0, 0 if time_s < 10 else later_loss], [0, 0]]

    # The packet takes two frames, and the duty cycle puts over 30 s between them.
    source = ccde.PacketSource({"a": [1], "b": []})
    rates = ccde.lex_optimal(ccde.RateRegion(source))
    run = ccde.simulate(rates, links=links, packet_bytes=300, radio="lora-sf7", max_time_s=60)
    assert run.omniscient == arrives


@pytest.fixture
def two_meetings(tmp_path):
    """User b meets a at once, and c after more than an hour."""
    path = tmp_path / "met.csv"
    path.write_text("start,end,i,j\n0,20,a,b\n5000,5020,b,c\n")
    return {"source": ccde.PacketSource({"a": [1, 2], "b": [], "c": []}), "links": path}


def test_a_protocol_waits_for_a_late_contact_as_a_scheme_does(two_meetings):
    @ccde.protocol
    def beacon(me):
        yield me.wait(1 + me.position)
        while True:
            if me.rank:
                yield me.send()
            yield me.wait(4)

    for rule in ("guided", beacon):
        run = ccde.simulate(rule, **two_meetings)
        assert run.omniscient
        assert 5000 < run.duration_s < 5020


def test_batches_that_miss_a_contact_are_named(two_meetings):
    with pytest.warns(ccde.InputWarning, match="each batch waits for the one before it"):
        run = ccde.simulate("guided", batch=1, **two_meetings)
    assert run.users.decoded.tolist() == [True, False, False]
    assert ccde.simulate("guided", batch="none", **two_meetings).omniscient


def test_a_scenarios_table_of_links_is_pointed_to_load_links(two_meetings):
    table = {"file": str(two_meetings["links"]), "link_loss": 0.1}
    with pytest.raises(ccde.InputError, match="give the file and its keys to load_links"):
        ccde.simulate("guided", source=two_meetings["source"], links=table)


@pytest.mark.parametrize("rule", ["guided", "trickle"])
def test_a_run_ends_with_the_last_contact(rule, tmp_path):
    path = tmp_path / "met.csv"
    path.write_text("start,end,i,j\n0,20,b,c\n30,50,a,b\n")
    source = ccde.PacketSource({"a": [1], "b": [], "c": []})
    run = ccde.simulate(rule, source=source, links=path)
    assert (run.outcome, run.end_s) == ("dead-link", pytest.approx(50, abs=0.01))
