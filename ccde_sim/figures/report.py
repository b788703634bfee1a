"""Everything that a sweep's folder gets besides its rows: tables, figures and report.html."""

import base64
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from ccde_sim.core.writing import make_folder, write_csv, write_file
from ccde_sim.experiments.headline import headline
from ccde_sim.experiments.results import Results
from ccde_sim.figures import latex
from ccde_sim.figures.charts import Chart, largest_rate_chart, metric_chart, panel_grid, user_chart
from ccde_sim.figures.style import fix_layout, render
from ccde_sim.figures.sweep_plots import draw_chart

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block;
  overflow-x: auto; }
th, td { padding: 0.15rem 0.7rem; text-align: left; border-bottom: 1px solid #ddd; }
th { border-bottom: 2px solid #222; }
figure { margin: 2rem 0; } img { max-width: 100%; } figcaption { color: #555; }
"""


def standard_charts(results: Results, where: Mapping[str, str] | None = None) -> dict[str, Chart]:
    """By file name: the scenario's own figure if it has one, and the three that all have."""
    own = results.scenario.figure.get("y")
    return ({"main": metric_chart(results, own, where=where)} if own else {}) | {
        "fairness": metric_chart(results, where=where),
        "user-energy" if results.scenario.simulate else "user-rates": user_chart(results, where),
        "largest-rate": largest_rate_chart(results, where),
    }


def write_chart(
    chart: Chart, stem: Path, formats: Sequence[str], columns: int | None = None
) -> dict[str, bytes]:
    """Write a figure in each format, with its data as CSV and as pgfplots beside it."""
    make_folder(stem.parent)
    figure = draw_chart(chart, columns)
    fix_layout(figure)
    images = {kind: render(figure, kind) for kind in formats}
    for kind, content in images.items():
        write_file(f"{stem}.{kind}", content)
    write_csv(Path(f"{stem}.csv"), chart.table())
    write_file(f"{stem}.tex", latex.pgfplots(chart, columns))
    return images


def write_report(results: Results) -> Path:
    """Write the tables, the standard figures, and one self-contained page that shows them."""
    folder, scenario = results.folder, results.scenario
    table = headline(scenario, results.summary)
    write_csv(folder / "summary.csv", results.summary)
    write_csv(folder / "differences.csv", results.differences)
    write_file(folder / "summary.tex", latex.booktabs(table, len(results.keys) + 1))

    body = [f"<h1>{escape(scenario.name)}</h1><p>{escape(scenario.description)}</p>"]
    for name, chart in standard_charts(results).items():
        image = write_chart(chart, folder / "figures" / name, ("pdf", "png"))["png"]
        caption, width = escape(chart.caption), 490 * panel_grid(chart, None)[0]
        body.append(
            f'<figure><img alt="{caption}" width="{width}" src="data:image/png;base64,'
            f'{base64.b64encode(image).decode()}"><figcaption>{caption}</figcaption></figure>'
        )
    failed = results.outcomes[results.outcomes.outcome != "omniscient"]
    for title, note, frame in [
        ("Summary", "Means with 95% intervals. summary.csv has every metric.", table),
        (
            "Paired differences",
            "Policy minus versus, on the same draws. differences.csv has every pair.",
            headline(scenario, results.differences),
        ),
        ("Trials that did not reach omniscience", "They count in every mean.", failed),
    ]:
        if len(frame):
            body.append(f"<h2>{title}</h2><p>{note}</p>{frame.to_html(index=False, border=0)}")
    body.append("<h2>Scenario</h2><table><tr><th>key</th><th>value</th></tr>")
    for key, value in (scenario.document() | {"versions": results.manifest["versions"]}).items():
        text = escape(json.dumps(value, ensure_ascii=False))
        body.append(f"<tr><td>{key}</td><td><code>{text}</code></td></tr>")
    head = f'<meta charset="utf-8"><title>{escape(scenario.name)}</title><style>{_CSS}</style>'
    page = "\n".join(['<!doctype html><html lang="en">', head, *body, "</table></html>\n"])
    return write_file(folder / "report.html", page)
