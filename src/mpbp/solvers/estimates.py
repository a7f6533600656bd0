"""What every solver returns."""

from dataclasses import dataclass, field
from typing import Any

from mpbp.arrays import Floats
from mpbp.files.archive import Arrays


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
