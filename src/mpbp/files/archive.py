"""Versioned bundles of arrays: checkpoints, saved messages and Monte Carlo shards. They hold no pickle."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from mpbp.arrays import Array
from mpbp.errors import InputError
from mpbp.files.atomic import atomic_file

FORMAT_VERSION = 1
Arrays = dict[str, Array]


def write_archive(path: Path, kind: str, header: dict[str, Any], arrays: Arrays) -> None:
    """An .npz file whose entry `header` is JSON. Its bytes depend on nothing but its contents."""
    text = json.dumps({"format_version": FORMAT_VERSION, "kind": kind, **header})
    with atomic_file(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, array in {"header": np.array(text), **arrays}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as entry:
                np.save(entry, array, allow_pickle=False)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], Arrays]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays.pop("header")))
        version, found = int(header["format_version"]), header["kind"]
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path}: this is not a file of {kind}, or it is damaged") from None
    if found != kind:
        raise InputError(f"{path}: this file holds {found}, not {kind}")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format version {version} needs a newer mpbp")
    return header, arrays
