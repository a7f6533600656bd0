"""Free kinetic Ising, 512 replicas at a time as bits. It is tallied by counting them."""

import numpy as np

from mpbp.arrays import Array
from mpbp.estimates import mirrored
from mpbp.models import Ising
from mpbp.sampling._glauber import Glauber
from mpbp.sampling.direct import Direct
from mpbp.sampling.moments import Moments
from mpbp.sampling.target import Target

BATCH = 512
SHIFTS = np.arange(31, -1, -1, dtype=np.uint32)[:, None]


class DirectIsing(Direct):
    @staticmethod
    def serves(target: Target) -> bool:
        plain = target.is_free and not target.evidence.tilt.named and len(target.classes) < 2
        return plain and target.dynamics.model is Ising and len(target.dynamics.steps.distinct) == 1

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        p, matrix = target.dynamics.parameters.values, target.dynamics.steps[0].matrix(in_field=True)
        self.glauber = Glauber(matrix, p["beta"], p["h"], p["m0"], p["rho"], target.dynamics.horizon)
        self.strengths = matrix.sum(axis=1)
        self.block_size = BATCH * int(np.clip(400_000_000 // (BATCH * target.sites), 1, 64))

    def block(self, number: int, size: int) -> Moments:
        sizes, generator = np.diff([*range(0, size, BATCH), size]), self.generator(number)
        seeds = generator.integers(2**32, size=(len(sizes), 64), dtype=np.uint32)
        return self._count_bits(self.glauber.new_spins(), sizes, seeds)

    def _count_bits(self, up: Array, sizes: Array, seeds: Array) -> Moments:
        times, nodes, _ = up.shape
        anchors, count = self.target.anchors, float(sizes.sum())
        ups, frustration = np.zeros((nodes, times), np.intc), np.zeros((nodes, times))
        changes = np.zeros((nodes, max(len(anchors), 1), times), np.intc)
        totals = []
        for size, seed in zip(sizes, seeds):
            totals.append(self.glauber.simulate(seed, up)[..., :size])
            used = ((np.arange(BATCH) < size).reshape(32, 16) << SHIFTS).sum(axis=0).astype(np.uint32)
            self.glauber.tally(up, used, ups, changes, frustration)
        by_replica = np.concatenate(totals, axis=2, dtype=float)
        mean, marginal = 2.0 * ups - count, np.stack([count - ups, ups], axis=2)
        node_energy = 2 * frustration[:, 1:] - count * self.strengths[:, None]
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
