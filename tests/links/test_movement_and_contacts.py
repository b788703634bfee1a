"""Files of movement and contacts: links worked by hand, and schemes against paths through time.

Set CCDE_TRACES to a folder with contacts.txt (SocioPatterns' Infectious data of 5 May 2009) and
streets.ns_movements (ns-3's default.ns_movements) to test on those too.
"""

import gzip
import math
import os
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.links.changing import links_of_function

# Node 0 stands. Node 1 walks from x = 10 to x = 30 between 2 s and 12 s.
NS2 = """$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(1) set X_ 10.0
$node_(1) set Y_ 0.0
$node_(1) set Z_ 0.0
$god_ set-dist 0 1 1
$ns_ at 2.0 "$node_(1) setdest 30.0 0.0 2.0"
"""
MOVEMENTS = {
    "ns-2": NS2,
    "BonnMotion": "0.0 0.0 0.0\n0.0 10.0 0.0 2.0 10.0 0.0 12.0 30.0 0.0\n",
    "BonnMotion in 3D": "#3D\n0 0 0 0\n0 0 0 10 2 0 0 10 12 0 0 30\n",
    "table": "time,node,x,y\n112,1,30,0\n100,0,0,0\n102,1,10,0\n",
    "milliseconds": "node;time (ms);x;y\n0;0;0;0\n1;2000;10,0;0\n1;12000;30;0\n",
    "units": "t,id,x,y\nms,,m,m\n0,0,0,0\n2000,1,10,0\n12000,1,30,0\n",
}
# 1 and 2 meet from 0 to 40 s, and 2 and 3 from 100 to 120 s.
CONTACTS = {
    "t i j": "1020 1 2\n1040 2 1\n1120 2 3\n",
    "with groups": "1020 1 2 A A\n1040 2 1 A A\n1120 2 3 A B\n",
    "headed": "i,j,time\n1,2,1020\n2,3,1120\n1,2,1040\n",
    "start and end": "500 530 2 1\n510 540 2 1\n600 620 3 2\n",
    "users first": "2 1 500 540\n3 2 600 620\n",
    "minutes": "user1,user2,start_min,end_min\n1,2,0,0.6666666667\n2,3,1.6666666667,2\n",
    "dates": "start,end,a,b\n2020-01-01 10:00:00,2020-01-01 10:00:40,1,2\n"
    "2020-01-01 10:01:40,2020-01-01 10:02:00,2,3\n",
    "ONE": "5 CONN 1 2 up\n45 CONN 2 1 down\n105 CONN 2 3 up\n125 C M1 1 2 100\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, name="trace.txt", **keys):
        (tmp_path / name).write_text(text)
        return ccde.load_links(tmp_path / name, **keys)

    return read


@pytest.fixture
def real():
    if "CCDE_TRACES" not in os.environ:
        pytest.skip("CCDE_TRACES names no folder of real traces")
    return Path(os.environ["CCDE_TRACES"])


def pairs(links, time_s):
    linked = np.argwhere(np.triu(links.at(time_s) < 1, 1))
    return {frozenset((links.users[a], links.users[b])) for a, b in linked}


def reached(contacts, first):
    """By user, when a path through time first reaches it. A contact is (start, end, a, b)."""
    earliest, before = {first: 0}, None
    while earliest != before:
        before = dict(earliest)
        for start, end, *pair in contacts:
            for a, b in (pair, pair[::-1]):
                if earliest.get(a, math.inf) < end:
                    earliest[b] = min(earliest.get(b, math.inf), max(start, earliest[a]))
    return earliest


def spread(links, first, scheme="guided", **options):
    source = ccde.PacketSource({user: [1] if user == first else [] for user in links.users})
    run = ccde.simulate(scheme, source=source, links=links, battery_j=1e7, **options)
    return set(run.users.user[run.users.decoded])


@pytest.mark.filterwarnings("ignore:row 2 holds units")
@pytest.mark.parametrize("kind", MOVEMENTS)
def test_movement_by_hand(read, kind):
    links = read(MOVEMENTS[kind], link_range=20)
    assert (links.users, links.changes, links.fading_db) == (("0", "1"), True, 3.5)
    # 30·log10(20 / d) dB at distances of 10, 10, 20, 30 and 30.
    times_s = (0, 2, 7, 12, 1000)
    margins = [links.margin_at(t)[0, 1] for t in times_s]
    assert margins == pytest.approx([9.031, 9.031, 0, -5.283, -5.283], abs=1e-3)
    losses = [links.at(t)[1, 0] for t in times_s]
    assert losses == pytest.approx([0.0108, 0.0108, 0.5, 0.9335, 0.9335])
    assert links.describe().startswith("as movement of 2 users over 12 s: 0 starts at (0, 0")


def test_ns2_turns_stops_and_jumps_from_where_the_node_is(read):
    later = """$ns_ at 20 "$node_(1) set X_ 5"
        $ns_ at 7 "$node_(1) setdest 20 40 1"
        $ns_ at 10 "$node_(1) setdest 99 99 0"
    """
    trace = read(NS2 + later, link_range=20).trace
    places = [trace.places(t)[1].tolist() for t in (7, 9, 19.9, 20)]
    assert places == [[20, 0], [20, 2], [20, 3], [5, 3]]


def test_a_packed_bonnmotion_file_and_a_range_that_is_assumed(tmp_path):
    path = tmp_path / "a.movements.gz"
    path.write_bytes(gzip.compress(b"0 0 0\n0 0.5 0\n"))
    with pytest.warns(ccde.InputWarning, match="set link_range"):
        assert ccde.load_links(path).places.tolist() == [[0, 0], [0.5, 0]]


@pytest.mark.parametrize("kind", CONTACTS)
def test_contacts_by_hand(read, kind):
    links = read(CONTACTS[kind], link_loss=0.25)
    first, second, none = {frozenset("12")}, {frozenset("23")}, set()
    moments = {0: first, 39.9: first, 40: none, 99.9: none, 100: second, 120: none, 130: none}
    assert {t: pairs(links, t) for t in moments} == moments
    assert links.at(0).tolist() == [[0, 0.25, 1], [0.25, 0, 1], [1, 1, 0]]
    assert links.loss[1].tolist() == pytest.approx([0.75, 0, 0.875]) and links.margin_db is None
    turned = links.among(["3", "1", "2"])
    assert pairs(turned, 100) == second
    assert (
        turned.describe() == "as contacts of 3 users over 120 s: 1 ↔ 2 delivers 75% from 0 to 40 s"
    )


def test_the_length_of_a_contact(read):
    links = read(CONTACTS["t i j"], contact_s=5)
    assert [len(pairs(links, t)) for t in (0, 5, 20, 25, 100, 105)] == [1, 0, 1, 0, 1, 0]


def test_guesses_and_empty_contacts_are_warned_of(read):
    with pytest.warns(ccde.InputWarning, match="columns 3 and 4 were read as the users"):
        assert read("0 10 1 2\n20 30 2 3").users == ("1", "2", "3")
    with pytest.warns(ccde.InputWarning, match="1 contact.* end as they start"):
        assert pairs(read("start,end,i,j\n0,5,a,b\n7,7,b,c"), 7) == set()


def test_thousands(read):
    assert read("1\xa0020\t1\t2\n1\xa0120\t2\t3").trace.span_s == 120
    with pytest.warns(ccde.InputWarning, match="row 3: '1,600' was read as 1.600"):
        read("t;i;j\n20.5;a;b\n1,600;b;c")


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,t\na,0,.1,.2\nb,.1,0,.3\nt,.2,.3,0",
        "a,b,t\n0,.1,.2\n.1,0,.3\n.2,.3,0",
        "start,a,b,end\n0,.1,.2,1\n.1,0,.3,1\n.2,.3,0,.5\n1,1,.5,0",
        "loss %,1,2,3,4,5\n1,0,10,20,30,40\n2,10,0,20,30,40\n3,10,20,0,30,40\n"
        "4,10,20,30,0,40\n5,10,20,30,40,0",
    ],
)
def test_a_table_is_not_taken_for_contacts_whatever_its_users_are_called(read, text):
    links = read(text)
    assert not links.changes
    assert links.loss[0, :3] == pytest.approx([0, 0.1, 0.2])


