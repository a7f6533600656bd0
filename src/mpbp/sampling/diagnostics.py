"""What independent chains say of one another."""

import numpy as np

from mpbp.arrays import Floats
from mpbp.sampling.moments import Moments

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


def worst_variance(moments: Moments, scale: float) -> float:
    """One over the smallest effective sample size."""
    within, between, errors = _parts(moments, scale)
    return float((errors / (within + between)).max())


def log_evidence(moments: Moments) -> tuple[float, float]:
    """The log of the mean annealed weight, and its error; NaN if no chain has any."""
    size, (count, total, squares) = moments.effective_size, moments.sums["u logs"]
    if not size:
        return np.nan, np.nan
    estimate = np.log(moments.sums["w"] / moments.count) + moments.log_scale
    error = np.sqrt(max(1 / size - 1 / moments.count, 0) * (1 + 10 / size))
    if size < 10 and count > 2:
        # So few weights count that their mean is too low. If their logs are Gaussian, this is the truth.
        variance = max(squares - total**2 / count, 0) / (count - 1)
        gap = max(total / count + variance / 2 + np.log(count / moments.count) - estimate, 0)
        share = min(1.0, 3 / size)
        estimate, error = (
            estimate + share * gap,
            np.hypot(error, share * max(variance / np.sqrt(2 * (count - 1)), gap / 2)),
        )
    return float(estimate), float(error)
