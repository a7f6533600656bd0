"""Going on after a killed run, without `snakemake --unlock` or `--rerun-incomplete`."""

import fcntl
import shutil
from base64 import urlsafe_b64decode
from contextlib import suppress
from pathlib import Path
from typing import IO


def recover(state: Path, results: Path) -> IO[str] | None:
    """`state` is Snakemake's folder. Every live run holds the returned file, and the system lets go of it when the
    run dies. So if nobody holds it, Snakemake's locks and unfinished jobs are left over from a kill."""
    with suppress(OSError):  # a file system without locks
        state.mkdir(exist_ok=True)
        held = (state / "mpbp.alive").open("a+")
        with suppress(BlockingIOError):
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for lock in state.glob("locks/*"):
                lock.unlink()
            _drop_unfinished(state / "incomplete", results)
        fcntl.flock(held, fcntl.LOCK_SH)
        return held
    return None


def _drop_unfinished(markers: Path, results: Path) -> None:
    """Snakemake names a marker after the output, in Base64, with folders that start with @ for a long name."""
    for marker in filter(Path.is_file, markers.rglob("*")):
        with suppress(ValueError):
            output = Path(urlsafe_b64decode("".join(marker.relative_to(markers).parts).replace("@", "")).decode())
            if output.resolve().is_relative_to(results.resolve()):
                shutil.rmtree(output) if output.is_dir() else output.unlink(missing_ok=True)
