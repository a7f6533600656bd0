"""Observations of single nodes, from a file or from the experiment itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpbp.arrays import Array
from mpbp.errors import InputError
from mpbp.files.delimited import Row, read_rows, to_number
from mpbp.graphs.network import Network
from mpbp.models.base import Model

COLUMNS = {"node": ("id", "label"), "t": ("time",), "value": ("state", "x", "observed"), "noise": ()}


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
