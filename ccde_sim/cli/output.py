"""What is printed of a run and of a sweep."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING

from ccde_sim.cli.layout import print_line, print_table

if TYPE_CHECKING:
    from ccde_sim.results.results import Results
    from ccde_sim.simulator.record.run import Run


def print_json(value: object) -> None:
    """One JSON document."""
    print(json.dumps(value))


def print_results(results: "Results") -> None:
    """A sweep's main metrics, how runs failed, and where the report is."""
    from ccde_sim.results.headline import headline
    from ccde_sim.results.value_names import stand_ins
    from ccde_sim.scenario.keys import key_label

    table, notes = headline(results.scenario, results.summary)
    print_line(f"{results.scenario.name}: {notes[0]}")
    print_table(table.to_dict("list"), len(results.keys) + 1)
    for key in results.keys:
        if names := stand_ins(results.scenario, key):
            meanings = "; ".join(f'"{label}" is {name}' for label, name in names.items())
            print_line(f"\nIn {key}, {meanings}.")
    for note in notes[1:]:
        print_line(f"\n{note}")
    if len(results.failures):
        print_table(
            results.failures.rename(columns=key_label).to_dict("list"), len(results.keys) + 2
        )
    # The path stays whole, so that it can be copied.
    print(f"\nFigures and tables: {short_path(results.folder / 'report.html')}")


def short_path(path: Path) -> Path:
    """A path from the current folder, if it lies inside it."""
    here = Path.cwd()
    return path.relative_to(here) if path.is_relative_to(here) else path


def print_run(run: "Run") -> None:
    """A run's code, outcome and users."""
    name = run.allocation.label if run.allocation else run.name
    how = "a protocol" if run.protocol else "a scheme"
    if run.allocation:
        how = f"followed by {run.protocol or 'guided'}"
    print_line(f"{name}: {run.code.describe() if run.code else how}")
    columns = run.columns
    keys = ["user", "decoded", "chunks_sent", "frames_sent", "frames_received"]
    if run.repair_rounds:
        keys += ["reports_sent", "repair_chunks_sent"]
    if run.protocol:
        keys = ["user", "decoded", "chunks_sent", "heard", "collided", "control_bytes"]
    if run.over_cap.any():
        keys.append("over_cap")
    energies = ["transmit_j", "receive_j", "idle_j", "sleep_j"]
    if columns["compute_j"].any():
        energies.append("compute_j")
    table = {key: list(columns[key]) for key in keys}
    # A message that was cut short counts in part.
    for key in table.keys() & {"chunks_sent", "repair_chunks_sent", "over_cap"}:
        table[key] = [f"{round(amount, 3):.12g}" for amount in table[key]]
    table |= {key: [f"{joules:.3g}" for joules in columns[key]] for key in [*energies, "energy_j"]}
    # A run takes only the last digits off a full battery.
    table["battery_left_j"] = [f"{joules:.9g}" for joules in columns["battery_left_j"]]
    print_table(table)
    print_line(f"\n{run.describe()}")
    rounds = f"{run.repair_rounds} repair round(s)" if run.code else f"{run.rounds} round(s)"
    detail = (
        f"{run.collided_share:.0%} of receptions lost to collisions" if run.protocol else rounds
    )
    print_line(f"It took {run.duration_s:.6g} s, with {detail}.")
    _print_loads(run)
    if run.end_s > run.duration_s:
        print_line(f"The run stopped at {run.end_s:.6g} s.")
    if run.omniscient and run.shows_bound and run.bound > 0:
        print_line(
            f"Users sent {run.sent_rate:.6g} packets, {run.sent_over_bound:.3f} × the bound."
        )
        if run.bursty:
            print_line(
                "The bound assumes independent losses, so under bursts a scheme can beat it."
            )


def _print_loads(run: "Run") -> None:
    """Say so if rounding, loss or a protocol made users send something other than their rates."""
    if not run.allocation:
        return
    loads, rates = run.totals["sent"].tolist(), list(map(float, run.allocation.rates))
    if not all(math.isclose(load, rate, abs_tol=1e-6) for load, rate in zip(loads, rates)):
        print_line(
            f"The loads differ from the rates: the largest is {max(loads):.6g} packets against "
            f"{max(rates):.6g}, and the total {sum(loads):.6g} against {sum(rates):.6g}."
        )
