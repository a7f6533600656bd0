"""What every method returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpbp.arrays import Floats
from mpbp.files.archive import Arrays

# An effective sample size below this is trusted for nothing.
FEW_SAMPLES = 100


@dataclass
class Estimates:
    """Arrays by name, and the standard errors of those that have them.

    mean[node, t]; energy[t]; covariance[node, t, anchor]; marginal[node, t, point]; pair[edge, t, x, x];
    autocorrelation[t]; histogram[node, t, bin]; magnetization[spins up at the end]; free_energy.
    An infinite graph has no node axis.
    """

    values: dict[str, Floats]
    errors: dict[str, Floats] = field(default_factory=dict)
    converged: bool = True
    error_estimate: float = 0.0
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    messages: Arrays | None = None


def mirrored(covariance: Floats) -> Floats:
    """Fill in t > s from t <= s, where [..., t, s] is square."""
    if covariance.shape[-1] != covariance.shape[-2]:
        return covariance
    return np.triu(covariance) + np.triu(covariance, 1).swapaxes(-1, -2)
