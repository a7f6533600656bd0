"""Free kinetic Ising, 512 replicas at a time as bits. It is tallied by counting them."""

import numpy as np

from mpbp.estimates import mirrored
from mpbp.models import Ising
from mpbp.sampling.direct import Direct
from mpbp.sampling.glauber import BATCH, Glauber
from mpbp.sampling.moments import Moments
from mpbp.sampling.target import Target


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
        seeds = generator.integers(2**64, size=(len(sizes), 17), dtype=np.uint64)
        (nodes, times), anchors, count = self.target.shape, self.target.anchors, float(size)
        ups, frustration = np.zeros((nodes, times), np.intc), np.zeros((nodes, times))
        changes = np.zeros((nodes, max(len(anchors), 1), times), np.intc)
        totals, up = [], self.glauber.new_spins()
        for part, seed in zip(sizes, seeds):
            totals.append(self.glauber.simulate(seed, part, up))
            self.glauber.tally(up, part, ups, changes, frustration)
        del up  # as large as all the sums
        replica_ups, energies = (np.concatenate(parts, axis=1) for parts in zip(*totals))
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
            sums["w xy"] = mirrored(size - 2 * changes.swapaxes(1, 2)).astype(float)
        sums["w magnetization"] = np.bincount(replica_ups[-1], minlength=nodes + 1) * 1.0
        sums |= {f"w{key}": total for key, total in sums.items()}
        # The vector loops find a replica's energy to four digits or so; that is used for the spread alone.
        for name, feature in (("average", 2 / nodes * replica_ups), ("energy", energies.astype(float))):
            sums[f"ww {name}^2"] = count * feature.var(axis=1) + sums[f"w {name}"] ** 2 / count
        sums |= {"w node_energy": node_energy, "ww mean^2": np.full_like(mean, count)}
        if anchors:  # x^2 = 1; the missing axes broadcast
            sums |= {"ww xxy": mean[:, None, anchors.start :], "ww xyy": mean[..., None], "ww xxyy": np.array(count)}
        return Moments(int(count), 0.0, {key: np.asarray(total) for key, total in sums.items()})
