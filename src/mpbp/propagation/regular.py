"""An infinite regular graph without disorder: every edge carries the same message."""

from functools import partial

import numpy as np

from mpbp.graphs.laws import quantile
from mpbp.models.local import FieldBasis
from mpbp.propagation.beliefs import Belief, lone_belief
from mpbp.propagation.driver import Solution, State, Stop, largest_change
from mpbp.propagation.node import Norms, place_seed, update_node
from mpbp.propagation.typical_node import InfiniteSolver
from mpbp.trains.kernel import swapped
from mpbp.trains.train import Rounding, Train


class RegularSolver(InfiniteSolver):
    def use(self, basis: FieldBasis) -> None:
        self.weights = quantile(self.ensemble.couplings, np.full(self.ensemble.degrees[0], 0.5))
        self.site = self.typical_site(self.dynamics.parameters, 0, self.weights, basis)
        self.norms = Norms(self.site, self.times)

    def run(self, rounding: Rounding, start: State | None, residual: float) -> Solution:
        state, degree = State(start.messages[:1] if start else [self.blank(self.times)]), len(self.weights)
        exact_after = 0 if not degree else self.dynamics.horizon if self.is_causal else np.inf
        stop = Stop(self.settings.max_sweeps, exact_after, self.settings.residual or residual)
        state = self.driver.iterate(state, partial(self._sweep, rounding), stop, f"bond {rounding.bond}")
        message, chain = state.messages[0], self.site.chain
        beliefs = [Belief(self._outgoing(rounding, message)[0], message)] * degree if degree else []
        values = self.measure(beliefs or [lone_belief(self.site)], self.weights, 0.0)
        residuals = None if state.sweeps >= exact_after else state.residuals
        details = {"field_basis_size": chain.width, "population": 1}
        errors = {name: 0 * value for name, value in values.items()}
        return Solution(state, stop.is_met(state), residuals, values, state.discarded, chain.error, details, errors)

    def _outgoing(self, rounding: Rounding, message: Train) -> tuple[Train, float]:
        degree, seed = len(self.weights), place_seed(self.dynamics.seed, 0)
        update = update_node(self.norms, [message] * degree, range(degree - 1, degree), rounding, seed)
        return update.messages[degree - 1], update.discarded

    def _sweep(self, rounding: Rounding, state: State) -> float:
        (message,) = state.messages
        old = swapped(message)
        before = Belief(old, message)
        new, discarded = self.driver.map(lambda _: self._outgoing(rounding, message), 1)[0]
        if self.settings.damping:
            new = new.scaled(before.log_z - Belief(new, message).log_z)
            new = self.driver.damped(new, old, self.norms.message(0), rounding, self.dynamics.seed)
        after = Belief(new, swapped(new))
        state.messages = [swapped(new, -after.log_z / 2)]  # so that z_ij = 1
        state.arrays["discarded"] = np.array(discarded)
        return largest_change(before.marginals(self.observable), after.marginals(self.observable))