def test_a_velocity_is_not_taken_for_two_users(read):
    links = read("t,node,x,y,u,v\n0,a,0,0,1,2\n5,a,5,10,1,2\n0,b,3,0,0,1", link_range=5)
    assert (links.read_as, links.users) == ("movement", ("a", "b"))


def test_an_edge_list_with_a_column_of_times(read):
    dated = "from,to,date\na,b,2020-01-01\nb,a,2020-01-02"
    with pytest.warns(ccde.InputWarning, match="were read as contacts") as caught:
        assert read(dated).changes
    assert len(caught) == 1
    assert read(dated, link_loss=0).changes
    assert read(dated + "\na,b,2020-01-03").changes
    assert read("time,from,to\n5,a,b\n9,b,a").changes
    assert not read(dated, values="adjacency").changes
    assert not read("from,to,time\na,b,morning\nb,a,").changes
    with pytest.raises(ccde.InputError, match=r"weight.*could mean anything"):
        read("time,from,to,weight\n5,a,b,0.5\n9,b,a,0.5")


def test_fixed_links_are_not_taken_for_traces(read):
    assert not read("time,from,to,loss\n5,a,b,0.5\n9,b,a,0.5").changes
    assert not read("time,from,to\n5,a,b\n9,b,a", values="adjacency").changes
    assert not read("1 2 0\n2 1 1\n2 3 0\n3 2 0", values="loss").changes
    with pytest.raises(ccde.InputError):
        read("1 2 90\n2 1 80\n2 3 70\n3 2 60", values="delivery")


