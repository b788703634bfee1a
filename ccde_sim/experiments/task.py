"""The unit of work: some trials of one point, which come back as one Parquet file."""

import json
import platform
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ccde_sim.core.progress import silenced
from ccde_sim.core.version import VERSION
from ccde_sim.experiments.rows import COUNTS, SIZE, measure
from ccde_sim.experiments.trial import Trial
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.scenario import Scenario

# From each of these trial numbers on, blocks have this size. Small ones first show early results.
_BLOCK_SIZES = {0: 2, 2: 3, 5: 5, 10: 10, 50: 25, 200: 50, 1000: 250, 10_000: 1000}
_WORTH_ZSTD = 250  # Rows. It is slow to start, and saves little on fewer.
_LIBRARIES = ("numpy", "numba", "simpy", "pyarrow", "highspy")


def block_at(trial: int) -> range:
    """The fixed block of trials that holds this one. Blocks end at the checkpoints."""
    edge = max(first for first in _BLOCK_SIZES if first <= trial)
    start = trial - (trial - edge) % _BLOCK_SIZES[edge]
    return range(start, start + _BLOCK_SIZES[edge])


def blocks(trials: int) -> Iterator[range]:
    """The blocks of a point's trials. The last may be cut short."""
    start = 0
    while start < trials:
        stop = min(trials, block_at(start).stop)
        yield range(start, stop)
        start = stop


@cache
def versions() -> dict[str, str]:
    """What computes in this process."""
    libraries = {name: version(name) for name in _LIBRARIES}
    # An editable install keeps the version that it was installed with, so ours comes from the code.
    return {"ccde-sim": VERSION, **libraries, "python": platform.python_version()}


@dataclass(frozen=True)
class Task:
    """All that a worker needs. `stamp` says which study the rows belong to."""

    scenario: Scenario
    point: Point
    trials: range
    policies: tuple[str, ...]
    schema: pa.Schema
    stamp: Mapping[str, Any]

    @property
    def rows(self) -> int:
        return len(self.trials) * len(self.policies)


def run_task(task: Task) -> bytes:
    """Run the trials, and return their part. Within a trial, every policy gets the same draws."""
    trials = (Trial(task.scenario, task.point, number) for number in task.trials)
    with silenced():
        rows = [measure(trial, policy) for trial in trials for policy in task.policies]
    origin: dict[str, Any] = {"versions": versions(), "sizes": sorted({row[SIZE] for row in rows})}
    schema = task.schema
    # What devices count is known only once they have run, so each part has its own such columns.
    if counted := sorted({(row["policy"], name) for row in rows for name in row[COUNTS]}):
        origin["counted"] = counted
        for name in sorted({name for _, name in counted} - set(schema.names)):
            schema = schema.append(pa.field(name, pa.float64()))
    return part_bytes(pa.Table.from_pylist(rows, schema), {**task.stamp, **origin})


def part_bytes(table: pa.Table, stamp: Mapping[str, Any]) -> bytes:
    """Rows as a Parquet file that says where they are from."""
    sink = pa.BufferOutputStream()
    stamped = table.replace_schema_metadata({"ccde": json.dumps(stamp)})
    codec = "zstd" if len(table) >= _WORTH_ZSTD else "snappy"
    pq.write_table(stamped, sink, compression=codec, write_statistics=False, use_dictionary=False)
    return sink.getvalue().to_pybytes()


def read_part(data: bytes, rows: bool = True) -> tuple[pa.Table, dict[str, Any]]:
    """A part's `rows` if asked for, and its stamp. Parts of revision 1 have an empty one."""
    file = pq.ParquetFile(pa.BufferReader(data))
    stamp = json.loads((file.metadata.metadata or {}).get(b"ccde", b"{}"))
    return file.read(None if rows else [], use_threads=False).replace_schema_metadata(None), stamp
