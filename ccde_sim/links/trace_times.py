"""The times in a trace: an ISO 8601 date, or a number of seconds."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise
from statistics import median

from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.formats.cells import number
from ccde_sim.links.vocabulary import plain

UNIT = "(in)?([mnuμ]?s|sec|(milli)?seconds|min|minutes|h|hours|utc|id|no|index)?"
TIME_HEADING = re.compile(
    "(sim|simulation|elapsed|unix|gps|utc)?"
    "(t|ts|time|times|timestamp|timestep|date|datetime|step|frame|tick|epoch|slot|sec|seconds?)"
    + UNIT
)
_UNITS_S = {
    "ms|milliseconds": 1e-3,
    "[uμ]s": 1e-6,
    "ns": 1e-9,
    "min|minutes": 60.0,
    "h|hours": 3600.0,
}
# A float holds the seconds since 1970 to about so many decimals.
_DECIMALS = 6
_YEAR_S = 366 * 86_400
# Seconds since 1970 lie between these, and milliseconds since 1970 above them.
_UNIX_TIMES_S = (1e8, 1e11)
# A usual step of this many seconds, about three hours, is more likely one of milliseconds.
_LONG_STEP_S = 10_000
_MEND = "write a date such as 2018-01-11T16:00:00, or seconds"


@lru_cache(maxsize=64)
def seconds(cell: str) -> float | None:
    """A cell's time, if it has one."""
    # Some long numbers would pass for dates. Only those like 20180111 are meant so.
    if number(cell) is None or re.fullmatch(r"20\d{6}", cell):
        try:
            time = datetime.fromisoformat(cell)
            return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
        except ValueError:
            pass
    return number(cell)


def to_seconds(cell: str, unit: float = 1) -> float:
    """A cell's time: a date, or a number of units of so many seconds."""
    time_s = seconds(cell)
    if time_s is None:
        raise InputError(f"{shown(cell)} is no time; {_MEND}")
    if (count := number(cell)) is not None:
        time_s = count * unit
    if abs(time_s) >= _UNIX_TIMES_S[1]:
        raise InputError(
            f"the time {shown(cell)} is too large for seconds; "
            "convert it, or name its unit in a heading such as time_ms"
        )
    return time_s


def unit_s(heading: str, unit: str) -> float:
    """The seconds in a column's unit, which its heading or a row of units may name."""
    name = plain(heading)
    if re.search("step|frame|tick|slot", name) and not unit:
        raise InputError(f"the column {shown(heading)} has no unit; give seconds, and head it time")
    for words, length_s in _UNITS_S.items():
        named = f".*(t|time|stamp|start|begin|onset|end|stop|finish|epoch)(in)?({words})"
        if re.fullmatch(words, unit) or re.fullmatch(named, name):
            return length_s
    return 1


def since(first_s: float, time_s: float) -> float:
    """The seconds from one time to another, without the error of floats."""
    return round(time_s - first_s, _DECIMALS)


def check_times(stamps: Sequence[tuple[int, str]]) -> None:
    """Refuse times that cannot be meant. Each stamp is a line's number and its `datetime`."""
    timed = []
    for line, cell in stamps:
        time_s = seconds(cell)
        if time_s is None:
            problem = f"{shown(cell)} is no time" if cell else "is blank"
            raise InputError(f"line {line}: the datetime {problem}; {_MEND}")
        if abs(time_s) >= _UNIX_TIMES_S[1]:
            raise InputError(
                f"line {line}: the datetime {shown(cell)} is too large for seconds, "
                f"and may be in milliseconds or less; {_MEND}"
            )
        timed.append((time_s, line, cell))
    timed.sort()
    steps = []
    for place, (before, after) in enumerate(pairwise(timed), 1):
        if after[0] - before[0] > _YEAR_S:
            # The slip is on the side that has fewer rows.
            odd, usual = (before, after) if 2 * place < len(timed) else (after, before)
            raise InputError(
                f"line {odd[1]}: the datetime {shown(odd[2])} is over a year from "
                f"{shown(usual[2])} in line {usual[1]}; correct it, or delete the row"
            )
        if after[0] > before[0]:
            steps.append(after[0] - before[0])
    if steps and timed[0][0] < _UNIX_TIMES_S[0] and median(steps) >= _LONG_STEP_S:
        _, line, cell = timed[-1]
        if number(cell) is not None:
            warn(
                f"line {line}: the datetime {shown(cell)} was read as seconds, so rows are hours "
                "apart; if these are milliseconds, divide them by 1000, and otherwise write dates"
            )
