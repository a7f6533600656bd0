"""Digests of the package's own source: what made a result, and whether the extensions are up to date."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
COMPILED = (".pyx", ".pxd", ".pxi", ".h")
# The files that cannot change the numbers of a method, by the start of their path.
_SAMPLING = ("solvers/montecarlo", "solvers/moments", "solvers/blocks", "solvers/_glauber", "solvers/glauber")
_MESSAGES = (
    *(f"solvers/{name}" for name in ("certify", "checkpoint", "finite", "guide", "infinite", "node", "population")),
    *(f"solvers/{name}" for name in ("precision", "propagate", "saved", "schedule", "uniform")),
    *("trains/", "bases/adapted", "bases/fourier"),
)
_DOWNSTREAM = ("plots/", "pipeline/", "deviations")
UNUSED_BY = {
    "solve": ("solvers/exact", *_SAMPLING, *_DOWNSTREAM),
    "sample": ("solvers/exact", *_MESSAGES, *_DOWNSTREAM),
    "exact": (*_SAMPLING, *_MESSAGES, *_DOWNSTREAM),
}


def source_files() -> dict[str, Path]:
    files = (path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".yaml", *COMPILED))
    return dict(sorted((path.relative_to(PACKAGE).as_posix(), path) for path in files))


def digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)).hexdigest()[:16]


@cache
def method_digest(method: str) -> str:
    return digest(path for name, path in source_files().items() if not name.startswith(UNUSED_BY[method]))


def files_digest(*starts: str) -> str:
    """Of the source files whose paths start like this."""
    return digest(path for name, path in source_files().items() if name.startswith(starts))
