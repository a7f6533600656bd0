"""Trial chains, from which the Gibbs sampler learns how to cool and how long a chain must be.

Where their weights are even enough, chains are made many and short: they are then right even if they stick.
Otherwise they are made so long that they mix.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mpbp.arrays import Floats
from mpbp.experiment.settings import SamplerSettings
from mpbp.parallel import Workers
from mpbp.sampling.diagnostics import r_hat
from mpbp.sampling.gibbs import KNOTS, Gibbs, Plan, first_knots
from mpbp.sampling.moments import Moments
from mpbp.sampling.runs import FEWEST_RUNS, Run, moments_of

# Without a limit on the samples, no chain updates more sites than this.
LONGEST_CHAIN = 1e9
SMALL = 5000  # sites
WEIGHTED_CHAINS = 300  # the effective number wanted, if the result is to rest on their weights
# Reading a chain takes about as long as updating this many sites.
OVERHEAD = 60_000
STUCK = 30  # a lag beyond which a longer chain would tell no more


@dataclass(frozen=True)
class _Trial:
    """`plan` has the knots that the trial suggests. `lag` is the chains' memory over the length of half a chain."""

    plan: Plan
    moments: Moments
    lag: float

    @property
    def health(self) -> float:
        return self.moments.effective_size / self.moments.count

    @property
    def merit(self) -> float:
        """Where the weights are all uneven, the spread of their logs tells more than their effective size."""
        count, total, squares = self.moments.sums["u logs"]
        spread = np.sqrt(max(squares / count - (total / count) ** 2, 0)) if count > 2 else np.inf
        return min(self.fitting, 0.8) + count / self.moments.count / (1 + spread)

    @property
    def fitting(self) -> float:
        return float(self.moments.sums["u"]) / self.moments.count


def _plan(start: str, knots: Floats, length: int, cooling: float = 0.25) -> Plan:
    burn = length // 12
    return Plan(start, knots, max(int(cooling * length), 1), burn, max(int((1 - cooling) * length - burn) // 2, 1))


def tuned(gibbs: Gibbs, settings: SamplerSettings, workers: Workers) -> tuple[Gibbs, int]:
    """The sampler with its plan, and the samples that it should take first."""
    sites, scale = gibbs.target.sites, gibbs.target.scale
    longest = max(16, settings.samples // FEWEST_RUNS if settings.samples else min(int(LONGEST_CHAIN / sites), 2**17))
    chains = 16 if sites <= SMALL else 8

    def attempt(plan: Plan) -> _Trial:
        def run(number: int) -> tuple[Floats, Run | None]:
            chain = sampler.chain(np.random.default_rng([gibbs.target.dynamics.seed, 10, plan.length, number]), 1)
            return chain.gains, sampler.read(chain)

        sampler = gibbs.following(plan)
        gains, runs = zip(*workers.map(run, chains, f"trying chains of {plan.length:,} sweeps"))
        moments = moments_of(list(runs))
        lag = r_hat(moments.unweighted(), scale) ** 2 - 1 if moments.sums["u"] > 2 else np.inf
        return _Trial(replace(plan, knots=_evened(plan.knots, np.array(gains))), moments, lag)

    def many(trial: _Trial, health: float = 0.5) -> bool:
        """Whether enough weighted chains can be had, and are worth their cost."""
        budget = settings.samples or (np.inf if trial.lag > 0.4 or sites <= SMALL else 0)
        return trial.health > health and budget * trial.health > WEIGHTED_CHAINS * trial.plan.length / 2

    # Each start gets its turn while the best so far is poor. Noise is slow, so a large problem takes it only in need.
    knots = {start: first_knots(start) for start in gibbs.starts}
    trials: list[_Trial] = []
    length, starts = min(48, longest), gibbs.starts
    while True:
        found: list[_Trial] = []
        for start in starts:
            best = max(found, key=lambda trial: trial.merit, default=None)
            needless = start == "noise" and best and (length < 500 or (sites > SMALL and best.fitting > 0.8))
            if not (best and best.health > 0.4) and not needless:
                found.append(attempt(_plan(start, knots[start], length)))
                knots[start] = found[-1].plan.knots
        trials.append(last := max(found, key=lambda trial: trial.merit))
        if sites > SMALL and last.fitting > 0.8 and length > 100:
            starts = [last.plan.start]
        if many(last) or (last.lag < 0.4 and last.fitting > 0.8) or 8 * length > longest:
            break
        length *= 4

    wanted = settings.samples
    if settings.tolerance and last.moments.sums["u"] > 2:
        # The largest of many noisy errors overrates the truth; a later round makes up for any shortfall.
        error = gibbs.following(last.plan).estimate(last.moments).error_estimate
        wanted = min(int(0.4 * chains * length * (error / settings.tolerance) ** 2), settings.samples or 10**12)
    # R-hat should come to about 1.02. Beyond that, both the length and the number of chains grow with the samples.
    needed = length * last.lag / (0.03 if sites <= SMALL else 0.05)
    if needed > longest and not many(last):  # no chain can be long enough, so uneven weights are the better hope
        last = max((trial for trial in trials if many(trial, 0.2)), key=lambda trial: trial.health, default=last)
    if many(last, 0.2 if needed > longest else 0.5):
        fewest, shortest = int(WEIGHTED_CHAINS / last.health), last.plan.length // 2
        length = max(2 * shortest, OVERHEAD // sites, int(3 * np.sqrt(wanted)) * (last.lag < STUCK))
        length = max(min(length, min(2 * wanted, settings.samples or 10**12) // fewest), shortest, 8)
        cooling = min(max(last.plan.cooling, min(2 * last.plan.cooling, length // 4), length // 10), length - 2)
        plan, fewest = Plan(last.plan.start, last.plan.knots, cooling, 0, (length - cooling) // 2, True), fewest // 2
    else:
        length = int(np.clip(max(needed, length / 4, 4 * np.sqrt(wanted)), 16, longest))
        plan, fewest = (
            _plan(last.plan.start, last.plan.knots, length, 0.1 if last.health > 0.5 else 0.2),
            FEWEST_RUNS,
        )
    centre = last.moments.unweighted().average("mean")[0] if last.fitting else None
    return gibbs.following(plan, centre), min(max(wanted, fewest * plan.length), settings.samples or 10**12)


def _evened(knots: Floats, gains: Floats) -> Floats:
    """Knots between which the log weights gains[chain, stage] would spread evenly, which makes them spread least."""
    places = np.arange(gains.shape[1]) * (KNOTS - 1) // gains.shape[1]
    parts = np.maximum(gains, -30) if gains.min() == -np.inf else gains
    spread = np.array([parts[:, places == n].sum(axis=1).std() for n in range(KNOTS - 1)])
    if gains.shape[1] < 2 * KNOTS or not spread.any():
        return knots
    lengths = np.append(0, np.cumsum(np.minimum(spread, 5 * spread.mean()) + 0.5 * spread.mean()))
    return np.interp(np.linspace(0, lengths[-1], KNOTS), lengths, knots)
