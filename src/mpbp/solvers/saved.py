"""Messages that one run saves and another starts from."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpbp.arrays import Array
from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.experiment.problem import Problem
from mpbp.files.archive import Arrays, pack_trains, read_archive, unpack_trains
from mpbp.graphs.network import Network
from mpbp.trains.train import Train


def _graph_of(problem: Problem) -> Any:
    graph = problem.graph
    if isinstance(graph, Network):
        return [list(map(str, graph.labels)), graph.sources.tolist()]
    return [graph.kind, graph.degrees.tolist(), graph.symmetric and graph.couplings]


def saved_messages(problem: Problem, space: StateSpace, messages: Sequence[Train], **more: Array) -> Arrays:
    return pack_trains(messages) | more | {"graph": np.array(json.dumps(_graph_of(problem))), "points": space.points}


def starting_messages(problem: Problem, space: StateSpace) -> tuple[list[Train], Arrays] | None:
    """What solver.start names. The parameters may differ; the graph, the horizon and the states may not."""
    if "start" not in problem.spec["solver"]:
        return None
    path = problem.base / problem.spec["solver"]["start"]
    _, arrays = read_archive(path, "messages")
    try:
        messages, graph, points = unpack_trains(arrays), json.loads(str(arrays["graph"])), arrays["points"]
    except (KeyError, ValueError):
        raise InputError(f"{path}: the messages are damaged") from None
    if graph != _graph_of(problem):
        raise InputError(f"{path}: these messages belong to another graph")
    if points.shape != space.points.shape:
        raise InputError(f"{path}: these messages have {len(points)} states, and this run has {len(space)}")
    if any(len(message) != problem.horizon + 1 for message in messages):
        raise InputError(f"{path}: these messages have the horizon {len(messages[0]) - 1}, not {problem.horizon}")
    return messages, arrays
