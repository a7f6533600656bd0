"""Monte Carlo: a fixed sequence of seeded blocks, so that neither threads nor shards change the samples."""

from collections.abc import Sequence

import numpy as np

from mpbp.arrays import Floats
from mpbp.errors import InputError
from mpbp.experiment.problem import Problem
from mpbp.parallel import Workers
from mpbp.solvers.blocks import sampler_for
from mpbp.solvers.estimates import Estimates
from mpbp.solvers.moments import Moments
from mpbp.solvers.support import no_weight

FEW_SAMPLES = 100
BLOCKS_AT_ONCE = 4096


def sample_shard(
    instance: Problem, span: tuple[float, float] | None, workers: Workers, shard: int, shards: int
) -> list[Moments]:
    """This shard's sums after each of sampler.stages and at the end. It takes every `shards`-th block."""
    options, sampler = instance.spec["sampler"], sampler_for(instance, span)
    size, total = sampler.block_size, Moments(0, -np.inf, {})
    stages, start, first_block = [], 0, 0

    def absorb(_: int, moments: Moments) -> None:
        nonlocal total
        total = total + moments if total.count else moments

    def run(blocks: range, first_block: int, samples: int, label: str) -> None:
        def block(n: int) -> Moments:
            count = min(size, samples - (blocks[n] - first_block) * size)
            return sampler.block(np.random.default_rng([instance.seed, 4, blocks[n]]), count)

        workers.fold(block, absorb, len(blocks), label)

    for end in sorted({*options["stages"], options["samples"]}):
        last_block = first_block - (start - end) // size
        own = range(first_block + (shard - first_block) % shards, last_block, shards)
        for at in range(0, len(own), BLOCKS_AT_ONCE):
            part = f", part {at // BLOCKS_AT_ONCE + 1} of {-(-len(own) // BLOCKS_AT_ONCE)}" * (
                len(own) > BLOCKS_AT_ONCE
            )
            run(own[at : at + BLOCKS_AT_ONCE], first_block, end - start, f"sampling to {end:,}{part}")
        stages.append(total)
        start, first_block = end, last_block
    return stages


def merge(shards: Sequence[list[Moments]]) -> list[Moments]:
    stages = [[moments for moments in stage if moments.count] for stage in zip(*shards)]
    return [sum(stage[1:], stage[0]) for stage in stages]


def estimate(problem: Problem, moments: Moments, infinite: bool) -> Estimates:
    sums = moments.sums
    if not sums["w"] > 0:
        raise no_weight(problem, f", or too unlikely for {moments.count:,} samples")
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
    if size < FEW_SAMPLES and not problem.evidence.is_free:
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
