"""The layout of `ccde COMMAND --help`: flags under headings, and then an example."""

import textwrap
from typing import Any

from typer.core import TyperCommand

from ccde_sim.core.option import Group
from ccde_sim.protocols.catalogue import PROTOCOLS
from ccde_sim.scenario.policies import POLICIES
from ccde_sim.schemes.catalogue import SCHEMES

RATE_POLICIES = [name for name in POLICIES if name not in (*SCHEMES, *PROTOCOLS)]

_SWEEP = "ccde sweep fairness --trials 2 --workers 1"
# Each example works in an empty folder.
_EXAMPLES = {
    "solve": ["ccde solve paper --sum-rate 4 --weights 4,2,1 --explain"],
    "check": ["ccde check paper --rates 2,1,1 --explain"],
    "simulate": ["ccde simulate sensors --policy gossip --links line --loss 0.1"],
    "sweep": [_SWEEP],
    "robustness": [_SWEEP, "ccde robustness results/fairness --vary loss=0.1 --workers 1"],
    "merge": [
        f"{_SWEEP} --shard 1/2 --out one",
        f"{_SWEEP} --shard 2/2 --out two",
        "ccde merge one two --out both",
    ],
    "plot": [_SWEEP, "ccde plot results/fairness --y gini --format svg"],
    "table": [_SWEEP, "ccde table results/fairness --metric jain --format md"],
    "replay": [_SWEEP, "ccde replay results/fairness --trial 1 --where users=6"],
    "examples": ["ccde examples fairness"],
}
_ARGUMENTS = "Arguments"
_UNGROUPED = "Options"
# Where the text about a flag starts, under every heading.
_TEXT_COLUMN = 26


class GroupedCommand(TyperCommand):
    """A command with plain, grouped help. Typer's own groups need Rich's slow, boxed layout."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write each heading that has flags, and its flags."""
        sections: dict[str, list[str]] = {name: [] for name in (_ARGUMENTS, *Group, _UNGROUPED)}
        for parameter in self.params:
            record = parameter.get_help_record(ctx)
            if record is None:
                continue
            term, text = record
            heading = getattr(parameter, "rich_help_panel", None) or _UNGROUPED
            if parameter.param_type_name == "argument":
                heading, term = _ARGUMENTS, parameter.metavar or term
            sections[heading] += _entry(term, text, formatter.width)
        for heading, lines in sections.items():
            _write_section(formatter, heading, lines)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write the example. Its lines stay whole, so that they can be copied."""
        _write_section(formatter, "Example", [f"  {line}" for line in _EXAMPLES[str(self.name)]])


def _write_section(formatter: Any, heading: str, lines: list[str]) -> None:
    if lines:
        formatter.write("\n".join(["", f"{heading}:", *lines, ""]))


def _entry(term: str, text: str, width: int) -> list[str]:
    """A flag, with its text beside it or below it. Names such as lex-optimal stay whole."""
    lines = [
        " " * _TEXT_COLUMN + line
        for paragraph in text.splitlines()
        for line in textwrap.wrap(paragraph, width - _TEXT_COLUMN, break_on_hyphens=False)
    ]
    term = f"  {term}  "
    if lines and len(term) <= _TEXT_COLUMN:
        return [term + lines[0][len(term) :], *lines[1:]]
    return [term.rstrip(), *lines]
