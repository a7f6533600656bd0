"""Independent runs as the units of a sample: each is an average over many trajectories or times.

The spread of the runs is an honest error, however correlated the trajectories or the times within one are.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from mpbp.arrays import Floats
from mpbp.estimates import Estimates
from mpbp.sampling.averages import averages
from mpbp.sampling.moments import Moments, beyond_noise
from mpbp.sampling.source import Source
from mpbp.sampling.tally import Paths, Tally, tilted_totals

FEWEST_RUNS, MOST_BLOCKS = 16, 32
Features = dict[str, Floats]


@dataclass(frozen=True)
class Run:
    features: Features
    log_weight: float = 0.0


class Runs(Source):
    """A run takes `length` samples. Covariances are summed about `centre[node, t]`, a rough guess of the means."""

    few_blocks = True
    length: int
    centre: Floats

    @abstractmethod
    def run(self, generator: np.random.Generator) -> Run | None:
        """None if it found no trajectory that fits the evidence."""

    def split(self, samples: int) -> tuple[int, int]:
        runs = max(samples // self.length, 2)
        in_block = -(-runs // MOST_BLOCKS)
        return runs * self.length, in_block * self.length

    def block(self, number: int, size: int) -> Moments:
        generator, count = np.random.default_rng([self.target.dynamics.seed, 8, number]), size // self.length
        batch, total = (
            int(np.clip(2**20 // (self.target.sites * (len(self.target.anchors) + 1)), 1, 64)),
            moments_of([]),
        )
        for done in range(0, count, batch):
            total += moments_of([self.run(generator) for _ in range(min(batch, count - done))])
        return total

    def features(self, paths: Paths, codes: int) -> Features:
        """The averages over some trajectories."""
        if self.target.bulk:
            return self._over_time(paths, codes)
        tally = Tally(self.target, codes, unit=True)
        tally.add(paths, np.zeros(paths.used))
        found = {
            key[2:]: total / paths.used
            for key, total in tally.moments(errors=False).sums.items()
            if key.startswith("w ")
        }
        if "xy" in found:
            x, a, late = found["mean"], self.centre, np.s_[:, None, self.target.anchors.start :]
            found["product"] = found.pop("xy") - x[..., None] * a[late] - a[..., None] * (x - a)[late]
        return found

    def _over_time(self, paths: Paths, codes: int) -> Features:
        target, bulk = self.target, slice(self.target.bulk.start, self.target.bulk.stop)
        values, times, nodes = paths.values[..., : paths.used], len(target.bulk), target.shape[0]
        mean = values[bulk].mean(axis=(0, 2))[:, None]
        matrix, earlier = (
            target.dynamics.steps[0].matrix(in_field=False),
            values[bulk].swapaxes(0, 1).reshape(nodes, -1),
        )
        later = values[bulk.start + 1 : bulk.stop + 1].swapaxes(0, 1).reshape(nodes, -1)
        energy = -(matrix @ earlier * later).mean(axis=1, keepdims=True)
        places = np.minimum(paths.codes[bulk, :, : paths.used], codes) + (codes + 1) * np.arange(nodes)[:, None]
        shares = np.bincount(places.ravel(), minlength=(codes + 1) * nodes).reshape(nodes, 1, -1) / earlier.shape[1]
        discrete = len(target.dynamics.model.states or ())
        found = {"mean": mean, "node_energy": energy, "energy": energy.sum(axis=0), "marginal": shares[..., :discrete]}
        found |= {"histogram": shares[..., discrete:codes]} if codes > discrete else {}
        found |= {
            name: sums[: paths.used].mean() / times / nodes for name, sums in tilted_totals(target, paths, bulk).items()
        }
        found["average"] = np.array([mean[part].mean(axis=0) for part in target.classes or [slice(None)]])
        # What is left of the start, just before the times that count.
        drift = values[bulk.start // 2 : bulk.start].mean(axis=(0, 2)) - mean[:, 0]
        found["drift"] = np.append(drift, drift.mean())
        if lags := target.anchors.stop:
            size = 32 * -(-(times + lags) // 32)
            spectrum = np.fft.rfft(earlier.reshape(nodes, times, -1) - self.centre[..., None], size, axis=1)
            sums = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=2), size)[:, :lags]
            found["product"] = (sums / (times - np.arange(lags)))[:, ::-1, None]
        return found

    def averages(self, moments: Moments, floor: float, log_z: float, log_z_error: float) -> Estimates:
        """The errors are widened so that three of them cover what they would if the runs were many."""
        covariance, size = None, max(moments.effective_size, 2)
        if "w product" in moments.sums:
            (product, error), offset = moments.average("product"), moments.average("mean")[0] - self.centre
            covariance = product - offset[..., None] * offset[:, None, -product.shape[2] :], error
        estimates = averages(self.target, moments, floor, log_z, log_z_error, covariance)
        factor = float(min(stdtrit(size - 1, ndtr(3)) / 3, 10) * np.sqrt(size / (size - 1)))
        estimates.errors = {
            name: error * (1 if name == "free_energy" else factor) for name, error in estimates.errors.items()
        }
        estimates.error_estimate *= factor
        if "w drift" in moments.sums:
            # The last entry is the average over the nodes, which is all that an infinite graph reports.
            drift, error = (array[-1 if self.target.classes else 0 :] for array in moments.average("drift"))
            estimates.details["drifts"] = beyond_noise(drift, error, size, 1e-3 / len(drift))
        return estimates


def moments_of(runs: list[Run | None]) -> Moments:
    """With the runs' weights and without. "u logs" are the powers 0 to 2 of the finite log weights."""
    fitting = [run for run in runs if run]
    logs = np.array([run.log_weight for run in fitting])
    log_scale = float(logs.max(initial=-1e300))
    w, finite = np.exp(logs - log_scale), logs[logs > -np.inf]
    sums = {
        "w": w.sum(),
        "ww": w @ w,
        "u": np.array(len(w) * 1.0),
        "u logs": np.array([len(finite), finite.sum(), finite @ finite]),
    }
    for name in fitting[0].features if fitting else ():
        feature = np.array([run.features[name] for run in fitting])
        flat = feature.reshape(len(w), -1)
        found = *(np.array([w, w * w, np.ones(len(w))]) @ flat), *(np.array([w * w, np.ones(len(w))]) @ flat**2)
        keys = f"w {name}", f"ww {name}", f"u {name}", f"ww {name}^2", f"u {name}^2"
        sums |= {key: total.reshape(feature.shape[1:]) for key, total in zip(keys, found)}
    return Moments(len(runs), log_scale, sums)