@pytest.mark.parametrize(
    ("text", "keys", "error"),
    [
        (NS2 + "$node_(1) fly", {}, "row 8: .*ns-2.*BonnMotion.*CONN"),
        (NS2.replace("30.0", "far"), {}, "row 7: x must be a number"),
        (NS2 + '$ns_ at 1 "$node_(2) setdest 1 1 1"', {}, "row 8: node 2 has no starting place"),
        ("0 5 5 9 6 6\n0 7 7 9 8", {}, "row 2: BonnMotion.*5 values"),
        ("time,node,x,y\n0,a,0,0\n1,b,0,0\n0,a,1,1", {}, "rows 2 and 4 both place 'a'"),
        ("time,node,x,y\n0,a,0,0\n1,b,0,0\nsoon,a,1,1", {}, "row 4: 'soon' is no time"),
        ("frame,node,x,y\n0,a,0,0\n1,b,0,0", {}, "'frame' has no unit"),
        ("20 1 2\n40 2 3\n60 3\n80 3 4", {}, "row 3: expected a time and two users.*ns-2"),
        ("t,i,j\n20,1,2\n#REF!,2,3", {}, "row 3: '#REF!' is a spreadsheet's error"),
        ("t i j\n20 1 2\n40 2 2", {}, "row 3: a contact needs two users"),
        ("t i j\n1241517799000 1 2", {}, "row 2: .*too large for seconds"),
        ("start,end,i,j\n5,4,a,b", {}, "row 2: the contact ends before"),
        ("t,i,j,duration\n5,a,b,9", {}, "durations are not read"),
        ("0 CONN 1 2 up\n5 CONN 1 3 down", {}, "row 2: 1 and 3 go down before"),
        ("start,end,i,j\n0,5,a,b\n7,9,b\n9,12,a,b", {}, "row 3: expected a start, an end and two"),
        ("0 CONN 1 2 up\n5 CONN 1 2 off", {}, "row 2: expected a time, CONN"),
        ("0 1 1 1 1\n1 0 1 1 1\n1 1", {}, "row 3: expected a square table.*ns-2.*CONN"),
        (NS2, {"link_loss": 0.1}, "link_loss goes with a file of contacts"),
        (NS2, {"both_ways": True}, "movement takes link_range"),
        (CONTACTS["ONE"], {"contact_s": 5}, "contact_s goes with a file of t i j"),
        (CONTACTS["t i j"], {"link_range": 5}, "link_range goes with"),
        (CONTACTS["t i j"], {"absent": "lost"}, "contacts take link_loss"),
        ("node,x,y\na,0,0\nb,3,4", {"link_loss": 0.1}, "link_loss goes with"),
    ],
)
def test_refusals(read, text, keys, error):
    with pytest.raises(ccde.InputError, match=error):
        read(text, **keys)


def drawn_contacts(rng, count, users, longest):
    """Starts are even and ends odd, so that no path hangs on a single instant."""
    starts = 2 * rng.integers(50_000, size=count)
    ends = starts + 2 * rng.integers(longest, size=count) + 1
    who = [map(str, rng.choice(users, 2, replace=False)) for _ in starts]
    return [(s - starts.min(), e - starts.min(), *pair) for s, e, pair in zip(starts, ends, who)]


def written(rng, rows):
    delimiter, end = rng.choice([" ", "\t", ",", ";"]), rng.choice(["\n", "\r\n"])
    return end.join(delimiter.join(map(str, row)) for row in rows)


