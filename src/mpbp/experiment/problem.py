"""An experiment with its files read and its graph built. The methods take only the parts that they need."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mpbp.errors import InputError
from mpbp.experiment.dynamics import Dynamics
from mpbp.experiment.evidence import Evidence, Reweight
from mpbp.experiment.graph_input import load_network
from mpbp.experiment.parameters import Parameters, model_class, with_defaults
from mpbp.experiment.python_input import separated
from mpbp.experiment.readings import read_observations
from mpbp.experiment.settings import SamplerSettings, SolverSettings
from mpbp.experiment.spec import Spec, is_infinite, named_files, resolve
from mpbp.files.text import read_bytes
from mpbp.graphs.ensembles import Ensemble
from mpbp.graphs.network import Network


@dataclass(frozen=True)
class Problem:
    """`spec` is the resolved experiment; its paths are relative to `base`."""

    spec: Spec
    base: Path
    dynamics: Dynamics
    evidence: Evidence

    @classmethod
    def build(cls, given: Any, base: Path, reweight: Reweight | None = None) -> Problem:
        given, graph, kind = separated(given)
        spec = resolve(given, graph is not None)
        model = model_class({"kind": kind} if kind else spec["model"], base)
        spec["model"] = with_defaults(model, spec["model"])
        network = None if is_infinite(spec["graph"]) else load_network(spec, base, graph, model)
        if reweight and network is None:
            raise InputError("reweight: an infinite graph has no nodes to name")
        parameters = Parameters.from_spec(model, spec["model"], network, spec["seed"])
        dynamics = Dynamics(network or Ensemble.from_spec(spec["graph"]), parameters, spec["horizon"], spec["seed"])
        seen = []
        if network and (source := spec.get("observations")):
            source = base / source if isinstance(source, str) else source
            seen = read_observations(source, spec["observation_noise"], network, spec["horizon"], dynamics.model_at)
        return cls(spec, base, dynamics, Evidence(spec["horizon"], spec["tilt"], seen, reweight))

    @property
    def network(self) -> Network:
        return self.dynamics.network

    @property
    def solver(self) -> SolverSettings:
        keys = self.spec["solver"]
        return SolverSettings(**keys | {"start": self.base / keys["start"] if "start" in keys else None})

    @property
    def sampler(self) -> SamplerSettings:
        return SamplerSettings(**self.spec["sampler"])

    @property
    def anchors(self) -> range:
        """The times s of the autocovariance between t and s."""
        times = self.dynamics.horizon + 1
        return range({"all": 0, "last": times - 1, "none": times}[self.spec["autocovariance"]], times)

    @cached_property
    def file_digests(self) -> dict[str, str]:
        return {
            name: hashlib.sha256(read_bytes(self.base / name, 2**40)).hexdigest() for name in named_files(self.spec)
        }

    def fingerprint(self, *more: str) -> str:
        """The same for the same experiment on the same files."""
        return hashlib.sha256(json.dumps([self.spec, self.file_digests, more], sort_keys=True).encode()).hexdigest()
