"""Edges as an input lists them, and the network that they make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpbp.arrays import Floats, Ints, Mask
from mpbp.errors import InputError
from mpbp.files.notes import Notes, counted
from mpbp.graphs.labels import natural_order
from mpbp.graphs.laws import quantile
from mpbp.graphs.network import Network


@dataclass(frozen=True)
class Request:
    """What the experiment says about its graph: its `keys`, and what the model can use."""

    keys: dict[str, Any]
    parameters: Sequence[str]
    uses_values: bool
    check_size: Callable[[int, float, str], None]
    seed: int
    notes: Notes = field(default_factory=Notes)


@dataclass
class EdgeList:
    """`sources` and `targets` are places in `labels`. An edge without a value has NaN."""

    name: str
    labels: list[Any]
    sources: Ints
    targets: Ints
    values: Floats | None = None
    transmissions: Floats | None = None
    # Where an edge was read, for messages.
    place: Callable[[int], str] | None = None
    # What the input says of itself, if anything; and which edges of a directed graph act both ways.
    directed: bool | None = None
    mutual: Mask | None = None
    # Whether `values` that are all 1 only mark the edges, as in an adjacency matrix.
    ones_are_marks: bool = False
    columns: dict[str, dict[int, float]] = field(default_factory=dict)

    def describe(self, edge: int) -> str:
        return f"{str(self.labels[self.sources[edge]])!r} - {str(self.labels[self.targets[edge]])!r}"

    def where(self, edge: int) -> str:
        return self.place(edge) if self.place else f"{self.name}, edge {self.describe(edge)}"

    def sort_labels(self) -> None:
        order = natural_order(list(map(str, self.labels)))
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        self.labels = np.fromiter(self.labels, object, len(order))[order].tolist()
        self.sources, self.targets = rank[self.sources], rank[self.targets]
        self.columns = {
            name: dict(zip(rank[list(values)].tolist(), values.values())) for name, values in self.columns.items()
        }


def is_directed(edges: EdgeList, request: Request) -> bool:
    """The experiment's word outranks the file's."""
    stated = request.keys.get("directed")
    if stated is not None and edges.directed is not None and stated != edges.directed:
        request.notes.warn(
            f"{edges.name}: it describes {'a directed' if edges.directed else 'an undirected'} graph, "
            f"and was read with graph.directed: {str(stated).lower()}"
        )
    request.notes.facts["directed"] = directed = bool(edges.directed if stated is None else stated)
    return directed


def self_loops(edges: EdgeList, request: Request) -> Mask:
    """Which edges are self-loops. Unless they are to be kept, they are refused or counted."""
    loops, policy = edges.sources == edges.targets, request.keys.get("self_loops", "drop")
    if loops.any() and policy != "keep":
        first = int(loops.argmax())
        node = repr(str(edges.labels[edges.sources[first]]))
        if policy == "error":
            raise InputError(f"{edges.where(first)}: node {node} has a self-loop; see graph.self_loops")
        request.notes.count("self_loops_dropped", loops.sum())
        request.notes.warn(
            f"{edges.name}: {counted(int(loops.sum()), 'self-loop')} dropped, the first at node {node}; "
            "with graph.self_loops: keep, a node's own state enters its field"
        )
    return loops


def given_values(edges: EdgeList, request: Request) -> Floats:
    """The edges' own values, with NaN where graph.couplings is to give one."""
    values, notes = edges.values, request.notes
    if values is not None and "couplings" in request.keys:
        if edges.ones_are_marks and (values == 1).all():
            values = None
        elif not np.isnan(values).any():
            notes.warn(f"graph.couplings was not used, because the edges of {edges.name} have their own values")
    if values is None:
        notes.facts["values"] = "graph.couplings" if "couplings" in request.keys else None
        return np.full(len(edges.sources), np.nan)
    notes.count("edges_without_value", np.isnan(values).sum())
    return values


def drawn_values(request: Request, count: int, stream: int = 1) -> Floats:
    """The same draws as a generated graph with these edges would get."""
    return quantile(request.keys.get("couplings", 1.0), np.random.default_rng([request.seed, stream]).random(count))


