"""Enumeration: forward and backward over all the configurations of a small graph."""

import numpy as np

from mpbp.arrays import Floats
from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.estimates import Estimates, mirrored
from mpbp.experiment import limits
from mpbp.experiment.dynamics import Dynamics, Step
from mpbp.experiment.evidence import Evidence
from mpbp.experiment.possible_states import no_weight, node_factors
from mpbp.parallel import Workers

MOST_CONFIGURATIONS = 2**17
MOST_OPERATIONS = 5e12


class Transfer:
    """P(x' | x) = first[x, first half of x'] * second[x, second half of x']: the full matrix is never stored."""

    def __init__(self, steps: list[Floats]) -> None:
        halves = []
        for part in (steps[: len(steps) // 2], steps[len(steps) // 2 :]):
            half = np.ones((len(steps[0]), 1))
            for step in part:
                half = (half[:, :, None] * step[:, None]).reshape(len(half), -1)
            halves.append(half)
        self.first, self.second = halves

    def forward(self, weights: Floats) -> Floats:
        return ((self.first.T * weights) @ self.second).ravel()

    def backward(self, function: Floats) -> Floats:
        return np.einsum("xa,xa->x", self.first, self.second @ function.reshape(self.first.shape[1], -1).T)


def check_enumerable(dynamics: Dynamics, anchors: range, q: int) -> None:
    nodes, horizon = len(dynamics.network), dynamics.horizon
    if nodes * np.log2(q) > np.log2(MOST_CONFIGURATIONS) + 1e-9:
        raise InputError(
            f"graph: too large to enumerate: {q}^{nodes} configurations, and the limit is {MOST_CONFIGURATIONS:,}"
        )
    count = q**nodes
    steps = (2 + nodes) * horizon + nodes * len(anchors) * (anchors.start + horizon) / 2
    if 2 * steps * (count**2 + 1e5) > MOST_OPERATIONS:
        raise InputError(
            f"too large to enumerate: {count:,} configurations over {horizon} steps; try autocovariance: none"
        )
    needed = 8.0 * count * (3 * q ** -(-nodes // 2) + 3 * horizon + nodes * (q + 3))
    limits.require_memory(needed + limits.table_bytes(nodes, nodes**2, horizon + 1, len(anchors), q), "enumeration")


def enumerate_exactly(
    dynamics: Dynamics, evidence: Evidence, space: StateSpace, anchors: range, workers: Workers
) -> Estimates:
    network, q, horizon = dynamics.network, len(space), dynamics.horizon
    check_enumerable(dynamics, anchors, q)
    laws = [dynamics.laws(node, space) for node in range(len(network))]
    observable = dynamics.values(space)
    factors, _, log_z = node_factors(network, evidence, laws, observable)
    states = np.indices((q,) * len(network)).reshape(len(network), -1)  # [node, configuration]
    values = observable[states]

    def transfer(step: Step) -> Transfer:
        nodes = enumerate(network.incoming)
        return Transfer(
            [step.law(n, space, arcs).step(states[n], states[network.sources[arcs]].T) for n, arcs in nodes]
        )

    transfers = dynamics.steps.map(transfer)
    weights = np.ones((horizon + 1, states.shape[1]))
    for factor, own in zip(factors, states):
        weights *= factor[:, own]

    past, future, scales = weights.copy(), np.ones_like(weights), np.empty(horizon + 1)
    for t in range(horizon + 1):
        past[t] *= transfers[t - 1].forward(past[t - 1]) if t else 1
        scales[t] = past[t].sum()
        if scales[t] <= 0:
            raise no_weight(evidence)
        past[t] /= scales[t]

    def back(function: Floats, t: int) -> Floats:
        """From a function of the configuration at time t to one at t - 1."""
        return transfers[t - 1].backward(function * weights[t]) / scales[t]

    for t in range(horizon, 0, -1):
        future[t - 1] = back(future[t], t)
    joint = past * future
    means, fields = values @ joint.T, dynamics.steps.map(lambda step: network.matrix(step.weights) @ values)

    def correlate(node: int) -> tuple[Floats, Floats]:
        energy = [-back(future[t + 1] * values[node], t + 1) @ (past[t] * fields[t][node]) for t in range(horizon)]
        covariance = np.zeros((horizon + 1, len(anchors)))
        for column, s in enumerate(anchors):
            function = future[s] * (values[node] - means[node, s])
            for t in range(s, -1, -1):
                covariance[t, column] = function @ (past[t] * (values[node] - means[node, t]))
                function = back(function, t) if t else function
        return np.array(energy), mirrored(covariance)

    energies, covariances = zip(*workers.map(correlate, len(network), "enumerating"))
    pairs = [joint @ np.eye(q * q)[q * states[i] + states[j]] for i, j in network.sources.reshape(-1, 2)]
    return Estimates(
        {
            "mean": evidence.pin(means),
            "energy": np.sum(energies, axis=0),
            "covariance": np.array(covariances),
            "marginal": np.array([joint @ np.eye(q)[own] for own in states]),
            "pair": np.reshape(pairs, (-1, horizon + 1, q, q)),
            "free_energy": -(log_z + np.log(scales).sum()) / len(network),
        }
    )
