"""Which form a graph has, in a file or in memory, and so which reader it goes to."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpbp.errors import InputError
from mpbp.files.grid import Grid
from mpbp.files.packed import ZIP, plain_suffix, read_unpacked
from mpbp.files.splitting import split
from mpbp.files.table import frame_table, text_grid
from mpbp.files.text import decode
from mpbp.files.workbook import is_workbook, read_sheet
from mpbp.graphs.attributed import from_networkx, read_by_networkx
from mpbp.graphs.dictionary_lines import read_dictionary_lines
from mpbp.graphs.edge_list import EdgeList, Request
from mpbp.graphs.edge_tables import EDGES, edges_of, read_edge_table
from mpbp.graphs.labels import check_distinct
from mpbp.graphs.matrices import from_matrix, read_array, read_matrix_market, read_matrix_table
from mpbp.graphs.neighbour_lists import is_from_networkx, looks_like_lists, read_lists
from mpbp.graphs.pajek import read_pajek

_COMMENTS = r"\s*(?:[#%][^\n]*\n\s*)*+"
# How the text of each format starts. A file's content counts for more than its name.
OPENINGS = {
    "mtx": r"\s*%+\s*MatrixMarket",
    "pajek": _COMMENTS + r"\*(network|vertices)\b",
    "gml": _COMMENTS + r"((creator|version)\b[^\n]*\n\s*)*graph\s*\[",
    "json": r'\s*(\{\s*"|\[\s*[\[{])',
    "networkx": _COMMENTS + r"[^\n{\"]+[ \t,;|]\{('[^\n]*)?\}[ \t]*(\n|$)",
}
UNREAD = {
    "Graphviz": _COMMENTS + r'(strict\s+)?(di)?graph\s*("[^"\n]*"|\w+)?\s*\{',
    "graph6": r">>(graph|sparse)6<<",
    "DIMACS": r"\s*(c\b[^\n]*\n\s*)*p\s+(edge|col|sp)\s+\d",
    "HTML or XML": r"\s*<(\?xml|!doctype|html|table)\b",
    "LaTeX": r"\s*\\begin\{",
}
SUFFIXES = {".graphml": "graphml", ".gexf": "gexf", ".gml": "gml", ".adjlist": "adjlist", ".adj": "adjlist"}


def read_graph(path: Path, request: Request) -> EdgeList:
    name, notes, keys = str(path), request.notes, request.keys
    data = read_unpacked(path)
    kind = keys.get("format") or ("edges" if "columns" in keys else None) or _binary_kind(data)
    notes.facts["format"] = kind
    if kind in ("npy", "npz"):
        return read_array(data, kind, name, request)
    if is_workbook(data):
        return _read_grid(read_sheet(data, name, EDGES.title, notes), kind, request)
    if kind not in ("graphml", "gexf"):
        text = decode(data, name, keys.get("encoding"), notes)
        notes.facts["format"] = kind = kind or _text_kind(text[:100_000], path)
    if kind in ("graphml", "gexf"):
        return read_by_networkx(data, kind, name, request)
    del data
    if kind in ("gml", "json", "multiline_adjlist"):
        return read_by_networkx(text, kind, name, request)
    if reader := {"mtx": read_matrix_market, "pajek": read_pajek, "networkx": read_dictionary_lines}.get(kind or ""):
        return reader(text, name, request)
    spaced = kind == "adjlist" and bool(re.match(r"#[^\n]*\n# GMT ", text)) and " " in text.split("\n", 3)[-1]
    grid = split(text, name, " ", notes) if spaced else text_grid(text, name, EDGES, notes)
    del text
    return _read_grid(grid, kind, request)


def _binary_kind(data: bytes) -> str | None:
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(ZIP):
        return "npz" if b"format.npy" in data and not is_workbook(data) else None
    match = re.match(rb"(?s)\W*<.*?\b(graphml|gexf)\b", data[:2000].replace(b"\0", b""))
    return match[1].decode() if match and b"<" + match[1] in data[:2000].replace(b"\0", b"") else None


def _text_kind(start: str, path: Path) -> str | None:
    """None for a plain table, of which its cells say more."""
    if re.match(r"#[^\n]*\n# GMT ", start):
        lines = start.split("\n")[3:-1]
        is_long = any(line.endswith("}") for line in lines) or (len(lines) > 1 and all(x.endswith(" 0") for x in lines))
        return "multiline_adjlist" if is_long else "adjlist"
    for kind, opening in OPENINGS.items():
        if re.match(opening, start, re.IGNORECASE):
            return kind
    if plain_suffix(path) in SUFFIXES:
        return SUFFIXES[plain_suffix(path)]
    for kind, opening in UNREAD.items():
        if re.match(opening, start, re.IGNORECASE):
            raise InputError(f"{path}: this is {kind}, which is not read; save it as an edge list or as GraphML")
    return None


def _read_grid(grid: Grid, kind: str | None, request: Request) -> EdgeList:
    facts, undecided = request.notes.facts, kind is None and "header" not in request.keys
    if (kind == "matrix" or undecided) and (edges := read_matrix_table(grid, request, kind == "matrix")):
        facts["format"] = "matrix"
        return edges
    if kind == "adjlist" or (undecided and (is_from_networkx(grid) or looks_like_lists(grid))):
        facts["format"] = "adjlist"
        return read_lists(grid)
    facts["format"] = "edges"
    return read_edge_table(grid, request)


def from_memory(graph: Any, request: Request) -> EdgeList:
    """A networkx graph, a matrix, or a DataFrame of edges or of adjacency. Labels stay the objects that they are."""
    facts, keys = request.notes.facts, request.keys
    if not isinstance(graph, pd.DataFrame):
        facts["format"] = "matrix" if hasattr(graph, "shape") else "networkx"
        return (
            from_matrix(graph, "graph", request) if hasattr(graph, "shape") else from_networkx(graph, "graph", request)
        )
    kind = keys.get("format") or ("edges" if "columns" in keys else _frame_kind(graph))
    facts["format"] = kind
    if kind == "matrix":
        try:
            matrix = (graph[list(graph.index)] if set(graph.index) == set(graph.columns) else graph).to_numpy(float)
        except (ValueError, TypeError) as error:
            raise InputError(f"graph: the entries of a matrix must be real numbers: {error}") from None
        labels = list(graph.index if set(graph.index) == set(graph.columns) else graph.columns)
        check_distinct(labels, "graph")
        return from_matrix(matrix, "graph", request, labels)
    table = frame_table(graph, "graph", EDGES, request.notes, keys.get("columns", ()))
    edges = edges_of(table, request)
    if graph.shape[1] == table.grid.width:
        objects = list(
            {label: None for end in EDGES.needed for label in graph.iloc[:, table.roles[end]].unique().tolist()}
        )
        check_distinct(objects, "graph")
        wholes = [int(label) for label in objects if isinstance(label, float) and label.is_integer()]
        by_text = {str(label): label for label in (*wholes, *objects)}
        edges.labels = [by_text.get(label, label) for label in edges.labels]
    edges.sort_labels()
    return edges


def _frame_kind(frame: pd.DataFrame) -> str:
    if not len(frame) or len(frame) != frame.shape[1] or set(frame.index) != set(frame.columns):
        return "edges"
    if len(frame) > 3 or list(frame.columns) != list(range(len(frame))):
        return "matrix"
    if not all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
        return "edges"
    if not np.diagonal(frame.to_numpy(float)).any():
        return "matrix"
    raise InputError(
        f"graph: the DataFrame could be a matrix of {len(frame)} nodes, or a list of {len(frame)} edges; "
        "call its columns source, target and J, or pass an array"
    )
