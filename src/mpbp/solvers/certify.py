"""Solving a finite graph together with the evidence for how accurate the answer is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mpbp.arrays import Floats
from mpbp.solvers.beliefs import ZeroWeight
from mpbp.solvers.estimates import Estimates
from mpbp.solvers.finite import Propagation, State
from mpbp.solvers.guide import Guide
from mpbp.solvers.precision import SAFETY, ErrorBudget, Precision, basis_error, iteration_error
from mpbp.solvers.saved import saved_messages, starting_messages
from mpbp.solvers.support import no_weight
from mpbp.trains.train import Rounding, Train

MOST_GUIDED_ROUNDS = 5


@dataclass(frozen=True)
class Solution:
    state: State
    converged: bool
    values: dict[str, Floats]
    disagreement: float
    # What a second bond says of this solution's error, and of the error of its log Z.
    second_opinion: float = 0.0
    log_z_doubt: float = 0.0

    @property
    def discarded(self) -> float:
        return float(self.state.arrays["discarded"].max())

    @property
    def rounding_error(self) -> float:
        if not self.state.arrays["positive"].all():
            return 2 * max(1.0, self.disagreement)
        return SAFETY * max(self.disagreement, self.discarded, self.second_opinion)

    def distance(self, other: Solution) -> float:
        return float(np.abs(self.values["mean"] - other.values["mean"]).max())


class FiniteSolver:
    def __init__(self, propagation: Propagation) -> None:
        self.propagation, self.problem = propagation, propagation.problem
        saved = starting_messages(self.problem, propagation.space)
        self.start = saved[0] if saved else None

    def solve(self, precision: Precision) -> tuple[Estimates, ErrorBudget]:
        propagation, problem = self.propagation, self.problem
        propagation.use(precision.basis)
        propagation.guide = None
        forest, conditioned = propagation.schedule.is_forest, problem.evidence.conditions
        field_error = basis_error(max(site.chain.error for site in propagation.sites))
        try:
            if conditioned:
                best, sensitivity = self._conditioned(precision)
                field_error = max(field_error, sensitivity)
            elif forest or self.start or propagation.grows:
                best = self._run(precision, precision.rounding, self.start)
            else:
                best = self._two_bonds(precision)[1]
        except ZeroWeight:
            raise no_weight(problem) from None
        if conditioned and (best.log_z_doubt > 1 or best.rounding_error >= 2 or not np.isfinite(best.rounding_error)):
            raise no_weight(problem, f", or too unlikely to resolve at bond {precision.rounding.bond}")

        state = best.state
        values = best.values | {"covariance": propagation.covariances(state)}
        details = {
            "bond": max((message.bond for message in state.messages), default=1),
            "field_basis_size": max(site.chain.width for site in propagation.sites),
            "discarded_weight": best.discarded,
            "disagreement": best.disagreement,
            "sweeps": state.sweeps,
            "residual": 0.0 if state.exact else state.residuals[-1] if state.residuals else None,
            "loopy": not forest,
            "guided": propagation.guide is not None,
        }
        estimates = Estimates(values, converged=best.converged, details=details)
        if problem.spec["solver"]["save_messages"]:
            estimates.messages = saved_messages(problem, propagation.space, state.messages)
        iteration = 0.0 if state.exact else iteration_error(state.residuals)
        return estimates, ErrorBudget(best.rounding_error, field_error, iteration=iteration)

    def _run(self, precision: Precision, rounding: Rounding, start: list[Train] | None) -> Solution:
        target = precision.options.get("tolerance", 0) / 30 if rounding == precision.rounding else 0
        state, converged = self.propagation.run(rounding, start, target)
        return Solution(state, converged, *self.propagation.read(state))

    def _two_bonds(self, precision: Precision, rough: Solution | None = None) -> tuple[Solution, Solution]:
        """On a loopy graph the smaller bond also does most of the iterating, cheaply."""
        rough = rough or self._run(precision, precision.coarser(), self.start)
        fine = self._run(precision, precision.rounding, rough.state.messages)
        # The error falls about as the discarded weight does.
        gain = min(1.0, (fine.discarded + 1e-15) / (rough.discarded + 1e-15))
        if not rough.converged:
            return rough, fine
        log_z_change = abs(fine.values["free_energy"] - rough.values["free_energy"]) * len(self.problem.network)
        return rough, replace(fine, second_opinion=gain * fine.distance(rough), log_z_doubt=float(gain * log_z_change))

    def _conditioned(self, precision: Precision) -> tuple[Solution, float]:
        """The best solution, and how much the error of the chains moves it."""
        propagation, coarse = self.propagation, precision.coarser()
        rough, best = self._two_bonds(precision)
        # An error far above the discarded weight means that the evidence needs the messages where they are small.
        if best.rounding_error > max(30 * SAFETY * best.discarded, 1e-9, precision.options.get("tolerance", 0) / 2):
            propagation.guide, guided = Guide(propagation.schedule.arcs, propagation.sites), rough
            for _ in range(MOST_GUIDED_ROUNDS):
                propagation.guide.learn(guided.state.messages, coarse, propagation.workers)
                previous, guided = guided, self._run(precision, coarse, guided.state.messages)
                if guided.distance(previous) < max(min(10 * guided.discarded, 1e-3), 1e-9):
                    break
            guided, fine = self._two_bonds(precision, guided)
            if fine.rounding_error < best.rounding_error:
                rough, best = guided, fine
            else:
                propagation.guide = None
        return best, self._sensitivity(precision, rough)

    def _sensitivity(self, precision: Precision, rough: Solution) -> float:
        """Evidence can rest on a step as unlikely as the chain's error. Add that error to every step and look."""
        propagation, sites = self.propagation, self.propagation.sites
        if not any(site.chain.error for site in sites) or not rough.converged:
            return 0.0
        propagation.sites = [replace(site, chain=site.chain.blurred()) for site in sites]
        try:
            return rough.distance(self._run(precision, precision.coarser(), rough.state.messages))
        finally:
            propagation.sites = sites
