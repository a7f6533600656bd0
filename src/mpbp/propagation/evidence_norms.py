"""Norms that follow the evidence.

Under an unlikely observation, a train is needed where it is small, and plain rounding throws just that away.
Every train has a partner that it is contracted with: L_k and R_k, or the two messages of an edge. The error of
their contraction is at most |w dA| |B / w| for any weights w, so after a first solution we pick the product weights
w[t, x, index] that minimise |w A| |B / w|, and solve again with them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpbp.arrays import Floats, Ints
from mpbp.parallel import Workers
from mpbp.propagation.node import Norms, Site, update_node
from mpbp.trains.kernel import swapped
from mpbp.trains.train import Norm, Rounding, Train

# Below this share of a train's squared norm, the weight of an entry is noise.
FLOOR = 1e-14
SWEEPS = 3


def balance(first: Train, second: Train, weights: Floats) -> Floats:
    """Better weights for `first`, whose inverses are those of `second`. Zero weights stay zero."""
    used, weights = weights != 0, np.where(weights != 0, weights, 1.0)
    trains = [[core.reshape(len(core), -1, core.shape[3]) for core in train.cores()] for train in (first, second)]
    flat, mask = weights.reshape(len(weights), -1), used.reshape(len(weights), -1)

    def squares(t: int) -> tuple[Floats, Floats]:
        return mask[t] * flat[t] ** 2, mask[t] / flat[t] ** 2

    def unit(array: Floats) -> Floats:
        return array / (np.abs(array).sum() or 1)

    for _ in range(SWEEPS):
        futures: list[list[Floats]] = [[np.ones((1, 1))], [np.ones((1, 1))]]
        for t in range(len(flat) - 1, 0, -1):
            for cores, future, square in zip(trains, futures, squares(t)):
                core = cores[t]  # [left, site, right]
                opened = (core @ future[-1] * square[:, None]).reshape(len(core), -1)
                future.append(unit(opened @ core.reshape(len(core), -1).T))
        pasts = [np.ones((1, 1)), np.ones((1, 1))]
        for t in range(len(flat)):
            halves = [np.tensordot(past, cores[t], 1) for past, cores in zip(pasts, trains)]
            shares = [
                unit(np.maximum((half * (cores[t] @ future.pop())).sum(axis=(0, 2)), 0) * square)
                for half, cores, future, square in zip(halves, trains, futures, squares(t))
            ]
            flat[t] *= ((shares[1] + FLOOR) / (shares[0] + FLOOR)) ** 0.25
            flat[t] = np.maximum(flat[t] / flat[t][mask[t]].max(), 1e-60)
            pasts = [
                unit(np.tensordot(half * square[:, None], cores[t], ((0, 1), (0, 1))))
                for half, cores, square in zip(halves, trains, squares(t))
            ]
    return weights * used


def _inverse(weights: Floats) -> Floats:
    inverse = np.divide(1, weights, out=np.zeros_like(weights), where=weights != 0)
    return inverse / inverse.max(axis=(1, 2), keepdims=True)


class _Balanced(Norms):
    def __init__(self, site: Site, cuts: dict[int, Floats], edges: Sequence[Floats]) -> None:
        super().__init__(site, len(site.factors))
        self.cuts, self.edges = cuts, edges

    def left(self, cut: int) -> Norm:
        return Norm(self.cuts[cut]) if cut in self.cuts else super().left(cut)

    def right(self, cut: int) -> Norm:
        return Norm(_inverse(self.cuts[cut])) if cut in self.cuts else super().right(cut)

    def message(self, k: int) -> Norm:
        return Norm(self.edges[k]) if self.edges else super().message(k)


class EvidenceNorms:
    """The weights of every cut of every node, and of every arc."""

    def __init__(self, arcs: list[Ints], sites: list[Site]) -> None:
        self.arcs, self.sites = arcs, sites
        self.cuts: dict[int, dict[int, Floats]] = {}
        self.edges: dict[int, Floats] = {}  # by incoming arc, for the message that goes back: [t, x_i, x_k]

    def norms(self, node: int, site: Site) -> Norms:
        edges = [self.edges[arc] for arc in self.arcs[node].tolist()] if self.edges else []
        return _Balanced(site, self.cuts.get(node, {}), edges)

    def learn(self, messages: list[Train], rounding: Rounding, workers: Workers) -> None:
        def at_node(node: int) -> tuple[dict[int, Floats], dict[int, Floats]]:
            arcs, site = self.arcs[node].tolist(), self.sites[node]
            norms, cuts, edges = self.norms(node, site), {}, {}
            if len(arcs) > 1:
                update = update_node(norms, [messages[arc] for arc in arcs], range(len(arcs)), rounding, node)
                lefts = update.lefts()
                for cut, right in update.rights().items():
                    cuts[cut] = balance(lefts[cut], right, norms.left(cut).weights)
            for k, arc in enumerate(arcs):
                if arc % 2:
                    edges[arc] = balance(swapped(messages[arc ^ 1]), messages[arc], norms.message(k).weights)
                    edges[arc ^ 1] = np.ascontiguousarray(_inverse(edges[arc]).swapaxes(1, 2))
            return cuts, edges

        learned = workers.map(at_node, len(self.sites), "following the evidence")
        self.cuts = {node: cuts for node, (cuts, _) in enumerate(learned)}
        self.edges = {arc: weights for _, edges in learned for arc, weights in edges.items()}
