"""From a problem to a result, by each of the three methods."""

import platform
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from mpbp import __version__, accuracy, enumeration, sampling
from mpbp.checkpoints import Checkpoints
from mpbp.errors import InputError
from mpbp.estimates import Estimates
from mpbp.experiment import limits
from mpbp.experiment.discretise import Discretisation, discretise
from mpbp.experiment.possible_states import node_factors
from mpbp.experiment.problem import Problem
from mpbp.files.archive import read_archive, write_archive
from mpbp.graphs.network import Network
from mpbp.parallel import Workers, single_threaded_blas
from mpbp.propagation import Driver
from mpbp.results import FORMAT_VERSION, Result
from mpbp.sampling import BINS, Moments, pack_moments, unpack_moments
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

    @cached_property
    def grid(self) -> Discretisation:
        with single_threaded_blas():
            return discretise(self.problem.dynamics, self.problem.evidence, self.problem.solver)

    def solve(self, checkpoint: Path | None = None, interval: float = 60.0) -> Result:
        problem = self.problem
        checkpoints = Checkpoints(
            checkpoint, problem.fingerprint(method_digest("solve")) if checkpoint else "", interval
        )
        with single_threaded_blas():
            driver = Driver(problem.solver, self.workers, checkpoints)
            estimates = accuracy.solve(problem.dynamics, problem.evidence, self.grid, problem.anchors, driver)
        estimates.details["resumed"] = checkpoints.resumed
        return self._result("solve", estimates)

    def exact(self) -> Result:
        problem = self.problem
        if not isinstance(problem.dynamics.graph, Network):
            raise InputError("graph: an infinite graph cannot be enumerated")
        enumeration.check_enumerable(problem.dynamics, problem.anchors, 2)
        grid = self.grid
        with single_threaded_blas():
            estimates = enumeration.enumerate_exactly(
                problem.dynamics, problem.evidence, grid.space, problem.anchors, self.workers
            )
        estimates.error_estimate = 2 * grid.error
        estimates.details["states"] = len(grid.space)
        if grid.error > 1e-3:
            estimates.warnings.append(
                f"the quadrature of the state has an error of {grid.error:.1e}; raise solver.states"
            )
        return self._result("exact", estimates)

    def sample(self) -> Result:
        return self._sampled(self._sample(0, 1))

    def write_shard(self, shard: int, shards: int, path: Path) -> None:
        header, arrays = pack_moments(self._sample(shard, shards))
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
        return self._sampled(sampling.merge([unpack_moments(header, arrays) for header, arrays, _ in shards]))

    def _sample(self, shard: int, shards: int) -> list[Moments]:
        problem, graph = self.problem, self.problem.dynamics.graph
        nodes = len(graph) if isinstance(graph, Network) else problem.sampler.nodes
        arcs = len(graph.sources) if isinstance(graph, Network) else nodes * graph.mean_degree
        model, stages = problem.dynamics.model, len(problem.sampler.stages)
        shape = (
            problem.dynamics.horizon + 1,
            len(problem.anchors),
            len(model.states or ()) + BINS * bool(model.interval),
        )
        limits.require_memory(limits.sampler_bytes(nodes, arcs, *shape, stages, self.workers.threads), "sampling")
        dynamics, evidence, space = problem.dynamics.instance(nodes), problem.evidence, self.grid.space
        if evidence.observations:  # names an impossible one
            laws = [dynamics.laws(node, space) for node in range(nodes)]
            node_factors(dynamics.network, evidence, laws, dynamics.values(space))
        sampler = sampling.sampler_for(dynamics, evidence, problem.anchors, space.span)
        return sampling.sample_shard(sampler, problem.sampler, dynamics.seed, self.workers, shard, shards)

    def _tables(self, estimates: Estimates) -> dict[str, Any]:
        problem = self.problem
        return build_tables(problem.dynamics, problem.evidence, self.grid.space, problem.anchors, estimates)

    def _sampled(self, stages: list[Moments]) -> Result:
        infinite = not isinstance(self.problem.dynamics.graph, Network)
        estimates, sizes = sampling.estimate(self.problem.evidence, stages[-1], infinite), {}
        tables: dict[str, Any] = {}
        for stage in stages[:-1]:
            sizes[str(stage.count)] = stage.effective_size if stage.sums["w"] > 0 else 0.0
            if sizes[str(stage.count)]:
                early = self._tables(sampling.estimate(self.problem.evidence, stage, infinite))
                tables |= {
                    f"{name}_{stage.count}": early[name]
                    for name in ("means", "energy", "autocorrelation")
                    if name in early
                }
        if sizes:
            estimates.details["effective_sample_size_by_stage"] = sizes
        return self._result("sample", estimates, tables)

    def _seconds(self) -> float:
        return time.perf_counter() - self.started

    def _result(self, method: str, estimates: Estimates, more: dict[str, Any] | None = None) -> Result:
        problem, free_energy = self.problem, float(estimates.values["free_energy"]) + 0.0
        if not (
            np.isfinite(estimates.values["mean"]).all() and np.isfinite([free_energy, estimates.error_estimate]).all()
        ):
            raise InputError("the computation left the range of floating point; the parameters are too extreme for it")
        tables = self._tables(estimates) | (more or {})
        summary = {"format_version": FORMAT_VERSION, "method": method, "free_energy": free_energy}
        if "free_energy" in estimates.errors:
            summary["free_energy_stderr"] = float(estimates.errors["free_energy"])
        if isinstance(problem.dynamics.graph, Network):
            summary["log_evidence"] = 0.0 - free_energy * len(problem.dynamics.graph)
            summary["graph"] = {
                "nodes": len(problem.dynamics.graph),
                "edges": len(problem.dynamics.graph.sources) // 2,
                **problem.dynamics.graph.facts,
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
            "seed": problem.dynamics.seed,
            "experiment": problem.spec,
            "reweighted_by_function": problem.evidence.reweight is not None,
            "files_sha256": problem.file_digests,
            "versions": versions | _library_versions(),
        }
        return Result(tables, summary, estimates.messages)


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "networkx", "pandas")}
