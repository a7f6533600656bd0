"""The parts of the estimated error."""

from dataclasses import dataclass
from itertools import pairwise

from mpbp.bases.states import MODE_DECAY

# The evidence below tracks the true error within a small factor; benchmarks/calibration.py measures the coverage.
SAFETY = 4.0
SLOWEST_RATE = 0.98


@dataclass(frozen=True)
class ErrorBudget:
    """The parts of the estimated error of a mean."""

    rounding: float
    field_basis: float
    state_basis: float = 0.0
    iteration: float = 0.0

    @property
    def total(self) -> float:
        return self.rounding + self.field_basis + self.state_basis + self.iteration + 1e-14


def basis_error(chain_error: float) -> float:
    """From the error of a chain, which is measured in the rounding norm, to that of a mean."""
    return 1.5 * chain_error / MODE_DECAY


def iteration_error(residuals: list[float] | None, amplification: float = 1.0) -> float:
    """The sum of the changes still to come, if they go on falling as they did."""
    if residuals is None:
        return 0.0
    if len(residuals) < 2:
        return 10 * residuals[0] if residuals else 2.0
    return 2 * residuals[-1] * max(_sweeps_to_fall(residuals[-4:]), amplification)


def relaxation(residuals: list[float]) -> float:
    """How many sweeps an error lingers for, from the last stretch in which the residuals fell steadily."""
    for end in range(len(residuals), 3, -1):
        stretch = residuals[end - 4 : end]
        if all(0 < later < before for before, later in pairwise(stretch)):
            return _sweeps_to_fall(stretch)
    return 1.0


def _sweeps_to_fall(residuals: list[float]) -> float:
    rate = (residuals[-1] / (residuals[0] or 1)) ** (1 / (len(residuals) - 1))
    return 1 / (1 - min(rate, SLOWEST_RATE))
