"""Graphs from files and from networkx."""

import io
import math
import numbers
import re
from collections.abc import Collection, Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx

from mpbp.errors import InputError
from mpbp.files.delimited import Row, read_rows
from mpbp.files.text import read_bytes, read_text
from mpbp.graphs.network import Edge, Network, natural_order

WEIGHTS = ("J", "weight", "coupling", "transmission", "value")
EDGE_COLUMNS = {"source": ("from", "src", "node1"), "target": ("to", "dst", "node2"), "J": WEIGHTS[1:]}
NODE_COLUMNS = {"node": ("id", "label", "name")}


def read_graph(
    path: Path, directed: bool | None, node_path: Path | None, parameters: Collection[str], encoding: str | None
) -> Network:
    """`parameters` are the columns of the node table that the model can use."""
    nodes = [] if node_path is None else read_rows(node_path, NODE_COLUMNS, 1, encoding)[1]
    extra = [row.label("node") for row in nodes]
    if path.suffix.lower() in (".graphml", ".gml"):
        graph = _read_markup(path, encoding)
        if directed is not None and directed != graph.is_directed():
            raise InputError(
                f"{path}: the file says directed = {graph.is_directed()}, and graph.directed says otherwise"
            )
        graph = nx.relabel_nodes(graph, str)
        graph.add_nodes_from(extra)
        network = from_networkx(graph, parameters, str(path), natural_order(graph))
    else:
        names, rows = read_rows(path, EDGE_COLUMNS, 2, encoding)
        edges = [
            Edge(r.label("source"), r.label("target"), r.number("J") if "J" in names else None, r.place) for r in rows
        ]
        if not edges and not extra:
            raise InputError(f"{path}: the file lists no edges")
        labels = natural_order([*extra, *(end for edge in edges for end in edge[:2])])  # type: ignore[list-item]
        network = Network.from_edges(labels, edges, bool(directed))
    return _with_node_table(network, nodes, parameters)


def _with_node_table(network: Network, rows: list[Row], parameters: Collection[str]) -> Network:
    columns = {name: dict(values) for name, values in network.columns.items()}
    seen: dict[str, Row] = {}
    for row in rows:
        first = seen.setdefault(row.label("node"), row)
        if first.cells != row.cells:
            raise InputError(f"node {row.label('node')!r} is listed twice, differently: {first.place} and {row.place}")
        for name in parameters:
            if row.cells.get(name.lower()):
                columns.setdefault(name, {})[network.number(row.label("node"), row.place)] = row.number(name.lower())
    return replace(network, columns=columns)


def _read_markup(path: Path, encoding: str | None) -> nx.Graph:
    try:
        if path.suffix.lower() == ".graphml":
            data = read_bytes(path)
            if b"<!ENTITY" in data.replace(b"\0", b""):
                raise InputError(f"{path}: XML entities are not accepted")
            return nx.read_graphml(io.BytesIO(data))
        text = read_text(path, encoding=encoding)
        # networkx reads only ASCII, and refuses a repeated edge unless the file calls itself a multigraph.
        text = text.encode("ascii", "xmlcharrefreplace").decode()
        if not re.search(r"^\s*multigraph\s", text, re.MULTILINE):
            text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
        graph = nx.parse_gml(text, label=None)
        labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
        if len({labels.get(node, str(node)) for node in graph}) < len(graph):
            raise InputError(f"{path}: two nodes have the same label")
        return nx.relabel_nodes(graph, labels)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parsers raise many kinds
        raise InputError(f"{path}: not a readable graph: {error}") from None


def _finite(value: Any, place: str) -> float:
    try:
        if isinstance(value, numbers.Real | str) and math.isfinite(float(value)):
            return float(value)
    except ValueError:
        pass
    raise InputError(f"{place} is {value!r}, not a finite number")


def from_networkx(
    graph: nx.Graph, parameters: Collection[str], name: str = "graph", labels: list[Any] | None = None
) -> Network:
    """J is the edge attribute `J`, else `weight`. Node attributes named like parameters set them."""
    edges = []
    for source, target, data in graph.edges(data=True):
        place = f"{name}, edge {source!r} - {target!r}"
        lowered = {str(key).lower(): value for key, value in {**graph.graph.get("edge_default", {}), **data}.items()}
        given = [lowered[key.lower()] for key in WEIGHTS if key.lower() in lowered]
        edges.append(Edge(source, target, _finite(given[0], f"{place}: J") if given else None, place))
    order: list[Hashable] = list(graph) if labels is None else labels
    columns: dict[str, dict[int, Any]] = {}
    for number, node in enumerate(order):
        for key, value in {**graph.graph.get("node_default", {}), **graph.nodes[node]}.items():
            if key in parameters:
                columns.setdefault(key, {})[number] = _finite(value, f"{name}, node {node!r}: {key}")
    return replace(Network.from_edges(order, edges, graph.is_directed()), columns=columns)
