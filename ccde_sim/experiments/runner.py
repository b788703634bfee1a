"""Computing what a results folder lacks, with a bounded number of batches in flight."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from importlib import import_module

from ccde_sim.core.errors import InputError
from ccde_sim.experiments.batch import Batch, block_at, blocks, run_batch
from ccde_sim.experiments.keys import KEYS
from ccde_sim.experiments.point import Point
from ccde_sim.experiments.statistics import Stopper
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.trial import Trial
from ccde_sim.experiments.workers import InProcess, LocalPool

_POOL_RESTARTS = 3
Report = Callable[[int], None]


class Runner:
    """`report` is told how many rows, of trials by policies, are settled so far."""

    def __init__(self, store: Store, report: Report) -> None:
        self._store, self._scenario, self._report = store, store.scenario, report
        self._stoppers: dict[str, Stopper] = {}
        self._settled = 0
        self.computed = 0

    def run_locally(self, workers: int, meanwhile: Callable[[], object]) -> None:
        """Run in this process, or on a pool that is started again if a worker dies.

        `meanwhile` is called while a pool's workers start.
        """
        if workers == 1:
            self.run_on(InProcess(), 1)
            return
        try:
            pickle.dumps(self._scenario.functions)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise InputError(
                "workers cannot import a lambda or a nested function; "
                "define yours at the top of a module, or use workers=1"
            ) from None
        if not next(self._batches(), None):
            return
        fields = {point["field_bits"] for point in self._scenario.points}
        for _ in range(_POOL_RESTARTS + 1):
            try:
                with LocalPool(workers) as pool:
                    # One worker fills Numba's cache, so that the others need not compile.
                    starting = [pool.submit(_compile, fields, self._scenario.simulate)]
                    starting += [pool.submit(_compile, (), False) for _ in range(workers - 1)]
                    meanwhile()
                    while wait(starting, 1).not_done:
                        continue
                    self.run_on(pool, 2 * workers)
                return
            except BrokenExecutor:
                continue
        raise InputError(
            "workers keep dying; finished trials are kept. Use fewer workers if memory is short. "
            'In a script, call sweep under if __name__ == "__main__"; in a notebook, use workers=1'
        )

    def run_on(self, executor: Executor, in_flight: int) -> None:
        """Run on any executor, storing each batch as it comes back."""
        running: dict[Future[bytes], Batch] = {}

        def collect() -> None:
            # The timeout lets Ctrl-C through on systems where a plain wait would hold it back.
            for future in wait(running, 1, FIRST_COMPLETED).done:
                batch = running.pop(future)
                self._store.add(batch, future.result())
                self.computed += len(batch.trials) * len(batch.policies)
                self._advance(len(batch.trials) * len(batch.policies))

        try:
            for batch in self._batches():
                running[executor.submit(run_batch, batch)] = batch
                while len(running) >= in_flight:
                    collect()
            while running:
                collect()
        finally:
            # A local pool ends its own tasks, and fails if they are cancelled under it.
            for future in () if isinstance(executor, LocalPool) else running:
                future.cancel()

    def _advance(self, rows: int) -> None:
        self._settled += rows
        self._report(self._settled)

    def _batches(self) -> Iterator[Batch]:
        """Block by block across the points, so that a sweep cut short still covers its grid."""
        scenario, self._settled = self._scenario, 0
        points = {point.identity: point for point in scenario.points}.values()
        for block in blocks(scenario.trials):
            going = [point for point in points if not self._stopped(point, block.start)]
            rows = len(block) * len(scenario.policies)
            self._advance(rows * (len(scenario.points) - len(going)))
            if not going:
                return
            for point in going:
                batches = self._store.missing(point, block)
                self._advance(rows - sum(len(b.trials) * len(b.policies) for b in batches))
                yield from batches

    def _stopped(self, point: Point, before: int) -> bool:
        """Whether the point met the stop rule at a checkpoint whose blocks are all in."""
        stop, store = self._scenario.stop, self._store
        if stop is None:
            return False
        stopper = self._stoppers.setdefault(point.identity, Stopper(stop))
        while not stopper.stopped and stopper.trials < before:
            block = block_at(stopper.trials)
            table = store.read(point, block, mend=True)
            if len(table) < len(block) * len(self._scenario.policies):
                break
            stopper.feed(store.values(table, block, [stop.metric]))
        return stopper.stopped


def _compile(fields: Iterable[int | None], simulate: bool) -> None:
    """Load Numba, and run a tiny trial over each field."""
    import_module("ccde_sim.allocation.flow_compiled")
    tiny = {key: spec.default for key, spec in KEYS.items()} | {"model": "bernoulli", "users": 3}
    for bits in fields:
        Trial(0, Point(tiny | {"field_bits": bits}, {}), 0, {}).step("shapley", simulate)
