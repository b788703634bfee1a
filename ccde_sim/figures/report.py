"""Everything that a sweep's folder gets besides its rows: tables, figures and report.html."""

import base64
import json
from collections.abc import Mapping, Sequence
from html import escape
from itertools import combinations
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ccde_sim.figures.chart import Chart, panel_grid
from ccde_sim.figures.charts import cdf_chart, metric_chart, user_chart
from ccde_sim.figures.drawing import draw_chart
from ccde_sim.figures.latex import latex_table
from ccde_sim.figures.pgfplots import lead_pgfplots, pgfplots
from ccde_sim.figures.robustness_plot import draw_lead, lead_chart
from ccde_sim.figures.style import fix_layout, render
from ccde_sim.figures.tables import usual_columns, usual_label
from ccde_sim.figures.twins import distinct_charts
from ccde_sim.formats.writing import make_folder, write_csv, write_file
from ccde_sim.results.headline import headline, main_metrics, metric_column
from ccde_sim.results.leads import leads_note, leads_table, overturned_table
from ccde_sim.results.loads import as_sent, rate_notes, traffic_differs
from ccde_sim.results.results import Results
from ccde_sim.results.significance import paired
from ccde_sim.results.summing_up import failures, studied
from ccde_sim.results.value_names import value_names
from ccde_sim.results.verdicts import Check, read_check, verdict_table
from ccde_sim.scenario.figure import x_metric
from ccde_sim.scenario.keys import key_label

# The width on the page of a figure that is one IEEE column wide.
_COLUMN_PIXELS = 490
_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block;
  overflow-x: auto; }
