"""One job of the workflow, and the names and text that are safe to hand to Snakemake."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from mpbp.pipeline.sizes import Size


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
    """`request` is JSON: an experiment, or what a script is to do. `files` are the digests of the user's files.

    `stamp` is given as a digest of the code and of the earlier jobs' stamps, and then takes in the rest. So an edit
    changes the stamp of every job after it, wherever a run was stopped in between.
    """

    request: str
    stamp: str
    inputs: list[str] = field(default_factory=list)
    size: Size = Size(5)
    shards: int = 1
    files: dict[str, str] = field(default_factory=dict)
    flags: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.request = inert(self.request)
        parts = [self.stamp, self.request, self.shards, *self.files.values(), *self.flags]
        self.stamp = hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]
