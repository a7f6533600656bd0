"""The steady state, as the bulk of long runs."""

from dataclasses import replace

import numpy as np

from mpbp.arrays import Floats
from mpbp.estimates import Estimates
from mpbp.sampling.direct import Direct
from mpbp.sampling.moments import Moments
from mpbp.sampling.runs import Run, Runs
from mpbp.sampling.target import Target

FIRST_MARGIN, WIDEST_MARGIN = 32, 4096


def windowed(target: Target, margin: int, bulk: int) -> Target:
    """`margin` times to forget the start, and under a tilt as many again to forget the end."""
    horizon = margin + bulk + (0 if target.evidence.is_free else margin)
    dynamics, evidence = (
        replace(target.dynamics, horizon=horizon, periodic=False),
        replace(target.evidence, horizon=horizon),
    )
    return replace(target, dynamics=dynamics, evidence=evidence, bulk=range(margin, margin + bulk))


class TimeAverages(Runs):
    """Free dynamics. A sample is one time of the bulk."""

    def __init__(self, target: Target, samples: int) -> None:
        self.target, self.direct = target, Direct(target)
        self.replicas = int(np.clip(samples // (64 * len(target.bulk)), 1, self.direct.chunk))
        self.length = self.replicas * len(target.bulk)
        values = self.direct.paths(self.direct.generator(-1), 8)[0].values
        self.centre = values[target.bulk.start :].mean(axis=(0, 2))[:, None]

    def split(self, samples: int) -> tuple[int, int]:
        return super().split(max(samples, 16 * self.length))

    def run(self, generator: np.random.Generator) -> Run:
        return Run(self.features(self.direct.paths(generator, self.replicas)[0], self.direct.codes))

    def estimate(self, moments: Moments) -> Estimates:
        samples = moments.count * self.length
        estimates = self.averages(moments, 2 / samples, 0.0, 0.0)
        estimates.details |= {"sampler_method": "direct", "samples": samples, "chains": moments.count, "r_hat": None}
        return estimates

    def candidates(self, number: int, wanted: int) -> tuple[Floats, Floats]:
        return self.direct.candidates(number, wanted)
