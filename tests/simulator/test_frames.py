"""The table of a run's stretches on the air."""

import numpy as np
import pytest

import ccde_sim as ccde

PAPER = ccde.load_source("paper")


@pytest.mark.parametrize(
    "options", [{}, {"duty_cycle": 0.1}, {"protocol": "local"}, {"protocol": "local", "loss": 0.3}]
)
def test_frames_fill_their_messages_and_add_up_to_the_time_spent_sending(options):
    fair = ccde.lex_optimal(ccde.RateRegion(PAPER, 4))
    run = ccde.simulate(fair, radio="cc2420", **options)
    frames, events, radio = run.frames, run.events, run.radio
    assert list(frames) == ["message", "sender", "start_s", "end_s"]
    assert frames.start_s.is_monotonic_increasing
    assert frames.sender.tolist() == events.sender[frames.message].tolist()
    by_message = frames.groupby("message")
    assert by_message.end_s.max().tolist() == pytest.approx(events.end_s.tolist())
    assert (by_message.start_s.min() >= events.start_s).all()
    assert by_message.size().tolist() == (events.frames.tolist() if options else [1] * len(events))
    sending_s = (frames.end_s - frames.start_s).groupby(frames.sender).sum()
    # A stretch includes the gaps between its frames.
    gaps = (events.frames - by_message.size()).groupby(events.sender).sum()
    sending_s -= gaps * (radio.gap_us + radio.backoff_us + radio.repeat_gap_us) / 1e6
    assert sending_s.to_numpy(float) == pytest.approx(np.array(run.users.transmit_s))


def test_a_run_with_nothing_to_send_has_no_frames():
    run = ccde.simulate("uncoded", source=ccde.PacketSource({"a": [0], "b": [0]}), duty_cycle=0.1)
    assert run.frames.shape == (0, 4)


def test_a_copy_has_frames_of_its_own():
    run = ccde.simulate("uncoded", source=PAPER)
    ends_s = run.frames.end_s.tolist()
    twin = run.copy().frames
    twin["end_s"] = 0
    assert run.frames.end_s.tolist() == ends_s
