"""What the two messages of an edge say about its ends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpbp.arrays import Floats
from mpbp.estimates import mirrored
from mpbp.propagation.node import Site
from mpbp.trains import kernel
from mpbp.trains.train import Train


class ZeroWeight(ArithmeticError):
    """No trajectory is left: the evidence is impossible, or lost in the rounding."""


@dataclass(frozen=True)
class Observable:
    """`values` of a state, spread over the sites (x_i, x_k) of an edge."""

    values: Floats

    @cached_property
    def at_either_end(self) -> Floats:
        return np.array([np.repeat(self.values, len(self.values)), np.tile(self.values, len(self.values))])


class Belief:
    """The joint law of the trajectories of i and k, from mu_{i->k} and mu_{k->i}, both with legs (x_i, x_k)."""

    def __init__(self, outgoing: Train, incoming: Train) -> None:
        self.shape = outgoing.states, outgoing.width
        self.overlap, self.log_z = kernel.overlap(outgoing, incoming)
        if not np.isfinite(self.log_z):
            raise ZeroWeight
        self.positive = self.overlap.sign > 0

    def marginals(self, observable: Observable) -> tuple[Floats, Floats]:
        """p[t, x_i, x_k], and the rows <v_i^{t+1} v_k^t> and <v_k^{t+1} v_i^t>."""
        ends = observable.at_either_end
        plain, shifted = self.overlap.marginals(ends)
        return plain.reshape(-1, *self.shape), (shifted @ ends[::-1, :, None])[..., 0]

    def own_marginals(self) -> Floats:
        """p[t, x_i]."""
        return (
            self.overlap.marginals(np.empty((0, self.shape[0] * self.shape[1])))[0].reshape(-1, *self.shape).sum(axis=2)
        )

    def autocovariance(self, values: Floats, anchors: range) -> Floats:
        """[t, anchor] of v_i. The means are taken out first, so that a tiny covariance is no difference."""
        marginals = self.own_marginals()
        centred = values - (marginals @ values)[:, None]
        result = self.overlap.correlations(np.repeat(centred, self.shape[1], axis=1), anchors.start)
        np.fill_diagonal(result[anchors.start :], (marginals * centred**2).sum(axis=1)[anchors.start :])
        return mirrored(result)


def lone_belief(site: Site) -> Belief:
    """The belief of a node without neighbours."""
    times = len(site.factors)
    return Belief(site.own_factor(times), Train.product(np.ones((times, len(site.space), 1))))
