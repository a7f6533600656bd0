"""A regular graph without disorder: every edge carries the same message."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpbp.bases.states import StateSpace
from mpbp.experiment.problem import Problem
from mpbp.files.archive import Arrays, pack_trains, unpack_trains
from mpbp.graphs.ensembles import Ensemble
from mpbp.graphs.laws import is_constant, quantile
from mpbp.parallel import Workers
from mpbp.solvers.beliefs import Belief, lone_belief
from mpbp.solvers.checkpoint import Checkpoints
from mpbp.solvers.estimates import Estimates
from mpbp.solvers.infinite import Record, TypicalNodes
from mpbp.solvers.node import Norms, Site, damped, place_seed, update_node
from mpbp.solvers.precision import (
    SAFETY,
    ErrorBudget,
    Precision,
    basis_error,
    has_stalled,
    iteration_error,
    residual_target,
)
from mpbp.solvers.saved import saved_messages, starting_messages
from mpbp.trains.kernel import swapped
from mpbp.trains.train import Rounding, Train


def is_uniform(problem: Problem) -> bool:
    graph = problem.graph
    return (
        isinstance(graph, Ensemble)
        and len(graph.degrees) == 1
        and is_constant(graph.couplings)
        and not problem.parameters.laws
    )


@dataclass
class State:
    message: Train
    sweeps: int = 0
    discarded: float = 0.0
    residuals: list[float] = field(default_factory=list)

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        return {"sweeps": self.sweeps, "discarded": self.discarded, "residuals": self.residuals}, pack_trains(
            [self.message]
        )


class UniformSolver:
    def __init__(self, problem: Problem, space: StateSpace, workers: Workers, checkpoints: Checkpoints) -> None:
        assert isinstance(problem.graph, Ensemble)
        self.problem, self.workers, self.checkpoints = problem, workers, checkpoints
        self.nodes, self.options = TypicalNodes(problem, space), problem.spec["solver"]
        self.weights = quantile(problem.graph.couplings, np.full(problem.graph.degrees[0], 0.5))
        saved = starting_messages(problem, space)
        self.start = saved[0][0] if saved else self.nodes.blank(problem.horizon + 1)

    def solve(self, precision: Precision) -> tuple[Estimates, ErrorBudget]:
        degree = len(self.weights)
        site = self.nodes.site(self.problem.parameters.at(0, degree), self.weights, precision.basis)
        if not degree:
            values = self.nodes.measure([lone_belief(site)], self.weights, 0.0)
            return Estimates(values, {name: 0 * value for name, value in values.items()}), ErrorBudget(0, 0)
        rough, _ = self._iterate(site, precision.coarser(), self.start, 0)
        state, converged = self._iterate(site, precision.rounding, rough.message, self.options.get("tolerance", 0) / 30)
        values, rough_values = (
            self._measure(site, precision.rounding, state),
            self._measure(site, precision.coarser(), rough),
        )
        gain = min(1.0, (state.discarded + 1e-15) / (rough.discarded + 1e-15))
        change = float(np.abs(values["mean"] - rough_values["mean"]).max())
        exact_fixed_point = self._is_causal and state.sweeps >= self.problem.horizon
        details = {
            "bond": state.message.bond,
            "field_basis_size": site.chain.width,
            "discarded_weight": state.discarded,
            "sweeps": state.sweeps,
            "residual": 0.0 if exact_fixed_point else state.residuals[-1],
            "population": 1,
        }
        estimates = Estimates(values, {name: 0 * value for name, value in values.items()}, converged, details=details)
        if self.options["save_messages"]:
            estimates.messages = saved_messages(self.problem, site.space, [state.message])
        iteration = 0.0 if exact_fixed_point else iteration_error(state.residuals)
        return estimates, ErrorBudget(
            SAFETY * max(state.discarded, gain * change), basis_error(site.chain.error), 0, iteration
        )

    @property
    def _is_causal(self) -> bool:
        return self.problem.evidence.is_free and not self.options["damping"]

    def _outgoing(self, site: Site, rounding: Rounding, message: Train) -> tuple[Train, float]:
        degree, seed = len(self.weights), place_seed(self.problem.seed, 0)
        update = update_node(Norms(site, len(message)), [message] * degree, range(degree - 1, degree), rounding, seed)
        return update.messages[degree - 1], update.discarded

    def _iterate(self, site: Site, rounding: Rounding, start: Train, target: float) -> tuple[State, bool]:
        saved = self.checkpoints.next_stage()
        state = State(unpack_trains(saved[1])[0], **saved[0]) if saved else State(start)
        damping = self.options["damping"]

        def sweep(_: int) -> None:
            old = swapped(state.message)
            new, state.discarded = self._outgoing(site, rounding, state.message)
            if damping:
                new = new.scaled(Belief(old, state.message).log_z - Belief(new, state.message).log_z)
                new = damped(new, old, damping, Norms(site, len(new)).message(0), rounding, self.problem.seed)
            before, after = Belief(old, state.message), Belief(new, swapped(new))
            pairs = zip(before.marginals(self.nodes.observable), after.marginals(self.nodes.observable))
            state.residuals.append(max(float(np.abs(a - b).max()) for a, b in pairs) / (1 - damping))
            state.message = swapped(new, -after.log_z / 2)  # so that z_ij = 1
            state.sweeps += 1

        while True:
            settled = (self._is_causal and state.sweeps >= self.problem.horizon) or (
                state.sweeps > 1 and state.residuals[-1] <= residual_target(self.options, state.discarded, target)
            )
            if settled or has_stalled(state.residuals, state.discarded) or state.sweeps >= self.options["max_sweeps"]:
                return state, settled
            self.workers.map(sweep, 1, f"bond {rounding.bond}, sweep {state.sweeps + 1}")
            self.checkpoints.offer(state)

    def _measure(self, site: Site, rounding: Rounding, state: State) -> Record:
        belief = Belief(self._outgoing(site, rounding, state.message)[0], state.message)
        return self.nodes.measure([belief] * len(self.weights), self.weights, 0.0)
