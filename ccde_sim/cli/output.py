"""What is printed of a run and of a sweep."""

import json
import math
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from ccde_sim.cli.layout import print_line, print_table
from ccde_sim.core.exact import to_whole

if TYPE_CHECKING:
    from ccde_sim.results.results import Results
    from ccde_sim.scenario.scenario import Scenario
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
    is_checked = print_leads(results)
    print_report_path(results)
    if not is_checked and len(results.scenario.policies) > 1:
        print(f"Which assumptions does this rest on? ccde robustness {short_path(results.folder)}")


def print_leads(results: "Results") -> bool:
    """Who leads, and what overturns that. It prints nothing, and says so, without a check."""
    from ccde_sim.results.leads import leads_note, leads_table, overturned_table
    from ccde_sim.results.verdicts import read_check

    check = read_check(results)
    if not check.trials:
        return False
    leads, overturned = leads_table(results, check), overturned_table(results, check)
    print_table(leads.to_dict("list"), leads.shape[1])
    print_line(f"\n{leads_note(check)}")
    if len(overturned):
        print_line("\nAll orders that a change alters:")
        print_table(overturned.to_dict("list"), overturned.shape[1])
    return True


def worker_count(workers: int | None) -> int:
    """The workers that an estimate is for."""
    from ccde_sim.experiments.workers import local_cores

    return local_cores() if workers is None else to_whole(workers, "workers", 1)


def print_time(seconds: float, workers: int) -> None:
    """An estimate of the time on one core, and on all."""
    alone, together = (timedelta(seconds=max(1, round(seconds / n))) for n in (1, workers))
    text = f"time: about {alone} on one core, or {together} on {workers} (hours:minutes:seconds)"
    print_line(text, "  ")


def print_check_estimate(study: "Scenario", workers: int | None) -> None:
    """The changes that the robustness check would try, and how long they would take."""
    from ccde_sim.experiments.check_folder import error_text
    from ccde_sim.experiments.estimate import estimate_of
    from ccde_sim.scenario.changes import plan_changes

    count, changes, seconds = worker_count(workers), plan_changes(study), 0.0
    print_line(f"The robustness check tries {len(changes)} change(s):")
    for change in changes:
        sweeps = change.sweeps
        policies = ", ".join(name for sweep in sweeps for name in sweep.scenario.policies)
        try:
            found = [estimate_of(sweep.scenario) for sweep in sweeps]
        except Exception as error:  # The check would report it as a finding, and go on.
            print_line(f"{change}: fails with {error_text(error)}", "  ")
            continue
        seconds += sum(one.seconds for one in found)
        print_line(f"{change}: {sum(one.rows for one in found):,} rows of {policies}", "  ")
    print_time(seconds, count)


def print_report_path(results: "Results") -> None:
    """Where the report is."""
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
