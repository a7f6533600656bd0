import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import ISING, assert_within_error_bars, random_tree, values
from hypothesis import given, settings
from hypothesis import strategies as st

import mpbp
from mpbp.trains import kernel, twin

STEADY = {"horizon": "steady"}
SIS = {"kind": "sis", "transmission": 0.4, "recovery": 0.2, "initial": 0.3}


def lattice(degree, coupling):
    return {"kind": "infinite_regular", "degree": degree, "couplings": coupling}


@settings(max_examples=10)
@given(st.integers(2, 7), st.integers(0, 10**6), st.floats(0.1, 1), st.floats(-0.3, 0.3))
def test_trees_against_the_dense_eigenvectors(nodes, seed, beta, activity):
    graph, x = random_tree(nodes, seed), np.array(list(itertools.product([-1, 1], repeat=nodes)))
    pull = 0.2 * x + 0.8 * np.tanh(beta * (0.1 + x @ nx.to_numpy_array(graph, range(nodes), weight="J")))
    matrix = np.prod((1 + pull[:, None] * x) / 2 * np.exp(activity * (x[:, None] != x)), axis=2)
    (rates, right), (others, left) = np.linalg.eig(matrix), np.linalg.eig(matrix.T)
    right, left, rate = right[:, rates.real.argmax()].real, left[:, others.real.argmax()].real, rates.real.max()
    means = left * right @ x / (left @ right)
    lag_two = np.einsum("a,ai,ab,bi->i", left, x - means, matrix @ matrix * right / rate**2, x - means) / (left @ right)
    experiment = {"graph": graph, "model": ISING | {"beta": beta, "rho": 0.2}, "tilt": {"activity": activity}, **STEADY}
    for result in (mpbp.solve(experiment), mpbp.exact(experiment)):
        assert list(result.means.columns) == ["node", "mean"]
        assert values(result, "means") == pytest.approx(means, abs=1e-6)
        assert result.free_energy == pytest.approx(-np.log(rate) / nodes, abs=1e-7)
        assert result.autocovariance.query("lag == 2").covariance.to_numpy() == pytest.approx(lag_two, abs=1e-5)


@pytest.mark.parametrize(
    ("degree", "coupling", "h", "truth"), [(3, 0.4, 0.2, 0.68948), (3, 0.8, 0, 0.96070), (8, 0.2, 0, 0.85964)]
)
@pytest.mark.parametrize("side", [-1, 1])
def test_the_bethe_lattice_on_the_branch_of_the_initial_law(degree, coupling, h, truth, side):
    model = {"kind": "ising", "beta": 1, "h": side * h, "m0": side * 0.3}
    result = mpbp.solve(
        graph=lattice(degree, coupling), model=model, solver={"bond": 25 if degree < 8 else 10}, **STEADY
    )
    assert result.means["mean"][0] == pytest.approx(side * truth, abs=1.5e-5)
    assert result.converged and not result.summary["warnings"]


@pytest.mark.filterwarnings("ignore::mpbp.AccuracyWarning")
@pytest.mark.parametrize("bond", [10, 15, 25])
def test_near_the_critical_point_the_estimate_covers_the_miss(bond):
    result = mpbp.solve(
        graph=lattice(3, 0.6), model={"kind": "ising", "beta": 1, "m0": 0.5}, solver={"bond": bond}, **STEADY
    )
    assert abs(result.means["mean"][0] - 0.68462) < result.error_estimate


@pytest.mark.parametrize("method", [mpbp.solve, mpbp.exact, mpbp.sample])
def test_the_correlation_time_of_inertia(method):
    result = method(graph=nx.path_graph(2), model={"kind": "ising", "beta": 0, "rho": 0.8}, max_lag=5, **STEADY)
    assert result.summary["correlation_time"] == pytest.approx(
        -1 / np.log(0.8), rel=0.3 if method is mpbp.sample else 1e-4
    )
    assert list(result.autocorrelation.lag) == list(range(6))


