"""An experiment with its files read and its graph built."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpbp.arrays import Floats
from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.experiment import limits
from mpbp.experiment.evidence import Evidence, Reweight
from mpbp.experiment.graph_input import load_network
from mpbp.experiment.parameters import Parameters, model_class, with_defaults
from mpbp.experiment.python_input import separated
from mpbp.experiment.readings import read_observations
from mpbp.experiment.spec import Spec, is_infinite, named_files, resolve
from mpbp.files.text import read_bytes
from mpbp.graphs.ensembles import Ensemble
from mpbp.graphs.laws import stratified
from mpbp.graphs.network import Network
from mpbp.models.base import Model
from mpbp.models.local import LocalLaw, guarded


@dataclass(frozen=True)
class Problem:
    """`spec` is the resolved experiment; its paths are relative to `base`."""

    spec: Spec
    base: Path
    graph: Network | Ensemble
    parameters: Parameters
    evidence: Evidence

    @classmethod
    def build(cls, given: Any, base: Path, reweight: Reweight | None = None) -> Problem:
        """From Python, the graph may be networkx's, model.kind a class, and the observations a DataFrame."""
        given, graph, kind = separated(given)
        spec = resolve(given, graph is not None)
        model = model_class({"kind": kind} if kind else spec["model"], base)
        spec["model"] = with_defaults(model, spec["model"])
        evidence = Evidence(spec["horizon"], spec["tilt"], [], reweight)
        if is_infinite(spec["graph"]):
            if reweight:
                raise InputError("reweight: an infinite graph has no nodes to name")
            parameters = Parameters.from_spec(model, spec["model"], None, spec["seed"])
            return cls(spec, base, Ensemble.from_spec(spec["graph"]), parameters, evidence)

        network = load_network(spec, base, graph, model)
        problem = cls(spec, base, network, Parameters.from_spec(model, spec["model"], network, spec["seed"]), evidence)
        if source := spec.get("observations"):
            source = base / source if isinstance(source, str) else source
            seen = read_observations(source, spec["observation_noise"], network, spec["horizon"], problem.model_at)
            problem = replace(problem, evidence=replace(evidence, observations=seen))
        return problem

    @property
    def horizon(self) -> int:
        return self.evidence.horizon

    @property
    def seed(self) -> int:
        return self.spec["seed"]

    @property
    def anchors(self) -> range:
        """The times s of the autocovariance between t and s."""
        first = {"all": 0, "last": self.horizon, "none": self.horizon + 1}[self.spec["autocovariance"]]
        return range(first, self.horizon + 1)

    @property
    def network(self) -> Network:
        assert isinstance(self.graph, Network)
        return self.graph

    def instance(self, nodes: int) -> Problem:
        """The same problem on one finite graph of the ensemble; a finite problem is its own instance."""
        if isinstance(self.graph, Network):
            return self
        limits.check_size(nodes, nodes * self.graph.mean_degree / 2)
        network, generator = self.graph.instance(nodes, self.seed), np.random.default_rng([self.seed, 2])
        return replace(
            self, graph=network, parameters=self.parameters.drawn(lambda: stratified(generator, len(network)))
        )

    def model_at(self, node: int) -> Model:
        return self.parameters.at(node, int(self.network.degrees[node]))

    @cached_property
    def couplings(self) -> Floats:
        """The coupling of each arc in its target's field."""
        network = self.network
        model = self.parameters.at(network.targets, network.degrees[network.targets])
        return np.where(network.present, model._coupling(network.weights), 0.0)

    def law(self, node: int, space: StateSpace, arcs: Any = None) -> LocalLaw:
        return LocalLaw(
            self.model_at(node), space, self.couplings[self.network.incoming[node] if arcs is None else arcs]
        )

    def values(self, space: StateSpace) -> Floats:
        """The observable on the points of the space."""
        model = self.parameters.drawn(lambda: np.full(1, 0.5)).at(0, 0)
        with guarded(model):
            return model.observable(space.points) * np.ones(len(space))

    @cached_property
    def file_digests(self) -> dict[str, str]:
        return {
            name: hashlib.sha256(read_bytes(self.base / name, 2**40)).hexdigest() for name in named_files(self.spec)
        }

    def fingerprint(self, *more: str) -> str:
        """The same for the same experiment on the same files."""
        return hashlib.sha256(json.dumps([self.spec, self.file_digests, more], sort_keys=True).encode()).hexdigest()
