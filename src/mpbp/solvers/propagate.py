"""Basis-MPBP on any problem: pick the solver, refine until the tolerance is met, and say what is doubtful."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mpbp.experiment import limits
from mpbp.experiment.discretise import Discretisation
from mpbp.experiment.problem import Problem
from mpbp.graphs.network import Network
from mpbp.parallel import Workers
from mpbp.solvers.beliefs import ZeroWeight
from mpbp.solvers.certify import FiniteSolver
from mpbp.solvers.checkpoint import Checkpoints
from mpbp.solvers.estimates import Estimates
from mpbp.solvers.finite import Propagation
from mpbp.solvers.population import REPLICAS, PopulationSolver, nodes_per_replica
from mpbp.solvers.precision import ErrorBudget, Precision
from mpbp.solvers.support import no_weight
from mpbp.solvers.uniform import UniformSolver, is_uniform

# At a fixed bond, an estimated error above this gets a warning.
LARGE_ERROR = 0.01
REMEDIES = {
    "rounding": "the bond is too small; raise solver.bond",
    "field_basis": "the basis of the field does not resolve the transition",
    "state_basis": "the basis of the state is too small; raise solver.states",
    "iteration": "the iteration has not settled; raise solver.max_sweeps",
}


def memory_needed(problem: Problem, states: int, threads: int) -> float:
    options, graph, times = problem.spec["solver"], problem.graph, problem.horizon + 1
    bond = options.get("bond", 20) if "tolerance" not in options else min(options.get("bond", 20), 20)
    if isinstance(graph, Network):
        nodes, arcs = len(graph), len(graph.sources)
        tables = limits.table_bytes(nodes, arcs, times, len(problem.anchors), states)
    else:
        nodes = 1 if is_uniform(problem) else REPLICAS * nodes_per_replica(options["population"], graph)
        arcs = int(nodes * graph.mean_degree)
        tables = times * (len(problem.anchors) + states) * (200.0 + 8 * nodes)
    return tables + limits.solver_bytes(arcs, int(graph.degrees.max()), times, bond, states, min(threads, nodes))


def propagate(problem: Problem, grid: Discretisation, workers: Workers, checkpoints: Checkpoints) -> Estimates:
    options, space = problem.spec["solver"], grid.space
    advice = "lower the bond, the horizon or the size of the graph"
    limits.require_memory(memory_needed(problem, len(space), workers.threads), "this run", advice)
    solver: FiniteSolver | UniformSolver | PopulationSolver
    if isinstance(problem.graph, Network):
        solver = FiniteSolver(Propagation(problem, space, workers, checkpoints))
    else:
        solver = (UniformSolver if is_uniform(problem) else PopulationSolver)(problem, space, workers, checkpoints)

    # Evidence may rest on an unlikely step, whose probability is then needed to a relative precision.
    caution = 1.0 if not problem.evidence.conditions else 0.1 if space.span else 1e-5
    precision = Precision.first(options, caution)
    previous = np.inf
    while True:
        try:
            estimates, budget = solver.solve(precision)
        except ZeroWeight:
            raise no_weight(problem) from None
        # The observable need not be of order one.
        scale = max(1.0, float(np.sqrt(space.measure @ problem.values(space) ** 2)))
        budget = replace(budget, state_basis=2 * grid.error + _weight_at_the_ends(problem, estimates))
        budget = ErrorBudget(**{name: part * scale for name, part in asdict(budget).items()})
        finer = precision.finer(budget, estimates.details.get("discarded_weight", 0.0))
        if finer is None or not estimates.converged or budget.total > 0.9 * previous:
            break
        precision, previous = finer, budget.total

    estimates.error_estimate = budget.total
    estimates.details |= {"states": len(space), "error_parts": asdict(budget)}
    if precision.basis.fourier:
        estimates.details |= dict(zip(("modes", "smoothing", "period"), precision.basis.fourier))
    _voice_doubts(problem, estimates, budget, precision)
    return estimates


def _weight_at_the_ends(problem: Problem, estimates: Estimates) -> float:
    """On the real line, what reaches the last points of the grid tells of what lies beyond them."""
    interval = problem.parameters.model.interval
    if interval is None or np.isfinite(interval).all():
        return 0.0
    return 5 * float(np.abs(estimates.values["marginal"][..., [0, -1]]).max())


def _unconverged(details: dict[str, Any], budget: ErrorBudget) -> str:
    residual = "unknown" if details["residual"] is None else f"{details['residual']:.1e}"
    if "equilibrated" in details:
        return f"the population has not equilibrated (drift {residual}); raise solver.burn_in or solver.max_sweeps"
    if details["residual"] is not None and details["residual"] < budget.rounding:
        return f"not converged: the residual {residual} is at the rounding error; raise solver.bond, not the sweeps"
    return f"not converged in {details['sweeps']} sweeps (residual {residual}); raise solver.max_sweeps or damping"


def _voice_doubts(problem: Problem, estimates: Estimates, budget: ErrorBudget, precision: Precision) -> None:
    details, say, tolerance = estimates.details, estimates.warnings.append, problem.spec["solver"].get("tolerance")
    if not estimates.converged:
        say(_unconverged(details, budget))
    parts = asdict(budget)
    largest = max(parts, key=parts.__getitem__)
    verdict = f"the estimated error of the means is {budget.total:.1e}: {REMEDIES[largest]}"
    if largest == "field_basis" and precision.basis.fourier:
        verdict += "; raise solver.modes"
    if tolerance:
        details["tolerance_met"] = bool(budget.total <= tolerance)
        if not details["tolerance_met"]:
            estimates.converged = False
            say(f"the tolerance {tolerance:g} was not met under the cap of bond {precision.rounding.bond}; {verdict}")
        if "mean" in estimates.errors and (noise := estimates.errors["mean"].max()) > tolerance:
            say(f"the standard error {noise:.1e} is above the tolerance; raise solver.population or solver.sweeps")
    elif not budget.total <= LARGE_ERROR:
        say(verdict)

    if problem.parameters.model.interval is None:
        tables = [estimates.values[name] for name in ("marginal", "pair") if name in estimates.values]
        lowest = details["lowest_probability"] = min(float(table.min(initial=1)) for table in tables)
        if not lowest >= -budget.total:
            say(f"a probability is {lowest:.1e}, negative beyond the estimated error; raise solver.bond")
            estimates.error_estimate = -lowest