@pytest.mark.parametrize("seed", range(20))
def test_drawn_contacts_are_read_back_in_every_form(read, seed):
    rng = np.random.default_rng(seed)
    contacts, origin = drawn_contacts(rng, 25, 5, 5000), int(rng.integers(10, 10**9))
    events = [
        (origin + time, "CONN", a, b, state, f"radio{place}")
        for place, (start, end, a, b) in enumerate(contacts)
        for time, state in ((start, "up"), (end, "down"))
    ]
    spans = [("start", "end", "i", "j"), *((origin + s, origin + e, *p) for s, e, *p in contacts)]
    single = [(origin + start, a, b) for start, _, a, b in contacts]
    short = [(start, start + 20, a, b) for start, _, a, b in contacts]
    for rows, truth in ((events, contacts), (spans, contacts), (single, short)):
        links = read(written(rng, rows))
        for t in {max(0, edge + d) for one in truth for edge in one[:2] for d in (-0.5, 0)}:
            assert pairs(links, t) == {frozenset(p) for s, e, *p in truth if s <= t < e}


@pytest.mark.parametrize("seed", range(20))
def test_drawn_movement_is_read_back_in_every_form(read, seed):
    rng = np.random.default_rng(seed)
    tracks = [
        np.column_stack([np.r_[0, np.sort(rng.random(legs)) * 100], rng.random((legs + 1, 2)) * 50])
        for legs in rng.integers(1, 6, size=4)
    ]
    table = [(t, node, x, y) for node, track in enumerate(tracks) for t, x, y in track]
    ns2 = []
    for node, track in enumerate(tracks):
        ns2 += [f"$node_({node}) set {axis}_ {v}" for axis, v in zip("XY", track[0, 1:])]
        for (t, *here), (later, x, y) in pairwise(track):
            speed = math.dist(here, (x, y)) / (later - t)
            ns2.append(f'$ns_ at {t} "$node_({node}) setdest {x} {y} {speed}"')
    shuffled = [table[row] for row in rng.permutation(len(table))]
    for text in (
        "\n".join(rng.permutation(ns2)),
        written(rng, [track.ravel() for track in tracks]),
        written(rng, [("time", "node", "x", "y"), *shuffled]),
    ):
        links = read(text, link_range=20)
        for t in rng.random(10) * 120:
            a, b = ([np.interp(t, own[:, 0], own[:, c]) for c in (1, 2)] for own in tracks[::3])
            margin_db = 30 * math.log10(20 / math.dist(a, b))
            assert links.margin_at(t)[0, 3] == pytest.approx(margin_db, abs=0.01)


@pytest.mark.filterwarnings("ignore::ccde_sim.InputWarning")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read):
    rng = np.random.default_rng(0)
    texts, outcomes = [*MOVEMENTS.values(), *CONTACTS.values()], []
    for _ in range(300):
        text = texts[rng.integers(len(texts))]
        cut = rng.integers(len(text))
        scrap = rng.choice(["", "\n", " ", ",", "-", "x", "1e999", "nan", '"'])
        try:
            loss = read(text[:cut] + scrap + text[cut + rng.integers(8) :]).at(1)
            assert ((loss >= 0) & (loss <= 1)).all()
            outcomes.append("read")
        except ccde.InputError:
            outcomes.append("refused")
    assert set(outcomes) == {"read", "refused"}


def test_memory_does_not_grow_with_users_times_moments(read):
    rows = "\n".join(f"{40 * row} {row % 100} {100 + row % 7}" for row in range(3000))
    # A matrix for each contact would take 270 MB.
    assert len(pickle.dumps(read(rows))) < 100 * len(rows)


@pytest.mark.parametrize("scheme", ["guided", "uncoded", "idnc"])
@pytest.mark.parametrize("seed", range(3))
def test_a_packet_goes_wherever_a_path_through_time_leads(read, scheme, seed):
    contacts = drawn_contacts(np.random.default_rng(seed), 14, 9, 2)
    links = read("start end i j\n" + "\n".join(" ".join(map(str, one)) for one in contacts))
    first = min(contacts)[2]
    earliest = reached(contacts, first)
    assert len(earliest) > 2 and spread(links, first, scheme) == set(earliest)
    early = {user for user, time_s in earliest.items() if time_s < 50_001}
    assert spread(links, first, scheme, max_time_s=50_001) == early


def test_a_scheme_sees_a_short_pass_after_hours_apart(read):
    text = "time,node,x,y\n0,a,0,0\n0,b,-1000,1\n20000,b,-1000,1\n20020,b,1000,1"
    assert spread(read(text, link_range=10), "a") == {"a", "b"}


