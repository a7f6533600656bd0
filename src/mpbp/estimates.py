"""What every method returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpbp.arrays import Floats
from mpbp.files.archive import Arrays

# An effective sample size below this is trusted for nothing.
FEW_SAMPLES = 100
DENSITY_POINTS = 101


@dataclass
class Estimates:
    """Arrays by name, and the standard errors of those that have them.

    mean[node, t]; energy[t]; covariance[node, t, anchor]; marginal[node, t, point]; pair[edge, t, x, x];
    autocorrelation[t]; histogram[node, t, bin]; magnetization[spins up at the end]; free_energy.
    spared[node, t], never infected so far; density[node, t, point]; trajectories[sample, node, t]; and per node,
    integrated, activity and edges. An infinite graph has no node axis; a bipartite one has its classes there.
    """

    values: dict[str, Floats]
    errors: dict[str, Floats] = field(default_factory=dict)
    converged: bool = True
    error_estimate: float = 0.0
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    messages: Arrays | None = None


def mirrored(covariance: Floats, partner: Floats | None = None) -> Floats:
    """Fill in t > s from t <= s, where [..., t, s] is square; from `partner` if t and s are not alike in it."""
    if covariance.shape[-1] != covariance.shape[-2]:
        return covariance
    return np.triu(covariance) + np.triu(covariance if partner is None else partner, 1).swapaxes(-1, -2)


def by_lag(covariance: Floats) -> Floats:
    """[node, lag], from the [..., t, one late anchor] of a steady state."""
    return covariance[..., ::-1, 0].reshape(-1, covariance.shape[-2])


def correlation_time(covariance: Floats, noise: float) -> float | None:
    """In steps, of the slowest decay that stands out of the noise in a steady covariance; None if there is none."""
    sizes = np.abs(by_lag(covariance)).mean(axis=0)
    sizes = np.maximum(sizes[:-1], sizes[1:])  # odd lags can vanish
    last = int(np.argmin(np.append(sizes, 0) > max(noise, 1e-11))) - 1
    if last < 2:
        return 0.0 if last < 1 or sizes[1] >= sizes[0] else float(1 / np.log(sizes[0] / sizes[1]))
    span = 2 * max(1, last // 6)
    decay = np.log(sizes[last - span] / sizes[last])
    if decay > 1e-6:
        return float(span / decay)
    # A bump before it sinks into the noise is no plateau.
    return None if last + 1 == len(sizes) else float((last + 1) / np.log(sizes[0] / max(sizes[last + 1], noise, 1e-11)))
