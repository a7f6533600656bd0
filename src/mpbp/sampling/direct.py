"""Direct sampling: forward runs of the dynamics, weighted by the evidence."""

from functools import cached_property

import numpy as np

from mpbp.arrays import Floats
from mpbp.estimates import FEW_SAMPLES, Estimates
from mpbp.experiment.possible_states import no_weight
from mpbp.experiment.simulation import Generator, Simulator
from mpbp.sampling import _loops
from mpbp.sampling.alphabets import Alphabets
from mpbp.sampling.averages import averages
from mpbp.sampling.generator import FastGenerator
from mpbp.sampling.moments import Moments
from mpbp.sampling.source import Source
from mpbp.sampling.tabulate import SMOOTH, Tables, tabulate
from mpbp.sampling.tally import BINS, Paths, Tally, binned, tilted_totals
from mpbp.sampling.target import Target


class Direct(Source):
    """Discrete states run compiled, from tables. Continuous ones run in NumPy, on no grid."""

    def __init__(self, target: Target) -> None:
        self.target, sites = target, target.sites
        self.codes = len(target.dynamics.model.states or ()) + BINS * bool(target.space.span)
        # So many replicas that the work is not in the calls, and so few that they stay in the cache, or in memory.
        self.chunk = 8 * int(np.clip(2**14 // sites, np.clip(2**21 // sites, 1, 32), _loops.REPLICAS // 8))
        self.block_size = self.chunk * max(8, 10_000_000 // (self.chunk * sites))
        self.certain = [reading for reading in target.evidence.observations if reading.noise == 0]

    @cached_property
    def _tables(self) -> Tables | None:
        if self.target.space.span:
            return None
        tables = tabulate(self.target.dynamics, Alphabets.of(self.target))
        return tables if tables.error <= 10 * SMOOTH else None

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self.target.dynamics)

    @cached_property
    def _imposed(self) -> np.ndarray:
        imposed = np.full(self.target.shape, -1, np.int8)
        for reading in self.certain:
            imposed[reading.node, reading.t] = np.argmax(self.target.space.points == reading.value)
        return imposed

    def generator(self, number: int) -> Generator:
        """Negative numbers are for trials and extras, which are no part of the sample."""
        return FastGenerator([self.target.dynamics.seed, *((4, number) if number >= 0 else (9, -number))])

    def split(self, samples: int) -> tuple[int, int]:
        return samples, self.block_size

    def block(self, number: int, size: int) -> Moments:
        tally, generator = Tally(self.target, self.codes, self.target.is_free), self.generator(number)
        paths = None
        for done in range(0, size, self.chunk):
            paths, log_weights = self.paths(generator, min(self.chunk, size - done), paths)
            tally.add(paths, log_weights)
        return tally.moments()

    def paths(self, generator: Generator, used: int, spent: Paths | None = None) -> tuple[Paths, Floats]:
        """With their log weights. A certain observation is imposed, at the cost of its probability.

        The memory of `spent` is used again: fresh pages cost as much as the sampling.
        """
        target, count = self.target, -(-used // 8) * 8
        if tables := self._tables:
            shape, log_weights = (*target.shape[::-1], count), np.zeros(count)
            paths = spent if spent and spent.used == used else Paths(np.empty(shape, np.uint8), np.empty(shape), used)
            seed = generator.integers(2**64, size=17, dtype=np.uint64)
            imposed = self._imposed if self.certain else None
            _loops.forward(tables, seed, imposed, paths.codes, log_weights, tables.brackets)
            _loops.decoded(paths.codes, target.levels, paths.values)
        else:
            points, log_weights = self._simulator.paths(generator, count, self.certain)
            values = np.ascontiguousarray(self._simulator.steps[0].model.observable(points), dtype=float)
            paths = Paths(binned(points, target), values, used, points)
        return paths, log_weights if target.is_free else log_weights + self._log_evidence(paths)

    def _log_evidence(self, paths: Paths) -> Floats:
        evidence, network = self.target.evidence, self.target.dynamics.network

        def states(t: int, node: int) -> Floats:
            return self.target.space.points[paths.codes[t, node]] if paths.points is None else paths.points[t, node]

        total = evidence.tilt.final * paths.values[-1].sum(axis=0)
        total += sum(getattr(evidence.tilt, name) * sums for name, sums in tilted_totals(self.target, paths).items())
        with np.errstate(divide="ignore"):
            for reading in evidence.observations:
                if reading.noise:
                    total += np.log(reading.likelihood(states(reading.t, reading.node)))
            groups = [(node,) for node in range(len(network))] if evidence.reweight else []
            for group in groups + (network.sources.reshape(-1, 2).tolist() if evidence.reweight_edges else []):
                labels = tuple(network.labels[node] for node in group)
                for t in range(len(paths.values)):
                    total += np.log(evidence.user_weights(labels, t, *(states(t, node) for node in group)))
        return total

    def estimate(self, moments: Moments) -> Estimates:
        target, size = self.target, moments.effective_size
        if not size:
            raise no_weight(
                target.evidence, f"none of {moments.count:,} forward runs fits them; try sampler.method: gibbs"
            )
        log_z = float(np.log(moments.sums["w"] / moments.count)) + moments.log_scale
        # An event that no sample met may still have a chance of a few over their effective number.
        floor = 0.0 if target.is_free else 2 / size
        estimates = averages(target, moments, floor, log_z, np.sqrt(max(1 / size - 1 / moments.count, 0)))
        estimates.details |= {
            "sampler_method": "direct",
            "samples": moments.count,
            "effective_sample_size": size,
            "r_hat": None,
        }
        if size < FEW_SAMPLES and not target.is_free:
            estimates.converged = False
            estimates.warnings.append(
                f"the effective sample size is {size:.1f} of {moments.count:,}: neither the estimates nor their "
                "errors can be trusted; raise sampler.samples, or use sampler.method: gibbs"
            )
        return estimates

    def candidates(self, number: int, wanted: int) -> tuple[Floats, Floats]:
        paths, log_weights = self.paths(self.generator(-2 - number), self.chunk)
        return (self.target.space.points[paths.codes] if paths.points is None else paths.points).T, log_weights