def number_arcs(sources: Ints, targets: Ints, nodes: int) -> tuple[Ints, Ints]:
    """`Network.sources` for the pairs that are joined, in ascending order; and the arc of each edge."""
    pairs, arcs = np.unique(np.minimum(sources, targets) * nodes + np.maximum(sources, targets), return_inverse=True)
    return np.column_stack(np.divmod(pairs, nodes)).ravel(), 2 * arcs + (sources > targets)


def assemble(edges: EdgeList, request: Request) -> Network:
    """An edge given twice with one value is one edge. Two values are an error."""
    if not edges.labels:
        raise InputError(f"{edges.name}: the graph has no nodes")
    notes, nodes = request.notes, len(edges.labels)
    directed, loops, values = is_directed(edges, request), self_loops(edges, request), given_values(edges, request)
    rows = np.flatnonzero(~loops)
    sources, arcs = number_arcs(edges.sources[rows], edges.targets[rows], nodes)
    request.check_size(nodes, len(sources) // 2, edges.name)
    listed = np.zeros(len(sources), bool)
    listed[arcs] = True
    repeats = len(arcs) - int(listed.sum())
    if directed and edges.mutual is not None:
        both = edges.mutual[rows]
        rows, arcs = np.append(rows, rows[both]), np.append(arcs, arcs[both] ^ 1)
    # An undirected edge has one slot for its value, and a directed one has one each way.
    slots, count, copies = (arcs, len(sources), 1) if directed else (arcs // 2, len(sources) // 2, 2)
    present = np.zeros(count, bool)
    present[slots] = True
    weights = _merged(edges, values, rows, slots, count)
    if np.isnan(weights).any():
        weights = np.where(np.isnan(weights), drawn_values(request, count), weights)
    chances = edges.transmissions
    if chances is not None:
        if np.isnan(chances[rows]).any():
            raise InputError(f"{edges.where(rows[np.isnan(chances[rows]).argmax()])}: it has no transmission")
        chances = np.repeat(_merged(edges, chances, rows, slots, count), copies)
    if directed:
        notes.facts["arcs"] = int(present.sum())
    else:
        notes.count("edges_listed_both_ways", listed.sum() - count)
    notes.count("repeated_edges_merged", repeats)
    if repeats:
        notes.warn(
            f"{edges.name}: {counted(repeats, 'repeated (parallel) edge')} merged: a pair counts once, and its values "
            "are not added. Repeated meetings belong in graph.contacts"
        )
    return Network(
        edges.labels,
        sources,
        np.repeat(weights, copies),
        np.repeat(present, copies),
        weighted=edges.values is not None or "couplings" in request.keys or not len(sources),
        columns=edges.columns,
        facts=notes.facts,
        warnings=notes.warnings,
        loops=_kept_loops(edges, values, np.flatnonzero(loops), request),
        transmissions=chances,
    )


def _kept_loops(edges: EdgeList, values: Floats, rows: Ints, request: Request) -> Floats | None:
    if request.keys.get("self_loops") != "keep" or not len(rows):
        return None
    loops = _merged(edges, values, rows, edges.sources[rows], len(edges.labels))
    request.notes.count("self_loops_kept", len(np.unique(edges.sources[rows])))
    return np.where(np.isnan(loops), drawn_values(request, len(loops), stream=3), loops)


def _merged(edges: EdgeList, values: Floats, rows: Ints, slots: Ints, count: int) -> Floats:
    """The one value that the rows give to each slot, and 0 where none does."""
    merged, given = np.zeros(count), values[rows]
    merged[slots] = given
    clash = (merged[slots] != given) & ~(np.isnan(given) & np.isnan(merged)[slots])
    if clash.any():
        same = rows[slots == slots[clash.argmax()]]
        texts = ["none" if np.isnan(value) else str(value) for value in values[same].tolist()]
        other = next(at for at, text in enumerate(texts) if text != texts[0])
        first, second = same[0], same[other]
        reverse = edges.sources[first] != edges.sources[second] and edges.mutual is None
        raise InputError(
            f"the edge {edges.describe(second)} has two values: "
            f"{texts[0]} ({edges.where(first)}) and {texts[other]} ({edges.where(second)}); "
            + ("if each way has its own, set directed: true" if reverse else "keep one, or see graph.contacts")
        )
    return merged
