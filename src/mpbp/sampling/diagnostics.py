"""What independent chains say of one another."""

import numpy as np

from mpbp.arrays import Floats
from mpbp.sampling.moments import Moments, beyond_noise

AGREEING = 1.05  # the largest R-hat of chains that count as converged
# Added to each variance, as a share of the squared range: a state too rare to matter cannot block convergence.
NEGLIGIBLE = 2e-3


def _parts(moments: Moments, scale: float) -> tuple[Floats, Floats, Floats]:
    """The variances within and between half chains, and the squared errors, of all that is watched."""
    (mean, error), half_square, square = (
        moments.average("half"),
        moments.average("half_square")[0],
        moments.average("square")[0],
    )
    negligible = NEGLIGIBLE * np.append(scale**2, np.ones(mean.shape[-1] - 1))
    return square - half_square + negligible, np.maximum(half_square - mean**2, 0), error**2


def r_hat(plain: Moments, scale: float) -> float:
    """The largest split R-hat over nodes and times, of the observable and of each discrete state."""
    within, between, _ = _parts(plain, scale)
    return float(np.sqrt(1 + (between / within).max() * 2 * plain.count / (2 * plain.count - 1)))


def trend(plain: Moments) -> float:
    """How far the average over all sites moves from the chains' first halves to their second; 0 if that may be noise.

    On a large graph all chains can still be settling alike, by too little at any one site for R-hat to show it.
    """
    if "w trend" not in plain.sums or plain.count < 4:
        return 0.0
    (change,), (error,) = plain.average("trend")
    return float(abs(change)) if beyond_noise(change, error, plain.count, 5e-4) else 0.0


def worst_variance(moments: Moments, scale: float) -> float:
    """One over the smallest effective sample size."""
    within, between, errors = _parts(moments, scale)
    return float((errors / (within + between)).max())


def log_evidence(moments: Moments, offset: float) -> tuple[float, float]:
    """The log of the mean annealed weight, plus `offset`, and its error; NaN if no chain has any.

    Uneven weights have a mean that is too low, by more than their spread may show. Cooling in reverse errs the other
    way, so the answer is then taken between the two.
    """
    size, (count, total, squares) = moments.effective_size, moments.sums["u logs"]
    if not size:
        return np.nan, np.nan
    estimate = floor = np.log(moments.sums["w"] / moments.count) + moments.log_scale + offset
    error = np.sqrt(max(1 / size - 1 / moments.count, 0) * (1 + 10 / size))
    if size < 10 and count > 2:
        # If the logs of the weights are Gaussian, their mean plus half their variance is the truth.
        variance = max(squares - total**2 / count, 0) / (count - 1)
        gap = max(total / count + variance / 2 + np.log(count / moments.count) + offset - floor, 0)
        share = min(1.0, 3 / size)
        estimate += share * gap
        error = np.hypot(error, share * max(variance / np.sqrt(2 * (count - 1)), gap / 2))
    if "u ceiling" in moments.sums and moments.sums["u"] > 2 and size < min(30, 0.8 * moments.count):
        (ceiling,), (noise,) = moments.unweighted().average("ceiling")
        from_above = ceiling - noise**2 * moments.sums["u"] / 2
        ends = np.clip([estimate, from_above], floor, max(floor, ceiling))
        estimate, error = ends.mean(), np.hypot(np.ptp(ends) / 2, min(error, np.hypot((ceiling - floor) / 4, noise)))
    return float(estimate), float(error)
