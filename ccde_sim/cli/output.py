"""Printing. Names are never read as markup, and cells are never cut to fit."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from rich.cells import cell_len

if TYPE_CHECKING:
    from ccde_sim.network.run import Run


def print_table(columns: Mapping[str, Iterable[object]], text_columns: int = 1) -> None:
    """Aligned columns under a rule. The first `text_columns` are aligned left."""
    padded = []
    for place, (head, cells) in enumerate(columns.items()):
        texts = [head, *map(str, cells)]
        width = max(map(cell_len, texts))
        texts.insert(1, "-" * width)
        gaps = [" " * (width - cell_len(text)) for text in texts]
        padded.append([t + g if place < text_columns else g + t for t, g in zip(texts, gaps)])
    print()
    for row in zip(*padded):
        print("  ".join(row).rstrip())


def print_json(value: object) -> None:
    """One JSON document."""
    print(json.dumps(value))


def print_run(run: "Run") -> None:
    """A run's code, outcome and users."""
    print(f"{run.code.plan.allocation.label}: {run.code.describe()}")
    columns = run.columns
    keys = ["user", "decoded", "chunks_sent", "frames_sent", "frames_received"]
    keys += ["reports_sent", "repair_chunks_sent"] if run.repair_rounds else []
    keys += ["transmit_j", "receive_j", "idle_j", "sleep_j", "energy_j", "battery_left_j"]
    digits = {key: 9 if key == "battery_left_j" else 3 for key in keys if key.endswith("_j")}
    print_table(
        {k: [f"{v:.{digits[k]}g}" for v in columns[k]] if k in digits else columns[k] for k in keys}
    )
    print(f"\n{run.describe()}")
    print(f"It took {run.duration_s:.6g} s, with {run.repair_rounds} repair round(s).")
