"""Newton's method within bounds, for a gradient that may be noisy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from mpbp.arrays import Floats, Mask
from mpbp.errors import InputError
from mpbp.fitting.gradients import Slope

MOST_STEPS, MOST_NOISY_STEPS = 60, 12


@dataclass(frozen=True)
class Coordinates:
    """A bounded parameter moves on the logit of its place between the bounds, which for a wide range is its log."""

    low: Floats
    high: Floats

    @property
    def bounded(self) -> Mask:
        return (self.low > -100) & np.isfinite(self.high)

    @property
    def width(self) -> Floats:
        return np.where(self.bounded, self.high - self.low, 1.0)

    def of(self, values: Floats) -> Floats:
        """A value on a bound is moved a little inside."""
        margin = 0.01 / np.maximum(self.width, 1)
        place = (values - np.where(self.bounded, self.low, 0)) / self.width
        place = np.where(place <= 0, margin, np.where(place >= 1, 1 - margin, place))
        return np.where(self.bounded, logit(place), values)

    def values(self, u: Floats) -> Floats:
        return np.where(self.bounded, np.where(self.bounded, self.low, 0) + self.width * expit(u), u)

    def rates(self, u: Floats) -> Floats:
        """The derivatives of the values."""
        return np.where(self.bounded, self.width * expit(u) * expit(-u), 1.0)


@dataclass(frozen=True)
class Optimum:
    """The errors are NaN for a parameter that is `at_bound` or `undetermined`."""

    values: Floats
    errors: Floats
    at_bound: Mask
    undetermined: Mask
    converged: bool
    steps: int


def maximise(slope_at: Callable[[Floats, Floats], Slope], start: Floats, axes: Coordinates) -> Optimum:
    def at(u: Floats) -> Slope:
        """In the coordinates."""
        rates = axes.rates(u)
        slope = slope_at(axes.values(u), 1e-3 * rates)
        if not np.isfinite(slope.gradient).all():
            raise InputError("the evidence has no finite gradient at these values; start the fit from others")
        return Slope(
            slope.gradient * rates,
            slope.noise * rates,
            slope.log_evidence,
            None if slope.spread is None else slope.spread * rates,
        )

    u = axes.of(start)
    here, converged, count = at(u), False, 0
    noisy = here.spread is not None
    # A noisy gradient is differenced over about a standard error, which is first guessed from the complete data.
    reach = np.full(len(u), 2e-3) if here.spread is None else np.minimum(2 / (here.spread + 1e-9), 0.7)
    while not converged and count < (MOST_NOISY_STEPS if noisy else MOST_STEPS):
        count += 1
        curvature = _curvature(at, u, here, reach, noisy)
        sizes, directions = np.linalg.eigh(curvature)
        inverse = directions / (np.abs(sizes) + (0.1 if noisy else 1e-6)) @ directions.T
        step, rates = inverse @ here.gradient, axes.rates(u)
        # The curvature in the values themselves, less the part that comes from the coordinates.
        bend = np.where(axes.bounded, -np.tanh(u / 2), 0) * here.gradient
        plain = curvature + np.diag(bend)
        outward = axes.bounded & (bend < 0) & (np.abs(here.gradient) > np.diag(plain))
        gain = here.gradient @ step / 2
        converged = gain < (0.05 + 2 * here.noise**2 @ np.diag(inverse) if noisy else 1e-8)
        step = np.where(outward & (gain < 0.5) & (not noisy), 3 * step, step)
        step /= max(
            1.0, np.max(np.abs(step) / np.where(axes.bounded, 1.2 if noisy else 3, np.maximum(abs(u), 1) / (1 + noisy)))
        )
        if noisy:
            reach = np.minimum(np.sqrt(np.diag(inverse)), 0.7)
        if converged:
            u = u + step
        else:
            u, here, converged = _advance(at, u, here, step, gain)

    free, errors = ~outward, np.full(len(u), np.nan)
    sizes, directions = np.linalg.eigh((curvature if noisy else plain)[np.ix_(free, free)])
    # A curvature within its own noise is none.
    least = np.sqrt(np.mean((here.noise / reach) ** 2)) if noisy else 1e-6 * max(np.abs(sizes).max(initial=0), 1)
    errors[free] = rates[free] * np.sqrt(directions**2 @ (1 / np.where(sizes > least, sizes, 1e-7 * least + 1e-12)))
    values = axes.values(u)
    flat = (np.abs(np.diag(plain)) < 1e-6 * rates**2) & (np.abs(here.gradient) < 1e-6 * rates)
    undetermined = flat | (
        errors > np.where(axes.high - axes.low <= 2, axes.width / 2, 10 * np.maximum(abs(values), 1))
    )
    at_bound = outward & ~flat
    values = np.where(at_bound, np.where(u < 0, axes.low, axes.high), values)
    return Optimum(values, np.where(undetermined, np.nan, errors), at_bound, undetermined, bool(converged), count)


def _curvature(at: Callable[[Floats], Slope], u: Floats, here: Slope, reach: Floats, both_sides: bool) -> Floats:
    """Minus the Hessian."""
    rows = []
    for step in np.diag(reach):
        found: dict[int, Floats] = {}
        for side in (1, -1):
            if both_sides or not found:
                try:
                    found[side] = at(u + side * step).gradient
                except InputError:  # beyond where a user's model holds
                    if side < 0 and not found:
                        raise
        rows.append((found.get(-1, here.gradient) - found.get(1, here.gradient)) / (len(found) * step.sum()))
    return (np.array(rows) + np.transpose(rows)) / 2


def _advance(
    at: Callable[[Floats], Slope], u: Floats, here: Slope, step: Floats, gain: float
) -> tuple[Floats, Slope, bool]:
    """The step, halved until it does no harm. If none will do, the rounding hides whatever is left to gain."""
    for _ in range(8):
        try:
            there = at(u + step)
            if (
                there.log_evidence is None
                or here.log_evidence is None
                or gain < 1e-3
                or there.log_evidence >= here.log_evidence
            ):
                return u + step, there, False
        except InputError:
            pass
        step = step / 2
    return u, here, gain < 0.01
