"""The result of a run, in memory and in a folder."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mpbp.errors import InputError
from mpbp.files.archive import Arrays, read_archive, write_archive
from mpbp.files.atomic import atomic_folder
from mpbp.files.notes import counted
from mpbp.files.result_csv import read_table, write_table
from mpbp.files.text import read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FORMAT_VERSION", "Result", "load", "read_table", "write_table"]
FORMAT_VERSION = 1
SUMMARY, MESSAGES = "summary.json", "messages.npz"
TABLE_NAME = re.compile(r"[a-z_]+[0-9]*")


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
        summary = self.summary
        experiment, graph, error = summary.get("experiment", {}), summary.get("graph"), summary.get("error_estimate")
        where = (
            f"{counted(graph['nodes'], 'node')}, {counted(graph['edges'], 'edge')}" if graph else "an infinite graph"
        )
        state = ["converged" if summary.get("converged") else "NOT converged"]
        state += [] if error is None else [f"error estimate {error:.1e}"]
        state += [counted(len(summary["warnings"]), "warning")] if summary.get("warnings") else []
        return (
            f"<Result of {summary.get('method')}: {experiment.get('model', {}).get('kind')} on {where}, "
            f"horizon {experiment.get('horizon')}; {', '.join(state)}; tables: {', '.join(self.tables)}>"
        )

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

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

    def plot(
        self,
        *others: Result,
        out: str | os.PathLike[str] | None = None,
        names: Sequence[str] | None = None,
        nodes: Sequence[Hashable] = (),
        time: int | None = None,
    ) -> Figure:
        """A picture of this result, or of `others` compared with it, also saved to `out` if that is given.

        `names` are the results' names in the legend, `nodes` those to draw singly, and `time` that at which the
        graph is coloured (the last). docs/pictures.md shows the panels.
        """
        from mpbp.plots.picture import picture

        return picture([self, *others], None if out is None else Path(out), names, nodes, time)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write all the files or none. An earlier result in the folder is replaced; other files are left alone."""
        folder = Path(folder)
        with atomic_folder(folder, _files_of_earlier_result(folder), SUMMARY) as staging:
            for name, table in self.tables.items():
                write_table(table, staging / f"{name}.csv")
            if self._messages is not None:
                write_archive(staging / MESSAGES, "messages", {}, self._messages)
            text = json.dumps(
                self.summary | {"tables": list(self.tables)}, indent=2, ensure_ascii=False, allow_nan=False
            )
            # JSON's escapes for what UTF-8 cannot hold, and for the one character that readers strip.
            text = text.replace("\ufeff", "\\ufeff") + "\n"
            (staging / SUMMARY).write_text(text, encoding="utf-8", errors="backslashreplace")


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
        saved = summary["experiment"].get("solver", {}).get("save_messages") and path.with_name(MESSAGES).exists()
    except (ValueError, KeyError, TypeError, AttributeError, OSError) as error:
        raise InputError(f"{path}: not a readable result: {error}") from None
    return Result(tables, summary, read_archive(path.with_name(MESSAGES), "messages")[1] if saved else None)
