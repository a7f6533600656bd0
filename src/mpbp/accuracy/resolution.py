"""How finely a run resolves the messages and the field, and how that is tightened until a tolerance is met."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mpbp.accuracy.budget import SAFETY, ErrorBudget
from mpbp.bases.fourier import default_period, default_smoothing
from mpbp.experiment.settings import SolverSettings
from mpbp.models.local import FieldBasis
from mpbp.trains.train import Rounding

DEFAULT_MODES = 60
MOST_MODES = 256
DEFAULT_CAP = 96
FINEST = 1e-14


@dataclass(frozen=True)
class Resolution:
    settings: SolverSettings
    rounding: Rounding
    basis_tolerance: float
    modes: int

    @classmethod
    def first(cls, settings: SolverSettings, caution: float = 1.0) -> Resolution:
        """`caution` tightens the basis of the field."""
        if tolerance := settings.tolerance:
            rounding, basis = Rounding(settings.bond or DEFAULT_CAP, tolerance / 25), tolerance / 200
        else:
            # About what rounding at this bond leaves on the easiest graphs.
            rounding, basis = Rounding(settings.bond), 10 ** (-2.5 - settings.bond / 3)
        return cls(settings, rounding, max(basis * caution, FINEST), settings.modes or DEFAULT_MODES)

    @property
    def basis(self) -> FieldBasis:
        if self.settings.basis != "fourier":
            return FieldBasis(self.basis_tolerance)
        smoothing = default_smoothing(self.modes) if self.settings.smoothing is None else self.settings.smoothing
        period = self.settings.period or default_period(smoothing)
        return FieldBasis(self.basis_tolerance, (self.modes, smoothing, period))

    def widened(self) -> Resolution | None:
        """The next try at evidence that was lost in the rounding; None if the bond is large already."""
        if self.rounding.bond >= 24 or self.rounding.threshold:
            return None
        return replace(
            self,
            rounding=Rounding(max(2 * self.rounding.bond, 8)),
            basis_tolerance=max(self.basis_tolerance / 100, FINEST),
        )

    def finer(self, budget: ErrorBudget, discarded: float) -> Resolution | None:
        """The next try towards the tolerance; None if it is met, or if nothing that falls short can be refined."""
        tolerance, result = self.settings.tolerance, self
        if not tolerance or budget.total <= tolerance:
            return None
        threshold = self.rounding.threshold
        capped = discarded > 2.01 * threshold and SAFETY * discarded > 0.3 * budget.rounding
        if budget.rounding > 0.5 * tolerance and threshold > FINEST and not capped:
            threshold *= float(np.clip(0.5 * tolerance / budget.rounding, 1e-3, 0.5))
            result = replace(result, rounding=Rounding(self.rounding.bond, max(threshold, FINEST)))
        if budget.field_basis > 0.2 * tolerance:
            shortfall = budget.field_basis / (0.1 * tolerance)
            if self.settings.basis != "fourier":
                result = replace(result, basis_tolerance=max(self.basis_tolerance / shortfall, FINEST))
            elif not self.settings.modes:
                result = replace(result, modes=min(int(self.modes * np.sqrt(shortfall)), MOST_MODES))
        return None if result == self else result
