"""The compiled kernels, as functions of trains."""

import threading

from mpbp.arrays import Floats
from mpbp.trains.train import Norm, Rounding, Train

try:
    from mpbp.trains._combine import Combiner
    from mpbp.trains._contract import Overlap, swap_legs
except ImportError as error:
    raise ImportError(f"mpbp's compiled kernel is missing ({error}); build it with `make install`") from error


class _Workspace(threading.local):
    def __init__(self) -> None:
        self.combiner = Combiner()


workspace = _Workspace()


def combine(
    first: Train, second: Train, tensor: Floats, norm: Norm, rounding: Rounding, seed: int
) -> tuple[Train, float]:
    """See `twin.combine`."""
    data, bonds, log_scale, discarded = workspace.combiner.combine(
        first.data, first.bonds, second.data, second.bonds, tensor, norm.weights, norm.mix, norm.unmix,
        rounding.bond, rounding.threshold, rounding.probes, seed,
    )  # fmt: skip
    return Train(data, bonds, first.states, tensor.shape[3], first.log_scale + second.log_scale + log_scale), discarded


def overlap(first: Train, second: Train) -> tuple[Overlap, float]:
    """The contraction of two trains over all their legs, and the log of its absolute value."""
    result = Overlap(first.data, first.bonds, second.data, second.bonds, first.states * first.width)
    return result, result.log_abs + first.log_scale + second.log_scale


def swapped(train: Train) -> Train:
    """The same function with x and the index exchanged: a message as its receiver sees it."""
    data = swap_legs(train.data, train.bonds, train.states, train.width)
    return Train(data, train.bonds, train.width, train.states, train.log_scale)
