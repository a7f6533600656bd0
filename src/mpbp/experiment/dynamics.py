"""The free dynamics: a graph, and the law of each node at each step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpbp.arrays import Floats, Ints
from mpbp.bases.states import StateSpace
from mpbp.experiment import limits
from mpbp.experiment.parameters import Parameters
from mpbp.graphs.ensembles import Ensemble
from mpbp.graphs.laws import stratified
from mpbp.graphs.network import Network
from mpbp.models.base import Model
from mpbp.models.local import LocalLaw, guarded
from mpbp.timeline import Timeline


@dataclass(frozen=True)
class Step:
    """One step on a finite graph. `weights[arc]` is J, and `couplings[arc]` what that is in its target's field."""

    network: Network
    parameters: Parameters
    weights: Floats
    couplings: Floats

    def model_at(self, nodes: int | Ints) -> Model:
        return self.parameters.at(nodes, self.network.degrees[nodes])

    def law(self, node: int, space: StateSpace, arcs: Ints) -> LocalLaw:
        return LocalLaw(self.model_at(node), space, self.couplings[arcs])


@dataclass(frozen=True)
class Dynamics:
    graph: Network | Ensemble
    parameters: Parameters
    horizon: int
    seed: int

    @property
    def model(self) -> type[Model]:
        return self.parameters.model

    @property
    def network(self) -> Network:
        assert isinstance(self.graph, Network)
        return self.graph

    def instance(self, nodes: int) -> Dynamics:
        """The same dynamics on one finite graph of the ensemble; a finite graph is its own instance."""
        if isinstance(self.graph, Network):
            return self
        limits.check_size(nodes, nodes * self.graph.mean_degree / 2)
        network, generator = self.graph.instance(nodes, self.seed), np.random.default_rng([self.seed, 2])
        parameters = self.parameters.drawn(lambda: stratified(generator, len(network)))
        return replace(self, graph=network, parameters=parameters)

    @cached_property
    def steps(self) -> Timeline[Step]:
        network = self.network

        def step(parameters: Parameters) -> Step:
            model = parameters.at(network.targets, network.degrees[network.targets])
            with guarded(model):
                couplings = np.where(network.present, model.edge_coupling(network.weights), 0.0)
            return Step(network, parameters, network.weights, couplings)

        return self.parameters.over(self.horizon).map(step)

    def model_at(self, node: int) -> Model:
        return self.parameters.at(node, int(self.network.degrees[node]))

    def laws(self, node: int, space: StateSpace, arcs: Ints | None = None) -> Timeline[LocalLaw]:
        """`arcs` come into the node, in the order that its laws are to have them."""
        incoming = self.network.incoming[node] if arcs is None else arcs
        return self.steps.map(lambda step: step.law(node, space, incoming), lambda law: law.key)

    def values(self, space: StateSpace) -> Floats:
        """The observable on the points of the space."""
        model = self.parameters.drawn(lambda: np.full(1, 0.5)).at(0, 0)
        with guarded(model):
            return model.observable(space.points) * np.ones(len(space))