@pytest.mark.parametrize(
    ("text", "keys", "users"),
    [(NS2, {"link_range": 20}, 2), (CONTACTS["t i j"], {"link_loss": 0.25, "contact_s": 10}, 3)],
)
def test_a_sweep_stores_the_trace_and_replays_it(read, tmp_path, text, keys, users):
    links = read(text, **keys)
    path = tmp_path / "trace.txt"
    source = ccde.PacketSource(
        {user: [] if place else [1] for place, user in enumerate(links.users)}
    )
    scenario = {
        "trials": 2,
        "policies": ["guided"],
        "metrics": ["duration_s"],
        "source": {"instance": source},
        "network": {"links": {"file": str(path), **keys}},
    }
    results = ccde.sweep(scenario, out=tmp_path / "out", workers=1)
    path.unlink()
    again = ccde.replay(tmp_path / "out", trial=1, policy="guided")
    assert again.run.omniscient and len(again.run.users) == users
    assert again.run.duration_s == pytest.approx(results.trials.duration_s[1])
    for t in (0, 7, 15, 100):
        assert again.instance.links.at(t).tolist() == links.at(t).tolist()


def test_a_sweep_runs_a_scheme_on_a_trace_that_leaves_users_out(read, tmp_path):
    scenario = {
        "trials": 1,
        "policies": ["guided"],
        "metrics": ["duration_s"],
        "source": {"instance": ccde.PacketSource({"a": [1], "b": [], "c": [], "d": []})},
        "network": {"links": read("start,end,i,j\n0,5,c,d\n70,75,a,b")},
    }
    with pytest.warns(ccde.InputWarning, match="never joins all its users"):
        row = ccde.sweep(scenario, out=tmp_path / "out", workers=1).trials.iloc[0]
    assert row.outcome == "dead-link" and 70 < row.duration_s < 71


def test_the_default_charge_is_named_if_it_ends_before_the_trace(read):
    links = read("start,end,i,j\n0,5,c,d\n90000,90005,a,b")
    source = ccde.PacketSource({"a": [1], "b": [], "c": [], "d": []})
    with pytest.warns(ccde.InputWarning, match="raise battery_j"):
        assert ccde.simulate("guided", source=source, links=links).users.decoded.sum() == 1


def test_a_function_keeps_the_margins_of_its_links():
    def links(time_s, fading_db=2):
        margin_db = {"a": {"b": 10 if time_s < 100 else 3}}
        return ccde.Links(
            [[0, 0.1], [0.1, 0]], ["b", "a"], margin_db=margin_db, fading_db=fading_db
        )

    made = links_of_function(links, ["a", "b"])
    assert [made.margin_at(t)[0, 1] for t in (0, 100, 5)] == [10, 3, 10]
    assert (made.margin_db[0, 1], made.margin_db[1, 0], made.fading_db) == (10, -np.inf, 2)
    source = ccde.PacketSource({"a": [1], "b": []})
    assert ccde.simulate("gossip", source=source, links=links).capture == "signal"
    with pytest.raises(ccde.InputError, match="fading_db is"):
        links_of_function(lambda t: links(t, fading_db=t), ["a", "b"])
    late = links_of_function(lambda t: links(t) if t > 99 else np.zeros((2, 2)), ["a", "b"])
    with pytest.raises(ccde.InputError, match="give margin_db from time 0 on"):
        late.at(100)


def test_real_streets(real):
    links = ccde.load_links(real / "streets.ns_movements", link_range=50)
    # The nodes start at (150, 93.986) and (195.418, 150), which is 72.114 apart.
    assert links.margin_at(0)[0, 1] == pytest.approx(-4.771, abs=1e-3)
    assert links.at(0)[0, 1] == pytest.approx(0.9157)
    # At 1.40573 s, node 0 leaves (184.686, 90) eastwards at 50 a second.
    assert links.trace.places(1.5)[0] == pytest.approx([189.399, 90], abs=1e-3)


def test_real_contacts(real):
    links = ccde.load_links(real / "contacts.txt")
    a, b, c = "84410399", "102498342", "75431966"
    assert [pairs(links, t) for t in (0, 20, 185)] == [
        {frozenset((a, b))},
        {frozenset((b, c))},
        set(),
    ]
    rows = [line.split() for line in (real / "contacts.txt").read_text().splitlines()]
    contacts = [(int(t) - 1241517799, int(t) - 1241517779, i, j) for t, i, j in rows]
    for first in (a, links.users[0], links.users[50]):
        assert spread(links, first) == set(reached(contacts, first))
