"""Which rows of a table are data: the rules for titles, headers and rows that may be commented out.

docs/graphs.md states these rules for users.
"""

import os
import re
from dataclasses import replace

import numpy as np

from mpbp.errors import InputError
from mpbp.files.delimited import is_quantity
from mpbp.files.form import Form
from mpbp.files.grid import Grid
from mpbp.files.notes import Notes, counted, shown


def find_header(grid: Grid, form: Form, header: bool | None, notes: Notes) -> tuple[list[str] | None, Grid]:
    """The headings, if there are any, and the rows of data. `header` is the user's word on it."""
    grid = _without_margin(grid)
    if header is not False and (at := _named_header(grid, form)) is not None:
        notes.count("title_lines", at)
        headings, body = grid.row(at), grid[at + 1 :]
        if len(headings) > 1 and len(body):  # files joined end to end repeat their header
            again = (body.column(0) == headings[0]) & (body.column(1) == headings[1])
            notes.count("repeated_headers", again.sum())
            body = body[~again] if again.any() else body
        return _with_row_names(headings, body), _without_commented_rows(body, form, notes)
    if header is not False and (commented := _commented_header(grid, form)):
        return commented, _without_commented_rows(grid, form, notes)
    grid, titles = _without_titles(_without_commented_rows(grid, form, notes), form)
    notes.count("title_lines", len(titles))
    if len(grid) and (header or (header is None and _is_header(grid, form, notes))):
        return grid.row(0), grid[1:]
    for title in range(len(titles)):
        cells = titles.row(title)
        if len(cells) > 1 or not (re.match(r"sep=?$", cells[0]) or grid.holds(cells[0], range(form.required))):
            notes.warn(
                f"{titles.place(title)}: {shown(cells)} was skipped as a title; "
                "if it is a node without edges, list it in graph.node_file"
            )
    return None, grid


def _without_margin(grid: Grid) -> Grid:
    """Empty columns on the left, as in a sheet whose table starts at B2."""
    while len(grid) and not any(row[0] for row in grid.head(5)) and (grid.column(0) == "").all():
        grid = replace(grid, starts=grid.starts + 1, widths=grid.widths - 1)
    return grid


def _named_header(grid: Grid, form: Form) -> int | None:
    """The row that names the columns. Any rows above it are titles."""
    rows = grid.head()
    for at, cells in enumerate(rows[:30]):
        if not form.is_named_by(cells):
            continue
        below, own_names = rows[at + 1 :], set(form.needed) <= {cell.lower() for cell in cells}
        if not own_names and any(map(is_quantity, cells)):
            continue
        if grid.delimiter == " " and below and _is_sentence(cells, form, grid[at + 1 :], in_row=True):
            continue
        later = {cell for row in below for cell in row if not is_quantity(cell)}
        if own_names or not any(len(row) == len(cells) and later.intersection(row) for row in rows[:at]):
            return at
    return None


def _is_sentence(words: list[str], form: Form, below: Grid, in_row: bool) -> bool:
    """Such as "edges from i to j", which holds the names of two columns by chance."""
    places = sorted(form.candidates(column, words, hints=True)[0] for column in form.needed)
    if places[-1] - places[0] == len(places) - 1 and form.required > 1:
        return False
    known = {at for column in form.columns for at in form.candidates(column, words)}
    own_names = set(form.needed) <= {word.lower() for word in words}
    return len(known) < len(words) and not (own_names and in_row and len(words) == below.usual_width)


def _commented_header(grid: Grid, form: Form) -> list[str] | None:
    """A comment above the rows that names their columns, and says nothing else."""
    for comment in reversed(grid.opening_comments):
        text = comment.lstrip("#%/ \t")
        words = text.split() if grid.delimiter in " " else [word.strip(' "') for word in text.split(grid.delimiter)]
        fits = len(words) == grid.width or (len(words) > grid.width and grid.delimiter not in " ")
        names = fits and form.is_named_by(words, hints=True) and not any(map(is_quantity, words))
        if names and (grid.delimiter not in " " or not _is_sentence(words, form, grid, in_row=False)):
            return words
    return None


def _with_row_names(headings: list[str], body: Grid) -> list[str]:
    """R's write.table and pandas' to_string number their rows, and give that column no heading."""
    if body.delimiter == " " and len(body) and (body.widths == len(headings) + 1).all() and counts_rows(body, 0):
        last, before = ({row[at] for row in body.head()} for at in (-1, -2))
        # Otherwise the unnamed column may as well be the last one, and hold values.
        if len(headings) > 2 or not all(map(is_quantity, last | before)) and not all(map(is_quantity, last)):
            return ["", *headings]
    return headings


