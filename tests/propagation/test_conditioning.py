import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import ISING, assert_within_error_bars, ising_reference, largest_error, random_tree, sis_reference, values

import mpbp

SIS = {"kind": "sis", "transmission": 0.3, "recovery": 0.2, "initial": [0]}


def frame(*rows):
    return pd.DataFrame(rows, columns=["node", "t", "value", "noise"][: len(rows[0])])


def certain(rows):
    seen = {(node, t): value for node, t, value in rows}
    return lambda node, t, x: x == seen[node, t] if (node, t) in seen else 1.0


@pytest.mark.parametrize("seed", range(5))
def test_ising_with_unlikely_observations(seed):
    generator, graph = np.random.default_rng(seed), random_tree(7, seed)
    rows = [(cell % 7, cell // 7, generator.choice([-1, 1])) for cell in generator.choice(63, 12, replace=False)]
    result = mpbp.solve(
        graph=graph, model=ISING | {"beta": 2.5}, horizon=8, observations=frame(*rows), solver={"bond": 30}
    )
    assert largest_error(result, ising_reference(graph, 8, 2.5, 0.1, 0.7, weight=certain(rows))) < 1e-5


@pytest.mark.parametrize("transmission", [0.3, 0.03, 0.005])
def test_an_infection_that_had_to_travel(transmission):
    graph, rows = nx.path_graph(8), [(7, 12, 1), (2, 9, 0)]
    model = SIS | {"transmission": transmission}
    result = mpbp.solve(graph=graph, model=model, horizon=12, observations=frame(*rows), solver={"bond": 30})
    assert largest_error(result, sis_reference(graph, 12, transmission, 0.2, np.eye(8)[0], certain(rows))) < 1e-5


@pytest.mark.filterwarnings("ignore::mpbp.AccuracyWarning")
@pytest.mark.parametrize(
    ("model", "rows"),
    [(SIS | {"transmission": 1e-5}, [(7, 12, 1)]), (ISING | {"beta": 8.0, "m0": 1.0}, [(3, 2, -1), (4, 5, 1)])],
)
def test_evidence_beyond_double_precision_is_never_passed_off(model, rows):
    graph = nx.path_graph(8)
    nx.set_edge_attributes(graph, 1.0, "J")
    experiment = {"graph": graph, "model": model, "horizon": 12, "observations": frame(*rows), "autocovariance": "none"}
    try:
        result = mpbp.solve(experiment)
    except mpbp.InputError as error:
        assert "too unlikely" in str(error)
    else:
        assert np.abs(values(result, "means") - values(mpbp.exact(experiment), "means")).max() <= result.error_estimate


def test_noisy_observations_and_any_reweighting():
    graph, observations = random_tree(5, 0), frame((1, 2, -1, 0.1), (1, 2, -1, 0.2), (3, 0, 1, 0.0))

    def reweight(node, t, x):
        return 2 + np.sin(node + t) * x

    def weight(node, t, x):
        seen = {(1, 2): np.where(x == -1, 0.9 * 0.8, 0.1 * 0.2), (3, 0): x == 1}
        return reweight(node, t, x) * seen.get((node, t), 1.0)

    experiment = {"graph": graph, "model": ISING, "horizon": 4, "observations": observations}
    solved = mpbp.solve(experiment, reweight=reweight)
    assert largest_error(solved, ising_reference(graph, 4, 0.5, 0.1, 0.7, weight=weight)) < 1e-8
    assert_within_error_bars(solved, mpbp.sample(experiment, reweight=reweight))


@pytest.mark.parametrize(
    ("model", "rows"),
    [
        (
            {"kind": "sirs", "transmission": 0.5, "recovery": 0.3, "waning": 0.2, "initial": 0.3},
            [(0, 3, "R", 0), (2, 1, "I", 0.1)],
        ),
        ({"kind": "kuramoto", "noise": 1.0, "concentration": 1.0}, [(0, 3, 3.0, 0), (2, 1, -3.0, 0.5)]),
        ({"kind": "mixed", "beta": 1.0, "soft": [0]}, [(0, 3, -1, 0), (2, 1, 1, 0)]),
    ],
)
def test_observations_of_other_models(model, rows):
    experiment = {"graph": random_tree(3, 1), "model": model, "horizon": 4, "observations": frame(*rows)}
    solved, sampled = mpbp.solve(experiment), mpbp.sample(experiment)
    assert_within_error_bars(solved, sampled, ("means", "energy"))
    assert abs(solved.free_energy - sampled.free_energy) < 4 * sampled.summary["free_energy_stderr"]


@pytest.mark.parametrize("method", [mpbp.solve, mpbp.sample, mpbp.exact])
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, 1, 1), (3, 2, 1)], "entry 2: node '3' = 1 at t = 2 is impossible in this model"),
        ([(2, 2, 1), (1, 1, 0)], "entry 1: node '2' = 1 at t = 2 is impossible given"),
        ([(1, 1, 1), (1, 1, 0)], "entry 2.*contradicts.*entry 1"),
        ([(9, 1, 1)], "entry 1: the graph has no node '9'"),
        ([(1, 6, 1)], "entry 1: t = 6 is not one of the times"),
        ([(1, 1, -1)], "entry 1: the value -1 is not one of the states"),
    ],
)
def test_bad_observations_are_named(method, rows, message):
    with pytest.raises(mpbp.InputError, match=message):
        method(graph=nx.path_graph(4), model=SIS, horizon=5, observations=frame(*rows))


def test_negative_weights_are_refused():
    with pytest.raises(mpbp.InputError, match="negative"):
        mpbp.solve(graph=random_tree(3, 0), model=ISING, horizon=2, reweight=lambda node, t, x: x)
