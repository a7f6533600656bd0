"""A finite graph, in arrays."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from mpbp.arrays import Floats, Ints, Mask
from mpbp.errors import InputError
from mpbp.files.times import Clock


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    weight: float | None
    place: str  # where it was read, for messages


@dataclass(frozen=True)
class Contacts:
    """One entry for each row of a file of contacts, and each direction in which it acts.

    Entry k lets `arcs[k]` act, with the strength `values[k]`, on the step from time `steps[k]` to the next. Only
    steps within the horizon are here. Rows of one pair in one step stay apart. `count` is the number of steps that
    the file spans. `weighted` in the network says whether the values were given, or are all 1 for want of any.
    """

    steps: Ints
    arcs: Ints
    values: Floats
    count: int
    clock: Clock = Clock()

    def step_of(self, typed: str, place: str) -> int:
        """The step in which a time or a date falls."""
        return self.clock.step_of(typed, place)


@dataclass(frozen=True)
class Network:
    """Each edge is two arcs, numbered 2e and 2e + 1, so `arc ^ 1` is the way back.

    `weights[arc]` is J, the effect of `sources[arc]` on its target. An arc that a directed graph lacks is not
    `present`, and has weight 0. `columns` holds values for nodes, by name and node number.

    `facts` says what was read, for the summary, and `warnings` what was doubtful in it. `loops[node]` is the value
    of a self-loop that was kept. `transmissions[arc]` is there if the edges have that column beside their J.
    """

    labels: Sequence[Hashable]
    sources: Ints
    weights: Floats
    present: Mask
    weighted: bool = True
    columns: dict[str, dict[int, Any]] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    loops: Floats | None = None
    transmissions: Floats | None = None
    contacts: Contacts | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def targets(self) -> Ints:
        return self.sources[np.arange(len(self.sources)) ^ 1]

    @cached_property
    def degrees(self) -> Ints:
        return np.bincount(self.sources, minlength=len(self))

    @cached_property
    def incoming(self) -> list[Ints]:
        """For each node, the arcs that end at it."""
        return np.split(np.argsort(self.targets, kind="stable"), np.cumsum(self.degrees)[:-1])

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        as_text: dict[Hashable, int] = {str(label): number for number, label in enumerate(self.labels)}
        return as_text | {label: number for number, label in enumerate(self.labels)}

    def number(self, label: Hashable, place: str) -> int:
        for key in (label, str(label)):
            if key in self._numbers:
                return self._numbers[key]
        raise InputError(f"{place}: the graph has no node {str(label)!r}")

    def matrix(self, values: Floats) -> scipy.sparse.csr_array:
        """[target, source] from values on the arcs."""
        return scipy.sparse.csr_array((values, (self.targets, self.sources)), shape=(len(self), len(self)))

    @classmethod
    def from_edges(cls, labels: Sequence[Hashable], edges: Iterable[Edge], directed: bool) -> Network:
        """An edge given twice with one value is one edge. Two values, or a self-loop, are errors."""
        if not labels:
            raise InputError("the graph has no nodes")
        numbers = {label: number for number, label in enumerate(labels)}
        seen: dict[tuple[int, int], Edge] = {}
        for edge in edges:
            ends = numbers[edge.source], numbers[edge.target]
            if ends[0] == ends[1]:
                raise InputError(f"{edge.place}: node {str(edge.source)!r} has a self-loop, which no model here uses")
            first = seen.setdefault(ends if directed else (min(ends), max(ends)), edge)
            if first.weight != edge.weight:
                hint = (
                    "" if directed or first.source == edge.source else "; if each way has its own, set directed: true"
                )
                raise InputError(
                    f"the edge {str(edge.source)!r} - {str(edge.target)!r} has two values: "
                    f"{first.weight} ({first.place}) and {edge.weight} ({edge.place}){hint}"
                )
        bare = [edge for edge in seen.values() if edge.weight is None]
        if 0 < len(bare) < len(seen):
            raise InputError(f"{bare[0].place}: this edge has no J, while others have")
        pairs = sorted({(min(ends), max(ends)) for ends in seen})
        arcs = [seen.get(ends if directed else pair) for pair in pairs for ends in (pair, pair[::-1])]
        weights = np.array([0.0 if arc is None else 1.0 if arc.weight is None else arc.weight for arc in arcs])
        present = np.array([arc is not None for arc in arcs], dtype=bool)
        return cls(labels, np.array(pairs, dtype=np.intp).ravel(), weights, present, weighted=not bare)


def natural_order(labels: Iterable[str]) -> list[str]:
    """Sorted with numbers by value, so that the order of a file's rows changes no digit of the result."""

    def key(label: str) -> tuple[list[str], str]:
        return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", label)], label

    return sorted(set(labels), key=key)
