"""From trajectories to the sums of their moments. The loops are in tally.h."""

from dataclasses import dataclass

import numpy as np

from mpbp.arrays import Array, Floats
from mpbp.estimates import mirrored
from mpbp.sampling import _loops
from mpbp.sampling.moments import Moments
from mpbp.sampling.target import Target

BINS = 40  # of the histogram of a continuous state


@dataclass(frozen=True)
class Paths:
    """Arrays [t, node, replica], of which the first `used` replicas count.

    `values` is the observable. `codes` number the states; off a grid, a continuous state has `points` too, and its
    code is that of its bin, after any discrete states.
    """

    codes: Array
    values: Floats
    used: int
    points: Floats | None = None


def binned(points: Floats, target: Target) -> Array:
    """The codes of states that are on no grid."""
    states, span = target.dynamics.model.states or (), target.space.span
    codes = np.zeros(points.shape, np.uint8)
    if span:
        scale = BINS / (span[1] - span[0])
        # One below the first bin wraps round to beyond the last, and both are dropped.
        for layer, at in zip(codes, points):
            layer[:] = (at * scale + (1 - span[0] * scale)).clip(0, BINS + 1)
        codes -= 1
        if states:
            codes = np.where(codes < BINS, codes + np.uint8(len(states)), np.uint8(255))
    for number, state in enumerate(states):
        codes[points == state] = number
    return codes


def tilted_totals(target: Target, paths: Paths, times: slice = slice(None)) -> dict[str, Floats]:
    """By replica, the sums that the tilts over time weigh."""
    named, values, totals = target.evidence.tilt.named, paths.values[times], {}
    if "integrated" in named:
        totals["integrated"] = values.sum(axis=(0, 1))
    if "activity" in named:
        later = np.roll(paths.codes, -1, axis=0)
        steps = slice(times.start, times.stop or target.dynamics.step_count)
        totals["activity"] = (paths.codes[steps] != later[steps]).sum(axis=(0, 1)) * 1.0
    if "edges" in named:
        first, second = target.dynamics.network.sources.reshape(-1, 2).T
        totals["edges"] = np.sum([np.einsum("er,er->r", at[first], at[second]) for at in values], axis=0)
    return totals


class Tally:
    """Sums of weighted trajectories, whose codes run up to `codes`. If `unit`, all the weights are equal."""

    def __init__(self, target: Target, codes: int, unit: bool) -> None:
        self.target, self.codes, self.unit = target, codes, unit
        (nodes, times), levels = target.shape, np.unique(target.levels)
        self.two_levels = (levels[0], levels[-1]) if len(levels) <= 2 and not target.space.span else None
        self.lasting = -1 if target.dynamics.susceptible is None or target.classes else target.dynamics.susceptible
        self.single, self.node_energy = np.zeros((3, nodes, times)), np.zeros((nodes, times - 1))
        self.pairs = np.zeros((2 - unit if self.two_levels else 5, nodes, times, len(target.anchors)))
        self.states = np.zeros((2 - unit, nodes, times, codes + (self.lasting >= 0)))
        self.small = Moments(0, -np.inf, {})

    def add(self, paths: Paths, log_weights: Floats) -> None:
        target, (times, nodes, count) = self.target, paths.values.shape
        log_scale = max(float(log_weights[: paths.used].max()), self.small.log_scale, -1e300)
        if self.small.count and (ratio := np.exp(self.small.log_scale - log_scale)) < 1:
            self.node_energy *= ratio
            for sums in (self.single, self.pairs, self.states):
                sums[:1] *= ratio
                sums[1:] *= ratio**2
        w = np.zeros(count)
        w[: paths.used] = np.exp(log_weights[: paths.used] - log_scale)
        ww, totals, energies = w * w, np.zeros((times, count)), np.zeros((times - 1, count))
        first = times - len(target.anchors)
        _loops.add_moments(paths.values, w, ww, first, self.unit, self.two_levels, self.single, self.pairs, totals)
        _loops.add_states(paths.codes, paths.used, self.codes, self.lasting, w, None if self.unit else ww, self.states)
        for t in range(times - 1):
            _loops.add_energy(paths.values, t, *target.energy_matrices[t], w, self.node_energy, energies)
        features = {name: total / nodes for name, total in tilted_totals(target, paths).items()}
        features |= {"energy": energies, "average": totals / nodes}
        if len(target.classes) > 1:
            features["average"] = np.array([paths.values[:, part].mean(axis=1) for part in target.classes])
        small = {"w": w.sum(), "ww": ww.sum()}
        for name, feature in features.items():
            small |= {f"w {name}": feature @ w, f"ww {name}": feature @ ww, f"ww {name}^2": feature**2 @ ww}
        self.small += Moments(paths.used, log_scale, small)

    def moments(self, errors: bool = True) -> Moments:
        x, xx = self.single[1 - self.unit], self.single[2]
        sums = self.small.sums | {
            "w mean": self.single[0],
            "ww mean": x,
            "ww mean^2": xx,
            "w node_energy": self.node_energy,
        }
        discrete = len(self.target.dynamics.model.states or ())
        parts = {"marginal": np.s_[:discrete], "histogram": np.s_[discrete : self.codes]}
        for name, part in (parts | ({"spared": -1} if self.lasting >= 0 else {})).items():
            if self.states[0, ..., part].size:
                sums |= {f"w {name}": self.states[0, ..., part], f"ww {name}": self.states[-1, ..., part]}
        if self.target.anchors:
            sums["w xy"] = mirrored(self.pairs[0])
        if self.target.anchors and errors:
            sums["ww xy"] = xy = sums["w xy"] if self.unit else mirrored(self.pairs[1])
            if self.two_levels:  # x^2 = (a + b) x - a b
                both, product = sum(self.two_levels), self.two_levels[0] * self.two_levels[1]
                y, yy = (array[:, None, self.target.anchors.start :] for array in (x, xx))
                sums |= {"ww xxy": both * xy - product * y, "ww xyy": both * xy - product * x[..., None]}
                sums["ww xxyy"] = both * sums["ww xyy"] - product * yy
            else:
                xxy, xyy = self.pairs[2:4]
                sums |= {"ww xxy": mirrored(xxy, xyy), "ww xyy": mirrored(xyy, xxy), "ww xxyy": mirrored(self.pairs[4])}
        return Moments(self.small.count, self.small.log_scale, sums)
