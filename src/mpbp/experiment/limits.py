"""Limits on a job's size, checked before it starts. docs/experiments.md lists them."""

import resource
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from mpbp.errors import InputError
from mpbp.graphs.network import Network

MOST_NODES = 1_000_000
MOST_EDGES = 5_000_000
HIGHEST_DEGREE = 5000
STRONGEST_COUPLING = 1e6


def generated_edges(graph: dict[str, Any]) -> float:
    """The expected number of edges of a generated graph."""
    if graph["kind"] == "configuration" and graph["min_degree"] <= graph["max_degree"]:
        degrees = np.arange(graph["min_degree"], graph["max_degree"] + 1.0)
        return float(graph["nodes"] * np.average(degrees, weights=degrees ** -graph["exponent"]) / 2)
    return graph["nodes"] * graph.get("degree", graph.get("mean_degree", 2)) / 2


def check_size(nodes: int, edges: float, name: str = "graph") -> None:
    if nodes > MOST_NODES or edges > MOST_EDGES:
        raise InputError(
            f"{name}: {nodes:,} nodes and {edges:,.0f} edges; the limits are {MOST_NODES:,} and {MOST_EDGES:,}"
        )
    require_memory(600 * (nodes + edges), "the graph")


def check_network(network: Network, name: str) -> None:
    check_size(len(network), len(network.sources) / 2, name)
    hub = int(network.degrees.argmax())
    if network.degrees[hub] > HIGHEST_DEGREE:
        raise InputError(
            f"{name}: node {network.labels[hub]!r} has degree {network.degrees[hub]}; the limit is {HIGHEST_DEGREE}"
        )
    if np.abs(network.weights).max(initial=0) > STRONGEST_COUPLING:
        raise InputError(
            f"{name}: a coupling has the size {np.abs(network.weights).max():g}; the limit is {STRONGEST_COUPLING:g}"
        )


def memory_allowed() -> float:
    """The bytes that this process may still take: the machine's, its control group's, or its own limit's."""
    used = psutil.Process().memory_info()
    allowed = [psutil.virtual_memory().total - used.rss]
    for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", used.rss))):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            allowed.append(limit - taken)
    return min(allowed + [limit - used.rss for limit in _group_limits()])


def _group_limits() -> list[int]:
    limits = []
    try:
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            root, name = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
            for group in (Path(path), *Path(path).parents):
                file = Path("/sys/fs/cgroup", root, *group.parts[1:], name)
                if file.exists() and (text := file.read_text().strip()).isdigit():
                    limits.append(int(text))
    except (OSError, ValueError):
        pass  # not Linux
    return limits


def require_memory(needed: float, what: str, advice: str = "") -> None:
    if needed > (allowed := memory_allowed()):
        amounts = f"about {needed / 1e9:,.1f} GB of memory, and {max(allowed, 0) / 1e9:,.1f} GB is available"
        raise InputError(f"{what} would need {amounts}" + (f"; {advice}" if advice else ""))


def table_bytes(nodes: float, arcs: float, times: int, anchors: int, states: int) -> float:
    """What the result tables take while they are built and written."""
    return 100.0 * times * (nodes * (anchors + 1 + states) + arcs / 2 * min(states, 4) ** 2)


def solver_bytes(arcs: float, degree: float, times: int, bond: int, states: int, threads: int) -> float:
    """Two sets of messages, and for each thread the partial trains of one node and the kernel's work space."""
    bond = min(bond, states ** min(times, 16))
    width = 4 + min(degree, 100)
    core = 8.0 * states * bond**2
    work = 8.0 * (bond + 10) * (times * (bond**2 + (bond + 10) * states * width) + states * width * bond**2)
    return 2 * arcs * times * core * states + threads * (degree * times * core * width + work)


def sampler_bytes(nodes: float, arcs: float, times: int, anchors: int, states: int, stages: int, threads: int) -> float:
    """It does not depend on the number of samples. `states` counts the bins of a continuous state too."""
    sums = 8.0 * nodes * times * (5 * anchors + 12 + 2 * states)
    working = sums + 100.0 * max(8 * nodes * times, min(64 * nodes * times, 2**24)) + 200 * arcs + 50e6
    return table_bytes(nodes, 0, times, anchors, states) + (2 + stages) * sums + threads * working


def check_generated(spec: dict[str, Any], states: int, method: str) -> None:
    """The least that a run on a generated graph needs, from the graph's expected size."""
    nodes, arcs = spec["graph"]["nodes"], 2 * generated_edges(spec["graph"])
    check_size(nodes, arcs / 2)
    times = 1 if spec["horizon"] == "steady" else spec["horizon"] + 1
    anchors, solver = {"all": times, "last": 1, "none": 0}[spec["autocovariance"]], spec["solver"]
    if method == "solve":
        bond = min(solver.get("bond", 20), 20) if "tolerance" in solver else solver["bond"]
        needed = table_bytes(nodes, arcs, times, anchors, states) + solver_bytes(arcs, 1, times, bond, states, 1)
        require_memory(needed, "this run", "lower the bond, the horizon or the size of the graph")
    elif method == "sample":
        require_memory(sampler_bytes(nodes, arcs, times, anchors, states, 0, 1), "sampling")
    elif method == "exact" and nodes > 64:
        raise InputError(f"graph: too large to enumerate: {nodes:,} nodes")
