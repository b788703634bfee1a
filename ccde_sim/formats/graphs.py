"""Graphs in GraphML, GML, and the edge lists that networkx writes."""

import re
from typing import Any

from ccde_sim.core.errors import InputError
from ccde_sim.formats.reading import parsing

_GRAPHML = re.compile(r"\s*<.*?<?graphml\b", re.DOTALL)
_GML = re.compile(r"(?m)^[ \t]*graph\s*\[")
_EDGE_WITH_DICT = re.compile(r"(?m)^[^\s{#\"]+ [^\s{=]+ \{('.*)?\}$")


def parse_graph(text: str) -> Any:
    """The networkx graph or edges in a text, or None if it is in none of these formats."""
    start = text[:10_000]
    if _GRAPHML.match(start):
        kind = "GraphML"
    elif _GML.search(start):
        kind = "GML"
    elif _EDGE_WITH_DICT.search(start):
        kind = "edge list"
    else:
        return None
    if "<!ENTITY" in text:
        raise InputError("XML entities are not read; save the graph without them")
    with parsing(kind):
        return _parse(text, kind)


def _parse(text: str, kind: str) -> Any:
    import networkx as nx

    if kind == "GraphML":
        return nx.parse_graphml(text.lstrip())
    if kind == "edge list":
        return nx.parse_edgelist(text.split("\n"), create_using=nx.MultiDiGraph).edges(data=True)
    graph = nx.parse_gml(text, label="id")
    labels = nx.get_node_attributes(graph, "label")
    return nx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph
