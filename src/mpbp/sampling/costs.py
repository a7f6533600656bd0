"""The evidence as the compiled Gibbs sampler reads it: the `weighting` of gibbs.h."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mpbp.arrays import Array, Floats
from mpbp.sampling.alphabets import Alphabets
from mpbp.sampling.target import Target


@dataclass(frozen=True)
class Costs:
    """`log_z` is what the log of the chains' weights lacks."""

    from_noise: bool
    activity: float
    cost: Floats
    row_at: Array
    edge_cost: Floats
    edge_row_at: Array
    neighbour: Array
    arc_start: Array
    log_z: float

    @classmethod
    def of(cls, target: Target, alphabets: Alphabets, values: Floats, start: str) -> Costs:
        """`values[alphabet, x]` is the observable."""
        evidence, network, (nodes, times) = target.evidence, target.dynamics.network, target.shape
        cost = evidence.tilt.on_values(times)[:, None] * values[alphabets.at]
        with np.errstate(divide="ignore"):
            for reading in evidence.observations:
                if reading.model.has_discrete_state():
                    cost[reading.node, reading.t] += np.log(reading.likelihood(target.space.points))
            for node, t in np.ndindex(target.shape if evidence.reweight else (0, 0)):
                points = alphabets.points[alphabets.at[node, t]]
                cost[node, t] += np.log(evidence.user_weights((network.labels[node],), t, points))
        taken = (alphabets.widths > 0)[alphabets.at]
        if target.space.span and target.space.atoms.any():
            discrete = [target.dynamics.model_at(node).has_discrete_state() for node in range(nodes)]
            taken &= target.space.atoms == np.reshape(discrete, (-1, 1, 1))
        from_noise = start == "noise"
        if start != "free":
            taken &= target.allowed
        cost, row_at, log_z = _palette(np.where(taken, cost, np.nan))
        log_z += max(evidence.tilt.activity, 0) * nodes * target.dynamics.step_count
        log_z += np.log(taken.sum(axis=2)).sum() if from_noise else 0

        order = np.argsort(network.targets, kind="stable")
        edge_cost, edge_row_at = np.empty(0), np.empty(0, np.int32)
        if evidence.weighs_edges and len(order):
            edge_cost, rows, log_scale = _edges(target, alphabets, values)
            # The second arc of an edge ends at its first node; the first arc needs the transposes.
            edge_row_at = np.stack([rows + len(edge_cost), rows], axis=1).reshape(-1, times)[order].astype(np.int32)
            edge_cost, log_z = np.concatenate([edge_cost, edge_cost.swapaxes(1, 2)]), log_z + log_scale
        starts = np.append(0, np.cumsum(network.degrees)).astype(np.int64)
        around = np.ascontiguousarray(edge_cost), edge_row_at, network.sources[order].astype(np.int32), starts
        return cls(from_noise, evidence.tilt.activity, cost, row_at, *around, float(log_z))


def _palette(cost: Floats) -> tuple[Floats, Array, float]:
    """The distinct rows of cost[..., x], less their peaks; the row of each place; and the sum of the peaks."""
    rows = cost.reshape(-1, cost.shape[-1])
    peaks = np.nan_to_num(np.fmax.reduce(rows, axis=1), neginf=0)
    rows = rows - peaks[:, None]
    keys = np.nan_to_num(rows, nan=1.0, neginf=2.0) @ np.random.default_rng(0).uniform(1, 2, rows.shape[1])
    _, first, row_at = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], row_at.reshape(cost.shape[:-1]).astype(np.int32), float(peaks.sum())


def _edges(target: Target, alphabets: Alphabets, values: Floats) -> tuple[Floats, Array, float]:
    """Costs [row, first node's state, second's], the rows [edge, t], and the sum of the peaks."""
    evidence, network, q = target.evidence, target.dynamics.network, values.shape[1]
    ends = network.sources.reshape(-1, 2)
    first, second = alphabets.at[ends[:, 0]], alphabets.at[ends[:, 1]]
    kinds = np.arange(first.size).reshape(first.shape) if evidence.reweight_edges else first * len(values) + second
    _, examples, kinds, counts = np.unique(kinds, return_index=True, return_inverse=True, return_counts=True)
    cost = evidence.tilt.edges * values[first.flat[examples], :, None] * values[second.flat[examples], None]
    with np.errstate(divide="ignore"):
        for row, (edge, t) in enumerate(np.ndindex(first.shape if evidence.reweight_edges else (0, 0))):
            x, y = alphabets.points[first[edge, t], :, None], alphabets.points[second[edge, t], None]
            cost[row] += np.log(evidence.user_weights(tuple(network.labels[end] for end in ends[edge]), t, x, y))
    rows, row_at, _ = _palette(cost.reshape(-1, q * q))
    log_scale = float(np.nan_to_num(cost.max(axis=(1, 2)), neginf=0) @ counts)
    return rows.reshape(-1, q, q), row_at[kinds].reshape(first.shape), log_scale
