"""The check of a solution on a graph with loops, against a method that has no such error.

Its budget is counted in work, by the rough costs below, so that it decides the same on every machine.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpbp import enumeration, sampling
from mpbp.arrays import Floats
from mpbp.checkpoints import Checkpoints
from mpbp.errors import InputError
from mpbp.estimates import Estimates
from mpbp.experiment.discretise import Discretisation, discretise
from mpbp.experiment.dynamics import Dynamics
from mpbp.experiment.evidence import Evidence
from mpbp.experiment.settings import SamplerSettings
from mpbp.propagation import Driver

LEAST_SECONDS, SHARE_OF_SOLVE = 1.5, 0.25
# An answer that is still in doubt after the budget may take this many times as much.
OVERTIME = 4
FLOPS = 4e10
WANTED = 0.01  # unless a tolerance is set
# A check that cannot rule out an error of this size, or of twice the tolerance, has not decided.
UNACCEPTABLE = 0.02


@dataclass(frozen=True)
class Comparison:
    """`gaps` of the means from a reference, its standard `errors`, and the solver's `own` estimate of its error."""

    gaps: Floats
    errors: Floats
    own: float
    wanted: float

    @property
    def noise(self) -> Floats:
        """What the largest of so many gaps hardly ever reaches by chance."""
        return (np.sqrt(2 * np.log(self.gaps.size)) + 1.3) * self.errors + self.own

    @property
    def found(self) -> bool:
        return bool((self.gaps > np.maximum(self.noise, self.wanted)).any())

    @property
    def decided(self) -> bool:
        return self.found or bool((self.gaps + 2 * self.errors - self.own).max() < max(UNACCEPTABLE, 2 * self.wanted))

    @property
    def size(self) -> float:
        """The largest gap, less what the noise of sampling adds to it."""
        return float(np.sqrt(np.maximum(self.gaps**2 - 2 * np.log(self.gaps.size) * self.errors**2, 0).max()))


def check_loops(
    dynamics: Dynamics,
    evidence: Evidence,
    grid: Discretisation,
    driver: Driver,
    estimates: Estimates,
    solve_seconds: float,
) -> None:
    settings, means, say = driver.settings, estimates.values["mean"], estimates.warnings.append
    seconds = settings.check * max(LEAST_SECONDS, SHARE_OF_SOLVE * solve_seconds)
    scale = max(1.0, float(np.sqrt(grid.space.measure @ dynamics.values(grid.space) ** 2)))
    wanted = settings.tolerance or WANTED * scale

    def compare(reference: Floats, errors: Floats) -> Comparison:
        return Comparison(np.abs(means - reference), errors, estimates.error_estimate, wanted)

    def enough(sampled: Estimates) -> bool:
        """Undecided, go on; and with an error found, go on until its size is known or the budget is spent."""
        comparison = compare(sampled.values["mean"], sampled.errors["mean"])
        sharp = comparison.errors.max() < (0.1 * comparison.size if comparison.found else 0.3 * WANTED * scale)
        spent = sampled.details["samples"] >= samples(sampled.details["sampler_method"])
        return sampled.converged and comparison.decided and (sharp or spent)

    def samples(method: str) -> int:
        return int(seconds / sampling.seconds_a_sample(dynamics, evidence, len(grid.space), method)) + 1

    # Enumeration would find extinction, and not the endemic branch that was solved for.
    absorbing = dynamics.steady and dynamics.can_die_out
    if enumeration.operations(dynamics, len(grid.space), 0) < 2 * seconds * FLOPS and not absorbing:
        exact = evidence.pin(enumeration.Window(dynamics, evidence, grid.space).means)
        comparison, method, trusted = compare(exact, np.zeros_like(means)), "exact", True
    else:
        rounds = sampling.Rounds(SamplerSettings(), driver.workers, Checkpoints(), enough=enough)
        rounds.limits = {name: max(OVERTIME * samples(name), 64) for name in ("direct", "gibbs")}
        coarse = discretise(dynamics, evidence, replace(settings, tolerance=0), sampled=True)
        try:
            sampled = sampling.MonteCarlo(dynamics, evidence, coarse, range(dynamics.steady), rounds).run()[0]
        except InputError as error:
            say(f"the check of the graph's loops failed ({error}), so their error is unknown; compare with mpbp sample")
            return
        comparison, method, trusted = (
            compare(sampled.values["mean"], sampled.errors["mean"]),
            "sample",
            sampled.converged,
        )

    estimates.details["loop_check"] = method
    if trusted:
        estimates.details |= {"loop_error": comparison.size, "loop_error_resolution": float(comparison.noise.max())}
    if trusted and comparison.found:
        say(f"the graph's loops put a mean off by {comparison.size:.2g}, which no bond can mend; use mpbp {method}")
    elif not (trusted and comparison.decided):
        seen = (
            f"cannot rule out an error of {(comparison.gaps + 2 * comparison.errors).max():.2g}"
            if trusted
            else "did not converge"
        )
        say(f"the check of the graph's loops could not decide: it {seen}; use mpbp sample, or raise solver.check")
