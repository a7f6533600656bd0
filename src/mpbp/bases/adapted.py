"""The adapted basis: the fewest functions of the partial field that the node's transition can tell apart.

At the cut after k neighbours, the transition is a function F(y + y') of the field y of those neighbours and the
field y' of the rest. The basis is the leading singular functions of that kernel. Both fields live on small grids,
so the work is linear in the degree.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpbp.arrays import Floats, Ints
from mpbp.bases.chain import Chain, FieldLaw, in_norm, principal_functions, table_chain
from mpbp.bases.states import polynomial_interpolation

# Up to this many configurations of discrete neighbours, listing them is quicker than any grid.
SMALL_TABLE = 2048
MOST_POINTS = 2048
# Share of a grid's weight that is spread evenly. It keeps the basis accurate for fields that independent
# neighbours would almost never produce and ordered ones do.
EVEN_SHARE = 0.1


@dataclass(frozen=True)
class _Grid:
    """The values of a partial field: all of them (`parents` is set), or Chebyshev points over their range."""

    points: Floats
    weights: Floats
    parents: Ints | None = None  # [previous point, signal] -> point


def adapted_chain(law: FieldLaw, tolerance: float) -> Chain:
    q, degree = len(law.space), len(law.couplings)
    if law.space.span is None and len(law.signal) == 1 and q**degree <= SMALL_TABLE:
        fields = np.zeros(1)
        for steps in np.outer(law.couplings, law.signal):
            fields = (fields[:, None] + steps).ravel()
        return table_chain(law.space, law.transition(fields), degree, tolerance)

    signals, which = np.unique(law.signal.round(13), return_inverse=True)
    which = which.reshape(law.signal.shape)
    signals[which] = law.signal
    odds = np.bincount(which.ravel(), np.broadcast_to(law.space.measure, which.shape).ravel()) / len(which)
    strip = _analytic_strip(law, tolerance)
    lefts = _grids(law.couplings, signals, odds, strip, tolerance)
    rights = _grids(law.couplings[:0:-1], signals, odds, strip, tolerance)[::-1]

    whole = law.transition(lefts[-1].points)
    outputs = _varying_outputs(in_norm(law.space, whole), tolerance)
    cores, weights = [], [np.ones(1)]
    functions = np.ones((1, 1))  # [point, a], orthonormal under the grid's weights
    for coupling, previous, left, right in zip(law.couplings, lefts, lefts[1:], rights):
        kernel = in_norm(law.space, law.transition(np.add.outer(left.points, right.points).ravel())) @ outputs
        root = np.sqrt(left.weights)
        kernel = (
            kernel.reshape(len(root), len(right.points), -1) * np.sqrt(np.outer(left.weights, right.weights))[..., None]
        )
        basis, values = principal_functions(root, kernel.reshape(len(root), -1), tolerance)
        basis /= root[:, None]
        if left.parents is not None:
            shifted = basis[left.parents]
        else:
            at = np.add.outer(previous.points, coupling * signals).ravel()
            shifted = _chebyshev_interpolation(left.points, at) @ basis
        # functions[y, a] weights[y] basis[y + J signal, c]
        core = (functions.T * previous.weights) @ shifted.reshape(len(functions), -1)
        core = core.reshape(len(core), len(signals), -1)
        core[:, :, 0] = np.eye(len(core), 1)
        cores.append(np.ascontiguousarray(core[:, which].transpose(1, 0, 2, 3)))
        weights.append(values)
        functions = basis

    transition = ((functions.T * lefts[-1].weights) @ whole.reshape(len(whole), -1)).reshape(-1, *whole.shape[1:])
    transition = np.broadcast_to(transition, (len(transition), q, q))
    chain = Chain(cores, transition, weights, [np.ones(len(w)) for w in weights])
    return replace(chain, error=law.error_of(chain))


def _varying_outputs(values: Floats, tolerance: float) -> Floats:
    """A projector on the combinations of outputs that are in use, which are few even when q is large."""
    if values.shape[1] <= 4:
        return np.eye(values.shape[1])
    _, sizes, directions = np.linalg.svd(values / np.sqrt(len(values)), full_matrices=False)
    return directions[sizes > 0.01 * tolerance].T


def _chebyshev_points(low: float, high: float, count: int) -> Floats:
    return (low + high) / 2 - (high - low) / 2 * np.cos(np.pi * np.arange(count) / (count - 1))


def _chebyshev_interpolation(points: Floats, at: Floats) -> Floats:
    barycentric = np.ones(len(points))
    barycentric[1::2] = -1
    barycentric[[0, -1]] /= 2
    return polynomial_interpolation(points, at, barycentric)


def _analytic_strip(law: FieldLaw, tolerance: float) -> float:
    """How far from the real axis the transition stays smooth, judged by the decay of its Chebyshev series."""
    low, high = law.bounds.sum(axis=0)
    count = 64
    while count <= 4 * MOST_POINTS:
        values = in_norm(law.space, law.transition(_chebyshev_points(low, high, count + 1)))
        sizes = np.abs(np.fft.rfft(np.concatenate([values, values[-2:0:-1]]), axis=0)).max(axis=1) / count
        order = int(np.flatnonzero(sizes > max(0.1 * tolerance, 2e-15)).max(initial=0))
        if order < 0.8 * count:
            return (high - low) / 2 * np.sinh(np.log(10 / tolerance) / (order + 2))
        count *= 2
    return 0.0


def _grids(couplings: Floats, signals: Floats, odds: Floats, strip: float, tolerance: float) -> list[_Grid]:
    """The grid of the field of the first k neighbours, for k = 0, 1, ..."""
    grids = [_Grid(np.zeros(1), np.ones(1))]
    exact: Floats | None = np.ones(1)  # the law of the field, while its values are few
    low = high = 0.0
    mean = odds @ signals
    means, variances = np.cumsum(couplings) * mean, np.cumsum(couplings**2) * (odds @ (signals - mean) ** 2)
    for coupling, centre, variance in zip(couplings, means, variances):
        steps = coupling * signals
        low, high = low + min(steps[0], steps[-1]), high + max(steps[0], steps[-1])
        needed = np.log(10 / tolerance) / np.arcsinh(2 * strip / (high - low)) + 4 if strip and high > low else np.inf
        if exact is not None:
            sums = np.add.outer(grids[-1].points, steps)
            keys = np.rint(sums.ravel() * (1e13 / ((high - low) or 1)))
            _, first, parents = np.unique(keys, return_index=True, return_inverse=True)
            if len(first) <= min(needed, 2 * MOST_POINTS):
                exact = np.bincount(parents, np.outer(exact, odds).ravel())
                weights = (1 - EVEN_SHARE) * exact + EVEN_SHARE / len(exact)
                grids.append(_Grid(sums.ravel()[first], weights, parents.reshape(sums.shape)))
                continue
        exact = None
        points = _chebyshev_points(low, high, int(min(needed, MOST_POINTS)))
        exponent = (points - centre) ** 2 / (2 * variance)
        bell = np.exp(exponent.min() - exponent) * (0.1 + np.sin(np.linspace(0, np.pi, len(points))))
        grids.append(_Grid(points, (1 - EVEN_SHARE) * bell / bell.sum() + EVEN_SHARE / len(points)))
    return grids
