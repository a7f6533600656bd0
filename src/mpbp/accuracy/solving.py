"""Basis-MPBP on any problem: refine until the tolerance is met, and say what is doubtful."""

from dataclasses import asdict, replace

import numpy as np

from mpbp.accuracy.budget import ErrorBudget
from mpbp.accuracy.certify import certify
from mpbp.accuracy.doubts import voice_doubts
from mpbp.accuracy.resolution import Resolution
from mpbp.estimates import Estimates
from mpbp.experiment import limits
from mpbp.experiment.discretise import Discretisation
from mpbp.experiment.dynamics import Dynamics
from mpbp.experiment.evidence import Evidence
from mpbp.experiment.possible_states import no_weight
from mpbp.propagation import Driver, ZeroWeight, memory_needed, solver_for


def solve(dynamics: Dynamics, evidence: Evidence, grid: Discretisation, anchors: range, driver: Driver) -> Estimates:
    settings, space = driver.settings, grid.space
    needed = memory_needed(dynamics, settings, len(anchors), len(space), driver.workers.threads)
    limits.require_memory(needed, "this run", "lower the bond, the horizon or the size of the graph")
    solver = solver_for(dynamics)(dynamics, evidence, space, anchors, driver)
    # The observable need not be of order one.
    scale = max(1.0, float(np.sqrt(space.measure @ dynamics.values(space) ** 2)))
    # Evidence may rest on an unlikely step, whose probability is then needed to a relative precision.
    resolution = Resolution.first(settings, 1.0 if not evidence.conditions else 0.1 if space.span else 1e-5)
    previous = np.inf
    while True:
        try:
            solution, budget = certify(solver, resolution)
        except ZeroWeight:
            raise no_weight(evidence) from None
        budget = replace(budget, state_basis=2 * grid.error)
        if np.isinf(dynamics.model.interval or 0).any():  # what reaches the grid's ends tells of what lies beyond
            ends = 5 * float(np.abs(solution.values["marginal"][..., [0, -1]]).max())
            budget = replace(budget, state_basis=budget.state_basis + ends)
        budget = ErrorBudget(**{name: part * scale for name, part in asdict(budget).items()})
        finer = resolution.finer(budget, solution.details.get("discarded_weight", solution.discarded))
        if finer is None or not solution.converged or budget.total > 0.9 * previous:
            break
        resolution, previous = finer, budget.total

    details = {
        "bond": max((message.bond for message in solution.state.messages), default=1),
        "discarded_weight": solution.discarded,
        "sweeps": solution.state.sweeps,
        "residual": 0.0 if solution.residuals is None else (solution.residuals or [None])[-1],  # type: ignore[list-item]
        **solution.details,
        "states": len(space),
        "error_parts": asdict(budget),
        **dict(zip(("modes", "smoothing", "period"), resolution.basis.fourier or ())),
    }
    values = solution.values | solver.last_readings(solution)
    estimates = Estimates(values, solution.errors, solution.converged, budget.total, details)
    estimates.messages = solver.saved(solution.state) if settings.save_messages else None
    voice_doubts(estimates, budget, resolution, space.span is None)
    return estimates
