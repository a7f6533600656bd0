"""The finite graph of an experiment: read, generated or taken from memory."""

from pathlib import Path

import networkx as nx

from mpbp.errors import InputError
from mpbp.experiment import limits
from mpbp.experiment.spec import Spec
from mpbp.graphs.generators import generate
from mpbp.graphs.network import Network
from mpbp.graphs.readers import from_networkx, read_graph
from mpbp.models.base import Model, declared
from mpbp.models.local import is_custom


def load_network(spec: Spec, base: Path, graph: nx.Graph | None, model: type[Model]) -> Network:
    keys, name = spec["graph"], "graph"
    if graph is not None:
        network = from_networkx(graph, declared(model))
    elif "file" in keys:
        name, node_file = str(base / keys["file"]), base / keys["node_file"] if "node_file" in keys else None
        network = read_graph(
            base / keys["file"], keys.get("directed"), node_file, declared(model), keys.get("encoding")
        )
    else:
        limits.check_size(keys["nodes"], limits.generated_edges(keys))
        network = generate(keys, spec["seed"])
    limits.check_network(network, name)
    if not network.weighted and ((not is_custom(model) and model._uses_couplings) or "edges" in spec["model"].values()):
        raise InputError(f"{name}: the edges have no J (or weight), which this model needs")
    return network
