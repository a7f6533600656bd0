"""Rows of cells, kept in arrays so that millions of them cost no Python objects."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpbp.arrays import Array, Ints, Mask
from mpbp.errors import InputError

TEXT = np.dtypes.StringDType()
MOST_CELLS = 60_000_000


class Record(NamedTuple):
    line: int
    cells: list[str]
    marked: bool = False  # it starts with # or %, and only the other rows can tell if it is a comment


class Block(NamedTuple):
    cells: Array
    widths: Array
    lines: Array
    marked: Mask

    @classmethod
    def of(cls, records: Sequence[Record]) -> Block:
        lines, rows, marked = zip(*records) if records else ((), (), ())
        cells, widths = np.array(list(chain.from_iterable(rows)), TEXT), np.array(list(map(len, rows)), np.int32)
        return cls(cells, widths, np.array(lines, np.int32), np.array(marked, bool))


@dataclass(frozen=True)
class Grid:
    """Row k is `cells[starts[k]:][:widths[k]]`. `comments` are the first few, with their lines and marks."""

    name: str
    cells: Array
    starts: Array
    widths: Array
    lines: Array
    marked: Mask
    delimiter: str = ""
    comments: list[tuple[int, str]] = field(default_factory=list)
    unit: str = "line"
    plain: bool = False  # known to have no comma or underscore in any cell, which spares looking for them

    @classmethod
    def joined(cls, name: str, blocks: Iterable[Block]) -> Grid:
        parts, size = [Block.of([])], 0
        for block in blocks:
            parts.append(block)
            if (size := size + len(block.cells)) > MOST_CELLS:
                raise InputError(f"{name}: it has more than the limit of {MOST_CELLS:,} cells")
        cells, widths, lines, marked = map(np.concatenate, zip(*parts))
        return cls(name, cells, np.cumsum(widths, dtype=np.int32) - widths, widths, lines, marked)

    @classmethod
    def of_frame(cls, name: str, frame: pd.DataFrame, unit: str = "row") -> Grid:
        rows, width = frame.shape
        cells = np.empty((rows, width), TEXT)
        for number, (_, column) in enumerate(frame.items()):
            values = column.to_numpy()
            cells[:, number] = values if values.dtype.kind in "iuf" else list(map(str, column))
            cells[column.isna().to_numpy(), number] = ""
        block = Block(cells.ravel(), np.full(rows, width), np.arange(1, rows + 1), np.zeros(rows, bool))
        return replace(cls.joined(name, [block]), unit=unit)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Mask) -> Grid:
        return replace(
            self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows], marked=self.marked[rows]
        )

    @property
    def width(self) -> int:
        return int(self.widths.max(initial=0))

    @property
    def usual_width(self) -> int:
        """The commonest; of two as common, the later row's, since titles come first."""
        widths = self.widths[:1000][::-1]
        return int(widths[np.bincount(widths)[widths].argmax()]) if len(widths) else 0

    @property
    def opening_comments(self) -> list[str]:
        return [text for line, text in self.comments if not len(self) or line < self.lines[0]]

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def row(self, row: int) -> list[str]:
        return self.cells[self.starts[row] :][: self.widths[row]].tolist()

    def head(self, count: int = 200) -> list[list[str]]:
        return [self.row(row) for row in range(min(count, len(self)))]

    def column(self, number: int) -> Array:
        """Empty where a row is too short. Do not write to it: it may be a view."""
        has = self.widths > number
        if len(self) and has.all() and (np.diff(self.starts) == self.widths[0]).all():
            return self.cells[self.starts[0] + number :: self.widths[0]][: len(self)]
        cells = np.zeros(len(self), TEXT)
        cells[has] = self.cells[self.starts[has] + number]
        return cells

    def holds(self, cell: str, columns: Iterable[int]) -> bool:
        return any((self.column(number) == cell).any() for number in columns)


def distinct(*columns: Array) -> tuple[Ints, list[str]]:
    """For the cells of one column after another, the number of each among the distinct texts; and those."""
    words = -(-max(int(np.strings.str_len(column).max(initial=1)) for column in columns) // 8)
    try:
        packed = np.concatenate([column.astype(f"S{8 * words}") for column in columns]) if words <= 5 else None
    except UnicodeError:
        packed = None
    if packed is None:
        codes, texts = pd.factorize(np.concatenate([column.astype(object) for column in columns]))
        return codes, texts.tolist()
    # Short ASCII labels are a few integers each, which hash many times faster than strings.
    integers = packed.view(np.uint64).reshape(-1, words)
    codes = pd.factorize(integers[:, 0])[0]
    for word in integers.T[1:]:
        more, kinds = pd.factorize(word)
        codes = pd.factorize(codes * len(kinds) + more)[0]
    examples = np.empty(codes.max(initial=-1) + 1, packed.dtype)
    examples[codes] = packed
    return codes, examples.astype(TEXT).tolist()
