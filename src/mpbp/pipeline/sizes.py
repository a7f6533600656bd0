"""What a job should ask a scheduler for. The constants are rough, and generous for a core of 2017."""

import math
from dataclasses import dataclass

from mpbp.experiment import limits
from mpbp.experiment.spec import Spec

MOST_THREADS = 16
SECONDS_PER_THREAD = 100
START_BYTES = 500e6


@dataclass(frozen=True)
class Size:
    core_seconds: float
    bytes: float = 0.0

    @property
    def threads(self) -> int:
        """From the job alone, never from the machine that submits it."""
        return max(1, min(MOST_THREADS, math.ceil(self.core_seconds / SECONDS_PER_THREAD)))

    def megabytes(self, attempt: int) -> int:
        return math.ceil((START_BYTES + 1.5 * self.bytes) / 1e6) * 2 ** (attempt - 1)

    def minutes(self, threads: int, attempt: int) -> int:
        return math.ceil(5 + 4 * self.core_seconds / threads / 60) * 3 ** (attempt - 1)


@dataclass(frozen=True)
class Shape:
    """Of the graph, or of a sampler's instance of it; `states` is a guess for a continuous model."""

    nodes: float
    arcs: float
    highest_degree: float
    states: int
    infinite: bool


def job_size(method: str, spec: Spec, shape: Shape, shards: int = 1) -> Size:
    times, q = spec["horizon"] + 1, shape.states
    anchors = {"all": times, "last": 1, "none": 0}[spec["autocovariance"]]
    tables = limits.table_bytes(shape.nodes, shape.arcs, times, anchors, q)
    if method == "exact":
        configurations = float(q) ** min(shape.nodes, 17 / math.log2(q))
        return Size(configurations**2 * shape.nodes * times * (2 + anchors) / 1e10, tables + 24 * configurations**1.5)
    if method == "sample":
        compiled = spec["model"]["kind"] == "ising" and not spec["tilt"] and "observations" not in spec
        seconds = spec["sampler"]["samples"] * shape.nodes * times / (4e8 if compiled else 1e7) / shards
        stages = len(spec["sampler"]["stages"])
        return Size(
            seconds, limits.sampler_bytes(shape.nodes, shape.arcs, times, anchors, q, stages, Size(seconds).threads)
        )
    solver = spec["solver"]
    bond = min(solver.get("bond", 30), 30) if "tolerance" in solver else solver["bond"]
    arcs, sweeps = shape.arcs, 1 if shape.arcs < 2 * shape.nodes else min(times, 20)
    if shape.infinite:
        arcs, sweeps, tables = solver["population"], solver.get("burn_in", times) + solver["sweeps"], 0
    core = 4e-5 + 2e-8 * (q / 2) ** 2 * (bond + 4) * bond**2 * (2 + min(shape.highest_degree, 100) / 2) / 4
    seconds = 3 * arcs * sweeps * times * core
    return Size(
        seconds, tables + limits.solver_bytes(arcs, shape.highest_degree, times, bond, q, Size(seconds).threads)
    )
