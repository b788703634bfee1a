"""A results folder's Parquet parts: parts/POINT/BLOCK/CHECKSUM.parquet."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pyarrow as pa

from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.experiments.rows import row_schema
from ccde_sim.experiments.task import Task, block_at, read_part
from ccde_sim.formats.writing import UNFINISHED, write_file
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.scenario import Scenario


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other sweeps out. The system drops the lock when its process ends, however it ends.

    Where the file system has no locks, as on some NFS and Lustre mounts, a marker file serves.
    """
    lock: filelock.BaseFileLock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        try:
            lock.acquire()
            # filelock can turn to a marker by itself, but may first delete that of another sweep.
            if isinstance(lock, filelock.SoftFileLock):
                lock.release()
                raise NotImplementedError
        except filelock.Timeout:
            raise
        except (NotImplementedError, OSError):
            lock = filelock.SoftFileLock(folder / ".lock-marker", timeout=0)
            lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another sweep; wait for it, or choose another with --out. "
            f"If no sweep is running on any machine, delete {lock.lock_file}"
        ) from None
    try:
        for draft in folder.rglob(f".*{UNFINISHED}"):
            draft.unlink()
        yield
    finally:
        with suppress(NotImplementedError, OSError):
            lock.release()


def checksum(data: bytes) -> str:
    """A part's name."""
    return hashlib.sha256(data).hexdigest()[:16]


def _with_zeros(table: pa.Table, counts: list[str]) -> pa.Table:
    """A run that never counted a name has a total of 0. A trial without a run has none."""
    for name in counts if "sent" in table.column_names else ():
        rows = zip(table[name].to_pylist(), table["sent"].to_pylist())
        totals = pa.array([None if sent is None else total or 0 for total, sent in rows], "float64")
        table = table.set_column(table.column_names.index(name), name, totals)
    return table


