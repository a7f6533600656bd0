# Reads the configuration into a plan of jobs. The rules only look their job up in it.

import re
import shlex
import sys
from pathlib import Path

CHECKOUT = Path(workflow.basedir)
# This checkout's source, wherever it has moved and whatever else is installed.
sys.path.insert(0, str(CHECKOUT / "src"))

from mpbp.errors import InputError
from mpbp.pipeline.build import rebuild_if_stale
from mpbp.pipeline.config import load_config
from mpbp.pipeline.job import inert
from mpbp.pipeline.plan import Plan
from mpbp.pipeline.recovery import recover

try:
    plan = Plan(
        load_config(
            [CHECKOUT / "config/config.yaml", *workflow.config_settings.configfiles],
            workflow.config_settings.config,
            CHECKOUT / "workflow/schemas/config.yaml",
        )
    )
except InputError as error:
    print(f"mpbp: error: {error}", file=sys.stderr)
    sys.exit(2)

RESULTS = plan.results
ENVIRONMENT = str(CHECKOUT / "environment.yml")

# The two commands of the rules. Their paths stay out of the rules, so a move of the checkout reruns nothing.
python = shlex.join(["env", "OPENBLAS_NUM_THREADS=1", f"PYTHONPATH={sys.path[0]}", sys.executable])
step = shlex.quote(str(CHECKOUT / "workflow/scripts/step.py"))
shell.prefix(f'set -euo pipefail; mpbp() ({python} -m mpbp "$@"); step() ({python} {step} "$@"); ')

if workflow.is_main_process:
    alive = recover(Path(".snakemake"), Path(RESULTS))


onstart:
    rebuild_if_stale()


def names(kind):
    return "|".join(map(re.escape, plan.jobs[kind])) or "(?!)"


def job(kind, field):
    return lambda wildcards: getattr(plan.jobs[kind][wildcards.name], field)


def threads_of(kind):
    return lambda wildcards: plan.jobs[kind][wildcards.name].size.threads


def memory_of(kind):
    return lambda wildcards, attempt: plan.jobs[kind][wildcards.name].size.megabytes(attempt)


def minutes_of(kind):
    return lambda wildcards, threads, attempt: plan.jobs[kind][wildcards.name].size.minutes(threads, attempt)


def shards_of(wildcards):
    count = plan.jobs["sharded"][wildcards.name].shards
    return [f"{RESULTS}/shards/{wildcards.name}/of-{count}/shard-{k + 1}.npz" for k in range(count)]


def description_of(wildcards):
    return inert(plan.description(wildcards.name.split("/")[1]))
