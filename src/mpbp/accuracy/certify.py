"""A solution together with the evidence for how accurate it is."""

from dataclasses import dataclass, replace

import numpy as np

from mpbp.accuracy.budget import SAFETY, ErrorBudget, basis_error, iteration_error
from mpbp.accuracy.resolution import Resolution
from mpbp.experiment.possible_states import no_weight
from mpbp.propagation import EvidenceNorms, FiniteSolver, Solution, Solver, gain

MOST_GUIDED_ROUNDS = 5


def certify(solver: Solver, resolution: Resolution) -> tuple[Solution, ErrorBudget]:
    solver.use(resolution.basis)
    runs, sensitivity = _Runs(solver, resolution), 0.0
    if isinstance(solver, FiniteSolver) and solver.evidence.conditions:
        best, sensitivity = _conditioned(solver, runs)
        if best.log_z_doubt > 1 or not rounding_error(best) < 2:
            raise no_weight(solver.evidence, f"at bond {resolution.rounding.bond}")
    else:
        best = runs.fine(runs.rough() if solver.needs_second_bond else None)
    field_error = max(basis_error(best.chain_error), sensitivity)
    return best, ErrorBudget(rounding_error(best), field_error, iteration=iteration_error(best.residuals))


def rounding_error(solution: Solution) -> float:
    if not solution.positive:
        return 2 * max(1.0, solution.disagreement)
    return SAFETY * max(solution.disagreement, solution.discarded, solution.second_opinion)


@dataclass(frozen=True)
class _Runs:
    """On a loopy graph the smaller bond also does most of the iterating, cheaply."""

    solver: Solver
    resolution: Resolution

    def rough(self, start: Solution | None = None) -> Solution:
        return self.solver.run(self.resolution.rounding.coarser(), start.state if start else self.solver.start, 0)

    def fine(self, rough: Solution | None) -> Solution:
        start = rough.state if rough else self.solver.start
        fine = self.solver.run(self.resolution.rounding, start, self.solver.settings.tolerance / 30)
        if not rough or not rough.converged:
            return fine
        share, nodes = gain(fine.discarded, rough.discarded), len(np.atleast_2d(fine.values["mean"]))
        log_z_change = float(abs(fine.values["free_energy"] - rough.values["free_energy"])) * nodes
        return replace(fine, second_opinion=share * fine.distance(rough), log_z_doubt=share * log_z_change)


def _conditioned(solver: FiniteSolver, runs: _Runs) -> tuple[Solution, float]:
    """The best solution, and how much the error of the chains moves it."""
    solver.evidence_norms = None
    best = runs.fine(rough := runs.rough())
    # An error far above the discarded weight means that the evidence needs the messages where they are small.
    if rounding_error(best) > max(30 * SAFETY * best.discarded, 1e-9, solver.settings.tolerance / 2):
        solver.evidence_norms, guided = EvidenceNorms(solver.schedule.arcs, solver.sites), rough
        for _ in range(MOST_GUIDED_ROUNDS):
            solver.evidence_norms.learn(
                guided.state.messages, runs.resolution.rounding.coarser(), solver.driver.workers
            )
            previous, guided = guided, runs.rough(guided)
            if guided.distance(previous) < max(min(10 * guided.discarded, 1e-3), 1e-9):
                break
        if rounding_error(fine := runs.fine(guided)) < rounding_error(best):
            rough, best = guided, fine
        else:
            solver.evidence_norms = None
    if not best.chain_error or not rough.converged:
        return best, 0.0
    # Evidence can rest on a step as unlikely as the chain's error. Add that error to every step and look.
    sites = solver.sites
    solver.sites = [replace(site, chain=site.chain.blurred()) for site in sites]
    try:
        return best, rough.distance(runs.rough(rough))
    finally:
        solver.sites = sites
