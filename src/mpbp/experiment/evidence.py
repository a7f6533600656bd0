"""What reweights the dynamics: a tilt, observations, and any function of node, time and state."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpbp.arrays import Array, Floats
from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.files.delimited import Row, read_rows, to_number
from mpbp.graphs.network import Network
from mpbp.models.base import Model

COLUMNS = {"node": ("id", "label"), "t": ("time",), "value": ("state", "x", "observed"), "noise": ()}
Reweight = Callable[[Hashable, int, Array], Any]


@dataclass(frozen=True)
class Observation:
    """`noise` is the chance of a wrong reading for a discrete state, and the deviation of a continuous one."""

    node: int
    t: int
    value: float
    noise: float
    model: Model
    text: str  # where it was read and what it says, for messages

    @property
    def is_point(self) -> bool:
        """A certain reading of a continuous state. Its likelihood is a delta function."""
        return self.noise == 0 and not self.model._is_discrete()

    def likelihood(self, x: Array) -> Array:
        if self.model._is_discrete() or self.noise == 0:
            return np.where(x == self.value, 1 - self.noise, self.noise / (len(self.model.states or "xx") - 1))
        gap, period = x - self.value, self.model._period
        if period:
            turns = int(9 * self.noise / period) + 2
            gap = gap + period * np.arange(-turns, turns + 1).reshape(-1, *[1] * x.ndim)
        density = np.exp(-0.5 * (gap / self.noise) ** 2) / (np.sqrt(2 * np.pi) * self.noise)
        return density.sum(axis=0) if period else density


def read_observations(
    source: Path | Iterable[dict[str, Any]],
    noise: float,
    network: Network,
    horizon: int,
    model_at: Callable[[int], Model],
) -> list[Observation]:
    if isinstance(source, Path):
        rows = read_rows(source, COLUMNS, 3)[1]
    else:
        rows = [
            Row(f"observations, entry {number}", {key: str(value) for key, value in entry.items()})
            for number, entry in enumerate(source, 1)
        ]
    observations: dict[Any, Observation] = {}
    for row in rows:
        node, t = network.number(row.label("node"), row.place), row.number("t")
        if not (t.is_integer() and 0 <= t <= horizon):
            raise InputError(f"{row.place}: t = {row.cells['t']} is not one of the times 0 to {horizon}")
        model, typed = model_at(node), row.cells.get("value", "")
        value = row.number("value") if to_number(typed) is not None or typed.upper() not in model._state_names else None
        value = model._state_names[typed.upper()] if value is None else value
        level = row.number("noise") if row.cells.get("noise") else noise
        if model._is_discrete():
            if value not in (model.states or ()):
                raise InputError(f"{row.place}: the value {typed} is not one of the states {tuple(model.states or ())}")
        elif (
            level == 0 and not model._period and model.interval and not model.interval[0] <= value <= model.interval[1]
        ):
            raise InputError(f"{row.place}: the value {typed} is outside the states {model.interval}")
        elif level == 0 and value in (model.states or ()):
            value = np.nextafter(value, 0)  # the end of a continuous node's interval, not its neighbours' state
        if level < 0 or (level > 1 and model._is_discrete()) or (model._period and level > 100):
            raise InputError(f"{row.place}: the noise {level} is out of range")
        text = f"{row.place}: node {row.label('node')!r} = {typed} at t = {int(t)}"
        # A noisy reading repeated is new evidence; a certain one is not.
        key = row.place if level else (node, t)
        first = observations.setdefault(key, Observation(node, int(t), float(value), level, model, text))
        if first.value != value:
            raise InputError(f"{text} is impossible: it contradicts {first.text}")
    return list(observations.values())


@dataclass(frozen=True)
class Evidence:
    horizon: int
    tilt: float = 0.0
    observations: list[Observation] = field(default_factory=list)
    reweight: Reweight | None = None

    @property
    def conditions(self) -> bool:
        """Whether single nodes are reweighted, perhaps heavily."""
        return bool(self.observations or self.reweight)

    @property
    def is_free(self) -> bool:
        return not (self.tilt or self.conditions)

    @cached_property
    def seen(self) -> dict[int, dict[int, list[Observation]]]:
        """The observations by node and time."""
        seen: dict[int, dict[int, list[Observation]]] = {}
        for observation in self.observations:
            seen.setdefault(observation.node, {}).setdefault(observation.t, []).append(observation)
        return seen

    def user_weights(self, label: Hashable, t: int, x: Array) -> Floats:
        assert self.reweight is not None
        weights = np.broadcast_to(np.asarray(self.reweight(label, t, x), dtype=float), x.shape)
        if not np.all((weights >= 0) & (weights < np.inf)):
            raise InputError(f"reweight: node {label!r} at t = {t} has a weight that is negative or not finite")
        return weights

    def factors(self, node: int, label: Hashable, space: StateSpace, values: Floats) -> tuple[Floats, float]:
        """The node's weights [t, point], scaled to at most 1, and the log of the scale."""
        factors = np.ones((self.horizon + 1, len(space)))
        peak = float((self.tilt * values).max())
        factors[-1] = np.exp(self.tilt * values - peak)
        if not self.conditions:
            return factors, peak
        for t, readings in self.seen.get(node, {}).items():
            factors[t] *= projected_likelihood(readings, space)
        for t in range(len(factors) if self.reweight else 0):
            factors[t] *= self.user_weights(label, t, space.points)
        scales = np.abs(factors).max(axis=1)
        scales[scales == 0] = 1
        return factors / scales[:, None], peak + float(np.log(scales).sum())


def projected_likelihood(readings: list[Observation], space: StateSpace) -> Floats:
    """The likelihood of the readings of one node at one time, on the points of the space.

    For a continuous state it is projected on the basis, so it may be as narrow as a delta function. The result
    can be negative at some points; the integrals that it enters are right.
    """
    if readings[0].model._is_discrete():
        return np.prod([reading.likelihood(space.points) for reading in readings], axis=0)
    assert space.span and space.interpolate
    sharpest = min(readings, key=lambda reading: reading.noise)
    period = sharpest.model._period
    if sharpest.is_point:
        x, weights = np.array([sharpest.value]), np.ones(1)
    else:
        centre = sharpest.value if period else np.clip(sharpest.value, *space.span)
        reach = min(9 * sharpest.noise, period / 2 if period else np.inf)
        low, high = (
            (centre - reach, centre + reach) if period else np.clip([centre - reach, centre + reach], *space.span)
        )
        nodes, weights = np.polynomial.legendre.leggauss(128)
        x, weights = low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2
    weights = weights * np.prod([reading.likelihood(x) for reading in readings], axis=0)
    projected = np.zeros(len(space))
    projected[~space.atoms] = weights @ space.interpolate(x) / space.widths[~space.atoms]
    return projected
