"""Spins in [-1, 1], with p(x' | y) proportional to exp(beta y x')."""

import numpy as np

from mpbp.arrays import Array
from mpbp.models.base import Model, Parameter


class SoftSpin(Model):
    interval = (-1, 1)
    # Beyond |m0| = 1/3 the initial density would be negative.
    parameters = {
        "beta": Parameter(None, 0, 1e3),
        "h": Parameter(0.0, -1e3, 1e3),
        "m0": Parameter(0.0, -1 / 3, 1 / 3, fixed_in_time=True),
    }

    def initial(self, x: Array) -> Array:
        return (1 + 3 * self.p.m0 * x) / 2

    def transition(self, new: Array, old: Array, field: Array) -> Array:
        pull = self.p.beta * (self.p.h + field)
        size = np.maximum(abs(pull), 1e-300)
        return np.exp(pull * new - size) * (size / -np.expm1(-2 * size))

    def draw_initial(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        slope, u = 3 * self.p.m0, generator.random(shape)
        return (4 * u - 2 + slope) / (1 + np.sqrt((1 - slope) ** 2 + 4 * slope * u))

    def draw_next(self, generator: np.random.Generator, old: Array, field: Array) -> Array:
        from mpbp.models._elementary import tilted  # the workflow reads the models before it compiles

        return tilted(np.broadcast_to(self.p.beta * (self.p.h + field), old.shape), generator)
