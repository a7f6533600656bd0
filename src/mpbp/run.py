"""From a problem to a result, by each of the three methods."""

import platform
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from mpbp import __version__
from mpbp.bases.states import StateSpace
from mpbp.errors import InputError
from mpbp.experiment import limits
from mpbp.experiment.discretise import discretise
from mpbp.experiment.problem import Problem
from mpbp.files.archive import read_archive, write_archive
from mpbp.graphs.network import Network
from mpbp.parallel import Workers, single_threaded_blas
from mpbp.results import FORMAT_VERSION, Result
from mpbp.solvers import montecarlo
from mpbp.solvers.blocks import BINS
from mpbp.solvers.checkpoint import Checkpoints
from mpbp.solvers.estimates import Estimates
from mpbp.solvers.exact import check_enumerable, enumerate_exactly
from mpbp.solvers.moments import Moments, pack_moments, unpack_moments
from mpbp.solvers.propagate import propagate
from mpbp.solvers.support import node_factors
from mpbp.sources import method_digest
from mpbp.tables import build_tables

COVERS: dict[str | bool, str] = {
    False: "rounding and bases; the graph is a forest, so nothing else is approximate",
    True: "rounding, bases and iteration, but not the Bethe approximation on this loopy graph",
    "infinite": "rounding, bases and iteration; the stderr columns add the noise of the population",
    "sample": "the largest standard error of a mean",
    "exact": "the quadrature of a continuous state",
}


@dataclass
class Run:
    problem: Problem
    workers: Workers
    started: float = field(default_factory=time.perf_counter)

    def solve(self, checkpoint: Path | None = None, interval: float = 60.0) -> Result:
        problem = self.problem
        checkpoints = Checkpoints(
            checkpoint, problem.fingerprint(method_digest("solve")) if checkpoint else "", interval
        )
        with single_threaded_blas():
            grid = discretise(problem)
            estimates = propagate(problem, grid, self.workers, checkpoints)
        estimates.details["resumed"] = checkpoints.resumed
        return self._result("solve", grid.space, estimates)

    def exact(self) -> Result:
        problem = self.problem
        if not isinstance(problem.graph, Network):
            raise InputError("graph: an infinite graph cannot be enumerated")
        check_enumerable(problem, 2)
        with single_threaded_blas():
            grid = discretise(problem)
            estimates = enumerate_exactly(problem, grid.space, self.workers)
        estimates.error_estimate = 2 * grid.error
        estimates.details["states"] = len(grid.space)
        if grid.error > 1e-3:
            estimates.warnings.append(
                f"the quadrature of the state has an error of {grid.error:.1e}; raise solver.states"
            )
        return self._result("exact", grid.space, estimates)

    def sample(self) -> Result:
        space, stages = self._sample(0, 1)
        return self._sampled(space, stages)

    def write_shard(self, shard: int, shards: int, path: Path) -> None:
        header, arrays = pack_moments(self._sample(shard, shards)[1])
        header |= {"shard": [shard, shards], "fingerprint": self.problem.fingerprint(), "seconds": self._seconds()}
        write_archive(path, "samples", header, arrays)

    def merge_shards(self, paths: Sequence[Path]) -> Result:
        shards = sorted(((*read_archive(path, "samples"), path) for path in paths), key=lambda shard: shard[0]["shard"])
        for number, (header, _, path) in enumerate(shards):
            if header["fingerprint"] != self.problem.fingerprint():
                raise InputError(f"{path}: this shard belongs to another experiment")
            if header["shard"] != [number, len(shards)]:
                raise InputError(f"{path}: each of the {header['shard'][1]} shards must be given once")
            self.started -= header["seconds"]
        with single_threaded_blas():
            space = discretise(self.problem).space
        return self._sampled(space, montecarlo.merge([unpack_moments(header, arrays) for header, arrays, _ in shards]))

    def _sample(self, shard: int, shards: int) -> tuple[StateSpace, list[Moments]]:
        problem, graph = self.problem, self.problem.graph
        nodes = len(graph) if isinstance(graph, Network) else problem.spec["sampler"]["nodes"]
        arcs = len(graph.sources) if isinstance(graph, Network) else nodes * graph.mean_degree
        model, stages = problem.parameters.model, len(problem.spec["sampler"]["stages"])
        shape = problem.horizon + 1, len(problem.anchors), len(model.states or ()) + BINS * bool(model.interval)
        limits.require_memory(limits.sampler_bytes(nodes, arcs, *shape, stages, self.workers.threads), "sampling")
        with single_threaded_blas():
            space = discretise(problem).space
            if problem.evidence.observations:  # names an impossible one
                node_factors(problem, [problem.law(node, space) for node in range(nodes)], problem.values(space))
            return space, montecarlo.sample_shard(problem.instance(nodes), space.span, self.workers, shard, shards)

    def _sampled(self, space: StateSpace, stages: list[Moments]) -> Result:
        infinite = not isinstance(self.problem.graph, Network)
        estimates, sizes = montecarlo.estimate(self.problem, stages[-1], infinite), {}
        tables: dict[str, Any] = {}
        for stage in stages[:-1]:
            sizes[str(stage.count)] = stage.effective_size if stage.sums["w"] > 0 else 0.0
            if sizes[str(stage.count)]:
                early = build_tables(self.problem, space, montecarlo.estimate(self.problem, stage, infinite))
                tables |= {
                    f"{name}_{stage.count}": early[name]
                    for name in ("means", "energy", "autocorrelation")
                    if name in early
                }
        if sizes:
            estimates.details["effective_sample_size_by_stage"] = sizes
        return self._result("sample", space, estimates, tables)

    def _seconds(self) -> float:
        return time.perf_counter() - self.started

    def _result(
        self, method: str, space: StateSpace, estimates: Estimates, more: dict[str, Any] | None = None
    ) -> Result:
        problem, free_energy = self.problem, float(estimates.values["free_energy"]) + 0.0
        if not (
            np.isfinite(estimates.values["mean"]).all() and np.isfinite([free_energy, estimates.error_estimate]).all()
        ):
            raise InputError("the computation left the range of floating point; the parameters are too extreme for it")
        tables = build_tables(problem, space, estimates) | (more or {})
        summary = {"format_version": FORMAT_VERSION, "method": method, "free_energy": free_energy}
        if "free_energy" in estimates.errors:
            summary["free_energy_stderr"] = float(estimates.errors["free_energy"])
        if isinstance(problem.graph, Network):
            summary["log_evidence"] = 0.0 - free_energy * len(problem.graph)
            summary["graph"] = {
                "nodes": len(problem.graph),
                "edges": len(problem.graph.sources) // 2,
                **problem.graph.facts,
            }
        versions = {"mpbp": __version__, "source": method_digest(method), "python": platform.python_version()}
        summary |= {
            "converged": bool(estimates.converged),
            "error_estimate": float(estimates.error_estimate),
            "error_estimate_covers": COVERS[
                method if method != "solve" else estimates.details.get("loopy", "infinite")
            ],
            "warnings": estimates.warnings,
            **estimates.details,
            "seconds": self._seconds(),
            "tables": list(tables),
            "seed": problem.seed,
            "experiment": problem.spec,
            "reweighted_by_function": problem.evidence.reweight is not None,
            "files_sha256": problem.file_digests,
            "versions": versions | _library_versions(),
        }
        return Result(tables, summary, estimates.messages)


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "networkx", "pandas")}
