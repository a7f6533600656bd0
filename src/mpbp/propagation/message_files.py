"""Messages that one run saves and another starts from."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.experiment.dynamics import Dynamics
from mpbp.files.archive import Arrays, read_archive
from mpbp.graphs.ensembles import Ensemble
from mpbp.graphs.network import Network
from mpbp.trains.train import Train


def pack_trains(trains: Sequence[Train]) -> Arrays:
    return {
        "data": np.concatenate([np.empty(0), *(train.data for train in trains)]),
        "bonds": np.concatenate([np.empty(0, np.int64), *(train.bonds for train in trains)]),
        "shapes": np.array([(len(train), train.states, train.width) for train in trains], np.int64).reshape(-1, 3),
        "log_scales": np.array([train.log_scale for train in trains]),
    }


def unpack_trains(arrays: Arrays) -> list[Train]:
    trains, first_bond, start = [], 0, 0
    data, all_bonds = arrays["data"].astype(float), arrays["bonds"].astype(np.intp)
    for (times, states, width), log_scale in zip(arrays["shapes"].tolist(), arrays["log_scales"].tolist()):
        bonds = all_bonds[first_bond : first_bond + times + 1]
        end = start + int(bonds[:-1] @ bonds[1:]) * states * width
        if (
            len(bonds) != times + 1
            or bonds.min() < 1
            or bonds[0] != bonds[-1]
            or (times > 1 and bonds[0] != 1)
            or end > len(data)
        ):
            raise ValueError("the bonds do not fit the data")
        trains.append(Train(data[start:end], bonds, states, width, log_scale))
        first_bond, start = first_bond + times + 1, end
    return trains


def _graph_of(graph: Network | Ensemble) -> Any:
    if isinstance(graph, Network):
        return [list(map(str, graph.labels)), graph.sources.tolist()]
    return [graph.kind, graph.degrees.tolist(), graph.symmetric and graph.couplings]


def saved_messages(graph: Network | Ensemble, space: StateSpace, messages: Sequence[Train], arrays: Arrays) -> Arrays:
    population = {name: arrays[name] for name in ("couplings", "sizes") if name in arrays}
    return (
        pack_trains(messages) | population | {"graph": np.array(json.dumps(_graph_of(graph))), "points": space.points}
    )


def starting_messages(path: Path, dynamics: Dynamics, space: StateSpace) -> tuple[list[Train], Arrays]:
    """What solver.start names. The parameters may differ; the graph, the horizon and the states may not."""
    _, arrays = read_archive(path, "messages")
    try:
        messages, graph, points = unpack_trains(arrays), json.loads(str(arrays["graph"])), arrays["points"]
    except (KeyError, ValueError):
        raise InputError(f"{path}: the messages are damaged") from None
    if graph != _graph_of(dynamics.graph):
        raise InputError(f"{path}: these messages belong to another graph")
    if points.shape != space.points.shape:
        raise InputError(f"{path}: these messages have {len(points)} states, and this run has {len(space)}")
    if any(len(message) != dynamics.horizon + 1 for message in messages):
        raise InputError(f"{path}: these messages have the horizon {len(messages[0]) - 1}, not {dynamics.horizon}")
    return messages, arrays
