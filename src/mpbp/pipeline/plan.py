"""From the configuration to jobs. Each job gets only the settings that its numbers depend on, so that Snakemake
reruns it when one of those changes, and at no other time."""

from __future__ import annotations

import copy
import hashlib
import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpbp.errors import InputError
from mpbp.experiment import limits
from mpbp.experiment.parameters import model_class, with_defaults
from mpbp.experiment.problem import Problem
from mpbp.experiment.spec import Spec, file_keys, is_infinite, resolve, unknown
from mpbp.files.text import read_bytes
from mpbp.graphs.ensembles import Ensemble
from mpbp.pipeline.config import variants
from mpbp.pipeline.sizes import Shape, Size, job_size
from mpbp.sources import files_digest, method_digest

IGNORED = {"solve": ("sampler",), "sample": ("solver",), "exact": ("sampler", "solver")}
WORKFLOW_KEYS = ("methods", "shards", "hidden_truth")


def slug(name: str) -> str:
    """A name that is safe in a path and in a shell. Other names get a digest, to stay distinct."""
    if re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.=+-]{0,79}", name):
        return name
    readable = re.sub(r"[^A-Za-z0-9_=]+", "_", name)[:40].strip("_") or "x"
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def inert(text: str) -> str:
    """Snakemake's report copies a job's params into a script element as they are. To JSON this is the same text."""
    return text.replace("<", r"\u003c")


@dataclass
class Job:
    """`request` is JSON: an experiment, or what a script is to do. `stamp` digests the code and the users' files."""

    request: str
    stamp: str
    inputs: list[str] = field(default_factory=list)
    size: Size = Size(5)
    shards: int = 1

    def __post_init__(self) -> None:
        self.request = inert(self.request)


