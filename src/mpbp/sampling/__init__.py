"""Monte Carlo with standard errors. The samples come in seeded blocks, so threads and shards do not change them."""

from mpbp.sampling.direct import estimate, merge, sample_shard
from mpbp.sampling.forward import BINS, sampler_for
from mpbp.sampling.moments import Moments, pack_moments, unpack_moments

__all__ = ["BINS", "Moments", "estimate", "merge", "pack_moments", "sample_shard", "sampler_for", "unpack_moments"]