th, td { padding: 0.15rem 0.7rem; text-align: left; border-bottom: 1px solid #ddd; }
th { border-bottom: 2px solid #222; }
figure { margin: 2rem 0; } img { max-width: 100%; } figcaption, .caution { color: #555; }
img { height: auto; } h1, p, li { overflow-wrap: anywhere; } li { margin: 0.2rem 0; }
figure div { overflow-x: auto; } img.wide { min-width: 44rem; }
ul { padding-left: 1.2rem; margin: 0; } td { white-space: nowrap; } summary { margin: 1rem 0; }
.words td { white-space: normal; vertical-align: top; }
td:has(code) { white-space: normal; overflow-wrap: break-word; }
"""


def standard_charts(results: Results, where: Mapping[str, str] | None = None) -> dict[str, Chart]:
    """By file name: the scenario's own figure if it has one, and those that every sweep gets."""
    return distinct_charts(_all_charts(results, where))


def _all_charts(results: Results, where: Mapping[str, str] | None = None) -> dict[str, Chart]:
    scenario = results.scenario
    charts = {}
    if "y" in scenario.figure:
        main = dict(scenario.figure)
        if main.get("cdf"):  # These two still shape the other figures.
            main |= {"x": None, "curves": None}
        charts["main"] = metric_chart(results, where=where, **main)
    shared = {key: scenario.figure.get(key) for key in ("curves", "policies", "log_x")}
    if x_metric(scenario.figure, scenario):  # The other figures have another x axis.
        shared["log_x"] = None
    jain, largest = (as_sent(scenario, results.summary, name) for name in ("jain", "max_rate"))
    charts["fairness"] = metric_chart(results, [jain], None, where, **shared)
    if traffic_differs(scenario, results.summary):
        charts["traffic"] = metric_chart(results, ["sent_rate", "max_sent"], None, where, **shared)
    policies = shared["policies"]
    by_user = user_chart(results, where, policies=policies)
    charts["user-energy" if scenario.simulate else "user-rates"] = by_user
    return charts | {"largest-rate": cdf_chart(results, [largest], where, policies=policies)}


def write_chart(
    chart: Chart, stem: Path, formats: Sequence[str], columns: int | None = None
) -> dict[str, bytes]:
    """Write a figure in each format, with its data as CSV and as pgfplots beside it."""
    figure = draw_chart(chart, columns)
    return _write_figure(figure, chart.table(), pgfplots(chart, columns, figure), stem, formats)


def _write_figure(
    figure: Figure, data: pd.DataFrame, tex: str, stem: Path, formats: Sequence[str]
) -> dict[str, bytes]:
    make_folder(stem.parent)
    fix_layout(figure)
    images = {kind: render(figure, kind) for kind in formats}
    for kind, content in images.items():
        write_file(f"{stem}.{kind}", content)
    write_csv(Path(f"{stem}.csv"), data)
    write_file(f"{stem}.tex", tex)
    return images


def write_report(results: Results) -> Path:
    """Write the tables, the standard figures, and one self-contained page that shows them."""
    folder = results.folder
    write_csv(folder / "summary.csv", results.summary)
    write_csv(folder / "differences.csv", results.differences)
    layout, label = usual_columns(results), usual_label(results)
    write_file(folder / "summary.tex", latex_table(results, columns=layout, bold=True, label=label))
    check = read_check(results)
    if check.trials:
        write_csv(folder / "robustness.csv", verdict_table(results, check))
    else:  # One that is there belongs to the study as it was.
        (folder / "robustness.csv").unlink(missing_ok=True)

    name = escape(results.scenario.name)
    page = [
        '<!doctype html><html lang="en">',
        f'<meta charset="utf-8"><title>{name}</title><style>{_CSS}</style>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<h1>{name}</h1>",
        *_opening_html(results, check, _write_lead(results, check)),
        "<h2>Figures</h2>",
    ]
    charts = _all_charts(results)
    distinct = distinct_charts(charts)
    for stem, chart in charts.items():
        if stem in distinct:
            images = write_chart(chart, folder / "figures" / stem, ("pdf", "png"))
            page.append(_figure_html(chart.caption, images["png"], panel_grid(chart, None)[0]))
        else:  # One that is there belongs to the study as it was.
            _remove_figure(folder / "figures" / stem)
    page += _tables_html(results)
    page += _scenario_html(results)
    return write_file(folder / "report.html", "\n".join(page) + "</html>\n")


def _remove_figure(stem: Path) -> None:
    for kind in ("pdf", "png", "csv", "tex"):
        stem.with_suffix(f".{kind}").unlink(missing_ok=True)


def _write_lead(results: Results, check: Check) -> list[str]:
    """Write the figure of the check, and give its HTML. Without a check, remove an old one."""
    stem = results.folder / "figures" / "robustness"
    if not check.verdicts:
        _remove_figure(stem)
        return []
    chart = lead_chart(results, check)
    figure = draw_lead(chart)
    tex = lead_pgfplots(chart, figure)
    images = _write_figure(figure, chart.table(), tex, stem, ("pdf", "png"))
    return [_figure_html(chart.caption, images["png"], 1)]


def _opening_html(results: Results, check: Check, figure: list[str]) -> list[str]:
    """What was studied, who leads, and what overturns that."""
    scenario, summary = results.scenario, results.summary
    lines = [f"<p>{escape(text)}</p>" for text in (scenario.description, studied(results)) if text]
    notes = [*rate_notes(scenario, summary, main_metrics(scenario, summary)), failures(results)]
    if len(leads := leads_table(results, check)):
        lines += ["<h2>Leads</h2>", leads.to_html(index=False, border=0, classes="words")]
        notes.insert(0, leads_note(check))
        if check.is_out_of_date:
            notes.append(
                "The robustness check is out of date, since the study has changed; "
                "ccde robustness continues it."
            )
        elif not check.trials:
            notes.append("No assumption was varied; ccde robustness does that.")
    if caution := " ".join(filter(None, notes)):
        lines.append(f'<p class="caution">{escape(caution)}</p>')
    lines += figure
    if len(overturned := overturned_table(results, check)):
        table = overturned.to_html(index=False, border=0, classes="words")
        lines.append(
            f"<details><summary>All orders that a change alters</summary>{table}</details>"
        )
    return lines


def _figure_html(caption: str, png: bytes, columns: int) -> str:
    caption = escape(caption)
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    # A narrow window scrolls a wide figure, whose text would otherwise be too small to read.
    kind = "wide" if columns > 1 else "column"
    image = (
        f'<img class="{kind}" alt="{caption}" width="{_COLUMN_PIXELS * columns}" src="{source}">'
    )
    return f"<figure><div>{image}</div><figcaption>{caption}</figcaption></figure>"


def _tables_html(results: Results) -> list[str]:
    """A section for each table that has rows."""
    scenario = results.scenario
    metrics = main_metrics(scenario, results.summary)
    summary, notes = headline(scenario, results.summary, metrics, display_names=True)
    lines = _section("Summary", " ".join([*notes, "summary.csv has every metric."]), summary)
    if len(results.differences):
        lines += _differences_html(results, metrics)
    named = {
        key: results.failures[key].map(value_names(scenario, key))
        for key in (*scenario.grid, "policy")
    }
    failures = results.failures.assign(**named).rename(columns=key_label)
    lines += _section("Trials that failed", "How they ended.", failures)
    revision = f"Revision {results.revision} of the model."
    return lines + _section("Versions", revision, results.versions)


def _section(title: str, note: str, frame: pd.DataFrame) -> list[str]:
    if frame.empty:
        return []
    return [f"<h2>{title}</h2><p>{escape(note)}</p>", frame.to_html(index=False, border=0)]


def _differences_html(results: Results, metrics: Sequence[str]) -> list[str]:
    """The first policy's pairs, and the others folded away. A star marks significance."""
    scenario, differences = results.scenario, results.differences
    text, _ = headline(scenario, differences, metrics, display_names=True)
    cells = text.map(lambda cell: escape(str(cell)))
    pairs = list(combinations(scenario.policies, 2))
    for metric in metrics:
        column, _ = metric_column(scenario, differences, metric)
        found = [at_point.get(pair) for at_point in paired(results, metric) for pair in pairs]
        cells[column] = [
            f"<strong>{cell}&nbsp;*</strong>" if difference and difference.sign() else cell
            for cell, difference in zip(text[column].map(escape), found)
        ]
    cells = cells.rename(columns=escape)
    of_first = [one == scenario.policies[0] for _ in scenario.points for one, _ in pairs]
    first, others = cells[of_first], cells[[not chosen for chosen in of_first]]
    lines = [
        "<h2>Paired differences</h2><p>Policy minus versus, on the same draws, with 95% intervals. "
        "A star and bold type mark a significant difference: its interval excludes 0, and no "
        "cut-off lifetime could reverse it. differences.csv has every metric.</p>",
        first.to_html(index=False, border=0, escape=False),
    ]
    if len(others):
        table = others.to_html(index=False, border=0, escape=False)
        lines.append(f"<details><summary>The other pairs</summary>{table}</details>")
    return lines


def _scenario_html(results: Results) -> list[str]:
    lines = ["<h2>Scenario</h2><table><tr><th>key</th><th>value</th></tr>"]
    for key, value in results.scenario.document().items():
        # Input files are shown by their digests, since their contents can be large.
        text = escape(json.dumps(list(value) if key == "inputs" else value, ensure_ascii=False))
        lines.append(f"<tr><td>{key}</td><td><code>{text}</code></td></tr>")
    return [*lines, "</table>"]
