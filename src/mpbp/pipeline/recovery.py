"""Going on from whatever an earlier run left: finished outputs stay, and all others are made again.

This asks Snakemake for what `--unlock`, `--cleanup-metadata` and `--forcerun` do. It happens while the DAG is built:
when the Snakefile is parsed a run cannot be told from a query, and `onstart` comes after the locks are checked.
A query changes nothing on disk, and no output is ever removed here.
"""

import os
from collections.abc import Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from mpbp.errors import InputError
from mpbp.pipeline.receipts import Receipt
from mpbp.pipeline.survivors import announce, any_alive, slurm_jobs, wait_while


class Recovery:
    """`workflow` is Snakemake's. `standalone` says that it has no rules but ours."""

    def __init__(self, workflow: Any, results: str, standalone: bool) -> None:
        self._workflow, self._results, self._standalone = workflow, results, standalone

    @property
    def runs_jobs(self) -> bool:
        workflow = self._workflow
        return workflow.is_main_process and workflow.executor_plugin is not None and not workflow.dryrun

    def settle(self, outputs: Sequence[str], stamp: str) -> None:
        """Tell Snakemake whether the job with these outputs is done."""
        workflow = self._workflow
        if not workflow.is_main_process:
            return
        in_charge = self.runs_jobs and self._take_charge
        # Receipts replace the marks of incomplete files, but an importer's own rules still need those.
        if self._standalone or not self.runs_jobs:
            workflow.dag.ignore_incomplete = True
        present = list(filter(os.path.exists, outputs))
        current = all(Receipt(self._results, output).proves(stamp) for output in present)
        if not current:
            workflow.dag.forcefiles.update(outputs)
        if in_charge:
            if not current or len(present) < len(outputs):
                self._refuse_if_submitted(outputs)
            for output in present:
                if not current or repr(stamp) not in (workflow.persistence.params(output) or ()):
                    workflow.persistence.cleanup_metadata(output)

    @property
    def _on_slurm(self) -> bool:
        return self._workflow.executor_plugin.name == "slurm"

    @cached_property
    def _take_charge(self) -> bool:
        """False beside another live run, whose locks and records are its own."""
        others = any_alive("controllers")
        announce("controllers")
        if others:
            return False
        if self._on_slurm:
            message = "waiting for the Slurm jobs of an earlier run; squeue lists them, and scancel ends them"
            wait_while(lambda: slurm_jobs(self._workflow.workdir_init), 10, message)
        wait_while(lambda: any_alive("jobs"), 0.2, "waiting for the jobs of an earlier run, which are still at work")
        self._workflow.iocache.clear()  # those jobs may have written files that Snakemake has looked for
        if others is not None:
            self._workflow.persistence.cleanup_locks()
            (self._workflow.persistence.path / "locks").mkdir(exist_ok=True)  # it goes with them, and is needed next
        return True

    def _refuse_if_submitted(self, outputs: Sequence[str]) -> None:
        """Only Slurm can be asked whether a job is alive."""
        if self._on_slurm or self._workflow.dag_settings.force_incomplete:
            return
        if jobs := self._workflow.persistence.external_jobids(SimpleNamespace(output=outputs)):
            raise InputError(
                f"{outputs[0]}: cluster job {jobs[0]} of an earlier run may still be making it; "
                "when that job has ended, run again with --rerun-incomplete"
            )
