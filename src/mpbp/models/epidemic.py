"""Epidemics. States are 0 (susceptible), 1 (infected), 2 (recovered) and 3 (exposed); the observable is being in 1."""

from typing import ClassVar

import numpy as np

from mpbp.arrays import Array
from mpbp.bases.product import CERTAIN
from mpbp.errors import InputError
from mpbp.models.base import Model, Parameter


class SIS(Model):
    """The field is minus the log of the chance that no neighbour transmits."""

    states: ClassVar[tuple[int, ...]] = (0, 1)
    state_names = {"S": 0, "I": 1}
    susceptible_state = 0
    after_infection = 1
    product_form = monotone_in_field = True
    needs_edge_values = False
    parameters = {
        "transmission": Parameter(None, 0, 1, on_edges=True),
        "recovery": Parameter(None, 0, 1),
        "initial": Parameter(None, 0, 1, fixed_in_time=True),
        "spontaneous": Parameter(0.0, 0, 1),
    }

    def initial(self, x: Array) -> Array:
        return (x == 1) * self.p.initial + (x == 0) * (1 - self.p.initial)

    def transition(self, new: Array, old: Array, field: Array) -> Array:
        spared = 1 - self.p.spontaneous
        caught = self.p.spontaneous - spared * np.expm1(-field)
        exposure = (new == 0) * spared * np.exp(-field) + (new == self.after_infection) * caught
        return np.where(old == 0, exposure, self._course(new, old))

    def _course(self, new: Array, old: Array) -> Array:
        """The transition out of every state but the susceptible one."""
        return (new == 0) * self.p.recovery + (new == 1) * (1 - self.p.recovery)

    def signal(self, neighbour: Array, own: Array) -> Array:
        return self.observable(neighbour)

    def observable(self, x: Array) -> Array:
        return (x == 1) * 1.0

    def edge_coupling(self, values: Array) -> Array:
        chance = values if isinstance(self.p.transmission, str) else self.p.transmission * np.ones_like(values)
        if np.any((chance < 0) | (chance > 1)):
            wrong = chance[(chance < 0) | (chance > 1)].flat[0]
            raise InputError(f"model.transmission: an edge has the value {wrong}, which is not a probability")
        return np.where(chance < 1, -np.log1p(-np.where(chance < 1, chance, 0)), CERTAIN)


class SIR(SIS):
    states: ClassVar[tuple[int, ...]] = (0, 1, 2)
    state_names = {"S": 0, "I": 1, "R": 2}

    def _course(self, new: Array, old: Array) -> Array:
        leaving = (old == 1) * self.p.recovery
        return (new == old) * (1 - leaving) + (new == 2) * leaving


class SEIR(SIR):
    states = (0, 1, 2, 3)
    state_names = SIR.state_names | {"E": 3}
    after_infection = 3
    parameters = {**SIS.parameters, "incubation": Parameter(None, 0, 1)}

    def _course(self, new: Array, old: Array) -> Array:
        incubating = (new == 3) * (1 - self.p.incubation) + (new == 1) * self.p.incubation
        return np.where(old == 3, incubating, super()._course(new, old))


class SIRS(SIR):
    parameters = {**SIS.parameters, "waning": Parameter(None, 0, 1)}

    def _course(self, new: Array, old: Array) -> Array:
        leaving = np.where(old == 1, self.p.recovery, self.p.waning)
        return (new == old) * (1 - leaving) + (new == (old + 1) % 3) * leaving
