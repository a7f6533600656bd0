"""Infinite random graphs: a law of degrees and a law of couplings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from mpbp.arrays import Floats, Ints
from mpbp.errors import InputError
from mpbp.graphs import generators
from mpbp.graphs.laws import stratified
from mpbp.graphs.network import Network


@dataclass(frozen=True)
class Ensemble:
    kind: str
    degrees: Ints
    odds: Floats
    couplings: Any
    symmetric: bool

    @classmethod
    def from_spec(cls, spec: dict[str, Any]) -> Ensemble:
        if spec["kind"] == "infinite_regular":
            degrees, odds = np.array([spec["degree"]]), np.ones(1)
        elif spec["kind"] == "infinite_poisson":
            mean = spec["mean_degree"]
            degrees = np.arange(int(mean + 10 * mean**0.5 + 20))
            odds = np.exp(xlogy(degrees, mean) - mean - gammaln(degrees + 1))
        else:
            degrees, odds = map(np.array, zip(*sorted((int(key), p) for key, p in spec["degrees"].items())))
            if abs(odds.sum() - 1) > 1e-3:
                raise InputError(f"graph.degrees: the probabilities sum to {odds.sum():.6g}, not 1")
        likely = odds > 1e-16
        return cls(spec["kind"], degrees[likely], odds[likely] / odds.sum(), spec["couplings"], spec["symmetric"])

    @property
    def mean_degree(self) -> float:
        return float(self.degrees @ self.odds)

    def draw_degrees(self, generator: np.random.Generator, count: int) -> Ints:
        return self.degrees[np.searchsorted(np.cumsum(self.odds)[:-1], stratified(generator, count), side="right")]

    def instance(self, nodes: int, seed: int) -> Network:
        """A finite graph of the ensemble. Its couplings are stratified, which makes it more typical."""
        generator = np.random.default_rng([seed, 1])
        if self.kind == "infinite_regular":
            graph = generators.random_regular(nodes + nodes * self.degrees[0] % 2, int(self.degrees[0]), seed)
        elif self.kind == "infinite_poisson":
            graph = generators.erdos_renyi(nodes, self.mean_degree, seed)
        else:
            graph = generators.configuration_graph(self.draw_degrees(generator, nodes), seed)
        return generators.with_couplings(graph, self.couplings, self.symmetric, lambda n: stratified(generator, n))
