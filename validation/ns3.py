"""python -m validation.ns3 [--write]: replay our frames in ns-3, and contend in both simulators.

With --write, ns-3's values replace those in tests/data/ns3*.json. The environment variable
GRENOBLE_K7 names the 6TiSCH simulator's grenoble.k7.gz, which is then one more layout.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import ccde_sim as ccde
from ccde_sim.core.progress import silenced
from validation import contention, layouts
from validation.programs import MISSING, STANDARDS, build, ns3_version

HERE = Path(__file__).parent
REFERENCE = HERE.parent / "tests" / "data" / "ns3.json"
TOLERANCE = 0.03
_RUNS = 20
_SIZES = {"wifi": (20, 64, 256, 1024, 6000), "cc2420": (20, 32, 100, 256, 1024)}


def our_run(radio: str, packet_bytes: int, loss: float) -> ccde.Run:
    """The run whose frames are replayed."""
    source = ccde.random_source("bernoulli", 6, 60, seed=1)
    # One plan serves every size, so some of the replayed frames are padded.
    plan = ccde.quantize(ccde.lex_optimal(ccde.RateRegion(source)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "split .* pads a packet")
        return ccde.simulate(plan, packet_bytes, radio, loss=loss)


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
        command = [str(program), STANDARDS[radio], str(users), str(number)]
        printed = subprocess.run(command, input=listed, text=True, capture_output=True, check=True)
        sent, received, *values = map(float, printed.stdout.split())
        if (sent, received) != (len(frames), len(frames) * (users - 1)):
            sys.exit(f"ns-3 sent {sent:g} of {len(frames)} frames, and delivered {received:g}")
        results.append(values)
    duration, *energies = (float(f"{mean:.6g}") for mean in np.mean(results, axis=0))
    return {"frames": len(frames), "duration_s": duration, "energy_j": energies}


def _compare_replays(program: Path, version: str, write: bool) -> bool:
    """Print every case, and say whether time and energy are within the tolerance."""
    cases, worst = [], 0.0
    print(f"Ours over ns-3 {version}, each the mean of {_RUNS} draws of the back-offs")
    print("radio   packet  loss  frames  duration  users' energy")
    for radio, size, loss in ((r, s, p) for r in _SIZES for s in _SIZES[r] for p in (0, 0.3)):
        run = our_run(radio, size, loss)
        cases.append(
            {"radio": radio, "packet_bytes": size, "loss": loss} | _replayed(program, radio, run)
        )
        duration, *energies = found = ratios(run, cases[-1])
        spread = f"{min(energies):.3f} to {max(energies):.3f}" if energies else "not modelled"
        print(f"{radio:7} {size:6} {loss:5} {cases[-1]['frames']:7} {duration:9.3f}  {spread}")
        worst = max(worst, np.abs(found - 1).max())
    if write:
        made = f"python -m validation.ns3 --write, with ns-3 {version}; means of {_RUNS} runs"
        lines = ",\n".join(map(json.dumps, cases))
        REFERENCE.write_text(f'{{"made_by": "{made}", "cases": [\n{lines}\n]}}\n')
    print(f"The largest difference is {worst:.1%}, against a limit of {TOLERANCE:.0%}.")
    return worst <= TOLERANCE


def main() -> None:
    if not (version := ns3_version()):
        print(MISSING)
        return
    write = "--write" in sys.argv
    places = [layouts.random_layout(users) for users in layouts.SIZES]
    if trace := os.environ.get("GRENOBLE_K7"):
        places.append(layouts.traced_layout("Grenoble", trace))
    else:
        print("Grenoble is skipped. To include it, set GRENOBLE_K7 to the path of grenoble.k7.gz.")
    with tempfile.TemporaryDirectory() as folder, silenced():
        replays_agree = _compare_replays(build("replay", folder), version, write)
        program = build("contend", folder)
        contention_agrees = contention.compare(program, version, write)
        layouts_agree = layouts.compare(program, version, write, places)
    sys.exit(0 if replays_agree and contention_agrees and layouts_agree else 1)


if __name__ == "__main__":
    main()
