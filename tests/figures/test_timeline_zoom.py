"""A timeline of some users and a span of time, with returns and the last to finish."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ccde_sim as ccde

# Each message takes 1 s.
RADIO = ccde.Radio(8000, 4000, 2000, 500, bit_rate=800, voltage_v=1)


@ccde.protocol
def relay(me):
    """On a line, user n has the file after n seconds, and returns a second later."""
    while me.lacking:
        yield me.receive()
    yield me.send(xor=[0])


def line(users, **options):
    source = ccde.PacketSource({f"u{n}": [] if n else ["x"] for n in range(users)})
    options |= {"links": "line", "radio": RADIO, "coefficients": "free", "access": "aloha"}
    return ccde.simulate(relay, 100, source=source, battery_j=1000, until="quiet", **options)


def draw(run, **options):
    return ccde.plot_timeline(run, Figure().subplots(3), **options)


def labelled(artists, label):
    return next(one for one in artists if one.get_label() == label)


def test_a_crowd_names_and_follows_its_last_user():
    frames, ranks, _ = draw(line(40))
    assert ranks.get_title("right") == "Last to finish: user u39, at 39 s"
    assert ranks.get_legend().get_texts()[-1].get_text() == "User u39"
    times, rank = ranks.lines[-1].get_data()
    assert times[rank.argmax()] == pytest.approx(39)
    returns = labelled(frames.lines, "Protocol returned").get_xydata()
    np.testing.assert_allclose(returns, [[n + 1, n] for n in range(40)], atol=1e-6)


def test_users_that_never_finished_are_named():
    _, ranks, _ = draw(line(10, max_time_s=4.5))
    assert ranks.get_title("right") == "Unfinished: users u5, u6 and 3 more"


def test_a_zoom_shows_only_its_users_and_times():
    frames, ranks, batteries = draw(line(40), users=["u12", "u10", "u30"], window_s=(9.5, 12.5))
    assert [tick.get_text() for tick in frames.get_yticklabels()] == ["u12", "u10", "u30"]
    assert frames.get_xlim() == batteries.get_xlim() == (9.5, 12.5)
    bars = [path.get_extents() for path in labelled(frames.collections, "Data").get_paths()]
    found = [[bar.x0, bar.x1, bar.intervaly.mean()] for bar in bars]
    np.testing.assert_allclose(found, [[10, 11, 1], [12, 13, 0]], atol=1e-6)
    returns = labelled(frames.lines, "Protocol returned").get_xydata()
    np.testing.assert_allclose(returns, [[11, 1]], atol=1e-6)
    assert [one.get_ydata().sum() for one in ranks.lines] == [2, 4, 0]  # At 9, 10, ... 13 s.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"users": ["nobody"]}, "nobody"),
        ({"users": []}, "users is empty"),
        ({"window_s": 2}, "a start and an end"),
        ({"window_s": (2, 1)}, "must end after it starts"),
        ({"window_s": (-1, 1)}, "window_s"),
        ({"window_s": (50, 60)}, "the run ended at 3 s"),
    ],
)
def test_a_bad_zoom_is_refused(options, message):
    with pytest.raises(ccde.InputError, match=message):
        draw(line(3), **options)


def test_only_a_whole_run_gets_room_after_its_end():
    run = line(4)
    assert draw(run)[0].get_xlim() == pytest.approx((0, 1.01 * run.end_s))
    assert draw(run, window_s=(1, 3))[0].get_xlim() == (1, 3)
