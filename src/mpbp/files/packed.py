"""The bytes of a file, unpacked if they are compressed, within a limit on their size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpbp.errors import InputError

LARGEST_FILE = 256 * 2**20
PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zip")
ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(min(limit, path.stat().st_size or limit) + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MB")
    return data


def read_unpacked(path: Path, limit: int = LARGEST_FILE) -> bytes:
    """A workbook or a bundle of arrays stays a zip file, but what it holds counts towards the limit."""
    data = read_bytes(path, limit)
    too_large = InputError(f"{path}: unpacked, the file is larger than the limit of {limit // 2**20} MB")
    try:
        for mark, opener in _OPENERS.items():
            if re.match(mark, data):
                with opener(io.BytesIO(data)) as file:
                    data = file.read(limit + 1)
                break
        if data.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > limit:
                    raise too_large
                names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
                if len(names) == 1:
                    with archive.open(names[0]) as member:
                        data = member.read(limit + 1)
                    if data.startswith(ZIP):
                        raise InputError(f"{path}: an archive within an archive; unpack it")
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: a damaged workbook or archive: {error}") from None
    if len(data) > limit:
        raise too_large
    return data


def plain_suffix(path: Path) -> str:
    """.csv for edges.csv.gz."""
    return (path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path).suffix.lower()
