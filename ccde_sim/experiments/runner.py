"""Computing what a results folder lacks, with a bounded number of tasks in flight."""

from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future

import cloudpickle

from ccde_sim.core.errors import InputError, shown
from ccde_sim.experiments.notices import Teller
from ccde_sim.experiments.reply import Reply, WorkerTraceback, run_pickled, run_watched, unpacked
from ccde_sim.experiments.statistics import Stopper
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.task import Task, block_at, blocks
from ccde_sim.experiments.workers import LocalPool
from ccde_sim.scenario.point import Point

_POOL_RESTARTS = 3
# A cluster is looked at whenever no task has finished for this many seconds.
_QUIET_SECONDS = 10
Report = Callable[[int], None]


class Runner:
    """Computes these `trials` of each point. `report` is told how many rows are done so far."""

    def __init__(self, store: Store, trials: range, report: Report) -> None:
        self._store = store
        self._scenario = store.scenario
        self._report = report
        self._trials = trials
        self._stoppers: dict[str, Stopper] = {}
        self._settled = 0
        self._teller = Teller()
        self.computed = 0

    def run_locally(self, workers: int, meanwhile: Callable[[], object]) -> None:
        """Run in this process, or on a pool that is started again if a worker dies.

        `meanwhile` is called while a pool's workers start.
        """
        if workers == 1:
            for task in self._tasks():
                self._keep(task, run_watched(task))
            return
        if not (first := next(self._tasks(), None)):
            return
        packed = _pickled(self._store.task(first.point, first.trials[:1], first.policies))
        for _ in range(_POOL_RESTARTS + 1):
            try:
                with LocalPool(workers) as pool:
                    # One trial on one worker fills Numba's cache, so that others need not compile.
                    starting = pool.submit(run_pickled, packed)
                    meanwhile()
                    while futures.wait([starting], 1).not_done:
                        continue
                    self._run(pool, 2 * workers)
                return
            except BrokenExecutor as error:
                cause = str(error.__cause__ or error).strip(' \n"').splitlines()[-1]
        raise InputError(
            f"workers keep dying ({shown(cause)}); finished trials are kept. "
            "Use fewer workers if memory is short"
        )

    def run_on(
        self, executor: Executor, in_flight: int, look: Callable[[], None] = lambda: None
    ) -> None:
        """Run on any executor. `look` is called at the start, and whenever nothing happens."""
        try:
            look()
            self._run(executor, in_flight, look)
        except Exception as error:
            if isinstance(error.__cause__, WorkerTraceback):
                raise
            if type(error).__name__ == "KilledWorker":
                raise InputError(
                    "a task killed its worker each time that it was tried; finished trials are "
                    "kept. It ran out of memory, or one of your functions ends its process: "
                    "see the workers' logs"
                ) from None
            # Dask has errors of its own for a scheduler or workers that have gone.
            from_dask = type(error).__module__.startswith("distributed")
            lost = isinstance(error, CancelledError | BrokenExecutor | ConnectionError)
            if not (lost or from_dask):
                raise
            raise InputError(
                f"the executor or its scheduler was lost ({type(error).__name__}); finished "
                "trials are kept, and the same sweep continues from them"
            ) from None

    def _run(
        self, executor: Executor, in_flight: int, look: Callable[[], None] = lambda: None
    ) -> None:
        running: dict[Future[bytes], Task] = {}
        quiet_seconds = 0

        def collect() -> None:
            nonlocal quiet_seconds
            # The timeout lets Ctrl-C through on systems where a plain wait would hold it back.
            finished = futures.wait(running, 1, futures.FIRST_COMPLETED).done
            done = finished or [f for f in running if f.cancelled()]
            quiet_seconds = 0 if done else quiet_seconds + 1
            if quiet_seconds == _QUIET_SECONDS:
                quiet_seconds = 0
                look()
            # Every finished task is stored, so that one failure does not lose the others.
            errors = []
            for future in done:
                try:
                    self._keep(running.pop(future), unpacked(future.result()))
                except Exception as error:
                    errors.append(error)
            if errors:
                raise errors[0]

        try:
            for task in self._tasks():
                running[executor.submit(run_pickled, _pickled(task))] = task
                while len(running) >= in_flight:
                    collect()
            while running:
                collect()
        finally:
            # A local pool ends its own tasks, and fails if they are cancelled under it.
            if not isinstance(executor, LocalPool):
                for future in running:
                    future.cancel()

    def _keep(self, task: Task, reply: Reply) -> None:
        self._store.add(task.point, task.trials.start, reply.part)
        self.computed += task.rows
        self._advance(task.rows)
        self._teller.tell(task.point, reply.notices)

    def _advance(self, rows: int) -> None:
        self._settled += rows
        self._report(self._settled)

    def _tasks(self) -> Iterator[Task]:
        """Block by block across the points, so that a sweep cut short still covers its grid."""
        scenario = self._scenario
        self._settled = 0
        points = {point.identity: point for point in scenario.points}.values()
        for whole in blocks(self._trials.stop):
            if not (block := range(max(whole.start, self._trials.start), whole.stop)):
                continue
            active = [point for point in points if not self._stopped(point, whole.start)]
            rows = len(block) * len(scenario.policies)
            self._advance(rows * (len(scenario.points) - len(active)))
            if not active:
                return
            for point in active:
                tasks = self._store.missing(point, block)
                self._advance(rows - sum(task.rows for task in tasks))
                yield from tasks

    def _stopped(self, point: Point, before: int) -> bool:
        """Whether the point met the stop rule at a checkpoint whose blocks are all in."""
        stop, store = self._scenario.stop, self._store
        if stop is None:
            return False
        if point.identity not in self._stoppers:
            self._stoppers[point.identity] = Stopper(self._scenario, point)
        stopper = self._stoppers[point.identity]
        while not stopper.stopped and stopper.trials < before:
            block = block_at(stopper.trials)
            table = store.read(point, block, set_aside_damaged=True)
            if len(table) < len(block) * len(self._scenario.policies):
                break
            stopper.feed(store.values(table, block, [stop.metric]))
        return stopper.stopped


def _pickled(task: Task) -> bytes:
    try:
        return cloudpickle.dumps(task)
    except Exception as error:  # Pickling runs the objects' own code.
        raise InputError(
            f"one of your functions cannot be sent to workers ({shown(error)}); "
            "let it open files and locks itself, or use workers=1"
        ) from None
