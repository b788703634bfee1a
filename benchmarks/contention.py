"""The contention of `make validate`, in CPU time beside ns-3.

Ours is a whole call of `simulate`. ns-3's is building its network and running it. Neither includes
what is paid once in a process: loading libraries and kernels, and ns-3's first set-up of a radio.

Our time depends on the interpreter's speed, and ns-3's does not. So SimPy alone is timed too: each
user only waits for its pause, its turn and its frame. There is no medium, and nobody receives.
"""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import simpy

from benchmarks.timing import show
from validation.contention import CASES, Case, our_run, their_start_up_s, theirs
from validation.programs import MISSING, build, ns3_version

_SEEDS = (1, 2, 3)


def _our_cpu_s(case: Case, seed: int) -> float:
    began = time.process_time()
    our_run(case, seed, "none")
    return time.process_time() - began


def _simpy_cpu_s(case: Case, seed: int) -> float:
    def wait(pauses_ns: list[int]) -> Iterator[simpy.Event]:
        for pause_ns in pauses_ns:
            yield env.timeout(pause_ns)
            yield env.timeout(1)
            yield env.timeout(1)

    began = time.process_time()
    env = simpy.Environment()
    for pauses_ns in case.pauses_ns(seed).tolist():
        env.process(wait(pauses_ns))
    env.run()
    return time.process_time() - began


def _their_cpu_s(program: Path, case: Case, seed: int) -> float:
    _, cpu_s = theirs(program, case, seed)
    return cpu_s - their_start_up_s(program, case.radio)


def main() -> None:
    if not (version := ns3_version()):
        print(MISSING)
        return
    peer = f"ns-3 {version}"
    our_total = simpy_total = their_total = 0.0
    our_run(CASES[0], 0, "none")  # The first run loads the compiled kernels.
    with tempfile.TemporaryDirectory() as folder:
        program = build("contend", folder)
        for case in CASES:
            # They take turns, so that drift hits all alike.
            turns = [
                (
                    _our_cpu_s(case, seed),
                    _simpy_cpu_s(case, seed),
                    _their_cpu_s(program, case, seed),
                )
                for seed in _SEEDS
            ]
            our_s, simpy_s, their_s = map(statistics.median, zip(*turns))
            show(str(case), our_s, peer, their_s)
            show("  SimPy alone", simpy_s, peer, their_s)
            our_total += our_s
            simpy_total += simpy_s
            their_total += their_s
    show("all cases", our_total, peer, their_total)
    show("  SimPy alone", simpy_total, peer, their_total)


if __name__ == "__main__":
    main()
