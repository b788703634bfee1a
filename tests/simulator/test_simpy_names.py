"""SimPy's private names stand in one file, and the installed SimPy still has them."""

import ast
import re
from importlib.metadata import version
from pathlib import Path

import pytest
import simpy

import ccde_sim

PACKAGE = Path(ccde_sim.__file__).parent
HOME = "simulator/medium/clock.py"
FROM_SIMPY = re.compile("simpy|Environment|Event|Process|Timeout|Clock|Timer|Alarm")


def steps(env):
    yield env.timeout(1)


def queue():
    env = simpy.Environment()
    event = env.timeout(3)
    assert env._queue == [(3, simpy.events.NORMAL, 0, event)]


def serial_numbers():
    env = simpy.Environment()
    env.timeout(1)
    assert next(env._eid) == 1


def success():
    event = simpy.Environment().event()
    event._ok = True
    assert event.ok


def value():
    event = simpy.Environment().event()
    event._value = 7
    assert event.triggered and event.value == 7


def resumption():
    class Watched(simpy.Process):
        def _resume(self, event):
            times.append(self.env.now)
            super()._resume(event)

    env, times = simpy.Environment(), []
    Watched(env, steps(env))
    env.run()
    assert times == [0, 1]


def generator():
    env = simpy.Environment()
    env.process(steps(env))._generator = (env.timeout(5) for _ in range(2))
    env.run()
    assert env.now == 10


def condition_check():
    env = simpy.Environment()
    event = env.event()
    condition = event | env.event()
    assert event.callbacks == [condition._check]
    assert [callback.__self__ for callback in condition.callbacks] == [condition]


CHECKS = {
    "_check": condition_check,
    "_queue": queue,
    "_eid": serial_numbers,
    "_ok": success,
    "_value": value,
    "_resume": resumption,
    "_generator": generator,
}


@pytest.mark.parametrize("name", CHECKS)
def test_a_private_name_is_still_there_and_behaves(name):
    try:
        CHECKS[name]()
    except Exception as error:
        pytest.fail(
            f"ccde_sim/{HOME} uses {name}, which is gone or has changed "
            f"in SimPy {version('simpy')}: {error!r}"
        )


def private_names_in(path):
    """SimPy's private names that a file uses, except on `self` in a class unrelated to SimPy."""
    env = simpy.Environment()
    samples = [env, env.timeout(1), env.process(steps(env)), env.any_of([]), env.event().succeed()]
    private = {name for one in samples for name in dir(one) if name[0] == "_" != name[1]}
    for statement in ast.parse(path.read_bytes()).body:
        inherits = not isinstance(statement, ast.ClassDef) or any(
            FROM_SIMPY.search(ast.unparse(base)) for base in statement.bases
        )
        for node in ast.walk(statement):
            if isinstance(node, ast.Attribute) and node.attr in private:
                if inherits or ast.unparse(node.value) != "self":
                    yield node.attr
            elif isinstance(node, ast.ClassDef) and inherits:
                yield from private & {getattr(member, "name", None) for member in node.body}


def test_every_private_name_that_the_clock_uses_is_checked():
    assert set(private_names_in(PACKAGE / HOME)) == set(CHECKS)


def test_no_other_file_uses_a_private_name():
    found = [
        f"{path.relative_to(PACKAGE)}: {name}"
        for path in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / HOME})
        for name in private_names_in(path)
    ]
    assert not found, f"move these to ccde_sim/{HOME}: {found}"
