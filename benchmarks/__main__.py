"""python -m benchmarks [SECTION ...]"""

import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
    os.environ[f"{library}_NUM_THREADS"] = "1"


# Each section's module and function. Only some need the other libraries, so each is imported late.
SECTIONS = {
    "rates": ("rates", "run"),
    "networks": ("large_networks", "run"),
    "fields": ("fields", "run"),
    "throughput": ("throughput", "run"),
    "shortcut": ("throughput", "shortcut"),
    "grid": ("grid", "run"),
    "crowds": ("crowds", "run"),
    "crowd-memory": ("crowds", "memory"),
    "contention": ("contention", "main"),
    "signal": ("signal_strength", "run"),
    "large-files": ("large_files", "run"),
    "start-up": ("processes", "start_up"),
    "parallel": ("processes", "parallel"),
    "scaling": ("scaling", "run"),
}
_LIBRARIES = ("numba", "galois", "cvxpy", "dit")


def main() -> None:
    from benchmarks.timing import one_core
    from ccde_sim.coding import kernel_path

    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    peers = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES if find_spec(name))
    print(f"{platform.machine()}, {kernel_path()}, Python {platform.python_version()}, {peers}")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n{name}", flush=True)
        module, function = SECTIONS[name]
        section = getattr(import_module(f"benchmarks.{module}"), function)
        if name != "parallel":
            section = one_core(section)
        section()


if __name__ == "__main__":
    main()
