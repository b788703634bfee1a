"""ccde plot"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ccde_sim.cli import options as opt


def plot(
    folder: opt.Folder,
    x: Annotated[str | None, Option(metavar="KEY", help="A swept key, or policy.")] = None,
    y: Annotated[list[str] | None, Option(metavar="METRIC", help="Repeatable.")] = None,
    panels: Annotated[
        str | None, Option(metavar="KEY", help="A swept key to get a panel for each value.")
    ] = None,
    where: opt.Where = None,
    format: Annotated[
        list[str] | None,
        Option(metavar="pdf|png|svg|eps", help="Repeatable. Default: pdf and png."),
    ] = None,
    columns: Annotated[int | None, Option(min=1, max=2, help="Width in IEEE columns.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: DIR/figures.")] = None,
) -> None:
    """Draw a sweep's figures again, or a figure of your choice."""
    import ccde_sim as ccde
    from ccde_sim.core.errors import choose
    from ccde_sim.figures.charts import metric_chart
    from ccde_sim.figures.report import standard_charts, write_chart, write_report
    from ccde_sim.figures.style import FORMATS

    results, fixed = ccde.load_results(folder), opt.pairs(where)
    formats = [choose(kind, FORMATS, "format") for kind in format or ("pdf", "png")]
    if not any((x, y, panels, where, format, columns, out)):
        print(write_report(results))
        return
    if panels is not None:
        others = [key for key in results.keys if key != choose(panels, results.keys, "swept key")]
        x = x or next((key for key in others if key not in fixed), "policy")
    if x or y:
        metrics = y or results.scenario.figure.get("y", ["jain"])
        charts = {
            "-".join(metrics) + (f"-by-{x}" if x else ""): metric_chart(results, metrics, x, fixed)
        }
    else:
        charts = standard_charts(results, fixed)
    suffix = "".join(f"-{key}={value}" for key, value in fixed.items()).replace("/", "_")
    for name, chart in charts.items():
        stem = (out or results.folder / "figures") / (name + suffix)
        write_chart(chart, stem, formats, columns)
        print(f"{stem}.{formats[0]}: {chart.caption}")
