"""Which options `simulate` finds to have no effect, and why."""

import warnings
from dataclasses import replace

import pytest

import ccde_sim as ccde
from ccde_sim.description import describe
from ccde_sim.simulator.medium.radio import RADIOS
from ccde_sim.simulator.setup.options import Options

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


def holds(circumstance, **options):
    return describe("uncoded", Options(source=PAIR, **options)).holds(circumstance)


def test_nothing_is_sent_without_a_run():
    rates = ccde.lex_optimal(ccde.RateRegion(PAIR))
    for kind, rule in {"scheme": "uncoded", "protocol": "local", "code": rates}.items():
        run = describe(rule, Options(source=PAIR))
        assert run.holds(kind) and not replace(run, simulated=False).holds(kind)


def test_radios_may_leave_a_user_out():
    given = [None, {"a": "cc2420"}, {"a": "cc2420", "b": "cc2420"}, ["cc2420"] * 2]
    assert [holds("unlisted user", radios=one) for one in given] == [True, True, False, False]


def test_a_duty_cycle_comes_from_its_option_or_else_from_any_radio():
    slow = replace(RADIOS["cc2420"], duty_cycle=0.5)
    limited = [{"duty_cycle": 0.5}, {"radio": slow}, {"radio": ["cc2420", slow]}]
    assert all(holds("duty cycle", **one) for one in [*limited, {"radios": [slow, "cc2420"]}])
    assert not any(holds("duty cycle", **one) for one in [{}, {"duty_cycle": 1, "radio": slow}])
