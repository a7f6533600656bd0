"""Finite random graphs, from networkx."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from mpbp.arrays import Floats, Ints
from mpbp.errors import InputError
from mpbp.graphs.laws import quantile
from mpbp.graphs.network import Network

Spec = dict[str, Any]


def configuration_graph(degrees: Ints, seed: int) -> nx.MultiGraph:
    """Stubs joined at random. If their number is odd, one node of the highest degree loses a stub."""
    degrees = degrees.copy()
    degrees[degrees.argmax()] -= degrees.sum() % 2
    return nx.configuration_model(degrees.tolist(), seed=seed)


def _power_law(spec: Spec, seed: int) -> nx.MultiGraph:
    if spec["min_degree"] > spec["max_degree"]:
        raise InputError("graph.min_degree: it is above max_degree")
    degrees = np.arange(spec["min_degree"], spec["max_degree"] + 1)
    odds = degrees ** -float(spec["exponent"])
    drawn = np.random.default_rng(seed).choice(degrees, spec["nodes"], p=odds / odds.sum())
    return configuration_graph(np.sort(drawn)[::-1], seed)


def erdos_renyi(nodes: int, mean_degree: float, seed: int) -> nx.Graph:
    if mean_degree > nodes - 1:
        raise InputError(f"graph.mean_degree: {mean_degree} is impossible among {nodes} nodes")
    return nx.gnm_random_graph(nodes, round(nodes * mean_degree / 2), seed=seed)


def random_regular(nodes: int, degree: int, seed: int) -> nx.Graph:
    if degree >= nodes or nodes * degree % 2:
        raise InputError(f"graph.degree: no graph of {nodes} nodes has degree {degree} everywhere")
    return nx.random_regular_graph(degree, nodes, seed=seed)


FAMILIES: dict[str, Callable[[Spec, int], nx.Graph]] = {
    "preferential_tree": lambda g, seed: nx.barabasi_albert_graph(g["nodes"], 1, seed=seed),
    "random_tree": lambda g, seed: nx.random_labeled_tree(g["nodes"], seed=seed),
    "configuration": _power_law,
    "random_regular": lambda g, seed: random_regular(g["nodes"], g["degree"], seed),
    "erdos_renyi": lambda g, seed: erdos_renyi(g["nodes"], g["mean_degree"], seed),
    "star": lambda g, seed: nx.star_graph(g["nodes"] - 1),
    "path": lambda g, seed: nx.path_graph(g["nodes"]),
}


def with_couplings(graph: nx.Graph, law: Any, symmetric: bool, uniforms: Callable[[int], Floats]) -> Network:
    """Self-loops are erased and repeated edges merged; `facts` says how many there were."""
    joined = [(min(ends), max(ends)) for ends in graph.edges() if ends[0] != ends[1]]
    pairs = sorted(set(joined))
    draws = np.repeat(uniforms(len(pairs)), 2) if symmetric else uniforms(2 * len(pairs))
    sources = np.array(pairs, dtype=np.intp).ravel()
    network = Network(range(len(graph)), sources, quantile(law, draws), np.ones(len(sources), bool))
    facts = {"self_loops_erased": nx.number_of_selfloops(graph), "repeated_edges_merged": len(joined) - len(pairs)}
    return replace(network, facts=facts)


def generate(spec: Spec, seed: int) -> Network:
    graph = FAMILIES[spec["kind"]](spec, seed)
    return with_couplings(graph, spec["couplings"], spec["symmetric"], np.random.default_rng([seed, 1]).random)
