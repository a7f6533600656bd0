"""Adjacency lists: on each line a node, and then its neighbours."""

import numpy as np

from mpbp.errors import InputError
from mpbp.files.delimited import to_label, to_number
from mpbp.files.grid import Grid, distinct
from mpbp.graphs.edge_list import EdgeList
from mpbp.graphs.edge_tables import stated_direction


def is_from_networkx(grid: Grid) -> bool:
    """It stamps its adjacency lists, and nothing else, with the time."""
    return any(line == 2 and text.startswith("# GMT ") for line, text in grid.comments)


def looks_like_lists(grid: Grid) -> bool:
    """Rows of many lengths, in which every label has one line of its own; or a colon after each first label."""
    if len(grid) < 2 or len(grid) > 1_000_000:
        return False
    if all(row[0].endswith(":") for row in grid.head()):
        return True
    if grid.width < 3 and grid.widths[1:].min() > 1 or grid.widths.min() == grid.width:
        return False
    heads = set(grid.column(0).tolist())
    if len(heads) < len(grid) or not heads.issuperset(distinct(grid.cells)[1]):
        return False
    # Otherwise it may be a list of edges, some of which lack their value.
    return grid.widths.min() == 1 or grid.width > 3 or any(to_number(head) is None for head in heads)


def read_lists(grid: Grid) -> EdgeList:
    stamped = is_from_networkx(grid)
    grid = grid[~(grid.marked & (grid.lines == 1))] if stamped else grid[~grid.marked]
    cells = grid.cells.copy()
    if np.strings.endswith(cells[grid.starts], ":").all():
        cells[grid.starts] = np.strings.rstrip(cells[grid.starts], ":")
    rows = np.repeat(np.arange(len(grid)), grid.widths - 1)
    places = grid.starts[rows] + 1 + np.arange(len(rows)) - np.searchsorted(rows, rows)
    filled = (cells[places] != "") & (cells[places] != ":")
    rows, places = rows[filled], places[filled]
    codes, texts = distinct(cells[grid.starts], cells[places])
    if "" in texts:
        raise InputError(f"{grid.place(int((cells[grid.starts] == '').argmax()))}: the node is empty")
    if stamped and not len(texts) == len(grid) == len(np.unique(codes[: len(grid)])):
        raise InputError(f"{grid.name}: not every label has one line of its own; do the labels hold spaces?")
    labels, merged = np.unique(np.array(list(map(to_label, texts)), object), return_inverse=True)
    sources, targets = merged[codes[rows]], merged[codes[len(grid) :]]
    says = stated_direction(grid)
    return EdgeList(grid.name, labels.tolist(), sources, targets, place=lambda e: grid.place(rows[e]), directed=says)
