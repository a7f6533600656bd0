"""Monte Carlo with honest standard errors: forward runs, and Gibbs sampling where their weights collapse.

The samples come in seeded blocks, so neither threads, shards nor checkpoints change them.
"""

from mpbp.sampling.choice import MonteCarlo, seconds_a_sample
from mpbp.sampling.moments import pack_moments, unpack_moments
from mpbp.sampling.rounds import Rounds

__all__ = ["MonteCarlo", "Rounds", "pack_moments", "seconds_a_sample", "unpack_moments"]
