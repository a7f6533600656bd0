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
        if not graph.keys() & definitions["file"].keys():
            raise InputError(
                f"graph: it needs a 'file' or a 'kind', and has {', '.join(map(repr, graph)) or 'nothing'}"
            )
        return validated(graph, _closed(definitions["file"]), "graph")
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
