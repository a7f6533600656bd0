"""Delimited text, however it was saved; and cells that a spreadsheet will not run."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpbp.errors import InputError
from mpbp.files.text import read_text

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
FORMULA = re.compile(r"'*[=+\-@\t\r]")
DELIMITERS = "\t;,| "


def escape(label: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading a label as a formula."""
    return f"'{label}" if FORMULA.match(label) and not NUMBER.fullmatch(label) else label


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and escape(cell[1:]) == cell else cell


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]
    decimal_comma: bool = False

    def label(self, column: str) -> str:
        if not self.cells.get(column):
            raise InputError(f"{self.place}: {column} is empty")
        return unescape(unicodedata.normalize("NFC", self.cells[column]))

    def number(self, column: str) -> float:
        typed = self.cells.get(column, "")
        if (value := to_number(typed)) is None:
            raise InputError(f"{self.place}: {column} is {repr(typed) if typed else 'empty'}, not a finite number")
        if not self.decimal_comma and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", typed):
            raise InputError(
                f"{self.place}: {column} is {typed!r}: is that comma decimal? Write it with a point, or none"
            )
        return value


def to_number(text: str) -> float | None:
    text = text.replace("\u2212", "-").replace(",", ".")
    return float(text) if NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold something, with their line numbers."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _is_comment(cells: list[str]) -> bool:
    return (
        cells[0] in ("#", "%")
        or cells[0].startswith(("# ", "% ", "##", "%%"))
        or (len(cells) == 1 and cells[0][0] in "#%")
    )


def read_rows(
    path: Path, columns: Mapping[str, Sequence[str]], required: int, encoding: str | None = None
) -> tuple[list[str], list[Row]]:
    """Return the names of the columns and the rows.

    `columns` maps each known column to its other spellings, in the order that a file without a header has them.
    The first `required` must be there. Other columns keep their own names, in lower case.
    """
    text = read_text(path, encoding=encoding)
    spellings = {spelling.lower(): name for name, others in columns.items() for spelling in (name, *others)}
    needed = list(columns)[:required]
    delimiter, header_line, names = _find_header(text[:100_000], path, spellings, needed)
    rows = [(line, cells) for line, cells in _split(text, delimiter, path) if line > header_line]
    if names:
        # Below a header, a row that looks like a comment but has all its cells is data: "#" can be a label.
        rows = [row for row in rows if not _is_comment(row[1]) or (delimiter != " " and len(row[1]) == len(names) > 1)]
        if repeated := [name for name in columns if names.count(name) > 1]:
            raise InputError(f"{path}, line {header_line}: more than one column could be {repeated[0]}")
    else:
        rows = [row for row in rows if not _is_comment(row[1])]
        if not rows:
            raise InputError(f"{path}: the file is empty; it needs the columns {', '.join(needed)}")
        while len(rows) > 1 and len(rows[0][1]) == 1 < required:
            rows.pop(0)  # a title
        names = list(columns)[: max(len(cells) for _, cells in rows)]
        _refuse_unknown_header(path, rows, needed, spellings)
    for line, cells in rows:
        if not required <= len(cells) + (header_line > 0) * required or len(cells) > len(names):
            raise InputError(f"{path}, line {line}: {len(cells)} cells where the columns are {', '.join(names)}")
    decimal_comma = delimiter == ";" or any(
        re.fullmatch(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))", c) for _, r in rows for c in r
    )
    return names, [Row(f"{path}, line {line}", dict(zip(names, cells)), decimal_comma) for line, cells in rows]


def _find_header(start: str, path: Path, spellings: dict[str, str], needed: list[str]) -> tuple[str, int, list[str]]:
    """The delimiter, and the header's line and names; line 0 and no names if there is no header."""
    tables = {delimiter: list(_split(start, delimiter, path))[:200] for delimiter in DELIMITERS}
    headers = []
    for delimiter, rows in tables.items():
        for line, cells in rows[:30]:
            cells = [cell.lower() for cell in cells]
            if cells[0] == "#" and delimiter == " ":
                cells = cells[1:]
            elif cells[0].lstrip("#% ") in spellings:
                cells[0] = cells[0].lstrip("#% ")
            # A column's own name outranks another spelling, which is then just an extra column.
            exact = {spellings[cell] for cell in cells if cell in spellings and spellings[cell].lower() == cell}
            names = [c if (n := spellings.get(c)) is None or (n in exact and n.lower() != c) else n for c in cells]
            if set(needed) <= set(names):
                fitting = sum(len(row) == len(names) for later, row in rows if later > line)
                headers.append((fitting, len(names), -line, delimiter, names))
    if headers:
        _, _, line, delimiter, names = max(headers, key=lambda header: header[:3])
        return delimiter, -line, names
    fitting_rows = {d: sum(len(cells) >= len(needed) for _, cells in rows) for d, rows in tables.items()}
    # Of the delimiters that split most rows, the first: spaces come last, as they also stand inside labels.
    delimiter = next(d for d in DELIMITERS if fitting_rows[d] >= 0.5 * max(fitting_rows.values()))
    if delimiter == "," and all(re.fullmatch(r"[^,]+ [^,]+ -?\d+(,\d+)?", " ".join(c)) for _, c in tables[" "]):
        delimiter = " "  # spaces, with decimal commas
    return delimiter, 0, []


def _refuse_unknown_header(
    path: Path, rows: list[tuple[int, list[str]]], needed: list[str], known: dict[str, str]
) -> None:
    """A first row of words above rows of numbers is a header that we cannot read, and must not become data."""
    line, first = rows[0]
    numeric = len(rows) > 1 and all(to_number(cell) is not None for _, cells in rows[1:] for cell in cells)
    if (numeric and all(to_number(cell) is None for cell in first)) or any(
        len(c) > 3 and c.lower() in known for c in first
    ):
        raise InputError(
            f"{path}, line {line}: the header {', '.join(first)} does not name the columns {', '.join(needed)}"
        )
