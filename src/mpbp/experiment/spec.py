"""An experiment, checked and with its defaults filled in."""

from typing import Any

from mpbp.errors import InputError
from mpbp.experiment.checking import Spec, plain, schema, unknown, validated
from mpbp.experiment.graph_spec import checked_graph, checked_law, is_infinite

__all__ = ["Spec", "checked_law", "file_keys", "is_infinite", "named_files", "plain", "resolve", "unknown", "validated"]
DEFAULT_BOND = 15
# Beyond this horizon the autocovariance is given with the last time only, unless all of it is asked for.
LONG_HORIZON = 100


def resolve(given: Any, graph_in_memory: bool = False) -> Spec:
    """The experiment with every default written out. The model's parameters are left to `parameters.py`."""
    if not isinstance(given, dict):
        raise InputError("an experiment is a mapping with the keys graph, model and horizon")
    spec = validated(plain(given), schema())
    if not graph_in_memory:
        spec["graph"] = checked_graph(spec["graph"])
    spec.setdefault("autocovariance", "all" if spec["horizon"] <= LONG_HORIZON else "last")
    solver, sampler = spec["solver"], spec["sampler"]
    if "tolerance" not in solver:
        solver.setdefault("bond", DEFAULT_BOND)
    if solver["basis"] != "fourier" and (stray := solver.keys() & {"modes", "smoothing", "period"}):
        raise InputError(f"solver.{min(stray)}: it needs solver.basis: fourier")
    if any(stage >= sampler["samples"] for stage in sampler["stages"]):
        raise InputError("sampler.stages: each must be below sampler.samples")
    if is_infinite(spec["graph"]) and spec.get("observations"):
        raise InputError("observations: an infinite graph has no nodes to name")
    return spec


def file_keys(spec: Spec, kinds: tuple[type, ...] = (str,)) -> list[tuple[Spec, str]]:
    """Where the experiment names a file: the mapping and the key."""
    keys = (("graph", "file"), ("graph", "node_file"), ("model", "file"), ("solver", "start"))
    places = [(spec, "observations"), *((spec[part], key) for part, key in keys if isinstance(spec.get(part), dict))]
    return [(part, key) for part, key in places if isinstance(part.get(key), kinds)]


def named_files(spec: Spec) -> list[str]:
    return [part[key] for part, key in file_keys(spec)]
