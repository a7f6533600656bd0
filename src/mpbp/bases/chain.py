"""The chain: how one step of a node depends on its neighbours, taken one neighbour at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from mpbp.arrays import Floats, Ints
from mpbp.bases.states import StateSpace
from mpbp.timeline import Timeline


@dataclass(frozen=True)
class Chain:
    """p(x' | x, s_1 .. s_z) = cores[0][x, :, s_1, :] ... cores[-1][x, :, s_z, :] transition[:, x, x'].

    A core's x axis has length 1 if it does not depend on x. At every cut, element 0 of the basis is the constant
    function 1. `left_weights[k]` says how much each element matters to the rest of the chain at the cut after k
    neighbours, and `right_weights[k]` how large it is. `error` bounds the error of the probabilities, as measured.
    """

    cores: list[Floats]
    transition: Floats
    left_weights: list[Floats]
    right_weights: list[Floats]
    error: float = 0.0

    @property
    def width(self) -> int:
        return max(map(len, self.left_weights))

    def evaluate(self, states: Ints) -> Floats:
        """The transition [n, x, x'] for configurations states[n, neighbour]."""
        row = np.ones((1, len(states), 1, 1))  # [x, n, 1, c]
        for core, state in zip(self.cores, states.T):
            row = row @ core[:, :, state].transpose(0, 2, 1, 3)
        return (row[:, :, 0] @ self.transition.transpose(1, 0, 2)).transpose(1, 0, 2)


@dataclass(frozen=True)
class TimedChain:
    """The arrays of a Chain with a first axis for time, of length 1 if all steps are alike."""

    cores: list[Floats]
    transition: Floats
    left_weights: list[Floats]
    right_weights: list[Floats]
    error: float
    width: int

    @classmethod
    def of(cls, chains: Timeline[Chain], times: int) -> TimedChain:
        """A narrower step is padded with elements of no weight. Times beyond the last step repeat it."""
        distinct, order = chains.distinct, chains.order[np.minimum(np.arange(times), len(chains.order) - 1)]

        def stacked(arrays: Sequence[Floats], x_first: bool = False) -> Floats:
            if len(arrays) == 1:
                return arrays[0][None]
            result = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)))
            for part, array in zip(result, arrays):
                part[tuple(slice(None if x_first and not axis else n) for axis, n in enumerate(array.shape))] = array
            return result[order]

        return cls(
            [stacked(cores, True) for cores in zip(*(chain.cores for chain in distinct))],
            stacked([chain.transition for chain in distinct]),
            list(map(stacked, zip(*(chain.left_weights for chain in distinct)))),
            list(map(stacked, zip(*(chain.right_weights for chain in distinct)))),
            max(chain.error for chain in distinct),
            max(chain.width for chain in distinct),
        )

    def weighted(self, steps: Floats, edges: Sequence[Floats]) -> TimedChain:
        """Times the weights steps[x, x'] and, if given, the node's half of the weights edges[k][t, x, s]."""
        cores = [core * np.sqrt(edge)[:, :, None, :, None] for core, edge in zip(self.cores, edges)] or self.cores
        return replace(self, cores=cores, transition=self.transition * steps)

    def trimmed(self, tolerance: float) -> TimedChain:
        """Without the trailing elements of each cut that weigh less than this."""
        sizes = [1 + int(np.flatnonzero(w.max(axis=0) > tolerance).max(initial=0)) for w in self.left_weights]
        cores = [np.ascontiguousarray(core[:, :, :a, :, :c]) for core, a, c in zip(self.cores, sizes, sizes[1:])]
        left, right = ([w[:, :n] for w, n in zip(side, sizes)] for side in (self.left_weights, self.right_weights))
        return TimedChain(cores, self.transition[:, : sizes[-1]], left, right, self.error, max(sizes))

    def blurred(self) -> TimedChain:
        """With its own error added to every probability."""
        transition = self.transition.copy()
        transition[:, 0] += self.error
        return replace(self, transition=transition)


@dataclass(frozen=True)
class FieldLaw:
    """A transition that reads the neighbours through y = sum over k of couplings[k] * signal[x, s_k].

    `transition(y[n])` is [n, x, x']. There and in `signal`, an x axis of length 1 stands for any x.
    """

    space: StateSpace
    couplings: Floats
    signal: Floats
    transition: Callable[[Floats], Floats]

    @cached_property
    def bounds(self) -> Floats:
        """[neighbour, (least, greatest)] contribution to the field."""
        return np.sort(np.outer(self.couplings, [self.signal.min(), self.signal.max()]), axis=1)

    def error_of(self, chain: Chain, probes: int = 48) -> float:
        """The largest error of the chain over configurations that span the field from end to end."""
        q, degree = len(self.space), len(self.couplings)
        draws = np.random.default_rng(0).random((2, probes, degree))
        ends = np.where(self.couplings > 0, self.signal[0].argmax(), self.signal[0].argmin())
        other_ends = self.signal[0].argmax() + self.signal[0].argmin() - ends
        bias = np.linspace(-1, 1, probes)[:, None]
        states = np.where(draws[0] < abs(bias), np.where(bias > 0, ends, other_ends), (draws[1] * q).astype(np.intp))
        fields = self.signal[:, states] @ self.couplings  # [x, n]
        exact = self.transition(fields.ravel()).reshape(len(fields), probes, -1, q)
        if len(fields) > 1:
            exact = np.broadcast_to(exact, (q, probes, q, q))[np.arange(q), :, np.arange(q)].transpose(1, 0, 2)[None]
        return max(float(np.abs(in_norm(self.space, chain.evaluate(states) - exact[0])).max()), 2e-16)


