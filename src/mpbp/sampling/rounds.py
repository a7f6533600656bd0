"""Rounds of blocks, until the samples are taken or the tolerance is met. Threads and shards only share the blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mpbp.arrays import Floats
from mpbp.checkpoints import Checkpoints
from mpbp.estimates import Estimates
from mpbp.experiment.settings import SamplerSettings
from mpbp.files.archive import Arrays
from mpbp.parallel import Workers
from mpbp.sampling.moments import Moments, pack_moments, unpack_moments
from mpbp.sampling.source import Source

NOTHING = Moments(0, -np.inf, {})
MOST_SAMPLES = 10**12
# `enough` is first asked after this part of the samples, of forward runs or of chains.
FIRST_LOOK = 256, 16


@dataclass(frozen=True)
class Round:
    """`samples` in the numbered `blocks`, of which the last may fall short of `size`."""

    blocks: range
    samples: int
    size: int

    def following(self, source: Source, samples: int) -> Round:
        samples, size = source.split(samples)
        return Round(range(self.blocks.stop, self.blocks.stop - (-samples // size)), samples, size)

    def size_of(self, block: int) -> int:
        return min(self.size, self.samples - (block - self.blocks.start) * self.size)


@dataclass
class Rounds:
    """`shards` is what other processes have done of the first rounds, as `shard` returned it to them.

    `enough` can take the place of the tolerance, and `limits`, by method, that of the cap on the samples.
    """

    settings: SamplerSettings
    workers: Workers
    checkpoints: Checkpoints
    shards: list[list[Moments]] = field(default_factory=list)
    enough: Callable[[Estimates], bool] | None = None
    limits: dict[str, int] = field(default_factory=dict)

    def settings_for(self, method: str) -> SamplerSettings:
        return replace(self.settings, samples=self.limits.get(method, self.settings.samples))

    def planned(self, source: Source, first: int) -> Iterator[Round]:
        """One round up to each of sampler.stages, and one up to `first`."""
        last, start = Round(range(0), 0, 0), 0
        for end in sorted({*self.settings.stages, max(first, *self.settings.stages, 2)}):
            yield (last := last.following(source, end - start))
            start = end

    def shard(self, source: Source, first: int, shard: int, shards: int) -> list[Moments]:
        """Of every `shards`-th block: each one, if they are few, and otherwise their sum at the end of each round."""
        sums = [NOTHING]
        for one in self.planned(source, first):
            own = one.blocks[(shard - one.blocks.start) % shards :: shards]
            if not source.few_blocks:
                sums.append(self._added(source, one, own, sums[-1]))
            else:
                sums += self._blocks(source, one, own)
        return sums[1:]

    def run(self, source: Source, first: int) -> tuple[Estimates, list[Moments]]:
        """The estimates, and the sums at the end of each stage."""
        if self.enough:
            first = max(first // FIRST_LOOK[source.few_blocks], min(first, source.fewest))
        totals, taken, shards, self.shards = [NOTHING], 0, self.shards, []
        for number, last in enumerate(self.planned(source, first)):
            if not shards:
                totals.append(self._added(source, last, last.blocks, totals[-1]))
            elif source.few_blocks:
                totals.append(sum((shards[n % len(shards)][n // len(shards)] for n in last.blocks), totals[-1]))
            else:
                totals.append(sum((shard[number] for shard in shards), NOTHING))
            taken += last.samples
        total, tolerance = totals[-1], self.settings.tolerance
        estimates = source.estimate(total)
        cap = source.most or self.settings_for(estimates.details["sampler_method"]).samples or MOST_SAMPLES
        while (
            not self.enough(estimates)
            if self.enough
            else 0 < tolerance < estimates.error_estimate and estimates.converged
        ):
            growth = np.clip(1.03 * (estimates.error_estimate / tolerance) ** 2 - 1, 0.1, 2) if tolerance else 1
            more = min(int(taken * growth) + 1, cap - taken)
            if more <= 0 or source.split(more)[0] > cap - taken:
                break
            last = last.following(source, more)
            total, taken = self._added(source, last, last.blocks, total), taken + last.samples
            estimates = source.estimate(total)
        return estimates, totals[1 : len(set(self.settings.stages)) + 1]

    def _blocks(self, source: Source, one: Round, blocks: range) -> Iterator[Moments]:
        label = f"taking {one.samples:,} samples"
        return self.workers.stream(lambda n: source.block(blocks[n], one.size_of(blocks[n])), len(blocks), label)

    def _added(self, source: Source, one: Round, blocks: range, total: Moments) -> Moments:
        def packed() -> tuple[dict[str, Any], Arrays]:
            header, arrays = pack_moments([total])
            return header | {"done": done}, arrays

        done = 0
        if saved := self.checkpoints.next_stage():
            (total,), done = unpack_moments(*saved), saved[0]["done"]
        for moments in self._blocks(source, one, blocks[done:]):
            total, done = total + moments, done + 1
            self.checkpoints.offer(packed)
        return total


def trajectories(source: Source, count: int, weighted: bool, workers: Workers) -> Floats:
    """[sample, node, t], from further runs. Under weights each is picked among them all, so some may repeat."""
    generator, number, seen = np.random.default_rng([source.target.dynamics.seed, 11]), 0, NOTHING
    kept, keys = np.zeros((count, *source.target.shape)), np.full(count, -np.inf)

    def offered_by(first: int, n: int) -> tuple[Floats, Floats]:
        return source.candidates(first + n, count)

    while seen.count < count or (weighted and seen.effective_size < 2 * count and seen.count < 400 * count + 10**5):
        if number > 10**4 and not seen.count:
            return kept[:0]
        batch = workers.map(partial(offered_by, number), 4 if source.target.is_free else 16, "keeping trajectories")
        number += len(batch)
        for paths, logs in (found for found in batch if len(found[1])):
            peak = max(logs.max(), -1e300)
            w = np.exp(logs - peak)
            if not weighted:
                kept[seen.count : seen.count + len(w)] = paths[: max(count - seen.count, 0)]
            elif w.any():  # the largest of Gumbel keys picks a batch in proportion to its weight
                offered = peak + np.log(w.sum()) + generator.gumbel(size=count)
                won, keys = offered > keys, np.maximum(offered, keys)
                kept[won] = paths[generator.choice(len(w), won.sum(), p=w / w.sum())]
            seen += Moments(len(w), peak, {"w": w.sum(), "ww": w @ w})
    return kept
