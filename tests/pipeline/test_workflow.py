"""The real Snakemake, on a copy of the checkout."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from helpers import CHECKOUT, ISING, UNIFORM

NAME = "=it's $(touch hacked) $x^{$ </script><b>*"
COMMAND = [sys.executable, "-m", "snakemake", "--cores", "2", "--configfile", "mine/config.yaml", "--"]


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "a checkout"
    for name in ("workflow", "config", "src"):
        shutil.copytree(CHECKOUT / name, copy / name, ignore=shutil.ignore_patterns("*.c"))
    for name in ("Snakefile", "environment.yml", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, copy)
    shutil.copytree(CHECKOUT / "examples", copy / "mine")
    return copy


def configure(checkout, **config):
    (checkout / "mine/config.yaml").write_text(json.dumps(config))


def snakemake(checkout, target, *flags, status=0):
    """Return the rules that ran."""
    done = subprocess.run(
        [*COMMAND[:-1], *flags, "--", target], cwd=checkout, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == status, done.stdout + done.stderr
    return sorted(re.findall(r"^(?:local)?rule (\w+):", done.stdout + done.stderr, re.MULTILINE))


def outputs(checkout):
    files = (path for path in (checkout / "results").rglob("*") if path.suffix in (".csv", ".png", ".pdf"))
    return {path.relative_to(checkout): path.read_bytes() for path in files}


def test_a_users_experiment_from_first_run_to_edits(checkout):
    entry = {"graph": {"file": "friends.csv"}, "model": {"kind": "custom", "file": "threshold_model.py"}, "horizon": 4}
    configure(checkout, experiments={NAME: entry})
    assert snakemake(checkout, "experiments") == ["experiments", "plot", "sample", "solve"]
    assert len(list(checkout.glob("results/figures/*.png"))) == 1
    assert not list(checkout.rglob("hacked"))
    snakemake(checkout, "experiments", "--report", "report.html")
    page = (checkout / "report.html").read_text()
    assert "&lt;/script&gt;&lt;b&gt;" in page
    assert "</script><b>" not in page

    checkout = checkout.rename(checkout.with_name("moved"))
    (checkout / "mine/friends.csv").touch()
    assert snakemake(checkout, "experiments", "--cores", "1") == []

    configure(checkout, experiments={NAME: entry | {"solver": {"bond": 7}}})
    assert snakemake(checkout, "experiments", "--dry-run") == ["experiments", "plot", "solve"]
    configure(checkout, experiments={NAME: entry})
    with (checkout / "mine/friends.csv").open("a") as file:
        file.write("Gus,Hal,1\n")
    assert snakemake(checkout, "experiments", "--dry-run") == ["experiments", "plot", "sample", "solve"]


def test_after_a_kill_the_next_run_gives_what_a_clean_one_does(checkout):
    graph = {"kind": "random_regular", "nodes": 60, "degree": 3, "couplings": UNIFORM}
    configure(checkout, experiments={"mine": {"graph": graph, "model": ISING, "horizon": 8, "methods": ["solve"]}})
    with subprocess.Popen(
        [*COMMAND, "experiments"], cwd=checkout, stderr=subprocess.DEVNULL, start_new_session=True
    ) as first:
        while first.poll() is None and not (checkout / "results/runs/mine/solve.yaml").exists():
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGKILL)
    assert list(checkout.glob(".snakemake/locks/*"))
    assert snakemake(checkout, "experiments") == ["experiments", "plot", "solve"]
    resumed = outputs(checkout)
    shutil.rmtree(checkout / "results")
    snakemake(checkout, "experiments")
    assert outputs(checkout) == resumed


def test_validation_fails_when_a_number_is_out_of_bounds(checkout):
    others = dict.fromkeys(["sampling_noise", "loops", "infinite_graphs", "large_deviations", "convergence"])
    configure(checkout, experiments={"small_tree": {"solver": {"bond": 3}}}, validation=others)
    assert "validate" in snakemake(checkout, "validate", status=1)
    assert pd.read_csv(checkout / "results/validation.csv").passed.tolist() == [False]
    assert not (checkout / "results/validation.passed").exists()


def test_edited_cython_is_compiled_before_it_runs(checkout):
    source = checkout / "src/mpbp/trains/_contract.pyx"
    source.write_text(source.read_text() + '\nprint("the edited kernel")\n')
    configure(checkout, experiments={"mine": {"graph": {"file": "friends.csv"}, "model": ISING, "horizon": 2}})
    snakemake(checkout, "results/runs/mine/solve")
    assert "the edited kernel" in (checkout / "results/logs/mine/solve.log").read_text()
