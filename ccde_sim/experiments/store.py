"""A results folder's Parquet parts: parts/POINT/BLOCK/CHECKSUM.parquet."""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ccde_sim.core.errors import InputError, InputWarning
from ccde_sim.core.writing import UNFINISHED, make_folder, write_file
from ccde_sim.experiments.batch import Batch, block_at, part_schema
from ccde_sim.experiments.point import Point
from ccde_sim.experiments.scenario import Scenario


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other sweeps out. The system drops the lock when its process ends, however it ends."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another sweep; wait for it, or choose another with --out"
        ) from None
    try:
        for draft in folder.rglob(f".*{UNFINISHED}"):
            draft.unlink()
        yield
    finally:
        lock.release()


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


class Store:
    """Gives the rows that a scenario asks for. Other rows stay on disk, and are passed over."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.folder, self.scenario = folder, scenario
        self.schema = part_schema(scenario.simulate, scenario.lifetime)

    def _place(self, point: Point, trial: int) -> Path:
        return self.folder / "parts" / point.identity / f"{block_at(trial).start:09d}"

    def add(self, batch: Batch, data: bytes) -> None:
        """Store a finished batch, whole or not at all."""
        place = make_folder(self._place(batch.point, batch.trials.start))
        write_file(place / f"{_checksum(data)}.parquet", data)

    def read(self, point: Point, block: range, mend: bool = False) -> pa.Table:
        """A block's stored rows, by trial and policy. `mend` sets damaged parts aside."""
        tables = []
        for path in sorted(self._place(point, block.start).glob("[!.]*.parquet")):
            data = path.read_bytes()
            if _checksum(data) == path.stem:
                tables.append(pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False))
                continue
            if mend:
                path.replace(path.with_name(f".{path.stem}.damaged"))
            action = "computing it again" if mend else "run the sweep again to compute it"
            warnings.warn(f"{path} is damaged; {action}", InputWarning, stacklevel=2)
        # The empty table brings any column that is newer than the parts.
        table = pa.concat_tables([self.schema.empty_table(), *tables], promote_options="default")
        cells, first = np.unique(self.cells(table, block), return_index=True)
        return table.take(first[cells >= 0])

    def cells(self, table: pa.Table, block: range) -> np.ndarray:
        """Each row's place in the block's grid of trials by policies, or -1 if it has none."""
        column = {policy: place for place, policy in enumerate(self.scenario.policies)}
        rows = zip(table["trial"].to_pylist(), table["policy"].to_pylist())
        return np.array(
            [
                (trial - block.start) * len(column) + column[policy]
                if trial in block and policy in column
                else -1
                for trial, policy in rows
            ],
            np.int64,
        )

    def values(self, table: pa.Table, block: range, metrics: list[str]) -> np.ndarray:
        """A block's measurements by trial, policy and metric, with NaN where there is none."""
        policies = len(self.scenario.policies)
        grid = np.full((len(block) * policies, len(metrics)), np.nan)
        columns = [np.array(table[metric].to_pylist(), float) for metric in metrics]
        grid[self.cells(table, block)] = np.column_stack(columns)
        return grid.reshape(len(block), policies, len(metrics))

    def missing(self, point: Point, block: range) -> list[Batch]:
        """The batches that would complete a block."""
        scenario = self.scenario
        absent = np.ones((len(block), len(scenario.policies)), np.int8)
        absent.flat[self.cells(self.read(point, block, mend=True), block)] = 0
        runs: dict[range, list[str]] = {}
        for policy, column in zip(scenario.policies, absent.T):
            edges = np.flatnonzero(np.diff(column, prepend=0, append=0)) + block.start
            for start, stop in edges.reshape(-1, 2).tolist():
                runs.setdefault(range(start, stop), []).append(policy)
        kind = (scenario.simulate, scenario.lifetime, scenario.functions)
        return [
            Batch(scenario.seed, point, run, tuple(names), *kind) for run, names in runs.items()
        ]
