"""Large deviations of the final magnetization: a scan over the tilt, and its Legendre transform (section 4)."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mpbp.errors import AccuracyWarning, InputError
from mpbp.results import Result

if TYPE_CHECKING:
    from mpbp.api import Experiment

# A slope of the magnetization this many times those beside it is taken for a jump.
JUMP = 4.0


def scan_tilt(experiment: Experiment = None, /, *, tilts: Iterable[float], **keys: Any) -> list[Result]:
    """`solve` at each tilt. All the runs share their random draws, so that curves through them are smooth."""
    from mpbp.api import solve  # plots need the rest of this file, and not the solvers

    return [solve(experiment, tilt=float(tilt), **keys) for tilt in tilts]


def rate_function(results: Iterable[Result]) -> pd.DataFrame:
    """The rate g(m) = f + tilt * m, where P(m) ~ exp(-N g(m)), from one result for each tilt.

    The columns are tilt, final_mean, free_energy and rate, their standard errors where the results have them, and
    `jump`: whether the magnetization jumps before the next tilt. Across a jump the transform gives only the convex
    envelope of g, and a warning says so.
    """
    rows = []
    for result in results:
        last, tilt = result.means[result.means.t == result.means.t.max()], result.summary["experiment"]["tilt"]
        row = {"tilt": tilt, "final_mean": last["mean"].mean(), "free_energy": result.free_energy}
        row["rate"] = row["free_energy"] + tilt * row["final_mean"]
        if "stderr" in last:
            # Added as they stand, which bounds the error whatever the correlation between the terms.
            row |= {
                "final_mean_stderr": last["stderr"].mean(),
                "free_energy_stderr": result.summary["free_energy_stderr"],
            }
            row["rate_stderr"] = row["free_energy_stderr"] + abs(tilt) * row["final_mean_stderr"]
        rows.append(row)
    if not rows:
        raise InputError("the rate function needs at least one result")
    table = pd.DataFrame(rows).sort_values("tilt", ignore_index=True)
    if table.tilt.duplicated().any():
        raise InputError(f"the tilt {table.tilt[table.tilt.duplicated()].iloc[0]} occurs twice")
    table["jump"] = np.append(_jumps(table), False)
    for at in np.flatnonzero(table.jump):
        warnings.warn(
            f"the magnetization jumps from {table.final_mean[at]:.3g} to {table.final_mean[at + 1]:.3g} "
            f"between the tilts {table.tilt[at]:g} and {table.tilt[at + 1]:g}: "
            "there the rate is only its convex envelope, or the scan is too coarse",
            AccuracyWarning,
            stacklevel=2,
        )
    return table


def _jumps(table: pd.DataFrame) -> np.ndarray:
    steps = np.abs(np.diff(table.final_mean))
    if len(steps) < 2:
        return np.zeros(len(steps), bool)
    slopes = steps / np.diff(table.tilt)
    beside = np.maximum(np.append(slopes[1:], 0), np.append(0, slopes[:-1]))
    noise = table.get("final_mean_stderr", pd.Series([0.0])).max()
    # A jump may fall on one of the tilts, and so be split over two steps.
    beyond = np.maximum(np.append(slopes[2:], [0, 0])[: len(slopes)], np.append([0, 0], slopes[:-2])[: len(slopes)])
    split = (len(slopes) > 3) & (np.minimum(slopes, beside) > JUMP**2 * beyond)
    return ((slopes > JUMP * beside) | split) & (steps > 0.05 + 6 * noise)


def reweighted_histogram(result: Result, tilts: Iterable[float]) -> pd.DataFrame:
    """What direct Monte Carlo of the free dynamics says at each tilt, and its effective sample size there."""
    table = result.magnetization[result.magnetization.probability > 0]
    nodes, m, probability = result.summary["nodes"], table.final_mean.to_numpy(), table.probability.to_numpy()
    rows = []
    for tilt in tilts:
        peak = (nodes * tilt * m).max()
        weights = np.exp(nodes * tilt * m - peak)
        total = probability @ weights
        size = result.summary["samples"] * total**2 / (probability @ weights**2)
        rows.append((tilt, probability * weights @ m / total, -(np.log(total) + peak) / nodes, size))
    return pd.DataFrame(rows, columns=["tilt", "final_mean", "free_energy", "effective_sample_size"])
