import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import (
    UNIFORM,
    assert_within_error_bars,
    brute_force,
    largest_error,
    random_tree,
    reference_file,
    sis_reference,
    values,
)

import mpbp

MODELS = {
    "soft_spin": {"kind": "soft_spin", "beta": 1.5, "h": 0.2, "m0": 0.3},
    "mixed": {"kind": "mixed", "beta": 1.0, "h": 0.2, "m0": 0.3, "soft": 0.5},
    "kuramoto": {"kind": "kuramoto", "noise": 1.0, "omega": 0.3, "concentration": 2.0},
    "gaussian": {"kind": "gaussian", "memory": 0.3, "h": 0.1, "m0": 0.8},
    "sis": {"kind": "sis", "transmission": 0.4, "recovery": 0.2, "initial": 0.3},
    "sirs": {"kind": "sirs", "transmission": 0.5, "recovery": 0.3, "waning": 0.2, "initial": 0.3},
}


def soft_spin_reference(graph, horizon, beta, h, m0, size, weight):
    x, widths = np.polynomial.legendre.leggauss(size)

    def step(node, configurations, J):
        pull = beta * (h + configurations @ J)[:, None]
        return np.exp(pull * x) * pull / (2 * np.sinh(pull)) * widths

    return brute_force(graph, x, lambda node: (1 + 3 * m0 * x) / 2 * widths, step, horizon, weight)


@pytest.mark.parametrize("seed", range(3))
def test_soft_spins_against_a_fine_grid(seed):
    graph = random_tree(3, seed)
    result = mpbp.solve(graph=graph, model=MODELS["soft_spin"], horizon=5, tilt=0.8, solver={"bond": 20})
    reference = soft_spin_reference(graph, 5, 1.5, 0.2, 0.3, 12, lambda node, t, x: np.exp(0.8 * x * (t == 5)))
    assert largest_error(result, reference) < 1e-4


@pytest.mark.parametrize("by_function", [False, True])
def test_a_strong_tilt_gets_more_points(by_function):
    def weight(node, t, x):
        return np.exp(8 * x * (t == 3))

    graph, keys = random_tree(2, 0), {"reweight": weight} if by_function else {"tilt": 8}
    result = mpbp.solve(graph=graph, model=MODELS["soft_spin"], horizon=3, **keys)
    assert largest_error(result, soft_spin_reference(graph, 3, 1.5, 0.2, 0.3, 30, weight)) < 1e-4


def test_a_noisy_reading_of_a_soft_spin():
    graph, reading = random_tree(2, 1), {"node": 0, "t": 2, "value": 0.6, "noise": 0.15}
    result = mpbp.solve(graph=graph, model=MODELS["soft_spin"], horizon=4, observations=[reading])

    def weight(node, t, x):
        return np.exp(-0.5 * ((x - 0.6) / 0.15) ** 2) / np.sqrt(2 * np.pi * 0.15**2) if (node, t) == (0, 2) else 1.0

    assert largest_error(result, soft_spin_reference(graph, 4, 1.5, 0.2, 0.3, 40, weight)) < 1e-5
    for (node, t), rows in result.densities.groupby(["node", "t"]):
        mean = result.means.set_index(["node", "t"])["mean"][node, t]
        assert np.trapezoid([rows.density, rows.density * rows.x], rows.x) == pytest.approx([1, mean], abs=1e-3)


def test_soft_spins_on_a_star_of_degree_20():
    graph, model = {"kind": "star", "nodes": 21, "couplings": UNIFORM}, MODELS["soft_spin"] | {"beta": 1.0}
    experiment = {"graph": graph, "model": model, "horizon": 4, "solver": {"bond": 8}}
    assert_within_error_bars(mpbp.solve(experiment), mpbp.sample(experiment))


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_against_its_sampler(kind):
    experiment = {
        "graph": random_tree(6, 4, 0.5),
        "model": MODELS[kind],
        "horizon": 5,
        "tilt": 0.2,
        "solver": {"bond": 12},
    }
    solved, sampled = mpbp.solve(experiment), mpbp.sample(experiment)
    assert_within_error_bars(solved, sampled, solved.tables.keys() & {"means", "energy", "autocovariance", "marginals"})
    assert abs(solved.free_energy - sampled.free_energy) < 4 * sampled.summary["free_energy_stderr"]
    if "densities" in solved.tables:
        for key, bins in sampled.densities.groupby(["node", "t"]):
            line = solved.densities.set_index(["node", "t"]).sort_index().loc[key]
            assert (abs(np.interp(bins.x, line.x, line.density) - bins.density) < 5 * bins.stderr + 3e-3).all()


