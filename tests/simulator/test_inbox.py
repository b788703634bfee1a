"""An inbox uses one timer for many requests, and each still times out at its own time."""

import pytest

import ccde_sim as ccde

SOURCE = ccde.PacketSource({"a": ["x"], "b": []})


def listen_after_a_note(listen):
    """Let `b` go on with `listen` once a note has answered a request with a timeout of 5 s."""

    @ccde.protocol
    def both(me):
        if me.rank:
            yield me.say(b"!")
        else:
            assert (yield me.receive(5)).note == b"!"
            yield from listen(me)

    return ccde.simulate(both, source=SOURCE, until="quiet", max_time_s=100)


@pytest.mark.parametrize("timeouts_s", [(1,), (9,), (9, 1), (1, 9), (7, 7)])
def test_each_request_times_out_at_its_own_time(timeouts_s):
    waited_s = {}

    def request(me, number):
        start_s = me.time_s
        assert (yield me.receive(timeouts_s[number])) is None
        waited_s[number] = me.time_s - start_s

    def listen(me):
        yield me.env.all_of([me.env.process(request(me, n)) for n in range(len(timeouts_s))])

    listen_after_a_note(listen)
    assert waited_s == pytest.approx(dict(enumerate(timeouts_s)), abs=1e-9)


def test_a_dropped_request_does_not_keep_the_run_going():
    def listen(me):
        yield me.receive(9) | me.wait(1)

    assert listen_after_a_note(listen).duration_s == pytest.approx(1, abs=0.01)
