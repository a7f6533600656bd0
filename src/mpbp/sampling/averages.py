"""From sums over samples to estimates with standard errors."""

import numpy as np

from mpbp.arrays import Floats
from mpbp.errors import InputError
from mpbp.estimates import Estimates
from mpbp.sampling.moments import Moments
from mpbp.sampling.target import Target

FEATURES = ("mean", "energy", "marginal", "histogram", "magnetization", "spared", "integrated", "activity", "edges")
Found = dict[str, tuple[Floats, Floats]]


def averages(
    target: Target,
    moments: Moments,
    floor: float,
    log_z: float,
    log_z_error: float,
    covariance: tuple[Floats, Floats] | None = None,
) -> Estimates:
    """No probability that the evidence leaves open gets an error below `floor`."""
    nodes = target.shape[0]
    found = {name: moments.average(name) for name in FEATURES if f"w {name}" in moments.sums}
    if not np.isfinite(found["mean"][1]).all():
        raise InputError("model: the sampled states are not finite; the dynamics grows without bound")
    if floor:
        spread = target.spread
        rare: dict[str, Floats | int] = {
            "mean": spread * (0.2 if target.space.span else 1),
            "marginal": spread[..., None] > 0,
            "spared": 1,
        }
        found |= {n: (found[n][0], np.maximum(found[n][1], floor * rare[n])) for n in rare.keys() & found.keys()}
    if "w xy" in moments.sums:
        covariance = moments.covariance()
    if covariance:
        found["covariance"] = covariance
    parts = [
        _of_class(found, moments, n, part, bool(target.classes))
        for n, part in enumerate(target.classes or [slice(None)])
    ]
    for name in parts[0]:
        values, errors = zip(*(part[name] for part in parts))
        found[name] = (values[0], errors[0]) if len(parts) == 1 else (np.array(values), np.array(errors))
    found["free_energy"] = np.array(-log_z / nodes), np.array(log_z_error / nodes)
    estimates = Estimates(*({name: pair[side] for name, pair in found.items()} for side in (0, 1)))  # type: ignore[arg-type]
    estimates.error_estimate, estimates.details["nodes"] = float(found["mean"][1].max()), nodes
    return estimates


def _of_class(found: Found, moments: Moments, number: int, nodes: slice, infinite: bool) -> Found:
    """The averages over some nodes."""
    result: Found = {}
    if "covariance" in found:
        covariance, error = (array[nodes, :, -1] for array in found["covariance"])
        result["autocorrelation"] = _over_nodes(np.abs(covariance), error, infinite)
        # What the average of |covariance| would be if the truth were zero.
        result["noise_floor"] = np.sqrt(2 / np.pi) * error.mean(axis=0), np.zeros(0)
    if not infinite:
        return result
    # To the noise of sampling this instance add that of the instance itself, judged by how its nodes differ.
    means, noise = (array[nodes] for array in found["mean"])
    between = np.maximum(means.var(axis=0) - (noise**2).mean(axis=0), 0) / len(means)
    sampling = np.atleast_2d(moments.average("average")[1])[number]
    result["mean"] = means.mean(axis=0), np.sqrt(sampling**2 + between)
    energies = moments.sums["w node_energy"][nodes] / moments.sums["w"]
    variance = (found["energy"][1] / len(means)) ** 2 + energies.var(axis=0) / len(means)
    result["energy"] = energies.mean(axis=0), np.sqrt(variance)
    for name in found.keys() & {"covariance", "marginal", "histogram"}:
        result[name] = _over_nodes(found[name][0][nodes], found[name][1][nodes], infinite)
    return result


def _over_nodes(values: Floats, errors: Floats, instance_noise: bool) -> tuple[Floats, Floats]:
    variance = (errors**2).mean(axis=0)
    if instance_noise:
        variance = np.maximum(variance, values.var(axis=0))
    return values.mean(axis=0), np.sqrt(variance / len(values))
