"""Forward runs of the dynamics, a block at a time, reduced to their moments."""

import numpy as np

from mpbp.arrays import Array, Floats
from mpbp.estimates import mirrored
from mpbp.experiment.dynamics import Dynamics
from mpbp.experiment.evidence import Evidence
from mpbp.experiment.simulation import Generator, Simulator
from mpbp.models import Ising
from mpbp.sampling._glauber import Glauber
from mpbp.sampling.moments import Moments

BINS = 40
BATCH = 512  # replicas in one call of the compiled sampler
SHIFTS = np.arange(31, -1, -1, dtype=np.uint32)[:, None]


class Sampler:
    """Any model, in NumPy. `span` is the range of the histograms of a continuous state."""

    def __init__(
        self, dynamics: Dynamics, evidence: Evidence, anchors: range, span: tuple[float, float] | None
    ) -> None:
        self.network, self.evidence, self.anchors, self.span = dynamics.network, evidence, anchors, span
        self.simulator = Simulator(dynamics)
        self.model = self.simulator.steps[0].model
        self.energy_matrices = dynamics.steps.map(lambda step: step.network.matrix(step.weights))
        self.updates = len(self.network) * (dynamics.horizon + 1)
        self.chunk = int(np.clip(500_000 // self.updates, 32, 16384))
        self.block_size = self.chunk * max(1, 4_000_000 // (self.chunk * self.updates))

    def block(self, generator: Generator, count: int) -> Moments:
        total = self._chunk(generator, min(count, self.chunk))
        while total.count < count:
            total += self._chunk(generator, min(count - total.count, self.chunk))
        return total

    def _chunk(self, generator: Generator, count: int) -> Moments:
        certain = [reading for reading in self.evidence.observations if reading.noise == 0]
        return self.reduce(*self.simulator.paths(generator, count, certain))

    def reduce(self, paths: Floats, log_weights: Floats) -> Moments:
        """From paths[t, node, replica]."""
        evidence, anchors = self.evidence, self.anchors
        values = np.asarray(self.model.observable(paths), dtype=float)
        log_weights = log_weights + evidence.tilt * values[-1].sum(axis=0)
        with np.errstate(divide="ignore"):
            for reading in evidence.observations:
                if reading.noise:
                    log_weights += np.log(reading.likelihood(paths[reading.t, reading.node]))
            for node, label in enumerate(self.network.labels if evidence.reweight else ()):
                for t, states in enumerate(paths[:, node]):
                    log_weights += np.log(evidence.user_weights(label, t, states))
        log_scale = max(float(log_weights.max()), -1e300)
        w = np.exp(log_weights - log_scale)
        ww = w * w

        x = values.transpose(1, 0, 2)  # [node, t, replica]
        xx = x * x
        energies = np.array([-later * (self.energy_matrices[t] @ values[t]) for t, later in enumerate(values[1:])])
        sums = {"w": w.sum(), "ww": ww.sum(), "w node_energy": (energies @ w).T}
        for name, feature in (("mean", x), ("energy", energies.sum(axis=1)), ("average", values.mean(axis=1))):
            square = xx if name == "mean" else feature**2
            sums |= {f"w {name}": feature @ w, f"ww {name}": feature @ ww, f"ww {name}^2": square @ ww}
        if anchors:
            y, yy = x[:, anchors.start :], xx[:, anchors.start :]
            weighed, weighed_squares = (y * ww).swapaxes(1, 2), (yy * ww).swapaxes(1, 2)
            sums |= {
                "ww xy": x @ weighed,
                "ww xxy": xx @ weighed,
                "ww xyy": x @ weighed_squares,
                "ww xxyy": xx @ weighed_squares,
            }
            sums["w xy"] = sums["ww xy"] if evidence.is_free else x @ (y * w).swapaxes(1, 2)
        return Moments(len(w), log_scale, sums | self._distribution(paths, w))

    def _distribution(self, paths: Floats, w: Floats) -> dict[str, Floats]:
        sums: dict[str, Floats] = {}
        if len(states := self.simulator.steps[0].states):
            both = np.array(
                [(paths == state) @ np.column_stack([w, w * w]) for state in states]
            ).T  # [2, node, t, state]
            sums |= {"w marginal": both[0], "ww marginal": both[1]}
        if self.span:
            low, high = self.span
            bins = np.floor((paths - low) * (BINS / (high - low))).clip(-1, BINS).astype(np.intp)
            bins[(bins < 0) | np.isin(paths, states)] = BINS  # a spare bin, dropped below
            bins += (BINS + 1) * np.arange(self.updates).reshape(*paths.shape[:2], 1)
            for key, weights in (("w histogram", w), ("ww histogram", w * w)):
                counts = np.bincount(
                    bins.ravel(), np.broadcast_to(weights, bins.shape).ravel(), self.updates * (BINS + 1)
                )
                sums[key] = counts.reshape(*paths.shape[:2], -1)[..., :BINS].swapaxes(0, 1)
        return sums


class IsingSampler(Sampler):
    """Kinetic Ising, compiled. Free dynamics is tallied by counting bits."""

    def __init__(self, dynamics: Dynamics, evidence: Evidence, anchors: range) -> None:
        super().__init__(dynamics, evidence, anchors, None)
        p = dynamics.parameters.values
        self.glauber = Glauber(self.simulator.steps[0].matrix, p["beta"], p["h"], p["m0"], p["rho"], dynamics.horizon)
        work = 400_000_000 if evidence.is_free else 20_000_000
        self.block_size = BATCH * int(np.clip(work // (BATCH * self.updates), 1, 64))

    def block(self, generator: Generator, count: int) -> Moments:
        up = self.glauber.new_spins()
        sizes = np.diff([*range(0, count, BATCH), count])
        seeds = generator.integers(2**32, size=(len(sizes), 64), dtype=np.uint32)
        if self.evidence.is_free:
            return self._count_bits(up, sizes, seeds)
        total = None
        for size, seed in zip(sizes, seeds):
            self.glauber.simulate(seed, up)
            step = max(2, self.chunk // 16)
            for bit in range(0, -(-size // 16), step):
                bits = ((up[:, :, None] >> SHIFTS[bit : bit + step]) & 1).reshape(*up.shape[:2], -1)[
                    ..., : size - 16 * bit
                ]
                moments = self.reduce(2.0 * bits - 1, np.zeros(bits.shape[2]))
                total = moments if total is None else total + moments
        assert total is not None
        return total

    def _count_bits(self, up: Array, sizes: Array, seeds: Array) -> Moments:
        times, nodes, _ = up.shape
        anchors, count = self.anchors, float(sizes.sum())
        ups, frustration = np.zeros((nodes, times), np.intc), np.zeros((nodes, times))
        changes = np.zeros((nodes, max(len(anchors), 1), times), np.intc)
        totals = []
        for size, seed in zip(sizes, seeds):
            totals.append(self.glauber.simulate(seed, up)[..., :size])
            used = ((np.arange(BATCH) < size).reshape(32, 16) << SHIFTS).sum(axis=0).astype(np.uint32)
            self.glauber.tally(up, used, ups, changes, frustration)
        by_replica = np.concatenate(totals, axis=2, dtype=float)
        mean, marginal = 2.0 * ups - count, np.stack([count - ups, ups], axis=2)
        node_energy = 2 * frustration[:, 1:] - count * self.energy_matrices[0].sum(axis=1)[:, None]
        sums = {
            "w": count,
            "w mean": mean,
            "w marginal": marginal,
            "w energy": node_energy.sum(axis=0),
            "w average": mean.mean(axis=0),
        }
        if anchors:
            sums["w xy"] = mirrored(count - 2.0 * changes.swapaxes(1, 2))
        final_ups = np.rint((by_replica[-1, 0] + nodes) / 2).astype(np.intp)
        sums["w magnetization"] = np.bincount(final_ups, minlength=nodes + 1) * 1.0
        sums |= {f"w{key}": total for key, total in sums.items()}
        # The vector loops add up each replica in single precision; that is used for the spread alone.
        for name, feature in (("average", by_replica[:, 0] / nodes), ("energy", by_replica[1:, 1])):
            sums[f"ww {name}^2"] = count * feature.var(axis=1) + sums[f"w {name}"] ** 2 / count
        sums |= {"w node_energy": node_energy, "ww mean^2": np.full_like(mean, count)}
        if anchors:  # x^2 = 1; the missing axes broadcast
            sums |= {"ww xxy": mean[:, None, anchors.start :], "ww xyy": mean[..., None], "ww xxyy": np.array(count)}
        return Moments(int(count), 0.0, {key: np.asarray(total) for key, total in sums.items()})


def sampler_for(dynamics: Dynamics, evidence: Evidence, anchors: range, span: tuple[float, float] | None) -> Sampler:
    # A certain observation is better imposed than waited for, which only the general sampler can do.
    if dynamics.model is Ising and all(reading.noise for reading in evidence.observations):
        return IsingSampler(dynamics, evidence, anchors)
    return Sampler(dynamics, evidence, anchors, span)
