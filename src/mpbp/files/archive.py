"""Versioned bundles of arrays: checkpoints, saved messages and Monte Carlo shards. They hold no pickle."""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpbp.arrays import Array
from mpbp.errors import InputError
from mpbp.files.atomic import atomic_file
from mpbp.trains.train import Train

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


def pack_trains(trains: Sequence[Train]) -> Arrays:
    return {
        "data": np.concatenate([np.empty(0), *(train.data for train in trains)]),
        "bonds": np.concatenate([np.empty(0, np.int64), *(train.bonds for train in trains)]),
        "shapes": np.array([(len(train), train.states, train.width) for train in trains], np.int64).reshape(-1, 3),
        "log_scales": np.array([train.log_scale for train in trains]),
    }


def unpack_trains(arrays: Arrays) -> list[Train]:
    trains, first_bond, start = [], 0, 0
    data, all_bonds = arrays["data"].astype(float), arrays["bonds"].astype(np.intp)
    for (times, states, width), log_scale in zip(arrays["shapes"].tolist(), arrays["log_scales"].tolist()):
        bonds = all_bonds[first_bond : first_bond + times + 1]
        end = start + int(bonds[:-1] @ bonds[1:]) * states * width
        if len(bonds) != times + 1 or bonds.min() < 1 or bonds[0] != 1 or bonds[-1] != 1 or end > len(data):
            raise ValueError("the bonds do not fit the data")
        trains.append(Train(data[start:end], bonds, states, width, log_scale))
        first_bond, start = first_bond + times + 1, end
    return trains
