"""Running the real Snakemake on a small study in a folder of its own."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

from helpers import CHECKOUT, ISING

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "2"]
STUDY = ["--snakefile", str(CHECKOUT / "Snakefile"), "--configfile", "study.yaml"]
TINY = {"graph": {"file": "edges.csv"}, "model": ISING, "horizon": 2, "sampler": {"samples": 2000}}


def write_study(folder, coupling=1.0, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "edges.csv").write_text(f"source,target,J\n007,7,{coupling:+.1f}\n7,1e6,0.5\n")
    (folder / "study.yaml").write_text(json.dumps({"experiments": {"mine": TINY | keys}, "style": {"dpi": 30}}))


def run(folder, *arguments, status=0, env=None):
    done = subprocess.run(
        [*SNAKEMAKE, *arguments], cwd=folder, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=600
    )
    assert done.returncode == status, done.stdout.decode()
    return done.stdout.decode()


def rules_in(log):
    return sorted(re.findall(r"^(?:local)?rule (\w+):", log, re.MULTILINE))


@contextmanager
def started(folder, *arguments):
    """A run in the background. Whatever is left of it is killed at the end."""
    with subprocess.Popen(
        [*SNAKEMAKE, *arguments], cwd=folder, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as controller:
        try:
            yield controller
        finally:
            with suppress(ProcessLookupError):
                os.killpg(controller.pid, signal.SIGKILL)


def wait_for(path):
    for _ in range(30_000):
        if path.exists():
            return
        time.sleep(0.02)
    raise TimeoutError(path)


def tables(folder):
    files = (path for path in folder.rglob("*") if path.suffix in (".csv", ".png", ".pdf"))
    return {path.relative_to(folder): path.read_bytes() for path in files}


def snapshot(*folders):
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}