class Store:
    """Gives the rows that a scenario asks for. Other rows stay on disk, and are passed over.

    `marks` are the fingerprints of its functions and variants. `versions`, `sizes` and `counted`
    gather what the parts that were read or added say of themselves. The last has pairs of a policy
    and a name that its devices counted.
    """

    def __init__(self, folder: Path, scenario: Scenario, marks: Mapping[str, str]) -> None:
        self.folder, self.scenario, self._marks = folder, scenario, marks
        self.schema = row_schema(scenario)
        self.versions: dict[str, None] = {}
        self.sizes: set[tuple[int, ...]] = set()
        self.counted: set[tuple[str, ...]] = set()
        self._mismatches: Counter[str] = Counter()

    def _block_folder(self, point: Point, trial: int) -> Path:
        return self.folder / "parts" / point.identity / f"{block_at(trial).start:09d}"

    def stamp(self, point: Point, policies: tuple[str, ...]) -> dict[str, Any]:
        """What rows must have been computed with, to belong here."""
        scenario = self.scenario
        used = {point["model"], *policies, *map(scenario.base, policies), *scenario.own_metrics}
        study = {k: getattr(scenario, k) for k in ("seed", "simulate", "lifetime", "revision")}
        functions = {name: mark for name, mark in self._marks.items() if name in used}
        return study | {"point": point.identity, "functions": functions}

    def add(self, point: Point, trial: int, data: bytes) -> None:
        """Store a finished part, whole or not at all."""
        path = self._block_folder(point, trial) / f"{checksum(data)}.parquet"
        with suppress(OSError):  # Then the write fails too, and says why.
            path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, data, sync=False)
        self._record_origin(read_part(data, rows=False)[1])

    def _record_origin(self, stamp: Mapping[str, Any]) -> None:
        if "versions" in stamp:
            self.versions[json.dumps(stamp["versions"])] = None
        self.sizes |= set(map(tuple, stamp.get("sizes", ())))
        self.counted |= set(map(tuple, stamp.get("counted", ())))

    def parts(
        self, point: Point, block: range, set_aside_damaged: bool = False
    ) -> Iterator[tuple[pa.Table, dict[str, Any]]]:
        """A block's parts that belong here, with their stamps. It can set damaged ones aside."""
        for path in sorted(self._block_folder(point, block.start).glob("[!.]*.parquet")):
            data = path.read_bytes()
            if checksum(data) != path.stem:
                action = "run the sweep again to compute it"
                if set_aside_damaged:
                    path.replace(path.with_name(f".{path.stem}.damaged"))
                    action = "computing it again"
                warn(f"{path} is damaged; {action}")
                continue
            table, stamp = read_part(data)
            if reason := self._mismatch(point, stamp):
                self._mismatches[reason] += 1
                if self._mismatches[reason] == 1:
                    warn(
                        f"{path} is from another study ({reason}); it and "
                        "any like it are passed over"
                    )
            elif set(self.scenario.own_metrics) <= set(table.column_names):
                self._record_origin(stamp)
                yield table, stamp

    def _mismatch(self, point: Point, stamp: Mapping[str, Any]) -> str | None:
        """Why a part with this stamp belongs to another study, if it does."""
        if not stamp:
            return None if self.scenario.revision == 1 else "revision 1 of the model"
        for key, value in self.stamp(point, ()).items():
            if key != "functions" and stamp.get(key) != value:
                return f"its {key} is {shown(stamp.get(key))}, not {shown(value)}"
        for name, mark in stamp["functions"].items():
            if self._marks.get(name, mark) != mark:
                return f"its {shown(name)} differs"
        return None

    def read(self, point: Point, block: range, set_aside_damaged: bool = False) -> pa.Table:
        """A block's stored rows, by trial and policy."""
        tables = [table for table, _ in self.parts(point, block, set_aside_damaged)]
        # The empty table brings any column that is newer than the parts.
        table = pa.concat_tables([self.schema.empty_table(), *tables], promote_options="default")
        cells, first = np.unique(self.cells(table, block), return_index=True)
        table = table.take(first[cells >= 0]).select(self.schema.names)
        return _with_zeros(table, self.scenario.counts)

    def rows(
        self, point: Point, block: range, set_aside_damaged: bool = False
    ) -> list[dict[str, Any]]:
        """The same as dicts, to be compared. Each lacks the metrics that are newer than it is."""
        found: dict[int, dict[str, Any]] = {}
        for table, stamp in self.parts(point, block, set_aside_damaged):
            counts = (name for _, name in stamp.get("counted", ()))
            names = dict.fromkeys([*self.schema.names, *counts])
            known = table.select([name for name in names if name in table.column_names])
            found = dict(zip(self.cells(table, block).tolist(), known.to_pylist())) | found
        return [found[cell] for cell in sorted(found) if cell >= 0]

    def cells(self, table: pa.Table, block: range) -> np.ndarray:
        """Each row's place in the block's grid of trials by policies, or -1 if it has none."""
        column = {policy: place for place, policy in enumerate(self.scenario.policies)}
        rows = zip(table["trial"].to_pylist(), table["policy"].to_pylist())
        places = [
            (trial - block.start) * len(column) + column[policy]
            if trial in block and policy in column
            else -1
            for trial, policy in rows
        ]
        return np.array(places, np.int64)

    def values(self, table: pa.Table, block: range, metrics: list[str]) -> np.ndarray:
        """A block's measurements by trial, policy and metric, with NaN where there is none."""
        policies = len(self.scenario.policies)
        grid = np.full((len(block) * policies, len(metrics)), np.nan)
        columns = [np.array(table[metric].to_pylist(), float) for metric in metrics]
        for metric, column in zip(metrics, columns):
            if self.scenario.measures[metric].finished_only and self.scenario.simulate:
                column[~np.array(table["omniscient"].to_pylist(), bool)] = np.nan
        grid[self.cells(table, block)] = np.column_stack(columns)
        return grid.reshape(len(block), policies, len(metrics))

    def missing(self, point: Point, block: range) -> list[Task]:
        """The tasks that would complete a block, or a stretch of one."""
        scenario = self.scenario
        absent = np.ones((len(block), len(scenario.policies)), np.int8)
        if self._block_folder(point, block.start).exists():
            absent.flat[self.cells(self.read(point, block, set_aside_damaged=True), block)] = 0
        runs: dict[range, list[str]] = {}
        for policy, column in zip(scenario.policies, absent.T):
            # The edges are where each run of missing trials starts and stops.
            edges = np.flatnonzero(np.diff(column, prepend=0, append=0)) + block.start
            for start, stop in edges.reshape(-1, 2).tolist():
                runs.setdefault(range(start, stop), []).append(policy)
        return [self.task(point, run, tuple(names)) for run, names in runs.items()]

    def task(self, point: Point, trials: range, policies: tuple[str, ...]) -> Task:
        """The task of computing these rows."""
        stamp = self.stamp(point, policies)
        return Task(self.scenario, point, trials, policies, self.schema, stamp)
