"""What only Python can put in an experiment: a graph in memory, a model's class, tables."""

from typing import Any

import networkx as nx
import pandas as pd

from mpbp.experiment.spec import Spec


def separated(given: Any) -> tuple[Any, Any, type | None]:
    """The experiment as a file could state it, its graph if that is in memory, and its model's class if given."""
    given = dict(given) if isinstance(given, dict) else given
    graph, kind = None, None
    if isinstance(given, dict):
        if isinstance(given.get("graph"), nx.Graph):
            graph = given["graph"]
            given["graph"] = {"networkx": {"nodes": len(graph), "edges": graph.number_of_edges()}}
        if isinstance(given.get("model"), dict) and isinstance(given["model"].get("kind"), type):
            kind = given["model"]["kind"]
            given["model"] = given["model"] | {"kind": kind.__name__}
        if isinstance(given.get("observations"), pd.DataFrame):
            given["observations"] = given["observations"].to_dict("records")
        given = _labels_as_text(given)
    return given, graph, kind


def _labels_as_text(given: Spec) -> Spec:
    """Labels can be any Python object, tuples included; an experiment names them by their text."""
    if isinstance(given.get("observations"), list):
        given["observations"] = [
            entry | {"node": str(entry["node"])} if isinstance(entry, dict) and "node" in entry else entry
            for entry in given["observations"]
        ]
    if isinstance(given.get("model"), dict):
        lists = {name: list(map(str, value)) for name, value in given["model"].items() if isinstance(value, list | set)}
        given["model"] = given["model"] | lists
    return given
