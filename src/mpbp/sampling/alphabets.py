"""The points that the Gibbs sampler gives a continuous state at each node and time.

They are those of the state space, except under an observation. There they are the Gauss points of its likelihood,
so that a reading may be as sharp as a delta function and no weight is negative.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mpbp.arrays import Floats, Ints
from mpbp.bases.states import StateSpace, polynomial_interpolation
from mpbp.experiment.evidence import likelihood_quadrature
from mpbp.experiment.readings import Observation
from mpbp.sampling.target import Target


@dataclass(frozen=True)
class Alphabets:
    """`at[node, t]` numbers a row of `points` and `widths`. Row 0 is the space; row n has readings[n - 1] in it."""

    space: StateSpace
    points: Floats
    widths: Floats
    at: Ints
    readings: list[list[Observation]]

    @classmethod
    def of(cls, target: Target) -> Alphabets:
        space, groups = target.space, [group for seen in target.evidence.seen.values() for group in seen.values()]
        readings = [group for group in groups if not group[0].model.has_discrete_state()]
        points, widths = np.tile(space.points, (len(readings) + 1, 1)), np.tile(space.widths, (len(readings) + 1, 1))
        at, first = np.zeros(target.shape, np.intp), int(space.atoms.sum())
        for row, group in enumerate(readings, 1):
            x, weights = _gauss_rule(*likelihood_quadrature(group, space), len(space) - first)
            at[group[0].node, group[0].t], widths[row] = row, 0
            points[row, first : first + len(x)], widths[row, first : first + len(x)] = x, weights
        if period := target.dynamics.model.state_period:
            assert space.span
            points[1:] = (points[1:] - space.span[0]) % period + space.span[0]
        return cls(space, points, widths, at, readings)

    def densities(self, marginals: Floats, x: Floats) -> Floats:
        """From marginals[node, t, point] to [node, t, x]."""
        assert self.space.interpolate
        smooth = ~self.space.atoms
        density = marginals[..., smooth] / self.space.widths[smooth] @ self.space.interpolate(x).T
        for row, group in enumerate(self.readings, 1):
            place, used = (group[0].node, group[0].t), self.widths[row] > 0
            if used.sum() > 1:
                points, at = self.points[row, used], x
                if period := group[0].model.state_period:  # from the sharpest reading, the short way round
                    origin = min(group, key=lambda reading: reading.noise).value - period / 2
                    points, at = (points - origin) % period, (x - origin) % period
                rest = polynomial_interpolation(points, at.clip(points.min(), points.max()))
                rest = rest @ (marginals[place][used] / self.widths[row, used])
                density[place] = rest * np.prod([reading.likelihood(x) for reading in group], axis=0)
        return density


def _gauss_rule(x: Floats, weights: Floats, size: int) -> tuple[Floats, Floats]:
    """At most `size` points that integrate polynomials as these do: Lanczos, then Golub and Welsch."""
    if np.count_nonzero(weights) <= size:
        return x[weights > 0], weights[weights > 0]
    centre, basis = x @ weights / weights.sum(), np.sqrt(weights / weights.sum())[None]
    for _ in range(size - 1):
        vector = (x - centre) * basis[-1]
        for _ in range(2):
            vector -= basis @ vector @ basis
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    points, vectors = np.linalg.eigh(basis * (x - centre) @ basis.T)
    return centre + points, weights.sum() * vectors[0] ** 2
