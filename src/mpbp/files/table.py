"""A table whose columns have their meanings: from text, a workbook or a DataFrame."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mpbp.arrays import Array, Floats, Ints
from mpbp.errors import InputError
from mpbp.files.delimited import is_quantity, to_label, to_number
from mpbp.files.form import Form
from mpbp.files.grid import Grid, distinct
from mpbp.files.header import counts_rows, find_header
from mpbp.files.notes import Notes
from mpbp.files.packed import read_unpacked
from mpbp.files.splitting import choose_delimiter, split
from mpbp.files.text import decode
from mpbp.files.workbook import is_workbook, read_sheet

INDEX = re.compile(r"|unnamed: ?\d+|index", re.IGNORECASE)
SURELY_DECIMAL = re.compile(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))")


@dataclass
class Table:
    """`roles[column]` is where that column is among the cells. Labels from memory are `verbatim`."""

    grid: Grid
    headings: list[str] | None
    roles: dict[str, int]
    verbatim: bool = False

    def __len__(self) -> int:
        return len(self.grid)

    def __contains__(self, column: str) -> bool:
        return column in self.roles

    @property
    def spare(self) -> list[int]:
        """The columns that have no role, but for a DataFrame's index and those without anything in them."""
        return [
            at
            for at in range(self.grid.width)
            if at not in self.roles.values()
            and not (at == 0 and self.headings and INDEX.fullmatch(self.headings[0]))
            and (self.grid.column(at) != "").any()
        ]

    def heading(self, at: int) -> str:
        return self.headings[at] if self.headings and self.headings[at:] and self.headings[at] else f"column {at + 1}"

    def is_numeric(self, at: int) -> bool:
        """Judged by most of the first rows, so that one mistyped number is reported and not ignored."""
        cells = [cell for cell in self.grid[:200].column(at).tolist() if cell]
        return 2 * sum(to_number(cell) is not None for cell in cells) >= max(len(cells), 1)

    def cells(self, column: str, blanks: bool = False) -> Array:
        cells = self.grid.column(self.roles[column])
        if not blanks and (empty := cells == "").any():
            raise InputError(f"{self.grid.place(int(empty.argmax()))}: {column} is empty")
        return cells

    def labels(self, *columns: str) -> tuple[Ints, list[str]]:
        """For the cells of the columns, one column after another: the number of each among the labels; and those."""
        codes, texts = distinct(*map(self.cells, columns))
        if self.verbatim or ((joined := "".join(texts)).isascii() and "'" not in joined):
            return codes, texts
        merged, labels = pd.factorize(np.array(list(map(to_label, texts)), object))
        return merged[codes], labels.tolist()

    def numbers(self, column: str, blanks: bool = False) -> Floats:
        """With `blanks`, an empty cell is NaN."""
        cells = self.cells(column, blanks)
        filled = (cells != "") & (not blanks or cells != "NA")  # as R writes a gap
        typed = cells if filled.all() else cells[filled]
        found = to_numbers(typed, self.grid.plain)
        if np.isnan(found).any():
            row = int(np.flatnonzero(filled)[np.isnan(found).argmax()])
            raise InputError(f"{self.grid.place(row)}: {column} is {cells[row]!r}, not a finite number")
        commas = np.flatnonzero(not self.grid.plain and np.strings.find(cells, ",") >= 0)
        if len(commas) and self.grid.delimiter != ";":
            evidence = [*cells[commas].tolist(), *(cell for row in self.grid.head() for cell in row)]
            if not any(map(SURELY_DECIMAL.fullmatch, evidence)):
                for row in commas.tolist():
                    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cells[row]):
                        raise InputError(
                            f"{self.grid.place(row)}: {column} is {cells[row]!r}: is that comma decimal? "
                            "Write it with a point, or none"
                        )
        values = np.full(len(cells), np.nan)
        values[filled] = found
        return values


def to_numbers(cells: Array, plain: bool = False) -> Floats:
    """`to_number` of each cell, and NaN where that is None."""
    try:
        values = cells.astype(float)
    except ValueError:
        codes, texts = distinct(cells)
        return np.array(list(map(to_number, texts)), float)[codes]
    values[np.isinf(values) | (not plain and np.strings.find(cells, "_") >= 0)] = np.nan  # to Python, 1_0 is ten
    return values


def read_grid(path: Path, form: Form, notes: Notes, encoding: str | None = None, legacy: str | None = None) -> Grid:
    data = read_unpacked(path)
    if is_workbook(data):
        return read_sheet(data, str(path), form.title, notes)
    return text_grid(decode(data, str(path), encoding, notes, legacy), str(path), form, notes)


def text_grid(text: str, name: str, form: Form, notes: Notes) -> Grid:
    return split(text, name, choose_delimiter(text, form.required, form.is_named_by), notes)


def frame_table(frame: pd.DataFrame, name: str, form: Form, notes: Notes, columns: Sequence[str] = ()) -> Table:
    if any(isinstance(level, str) and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    table = arranged(Grid.of_frame(name, frame), [str(title).strip() for title in frame.columns], form, notes, columns)
    table.verbatim = True
    return table


def grid_table(grid: Grid, form: Form, notes: Notes, header: bool | None = None, columns: Sequence[str] = ()) -> Table:
    headings, body = find_header(grid, form, header, notes)
    if headings is None and not len(body):
        raise InputError(f"{grid.name}: the file is empty; it needs the columns {', '.join(form.needed)}")
    return arranged(body, headings, form, notes, columns)


def arranged(body: Grid, headings: list[str] | None, form: Form, notes: Notes, columns: Sequence[str] = ()) -> Table:
    """Columns get their roles from the user's list, else from their headings, else from their order."""
    names = list(columns) or headings or list(form.columns)[: max(body.usual_width, form.required)]
    if headings is not None:
        notes.facts["header"] = headings[:20]
    if columns and len(body) and not body.width <= len(columns) <= max(body.width, len(headings or ())):
        raise InputError(f"{body.name}: graph.columns names {len(columns)} columns, and the rows have {body.width}")
    wrong = body.widths > len(names) if headings else body.widths < form.required
    if not headings and not columns and body.usual_width >= len(form.columns):
        wrong |= body.widths > body.usual_width
    if wrong.any() and not (headings and columns):
        row = int(wrong.argmax())
        raise InputError(f"{body.place(row)}: {body.widths[row]} cells where the columns are {', '.join(names)}")
    if columns:
        return Table(body, headings, {name: at for at, name in enumerate(columns) if name != "skip"})
    if headings is None:
        return Table(body, None, {name: at for at, name in enumerate(list(form.columns)[: body.width])})
    roles = form.roles(headings, body.name)
    missing = [column for column in form.needed if column not in roles]
    free = [at for at in range(len(headings)) if at not in roles.values()]
    if len(free) > len(missing) and free[0] == 0 and _is_index(headings[0], body):
        free.pop(0)
    if len(free) < len(missing):
        raise InputError(
            f"{body.name}: the header {', '.join(headings)} does not name the columns {', '.join(form.needed)}"
        )
    return Table(body, headings, roles | dict(zip(missing, free)))


def _is_index(heading: str, body: Grid) -> bool:
    """The heading says so, or it counts the rows and the labels beside it are words."""
    words = not any(map(is_quantity, body[:200].column(1).tolist()))
    return bool(INDEX.fullmatch(heading)) or (words and counts_rows(body, 0) and heading.lower() in ("id", "no", "row"))
