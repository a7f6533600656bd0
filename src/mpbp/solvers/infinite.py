"""What the two solvers of infinite graphs share: building and measuring one typical node."""

from collections.abc import Sequence

import numpy as np

from mpbp.arrays import Floats
from mpbp.bases.states import StateSpace
from mpbp.experiment.problem import Problem
from mpbp.models.base import Model
from mpbp.models.local import FieldBasis, LocalLaw
from mpbp.solvers.beliefs import Belief, Observable
from mpbp.solvers.node import Site, blank_message
from mpbp.solvers.support import own_states
from mpbp.trains.train import Train

Record = dict[str, Floats]


class TypicalNodes:
    def __init__(self, problem: Problem, space: StateSpace) -> None:
        self.space, self.anchors = space, problem.anchors
        self.observable = Observable(problem.values(space))
        self.factors, self.log_scale = problem.evidence.factors(0, 0, space, self.observable.values)
        self.anything = np.ones(self.factors.shape, bool)

    def blank(self, times: int) -> Train:
        return blank_message(self.space, self.anything[:times])

    def site(self, model: Model, weights: Floats, basis: FieldBasis) -> Site:
        law = LocalLaw(model, self.space, model._coupling(weights))
        allowed, factors = own_states(law, len(self.factors)), self.factors.copy()
        factors[0] *= law.initial
        return Site(self.space, law.chain(basis), factors * allowed, allowed, [self.anything] * len(weights))

    def measure(self, beliefs: Sequence[Belief], weights: Floats, log_z_edges: float) -> Record:
        """One node's share of every observable, from the beliefs on its edges and the sum of their log z_ij.

        A node without edges brings its lone belief.
        """
        values = self.observable.values
        if len(weights):
            pairs, shifted = zip(*(belief.marginals(self.observable) for belief in beliefs))
            marginal, energy = np.mean(pairs, axis=0).sum(axis=2), -weights @ np.array(shifted)[:, 0]
        else:
            marginal, energy = beliefs[0].own_marginals(), np.zeros(len(self.factors) - 1)
        log_z = np.mean([belief.log_z for belief in beliefs]) + self.log_scale
        record = {
            "mean": marginal @ values,
            "marginal": marginal,
            "energy": energy,
            "free_energy": log_z_edges / 2 - log_z,
        }
        if self.anchors:
            record["covariance"] = beliefs[-1].autocovariance(values, self.anchors)
            record["autocorrelation"] = np.abs(record["covariance"][:, -1])
        return record
