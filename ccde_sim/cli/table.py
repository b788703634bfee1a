"""ccde table"""

from pathlib import Path
from typing import Annotated

from ccde_sim.cli import arguments as arg
from ccde_sim.cli.output import short_path
from ccde_sim.core.errors import InputError, choose
from ccde_sim.core.option import Group

_FORMATS = ("tex", "md", "csv")


def table(
    folder: arg.Folder,
    metric: Annotated[
        list[str] | None,
        arg.flag(Group.SELECTION, "NAME", "Repeatable. Default: the main ones.", "--metric", "--y"),
    ] = None,
    where: arg.Where = None,
    policy: Annotated[
        list[str] | None,
        arg.flag(Group.SELECTION, "NAME", "Only these. Repeatable.", "--policy", "--policies"),
    ] = None,
    versus: Annotated[
        str | None, arg.flag(Group.SELECTION, "POLICY", "Paired differences from this policy.")
    ] = None,
    columns: Annotated[
        str | None,
        arg.flag(Group.OUTPUT, "policy|metric", "What stands side by side. Default: what suits."),
    ] = None,
    bold: Annotated[
        bool | None,
        arg.flag(Group.OUTPUT, None, "Mark the best and its ties. Default: unless --versus."),
    ] = None,
    digits: Annotated[
        int | None, arg.flag(Group.OUTPUT, "N", "Decimals. Default: by the intervals.")
    ] = None,
    caption: Annotated[
        str | None, arg.flag(Group.OUTPUT, "TEXT", "Default: the scenario's description.")
    ] = None,
    label: Annotated[
        str | None, arg.flag(Group.OUTPUT, "TEXT", "For \\ref. Default: tab: and the sweep's name.")
    ] = None,
    format: Annotated[
        str | None, arg.flag(Group.OUTPUT, "tex|md|csv", "Default: that of --out, or tex.")
    ] = None,
    out: Annotated[Path | None, arg.flag(Group.OUTPUT, "FILE", "Default: print it.")] = None,
) -> None:
    """Make a table of a sweep's results for a paper."""
    import ccde_sim as ccde
    from ccde_sim.figures import tables
    from ccde_sim.formats.writing import make_folder, write_file

    kind = _format(format, out)
    if label is not None and kind != "tex":
        raise InputError(f"--label is for LaTeX, and {kind} has no place for it")
    if caption is not None and kind == "csv":
        raise InputError("--caption is for tex and md, and csv has no place for it")
    results = ccde.load_results(folder)
    fixed = arg.pairs(where)
    metrics = [name for text in metric or () for name in text.split(",")]
    policies = arg.policy_names(policy, results.scenario.policies) or None
    columns = tables.usual_columns(results, fixed) if columns is None else columns
    bold = versus is None if bold is None else bold
    if kind == "tex":
        text = ccde.latex_table(
            results,
            metrics,
            policies=policies,
            where=fixed,
            versus=versus,
            columns=columns,
            bold=bold,
            label=tables.usual_label(results) if label is None else label,
            caption=caption,
            digits=digits,
        )
    else:
        found = tables.chosen_table(
            results, metrics, policies, fixed, versus, columns, bold, digits
        )
        if kind == "md":
            text = tables.markdown(
                found, tables.usual_caption(results) if caption is None else caption
            )
        else:
            text = tables.spreadsheet(found, rounded=digits is not None)
    if out is None:
        print(text, end="")
        return
    make_folder(out.parent)
    write_file(out, text)
    print(short_path(out))


def _format(given: str | None, out: Path | None) -> str:
    suffix = out.suffix.lower().removeprefix(".") if out else ""
    kind = choose((suffix or "tex") if given is None else given, _FORMATS, "format")
    if suffix in _FORMATS and suffix != kind:
        raise InputError(f"--format {kind} does not match --out {out}; leave out --format")
    return kind