@pytest.mark.parametrize(
    "keys",
    [
        {"model": ISING | {"rho": 0.5}},
        {"model": ISING, "tilt": {"activity": -0.3, "edges": 0.1}},
        {"model": {"kind": "soft_spin", "beta": 1.5, "h": 0.3}, "tilt": {"integrated": 0.1}},
        {"model": {"kind": "kuramoto", "noise": 1.2}},
        {"model": SIS | {"spontaneous": 0.05}},
    ],
)
def test_the_three_methods_agree(keys):
    experiment = {"graph": random_tree(3, 1) if keys["model"]["kind"] != "sis" else nx.path_graph(4), **STEADY, **keys}
    solved, exact, sampled = (
        mpbp.solve(experiment, solver={"bond": 15}),
        mpbp.exact(experiment),
        mpbp.sample(experiment),
    )
    assert np.abs(values(solved, "means") - values(exact, "means")).max() < solved.error_estimate < 0.01
    assert_within_error_bars(exact, sampled, ("means", "energy"))
    assert abs(sampled.free_energy - exact.free_energy) < 4.5 * sampled.summary["free_energy_stderr"] + 1e-6


def test_a_population_and_a_loopy_graph_against_sampling():
    graph = {"kind": "infinite_poisson", "mean_degree": 2, "couplings": {"uniform": [0, 1]}}
    solved = mpbp.solve(graph=graph, model=ISING, solver={"bond": 5, "population": 96, "sweeps": 4}, **STEADY)
    assert_within_error_bars(
        solved, mpbp.sample(graph=graph, model=ISING, sampler={"samples": 2000}, **STEADY), ("means", "energy")
    )
    ring = {"graph": nx.cycle_graph(8), "model": ISING | {"beta": 0.3}, **STEADY}
    solved = mpbp.solve(ring, solver={"bond": 10})
    assert solved.summary["loop_error"] == pytest.approx(
        np.abs(values(solved, "means") - values(mpbp.exact(ring), "means")).max()
    )
    assert solved.summary["loop_error"] < 1e-4


def test_the_twin_rounds_endless_trains_alike(monkeypatch):
    experiment = {"graph": random_tree(5, 3), "model": ISING, "solver": {"bond": 8}, **STEADY}
    compiled = mpbp.solve(experiment)
    monkeypatch.setattr(kernel, "Batch", twin.Batch)
    plain = mpbp.solve(experiment)
    assert values(plain, "means") == pytest.approx(values(compiled, "means"), abs=1e-7)
    assert plain.summary["discarded_weight"] == pytest.approx(compiled.summary["discarded_weight"], rel=0.1)


def test_an_epidemic_names_its_branch():
    with pytest.warns(mpbp.AccuracyWarning, match="extinction"):
        assert mpbp.exact(nx.path_graph(4), model=SIS, **STEADY).summary["branch"] == "extinction"
    endemic = mpbp.solve(graph=lattice(4, 1), model=SIS, solver={"bond": 10}, **STEADY)
    assert endemic.summary["branch"] == "endemic"
    assert_within_error_bars(
        endemic,
        mpbp.sample(graph=lattice(4, 1), model=SIS, sampler={"samples": 2000, "nodes": 1000}, **STEADY),
        ["means"],
    )
    with pytest.warns(mpbp.AccuracyWarning, match="endemic branch"):
        mpbp.solve(nx.random_regular_graph(4, 12, 0), model=SIS, solver={"bond": 5, "check": False}, **STEADY)


@pytest.mark.parametrize("method", [mpbp.solve, mpbp.sample])
def test_a_cycle_of_period_two_gets_a_warning(method):
    with pytest.warns(mpbp.AccuracyWarning) as caught:
        method(
            graph=lattice(4, -1),
            model={"kind": "ising", "beta": 1, "m0": 0.8},
            solver={"bond": 8},
            sampler={"samples": 2000, "nodes": 500},
            **STEADY,
        )
    assert any("period two" in str(warning.message) for warning in caught)


def test_the_slope_of_the_generating_function_is_the_activity():
    table = mpbp.rate_function(
        mpbp.scan_tilt(
            graph=lattice(3, 0.6), model=ISING, kind="activity", tilts=[-0.01, 0, 0.01], solver={"bond": 12}, **STEADY
        )
    )
    assert (table.free_energy[0] - table.free_energy[2]) / 0.02 == pytest.approx(table.activity_mean[1], abs=1e-4)
    assert (table.rate[[0, 2]] > 1e-6).all()
