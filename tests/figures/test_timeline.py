"""Timelines, read back from Matplotlib's artists."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ccde_sim as ccde
from ccde_sim.figures.air_times import Spans, overlaps
from ccde_sim.figures.timeline import timeline_figure
from tests.figures.legibility import assert_legible


def texts(artists):
    return [artist.get_text() for artist in artists]


def bars(ax, *labels):
    """The start, end and row of each bar with one of these labels."""
    chosen = [drawn for drawn in ax.collections if drawn.get_label() in labels]
    boxes = [path.get_extents() for drawn in chosen for path in drawn.get_paths()]
    return np.array(sorted((box.x0, box.x1, (box.y0 + box.y1) / 2) for box in boxes))


def marks(ax, marker):
    (line,) = (line for line in ax.lines if line.get_marker() == marker)
    return line.get_xydata()


def scattered(users, name="{}"):
    return ccde.PacketSource({name.format(user): [user % 3] for user in range(users)})


@ccde.protocol
def staggered(me, rng):
    """Users 0 and 1 overlap, while user 2 sleeps for a time and then sends alone."""
    if me.position == 2:
        yield me.wait(0.01)
        yield me.sleep(0.02)
    yield me.wait(0.0005 * me.position)
    yield me.send()


@pytest.fixture(scope="module")
def fair():
    return ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"), 4))


def test_a_timeline_follows_the_log(fair):
    run = ccde.simulate(fair, loss=0.3, seed=1)
    frames, ranks, batteries = timeline_figure(run).axes
    users, events = list(run.source.users), run.events
    for kind, sent in events.groupby("kind"):
        rows = np.c_[1e3 * sent.start_s, 1e3 * sent.end_s, sent.sender.map(users.index)]
        assert bars(frames, kind.capitalize()) == pytest.approx(rows)
    middles = 500 * (events.start_s + events.end_s)
    lost = [(middles[frame], user) for frame, user in np.argwhere(run.losses)]
    assert lost and marks(frames, "x") == pytest.approx(np.array(lost))
    key = {*events.kind.str.capitalize(), "Lost here"}
    assert set(texts(frames.get_legend().get_texts())) == key
    assert frames.get_ylim() == (2.5, -0.5) and texts(frames.get_yticklabels()) == users
    assert texts(ranks.get_legend().get_texts()) == users
    assert [ax.get_title("left")[:3] for ax in (frames, ranks, batteries)] == ["(a)", "(b)", "(c)"]
    for user, rank, battery in zip(users, ranks.lines, batteries.lines, strict=True):
        rows = run.timeline[run.timeline.user == user]
        assert rank.get_xydata() == pytest.approx(np.c_[1e3 * rows.time_s, rows["rank"]])
        used = 1e3 * (rows.battery_left_j.max() - rows.battery_left_j)
        assert battery.get_xydata() == pytest.approx(np.c_[1e3 * rows.time_s, used])


def test_a_dot_shows_when_a_battery_ran_out(fair):
    run = ccde.simulate(fair, battery_j=[1e-4, 1, 1])
    frames, _, batteries = ccde.plot_timeline(run)
    plt.close(batteries.figure)
    empty_ms = 1e3 * run.timeline.query("user == '1' and battery_left_j < 1e-12").time_s.iloc[0]
    assert marks(batteries, "o")[0] == pytest.approx([empty_ms, 0.1], rel=1e-4)
    assert marks(frames, "o")[0] == pytest.approx([empty_ms, 0], rel=1e-4)


def test_a_users_lines_end_when_it_leaves(fair):
    frames, ranks, batteries = timeline_figure(ccde.simulate(fair, leave_s={"3": 0.002})).axes
    assert marks(frames, ">") == pytest.approx(np.array([[2, 2]]))
    for ax in (ranks, batteries):
        assert ax.lines[2].get_xydata()[-1] == pytest.approx(marks(ax, ">")[0])
    assert "Battery empty" not in texts(frames.get_legend().get_texts())


def test_overlaps_collisions_and_sleep_are_shown():
    run = ccde.simulate(staggered, source=scattered(3), access="aloha", until="quiet")
    frames = timeline_figure(run).axes[0]
    first, second, alone = 1e3 * run.events[["start_s", "end_s"]].to_numpy()
    assert bars(frames, "Data that collided") == pytest.approx(np.c_[[first, second], [0, 1]])
    assert bars(frames, "Data") == pytest.approx(np.c_[[alone], [2]])
    assert bars(frames, "Overlap")[:, :2] == pytest.approx(np.array([[second[0], first[1]]]))
    assert bars(frames, "Asleep") == pytest.approx(np.c_[1e3 * run.sleeps.iloc[:, 1:], [2]])
    assert marks(frames, "D")[:, 1].tolist() == [1, 2, 0, 2]


def test_frames_that_only_touch_do_not_overlap():
    together = overlaps(Spans(np.arange(4), np.array([0, 1, 3, 4]), np.array([1, 2, 6, 5])))
    assert (together.start_s.tolist(), together.end_s.tolist()) == ([4], [5])


def test_only_fine_gaps_in_one_row_are_closed():
    spans = Spans(np.array([0, 1, 0, 0]), np.array([0, 9, 5, 1.1]), np.array([1, 10, 9, 2]))
    assert np.transpose(spans.merged(0.5)).tolist() == [[0, 0, 2], [0, 5, 9], [1, 9, 10]]


def test_a_duty_cycle_spreads_out_a_messages_frames():
    source = ccde.PacketSource({"a": [1], "b": []})
    run = ccde.simulate("uncoded", source=source, radio="lora-sf7", packet_bytes=600)
    frames, _, batteries = timeline_figure(run).axes
    start, end, _ = bars(frames, "Data").T
    assert batteries.get_xlabel() == "Time (s)" and len(start) == run.events.frames[0] == 3
    assert np.diff(start) == pytest.approx(100 * (end - start)[:-1], rel=0.01)
    assert (end - start).sum() == pytest.approx(run.users.transmit_s[0])
    assert "One message" in texts(frames.get_legend().get_texts())


def test_many_users_get_bands_and_a_strip_of_losses():
    run = ccde.simulate("gossip", source=scattered(20), loss=0.3, access="aloha", packet_bytes=8)
    frames, ranks, _ = timeline_figure(run).axes
    by_message = run.timeline["rank"].to_numpy().reshape(-1, 20)
    median, last = ranks.lines
    assert last.get_ydata().tolist() == by_message[:, run.users.finished_s.argmax()].tolist()
    assert median.get_ydata().tolist() == np.median(by_message, axis=1).tolist()
    whole = ranks.collections[0].get_paths()[0].vertices[:, 1]
    assert set(whole) == {*by_message.min(axis=1), *by_message.max(axis=1)}
    assert not frames.lines
    shares, edges_ms, collided = frames.child_axes[0].patches[0].get_data()
    busiest = np.histogram(1e3 * run.events.end_s, edges_ms)[0].argmax()
    within = (1e3 * run.events.end_s).between(*edges_ms[busiest : busiest + 2])
    tried = run.losses[within].sum() + run.events.receivers[within].sum()
    assert shares[busiest] == pytest.approx(100 * run.losses[within].sum() / tried)
    assert collided[busiest] == pytest.approx(100 * run.collisions[within].sum() / tried)


def test_a_long_run_is_drawn_with_few_points():
    source = ccde.PacketSource({"a": range(5000), "b": []})
    run = ccde.simulate("uncoded", source=source, packet_bytes=1)
    frames, ranks, _ = timeline_figure(run).axes
    assert len(frames.collections[0].get_paths()) < 100
    rank = ranks.lines[1].get_ydata()
    assert len(rank) <= 2001 and (rank[0], rank[-1]) == (0, 5000)


def test_a_run_without_messages_can_be_drawn():
    source = ccde.PacketSource({"a": [1], "b": [1]})
    for policy in ("uncoded", "gossip"):
        assert_legible(timeline_figure(ccde.simulate(policy, source=source)))


@pytest.mark.parametrize("name", ["{}", "_{} is a $sensor^$ by the north wall"])
@pytest.mark.parametrize("users", [3, 8, 12, 200])
def test_timelines_are_legible(users, name):
    run = ccde.simulate(
        "gossip",
        source=scattered(users, name),
        links="grid",
        loss=0.3,
        access="aloha",
        leave_s=[0.002] + [None] * (users - 1),
        battery_j=[1] * (users - 1) + [0.004],
        max_time_s=0.05,
    )
    assert_legible(timeline_figure(run))
