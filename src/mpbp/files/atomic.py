"""Writing that either completes or leaves the old state."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield temporary
        _flush(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic_folder(folder: Path, ours: Collection[str], last: str) -> Iterator[Path]:
    """Yield a temporary folder, whose files move into `folder` if the block ends well.

    The file `last` marks a complete set: it is the first to go and the last to come. Files named in `ours` that
    the new set lacks are removed, so that no table of an earlier run passes for a new one. Others are left alone.
    """
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    temporary = Path(tempfile.mkdtemp(prefix=".part-", dir=folder))
    try:
        yield temporary
        names = sorted((file.name for file in temporary.iterdir()), key=lambda name: name == last)
        for name in names:
            _flush(temporary / name)
        for name in (last, *ours):
            (folder / name).unlink(missing_ok=True)
        for name in names:
            (temporary / name).replace(folder / name)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        if created:
            with suppress(OSError):
                folder.rmdir()  # succeeds only if nothing was written


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
