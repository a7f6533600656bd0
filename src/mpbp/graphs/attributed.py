"""Graphs whose edges and nodes have attributes: those of networkx, and the formats that it reads."""

from __future__ import annotations

import io
import json
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mpbp.errors import InputError
from mpbp.graphs.edge_list import EdgeList, Request
from mpbp.graphs.labels import check_distinct

if TYPE_CHECKING:
    import networkx as nx

# In order of preference.
VALUE_NAMES = ("j", "weight", "coupling", "transmission", "value")
_BOOKKEEPING = ("id", "key", "label", "networkx_key")
Attributes = Mapping[Any, Any]


def _finite(value: Any, place: Callable[[], str]) -> float:
    try:
        if isinstance(value, numbers.Real | np.bool_ | str) and math.isfinite(float(value)):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{place()} is {value!r}, not a finite number")


def take_attributes(edges: EdgeList, attributes: Iterable[Attributes], request: Request, quiet: bool = False) -> None:
    """Give the edges their values. If `quiet`, the format has it that an edge without one has the value 1."""
    used: dict[str, None] = {}
    ignored: dict[str, Any] = {}

    @cache
    def chosen(keys: tuple[Any, ...]) -> tuple[Any, Any, list[Any]]:
        lowered = {str(key).lower(): key for key in keys}
        value = next((lowered[name] for name in VALUE_NAMES if name in lowered), None)
        chance = lowered.get("transmission")
        used.update({} if value is None else {str(value): None})
        return value, chance, [key for key in keys if key not in (value, chance, *_BOOKKEEPING)]

    values, chances = np.full((2, len(edges.sources)), np.nan)
    for at, data in enumerate(attributes):
        value, chance, others = chosen(tuple(data))
        for key, array in ((value, values), (chance, chances)):
            if key is not None:
                array[at] = _finite(data[key], lambda: f"{edges.where(at)}: {key}")  # noqa: B023
        for key in others:
            ignored.setdefault(str(key), data[key])
    notes, blank = request.notes, int(np.isnan(values).sum())
    if used:
        edges.values, notes.facts["values"] = values, " or ".join(used)
    if not np.isnan(chances).all() and set(map(str.lower, used)) != {"transmission"}:
        edges.transmissions, notes.facts["transmissions"] = chances, "transmission"
    if ignored:
        notes.facts["ignored_columns"] = list(ignored)[:20]
    if "couplings" in request.keys or not request.uses_values:
        return
    if used and blank and not quiet:
        notes.warn(
            f"{edges.name}: {blank:,} of its edges have no value, while others have; they got 1 (graph.couplings)"
        )
    numeric = [key for key, example in ignored.items() if isinstance(example, numbers.Real)]
    if numeric and not used:
        notes.warn(f"{edges.name}: every J is 1, and the attribute {numeric[0]!r} was ignored; to use it, call it J")


def from_networkx(graph: nx.Graph, name: str, request: Request, quiet: bool = False) -> EdgeList:
    """J is the edge attribute `J`, else `weight`. Node attributes named like parameters set them."""
    labels = list(graph)
    request.check_size(len(labels), 0, name)
    check_distinct(labels, name)
    number, listed = {label: at for at, label in enumerate(labels)}, list(graph.edges(data=True))
    sources, targets = (np.array([number[edge[end]] for edge in listed], np.intp) for end in (0, 1))
    edges = EdgeList(name, labels, sources, targets, directed=graph.is_directed())
    if not graph.is_directed():  # networkx has forgotten which end was written first
        edges.mutual = np.full(len(listed), True)
    usual = graph.graph.get("edge_default", {})
    take_attributes(edges, ({**usual, **data} if usual else data for *_, data in listed), request, quiet)
    usual = graph.graph.get("node_default", {})
    for at, (node, data) in enumerate(graph.nodes(data=True)):
        for key, value in {**usual, **data}.items():
            if key in request.parameters:
                number_of_node = _finite(value, lambda: f"{name}, node {node!r}: {key}")  # noqa: B023
                edges.columns.setdefault(key, {})[at] = number_of_node
    return edges


def read_by_networkx(content: bytes | str, kind: str, name: str, request: Request) -> EdgeList:
    """XML comes as bytes, since it names its own encoding."""
    try:
        graph = _parsed(content, kind, name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parsers raise many kinds
        raise InputError(f"{name}: not a readable graph in {kind} form: {error}") from None
    edges = from_networkx(graph, name, request, quiet=kind in ("gexf", "multiline_adjlist"))
    edges.labels = list(map(str, edges.labels))
    if kind == "multiline_adjlist":  # it does not say, and was parsed as directed only so that nothing is lost
        edges.directed = None
    return edges


def _parsed(content: bytes | str, kind: str, name: str) -> nx.Graph:
    import networkx as nx

    if isinstance(content, bytes):
        if b"<!ENTITY" in content.replace(b"\0", b""):
            raise InputError(f"{name}: XML entities are not accepted")
        return (nx.read_graphml if kind == "graphml" else nx.read_gexf)(io.BytesIO(content))
    if kind == "json":
        data = json.loads(content)
        if not isinstance(data, dict) or "nodes" not in data or not data.keys() & {"links", "edges"}:
            raise ValueError("of JSON, only networkx's node-link form is read; save a table as CSV")
        graph = nx.MultiDiGraph() if data.get("directed") else nx.MultiGraph()
        graph.add_nodes_from((_hashable(node["id"]), node) for node in data["nodes"])
        for link in data["links" if "links" in data else "edges"]:
            ends = [_hashable(link.pop(end)) for end in ("source", "target")]
            if not all(end in graph for end in ends):
                raise ValueError(f"the edge {ends[0]!r} - {ends[1]!r} names a node that is not listed")
            graph.add_edges_from([(*ends, link)])
        return graph
    if kind == "multiline_adjlist":
        lines = [plain_numbers(line) for line in content.splitlines() if line.strip() and not line.startswith("#")]
        return nx.parse_multiline_adjlist(iter(lines), comments="\0", create_using=nx.MultiDiGraph)
    # networkx reads only ASCII, and refuses a repeated edge unless the file calls itself a multigraph.
    text = content.encode("ascii", "xmlcharrefreplace").decode()
    if not re.search(r"^\s*multigraph\s", text, re.MULTILINE):
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    graph = nx.parse_gml(text, label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len({labels.get(node, str(node)) for node in graph}) < len(graph):
        raise InputError(f"{name}: two nodes have the same label")
    return nx.relabel_nodes(graph, labels)


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label


def plain_numbers(text: str) -> str:
    """networkx writes NumPy's numbers as np.float64(0.5), which it cannot read back."""
    return re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", text) if "np." in text else text
