"""What a way of sampling must supply."""

from abc import ABC, abstractmethod

from mpbp.arrays import Floats
from mpbp.estimates import Estimates
from mpbp.sampling.moments import Moments
from mpbp.sampling.target import Target


class Source(ABC):
    """Samples come in numbered blocks, each with its own seed."""

    target: Target
    # Whether the blocks are few, so that a shard can keep them apart and a merge add them in the same order.
    few_blocks = False
    most = 0  # samples, where the sampler counts them in its own way
    fewest = 2048  # samples that say something

    @abstractmethod
    def split(self, samples: int) -> tuple[int, int]:
        """The samples that will be taken when so many are asked for, and the size of their blocks."""

    @abstractmethod
    def block(self, number: int, size: int) -> Moments: ...

    @abstractmethod
    def estimate(self, moments: Moments) -> Estimates: ...

    @abstractmethod
    def candidates(self, number: int, wanted: int) -> tuple[Floats, Floats]:
        """Further trajectories [sample, node, t], towards `wanted` in all, and their log weights."""
