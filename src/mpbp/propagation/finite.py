"""Belief propagation on a finite graph, at one bond."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mpbp.arrays import Floats
from mpbp.experiment.possible_states import node_factors
from mpbp.models.local import FieldBasis
from mpbp.propagation.beliefs import Belief, Observable, lone_belief
from mpbp.propagation.driver import Solution, Solver, State, Stop
from mpbp.propagation.evidence_norms import EvidenceNorms
from mpbp.propagation.node import Norms, Site, blank_message, place_seed, update_node
from mpbp.propagation.schedule import Pass, schedule
from mpbp.trains.kernel import swapped
from mpbp.trains.train import Rounding, Train

LEFTS_CACHE_BYTES = 200e6


class FiniteSolver(Solver):
    """A state's messages are listed by arc."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.network = self.dynamics.network
        self.schedule, self.observable = schedule(self.network), Observable(self.dynamics.values(self.space))
        self.laws = [self.dynamics.laws(node, self.space, arcs) for node, arcs in enumerate(self.schedule.arcs)]
        self.factors, self.allowed, self.log_scale = node_factors(
            self.dynamics, self.evidence, self.laws, self.observable.values
        )
        self.needs_second_bond = not (self.schedule.is_forest or self.start or self.grows)
        self.grows &= not self.schedule.is_forest
        self.evidence_norms: EvidenceNorms | None = None
        self.basis: FieldBasis | None = None
        self.sites: list[Site] = []
        self._lefts: dict[int, list[Train]] = {}

    def use(self, basis: FieldBasis) -> None:
        def site(node: int) -> Site:
            arcs = self.schedule.arcs[node]
            edges = [self._edge_factors(arc) for arc in arcs] if self.evidence.weighs_edges else []
            states = self.factors[node], self.allowed[node], self.allowed[self.network.sources[arcs]]
            return self.site(self.laws[node], basis, edges, *states)

        if basis != self.basis:
            self.basis, self.sites = basis, self.driver.workers.map(site, len(self.network), "building the bases")

    def _edge_factors(self, arc: int) -> Floats:
        """[t, target, source]."""
        first, second = (self.network.labels[end] for end in self.network.sources[[arc & ~1, arc | 1]])
        factors = self.evidence.edge_factors((first, second), self.space.points, self.observable.values)
        return factors if arc % 2 else factors.swapaxes(1, 2)

    def blank(self, times: int, messages: list[Train] | None) -> State:
        arcs, nodes, q = len(self.network.sources), len(self.network), len(self.space)
        if messages is None:
            blanks = [
                blank_message(
                    self.space,
                    allowed[:times],
                    law[0].initial if self.times == 1 or not self.dynamics.periodic else None,
                )
                for allowed, law in zip(self.allowed, self.laws)
            ]
            messages = [blanks[source] for source in self.network.sources]
        arrays = {
            "pair": np.zeros((arcs // 2, self.times, q, q)),  # [edge, t, source, target] of the edge's first arc
            "shifted": np.zeros((arcs, max(self.times - 1, 1))),  # <v_target^{t+1} v_source^t>
            "log_z": np.zeros(nodes),
            "discarded": np.zeros(nodes),
            "positive": np.ones(arcs // 2, bool),
        }
        return State(list(messages), arrays)

    def run(self, rounding: Rounding, start: State | None, residual: float) -> Solution:
        forest = self.schedule.is_forest
        state = self.blank(1 if self.grows else self.times, start.messages if start and not forest else None)
        state.arrays |= start.memory if start else {}
        # Blank messages are exact at time 0 already.
        exact_after = self.dynamics.horizon + bool(start) if self.is_causal else np.inf
        stop = Stop(2, 2) if forest else Stop(self.settings.max_sweeps, exact_after, self.settings.residual or residual)
        state = self.driver.iterate(state, partial(self._sweep, rounding), stop, f"bond {rounding.bond}")
        self._lefts.clear()
        values, disagreement = self._read(state)
        details = {
            "field_basis_size": max(site.chain.width for site in self.sites),
            "disagreement": disagreement,
            "loopy": not forest,
            "guided": self.evidence_norms is not None,
        }
        residuals = None if state.sweeps >= stop.exact_after else state.residuals
        gauges = state.discarded, max(site.chain.error for site in self.sites)
        positive = bool(state.arrays["positive"].all())
        return Solution(state, stop.is_met(state), residuals, values, *gauges, details, {}, disagreement, positive)

    def _sweep(self, rounding: Rounding, state: State) -> Sequence[Floats] | None:
        if self.grows:
            self._lengthen(state)
        step = self.schedule.passes[state.sweeps % len(self.schedule.passes)]
        gauges = state.arrays["pair"], state.arrays["shifted"]
        self.driver.map(partial(self._update, state, step, rounding), len(step.nodes), step.after)
        return None if self.grows or self.schedule.is_forest else gauges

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
        norms = Norms(site, times) if self.evidence_norms is None else self.evidence_norms.norms(node, site)
        seed = place_seed(self.dynamics.seed, node)
        update = update_node(
            norms, incoming, wanted, rounding, seed, self._lefts.pop(node, ()), None if forest else arrays
        )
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
            if self.settings.damping and not forest and state.sweeps:
                old = swapped(state.messages[arc ^ 1])
                message = self.driver.damped(message, old, norms.message(k), rounding, seed)
            state.messages[arc ^ 1] = swapped(message)
            log_zs.append(log_z)
        arrays["log_z"][node] = sum(log_zs) / len(log_zs)

    def _read(self, state: State) -> tuple[dict[str, Floats], float]:
        """The observables, and how far the edges of a node disagree about its mean."""
        network, values, q = self.network, self.observable.values, len(self.space)
        pair, log_z = state.arrays["pair"], state.arrays["log_z"].copy()
        by_arc = np.stack([pair.sum(axis=2), pair.sum(axis=3)], axis=1).reshape(-1, self.times, q)  # of the target
        marginals = np.zeros((len(network), self.times, q))
        np.add.at(marginals, network.targets, by_arc / network.degrees[network.targets, None, None])
        for node in np.flatnonzero(network.degrees == 0).tolist():
            belief = lone_belief(self.sites[node])
            marginals[node], log_z[node] = belief.own_marginals(), belief.log_z

        means = marginals @ values
        observables = {
            "mean": self.evidence.pin(means.copy()),
            "energy": np.array(
                [-self.dynamics.steps[t].weights @ at for t, at in enumerate(state.arrays["shifted"].T)]
            ),
            "marginal": marginals,
            "pair": pair,
            "free_energy": -(log_z.sum() + self.log_scale) / len(network),
        }
        if network.loops is not None:
            for node in np.flatnonzero(network.loops).tolist():
                observables["energy"] -= network.loops[node] * (self._belief(state, node).own_steps() @ values @ values)
        return observables, float(np.abs(by_arc @ values - means[network.targets]).max(initial=0))

    def _belief(self, state: State, node: int) -> Belief:
        if not self.network.degrees[node]:
            return lone_belief(self.sites[node])
        arc = self.schedule.arcs[node][-1]
        return Belief(swapped(state.messages[arc ^ 1]), state.messages[arc])

    def last_readings(self, solution: Solution) -> dict[str, Floats]:
        values, dynamics, named, nodes = (
            self.observable.values,
            self.dynamics,
            self.evidence.tilt.named,
            len(self.network),
        )
        readers: dict[str, Callable[[Belief], Any]] = {}
        if self.anchors:
            readers["covariance"] = lambda belief: belief.autocovariance(values, self.anchors)
        if "activity" in named:
            readers["activity"] = lambda belief: belief.activity(dynamics.periodic)
        if (susceptible := dynamics.susceptible) is not None:
            readers["spared"] = lambda belief: belief.staying(susceptible)

        def read(node: int) -> list[Any]:
            belief = self._belief(solution.state, node)
            return [reader(belief) for reader in readers.values()]

        found = dict(zip(readers, map(np.array, zip(*self.driver.workers.map(read, nodes * bool(readers), "reading")))))
        if "activity" in named:
            found["activity"] = found["activity"].mean()
        found["edges"] = (solution.values["pair"] @ values @ values).sum() / nodes
        return found | {"integrated": solution.values["mean"].sum() / nodes}
