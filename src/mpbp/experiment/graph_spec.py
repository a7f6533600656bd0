"""The graph's part of an experiment, checked."""

from collections.abc import Iterable
from typing import Any

from mpbp.errors import InputError
from mpbp.experiment.checking import Spec, schema, unknown, validated

# The keys of a graph that name files.
FILE_KEYS = ("file", "contacts", "node_file")


def _closed(properties: Spec) -> Spec:
    optional: Iterable[str] = schema("graph_schema")["optional"]
    required = [name for name, rule in properties.items() if "default" not in rule and name not in optional]
    return {"type": "object", "additionalProperties": False, "properties": properties, "required": required}


def is_infinite(graph: Spec) -> bool:
    return graph.get("kind") in schema("graph_schema")["infinite"]


def checked_law(law: Any, key: str) -> Any:
    law = validated(law, schema("graph_schema")["law"], key)
    if isinstance(law, dict) and "uniform" in law and law["uniform"][0] > law["uniform"][1]:
        raise InputError(f"{key}.uniform: the lower end {law['uniform'][0]} is above the upper end")
    return law


def checked_graph(graph: Spec) -> Spec:
    definitions = schema("graph_schema")
    if "kind" not in graph:
        return _checked_input(graph)
    kinds = definitions["generated"] | definitions["infinite"]
    if not isinstance(graph["kind"], str) or graph["kind"] not in kinds:
        raise unknown("graph.kind", "kind", graph["kind"], kinds)
    symmetric = {"type": "boolean", "default": not is_infinite(graph)}
    common = {"kind": {}, "couplings": {"default": 1.0}, "symmetric": symmetric}
    graph = validated(graph, _closed(common | kinds[graph["kind"]]), "graph")
    if graph["kind"] == "infinite_bipartite" and isinstance(graph["couplings"], list):
        if len(graph["couplings"]) != 2:
            raise InputError("graph.couplings: a list needs two numbers or laws, one for each class of node")
        return graph | {"couplings": [checked_law(law, "graph.couplings") for law in graph["couplings"]]}
    return graph | {"couplings": checked_law(graph["couplings"], "graph.couplings")}


def _checked_input(graph: Spec) -> Spec:
    """A graph that is read: a file of edges, or one of contacts."""
    definitions = schema("graph_schema")
    kind = "contacts" if "contacts" in graph else "file"
    if not graph.keys() & definitions[kind].keys():
        given = ", ".join(map(repr, graph)) or "nothing"
        raise InputError(f"graph: it needs a 'file' or a 'kind' (or 'contacts'), and has {given}")
    if kind == "contacts" and "file" in graph:
        raise InputError("graph: give 'file' or 'contacts', not both")
    graph = validated(graph, _closed(definitions[kind]), "graph")
    if "couplings" in graph:
        graph["couplings"] = checked_law(graph["couplings"], "graph.couplings")
    if "columns" in graph:
        graph["columns"] = _checked_columns(graph["columns"], ["t"] * (kind == "contacts") + ["source", "target"])
        if graph.get("format", "edges") != "edges":
            raise InputError(f"graph.columns: it is for a table of edges, and graph.format is {graph['format']}")
    return graph


def _checked_columns(given: list[str], needed: list[str]) -> list[str]:
    known = [*needed, "J", "transmission", "skip"]
    columns = [{"weight": "J", "value": "J", "coupling": "J", "time": "t"}.get(name, name) for name in given]
    for name in columns:
        if name == "t" and name not in known:
            raise InputError("graph.columns: a column of times needs graph.contacts in place of graph.file, or skip")
        if name not in known:
            raise unknown("graph.columns", "column", name, known)
    for name in known[:-1]:
        if columns.count(name) > 1 or (name in needed and name not in columns):
            raise InputError(f"graph.columns: it must have {name} once, and has it {columns.count(name)} times")
    return columns