@pytest.mark.filterwarnings("ignore::mpbp.AccuracyWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_every_model_on_an_infinite_graph(kind):
    graph = {"kind": "infinite", "degrees": {1: 0.5, 2: 0.5}, "couplings": {"uniform": [0.1, 0.5]}}
    experiment = {
        "graph": graph,
        "model": MODELS[kind],
        "horizon": 3,
        "solver": {"bond": 5, "population": 64, "sweeps": 3},
    }
    sampled = mpbp.sample(experiment, sampler={"samples": 300, "nodes": 2000})
    assert_within_error_bars(mpbp.solve(experiment), sampled, ("means", "energy"))


@pytest.mark.parametrize("kind", ["soft_spin", "kuramoto", "sirs"])
def test_the_fourier_basis_serves_other_models(kind):
    experiment = {"graph": random_tree(3, 4, 0.5), "model": MODELS[kind], "horizon": 4}
    fourier = mpbp.solve(experiment, solver={"basis": "fourier", "modes": 40})
    assert (
        np.abs(values(fourier, "means") - values(mpbp.exact(experiment), "means")).max() < fourier.error_estimate < 1e-2
    )


@pytest.mark.parametrize("reading", [None, 0.0, 0.3])
def test_gaussian_dynamics_against_its_closed_form(reading):
    n, horizon, graph = 4, 6, random_tree(4, 2, 0.5)
    step = nx.to_numpy_array(graph, nodelist=range(n), weight="J").T + 0.3 * np.eye(n)
    # All the states are a linear map of the independent inputs.
    response = np.linalg.inv(np.eye(n * (horizon + 1)) - np.kron(np.eye(horizon + 1, k=-1), step))
    mean, covariance = response @ np.repeat([0.8] + [0.1] * horizon, n), response @ response.T
    keys, log_z = {}, 0.0
    if reading is not None:
        at, keys = 3 * n + 1, {"observations": [{"node": 1, "t": 3, "value": 1.5, "noise": reading}]}
        variance = covariance[at, at] + reading**2
        log_z = -0.5 * (1.5 - mean[at]) ** 2 / variance - 0.5 * np.log(2 * np.pi * variance)
        mean = mean + covariance[at] * (1.5 - mean[at]) / variance
        covariance = covariance - np.outer(covariance[at], covariance[at]) / variance
    own = np.einsum("tisi->its", covariance.reshape(horizon + 1, n, horizon + 1, n))
    result = mpbp.solve(graph=graph, model=MODELS["gaussian"], horizon=horizon, solver={"bond": 12}, **keys)
    assert largest_error(result, {"means": mean.reshape(-1, n).T, "autocovariance": own, "log_z": log_z}) < 3e-4


def test_a_lone_oscillator_diffuses():
    result = mpbp.solve(graph=nx.empty_graph(1), model=MODELS["kuramoto"], horizon=4)
    t, start = np.arange(5), values(result, "means")[0]
    assert values(result, "means") == pytest.approx(start * np.cos(0.3 * t) * np.exp(-t / 2), abs=1e-6)


def test_sis_with_rates_on_edges_and_nodes():
    graph = random_tree(6, 1)
    for edge in graph.edges:
        graph.edges[edge]["J"] = abs(graph.edges[edge]["J"])
    result = mpbp.solve(
        graph=graph, model={"kind": "sis", "transmission": "edges", "recovery": 0.2, "initial": [0, 3]}, horizon=8
    )
    assert largest_error(result, sis_reference(graph, 8, None, 0.2, [1, 0, 0, 1, 0, 0])) < 1e-6

    model = {"kind": "sirs", "transmission": 1, "recovery": {0: 0.25, 1: 0}, "waning": 0, "initial": [0]}
    assert values(mpbp.solve(graph=nx.path_graph(2), model=model, horizon=2), "means") == pytest.approx(
        [1, 0.75, 0.5625, 0, 1, 1]
    )


@pytest.mark.filterwarnings("ignore::mpbp.AccuracyWarning")
def test_the_karate_club():
    model = {"kind": "sis", "transmission": 0.1, "recovery": 0.05, "initial": [0]}
    result = mpbp.solve(
        graph={"file": reference_file("karate_edges.csv")},
        model=model,
        horizon=50,
        solver={"bond": 10},
        autocovariance="none",
    )
    table = pd.read_csv(reference_file("karate_sis_means.csv"))
    ours, theirs = (
        np.abs(means - table.authors_monte_carlo).mean() for means in (values(result, "means"), table.authors)
    )
    assert ours < theirs + 0.002
    assert result.converged
