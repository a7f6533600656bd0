"""Jumping to the end of a slow iteration: reduced-rank extrapolation."""

from dataclasses import replace

import numpy as np

from mpbp.arrays import Floats
from mpbp.trains.train import Train

CYCLE = 6  # sweeps between two jumps


def extrapolation(beliefs: Floats) -> tuple[Floats, float] | None:
    """From beliefs[sweep, ...], oldest first: the shares of all sweeps but the first whose mixture has the least
    residual, and the error that a unit of residual stands for. None if a jump is not worth it, or not safe.
    """
    changes = np.diff(beliefs, axis=0)
    sizes, gram = np.abs(changes).max(axis=1), changes @ changes.T
    if not 0.02 * sizes[0] < sizes[-1] < 0.2:
        return None
    shares = np.linalg.solve(gram + 1e-10 * np.trace(gram) * np.eye(len(gram)), np.ones(len(gram)))
    shares /= shares.sum()
    # The roots are the rates of the slowest modes. One above 1 is leaving a fixed point, and must be let go.
    rates = np.roots(shares[::-1])
    if (rates.real > 0.995).any() or shares @ gram @ shares > 0.5 * gram[-1, -1] or np.abs(shares).sum() > 50:
        return None
    return shares, float(1 / np.abs(1 - rates).min())


def blended(versions: list[Train], shares: Floats, residual: float) -> Train | None:
    """Endless trains have no sum, but their cores mix as they would, to first order. None if that is too rough."""
    last = versions[-1]
    if any(version.bond != last.bond for version in versions):
        return None
    offsets = np.array([version.data * np.exp(version.log_scale - last.log_scale) - last.data for version in versions])
    if not np.abs(shares) @ (offsets**2).sum(axis=1) < 10 * residual:
        return None
    return replace(last, data=last.data + shares @ offsets)
