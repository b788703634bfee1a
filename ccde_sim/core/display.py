"""How results show themselves in Jupyter."""

import html
from collections.abc import Iterable, Mapping


def html_table(caption: str, columns: Mapping[str, Iterable[object]]) -> str:
    """A captioned table in which every value stays text."""

    def row(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(c))}</{tag}>" for c in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in zip(*columns.values()))
    return f"<p>{html.escape(caption)}</p><table>{row('th', columns)}{body}</table>"
