"""Graphs as matrices, whose entry [k, i] is the effect of k on i."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpbp.arrays import Floats
from mpbp.errors import InputError
from mpbp.files.delimited import to_label, to_number
from mpbp.files.grid import Grid
from mpbp.files.table import to_numbers
from mpbp.graphs.edge_list import EdgeList, Request
from mpbp.graphs.edge_tables import EDGES, konect_kind
from mpbp.graphs.labels import check_distinct


def from_matrix(matrix: Any, name: str, request: Request, labels: Sequence[Any] | None = None) -> EdgeList:
    """A dense or a sparse one. It is undirected if it is symmetric."""
    import scipy.sparse

    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{name}: a matrix must be square, and this has the shape {matrix.shape}; "
            "give a list of edges as a table with the columns source, target, J"
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name}: the entries must be real numbers, not {matrix.dtype}")
    request.check_size(matrix.shape[0], 0, name)
    dense = isinstance(matrix, np.ndarray)
    request.check_size(
        matrix.shape[0], ((np.count_nonzero(matrix) if dense else matrix.nnz) - matrix.shape[0]) / 2, name
    )
    if dense:
        matrix = np.ma.filled(matrix, 0).astype(float, copy=False)
    entries = scipy.sparse.csr_array(matrix, dtype=float, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    labels = list(range(matrix.shape[0]) if labels is None else labels)
    # Sums in another order leave a matrix symmetric only to its last bits.
    symmetric = not (abs(entries - entries.T) > 1e-13 * abs(entries)).nnz
    listed = scipy.sparse.triu(entries, format="coo") if symmetric else entries.tocoo()
    edges = EdgeList(name, labels, listed.row.astype(np.intp), listed.col.astype(np.intp), listed.data)
    if not np.isfinite(entries.data).all():
        whole = entries.tocoo()
        at = int(np.isfinite(whole.data).argmin())
        row, column = labels[whole.row[at]], labels[whole.col[at]]
        raise InputError(f"{name}: the entry [{row}, {column}] is {whole.data[at]}, not a finite number")
    # Neither kind contradicts graph.directed: half of a matrix is a common way to give an undirected graph.
    edges.directed = request.keys.get("directed", not symmetric)
    edges.mutual, edges.ones_are_marks = np.full(len(edges.sources), True) if symmetric else None, True
    one_sided = not scipy.sparse.tril(entries, -1).nnz or not scipy.sparse.triu(entries, 1).nnz
    if not symmetric and not one_sided:
        edges.directed = True
    request.notes.facts["values"] = "the matrix"
    return edges


def read_array(data: bytes, kind: str, name: str, request: Request) -> EdgeList:
    """NumPy's .npy, or SciPy's .npz. Nodes are numbered from 0."""
    import scipy.sparse

    try:
        if kind == "npy":
            matrix = _mapped(data)
        else:
            matrix = scipy.sparse.load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):
                matrix.check_format()
    except Exception as error:  # the parsers raise many kinds
        raise InputError(f"{name}: not a readable matrix in .{kind} form: {error}") from None
    edges = from_matrix(matrix, name, request)
    edges.labels = list(map(str, edges.labels))
    return edges


def _mapped(data: bytes) -> Floats:
    """np.load would first allocate whatever the header claims."""
    file, npy = io.BytesIO(data), np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, by_column, dtype = read_header(file)
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if by_column else "C")


def read_matrix_market(text: str, name: str, request: Request) -> EdgeList:
    """Nodes are numbered from 1, as in the file."""
    import scipy.io

    data = re.sub(r"^\s*%+\s*MatrixMarket", "%%MatrixMarket", text, count=1, flags=re.IGNORECASE).encode() + b"\n"
    try:
        rows, columns, count, *_ = scipy.io.mminfo(io.BytesIO(data))
        if count > len(data):
            raise ValueError(f"it claims {count:,} entries, and is too short for them")
        request.check_size(max(rows, columns), 0, name)
        matrix = scipy.io.mmread(io.BytesIO(data))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parser raises many kinds
        raise InputError(f"{name}: not a readable Matrix Market file: {error}") from None
    if re.search(r"^[^%\n]*,", text, re.MULTILINE):  # SciPy would read 0,5 as 0
        raise InputError(f"{name}: a Matrix Market file takes decimal points, and this has commas")
    if not isinstance(matrix, np.ndarray) and (repeats := matrix.nnz - matrix.tocsr().nnz):
        request.notes.warn(f"{name}: {repeats:,} of its entries repeat an earlier one, and were added to it")
    request.notes.facts["labels"] = "numbered from 1"
    return from_matrix(matrix, name, request, [str(row + 1) for row in range(rows)])


def read_matrix_table(grid: Grid, request: Request, certain: bool) -> EdgeList | None:
    """A square of numbers, perhaps with labels above it and beside it. None if the table is something else."""
    if len(grid) > 3 and grid.widths[0] == 1 < grid.widths[1]:  # a title, or the number of nodes
        grid = grid[1:]
    found = _square(grid, certain) if len(grid) and (certain or not konect_kind(grid)) else None
    if found is None:
        if certain:
            raise InputError(f"{grid.name}: not a square of numbers, with or without the same labels on both sides")
        return None
    matrix, labels, named = found
    if not certain and not named and not _is_matrix(matrix, grid):
        return None
    check_distinct(labels, grid.name)
    return from_matrix(matrix, grid.name, request, labels)


def _square(grid: Grid, certain: bool) -> tuple[Floats, list[str], bool] | None:
    """The numbers, the labels, and whether those leave no doubt that it is a matrix."""
    first, rows = grid.row(0), len(grid)
    if rows > grid.width + 1 or (EDGES.is_named_by(first, hints=True) and not certain and first[0]):
        return None
    beside = grid[1:].column(0).tolist()
    above = first[len(first) - len(beside) :]
    labelled = beside and len(first) - len(beside) in (0, 1) and sorted(above) == sorted(beside)
    # The edges a b / b c have the same label above and beside by chance.
    words = sum(to_number(cell) is None for cell in first)
    has_corner = (
        not first[0] or (len(beside) > 1 and words == len(first)) or (len(beside) > 3 and (words or first == above))
    )
    if labelled and has_corner and grid[1:].width > len(above) - (not first[0]):
        body, columns, labels = grid[1:], [1 + above.index(label) for label in beside], beside
        named = labels != [str(at) for at in range(len(labels))] or len(labels) > 3 or len(labels) == 1
    elif rows == len(first) + 1 and (first == [str(at) for at in range(rows - 1)] or to_number(first[0]) is None):
        body, columns, labels, named = grid[1:], list(range(rows - 1)), first, False
    else:
        body, columns, labels, named = grid, list(range(rows)), [str(at) for at in range(rows)], False
    if body.width > max(columns) + 1 or not (named or (body.widths == max(columns) + 1).all()):
        return None
    cells = np.stack([body.column(at) for at in columns], axis=1)
    matrix = to_numbers(np.where(cells == "", "0", cells).ravel()).reshape(cells.shape)
    if np.isnan(matrix).any():
        if not certain and np.isnan(matrix).mean() >= (0.5 if named else 0.1 * (len(matrix) > 5)):
            return None
        row, column = np.argwhere(np.isnan(matrix))[0]
        raise InputError(f"{body.place(row)}: the entry {cells[row, column]!r} is not a finite number")
    return matrix, list(map(to_label, labels)), named


def _is_matrix(matrix: Floats, grid: Grid) -> bool:
    """A few edges make a square too. Their first two columns are labels, and its diagonal is seldom empty."""
    size, fractions = len(matrix), bool((matrix[:, :2] % 1).any() or (matrix[:, :2] < 0).any())
    hollow, symmetric = not matrix.diagonal().any(), np.array_equal(matrix, matrix.T)
    if size > 4 or (hollow and size > 2) or (fractions and (hollow or symmetric)):
        return True
    looped = size > 1 and (matrix[:, 0] == matrix[:, 1]).any()
    indexed = not grid.row(0)[0]
    if size > 1 and (fractions or indexed or (looped and (symmetric or size == 4 or np.abs(matrix).max() <= 1))):
        raise InputError(
            f"{grid.name}: it could be a matrix of {size} nodes, or a list of {size} edges; "
            "set graph.format to matrix or edges"
        )
    return False