class Plan:
    """`jobs[kind][name]`, where the name of a run is its folder under results/runs."""

    def __init__(self, config: Spec) -> None:
        self.config, self.results = config, os.path.normpath(config["results"])
        kinds = ("graph", "truth", "solve", "sample", "sharded", "exact", "study", "figure", "validation")
        self.jobs: dict[str, dict[str, Job]] = {kind: {} for kind in kinds}
        # By experiment and method: the folder of each run, and the values of the sweep there.
        self.runs: dict[str, dict[str, dict[str, dict[str, Any]]]] = {}
        self._shapes: dict[str, Shape] = {}
        for name, entry in config["experiments"].items():
            try:
                self._add_experiment(name, entry)
            except InputError as error:
                raise InputError(f"experiments.{name}: {error}") from None
        self._add_figures()

    def folder(self, name: str) -> str:
        return f"{self.results}/runs/{name}"

    def _add_experiment(self, name: str, entry: Spec) -> None:
        methods, shards = entry.get("methods", ["solve", "sample"]), entry.get("shards", 1)
        self.runs[name] = {method: {} for method in methods}
        for values, spec in variants({key: value for key, value in entry.items() if key not in WORKFLOW_KEYS[:2]}):
            truth = spec.pop("hidden_truth", None)
            if isinstance(spec.setdefault("solver", {}), dict):
                spec["solver"].setdefault("basis", self.config["basis"])
            spec = resolve(spec)
            shape, made = self._shape(spec), []
            if "kind" in spec["graph"] and not shape.infinite:
                graph = _run_name(name, "graph", {k: v for k, v in values.items() if k.startswith(("graph.", "seed"))})
                request = json.dumps({"graph": spec["graph"], "seed": spec["seed"]}, sort_keys=True)
                self.jobs["graph"][graph] = Job(
                    request, files_digest("graphs/", "pipeline/inputs"), size=Size(5, 600 * shape.arcs)
                )
                made.append(self.folder(graph))
                files = {"file": f"{made[0]}/edges.csv", "node_file": f"{made[0]}/nodes.csv"}
                spec["graph"] = files | {"directed": not spec["graph"]["symmetric"]}
            if truth is not None:
                if shape.infinite or "observations" in spec:
                    raise InputError("hidden_truth: it needs a finite graph, and makes the observations itself")
                run = _run_name(name, "truth", {k: v for k, v in values.items() if not k.startswith(IGNORED["exact"])})
                hidden, stamp = self._for_method("exact", spec, ".", made)
                request = json.dumps({"experiment": hidden, **truth}, sort_keys=True)
                self.jobs["truth"][run] = Job(request, stamp + files_digest("pipeline/inputs"), list(made))
                self.runs[name].setdefault("truth", {})[self.folder(run)] = values
                made.append(self.folder(run))
                spec["observations"] = f"{made[-1]}/observations.csv"
            for method in methods:
                own = {key: value for key, value in values.items() if not key.startswith(IGNORED[method])}
                run, split = _run_name(name, method, own), shards if method == "sample" else 1
                stated, stamp = self._for_method(method, spec, self.folder(slug(name)), made)
                size = job_size(method, spec, shape, split)
                if size.bytes > 1e13:
                    raise InputError(f"{method} would need about {size.bytes / 1e9:,.0f} GB of memory")
                self.jobs["sharded" if split > 1 else method][run] = Job(
                    json.dumps(stated, sort_keys=True), stamp, made, size, split
                )
                self.runs[name][method][self.folder(run)] = own

    def _shape(self, spec: Spec) -> Shape:
        """This also checks the model and the user's files, before any job starts."""
        model, graph = model_class(spec["model"], Path()), spec["graph"]
        spec["model"] = with_defaults(model, spec["model"])
        states = spec["solver"].get("states", 12) if model.interval else len(model.states or ())
        if is_infinite(graph):
            ensemble, nodes = Ensemble.from_spec(graph), spec["sampler"]["nodes"]
            return Shape(nodes, nodes * ensemble.mean_degree, ensemble.mean_degree, states, True)
        if "kind" in graph:
            arcs = 2 * limits.generated_edges(graph)
            return Shape(
                graph["nodes"], arcs, graph.get("max_degree", graph.get("degree", graph["nodes"] ** 0.5)), states, False
            )
        if (key := json.dumps([graph, spec["model"], spec.get("observations"), spec["horizon"]])) not in self._shapes:
            network = Problem.build(spec, Path()).network
            self._shapes[key] = Shape(len(network), len(network.sources), network.degrees.max(), states, False)
        return self._shapes[key]

    def _for_method(self, method: str, spec: Spec, home: str, made: list[str]) -> tuple[Spec, str]:
        """The experiment as a file in the folder `home` states it, and the stamp of its job."""
        own = copy.deepcopy({key: value for key, value in spec.items() if key not in IGNORED[method]})
        if method == "exact" and "states" in spec["solver"]:
            own["solver"] = {"states": spec["solver"]["states"]}
        stamp = hashlib.sha256(method_digest(method).encode())
        for part, key in file_keys(own):
            path = part[key]
            if os.path.dirname(path) not in made:
                stamp.update(hashlib.sha256(read_bytes(Path(path), 2**40)).digest())
            # A path that moves with the checkout is written relative, so that moving it changes nothing.
            inside = os.path.dirname(path) in made or Path(path).resolve().is_relative_to(Path.cwd().resolve())
            part[key] = (
                os.path.relpath(os.path.realpath(path), os.path.realpath(home)) if inside else os.path.realpath(path)
            )
        return own, stamp.hexdigest()[:16]

    def _add_figures(self) -> None:
        config, plots = self.config, files_digest("plots/", "deviations", "results")
        figures = dict(config["figures"])
        shown = {
            name
            for entry in [*figures.values(), *config["validation"].values()]
            for name in entry.get("experiments", ())
        }
        self.own_figures = [slug(name) for name in self.runs if name not in shown]
        for name in self.runs.keys() - shown:
            if slug(name) in figures:
                raise InputError(f"experiments.{name}: a figure has this name already")
            figures[slug(name)] = {"plot": "standard", "experiments": [name], "caption": name}
        self.figures = {name: figures[name] for name in [*config["figures"], *self.own_figures]}
        for name, figure in self.figures.items():
            runs = self._runs_of(f"figures.{name}", figure)
            inputs = [folder for _, by_method in runs for folders in by_method.values() for folder in folders]
            request = {"plot": figure["plot"], "runs": runs, "style": config["style"]}
            if "study" in figure:
                study = json.dumps(figure["study"], sort_keys=True)
                key = slug(figure["study"]["kind"])
                stamp = method_digest("solve") + method_digest("exact") + files_digest("pipeline/studies")
                if self.jobs["study"].setdefault(key, Job(study, stamp, size=Size(90))).request != inert(study):
                    raise InputError(f"figures.{name}.study: another figure has other settings for this study")
                inputs.append(f"{self.results}/studies/{key}.csv")
                request["study"] = inputs[-1]
            self.jobs["figure"][f"{figure.get('folder', 'figures')}/{name}"] = Job(json.dumps(request), plots, inputs)
        checks = {
            name: check | {"runs": self._runs_of(f"validation.{name}", check)}
            for name, check in config["validation"].items()
        }
        inputs = [
            f for check in checks.values() for _, by_method in check["runs"] for fs in by_method.values() for f in fs
        ]
        self.jobs["validation"]["all"] = Job(
            json.dumps(checks), files_digest("pipeline/validation", "deviations"), inputs
        )

    def _runs_of(self, key: str, entry: Spec) -> list[tuple[str, dict[str, dict[str, Any]]]]:
        for name in entry.get("experiments", ()):
            if name not in self.runs:
                raise unknown(f"{key}.experiments", "experiment", name, self.runs)
        # A file that a sweep goes through is shown by its name, which does not change when the checkout moves.
        return [
            (
                name,
                {
                    method: {folder: _shown(values) for folder, values in runs.items()}
                    for method, runs in self.runs[name].items()
                },
            )
            for name in entry.get("experiments", ())
        ]

    def figure_files(self, *names: str) -> list[str]:
        paths = (f"{self.results}/{self.figures[name].get('folder', 'figures')}/{name}" for name in names)
        return [f"{path}.{suffix}" for path in paths for suffix in ("pdf", "png", "csv")]

    def default_figures(self) -> list[str]:
        return self.figure_files(*(name for name, figure in self.figures.items() if figure.get("default", True)))

    def description(self, name: str) -> str:
        """The caption and the parameters of a figure, as reStructuredText in which users' text stays text."""
        figure = self.figures[name]
        parts = {key: self.config["experiments"][key] for key in figure.get("experiments", ())}
        lines = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in figure.get("study", {}).items()]
        for key, entry in parts.items():
            lines += [
                f"{json.dumps(key, ensure_ascii=False)}:",
                *(f"  {k}: {json.dumps(v, ensure_ascii=False)}" for k, v in entry.items()),
            ]
        caption = re.sub(r"([^\w\s]|_)", r"\\\1", " ".join(figure.get("caption", name).split()))
        block = "".join(f"\n    {' '.join(line.splitlines())}" for line in lines).replace(f"{Path.cwd()}/", "")
        return caption + (f"\n\nParameters::\n{block}\n" if lines else "\n")


def _shown(values: dict[str, Any]) -> dict[str, Any]:
    paths = {"graph.file", "graph.node_file", "model.file", "observations", "solver.start"}
    return {
        key: Path(value).name if key in paths and isinstance(value, str) else value for key, value in values.items()
    }


def _run_name(experiment: str, method: str, values: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        return value.removeprefix(f"{Path.cwd()}/") if isinstance(value, str) else json.dumps(value)

    return f"{slug(experiment)}/" + slug(
        "+".join([method, *(f"{key.split('.')[-1]}={text(value)}" for key, value in values.items())])
    )
