"""A model's class and the values of its parameters, for all nodes or node by node."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mpbp.arrays import Floats, Ints
from mpbp.errors import InputError
from mpbp.experiment.spec import Spec, checked_law, is_series, unknown
from mpbp.graphs.ensembles import Ensemble
from mpbp.graphs.laws import is_law, quantile
from mpbp.graphs.network import Network
from mpbp.models import BUILT_IN
from mpbp.models.base import Model, Parameter, declared
from mpbp.models.custom import check_definition, load_model
from mpbp.timeline import Timeline


def model_class(spec: Spec, base: Path) -> type[Model]:
    kind = spec["kind"]
    if isinstance(kind, type) and issubclass(kind, Model):
        model = kind
    elif kind == "custom":
        if not isinstance(spec.get("file"), str):
            raise InputError("model.file: a custom model needs the name of its Python file")
        model = load_model(base / spec["file"], None if "class" not in spec else str(spec["class"]))
    elif isinstance(kind, str) and kind in BUILT_IN:
        return BUILT_IN[kind]
    else:
        raise unknown("model.kind", "kind", kind, [*BUILT_IN, "custom"])
    check_definition(model)
    return model


def with_defaults(model: type[Model], spec: Spec) -> Spec:
    """The model's part of an experiment, checked as far as it can be without the graph."""
    rules = declared(model)
    for name in spec.keys() - rules.keys() - ({"kind", "file", "class"} if spec["kind"] == "custom" else {"kind"}):
        raise unknown("model", "key", name, rules)
    resolved = {name: rule.default for name, rule in rules.items() if rule.default is not None}
    resolved |= {name: value for name, value in spec.items() if value is not None}
    for name in rules.keys() & resolved.keys():
        value = resolved[name]
        if is_law(value):
            _check(name, rules[name], quantile(checked_law(value, f"model.{name}"), np.array([0.0, 1 - 1e-16])))
        elif is_series(value):
            if rules[name].fixed_in_time:
                raise InputError(f"model.{name}: it is set once, at the start, so it cannot change over time")
            _check(name, rules[name], spec[name]["over_time"])
        elif isinstance(value, dict):
            _check(name, rules[name], list(value.values()))
        elif not isinstance(value, list) and not (value == "edges" and rules[name].on_edges):
            _check(name, rules[name], [value])
    return resolved


def _check(name: str, rule: Parameter, values: Any, where: str = "") -> None:
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"model.{name}: {value!r} is not a number")
        if not rule.low <= value <= rule.high:
            raise InputError(f"model.{name}{where}: {value} is outside [{rule.low:.6g}, {rule.high:.6g}]")


@dataclass(frozen=True)
class Parameters:
    """`values` holds a number for all nodes or an array over them; `laws` is what remains to be drawn.

    A parameter in `series` has one number for each step, and the first of them in `values`.
    """

    model: type[Model]
    values: dict[str, Any]
    laws: dict[str, Any]
    series: dict[str, list[float]]

    @classmethod
    def from_spec(cls, model: type[Model], spec: Spec, graph: Network | Ensemble, steps: int, seed: int) -> Parameters:
        network = graph if isinstance(graph, Network) else None
        values: dict[str, Any] = {}
        laws, series = {}, {}
        columns = {} if network is None else network.columns
        for name, rule in declared(model).items():
            value = spec.get(name)
            if is_law(value):
                laws[name] = value
            elif is_series(value):
                series[name] = _series(name, spec[name]["over_time"], steps, name in columns)
                values[name] = series[name][0]
            elif isinstance(value, list | dict):
                values[name] = _by_label(name, rule, value, graph if isinstance(graph, Network) else graph.class_graph)
            elif value is None and name not in columns:
                raise InputError(f"model: {name!r} is required")
            elif rule.flag and value not in (0, 1):
                laws[name] = {"share": value}
            else:
                values[name] = np.nan if value is None else value if isinstance(value, str) else float(value)
        parameters = cls(model, values, laws, series)
        if network is not None:
            generator = np.random.default_rng([seed, 2])
            parameters = parameters.drawn(lambda: generator.random(len(network)))
            parameters._take_columns(network)
        for end in (0.0, 1 - 1e-16):
            model(degree=0, **parameters.drawn(partial(np.full, 1, end), True).values).check_parameters()
        return parameters

    def _take_columns(self, network: Network) -> None:
        for name, rule in declared(self.model).items():
            if name in network.columns:
                if isinstance(self.values[name], str):
                    raise InputError(f"model.{name}: it is taken from the edges, and the nodes have it too")
                self.values[name] = np.full(len(network), self.values[name], dtype=float)
                for node, value in network.columns[name].items():
                    _check(name, rule, [value], f" of node {str(network.labels[node])!r}")
                    self.values[name][node] = value
            value = self.values[name]
            if isinstance(value, np.ndarray):
                if np.isnan(value).any():
                    raise InputError(
                        f"model.{name}: node {str(network.labels[int(np.isnan(value).argmax())])!r} has no value"
                    )
                if rule.flag and not np.isin(value, (0, 1)).all():
                    raise InputError(f"model.{name}: each node's value must be 0 or 1")

    def drawn(self, uniforms: Callable[[], Floats], all_flags: bool = False) -> Parameters:
        """With every law replaced by its quantiles at `uniforms()`, one for each node."""
        values = dict(self.values)
        for name, law in self.laws.items():
            values[name] = (
                ((uniforms() < law["share"]) | all_flags) * 1.0 if "share" in law else quantile(law, uniforms())
            )
        return replace(self, values=values, laws={})

    def over(self, steps: int) -> Timeline[Parameters]:
        if not self.series:
            return Timeline([self], np.zeros(steps, np.intp))
        keys = list(zip(*self.series.values()))[:steps]
        return Timeline.of(keys, lambda t: replace(self, values=self.values | dict(zip(self.series, keys[t]))))

    def by_class(self, classes: Ints) -> Parameters:
        """For the nodes of an instance, where values were given for the classes of a bipartite graph."""
        return replace(self, values={n: v[classes] if isinstance(v, np.ndarray) else v for n, v in self.values.items()})

    def at(self, nodes: int | Ints, degree: int | Ints) -> Model:
        """The model of one node; or of many, with arrays shaped like `nodes` for the values that differ."""
        values = {name: v[nodes] if isinstance(v, np.ndarray) else v for name, v in self.values.items()}
        return self.model(degree=degree, **values)


def _series(name: str, values: list[float], steps: int, by_node: bool) -> list[float]:
    if len(values) != steps:
        raise InputError(
            f"model.{name}.over_time: it has {len(values)} values, and needs one for each of the {steps} steps"
        )
    if by_node:
        raise InputError(f"model.{name}: it changes over time, and the nodes have values of their own too")
    return list(map(float, values))


def _by_label(name: str, rule: Parameter, value: list[Any] | dict[str, Any], network: Network | None) -> Floats:
    if network is None:
        raise InputError(f"model.{name}: an infinite graph has no nodes to name")
    if isinstance(value, list):
        if (rule.low, rule.high) != (0, 1) or not (rule.flag or name == "initial"):
            raise InputError(f"model.{name}: give a number, a law or a mapping from nodes to numbers, not a list")
        array, value = np.zeros(len(network)), dict.fromkeys(map(str, value), 1.0)
    else:
        array = np.full(len(network), np.nan if rule.default is None else 0.0 if rule.flag else rule.default)
    for label, number in value.items():
        array[network.number(label, f"model.{name}")] = number
    return array
