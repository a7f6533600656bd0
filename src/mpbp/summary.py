"""From a method's estimates to a result: its tables, and what summary.json says of them."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from mpbp import __version__
from mpbp.errors import InputError
from mpbp.estimates import Estimates
from mpbp.experiment.problem import Problem
from mpbp.graphs.network import Network
from mpbp.results import FORMAT_VERSION
from mpbp.sources import method_digest

COVERS: dict[str | bool, str] = {
    False: "rounding and bases; the graph is a forest, so nothing else is approximate",
    True: "rounding, bases and iteration, but not the Bethe approximation on this loopy graph",
    "infinite": "rounding, bases and iteration; the stderr columns add the noise of the population",
    "sample": "the largest standard error of a mean",
    "exact": "the quadrature of a continuous state",
}


def summarise(
    problem: Problem, method: str, estimates: Estimates, tables: dict[str, pd.DataFrame], seconds: float
) -> dict[str, Any]:
    values, errors, graph = estimates.values, estimates.errors, problem.dynamics.graph
    finite = np.isfinite(values["mean"]).all() and np.isfinite(estimates.error_estimate)
    if not finite or not (np.isfinite(values["free_energy"]) or estimates.warnings):
        raise InputError("the computation left the range of floating point; the parameters are too extreme for it")
    summary = {"format_version": FORMAT_VERSION, "method": method, "free_energy": _number(values["free_energy"])}
    if "free_energy" in errors:
        summary["free_energy_stderr"] = _number(errors["free_energy"])
    if nodes := len(graph) if isinstance(graph, Network) else estimates.details.get("nodes"):
        summary["log_evidence"] = _number(-values["free_energy"] * nodes)
        if "free_energy" in errors:
            summary["log_evidence_stderr"] = _number(errors["free_energy"] * nodes)
    for key, side in (("tilted_means", values), ("tilted_means_stderr", errors)):
        if found := {name: _number(side[name]) for name in problem.evidence.tilt.named if name in side}:
            summary[key] = found
    if isinstance(graph, Network):
        summary["graph"] = {"nodes": len(graph), "edges": len(graph.sources) // 2, **graph.facts}
    versions = {"mpbp": __version__, "source": method_digest(method), "python": platform.python_version()}
    return summary | {
        "converged": bool(estimates.converged),
        "error_estimate": float(estimates.error_estimate),
        "error_estimate_covers": COVERS[method if method != "solve" else estimates.details.get("loopy", "infinite")],
        "warnings": (graph.warnings if isinstance(graph, Network) else []) + estimates.warnings,
        **estimates.details,
        "seconds": seconds,
        "tables": list(tables),
        "seed": problem.dynamics.seed,
        "experiment": problem.spec,
        "reweighted_by_function": bool(problem.evidence.reweight or problem.evidence.reweight_edges),
        "files_sha256": problem.file_digests,
        "versions": versions | _library_versions(),
    }


def _number(value: Any) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "networkx", "pandas")}
