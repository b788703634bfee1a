"""Which options `simulate` finds to have no effect, and why."""

import warnings

import pytest
from ccde_sim.simulator.circumstances import Situation, has_duty_cycle, leaves_a_user_out

import ccde_sim as ccde

PAIR = ccde.PacketSource({"a": [0], "b": [1]})


def idle_options(rule, **options):
    if rule == "code":
        rule = ccde.lex_optimal(ccde.RateRegion(PAIR))
    else:
        options["source"] = PAIR
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ccde.simulate(rule, 16, **options)
    return [str(one.message).partition(" has no effect")[0] for one in caught]


@pytest.mark.parametrize(
    ("rule", "options", "idle"),
    [
        ("uncoded", {"feedback": "free"}, ["feedback"]),
        ("uncoded", {"feedback": "free", "loss": 0.25}, []),
        ("local", {"feedback": "free", "loss": 0.25}, ["feedback"]),
        ("uncoded", {"access": "aloha"}, ["access"]),
        ("local", {"access": "aloha"}, []),
        ("uncoded", {"know_links": False, "loss": 0.25}, ["know_links"]),
        ("local", {"know_links": False}, []),
        ("uncoded", {"repair": "own", "loss": 0.25}, ["repair"]),
        ("code", {"repair": "own"}, ["repair"]),
        ("code", {"repair": "own", "loss": 0.25}, []),
        ("code", {"repair": "own", "battery_j": 5}, []),
        ("code", {"repair": "own", "leave_s": {"a": 5}}, []),
        ("uncoded", {"duty_window_s": 10}, ["duty_window_s"]),
        ("uncoded", {"duty_window_s": 10, "duty_cycle": 0.5}, []),
        ("uncoded", {"radio": "cc2420", "radios": {"a": "cc2420"}}, []),
        ("uncoded", {"radio": "cc2420", "radios": ["cc2420"] * 2}, ["radio"]),
    ],
)
def test_an_option_is_idle_just_where_it_cannot_act(rule, options, idle):
    assert idle_options(rule, **options) == idle


def test_nothing_is_sent_without_a_run():
    holds = Situation(run=False, protocol=True).circumstances()
    assert [holds[name] for name in ("scheme", "protocol", "code")] == [False] * 3


def test_radios_may_leave_a_user_out():
    given = [None, {"a": "cc2420"}, {"a": "cc2420", "b": "cc2420"}, ["cc2420"] * 2]
    assert [leaves_a_user_out(radios, 2) for radios in given] == [True, True, False, False]


def test_a_duty_cycle_comes_from_its_option_or_else_from_any_radio():
    slow = ccde.Radio(8, 4, 2, 1, bit_rate=800, voltage_v=1, duty_cycle=0.5)
    limited = [{"duty_cycle": 0.5}, {"radio": slow}, {"radio": ["cc2420", slow]}]
    assert all(map(has_duty_cycle, [*limited, {"radios": {"a": slow}}]))
    assert not any(map(has_duty_cycle, [{}, {"duty_cycle": 1, "radio": slow}]))
