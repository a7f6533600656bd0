"""Belief propagation on a finite graph, at one bond."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mpbp.arrays import Floats
from mpbp.bases.states import StateSpace
from mpbp.experiment.problem import Problem
from mpbp.files.archive import Arrays, pack_trains, unpack_trains
from mpbp.models.local import FieldBasis
from mpbp.parallel import Workers
from mpbp.solvers.beliefs import Belief, Observable, lone_belief
from mpbp.solvers.checkpoint import Checkpoints
from mpbp.solvers.guide import Guide
from mpbp.solvers.node import Norms, Site, blank_message, damped, place_seed, update_node
from mpbp.solvers.precision import has_stalled, residual_target
from mpbp.solvers.schedule import Pass, schedule
from mpbp.solvers.support import node_factors
from mpbp.trains.kernel import swapped
from mpbp.trains.train import Rounding, Train

# Free dynamics up to this horizon is built one time after another; a longer one settles sooner by iteration.
GROWN_HORIZON = 24
LEFTS_CACHE_BYTES = 200e6


@dataclass
class State:
    """`messages[arc]` has cores [left, receiver, sender, right]. The arrays are those of `Propagation.blank`."""

    messages: list[Train]
    arrays: Arrays
    sweeps: int = 0
    residuals: list[float] = field(default_factory=list)
    exact: bool = False  # the fixed point is reached by construction

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        return {"sweeps": self.sweeps, "residuals": self.residuals}, pack_trains(self.messages) | self.arrays


class Propagation:
    def __init__(self, problem: Problem, space: StateSpace, workers: Workers, checkpoints: Checkpoints) -> None:
        self.problem, self.space, self.workers, self.checkpoints = problem, space, workers, checkpoints
        self.network, self.options, self.times = problem.network, problem.spec["solver"], problem.horizon + 1
        self.schedule = schedule(self.network)
        self.observable = Observable(problem.values(space))
        self.laws = [problem.law(node, space, arcs) for node, arcs in enumerate(self.schedule.arcs)]
        self.factors, self.allowed, self.log_scale = node_factors(problem, self.laws, self.observable.values)
        self.guide: Guide | None = None
        self.basis: FieldBasis | None = None
        self.sites: list[Site] = []
        self._lefts: dict[int, list[Train]] = {}

    def use(self, basis: FieldBasis) -> None:
        def site(node: int) -> Site:
            around = self.allowed[self.network.sources[self.schedule.arcs[node]]]
            return Site(self.space, self.laws[node].chain(basis), self.factors[node], self.allowed[node], around)

        if basis != self.basis:
            self.basis, self.sites = basis, self.workers.map(site, len(self.network), "building the bases")

    def blank(self, times: int, messages: list[Train] | None) -> State:
        arcs, nodes, q = len(self.network.sources), len(self.network), len(self.space)
        if messages is None:
            blanks = [
                blank_message(self.space, allowed[:times], law.initial) for allowed, law in zip(self.allowed, self.laws)
            ]
            messages = [blanks[source] for source in self.network.sources]
        arrays = {
            "pair": np.zeros((arcs // 2, self.times, q, q)),  # [edge, t, source, target] of the edge's first arc
            "shifted": np.zeros((arcs, self.times - 1)),  # <v_target^{t+1} v_source^t>
            "log_z": np.zeros(nodes),
            "discarded": np.zeros(nodes),
            "positive": np.ones(arcs // 2, bool),
        }
        return State(list(messages), arrays)

    def run(self, rounding: Rounding, start: list[Train] | None = None, target: float = 0.0) -> tuple[State, bool]:
        """The messages, and whether they converged. Iteration stops at the residual `target`."""
        growing = self.grows and start is None and not self.schedule.is_forest
        state = self.blank(1 if growing else self.times, None if self.schedule.is_forest else start)
        if saved := self.checkpoints.next_stage():
            arrays = {name: saved[1][name] for name in state.arrays}
            state = State(unpack_trains(saved[1]), arrays, saved[0]["sweeps"], saved[0]["residuals"])

        def settled() -> bool:
            if self.schedule.is_forest:
                state.exact = state.sweeps == 2
                return state.exact
            # Each sweep makes free dynamics exact for one more time. Blank messages are so at time 0 already.
            state.exact = self.is_causal and state.sweeps >= self.problem.horizon + (start is not None)
            return state.exact or (
                len(state.residuals) > 0
                and state.residuals[-1] <= residual_target(self.options, state.arrays["discarded"].max(), target)
            )

        while not settled() and not self._gives_up(state):
            if growing:
                self._lengthen(state)
            step = self.schedule.passes[state.sweeps % len(self.schedule.passes)]
            before = [state.arrays[name].copy() for name in ("pair", "shifted")]
            label = f"bond {rounding.bond}, sweep {state.sweeps + 1}"
            self.workers.run(partial(self._update, state, step, rounding), step.after, label)
            state.sweeps += 1
            if state.sweeps > 1 and not growing and not self.schedule.is_forest:
                change = max(np.abs(state.arrays[name] - old).max() for name, old in zip(("pair", "shifted"), before))
                state.residuals.append(float(change) / (1 - self.options["damping"]))
            self.checkpoints.offer(state)
        self._lefts.clear()
        return state, settled()

    def _gives_up(self, state: State) -> bool:
        stalled = not self.is_causal and has_stalled(state.residuals, state.arrays["discarded"].max())
        return not self.schedule.is_forest and (stalled or state.sweeps >= self.options["max_sweeps"])

    @property
    def is_causal(self) -> bool:
        return self.problem.evidence.is_free and not self.options["damping"]

    @property
    def grows(self) -> bool:
        return self.is_causal and self.problem.horizon <= min(GROWN_HORIZON, self.options["max_sweeps"])

    def _lengthen(self, state: State) -> None:
        t = state.sweeps + 1
        laws = self.allowed[:, t, None] * np.tile(self.space.measure, (len(self.space), 1))
        laws /= laws.sum(axis=2, keepdims=True)
        state.messages = [
            message.extended(laws[source]) for message, source in zip(state.messages, self.network.sources)
        ]

    def _update(self, state: State, step: Pass, rounding: Rounding, number: int) -> None:
        node, wanted = step.nodes[number], step.wanted[number]
        arcs, site, arrays = self.schedule.arcs[node].tolist(), self.sites[node], state.arrays
        incoming = [state.messages[arc] for arc in arcs]
        times, forest = len(incoming[0]), self.schedule.is_forest
        norms = Norms(site, times) if self.guide is None else self.guide.norms(node, site)
        seed = place_seed(self.problem.seed, node)
        update = update_node(norms, incoming, wanted, rounding, seed, self._lefts.pop(node, ()))
        going_up = forest and state.sweeps == 0
        if going_up and len(arcs) > 2:
            lefts = update.lefts()
            if sum(left.data.nbytes for left in lefts) < LEFTS_CACHE_BYTES * len(arcs) / len(state.messages):
                self._lefts[node] = lefts
        arrays["discarded"][node] = max(update.discarded, arrays["discarded"][node] if forest else 0)

        # Each message is scaled so that z_ik = 1. Bethe's log Z is then the sum of the log z_i alone.
        log_zs = []
        for k, message in update.messages.items():
            arc, log_z = arcs[k], message.log_scale
            if times == self.times and not going_up:
                belief = Belief(message, incoming[k])
                log_z = belief.log_z
                pair, shifted = belief.marginals(self.observable)
                arrays["pair"][arc // 2] = pair if arc % 2 else pair.swapaxes(1, 2)
                arrays["shifted"][arc], arrays["shifted"][arc ^ 1] = shifted
                arrays["positive"][arc // 2] = belief.positive
            message = message.scaled(-log_z)
            if self.options["damping"] and not forest and state.sweeps:
                old = swapped(state.messages[arc ^ 1])
                message = damped(message, old, self.options["damping"], norms.message(k), rounding, seed)
            state.messages[arc ^ 1] = swapped(message)
            log_zs.append(log_z)
        arrays["log_z"][node] = sum(log_zs) / len(log_zs)

    def read(self, state: State) -> tuple[dict[str, Floats], float]:
        """The observables, and how far the edges of a node disagree about its mean."""
        network, values, q = self.network, self.observable.values, len(self.space)
        pair, log_z = state.arrays["pair"], state.arrays["log_z"].copy()
        by_arc = np.stack([pair.sum(axis=2), pair.sum(axis=3)], axis=1).reshape(-1, self.times, q)  # of the target
        marginals = np.zeros((len(network), self.times, q))
        np.add.at(marginals, network.targets, by_arc / network.degrees[network.targets, None, None])
        for node in np.flatnonzero(network.degrees == 0):
            belief = lone_belief(self.sites[node])
            marginals[node], log_z[node] = belief.own_marginals(), belief.log_z

        means = marginals @ values
        observables = {
            "mean": means,
            "energy": -network.weights @ state.arrays["shifted"],
            "marginal": marginals,
            "pair": pair,
            "free_energy": -(log_z.sum() + self.log_scale) / len(network),
        }
        return observables, float(np.abs(by_arc @ values - means[network.targets]).max(initial=0))

    def covariances(self, state: State) -> Floats:
        network, values, anchors = self.network, self.observable.values, self.problem.anchors

        def covariance(node: int) -> Floats:
            if not network.degrees[node]:
                return lone_belief(self.sites[node]).autocovariance(values, anchors)
            arc = self.schedule.arcs[node][-1]
            return Belief(swapped(state.messages[arc ^ 1]), state.messages[arc]).autocovariance(values, anchors)

        return np.array(self.workers.map(covariance, len(network) if anchors else 0, "autocovariances"))
