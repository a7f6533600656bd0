"""The result of a run, in memory and in a folder."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mpbp.errors import InputError
from mpbp.files.archive import Arrays, read_archive, write_archive
from mpbp.files.atomic import atomic_folder
from mpbp.files.delimited import escape, unescape
from mpbp.files.text import read_text

FORMAT_VERSION = 1
LABEL_COLUMNS = ("node", "source", "target")
SUMMARY, MESSAGES = "summary.json", "messages.npz"
TABLE_NAME = re.compile(r"[a-z_]+[0-9]*")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """CSV at full precision, with labels that a spreadsheet will show as text."""
    labels = {
        column: table[column].map({label: escape(str(label)) for label in table[column].unique()}.__getitem__)
        for column in table.columns
        if column in LABEL_COLUMNS and not pd.api.types.is_integer_dtype(table[column])
    }
    table.assign(**labels).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def read_table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    return table.assign(
        **{name: cells.map(unescape) if name in LABEL_COLUMNS else _numbers(cells) for name, cells in table.items()}
    )


def _numbers(cells: pd.Series) -> pd.Series:
    # Python's own parsers, which give back every bit.
    try:
        return cells.astype(object).astype(int)
    except ValueError:
        return cells.astype(object).astype(float)


@dataclass(frozen=True, eq=False)
class Result:
    """`tables` are named like their files, and are attributes too: `result.means`. docs/results.md lists them."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    _messages: Arrays | None = field(default=None, repr=False)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in self.__dict__.get("tables", ()):
            return self.tables[name]
        raise AttributeError(f"this result has no table {name!r}")

    def __repr__(self) -> str:
        return (
            f"<Result: {', '.join(self.tables)}; converged={self.converged}, error_estimate={self.error_estimate:.1e}>"
        )

    @property
    def free_energy(self) -> float:
        """-log Z per node."""
        return self.summary["free_energy"]

    @property
    def converged(self) -> bool:
        return self.summary["converged"]

    @property
    def error_estimate(self) -> float:
        return self.summary["error_estimate"]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write all the files or none. An earlier result in the folder is replaced; other files are left alone."""
        folder = Path(folder)
        with atomic_folder(folder, _files_of_earlier_result(folder), SUMMARY) as staging:
            for name, table in self.tables.items():
                write_table(table, staging / f"{name}.csv")
            if self._messages is not None:
                write_archive(staging / MESSAGES, "messages", {}, self._messages)
            text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
            (staging / SUMMARY).write_text(text + "\n", encoding="utf-8")


def _table_names(summary: Any) -> list[str]:
    return [name for name in summary["tables"] if TABLE_NAME.fullmatch(name)]


def _files_of_earlier_result(folder: Path) -> list[str]:
    try:
        return [f"{name}.csv" for name in _table_names(json.loads(read_text(folder / SUMMARY)))]
    except (ValueError, KeyError, TypeError):
        return []


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a saved result. Node labels come back as text."""
    path = Path(folder) / SUMMARY
    text = read_text(path)
    try:
        summary = json.loads(text)
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(f"format version {summary['format_version']} needs a newer mpbp")
        tables = {name: read_table(path.with_name(f"{name}.csv")) for name in _table_names(summary)}
    except (ValueError, KeyError, TypeError, OSError) as error:
        raise InputError(f"{path}: not a readable result: {error}") from None
    saved = summary["experiment"]["solver"]["save_messages"] and path.with_name(MESSAGES).exists()
    return Result(tables, summary, read_archive(path.with_name(MESSAGES), "messages")[1] if saved else None)
