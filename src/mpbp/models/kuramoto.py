"""Noisy Kuramoto oscillators: x' = x + omega + sum of J sin(x_j - x) + noise * N(0, 1), on the circle."""

from typing import Any

import numpy as np
from scipy.special import i0e

from mpbp.arrays import Array
from mpbp.models.base import Model, Parameter

MANY = 4096  # angles, as only a sampler has


def _sin(angle: Array, half_turns: float = 0) -> Array:
    from mpbp.models._elementary import sin  # the workflow reads the models before it compiles

    return sin(angle, half_turns)


def _wrapped(angle: Array) -> Array:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


class Kuramoto(Model):
    interval = (-np.pi, np.pi)
    state_period = 2 * np.pi
    parameters = {
        "noise": Parameter(None, 0.05, 10),
        "omega": Parameter(0.0, -1e3, 1e3),
        "concentration": Parameter(0.0, 0, 400, fixed_in_time=True),
    }

    def initial(self, x: Array) -> Array:
        return np.exp(self.p.concentration * (np.cos(x) - 1)) / (2 * np.pi * i0e(self.p.concentration))

    def transition(self, new: Array, old: Array, field: Array) -> Array:
        gap, noise = _wrapped(new - old - self.p.omega - field), self.p.noise
        turns = int(np.ceil(8.5 * np.max(noise) / (2 * np.pi) - 0.5))
        images = [np.exp(-0.5 * ((gap + 2 * np.pi * turn) / noise) ** 2) for turn in range(-turns, turns + 1)]
        return np.sum(images, axis=0) / (np.sqrt(2 * np.pi) * noise)

    def signal(self, neighbour: Array, own: Array) -> Array:
        return np.sin(neighbour - own)

    def observable(self, x: Array) -> Array:
        return _sin(x, 0.5) if np.size(x) > MANY else np.cos(x)

    def _mpbp_field(self, couplings: Any, x: Array) -> Array:
        sines, cosines = _sin(x), _sin(x, 0.5)
        return cosines * (couplings @ sines) - sines * (couplings @ cosines)

    def draw_initial(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return generator.vonmises(0.0, self.p.concentration, shape)

    def draw_next(self, generator: np.random.Generator, old: Array, field: Array) -> Array:
        return _wrapped(old + self.p.omega + field + self.p.noise * generator.standard_normal(old.shape))
