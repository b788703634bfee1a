"""What the devices of a protocol write down for its author. No device can read any of it."""

import math
import numbers
from collections import defaultdict, deque
from collections.abc import Mapping, Set, ValuesView
from enum import Enum
from typing import Any

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, shown

LOG_COLUMNS = ("time_s", "user")
# The columns that `Run.users` always has.
USER_COLUMNS = frozenset({
    "user", "decoded", "chunks_sent", "frames_sent", "frames_received", "transmit_j", "receive_j",
    "idle_j", "sleep_j", "energy_j", "battery_left_j", "transmit_s", "receive_s", "idle_s",
    "sleep_s", "off_s", "reports_sent", "repair_chunks_sent", "repair_frames_sent",
    "repair_frames_received", "repair_j", "chunks_lacking", "sent", "bytes_multiplied", "compute_j",
    "helper", "left", "over_cap", "mean_delay_s", "decoding_delay", "heard", "collided",
    "control_bytes", "control_frames_sent", "finished_s", "returned_s",
})  # fmt: skip
# Text and arrays count as one value for so many bytes.
_BYTES_A_VALUE = 32
_DEEPEST = 20
# Sums and squares of amounts must stay finite.
_LARGEST_AMOUNT = 1e100


class Journal:
    """Whether a call is refused depends only on that device's own calls, so it learns nothing.

    Attributes:
        rows: Each row of the log: its time in nanoseconds, its user, and its values.
        dropped: The rows that came after the log was full.
        returned_s: By user, when its protocol returned, or NaN.
    """

    def __init__(self, users: int) -> None:
        self.rows: list[tuple[int, int, dict[str, Any]]] = []
        self.dropped = 0
        self.returned_s = np.full(users, np.nan)
        self._size = 0
        self._logged_names: defaultdict[int, set[str]] = defaultdict(set)
        self._counts: defaultdict[int, dict[str, float]] = defaultdict(dict)

    def log(self, time_ns: int, user: int, values: dict[str, Any]) -> None:
        """Add a row, with copies of the values as they are now."""
        names = self._logged_names[user]
        if not names.issuperset(values):
            for name in LOG_COLUMNS:
                if name in values:
                    raise InputError(f"run.log has a column {name} already; log another name")
            _require_few(len(names | values.keys()), "logged")
            names.update(values)
        row, size = {}, len(LOG_COLUMNS)
        for name, value in values.items():
            row[name], value_size = _copied(value, name)
            size += value_size
        self._size += size
        if self._size > limits.LOG_VALUES:
            self.dropped += 1
        else:
            self.rows.append((time_ns, user, row))

    def count(self, user: int, name: str, amount: Any) -> None:
        """Add to one of a user's counts."""
        own = self._counts[user]
        if not isinstance(name, str) or name not in own:
            if not (isinstance(name, str) and name.strip() and name.isprintable()):
                raise InputError(f"a count's name must be a line of text, got {shown(name)}")
            if name in USER_COLUMNS:
                raise InputError(f"run.users has a column {name} already; count another name")
            _require_few(len(own) + 1, "counted")
        is_number: bool = isinstance(amount, numbers.Real | np.bool_)
        if not (is_number and abs(amount) < _LARGEST_AMOUNT):
            raise InputError(
                f"the count {name} needs a finite number below 1e100, got {shown(amount)}"
            )
        own[str(name)] = own.get(name, 0.0) + float(amount)

    def counts(self) -> dict[str, np.ndarray]:
        """By name and user. They are whole numbers where they can be."""
        columns = {}
        for name in sorted({name for own in self._counts.values() for name in own}):
            column = np.zeros(len(self.returned_s))
            for user, own in self._counts.items():
                column[user] = own.get(name, 0)
            is_whole = not (column % 1).any() and abs(column).max() < 2**53
            columns[name] = column.astype(np.int64) if is_whole else column
        return columns


def _require_few(names: int, verb: str) -> None:
    # This is no LimitError, which a sweep would record as a trial that was too large.
    if names > limits.DEVICE_NAMES:
        raise InputError(
            f"it has {verb} more than {limits.DEVICE_NAMES} names; put what varies in the values"
        )


def _copied(value: Any, name: str, depth: int = 0) -> tuple[Any, int]:
    """A copy of plain data, and its size in values. Other objects could hold a whole run."""
    if isinstance(value, str):
        return value, 1 + len(value) // _BYTES_A_VALUE
    if value is None or isinstance(value, int | float | numbers.Number | np.bool_ | range | Enum):
        return value, 1
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value), 1 + len(value) // _BYTES_A_VALUE
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.copy(), 1 + math.ceil(value.nbytes / _BYTES_A_VALUE)
    if depth < _DEEPEST and isinstance(value, Mapping):
        pairs, size = _copied(list(value.items()), name, depth)
        return dict(pairs), size
    if depth < _DEEPEST and isinstance(value, list | tuple | deque | Set | ValuesView):
        parts = [_copied(item, name, depth + 1) for item in value]
        items, size = [item for item, _ in parts], 1 + sum(size for _, size in parts)
        if isinstance(value, set | frozenset):
            return (set(items) if isinstance(value, set) else frozenset(items)), size
        return (tuple(items) if isinstance(value, tuple) else items), size
    found = f"more than {_DEEPEST} levels" if depth >= _DEEPEST else f"a {type(value).__name__}"
    raise InputError(
        f"the log takes numbers, text, bytes, arrays and collections of them; {name} has {found}"
    )
