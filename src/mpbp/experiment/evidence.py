"""What reweights the dynamics: a tilt, observations, and any function of node, time and state."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mpbp.arrays import Array, Floats
from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.experiment.readings import Observation

Reweight = Callable[[Hashable, int, Array], Any]


@dataclass(frozen=True)
class Evidence:
    horizon: int
    tilt: float = 0.0
    observations: list[Observation] = field(default_factory=list)
    reweight: Reweight | None = None

    @property
    def conditions(self) -> bool:
        """Whether single nodes are reweighted, perhaps heavily."""
        return bool(self.observations or self.reweight)

    @property
    def is_free(self) -> bool:
        return not (self.tilt or self.conditions)

    @cached_property
    def seen(self) -> dict[int, dict[int, list[Observation]]]:
        """The observations by node and time."""
        seen: dict[int, dict[int, list[Observation]]] = {}
        for observation in self.observations:
            seen.setdefault(observation.node, {}).setdefault(observation.t, []).append(observation)
        return seen

    def pin(self, means: Floats) -> Floats:
        """means[node, t], exact at a certain reading of a continuous state, which the basis only interpolates."""
        for reading in self.observations:
            if reading.is_point:
                means[reading.node, reading.t] = reading.model.observable(np.array(reading.value))
        return means

    def user_weights(self, label: Hashable, t: int, x: Array) -> Floats:
        assert self.reweight is not None
        weights = np.broadcast_to(np.asarray(self.reweight(label, t, x), dtype=float), x.shape)
        if not np.all((weights >= 0) & (weights < np.inf)):
            raise InputError(f"reweight: node {label!r} at t = {t} has a weight that is negative or not finite")
        return weights

    def factors(self, node: int, label: Hashable, space: StateSpace, values: Floats) -> tuple[Floats, float]:
        """The node's weights [t, point], scaled to at most 1, and the log of the scale."""
        factors = np.ones((self.horizon + 1, len(space)))
        peak = float((self.tilt * values).max())
        factors[-1] = np.exp(self.tilt * values - peak)
        if not self.conditions:
            return factors, peak
        for t, readings in self.seen.get(node, {}).items():
            factors[t] *= projected_likelihood(readings, space)
        for t in range(len(factors) if self.reweight else 0):
            factors[t] *= self.user_weights(label, t, space.points)
        scales = np.abs(factors).max(axis=1)
        scales[scales == 0] = 1
        return factors / scales[:, None], peak + float(np.log(scales).sum())


def projected_likelihood(readings: list[Observation], space: StateSpace) -> Floats:
    """The likelihood of the readings of one node at one time, on the points of the space.

    For a continuous state it is projected on the basis, so it may be as narrow as a delta function. The result
    can be negative at some points; the integrals that it enters are right.
    """
    if readings[0].model.has_discrete_state():
        return np.prod([reading.likelihood(space.points) for reading in readings], axis=0)
    assert space.span and space.interpolate
    sharpest = min(readings, key=lambda reading: reading.noise)
    period = sharpest.model.state_period
    if sharpest.is_point:
        x, weights = np.array([sharpest.value]), np.ones(1)
    else:
        centre = sharpest.value if period else np.clip(sharpest.value, *space.span)
        reach = min(9 * sharpest.noise, period / 2 if period else np.inf)
        low, high = (
            (centre - reach, centre + reach) if period else np.clip([centre - reach, centre + reach], *space.span)
        )
        nodes, weights = np.polynomial.legendre.leggauss(128)
        x, weights = low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2
    weights = weights * np.prod([reading.likelihood(x) for reading in readings], axis=0)
    projected = np.zeros(len(space))
    projected[~space.atoms] = weights @ space.interpolate(x) / space.widths[~space.atoms]
    return projected
