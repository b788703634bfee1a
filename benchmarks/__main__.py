"""python -m benchmarks [SECTION ...]"""

import os
import platform
import sys
from importlib.metadata import version

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{library}_NUM_THREADS"] = "1"


def main() -> None:
    from benchmarks import fields, large_files, processes, rates, scaling, throughput
    from benchmarks.timing import one_core
    from ccde_sim.coding import kernel_path

    sections = {
        "rates": one_core(rates.run),
        "fields": one_core(fields.run),
        "throughput": one_core(throughput.run),
        "large-files": one_core(large_files.run),
        "start-up": one_core(processes.start_up),
        "parallel": processes.parallel,
        "scaling": one_core(scaling.run),
    }
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    peers = ", ".join(f"{name} {version(name)}" for name in ("numba", "galois", "cvxpy", "dit"))
    print(f"{platform.machine()}, {kernel_path()}, Python {platform.python_version()}, {peers}")
    for name in sys.argv[1:] or sections:
        print(f"\n{name}", flush=True)
        sections[name]()


if __name__ == "__main__":
    main()
