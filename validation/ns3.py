"""python -m validation.ns3 [--write]: replay our frames in ns-3, and compare time and energy.

With --write, ns-3's values replace those in tests/data/ns3.json.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import ccde_sim as ccde

HERE = Path(__file__).parent
REFERENCE = HERE.parent / "tests" / "data" / "ns3.json"
TOLERANCE = 0.03
_RUNS = 20
_MODULES = ("wifi", "lr-wpan", "energy", "mobility", "network", "spectrum", "propagation", "core")
_STANDARDS = {"wifi": "wifi", "cc2420": "802.15.4"}
_SIZES = {"wifi": (20, 64, 256, 1024, 6000), "cc2420": (20, 32, 100, 256, 1024)}


def our_run(radio: str, packet_bytes: int, loss: float) -> ccde.Run:
    """The run whose frames are replayed."""
    source = ccde.random_source("bernoulli", 6, 60, seed=1)
    return ccde.simulate(ccde.lex_optimal(ccde.RateRegion(source)), packet_bytes, radio, loss=loss)


def frames_of(run: ccde.Run) -> list[tuple[int, int]]:
    """Each frame's sender and payload."""
    events, radio = run.events, run.radio
    payloads = events.bytes - events.frames * radio.header_bytes
    return [
        (run.source.users.index(sender), size)
        for sender, payload in zip(events.sender, payloads)
        for size in radio.frame_sizes(payload)
    ]


def ratios(run: ccde.Run, case: dict[str, Any]) -> np.ndarray:
    """Ours over ns-3's: the duration, and then each user's energy where ns-3 has a model of it."""
    ours = [run.duration_s, *run.users.energy_j[: len(case["energy_j"])]]
    return np.divide(ours, [case["duration_s"], *case["energy_j"]])


def _replayed(program: Path, radio: str, run: ccde.Run) -> dict[str, Any]:
    frames, users, results = frames_of(run), len(run.source.users), []
    listed = "\n".join(f"{sender} {size}" for sender, size in frames)
    for number in range(1, _RUNS + 1):
        command = [str(program), _STANDARDS[radio], str(users), str(number)]
        printed = subprocess.run(command, input=listed, text=True, capture_output=True, check=True)
        sent, received, *values = map(float, printed.stdout.split())
        if (sent, received) != (len(frames), len(frames) * (users - 1)):
            sys.exit(f"ns-3 sent {sent:g} of {len(frames)} frames, and delivered {received:g}")
        results.append(values)
    duration, *energies = (float(f"{mean:.6g}") for mean in np.mean(results, axis=0))
    return {"frames": len(frames), "duration_s": duration, "energy_j": energies}


def _version() -> str | None:
    if not (shutil.which("pkg-config") and shutil.which("c++")):
        return None
    found = subprocess.run(
        ["pkg-config", "--modversion", "ns3-wifi"], capture_output=True, text=True
    )
    return None if found.returncode else found.stdout.strip()


def main() -> None:
    if not (version := _version()):
        print(
            "Skipped: ns-3 is missing. On Debian: apt install libns3-dev libgsl-dev pkg-config g++"
        )
        return
    cases, worst = [], 0.0
    print(f"Ours over ns-3 {version}, each the mean of {_RUNS} draws of the back-offs")
    print("radio   packet  loss  frames  duration  users' energy")
    with tempfile.TemporaryDirectory() as folder:
        program, libraries = Path(folder, "replay"), [f"-lns3-{name}" for name in _MODULES]
        subprocess.run(
            ["c++", "-std=c++17", HERE / "replay.cc", "-o", program, *libraries], check=True
        )
        for radio, size, loss in ((r, s, p) for r in _SIZES for s in _SIZES[r] for p in (0, 0.3)):
            run = our_run(radio, size, loss)
            cases.append(
                {"radio": radio, "packet_bytes": size, "loss": loss}
                | _replayed(program, radio, run)
            )
            duration, *energies = found = ratios(run, cases[-1])
            spread = f"{min(energies):.3f} to {max(energies):.3f}" if energies else "not modelled"
            print(f"{radio:7} {size:6} {loss:5} {cases[-1]['frames']:7} {duration:9.3f}  {spread}")
            worst = max(worst, np.abs(found - 1).max())
    if "--write" in sys.argv:
        made = f"python -m validation.ns3 --write, with ns-3 {version}; means of {_RUNS} runs"
        lines = ",\n".join(map(json.dumps, cases))
        REFERENCE.write_text(f'{{"made_by": "{made}", "cases": [\n{lines}\n]}}\n')
    print(f"The largest difference is {worst:.1%}, against a limit of {TOLERANCE:.0%}.")
    sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()
