"""Checking an experiment against its schema, and filling in the defaults."""

import difflib
import math
import os
import re
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema

from mpbp.errors import InputError
from mpbp.files.text import read_yaml

Spec = dict[str, Any]
DEFAULT_BOND = 15
# Beyond this horizon the autocovariance is given with the last time only, unless all of it is asked for.
LONG_HORIZON = 100
YES_OR_NO = {"yes": True, "no": False, "on": True, "off": False}


@cache
def schema() -> Spec:
    return read_yaml(Path(__file__).with_name("schema.yaml"))


def plain(value: Any, key: str = "", depth: int = 0) -> Any:
    """A copy in JSON's types, from whatever Python objects the API was given."""
    if depth > 20:
        raise InputError(f"{key[:60]}: nested too deeply")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(name): plain(item, f"{key}.{name}".lstrip("."), depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple | set | range):
        return [plain(item, key, depth + 1) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key}: {value} is not a finite number")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


def unknown(key: str, what: str, name: Any, known: Collection[str]) -> InputError:
    close = difflib.get_close_matches(str(name).lower(), list(known), 1)
    advice = f"did you mean {close[0]!r}?" if close else f"the choices are {', '.join(known) or 'none'}"
    return InputError(f"{key + ': ' if key else ''}unknown {what} {name!r}; {advice}")


def validated(value: Any, rules: Spec, key: str = "") -> Any:
    """`value` with defaults filled in and 1e6 as an integer where one is wanted, or an error that names the key."""
    value = _completed(value, rules)
    errors = list(jsonschema.Draft202012Validator(rules).iter_errors(value))
    if not errors:
        return value
    # A misspelt key also makes a required one missing; the misspelling is the cause.
    error = min(errors, key=lambda error: error.validator != "additionalProperties")
    where = ".".join(map(str, [key, *error.absolute_path])).strip(".")
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        raise unknown(where, "key", next(name for name in error.instance if name not in known), known)
    message = error.message if len(error.message) < 200 else f"{error.message[:80]} ... {error.message[-100:]}"
    raise InputError(f"{where}: {message}" if where else message)


def _completed(value: Any, rules: Spec) -> Any:
    kind = rules.get("type")
    if isinstance(value, dict):
        properties = rules.get("properties", {})
        defaults = {name: rule["default"] for name, rule in properties.items() if "default" in rule}
        given = {name: item for name, item in value.items() if item is not None or name not in properties}
        other = rules.get("additionalProperties") or {}
        return {name: _completed(item, properties.get(name, other)) for name, item in (defaults | given).items()}
    if isinstance(value, list):
        return [_completed(item, rules.get("items", {})) for item in value]
    if kind == "boolean" and isinstance(value, str):
        return YES_OR_NO.get(value.lower(), value)
    if kind == "integer" and isinstance(value, str) and re.fullmatch(r"0\d+", value):
        return int(value)
    if kind == "integer" and isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _closed(properties: Spec) -> Spec:
    optional: Iterable[str] = schema()["$defs"]["optional"]
    required = [name for name, rule in properties.items() if "default" not in rule and name not in optional]
    return {"type": "object", "additionalProperties": False, "properties": properties, "required": required}


def is_infinite(graph: Spec) -> bool:
    return graph.get("kind") in schema()["$defs"]["infinite"]


def checked_law(law: Any, key: str) -> Any:
    law = validated(law, schema()["$defs"]["law"], key)
    if isinstance(law, dict) and "uniform" in law and law["uniform"][0] > law["uniform"][1]:
        raise InputError(f"{key}.uniform: the lower end {law['uniform'][0]} is above the upper end")
    return law


def checked_graph(graph: Spec) -> Spec:
    definitions = schema()["$defs"]
    if "kind" not in graph:
        if not graph.keys() & definitions["file"].keys():
            raise InputError(
                f"graph: it needs a 'file' or a 'kind', and has {', '.join(map(repr, graph)) or 'nothing'}"
            )
        return validated(graph, _closed(definitions["file"]), "graph")
    kinds = definitions["generated"] | definitions["infinite"]
    if not isinstance(graph["kind"], str) or graph["kind"] not in kinds:
        raise unknown("graph.kind", "kind", graph["kind"], kinds)
    symmetric = {"type": "boolean", "default": not is_infinite(graph)}
    common = {"kind": {}, "couplings": {"default": 1.0}, "symmetric": symmetric}
    graph = validated(graph, _closed(common | kinds[graph["kind"]]), "graph")
    return graph | {"couplings": checked_law(graph["couplings"], "graph.couplings")}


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
