"""Gibbs sampling of whole trajectories, in independent chains. The loops are in gibbs.h.

Each chain has a start of its own with an importance weight, so the chains begin far apart. The weights give log Z,
and the right shares to modes that no chain can leave.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from mpbp.arrays import Array, Floats
from mpbp.estimates import DENSITY_POINTS, FEW_SAMPLES, Estimates
from mpbp.experiment.possible_states import no_weight
from mpbp.sampling import _loops
from mpbp.sampling.alphabets import Alphabets
from mpbp.sampling.costs import Costs
from mpbp.sampling.diagnostics import AGREEING, log_evidence, r_hat, trend, worst_variance
from mpbp.sampling.moments import Moments
from mpbp.sampling.runs import FEWEST_RUNS, Run, Runs
from mpbp.sampling.tabulate import tabulate
from mpbp.sampling.tally import Paths
from mpbp.sampling.target import Target

PARTICLES_A_SWEEP = 4
KNOTS = 17


def first_knots(start: str) -> Floats:
    return np.linspace(0, 1, KNOTS) ** (4 if start == "noise" else 1)


@dataclass(frozen=True)
class Plan:
    """The sweeps of one chain. `knots` are the heats at even steps of its cooling.

    It starts from a run of the "free" dynamics or from "noise", and is cooled to the evidence; or it starts from a
    particle "filter" that costs about as much.
    """

    start: str
    knots: Floats
    cooling: int
    burn: int
    half: int
    weighted: bool = False  # the chains are too short to forget their start

    @property
    def length(self) -> int:
        return self.cooling + self.burn + 2 * self.half

    @property
    def heats(self) -> Floats:
        return np.interp(np.arange(1, self.cooling + 1) / self.cooling, np.linspace(0, 1, len(self.knots)), self.knots)


@dataclass(frozen=True)
class Chain:
    """`gains` sum to the log weight; `marginals` are [half, node, t, x]; `draws` are [n, node, t]."""

    fits: bool
    gains: Floats
    marginals: Floats
    draws: Array


class Gibbs(Runs):
    plan: Plan

    def __init__(self, target: Target) -> None:
        self.target, self.alphabets = target, Alphabets.of(target)
        self.tables = tabulate(target.dynamics, self.alphabets)
        self.values = target.dynamics.model_at(0).observable(self.alphabets.points) * np.ones(len(target.space))
        self.costs = cache(partial(Costs.of, target, self.alphabets, self.values))
        self.centre = np.zeros((target.shape[0], 1 if target.bulk else target.shape[1]))
        # Forward runs cannot close a ring, and free ones cannot pass through the points of a continuous observation.
        self.starts = ["noise"] if target.dynamics.periodic else ["filter", "free", "noise"]
        if self.alphabets.readings and "free" in self.starts:
            self.starts.remove("free")

    def following(self, plan: Plan, centre: Floats | None = None) -> Gibbs:
        other = copy.copy(self)
        other.plan, other.length, other.centre = plan, plan.length, self.centre if centre is None else centre
        other.fewest = FEWEST_RUNS * plan.length
        return other

    def chain(self, generator: np.random.Generator, draws: int) -> Chain:
        plan, costs, shape = self.plan, self.costs(self.plan.start), self.target.shape
        seeds = generator.integers(2**64, size=20, dtype=np.uint64)
        heats, gains = plan.heats, np.zeros(plan.cooling)
        if plan.start == "filter":
            (state, gains[-1]), heats = self._filtered(generator), np.empty(0)
        elif plan.start == "noise":
            state = (generator.random((*shape, self.values.shape[1])) * ~np.isnan(costs.cost)[costs.row_at]).argmax(
                axis=2
            )
        else:
            starts = np.empty((*shape[::-1], 4), np.uint8)
            _loops.forward(self.tables, seeds[4:], None, starts, np.zeros(4))
            state = starts[..., 0].T
        marginals = np.zeros((2, *shape, self.values.shape[1]))
        kept, state = np.zeros((draws, *shape), np.uint8), np.ascontiguousarray(state, np.uint8)
        fits = gains[-1] > -np.inf and _loops.chain(
            self.tables, costs, seeds, state, heats, gains, plan.burn, plan.half, marginals, kept
        )
        return Chain(fits, gains, marginals / plan.half, kept)

    def _filtered(self, generator: np.random.Generator) -> tuple[Array, float]:
        """Several filters if one would be too large, of which one is picked by its weight."""
        (nodes, times), particles = self.target.shape, PARTICLES_A_SWEEP * self.plan.cooling
        filters = -(-particles // int(np.clip(2**26 // self.target.sites, 4, _loops.REPLICAS)))
        count = max(particles // filters // 4, 1) * 4
        room = np.empty((times + 1, nodes, count), np.uint8), np.empty((times, count), np.int32)
        found, logs = np.zeros((filters, nodes, times), np.uint8), np.empty(filters)
        for n, seed in enumerate(generator.integers(2**64, size=(filters, 16), dtype=np.uint64)):
            logs[n] = _loops.particle_filter(
                self.tables, self.costs("filter"), seed, not self.alphabets.readings, *room, found[n]
            )
        return found[np.argmax(logs + generator.gumbel(size=filters))], np.logaddexp.reduce(logs) - np.log(filters)

    def run(self, generator: np.random.Generator) -> Run | None:
        most = np.clip(2**21 // self.target.sites, 1, 32)
        chain = self.chain(generator, min(8 * int(np.clip(self.plan.half // 64, 1, most)), 2 * self.plan.half))
        if (run := self.read(chain)) and not self.plan.weighted:
            run.features["ceiling"] = np.array([self._heated(chain.draws[-1].copy(), generator)])
        return run

    def _heated(self, state: Array, generator: np.random.Generator) -> float:
        """Cooling in reverse, from a trajectory of the posterior. On average this lies above log Z."""
        plan = self.plan
        if plan.start == "filter":
            plan = replace(plan, start=self.starts[1], knots=first_knots(self.starts[1]))
        costs, heats = self.costs(plan.start), np.append(plan.heats[::-1], 0)
        gains, seeds = np.zeros(len(heats)), generator.integers(2**64, size=4, dtype=np.uint64)
        unused = np.zeros((2, *state.shape, self.values.shape[1])), np.zeros((0, *state.shape), np.uint8)
        _loops.chain(self.tables, costs, seeds, state, heats, gains, 0, 0, *unused)
        return costs.log_z - float(gains[1:].sum())

    def read(self, chain: Chain) -> Run | None:
        """Means and marginals come from every sweep's conditional laws; the rest from the draws."""
        if not chain.fits:
            return None
        target, at, used = self.target, self.alphabets.at, len(chain.draws)
        codes = np.zeros((*target.shape[::-1], used + -used % 8), np.uint8)
        codes[..., :used] = chain.draws.T
        values = self.values[at.T[..., None], codes] if self.alphabets.readings else self.values[0].take(codes)
        found = self.features(Paths(codes, values, used), len(target.space) * (not target.space.span))
        halves = chain.marginals
        if self.alphabets.readings:
            watched, squares = (np.einsum("hntx,ntx->hnt", halves, self.values[at] ** n)[..., None] for n in (1, 2))
        else:
            watched, squares = (
                np.dot(halves.reshape(-1, halves.shape[3]), self.values[0] ** n).reshape(2, *at.shape, 1)
                for n in (1, 2)
            )
        if len(target.space) > 2 and not target.space.span:
            watched, squares = (np.concatenate([array, halves], axis=3) for array in (watched, squares))
        if target.bulk:
            bulk = np.s_[:, :, target.bulk.start : target.bulk.stop]
            halves, watched, squares = (array[bulk].mean(axis=2, keepdims=True) for array in (halves, watched, squares))
        mean = watched[..., 0].mean(axis=0)
        found |= {"mean": mean, "marginal": halves.mean(axis=0), "half": watched.mean(axis=0)}
        found |= {"half_square": (watched**2).mean(axis=0), "square": squares.mean(axis=0)}
        found["average"] = np.array([mean[part].mean(axis=0) for part in target.classes or [slice(None)]])
        found["trend"] = np.diff(watched[..., 0].mean(axis=(1, 2)))
        return Run(found, float(chain.gains.sum()))

    def estimate(self, moments: Moments) -> Estimates:
        target, plain, size = self.target, moments.unweighted(), moments.effective_size
        if not plain.count:
            raise no_weight(target.evidence, f"none of {moments.count} chains found a trajectory that fits them")
        scale = target.scale
        apart = r_hat(plain, scale)
        weighted = size >= FEW_SAMPLES and (self.plan.weighted or apart > 1.02 or size > 0.8 * moments.count)
        if weighted:  # groups of chains then take the place of chains
            used, apart = moments, float(np.sqrt(1 + FEWEST_RUNS * worst_variance(moments, scale)))
        else:
            used = plain
        # An excursion that no chain made may still take this share of the time.
        floor = 2 * worst_variance(used, scale) + 2 / (used.effective_size * 2 * self.plan.half)
        estimates = self.averages(used, floor, *log_evidence(moments, self.costs(self.plan.start).log_z))
        estimates.details |= {
            "sampler_method": "gibbs",
            "samples": moments.count * self.length,
            "chains": moments.count,
            "chains_weighted": bool(weighted),
            "r_hat": apart,
            "effective_sample_size": min(1 / max(worst_variance(used, scale), 1e-300), moments.count * self.length),
        }
        self._doubt(estimates, plain.count, moments.count, 0.0 if weighted else trend(plain))
        if span := target.space.span:
            x = np.linspace(*span, DENSITY_POINTS)
            for side in (estimates.values, estimates.errors) if self.alphabets.readings else ():
                side["density"] = np.abs(self.alphabets.densities(side["marginal"], x))
        return estimates

    def _doubt(self, estimates: Estimates, fitting: int, chains: int, moved: float) -> None:
        apart, say = estimates.details["r_hat"], estimates.warnings.append
        if apart > AGREEING or fitting < 8 or (fitting < 0.8 * chains and not estimates.details["chains_weighted"]):
            estimates.converged = False
            cause = (
                f"disagree (R-hat {apart:.2f})"
                if apart > AGREEING
                else f"that fit the evidence are {fitting} of {chains}"
            )
            say(
                f"the chains {cause}, so neither the estimates nor their errors can be trusted; raise sampler.samples. "
                "If that does not help they are stuck on hard evidence: allow a small error in the observations"
            )
        elif moved > estimates.errors["mean"].mean():
            estimates.converged = False
            say(f"the chains are still settling: their mean moves by {moved:.1e}; raise sampler.samples")
        if np.isnan(estimates.values["free_energy"]):
            say("no chain met the evidence while cooling, so the log evidence is unknown; raise sampler.samples")
        if self.tables.error > max(1e-4, estimates.error_estimate / 10):
            say(f"the sampler's tables blur the transition by {self.tables.error:.0e}; try sampler.method: direct")

    def draws_for(self, wanted: int) -> int:
        """How many trajectories one chain gives towards so many in all."""
        return int(np.clip(-(-wanted // (128 if self.plan.weighted else FEWEST_RUNS)), 1, max(1, self.plan.half // 8)))

    def candidates(self, number: int, wanted: int) -> tuple[Floats, Floats]:
        generator = np.random.default_rng([self.target.dynamics.seed, 9, number])
        chain = self.chain(generator, self.draws_for(wanted))
        points = self.alphabets.points[self.alphabets.at, chain.draws[: len(chain.draws) * chain.fits]]
        return points, np.full(len(points), chain.gains.sum())
