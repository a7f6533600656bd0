"""Timing on a machine that others may share."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

REFERENCE = Path(__file__).resolve().parents[2] / "shared/reference"


def best_times(*tasks: Callable[[], Any], repeats: int = 3) -> list[float]:
    """The tasks take turns, so that a slow spell of the machine hits them all."""
    best = [float("inf")] * len(tasks)
    for _ in range(repeats):
        for number, task in enumerate(tasks):
            started = time.perf_counter()
            task()
            best[number] = min(best[number], time.perf_counter() - started)
    return best


def command_cost(experiment: dict[str, Any], threads: int) -> tuple[float, float]:
    """The seconds and the peak bytes of `mpbp solve`, from start to written tables."""
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "spec.yaml")
        spec.write_text(json.dumps(experiment))
        started = time.perf_counter()
        arguments = ["solve", str(spec), "--out", f"{folder}/out", "--threads", str(threads), "--quiet"]
        _, status, usage = os.wait4(subprocess.Popen([sys.executable, "-m", "mpbp", *arguments]).pid, 0)
        if status:
            raise RuntimeError(f"mpbp solve ended with status {status}")
        return time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def report(measure: str, value: str) -> None:
    print(f"| {measure} | {value} |", flush=True)
