"""A study outside the checkout: --config, --directory, `module` and --sdm conda."""

import json
import os
import re
import shutil
import sys
import tomllib

import pytest
import yaml
from helpers import CHECKOUT
from running import STUDY, rules_in, run, write_study

from mpbp import InputError
from mpbp.pipeline.overrides import from_arguments, from_importer

SNAKEFILE = str(CHECKOUT / "Snakefile")
MINE = (
    "{graph: {file: edges.csv, directed: false}, horizon: 2, tilt: [0, -1e-1], solver: {bond: 4, damping: null}, "
    "model: {kind: sis, transmission: 0.5, recovery: .1, initial: [007, '1e6']}, sampler: {samples: 1e3}}"
)


def test_config_arguments_are_read_as_a_file_is():
    text = '{a: [20, "20", 0.5, 1e6, true, null, 007, NO], b: {c: -3}}'
    assert from_arguments([f"experiments={text}", "results=007"]) == [
        {"experiments": {"a": [20, "20", 0.5, 1e6, True, None, "007", "NO"], "b": {"c": -3}}},
        {"results": "007"},
    ]
    with pytest.raises(InputError, match="--config style, line 1"):
        from_arguments(["style={dpi: 50"])


def test_an_importers_config_gets_its_numbers_back():
    config = {"samples": "1e6", "node": "1e6", "initial": ["007", "8"], "solver": {"bond": "20", "modes": "null"}}
    given = {"solver": config["solver"]}
    typed = from_importer(config, given, ["solver={bond: 20, modes: null}"])
    assert typed == config | {"samples": 1e6, "solver": {"bond": 20, "modes": None}}


def test_directory_with_nested_config(tmp_path):
    write_study(tmp_path / "a study")
    target = "007/runs/mine/solve+tilt=-0.1"
    settings = [f"experiments={{mine: {MINE}}}", "results=007", "experiments={mine: {seed: 5}}"]
    run(tmp_path, target, "-s", SNAKEFILE, "--directory", "a study", "--config", *settings)
    used = json.loads((tmp_path / "a study" / target / "summary.json").read_text())["experiment"]
    assert (used["solver"]["bond"], used["seed"], used["graph"]["directed"]) == (4, 5, False)
    assert used["model"]["initial"] == ["007", "1e6"]


def test_directory_with_a_configfile_elsewhere(tmp_path):
    write_study(tmp_path)
    run(tmp_path, "results/runs/mine/sample", *STUDY, "--directory", "work")
    assert (tmp_path / "work/results/runs/mine/sample/means.csv").exists()


def test_modules_with_and_without_config_and_prefix(tmp_path):
    write_study(tmp_path)
    (tmp_path / "own.yaml").write_text("""
mpbp:
  style: {dpi: 30}
  experiments:
    mine: {graph: {kind: path, nodes: 3}, model: {kind: ising, beta: 0.5}, sampler: {samples: 1e3}, methods: [sample]}
""")
    (tmp_path / "Snakefile").write_text(f"""
configfile: "own.yaml"
module mine:
    snakefile: {SNAKEFILE!r}
    config: config["mpbp"]
    prefix: "sub"
use rule * from mine as mine_*
""")
    arguments = ["mine_experiments", "--config", "mpbp={experiments: {mine: {horizon: 2}}}"]
    assert rules_in(run(tmp_path, *arguments)) == ["mine_experiments", "mine_graph", "mine_plot", "mine_sample"]
    assert (tmp_path / "sub/results/figures/mine.png").exists()
    assert not (tmp_path / "results").exists()
    shutil.rmtree(tmp_path / ".snakemake")
    log = run(tmp_path, *arguments, "mpbp={experiments: {mine: {horizon: 3}}}", "--dry-run")
    assert rules_in(log) == ["mine_experiments", "mine_plot", "mine_sample"]

    (tmp_path / "Snakefile").write_text(f"module paper:\n    snakefile: {SNAKEFILE!r}\nuse rule * from paper\n")
    assert rules_in(run(tmp_path, "figure3", "--dry-run")) == ["figure3", "graph", "plot", "sample", "solve"]


def test_the_jobs_environment_holds_what_they_need():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    needed = {*project["project"]["dependencies"], *project["build-system"]["requires"], "c-compiler"}
    listed = yaml.safe_load((CHECKOUT / "workflow/envs/jobs.yaml").read_text())["dependencies"]
    assert set(listed) == needed | {f"python{project['project']['requires-python']}"}


def test_under_conda_a_job_runs_the_environments_python(tmp_path):
    """With a stand-in for conda, whose environments hold a `python` that leaves a trace."""
    write_study(tmp_path)
    base = tmp_path / "conda"
    info = json.dumps({"platform": "linux-64", "conda_prefix": str(base), "root_prefix": str(base)})
    scripts = {
        "conda": f"""case "$*" in
            info*) echo '{info}';;
            --version) echo conda 25.1.0;;
            config*) echo '{{"get": {{"channel_priority": "strict"}}}}';;
        esac""",
        "activate": f'PATH="{base}/env:$PATH"',
        "../env/python": f'echo "$1" >> "{tmp_path}/trace"; exec "{sys.executable}" "$@"',
    }
    for folder in ("bin", "env"):
        (base / folder).mkdir(parents=True)
    for name, script in scripts.items():
        (base / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (base / "bin" / name).chmod(0o755)
    env = os.environ | {"PATH": f"{base}/bin:{os.environ['PATH']}"}
    run(tmp_path, "results/runs/mine/solve", *STUDY, "--sdm", "conda", env=env)
    assert re.search(r"step\.py$", (tmp_path / "trace").read_text(), re.MULTILINE)
    assert (tmp_path / "results/runs/mine/solve/means.csv").exists()
