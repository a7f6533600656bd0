"""How finely a run resolves the messages and the field, and how that is tightened until a tolerance is met."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpbp.bases.fourier import default_period, default_smoothing
from mpbp.bases.states import MODE_DECAY
from mpbp.models.local import FieldBasis
from mpbp.trains.train import Rounding

DEFAULT_MODES = 60
MOST_MODES = 256
DEFAULT_CAP = 96
FINEST = 1e-14
# The evidence below tracks the true error within a small factor; benchmarks/calibration.py measures the coverage.
SAFETY = 4.0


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


def residual_target(options: dict[str, Any], discarded: float, wanted: float) -> float:
    """Unless a residual is asked for, iterate until what is left of the iteration is small beside the rounding."""
    return options.get("residual") or wanted or float(np.clip(0.3 * discarded, 1e-10, 1e-4))


def has_stalled(residuals: list[float], discarded: float) -> bool:
    """Whether the residual hovers at the rounding error. That is no convergence, but more sweeps will not help."""
    return len(residuals) > 12 and 0.9 * min(residuals[:-10]) < min(residuals[-10:]) < SAFETY * discarded


def iteration_error(residuals: list[float]) -> float:
    """The sum of the changes still to come, if they go on falling as they did."""
    if len(residuals) < 2:
        return 10 * residuals[0] if residuals else 2.0
    recent = residuals[-4:]
    rate = min((recent[-1] / (recent[0] or 1)) ** (1 / (len(recent) - 1)), 0.98)
    return 2 * recent[-1] / (1 - rate)


@dataclass(frozen=True)
class Precision:
    options: dict[str, Any]
    rounding: Rounding
    basis_tolerance: float
    modes: int

    @classmethod
    def first(cls, options: dict[str, Any], caution: float = 1.0) -> Precision:
        """`caution` tightens the basis of the field."""
        if tolerance := options.get("tolerance"):
            rounding, basis = Rounding(options.get("bond", DEFAULT_CAP), tolerance / 25), tolerance / 200
        else:
            # About what rounding at this bond leaves on the easiest graphs.
            rounding, basis = Rounding(options["bond"]), 10 ** (-2.5 - options["bond"] / 3)
        return cls(options, rounding, max(basis * caution, FINEST), options.get("modes", DEFAULT_MODES))

    @property
    def basis(self) -> FieldBasis:
        if self.options["basis"] != "fourier":
            return FieldBasis(self.basis_tolerance)
        smoothing = self.options.get("smoothing", default_smoothing(self.modes))
        period = self.options.get("period", default_period(smoothing))
        return FieldBasis(self.basis_tolerance, (self.modes, smoothing, period))

    def coarser(self) -> Rounding:
        """The second bond, whose answer is compared with the first."""
        if self.rounding.threshold:
            return Rounding(max(1, self.rounding.bond * 3 // 5), 10 * self.rounding.threshold)
        return Rounding(max(1, self.rounding.bond * 3 // 5))

    def finer(self, budget: ErrorBudget, discarded: float) -> Precision | None:
        """The next try towards the tolerance; None if it is met, or if nothing that falls short can be refined."""
        tolerance, result = self.options.get("tolerance"), self
        if not tolerance or budget.total <= tolerance:
            return None
        threshold = self.rounding.threshold
        capped = discarded > 2.01 * threshold and SAFETY * discarded > 0.3 * budget.rounding
        if budget.rounding > 0.5 * tolerance and threshold > FINEST and not capped:
            threshold *= float(np.clip(0.5 * tolerance / budget.rounding, 1e-3, 0.5))
            result = replace(result, rounding=Rounding(self.rounding.bond, max(threshold, FINEST)))
        if budget.field_basis > 0.2 * tolerance:
            shortfall = budget.field_basis / (0.1 * tolerance)
            if self.options["basis"] != "fourier":
                result = replace(result, basis_tolerance=max(self.basis_tolerance / shortfall, FINEST))
            elif "modes" not in self.options:
                result = replace(result, modes=min(int(self.modes * np.sqrt(shortfall)), MOST_MODES))
        return None if result == self else result
