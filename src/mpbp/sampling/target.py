"""What is to be sampled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpbp.arrays import Array, Floats, Mask
from mpbp.bases.states import StateSpace
from mpbp.experiment.dynamics import Dynamics
from mpbp.experiment.evidence import Evidence
from mpbp.experiment.possible_states import node_factors
from mpbp.timeline import Timeline


@dataclass(frozen=True)
class Target:
    """`dynamics` has a finite graph and a finite horizon.

    If the graph is an instance of an infinite one, `classes` are the nodes that are averaged over. If the horizon
    stands for the steady state, `bulk` are the times that are averaged over.
    """

    dynamics: Dynamics
    evidence: Evidence
    space: StateSpace
    anchors: range
    classes: list[slice]
    bulk: range = range(0)

    @property
    def shape(self) -> tuple[int, int]:
        """Nodes and times."""
        return len(self.dynamics.network), self.dynamics.horizon + 1

    @property
    def sites(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def is_free(self) -> bool:
        return self.evidence.is_free and not self.dynamics.periodic

    @cached_property
    def levels(self) -> Floats:
        """The observable on the points of the space."""
        return self.dynamics.values(self.space)

    @cached_property
    def scale(self) -> float:
        """The range of the observable, or 1 if it has none."""
        return float(np.ptp(self.levels)) or 1.0

    @cached_property
    def allowed(self) -> Mask:
        """[node, t, x], or [1, 1, x] without evidence. Asking for it names an impossible observation."""
        if not self.evidence.conditions or self.space.span:
            return np.ones((1, 1, len(self.space)), bool)
        laws = [self.dynamics.laws(node, self.space) for node in range(self.shape[0])]
        return node_factors(self.dynamics, self.evidence, laws, self.levels)[1]

    @cached_property
    def spread(self) -> Floats:
        """[node, t]: the range of the values that the observable can take; 0 where the evidence fixes it."""
        spread = np.where(self.allowed, self.levels, -np.inf).max(axis=2)
        spread = (spread - np.where(self.allowed, self.levels, np.inf).min(axis=2)) * np.ones(self.shape)
        for reading in self.evidence.observations:
            spread[reading.node, reading.t] *= not reading.is_point
        return spread[:, :1] if self.bulk else spread

    @cached_property
    def energy_matrices(self) -> Timeline[tuple[Array, Array, Floats]]:
        """J at each step, in compressed rows."""
        matrices = self.dynamics.steps.map(lambda step: step.matrix(in_field=False))
        return matrices.map(lambda J: (J.indptr.astype(np.int64), J.indices.astype(np.int64), J.data))
