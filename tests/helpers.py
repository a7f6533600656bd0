"""References that share no code with the package, and ways to compare with them."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import mpbp

CHECKOUT = Path(__file__).parent.parent
ISING = {"kind": "ising", "beta": 0.5, "h": 0.1, "m0": 0.7}
UNIFORM = {"uniform": [-1, 1]}


def reference_file(name):
    path = CHECKOUT.parent / "shared" / "reference" / name
    if not path.exists():
        pytest.skip("the authors' reference results are not beside the checkout")
    return path


def random_tree(nodes, seed, size=1.0):
    """With its own coupling each way."""
    graph, generator = nx.random_labeled_tree(nodes, seed=seed).to_directed(), np.random.default_rng(seed)
    for edge in graph.edges:
        graph.edges[edge]["J"] = generator.uniform(-size, size)
    return graph


def brute_force(graph, points, initial, step, horizon, weight=lambda node, t, x: 1.0):
    """The full transfer matrix. step(node, configurations, J[:, node]) is [configuration, point], and sums to 1."""
    n = len(graph)
    J = nx.to_numpy_array(graph, nodelist=range(n), weight="J")
    index = np.array(list(itertools.product(range(len(points)), repeat=n)))
    x = np.asarray(points, float)[index]
    matrix, law, weights = np.ones((len(x), len(x))), np.ones(len(x)), np.ones((horizon + 1, len(x)))
    for node in range(n):
        matrix *= step(node, x, J[:, node])[:, index[:, node]]
        law *= np.asarray(initial(node))[index[:, node]]
        for t in range(horizon + 1):
            weights[t] *= weight(node, t, x[:, node])
    past, future = [law * weights[0]], [np.ones(len(x))]
    for t in range(horizon):
        past.append(past[-1] @ matrix * weights[t + 1])
        future.insert(0, matrix @ (future[0] * weights[horizon - t]))
    z = past[-1].sum()
    means = np.array([(p * f) @ x / z for p, f in zip(past, future)]).T
    second, energy = np.zeros((n, horizon + 1, horizon + 1)), np.zeros(horizon)
    for t in range(horizon + 1):
        carried = past[t] * x.T
        for s in range(t, horizon + 1):
            correlation = (carried * future[s]) @ x / z  # [node at t, node at s]
            second[:, t, s] = second[:, s, t] = correlation.diagonal()
            if s == t + 1:
                energy[t] = -(J * correlation).sum()
            carried = carried @ matrix * weights[min(s + 1, horizon)]
    covariance = second - means[:, :, None] * means[:, None]
    return {"means": means, "energy": energy, "autocovariance": covariance, "log_z": np.log(z)}


def ising_reference(graph, horizon, beta, h=0.0, m0=0.0, rho=0.0, tilt=0.0, weight=lambda node, t, x: 1.0):
    h, m0 = np.broadcast_to(h, len(graph)), np.broadcast_to(m0, len(graph))

    def step(node, x, J):
        pull = np.tanh(beta * (h[node] + x @ J))
        return (1 + np.outer(rho * x[:, node] + (1 - rho) * pull, [-1, 1])) / 2

    def tilted(node, t, x):
        return weight(node, t, x) * np.exp(tilt * x * (t == horizon))

    return brute_force(graph, [-1, 1], lambda node: [(1 - m0[node]) / 2, (1 + m0[node]) / 2], step, horizon, tilted)


def sis_reference(graph, horizon, transmission, recovery, initial, weight=lambda node, t, x: 1.0):
    """`transmission` None takes it from J."""

    def step(node, x, J):
        caught = -np.expm1(x @ np.log1p(-(J if transmission is None else transmission * (J != 0))))
        return np.where(x[:, [node]] == 1, [recovery, 1 - recovery], np.column_stack([1 - caught, caught]))

    return brute_force(graph, [0, 1], lambda node: [1 - initial[node], initial[node]], step, horizon, weight)


def values(result, table):
    return result.tables[table].drop(columns=["stderr", "noise_floor"], errors="ignore").iloc[:, -1].to_numpy()


def largest_error(result, reference):
    """Over the means, the energy, the autocovariance and log Z."""
    errors = [np.abs(values(result, name) - reference[name].ravel()).max() for name in result.tables.keys() & reference]
    return max(*errors, abs(result.summary["log_evidence"] - reference["log_z"]))


def assert_within_error_bars(result, sampled, tables=("means", "energy", "autocovariance")):
    for name in tables:
        errors = np.hypot(sampled.tables[name].stderr, result.tables[name].get("stderr", 0.0)).to_numpy()
        scores = (values(result, name) - values(sampled, name)) / (errors + 1e-5)
        assert np.abs(scores).max() < 5, name
        assert np.sqrt(np.mean(scores**2)) < (1.5 if len(scores) > 50 else 2.5), name


def write_spec(folder, name="spec.yaml", **keys):
    path = Path(folder) / name
    path.write_text(json.dumps(keys))
    return path


def command(*arguments):
    return [sys.executable, "-m", "mpbp", *map(str, arguments)]


def run_command(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=120, **options)


def every_trajectory(nodes, times, states, weight):
    """All trajectories x[n, node, t], their probabilities under weight(x), and log Z."""
    x = np.array(list(itertools.product(states, repeat=nodes * times))).reshape(-1, nodes, times)
    weights = weight(x)
    return x, weights / weights.sum(), np.log(weights.sum())


def scores(sampled, reference, table="means"):
    return (values(sampled, table) - values(reference, table)) / (sampled.tables[table].stderr.to_numpy() + 1e-6)


def florentine():
    graph = nx.convert_node_labels_to_integers(nx.Graph(nx.florentine_families_graph().edges))
    rows = (7, 11, 0), (2, 12, 0), (8, 12, 0), (10, 12, 0), (5, 10, 0), (1, 9, 1), (14, 12, 0), (9, 11, 0)
    model = {"kind": "sis", "transmission": 0.25, "recovery": 0.1, "initial": 0.07}
    return {"graph": graph, "model": model, "horizon": 12, "observations": seen(*rows), "autocovariance": "none"}


def seen(*rows):
    return [dict(zip(("node", "t", "value", "noise"), row)) for row in rows]


class Parity(mpbp.Model):
    """No function of a weighted sum."""

    states = (0, 1)

    def initial(self, x):
        return np.where(x == 1, 0.2, 0.8)

    def table(self, couplings):
        *before, new = np.indices((2,) * (len(couplings) + 2))
        return np.where(new == sum(before) % 2, 0.9, 0.1)
