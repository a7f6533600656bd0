"""From a solver's arrays to tidy tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpbp.arrays import Array, Floats
from mpbp.bases.states import StateSpace
from mpbp.estimates import Estimates
from mpbp.experiment.dynamics import Dynamics
from mpbp.experiment.evidence import Evidence, projected_likelihood
from mpbp.graphs.network import Network

DENSITY_POINTS = 101
Axis = Mapping[str, Array]


def tidy(axes: Sequence[Axis], name: str, values: Floats, errors: Floats | None = None) -> pd.DataFrame:
    """One row for each element of `values`, whose axes are described by the columns in `axes`."""
    indices: Sequence[Array] = np.indices(values.shape, sparse=True)
    columns: dict[str, Any] = {
        column: np.broadcast_to(labels[index], values.shape).ravel()
        for axis, index in zip(axes, indices, strict=True)
        for column, labels in axis.items()
    }
    columns[name] = values.ravel() + 0.0  # no negative zeros
    if errors is not None:
        columns["stderr"] = errors.ravel()
    return pd.DataFrame(columns).infer_objects()


def build_tables(
    dynamics: Dynamics, evidence: Evidence, space: StateSpace, anchors: range, estimates: Estimates
) -> dict[str, pd.DataFrame]:
    values, errors, graph = dict(estimates.values), dict(estimates.errors), dynamics.graph
    labels = np.fromiter(graph.labels, object) if isinstance(graph, Network) else None
    nodes: list[Axis] = [] if labels is None else [{"node": labels}]
    times = np.arange(dynamics.horizon + 1)
    t = {"t": times}
    states = space.points[space.atoms]
    states = states.astype(int) if np.array_equal(states, states.round()) else states

    def table(axes: Sequence[Axis], column: str, name: str, part: Any = ...) -> pd.DataFrame:
        return tidy(axes, column, values[name][part], errors[name][part] if name in errors else None)

    tables = {"means": table([*nodes, t], "mean", "mean"), "energy": table([{"t": times[:-1]}], "energy", "energy")}
    if anchors:
        tables["autocovariance"] = table([*nodes, t, {"s": np.array(anchors)}], "covariance", "covariance")
        if "autocorrelation" not in values:
            values["autocorrelation"] = np.abs(values["covariance"][..., -1]).mean(axis=0)
        tables["autocorrelation"] = table([{"lag": times}], "autocorrelation", "autocorrelation", np.s_[::-1])
        if "noise_floor" in values:
            tables["autocorrelation"]["noise_floor"] = values["noise_floor"][::-1]
    if len(states):
        tables["marginals"] = table(
            [*nodes, t, {"value": states}], "probability", "marginal", np.s_[..., : len(states)]
        )
    if "magnetization" in values:
        final = {"final_mean": np.linspace(-1, 1, len(values["magnetization"]))}
        tables["magnetization"] = table([final], "probability", "magnetization")
    if "pair" in values and labels is not None and not space.span:
        ends = labels[dynamics.network.sources.reshape(-1, 2)]
        axes = [{"source": ends[:, 0], "target": ends[:, 1]}, t, {"source_value": states}, {"target_value": states}]
        tables["pairs"] = table(axes, "probability", "pair")
    if space.span:
        if "histogram" in values:
            edges, width = np.linspace(*space.span, values["histogram"].shape[-1] + 1, retstep=True)
            x, density, error = edges[:-1] + width / 2, values["histogram"] / width, errors["histogram"] / width
        else:
            x = np.linspace(*space.span, DENSITY_POINTS)
            density, error = _densities(evidence, space, values["marginal"], x), None
            if "marginal" in errors:
                error = np.abs(_densities(evidence, space, errors["marginal"], x))
        if labels is not None:
            # A discrete node has no density, and nor has a node at the time of a certain reading.
            density[[dynamics.model_at(node).has_discrete_state() for node in range(len(labels))]] = np.nan
            for reading in evidence.observations:
                density[reading.node, reading.t] += np.nan if reading.is_point else 0
        tables["densities"] = tidy([*nodes, t, {"x": x}], "density", density, error).dropna(
            subset="density", ignore_index=True
        )
    return tables


def _densities(evidence: Evidence, space: StateSpace, marginals: Floats, x: Floats) -> Floats:
    assert space.interpolate
    smooth, interpolate = ~space.atoms, space.interpolate(x).T
    density = marginals[..., smooth] / space.widths[smooth] @ interpolate
    for node, by_time in evidence.seen.items():
        for t, readings in by_time.items():
            if all(reading.noise and not reading.model.has_discrete_state() for reading in readings):
                # The likelihood may be too sharp for the basis: take it out, interpolate, and put it back.
                weights = (projected_likelihood(readings, space) * space.widths)[smooth]
                rest = np.divide(marginals[node, t, smooth], weights, out=np.zeros(len(weights)), where=weights != 0)
                density[node, t] = rest @ interpolate * np.prod([reading.likelihood(x) for reading in readings], axis=0)
    return density
