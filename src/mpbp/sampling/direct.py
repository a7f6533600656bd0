"""Monte Carlo: a fixed sequence of seeded blocks, so that neither threads nor shards change the samples."""

from collections.abc import Sequence

import numpy as np

from mpbp.arrays import Floats
from mpbp.errors import InputError
from mpbp.estimates import FEW_SAMPLES, Estimates
from mpbp.experiment.evidence import Evidence
from mpbp.experiment.possible_states import no_weight
from mpbp.experiment.settings import SamplerSettings
from mpbp.parallel import Workers
from mpbp.sampling.forward import Sampler
from mpbp.sampling.moments import Moments


def sample_shard(
    sampler: Sampler, settings: SamplerSettings, seed: int, workers: Workers, shard: int, shards: int
) -> list[Moments]:
    """This shard's sums after each of sampler.stages and at the end. It takes every `shards`-th block."""
    size, total = sampler.block_size, Moments(0, -np.inf, {})
    stages, start, first = [], 0, 0

    def block(n: int) -> Moments:
        return sampler.block(np.random.default_rng([seed, 4, own[n]]), min(size, end - start - (own[n] - first) * size))

    for end in sorted({*settings.stages, settings.samples}):
        last = first - (start - end) // size
        own = range(first + (shard - first) % shards, last, shards)
        for moments in workers.stream(block, len(own), f"sampling to {end:,}"):
            total = total + moments if total.count else moments
        stages.append(total)
        start, first = end, last
    return stages


def merge(shards: Sequence[list[Moments]]) -> list[Moments]:
    stages = [[moments for moments in stage if moments.count] for stage in zip(*shards)]
    return [sum(stage[1:], stage[0]) for stage in stages]


def estimate(evidence: Evidence, moments: Moments, infinite: bool) -> Estimates:
    sums = moments.sums
    if not sums["w"] > 0:
        raise no_weight(evidence, f", or too unlikely for {moments.count:,} samples")
    nodes, size = len(sums["w mean"]), moments.effective_size
    features = ("mean", "energy", "marginal", "histogram", "magnetization")
    found = {name: moments.average(name) for name in features if f"w {name}" in sums}
    if not np.isfinite(found["mean"][1]).all():
        raise InputError("model: the sampled states are not finite; the dynamics grows without bound")
    extra = {}
    if "w xy" in sums:
        covariance, error = found["covariance"] = moments.covariance()
        found["autocorrelation"] = _over_nodes(np.abs(covariance[..., -1]), error[..., -1], infinite)
        # What the average of |covariance| would be if the truth were zero.
        extra["noise_floor"] = np.sqrt(2 / np.pi) * error[..., -1].mean(axis=0)
    if infinite:
        # To the noise of sampling this instance add that of the instance itself, judged by how its nodes differ.
        means, noise = found["mean"]
        between = np.maximum(means.var(axis=0) - (noise**2).mean(axis=0), 0) / nodes
        found["mean"] = means.mean(axis=0), np.sqrt(moments.average("average")[1] ** 2 + between)
        between = (sums["w node_energy"] / sums["w"]).var(axis=0) / nodes
        found["energy"] = found["energy"][0] / nodes, np.sqrt((found["energy"][1] / nodes) ** 2 + between)
        for name in found.keys() & {"covariance", "marginal", "histogram"}:
            found[name] = _over_nodes(*found[name], infinite)
    log_z = np.log(sums["w"] / moments.count) + moments.log_scale
    found["free_energy"] = -log_z / nodes, np.sqrt(max(1 / size - 1 / moments.count, 0)) / nodes

    values, errors = ({name: pair[part] for name, pair in found.items()} for part in (0, 1))
    details = {"samples": moments.count, "effective_sample_size": size, "nodes": nodes}
    estimates = Estimates(values | extra, errors, True, float(errors["mean"].max()), details)
    if size < FEW_SAMPLES and not evidence.is_free:
        estimates.converged = False
        estimates.warnings.append(
            f"the effective sample size is {size:.1f} of {moments.count:,}: "
            "neither the estimates nor their errors can be trusted"
        )
    return estimates


def _over_nodes(values: Floats, errors: Floats, instance_noise: bool) -> tuple[Floats, Floats]:
    variance = (errors**2).mean(axis=0)
    if instance_noise:
        variance = np.maximum(variance, values.var(axis=0))
    return values.mean(axis=0), np.sqrt(variance / len(values))
