"""The finite graph of an experiment: read, generated or taken from memory."""

from pathlib import Path
from typing import Any

import numpy as np

from mpbp.errors import InputError
from mpbp.experiment import limits
from mpbp.experiment.spec import Spec
from mpbp.graphs.contacts import contact_network, read_contacts
from mpbp.graphs.edge_list import EdgeList, Request, assemble
from mpbp.graphs.generators import generate
from mpbp.graphs.network import Network
from mpbp.graphs.node_table import add_node_table
from mpbp.graphs.readers import from_memory, read_graph
from mpbp.models.base import Model, declared


def load_network(spec: Spec, base: Path, in_memory: dict[str, Any] | None, model: type[Model]) -> Network:
    """`in_memory` is what `separated` took out of the experiment: the graph's keys, with objects in place of files."""
    keys = spec["graph"] if in_memory is None else in_memory
    if "kind" in keys:
        limits.check_size(keys["nodes"], limits.generated_edges(keys))
        network = generate(keys, spec["seed"])
        network.facts.update(directed=not keys["symmetric"], values="graph.couplings")
        limits.check_network(network, "graph")
        return network
    sources = {key: base / value if isinstance(value, str) else value for key, value in keys.items()}
    from_edges = any(isinstance(value, str) and value == "edges" for value in spec["model"].values())
    request = Request(
        keys, list(declared(model)), from_edges or model.needs_edge_values, limits.check_size, spec["seed"]
    )
    source = sources["contacts" if "contacts" in keys else "file"]
    if "contacts" in keys:
        edges, steps, clock = read_contacts(source, request)
    else:
        edges = read_graph(source, request) if isinstance(source, Path) else from_memory(source, request)
    if "node_file" in keys:
        add_node_table(edges, sources["node_file"], request)
    limits.check_size(len(edges.labels), 0, edges.name)
    if isinstance(source, Path) or "contacts" in keys:
        edges.sort_labels()
    if "contacts" in keys:
        if from_edges and edges.transmissions is not None:  # a contact has one value
            edges.values, request.notes.facts["values"] = edges.transmissions, request.notes.facts.pop("transmissions")
        horizon = spec.get("horizon")  # a ring of time has one step more
        horizon = horizon + spec.get("periodic", False) if isinstance(horizon, int) else None
        network = contact_network(edges, steps, clock, horizon, request)
    else:
        network = assemble(edges, request)
    limits.check_network(network, edges.name)
    _check_values(edges, network, request, from_edges)
    return network


def _check_values(edges: EdgeList, network: Network, request: Request, from_edges: bool) -> None:
    """The model must have the values that it needs, and the user must hear of those that it passes over."""
    if from_edges and not network.weighted:
        raise InputError(
            f"{edges.name}: the edges have no J (or weight, or transmission), which this model needs; "
            "add that column, or give graph.couplings"
        )
    if from_edges:
        return
    if not request.uses_values and network.weighted and np.any(network.weights[network.present] != 1):
        request.notes.warn(
            f"{edges.name}: its edges have weights ({network.facts['values']}), which do not enter this model's "
            "dynamics; with model.transmission: edges, they are the chances of infection"
        )
    elif not request.uses_values and edges.transmissions is not None:
        request.notes.warn(
            f"{edges.name}: its edges' transmission was not used; for that, set model.transmission: edges"
        )