def in_norm(space: StateSpace, transition: Floats) -> Floats:
    """transition[n, x, x'] as [n, m], in the basis where its Euclidean norm is the one that rounding minimises."""
    weighted = transition @ space.mix.T
    if transition.shape[1] > 1:
        weighted = weighted * np.sqrt(space.measure)[:, None]
    return weighted.reshape(len(transition), -1)


def left_singular(matrix: Floats) -> tuple[Floats, Floats]:
    """Left singular vectors and singular values, with gesvd behind gesdd."""
    if matrix.size > 10_000:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.svd(matrix, full_matrices=False)[:2]  # slower to call, but it lets go of the GIL
    for driver in (lapack.dgesdd, lapack.dgesvd):
        _, values, vectors, failed = driver(matrix.T, full_matrices=False)
        if not failed:
            return vectors.T, values
    raise np.linalg.LinAlgError("the SVD of a transition failed")


def principal_functions(constant: Floats, functions: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """An orthonormal basis, led by the unit vector `constant`, for the columns of `functions`; and its weights.

    The functions are probabilities in the norm, so of order one.
    """
    means, column = constant @ functions, constant[:, None]
    # A dominant copy of the constant keeps the weakest vectors orthogonal to it to full precision.
    vectors, values = left_singular(np.concatenate([8 * column, functions - column * means], axis=1))
    keep = np.count_nonzero(values > tolerance)
    vectors[:, 0], values[0] = constant, (means @ means) ** 0.5
    return vectors[:, :keep], values[:keep]


def table_chain(space: StateSpace, table: Floats, degree: int, tolerance: float) -> Chain:
    """From table[(s_1 .. s_z), x, x'] over discrete states, by splitting off one neighbour at a time."""
    q = len(space)
    exact = in_norm(space, table)
    rest, rebuilt = exact.reshape(1, -1) / q ** (degree / 2), np.ones((1, 1))
    cores, weights = [], [np.ones(1)]
    for _ in range(degree):
        matrix = rest.reshape(len(rest) * q, -1)  # [(a, s), (later neighbours, output)]
        constant = np.zeros(len(matrix))
        constant[:q] = q**-0.5
        basis, values = principal_functions(constant, matrix, tolerance)
        cores.append((basis * q**0.5).reshape(1, len(rest), q, -1))
        weights.append(values)
        rebuilt = (rebuilt @ cores[-1].reshape(len(rest), -1)).reshape(-1, len(values))
        rest = basis.T @ matrix
    transition = np.empty((len(rest), q, q))
    transition[:] = (rebuilt.T @ table.reshape(len(table), -1)).reshape(len(rest), -1, q) / len(table)
    error = max(float(np.abs(rebuilt @ rest - exact).max()), 2e-16)
    return Chain(cores, transition, weights, [np.ones(len(w)) for w in weights], error)


def orthonormal_chain(space: StateSpace, cores: list[Floats], transition: Floats, tolerance: float) -> Chain:
    """The same function in the gauge that rounding needs, less the directions that weigh under `tolerance`.

    Element 0 of each cut of `cores` must be the constant function.
    """
    q = len(space)
    orthogonal, carry = [], np.ones((1, 1))
    for core in cores:
        core = carry @ core.reshape(len(core), core.shape[1], -1)  # [x, a, (s, c)]
        scale = np.sqrt(np.outer(space.measure if len(core) > 1 else 1.0, space.measure))[:, None, :, None]
        core = core.reshape(len(core), len(carry), q, -1)
        if len(core) > 1:
            # One basis must serve every x, so it is only made orthonormal on average, and keeps its size.
            carry = np.eye(core.shape[3])
            orthogonal.append(core)
            continue
        basis, carry = np.linalg.qr((core * scale).reshape(-1, core.shape[3]))
        signs = np.where(carry.diagonal() < 0, -1.0, 1.0)
        carry *= signs[:, None]
        orthogonal.append((basis * signs).reshape(*core.shape[:3], -1) / scale)

    transition = np.tensordot(carry, transition, 1)
    rest = in_norm(space, transition)
    weights: list[Floats] = []
    for k in range(len(cores) - 1, -1, -1):
        basis, values = principal_functions(np.eye(len(rest))[0], rest, tolerance)
        if weights:
            orthogonal[k + 1] = np.einsum("ab,xasc->xbsc", basis, orthogonal[k + 1])
        else:
            transition = np.tensordot(basis.T, transition, 1)
        orthogonal[k] = core = orthogonal[k] @ basis
        weights.insert(0, values)
        rest = (core * values * np.sqrt(space.measure / len(core))[:, None]).transpose(1, 0, 2, 3)
        rest = rest.reshape(len(rest), -1)
    weights.insert(0, np.ones(1))
    transition = np.broadcast_to(transition, (len(transition), q, q))
    return Chain([np.ascontiguousarray(c) for c in orthogonal], transition, weights, [np.ones(len(w)) for w in weights])
