"""A model of your own: people adopt a habit once enough of their friends have, and sometimes drop it."""

import numpy as np
from numpy.typing import NDArray

import mpbp


class Threshold(mpbp.Model):
    states = (0, 1)
    parameters = {"threshold": 1.0, "sharpness": 4.0, "lapse": 0.1, "pioneers": 0.2}

    def initial(self, x: NDArray) -> NDArray:
        return np.where(x == 1, self.p.pioneers, 1 - self.p.pioneers)

    def transition(self, new: NDArray, old: NDArray, field: NDArray) -> NDArray:
        # field is the sum over the neighbours of J times their state.
        adopts = 1 / (1 + np.exp(-self.p.sharpness * (field - self.p.threshold)))
        has_it = np.where(old == 1, 1 - self.p.lapse, adopts)
        return np.where(new == 1, has_it, 1 - has_it)
