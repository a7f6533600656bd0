"""Kinetic Ising with inertia: the paper's equation for P[x^{t+1} | x^t] in section 3."""

from scipy.special import expit

from mpbp.arrays import Array
from mpbp.models.base import Model, Parameter


class Ising(Model):
    states = (-1, 1)
    monotone_in_field = True
    parameters = {
        "beta": Parameter(None, 0, 1e6),
        "h": Parameter(0.0, -1e6, 1e6),
        "m0": Parameter(0.0, -1, 1, fixed_in_time=True),
        "rho": Parameter(0.0, 0, 1),
    }

    def initial(self, x: Array) -> Array:
        return (1 + self.p.m0 * x) / 2

    def transition(self, new: Array, old: Array, field: Array) -> Array:
        return self.p.rho * (new == old) + (1 - self.p.rho) * expit(2 * self.p.beta * (self.p.h + field) * new)
