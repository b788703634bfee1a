"""Make this folder's summaries, figures and verdicts: `python remake.py WORK [STUDY ...]`.

The sweeps go into the folder WORK, and continue from what it holds. They use every core.
"""

import shutil
import sys
import tomllib
from pathlib import Path

import ccde_sim as ccde
from ccde_sim.results.verdicts import read_check, verdict_table

HERE = Path(__file__).parent
CHECKS = tomllib.loads((HERE / "robustness.toml").read_text(encoding="utf-8"))
# The demo has its own [robustness] table, and the scenario conventions varies assumptions itself.
# The smaller network-budget and network-listening are checked in place of price-of-fairness and
# network-lifetime.
STUDIES = ["fairness", "conventions", "price-of-fairness", "network-lifetime", *CHECKS]


def remake(name: str, work: Path) -> None:
    """Sweep a bundled scenario or one of checks/, and put it through the robustness check."""
    own = HERE / "checks" / f"{name}.toml"
    results = ccde.sweep(own if own.exists() else name, work / name, workers="all", progress=True)
    if name in CHECKS:
        vary = dict(CHECKS[name])
        trials, metrics = vary.pop("trials", None), vary.pop("metrics")
        ccde.robustness(results, trials=trials, metrics=metrics, vary=vary, workers="all")
    keep(name, work)


def keep(name: str, work: Path) -> None:
    """Copy a study's summary and figure here, and write its verdicts."""
    folder, own = work / name, HERE / "checks" / f"{name}.toml"
    shutil.copy(folder / "summary.csv", (own if own.exists() else HERE / name).with_suffix(".csv"))
    if not own.exists() and name != "conventions":
        shutil.copy(folder / "figures" / "main.png", HERE / f"{name}.png")
    results = ccde.load_results(folder)
    check = read_check(results)
    if check.verdicts:
        # The findings quote differences as shares of the mean of `versus`.
        table = verdict_table(results, check).assign(
            versus_before=[one.before.base for one in check.verdicts],
            versus_after=[one.after.base for one in check.verdicts],
        )
        touched = table[[one.touched for one in check.verdicts]]
        touched.to_csv(HERE / "verdicts" / f"{name}.csv", index=False, float_format="%.4g")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    for study in sys.argv[2:] or STUDIES:
        remake(study, Path(sys.argv[1]))
