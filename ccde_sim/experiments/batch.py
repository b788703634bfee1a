"""The unit of work: some trials of one point, which come back as one Parquet file."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ccde_sim.experiments.metrics import COUNTS, PROPORTIONS, measured
from ccde_sim.experiments.point import Point
from ccde_sim.experiments.trial import Trial

# From each of these trial numbers on, blocks have this size. Small ones first show early results.
_BLOCK_SIZES = {0: 2, 2: 3, 5: 5, 10: 10, 50: 25, 200: 50, 1000: 250, 10_000: 1000}


def block_at(trial: int) -> range:
    """The fixed block of trials that holds this one. Blocks end at the checkpoints."""
    edge = max(first for first in _BLOCK_SIZES if first <= trial)
    start = trial - (trial - edge) % _BLOCK_SIZES[edge]
    return range(start, start + _BLOCK_SIZES[edge])


def blocks(trials: int) -> Iterator[range]:
    """The blocks of a point's trials. The last may be cut short."""
    start = 0
    while start < trials:
        yield range(start, start := min(trials, block_at(start).stop))


def part_schema(simulate: bool, lifetime: bool) -> pa.Schema:
    """A row for each trial and policy. The lists have an entry for each user."""
    kinds = dict.fromkeys(PROPORTIONS, pa.bool_()) | dict.fromkeys(COUNTS, pa.int64())
    columns = {"trial": pa.int64(), "policy": pa.string()}
    columns |= {name: kinds.get(name, pa.float64()) for name in measured(simulate, lifetime)}
    columns |= {"sum_rate_exact": pa.string()}
    lists = {"user": pa.string(), "rate": pa.float64(), "rate_exact": pa.string()}
    if simulate:
        columns |= {"outcome": pa.string()}
        lists |= {"user_energy_j": pa.float64(), "chunks_lacking": pa.int64()}
    return pa.schema(columns | {name: pa.list_(kind) for name, kind in lists.items()})


@dataclass(frozen=True)
class Batch:
    """All that a worker needs."""

    seed: int
    point: Point
    trials: range
    policies: tuple[str, ...]
    simulate: bool
    lifetime: bool
    functions: Mapping[str, Callable[..., Any]]


def run_batch(batch: Batch) -> bytes:
    """Run the trials. Within one, every policy gets the same draws."""
    rows = []
    for number in batch.trials:
        trial = Trial(batch.seed, batch.point, number, batch.functions)
        rows += [trial.row(policy, batch.simulate, batch.lifetime) for policy in batch.policies]
    sink = pa.BufferOutputStream()
    table = pa.Table.from_pylist(rows, part_schema(batch.simulate, batch.lifetime))
    pq.write_table(table, sink, compression="zstd", write_statistics=False)
    return sink.getvalue().to_pybytes()
