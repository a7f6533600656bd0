"""Delimited text into cells: which separator it has, and which of its lines are comments."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from mpbp.errors import InputError
from mpbp.files.delimited import to_number
from mpbp.files.grid import TEXT, Block, Grid, Record
from mpbp.files.notes import Notes

# In order of preference. Spaces come last, as they also stand inside labels.
DELIMITERS = "\t;,| "
MOST_LINES = 20_000_000
BLOCK = 2**18
COMMENT = re.compile(r"(?:[#%]+|//)(?:\s|$)")
RULE = re.compile(r"[\s|+:]*[-=]{3}[-=\s|+:]*|```\w*\s*")
Comments = list[tuple[int, str]]


def split(text: str, name: str, delimiter: str, notes: Notes) -> Grid:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{name}: it has more than the limit of {MOST_LINES:,} lines")
    if delimiter == " " and ":" in text:
        text = _dates_joined(text)
    comments: Comments = []
    grid = Grid.joined(name, _blocks(text, name, delimiter, comments))
    notes.count("comment_lines", len(comments))
    plain = "_" not in text and ("," not in text or (delimiter == "," and '"' not in text))
    return replace(grid, delimiter=delimiter, comments=comments[:200], plain=plain)


def _dates_joined(text: str) -> str:
    """A date and its time of day are one cell, even where spaces separate cells."""
    return re.sub(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:\d\d)", "T", text)


def _blocks(text: str, name: str, delimiter: str, comments: Comments) -> Iterator[Block]:
    start, line = 0, 0
    while start < len(text):
        end = text.find("\n", start + BLOCK) + 1 or len(text)
        bare = _without_quotes(part := text[start:end], delimiter)
        if bare is None:
            part, end = text[start:], len(text)  # a quoted cell may run over the end of any line
        if bare is not None and (plain := _plain_block(bare, delimiter, line)) is not None:
            yield plain
            line += len(plain.lines)
        else:
            rows = records(part, name, delimiter, comments, line)
            while batch := list(islice(rows, 500)):
                yield Block.of(batch)
            line += part.count("\n")
        start = end


def _without_quotes(text: str, delimiter: str) -> str | None:
    """None unless each pair of quotation marks encloses a whole cell that has no need of them, as R writes it."""
    if '"' not in text:
        return text
    parts = text.split('"')
    inner, pairs, ends = "".join(parts[1::2]), len(parts) // 2, text.replace("\n", delimiter)
    needed = not all(parts[1::2]) or re.search(r"\s" if delimiter == " " else rf"[\n{delimiter}]", inner)
    whole = (delimiter + ends).count(delimiter + '"') == pairs == ends.count('"' + delimiter)
    return "".join(parts) if len(parts) % 2 and whole and not needed else None


def _plain_block(text: str, delimiter: str, line: int) -> Block | None:
    """What `records` would give, many times faster, if all the rows are alike and hold nothing special."""
    marks = ("#", "%", "//") if line else ("#", "%", "//", "---", "===")
    if any(mark[0] in text and mark in text for mark in marks) or not text.endswith("\n"):
        return None
    if delimiter != " ":
        words = text.replace("\n", f"{delimiter}\0{delimiter}").split(delimiter)[:-1]
    elif text.isascii():
        words = text.replace("\n", " \0 ").split()
    else:
        return None
    rows, width = text.count("\n"), words.index("\0")
    if not width or len(words) != rows * (width + 1) or words[width :: width + 1].count("\0") != rows:
        return None
    del words[width :: width + 1]
    cells = np.array(words, TEXT)
    if delimiter != " " and (not text.isascii() or any(gap in text for gap in " \t\v\f" if gap != delimiter)):
        cells = np.strings.strip(cells)
    if (cells[width - 1 :: width] == "").any():
        return None
    lines = np.arange(line + 1, line + rows + 1, dtype=np.int32)
    return Block(cells, np.full(rows, width, np.int32), lines, np.zeros(rows, bool))


def records(text: str, name: str, delimiter: str, comments: Comments, line: int = 0) -> Iterator[Record]:
    """The rows that hold something, without their empty last cells."""
    first, marked, ended = 0, False, False

    def lines() -> Iterator[str]:
        nonlocal line, first, marked, ended
        for typed in io.StringIO(text):
            line += 1
            if not first:  # else we are within quotes
                bare = typed.lstrip()
                if COMMENT.match(bare) or RULE.fullmatch(bare):
                    comments.append((line, bare.rstrip()))
                    continue
                first, marked = line, bare.startswith(("#", "%"))
                if "#" in bare and '"' not in bare:
                    typed = _without_remark(typed, delimiter)
            yield typed.replace("\t", " ") if delimiter == " " else typed
        ended = True

    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if ended:
                raise InputError(f"{name}, line {first}: a quotation mark is never closed")
            cells = list(map(str.strip, cells))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Record(first, cells, marked)
            first = 0
    except csv.Error as error:
        raise InputError(f"{name}, line {first}: {error}; is a quotation mark never closed?") from None


def _without_remark(line: str, delimiter: str) -> str:
    """Where cells may hold spaces, " # " starts a remark only after a number."""
    match = re.search(r"(?<=\S)\s+#\s", line)
    if match and (delimiter == " " or to_number(line[: match.start()].rpartition(delimiter)[2].strip()) is not None):
        return line[: match.start()]
    return line


def choose_delimiter(text: str, required: int, is_header: Callable[[list[str]], bool]) -> str:
    """The one that makes a header of some line; else the first that splits most rows."""
    start = _dates_joined(text[:100_000].rpartition("\n")[0] if len(text) > 100_000 else text)
    samples: dict[str, list[list[str]]] = {}
    for delimiter in DELIMITERS:
        found: list[Record] = []
        with suppress(InputError):
            found.extend(islice(records(start, "", delimiter, []), 200))
        samples[delimiter] = [row.cells for row in found if not row.marked or is_header(row.cells)] or [
            row.cells for row in found
        ]
    headers = [
        (sum(len(row) == len(cells) for row in rows[at + 1 :]), len(cells), -at, -rank, delimiter)
        for rank, (delimiter, rows) in enumerate(samples.items())
        for at, cells in enumerate(rows[:30])
        if is_header(cells) and (at + 1 == len(rows) or any(len(row) >= required for row in rows[at + 1 :]))
    ]
    if headers:
        return max(headers)[-1]
    splits = {delimiter: sum(len(row) > 1 for row in rows) for delimiter, rows in samples.items()}
    delimiter = next(d for d in DELIMITERS if splits[d] >= 0.5 * max(splits.values()))
    spaced = samples[" "]
    if delimiter == "," and all(re.fullmatch(r"[^,]+ [^,]+ -?\d+(,\d+)?", " ".join(row)) for row in spaced):
        return " "  # with decimal commas
    return " " if delimiter == "\t" and _mixes_tabs_and_spaces(samples["\t"], spaced) else delimiter


def _mixes_tabs_and_spaces(tabbed: list[list[str]], spaced: list[list[str]]) -> bool:
    """Whether the spaces in a file with tabs separate cells too, and are not just parts of labels."""
    if len(set(map(len, spaced))) != 1 or len(tabbed) != len(spaced) or tabbed == spaced:
        return False

    def is_several(cell: str) -> bool:
        words = cell.split()
        return len(words) > 1 and (all(to_number(word) is not None for word in words) or "." in words[-1][:-1])

    def says_so(row: list[str]) -> bool:
        pair_and_value = len(row) == 2 and len(row[0].split()) == 2 and to_number(row[1]) is not None
        return len(row) in (1, len(spaced[0])) or pair_and_value or any(map(is_several, row))

    return all(map(says_so, tabbed[1:] or tabbed))
