import numpy as np
import pytest
from helpers import CHECKOUT, Parity, assert_within_error_bars, brute_force, largest_error, random_tree, values

import mpbp


class Linear(mpbp.Model):
    interval = (0, 1)
    parameters = {"gain": 1.0}

    def initial(self, x):
        return 2 * x

    def transition(self, new, old, field):
        return 1 + np.tanh(self.p.gain * field / self.p.degree + old) * (2 * new - 1)


@pytest.mark.parametrize(
    "experiment",
    [CHECKOUT / "examples/threshold.yaml", {"graph": random_tree(3, 0), "model": {"kind": Linear}, "horizon": 4}],
)
def test_the_three_methods_agree(experiment):
    solved = mpbp.solve(experiment)
    assert np.abs(values(solved, "means") - values(mpbp.exact(experiment), "means")).max() < 1e-6
    assert_within_error_bars(solved, mpbp.sample(experiment))


def test_a_table():
    graph = random_tree(6, 2)

    def step(node, x, J):
        return np.where((x[:, node] + x @ (J != 0))[:, None] % 2 == [0, 1], 0.9, 0.1)

    experiment = {"graph": graph, "model": {"kind": Parity}, "horizon": 4, "solver": {"bond": 30}}
    solved, reference = mpbp.solve(experiment), brute_force(graph, [0, 1], lambda node: [0.8, 0.2], step, 4)
    assert max(largest_error(solved, reference), largest_error(mpbp.exact(experiment), reference)) < 1e-8
    assert_within_error_bars(solved, mpbp.sample(experiment))
    with pytest.raises(mpbp.InputError, match="table for degree 29 is too large"):
        mpbp.solve(experiment, graph={"kind": "star", "nodes": 30})


@pytest.mark.parametrize("method", [mpbp.solve, mpbp.sample, mpbp.exact])
@pytest.mark.parametrize("space", [{"states": (0, 1)}, {"interval": (-0.5, 1.5)}])
@pytest.mark.parametrize(
    ("transition", "message"),
    [
        (lambda self, new, old, field: 0.6 + 0 * new, "is not normalised: it sums to 1.2"),
        (lambda self, new, old, field: 0.5 + 40 * field * (new - 0.5), "is negative"),
        (lambda self, new, old, field: missing, r"test_custom_models.py, line \d+: NameError"),  # noqa: F821
    ],
)
def test_a_wrong_transition_is_refused(method, space, transition, message):
    model = type("Wrong", (mpbp.Model,), space | {"initial": lambda self, x: 0.5 + 0 * x, "transition": transition})
    model.__module__ = __name__
    with pytest.raises(mpbp.InputError, match=message):
        method(graph=random_tree(3, 0), model={"kind": model}, horizon=2)


def test_a_private_method_of_a_users_model_is_its_own():
    class Drifting(mpbp.Model):
        interval = (-1, 1)

        def _field(self, field):
            return np.tanh(field)

        def initial(self, x):
            return (1 + x) / 2

        def transition(self, new, old, field):
            return (1 + new * self._field(field)) / 2

    experiment = {"graph": random_tree(3, 0), "model": {"kind": Drifting}, "horizon": 2}
    assert_within_error_bars(mpbp.exact(experiment), mpbp.sample(experiment, sampler={"samples": 5000}), ["means"])
