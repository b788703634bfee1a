"""Building and running our C++ programs against the installed ns-3."""

import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

MISSING = "Skipped: ns-3 is missing. On Debian: apt install libns3-dev libgsl-dev pkg-config g++"
_HERE = Path(__file__).parent
_MODULES = ("wifi", "lr-wpan", "energy", "mobility", "network", "spectrum", "propagation", "core")
# What the programs call our radios.
STANDARDS = {"wifi": "wifi", "cc2420": "802.15.4"}
PAYLOAD_BYTES = {"wifi": 700, "cc2420": 90}
# It stands for no signal, because the programs cannot read an infinity.
_SILENT_DBM = -300


class Counts(NamedTuple):
    """By sender: the frames sent, when its radio was done, and the frames that each user heard."""

    sent: np.ndarray
    done_s: np.ndarray
    heard: np.ndarray


def ns3_version() -> str | None:
    """None if ns-3 or the compiler is missing."""
    if not (shutil.which("pkg-config") and shutil.which("c++")):
        return None
    found = subprocess.run(
        ["pkg-config", "--modversion", "ns3-wifi"], capture_output=True, text=True
    )
    return None if found.returncode else found.stdout.strip()


def build(name: str, folder: str) -> Path:
    """Compile the program of this name into the folder."""
    program = Path(folder, name)
    libraries = [f"-lns3-{module}" for module in _MODULES]
    source = _HERE / f"{name}.cc"
    subprocess.run(["c++", "-std=c++17", source, "-o", program, *libraries], check=True)
    return program


def contend_in_ns3(
    program: Path,
    radio: str,
    power_dbm: np.ndarray,
    pauses_ns: np.ndarray,
    seed: int,
    fading_db: float = 0,
) -> tuple[Counts, float]:
    """Run contend.cc. Return its counts, and the CPU seconds that it took to build and run."""
    lines = [" ".join(map(str, row)) for row in np.maximum(power_dbm, _SILENT_DBM)]
    lines += [f"{user} {pause}" for user, row in enumerate(pauses_ns) for pause in row]
    arguments = STANDARDS[radio], len(power_dbm), PAYLOAD_BYTES[radio], seed, fading_db
    command = [str(program), *map(str, arguments)]
    listed = "\n".join(lines)
    printed = subprocess.run(command, input=listed, text=True, capture_output=True, check=True)
    *rows, cpu_s = printed.stdout.splitlines()
    table = np.loadtxt(rows, ndmin=2)
    return Counts(table[:, 0].astype(int), table[:, 1], table[:, 2:].astype(int)), float(cpu_s)
