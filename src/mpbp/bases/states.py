"""The state of a node, as weights on points: the states themselves, or the nodes of a quadrature rule.

Weights on Gauss points are an expansion in orthogonal polynomials (on a circle, in harmonics) written in nodal
form, where products are diagonal. The projection Gamma of the paper's Appendix A is then the identity.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpbp.arrays import Floats, Mask

# Observables are sums, so a density's mode of order n matters about this to the n as much as its total.
MODE_DECAY = 0.35


def polynomial_interpolation(points: Floats, at: Floats, barycentric: Floats | None = None) -> Floats:
    """The matrix [at, points] that evaluates the polynomial through values on `points`."""
    if barycentric is None:
        gaps = (points[:, None] - points) * 4 / np.ptp(points) + np.eye(len(points))
        barycentric = 1 / gaps.prod(axis=1)
    distance = at[:, None] - points
    terms = barycentric / np.where(distance == 0, 1e-200, distance)
    return terms / terms.sum(axis=1, keepdims=True)


def _polynomial_modes(points: Floats, measure: Floats) -> Floats:
    """Orthonormal polynomials of rising degree on the points, as rows."""
    centred = points - measure @ points
    modes = [np.ones(len(points))]
    for _ in points[1:]:
        mode = centred * modes[-1]
        for _ in range(2):
            mode = mode - np.array(modes).T @ (np.array(modes) @ (measure * mode))
        modes.append(mode / np.sqrt(measure @ mode**2))
    return np.array(modes)


@dataclass(frozen=True)
class StateSpace:
    """`widths` turn a density at `points` into a probability; `measure` is a rough guess of the marginal.

    `interpolate(x)` is the matrix [x, continuous points] that carries a density from the points to any x in `span`.
    """

    points: Floats
    widths: Floats
    measure: Floats
    atoms: Mask
    modes: Floats
    orders: Floats
    span: tuple[float, float] | None = None
    interpolate: Callable[[Floats], Floats] | None = None

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def mix(self) -> Floats:
        """[mode, x]: the basis in which a density in x is rounded."""
        return np.ascontiguousarray(np.maximum(MODE_DECAY**self.orders, 1e-4)[:, None] * self.modes)

    @cached_property
    def unmix(self) -> Floats:
        return np.ascontiguousarray(np.linalg.inv(self.mix))

    @classmethod
    def discrete(cls, states: Floats) -> StateSpace:
        q = len(states)
        measure, orders = np.full(q, 1 / q), np.minimum(np.arange(q), 1.0)
        return cls(
            states, np.ones(q), measure, np.ones(q, bool), _polynomial_modes(np.arange(q) * 1.0, measure), orders
        )

    @classmethod
    def interval(cls, low: float, high: float, size: int, atoms: Floats | None = None) -> StateSpace:
        """Gauss-Legendre points, after any discrete states that other nodes of the graph take."""
        nodes, weights = np.polynomial.legendre.leggauss(size)
        nodes, weights = low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2
        atoms = np.empty(0) if atoms is None else atoms
        points = np.concatenate([atoms, nodes])
        measure = np.concatenate([np.ones(len(atoms)) / max(len(atoms), 1), weights / weights.sum()])
        measure /= measure.sum()
        return cls(
            points, np.concatenate([np.ones(len(atoms)), weights]), measure, np.arange(len(points)) < len(atoms),
            _polynomial_modes(points, measure), np.arange(len(points)) * 1.0,
            (low, high), lambda x: polynomial_interpolation(nodes, x),
        )  # fmt: skip

    @classmethod
    def circle(cls, size: int, low: float = -np.pi, high: float = np.pi) -> StateSpace:
        """Equally spaced angles: the real Fourier basis of `size` elements."""
        points = (high - low) * (np.arange(size) + 0.5) / size + low
        orders = (np.arange(size) + 1) // 2

        def harmonics(x: Floats) -> Floats:
            angle = orders[:, None] * (x - points[0]) * (2 * np.pi / (high - low))
            return np.where((np.arange(size) % 2 == 1)[:, None] | (orders == 0)[:, None], np.cos(angle), np.sin(angle))

        norms = np.sqrt(np.mean(harmonics(points) ** 2, axis=1, keepdims=True))
        modes = harmonics(points) / norms
        return cls(
            points, np.full(size, (high - low) / size), np.full(size, 1 / size), np.zeros(size, bool), modes,
            orders * 1.0, (low, high), lambda x: (harmonics(x) / norms).T @ modes / size,
        )  # fmt: skip

    @classmethod
    def line(cls, low: float, high: float, size: int) -> StateSpace:
        """Equally spaced points, for densities that vanish well inside [low, high]: the sinc basis.

        The measure is a bell. With a flat one, rounding would spend the bond on trajectories that stay in the tails.
        """
        points, step = np.linspace(low, high, size, retstep=True)
        measure = np.exp(-0.5 * np.linspace(-4, 4, size) ** 2)
        measure /= measure.sum()
        return cls(
            points, np.full(size, step), measure, np.zeros(size, bool), _polynomial_modes(points, measure),
            np.arange(size) * 1.0, (low, high), lambda x: np.sinc((x[:, None] - points) / step),
        )  # fmt: skip
