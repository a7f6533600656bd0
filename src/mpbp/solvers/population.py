"""Population dynamics: the paper's Appendix F.

A sweep draws a set of nodes, feeds them messages of the last generation, and takes all that they send as the next
one, which gives the size-biased degree law by itself. Several small populations run side by side. They share
nothing, so their spread is an honest standard error, however correlated the sweeps are.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from mpbp.arrays import Floats, Ints
from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.experiment.parameters import Parameters
from mpbp.experiment.problem import Problem
from mpbp.files.archive import Arrays, pack_trains, unpack_trains
from mpbp.graphs.ensembles import Ensemble
from mpbp.graphs.laws import quantile, stratified
from mpbp.parallel import Workers
from mpbp.solvers.beliefs import Belief, lone_belief
from mpbp.solvers.checkpoint import Checkpoints
from mpbp.solvers.estimates import Estimates
from mpbp.solvers.finite import GROWN_HORIZON
from mpbp.solvers.infinite import Record, TypicalNodes
from mpbp.solvers.node import Norms, Site, place_seed, update_node
from mpbp.solvers.precision import SAFETY, ErrorBudget, Precision, basis_error, iteration_error
from mpbp.solvers.saved import saved_messages, starting_messages
from mpbp.trains import kernel
from mpbp.trains.train import Rounding, Train

REPLICAS = 8
# The shadow repeats the draws of replica 0: while burning in, one sweep behind it, and afterwards at a smaller
# bond. How far the two differ is then the drift that is left, or the rounding error, free of sampling noise.
SHADOW = REPLICAS
# Two of these standard errors cover 95%, although the spread comes from few replicas.
STUDENT = stdtrit(REPLICAS - 1, ndtr(2)) / 2
EQUILIBRATED = 1e-4


def nodes_per_replica(population: int, ensemble: Ensemble) -> int:
    return max(4, int(np.ceil(population / REPLICAS / max(ensemble.mean_degree, 1))))


@dataclass
class Generation:
    """Messages, in the order of the coupling that each was made with."""

    messages: list[Train]
    couplings: Floats


@dataclass(frozen=True)
class Draws:
    """Node n takes the messages picks[n], with couplings weights[n]."""

    picks: list[Ints]
    weights: list[Floats]
    parameters: Parameters
    seed: int


@dataclass
class State:
    generations: list[Generation]
    burnt: int = 0
    measured: int = 0
    residuals: list[float] = field(default_factory=list)
    worst: dict[str, float] = field(default_factory=dict)
    sums: Arrays = field(default_factory=dict)  # over the sweeps: [(average, its square), replica, ...]

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        header = {name: getattr(self, name) for name in ("burnt", "measured", "residuals", "worst")}
        messages, more = _flattened(self.generations)
        return header, pack_trains(messages) | more | {f"sum_{name}": total for name, total in self.sums.items()}


def _flattened(generations: list[Generation]) -> tuple[list[Train], Arrays]:
    return [message for generation in generations for message in generation.messages], {
        "couplings": np.concatenate([generation.couplings for generation in generations]),
        "sizes": np.array([len(generation.messages) for generation in generations]),
    }


def _generations(messages: list[Train], arrays: Arrays) -> list[Generation]:
    ends = np.cumsum(arrays["sizes"])
    return [Generation(messages[a:b], arrays["couplings"][a:b]) for a, b in zip([0, *ends], ends)]


class PopulationSolver:
    def __init__(self, problem: Problem, space: StateSpace, workers: Workers, checkpoints: Checkpoints) -> None:
        assert isinstance(problem.graph, Ensemble)
        self.problem, self.ensemble, self.workers, self.checkpoints = problem, problem.graph, workers, checkpoints
        self.nodes, self.options = TypicalNodes(problem, space), problem.spec["solver"]
        self.count = nodes_per_replica(self.options["population"], self.ensemble)
        if self.options["damping"]:
            raise InputError("solver.damping: a population cannot be damped; raise solver.burn_in instead")
        saved = starting_messages(problem, space)
        if saved and "sizes" not in saved[1]:
            raise InputError("solver.start: it holds the one message of a graph without disorder, not a population")
        self.start = _generations(*saved) if saved else None
        self.grows = (
            problem.evidence.is_free
            and problem.horizon <= min(GROWN_HORIZON, self.options["max_sweeps"])
            and not saved
            and "burn_in" not in self.options
        )

    def solve(self, precision: Precision) -> tuple[Estimates, ErrorBudget]:
        state = self._first_state()
        while not self._burnt_in(state):
            self._burn(state, precision)
            self.checkpoints.offer(state)
        while state.measured < self.options["sweeps"]:
            self._measure(state, precision)
            self.checkpoints.offer(state)

        values, errors = _statistics(state)
        drift = 0.0 if self._settled_by_causality(state) else iteration_error(state.residuals)
        details = {
            "bond": max(message.bond for generation in state.generations for message in generation.messages),
            "field_basis_size": int(state.worst["width"]),
            "discarded_weight": state.worst["discarded"],
            "population": sum(len(generation.messages) for generation in state.generations[:REPLICAS]),
            "burn_in": state.burnt,
            "sweeps": state.measured,
            "residual": state.residuals[-1] if drift and state.residuals else drift,
            "equilibrated": self._equilibrated(state),
        }
        estimates = Estimates(values, errors, self._equilibrated(state), details=details)
        if self.options["save_messages"]:
            messages, more = _flattened(state.generations[:REPLICAS])
            estimates.messages = saved_messages(self.problem, self.nodes.space, messages, **more)
        rounding = SAFETY * max(state.worst["second_bond"], state.worst["typical_discarded"])
        return estimates, ErrorBudget(rounding, basis_error(state.worst["typical_chain_error"]), iteration=drift)

    def _first_state(self) -> State:
        if saved := self.checkpoints.next_stage():
            sums = {name[4:]: array for name, array in saved[1].items() if name.startswith("sum_")}
            return State(_generations(unpack_trains(saved[1]), saved[1]), sums=sums, **saved[0])
        if self.start:
            return State([*self.start, self.start[0]])
        blank = self.nodes.blank(2 if self.grows else self.problem.horizon + 1)
        size, generations = self.count * max(1, round(self.ensemble.mean_degree)), []
        for replica in range(REPLICAS):
            u = np.sort(stratified(np.random.default_rng([self.problem.seed, 5, replica]), size))
            generations.append(Generation([blank] * size, quantile(self.ensemble.couplings, u)))
        return State([*generations, generations[0]])

    def _settled_by_causality(self, state: State) -> bool:
        # After n sweeps the first n times are exact; the first measuring sweep adds the last.
        return self.problem.evidence.is_free and state.burnt >= self.problem.horizon

    def _equilibrated(self, state: State) -> bool:
        target = self.options.get("residual") or self.options.get("tolerance", 30 * EQUILIBRATED) / 30
        return self._settled_by_causality(state) or (len(state.residuals) > 1 and max(state.residuals[-2:]) <= target)

    def _burnt_in(self, state: State) -> bool:
        if "burn_in" in self.options:
            return state.burnt >= self.options["burn_in"]
        return self._equilibrated(state) or state.burnt >= self.options["max_sweeps"]

    def _burn(self, state: State, precision: Precision) -> None:
        first = state.generations[0]
        self._lengthen(state)
        shadow = None if self.grows or not state.burnt else precision.rounding
        records = self._sweep(state, precision, (0, state.burnt), shadow, f"burning in, sweep {state.burnt + 1}")
        if shadow:
            state.residuals.append(_distance(records[0], records[SHADOW]))
        else:
            # From here on the shadow has the same ancestry as replica 0, less this first sweep.
            now = state.generations[0]
            picks = np.linspace(0, len(first.messages) - 1, len(now.messages)).round().astype(int)
            state.generations[SHADOW] = Generation([first.messages[pick] for pick in picks], now.couplings)
        state.burnt += 1

    def _measure(self, state: State, precision: Precision) -> None:
        if not state.measured:
            self._lengthen(state)
            state.generations[SHADOW] = state.generations[0]
        label = f"measuring, sweep {state.measured + 1} of {self.options['sweeps']}"
        records = self._sweep(state, precision, (1, state.measured), precision.coarser(), label)
        averages = {
            name: np.array([np.mean([r[name] for r in rs], axis=0) for rs in records[:REPLICAS]])
            for name in records[0][0]
        }
        # The error falls about as the discarded weight does.
        ours, theirs = (1e-15 + sum(record["discarded"] for record in records[lane]) for lane in (0, SHADOW))
        found = {
            "second_bond": min(1.0, ours / theirs) * _distance(records[0], records[SHADOW]),
            "typical_discarded": averages.pop("discarded").mean(),
            "typical_chain_error": averages.pop("chain_error").mean(),
            "discarded": max(record["discarded"] for replica in records[:REPLICAS] for record in replica),
            "width": max(record["width"] for replica in records[:REPLICAS] for record in replica),
        }
        del averages["width"]
        state.worst = {name: max(float(value), state.worst.get(name, 0.0)) for name, value in found.items()}
        moments = {name: np.array([average, average**2]) for name, average in averages.items()}
        state.sums = {name: moment + state.sums.get(name, 0.0) for name, moment in moments.items()}
        state.measured += 1

    def _lengthen(self, state: State) -> None:
        if self.grows and state.burnt > 1:
            factor = self.nodes.blank(1).cores()[0]
            state.generations = [
                Generation([m.extended(factor) for m in g.messages], g.couplings) for g in state.generations
            ]

    def _draw(self, generation: Generation, *place: int) -> Draws:
        """A Latin hypercube: each node's own draws are independent, and each position is stratified over the nodes.

        The draws depend on the seed and the place alone, so runs at neighbouring tilts share them.
        """
        generator = np.random.default_rng([self.problem.seed, 6, *place])
        degrees = self.ensemble.draw_degrees(generator, self.count)
        uniforms = np.zeros((2, self.count, degrees.max()))
        for position in range(degrees.max()):
            filled = degrees > position
            uniforms[:, filled, position] = [stratified(generator, filled.sum()) for _ in range(2)]
        picks = (uniforms[0] * len(generation.messages)).astype(np.intp)
        # With symmetric couplings a message brings its own: the sender has already felt it.
        weights = (
            generation.couplings[picks] if self.ensemble.symmetric else quantile(self.ensemble.couplings, uniforms[1])
        )
        return Draws(
            [row[:degree] for row, degree in zip(picks, degrees)],
            [row[:degree] for row, degree in zip(weights, degrees)],
            self.problem.parameters.drawn(lambda: stratified(generator, self.count)),
            int(generator.integers(2**63)),
        )

    def _sweep(
        self, state: State, precision: Precision, place: tuple[int, int], shadow: Rounding | None, label: str
    ) -> list[list[Record]]:
        """Replace every generation by the next. Return the records of each replica's nodes, and the shadow's."""
        draws = [self._draw(state.generations[replica], replica, *place) for replica in range(REPLICAS)]

        def task(number: int) -> dict[int, tuple[list[Train], Record]]:
            replica, node = divmod(number, self.count)
            drawn = draws[replica]
            weights, seed = drawn.weights[node], place_seed(drawn.seed, node)
            site = self.nodes.site(drawn.parameters.at(node, len(weights)), weights, precision.basis)
            lanes = {replica: precision.rounding} | ({SHADOW: shadow} if shadow and replica == 0 else {})
            measuring = place[0] == 1 or len(lanes) == 2
            return {
                lane: self._update(
                    site,
                    [state.generations[lane].messages[p] for p in drawn.picks[node]],
                    weights,
                    rounding,
                    seed,
                    measuring,
                )
                for lane, rounding in lanes.items()
            }

        done = self.workers.map(task, REPLICAS * self.count, label)
        records = []
        for lane in range(REPLICAS + bool(shadow)):
            sent, measured = zip(*(lanes[lane] for lanes in done if lane in lanes))
            records.append(list(measured))
            messages = [message for of_node in sent for message in of_node]
            couplings = np.concatenate(draws[lane % REPLICAS].weights)
            order = np.argsort(couplings, kind="stable")
            if messages:
                state.generations[lane] = Generation([messages[n] for n in order], couplings[order])
        return records

    def _update(
        self, site: Site, incoming: list[Train], weights: Floats, rounding: Rounding, seed: int, measuring: bool
    ) -> tuple[list[Train], Record]:
        sent, beliefs, log_z_edges, discarded = [], [], 0.0, 0.0
        if incoming:
            update = update_node(Norms(site, len(incoming[0])), incoming, range(len(incoming)), rounding, seed)
            discarded, blank = update.discarded, self.nodes.blank(len(incoming[0]))
            for k, received in enumerate(incoming):
                log_total = kernel.overlap(update.messages[k], blank)[1]
                sent.append(kernel.swapped(update.messages[k], -log_total))
                if measuring:
                    beliefs.append(Belief(update.messages[k], received))
                    # The two messages of an edge are independent, and agree on its coupling.
                    log_z_edges += beliefs[-1].log_z - log_total
        if not measuring:
            return sent, {}
        gauges = {"discarded": discarded, "chain_error": site.chain.error, "width": site.chain.width}
        record = self.nodes.measure(beliefs or [lone_belief(site)], weights, log_z_edges)
        return sent, record | {name: np.array(value) for name, value in gauges.items()}


def _statistics(state: State) -> tuple[Record, Record]:
    """The averages and their standard errors.

    Few replicas can agree by luck, so the error is never put below what independent sweeps would give.
    """
    values, errors = {}, {}
    for name, (totals, squares) in state.sums.items():
        by_replica, count = totals / state.measured, REPLICAS * state.measured
        values[name] = by_replica.mean(axis=0)
        between = STUDENT**2 * by_replica.var(axis=0, ddof=1) / REPLICAS
        pooled = (squares.sum(axis=0) / count - values[name] ** 2) / (count - 1)
        errors[name] = np.sqrt(np.maximum(between, pooled))
    return values, errors


def _distance(first: list[Record], second: list[Record]) -> float:
    """The typical difference between the same nodes in two runs, at the worst time."""
    differences = [np.array([a[name] - b[name] for a, b in zip(first, second)]) for name in ("mean", "energy")]
    return max(float(np.abs(difference).mean(axis=0).max()) for difference in differences)
