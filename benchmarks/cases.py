"""Problems that several benchmarks share."""

from typing import Any

import networkx as nx
import numpy as np

import mpbp

Experiment = dict[str, Any]


def with_tests(experiment: Experiment, count: int, seed: int, from_time: int = 1) -> Experiment:
    """Exact tests of the first simulated outbreak that takes off. The dynamics is simulated here, not by mpbp."""
    generator, model, horizon = np.random.default_rng(seed), experiment["model"], experiment["horizon"]
    matrix = nx.to_scipy_sparse_array(experiment["graph"], weight=None)
    path = [np.zeros(1, bool)]
    while path[-1].mean() < 0.15:
        path = [generator.random(matrix.shape[0]) < model["initial"]]
        for _ in range(horizon):
            spared = np.where(path[-1], model["recovery"], (1 - model["transmission"]) ** (matrix @ path[-1]))
            path.append(generator.random(len(spared)) >= spared)
    nodes, times = (
        generator.choice(len(path[0]), count, replace=False),
        generator.integers(from_time, horizon + 1, count),
    )
    seen = [{"node": int(node), "t": int(t), "value": int(path[t][node])} for node, t in zip(nodes, times)]
    return experiment | {"observations": seen}


def sis(transmission: float, recovery: float, initial: float) -> dict[str, Any]:
    return {"kind": "sis", "transmission": transmission, "recovery": recovery, "initial": initial}


def karate() -> Experiment:
    graph = nx.Graph(nx.karate_club_graph().edges)
    graph = nx.convert_node_labels_to_integers(graph, ordering="sorted")
    return with_tests({"graph": graph, "model": sis(0.1, 0.1, 0.03), "horizon": 15}, 17, 0, 5)


def florentine() -> Experiment:
    graph = nx.convert_node_labels_to_integers(nx.Graph(nx.florentine_families_graph().edges))
    rows = (7, 11, 0), (2, 12, 0), (8, 12, 0), (10, 12, 0), (5, 10, 0), (1, 9, 1), (14, 12, 0), (9, 11, 0)
    seen = [dict(zip(("node", "t", "value"), row)) for row in rows]
    return {"graph": graph, "model": sis(0.25, 0.1, 0.07), "horizon": 12, "observations": seen}


def thousand_nodes() -> Experiment:
    graph = nx.gnm_random_graph(1000, 2000, seed=0)
    return with_tests({"graph": graph, "model": sis(0.1, 0.1, 0.02), "horizon": 20}, 200, 0, 5)


class Voter(mpbp.Model):
    """Three opinions; a user's own model whose signal reads the receiver."""

    states = (0, 1, 2)
    parameters = {"zeal": 1.0}

    def initial(self, x: Any) -> Any:
        return (1 + x) / 6

    def signal(self, neighbour: Any, own: Any) -> Any:
        return (neighbour == own) * 1.0

    def transition(self, new: Any, old: Any, field: Any) -> Any:
        stays = 1 / (1 + np.exp(-self.p.zeal * field))
        return np.where(new == old, stays, (1 - stays) / 2)


def small_case(seed: int, loops: bool = True) -> Experiment:
    """A random graph that can be enumerated, a random model, and hard or noisy tests of one run of it, or a tilt."""
    generator = np.random.default_rng(seed)
    kind = ("sis", "ising", "sir", "sis", "sirs", "ising", "seir", "soft_spin", "voter", "sis")[seed % 10]
    most = {"sis": 11, "ising": 11, "seir": 5, "soft_spin": 4}.get(kind, 7)
    nodes, horizon = int(generator.integers(max(3, most - 3), most + 1)), int(generator.integers(4, 13))
    graph = nx.random_labeled_tree(nodes, seed=seed)
    absent = list(nx.non_edges(graph))
    graph.add_edges_from(generator.permutation(absent)[: generator.integers(1, nodes) * loops].tolist())
    u = generator.uniform
    if kind in ("ising", "soft_spin", "voter"):
        nx.set_edge_attributes(graph, {edge: u(-0.5, 1) for edge in graph.edges}, "J")
        spins = {"kind": kind, "beta": u(0.2, 2), "h": u(-0.3, 0.3), "m0": u(-0.3, 0.3)}
        model: dict[str, Any] = {"kind": Voter, "zeal": u(0.5, 3)} if kind == "voter" else spins
    else:
        model = sis(u(0.05, 0.6), u(0.02, 0.4), 10 ** u(-2.5, -0.5)) | {"kind": kind}
        model |= {"sirs": {"waning": u(0.05, 0.5)}, "seir": {"incubation": u(0.2, 0.8)}}.get(kind, {})
    experiment = {"graph": graph, "model": model, "horizon": horizon, "autocovariance": "none", "seed": seed}
    evidence = seed // 10 % 4
    if evidence == 3:
        name = generator.choice(["final", "integrated", "edges", "activity"][: 3 + (kind != "soft_spin")])
        return experiment | {"tilt": {name: u(-1, 1) * (1.5 if name == "final" else 0.4)}}
    runs = mpbp.sample(experiment, sampler={"samples": 2, "keep": 400}, threads=1).trajectories
    paths = runs.value.to_numpy().reshape(400, nodes, -1)
    path = paths[np.argmax(paths[:, :, horizon // 2].any(axis=1))]  # an outbreak, if there is one
    cells = generator.choice(nodes * horizon, generator.integers(2, 3 + nodes), replace=False)
    noise = u(0.01, 0.15) * (evidence == 2) if kind != "soft_spin" else u(0.1, 0.4)
    seen = [{"node": i, "t": t + 1, "value": path[i, t + 1], "noise": noise} for t, i in zip(*np.divmod(cells, nodes))]
    return experiment | {"observations": seen}