def counts_rows(grid: Grid, column: int) -> bool:
    """Whether the column is 0, 1, 2, ... or 1, 2, 3, ..."""
    cells = grid[:1000].column(column).tolist()
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def _without_commented_rows(grid: Grid, form: Form, notes: Notes) -> Grid:
    """A row that starts with # or % and no space is a comment, unless the file shows that to be part of a label."""
    if not grid.marked.any():
        return grid
    marked, plain = grid[grid.marked], grid[~grid.marked]
    model = plain if len(plain) else marked
    numeric = [at for at in range(1, min(model.width, 10)) if all(map(is_quantity, model[1:50].column(at).tolist()))]
    numeric = numeric if len(model) > 1 else []
    others = set(grid.column(1).tolist())
    labels = {*plain.column(0).tolist(), *plain.column(1).tolist()}
    rows, width = marked.head(len(marked)), model.usual_width
    keep = np.zeros(len(rows), bool)
    fits = [len(row) == width and all(is_quantity(row[at]) for at in numeric if at < width) for row in rows]
    usual = sum(fits) > len(plain) and not any(row[0][1:] in labels for row in rows)
    for at, row in enumerate(rows):
        if row[0] in others or (form.is_node and form.is_node(row[0])) or (fits[at] and usual):
            keep[at] = len(row) >= form.required
        elif fits[at]:
            keep[at] = not form.is_node and row[0][1:] not in labels and bool(labels.intersection(row[1:2]))
            # Among names, #1 is a name too.
            is_rank = keep[at] and row[0][1:].isdecimal() and not is_quantity(row[1])
            if not is_rank and len(notes.warnings) < 3:
                notes.warn(
                    f"{marked.place(at)}: {shown(row)} was read as {'data' if keep[at] else 'a comment'}; "
                    f"put a space after the {row[0][0]} of a comment, and quotation marks around such a label"
                )
    notes.count("comment_lines", len(rows) - keep.sum())
    chosen = ~grid.marked
    chosen[grid.marked] = keep
    dropped = [(int(marked.lines[at]), " ".join(rows[at])) for at in np.flatnonzero(~keep)[:200]]
    return replace(grid[chosen], comments=sorted(grid.comments + dropped))


def _without_titles(grid: Grid, form: Form) -> tuple[Grid, Grid]:
    """Opening rows that have neither the shape of the others nor any of their labels."""
    width, at = grid.usual_width, 0
    for at, cells in enumerate(grid.head(min(30, len(grid)))):
        below = grid[at + 1 : at + 200]
        if len(cells) == width or not len(below):
            break
        labels = {cell for row in below.head() for cell in row[:2]}
        prose = " " in cells[0] or (grid.delimiter == " " and _kind(cells[0]) not in map(_kind, labels))
        if not (len(cells) == 1 < form.required or (prose and not labels.intersection(cells[:2]))):
            break
    return grid[at:], grid[:at]


def _kind(cell: str) -> tuple[bool, ...]:
    """A rough shape: 17, x, Ada, ada and n17 are of five kinds."""
    return (True,) if is_quantity(cell) else (cell[:1].isupper(), len(cell) == 1, bool(re.search(r"\d", cell)))


def _is_header(grid: Grid, form: Form, notes: Notes) -> bool:
    """Whether the other rows show that the first is none of them. It is an error if they leave that open."""
    first, body = grid.row(0), grid[1:]
    if not len(body):
        return form.is_named_by(first, hints=True) and not any(map(is_quantity, first))
    if not first[0] and len(first) > 1 and all(first[1:]) and counts_rows(body, 0):
        return True  # above the index of a DataFrame
    if form.is_node and any(map(form.is_node, first[:1])):
        return False
    columns = [set(body[:1000].column(at).tolist()) - {""} for at in range(min(len(first), 50))]
    kinds = [set(map(_kind, cells)) for cells in columns]
    if first == [str(at) for at in range(body.width)] and len(first) > 1:
        return _is_numbering(grid, form, kinds, notes)
    if any(map(is_quantity, first)):
        return False
    above_numbers = any(kind == {(True,)} for kind in kinds)
    ends = range(min(form.required, len(first)))
    if any(cell and body.holds(cell, ends) for cell in first[: form.required]):
        return above_numbers and form.is_named_by(first, hints=True)
    if above_numbers or form.is_named_by(first, hints=True):
        return True
    if len(first) > 1 and any(form.candidates(column, first) for column in form.columns):
        return True
    labels, names = set().union(*columns[: form.required]), first[: form.required]
    seen = set(map(_kind, labels))
    unlike = not seen.intersection(map(_kind, names))
    if len(first) == 1:
        if unlike and form.required == 1:
            notes.warn(f"{grid.place(0)}: {first[0]!r} was read as a node; if it is a heading, call it 'node'")
        return False
    stem = os.path.commonprefix(names)
    is_pair = len(names) == 2 and bool(re.fullmatch(r"01|12|ab|ij|xy", "".join(n[len(stem) :] for n in names).lower()))
    if any(label.rstrip("0123456789") == names[0].rstrip("0123456789") for label in labels):
        return False  # n1 and n2, above n3 and n4
    if (stem and is_pair) or (unlike and len(seen) == 1) or form.required == 1:
        return True
    if all(len(label) == 1 for label in (*names, *labels)) and max(names) < min(labels, default=""):
        return False  # a and b, above c and d
    raise _undecided(grid, form)


def _is_numbering(grid: Grid, form: Form, kinds: list[set[tuple[bool, ...]]], notes: Notes) -> bool:
    """Whether 0, 1, 2 is the header that pandas gives to columns without names."""
    if grid.delimiter == " ":
        return False
    body, ends = grid[1:], range(form.required)
    known = [body.holds(cell, ends) for cell in "012"]
    if any((True,) not in kind for kind in kinds[: form.required]):
        return form.required > 2 or not any(known[:2])
    if form.required != 2:
        return False
    if len(kinds) == 3:
        values = body.column(2)
        if ((body.column(0) == "0") & (body.column(1) == "1") & (values != "2")).any():
            return True  # as an edge, it would contradict a later row
        if (np.strings.find(values, ".") >= 0).all():
            if known[0]:
                notes.warn(f"{grid.place(0)}: '0 1 2' was read as a header; if it is an edge, set graph.header: false")
            return True
    if not any(known):
        raise _undecided(grid, form)
    return False


def _undecided(grid: Grid, form: Form) -> InputError:
    return InputError(
        f"{grid.place(0)}: {shown(grid.row(0))} could be a header above {counted(len(grid) - 1, 'row')}, "
        f"or the first of {counted(len(grid), 'row')} of data; {form.settle}"
    )
