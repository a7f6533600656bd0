"""One sheet of an .xlsx workbook, as rows of text."""

import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from itertools import islice
from typing import Any

from mpbp.errors import InputError
from mpbp.files.grid import Block, Grid, Record
from mpbp.files.notes import Notes
from mpbp.files.packed import ZIP
from mpbp.files.splitting import COMMENT, Comments


def is_workbook(data: bytes) -> bool:
    return data.startswith(ZIP) and b"xl/workbook" in data


def read_sheet(data: bytes, name: str, title: str, notes: Notes) -> Grid:
    """The sheet called `title`, or else the first that holds anything."""
    openpyxl = import_module("openpyxl")  # only now, as it is slow to load

    comments: Comments = []
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl lacks
            book, typed = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            sheets = [
                sheet for sheet in typed.worksheets if next(_records(_values(sheet), []), None)
            ] or typed.worksheets
            named = [sheet for sheet in sheets if sheet.title.strip().lower() == title]
            sheet = (named or sheets)[0]
            rows = _records(_computed(sheet, book[sheet.title]), comments)
            grid = Grid.joined(name, map(Block.of, iter(lambda: list(islice(rows, 500)), [])))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parser raises many kinds
        raise InputError(f"{name}: not a readable workbook: {error}") from None
    notes.facts["sheet"] = sheet.title
    notes.count("comment_lines", len(comments))
    if len(sheets) > 1 and not named:
        notes.warn(f"{name}: of its {len(sheets)} sheets only {sheet.title!r} was read; to choose, call one {title!r}")
    return replace(grid, comments=comments[:200], unit="row")


def _values(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return sheet.iter_rows(values_only=True)


def _computed(typed: Any, computed: Any) -> Iterator[Sequence[Any]]:
    """A formula gives its stored value. One that was never computed, such as a label =x from pandas, is text."""
    results, done = _values(computed), 0
    for row, values in enumerate(_values(typed)):
        if any(str(value).startswith(("=", "<openpyxl")) for value in values):
            stored, done = next(islice(results, row - done, None)), row + 1
            values = [value if result is None else result for value, result in zip(values, stored)]
        yield values


def _records(rows: Iterator[Sequence[Any]], comments: Comments) -> Iterator[Record]:
    for line, values in enumerate(rows, 1):
        cells = ["" if value is None else str(value).strip() for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells and COMMENT.match(cells[0]):
            comments.append((line, " ".join(cells)))
        elif cells:
            yield Record(line, cells)
