"""What comes back from a task: its part and its warnings, or the error that it raised."""

import traceback
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle

from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.experiments.notices import Notice, collected
from ccde_sim.experiments.rows import differs
from ccde_sim.experiments.task import Task, read_part, run_task
from ccde_sim.scenario.fingerprints import state_of


class Reply(NamedTuple):
    """A finished task."""

    part: bytes
    notices: list[Notice]


class WorkerTraceback(Exception):
    """Where on a worker an error was raised. It is given as that error's cause."""


def run_watched(task: Task) -> Reply:
    """Run a task and collect its warnings, with one for a function whose state changes rows."""
    functions = task.scenario.functions
    before = {name: state_of(function) for name, function in functions.items()}
    with collected() as notices:
        part = run_task(task)
        changed = [name for name in functions if state_of(functions[name]) != before[name]]
        if changed and not _repeats(task, part):
            warn(
                f"{' or '.join(changed)} keeps state between trials, so the rows depend on their "
                "order and on the workers; start afresh in each call, and draw from rng"
            )
    return Reply(part, list(notices.values()))


def _repeats(task: Task, part: bytes) -> bool:
    """Whether the first trial gives its rows again. It does if the state is a log or a cache."""
    first = replace(task, trials=task.trials[:1])
    with suppress(Exception):  # A copy spares the user's own objects, if one can be made.
        first = cloudpickle.loads(cloudpickle.dumps(first))
    rows, again = (read_part(data)[0].to_pylist() for data in (part, run_task(first)))
    return not any(differs(old, new, task.scenario.unrepeatable) for old, new in zip(rows, again))


def run_pickled(task: bytes) -> bytes:
    """Run a task that cloudpickle packed, so that any executor can carry any function or error."""
    try:
        return cloudpickle.dumps(run_watched(_loaded(task)))
    except Exception as error:
        return cloudpickle.dumps((_portable(error), traceback.format_exc()))


def unpacked(data: bytes) -> Reply:
    """The reply in what `run_pickled` returned. If the task failed, its error is raised."""
    reply = cloudpickle.loads(data)
    if isinstance(reply, Reply):
        return reply
    error, trace = reply
    raise error from WorkerTraceback(f"\n{trace}")


def _loaded(task: bytes) -> Task:
    try:
        return cloudpickle.loads(task)
    except ModuleNotFoundError as error:
        raise InputError(
            f"the workers cannot import {shown(error.name)}, which your functions need; install "
            "it there, send it with client.upload_file, or define the functions in the script"
        ) from None


def _portable(error: Exception) -> Any:
    """The most faithful form of an error that survives pickling."""
    for form in (error, _Parts(error, error.args, vars(error)), _Parts(error, (str(error),), {})):
        with suppress(Exception):  # Pickling runs the error's own code.
            if str(cloudpickle.loads(cloudpickle.dumps(form))) == str(error):
                return form
    return RuntimeError(f"{type(error).__name__}: {error}")


class _Parts:
    """Unpickles as an error without calling its constructor, whose arguments are unknown."""

    def __init__(self, error: Exception, args: tuple[Any, ...], attributes: dict[str, Any]) -> None:
        self._parts = (type(error), args, attributes)

    def __reduce__(self) -> tuple[Any, ...]:
        return _assembled, self._parts


def _assembled(kind: type[Exception], args: tuple[Any, ...], attributes: dict[str, Any]) -> Any:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return error
