"""networkx's edge list, with lines like `a b {'weight': 0.5}`.

Its own reader takes a minute for five million lines, and cuts a label at a #.
"""

import ast
import re
from typing import Any

import numpy as np

from mpbp.errors import InputError
from mpbp.files.delimited import to_label
from mpbp.files.notes import Notes
from mpbp.files.splitting import split
from mpbp.files.table import Table, to_numbers
from mpbp.graphs.attributed import plain_numbers, take_attributes
from mpbp.graphs.edge_list import EdgeList, Request


def read_dictionary_lines(text: str, name: str, request: Request) -> EdgeList:
    text = plain_numbers(text)
    return _as_table(text, name, request) or _line_by_line(text, name, request)


def _as_table(text: str, name: str, request: Request) -> EdgeList | None:
    """The usual file, whose edges all have one weight or all have none, is a plain table in disguise."""
    opening = next((key for key in (" {'weight': ", " {'J': ") if key in text[:10_000]), " {")
    lines = text.count("\n")
    if any(mark in text for mark in '"#%') or not lines == text.count("{") == text.count(opening) == text.count("}\n"):
        return None
    grid, valued = split(text.replace(opening, " ").replace("}\n", "\n"), name, " ", Notes()), opening != " {"
    if len(grid) != lines or (grid.widths != 2 + valued).any():
        return None
    values = to_numbers(grid.column(2), grid.plain) if valued else None
    if values is not None and np.isnan(values).any():
        return None
    codes, labels = Table(grid, None, {"source": 0, "target": 1}).labels("source", "target")
    if valued:
        request.notes.facts["values"] = opening.strip(" {':")
    return EdgeList(name, labels, codes[:lines], codes[lines:], values, place=grid.place)


def _line_by_line(text: str, name: str, request: Request) -> EdgeList:
    number: dict[str, int] = {}
    ends, lines, attributes = [], [], []
    one_number = re.compile(r"\{'(\w+)': (-?\d[\d.e+-]*)\}")

    def parsed(typed: str) -> Any:
        match = one_number.fullmatch(typed)  # the usual case, which is too slow by way of Python's parser
        return {match[1]: float(match[2])} if match else {} if typed == "{}" else ast.literal_eval(typed)

    for line, typed in enumerate(text.split("\n"), 1):
        front, brace, rest = typed.strip().partition("{")
        if not (front or brace) or re.match(r"[#%]+(\s|$)", front) or (front.startswith(("#", "%")) and not brace):
            request.notes.count("comment_lines", bool(front))
            continue
        pair = front.split() if front[-1:] not in ",;|\t" else front[:-1].split(front[-1:] or " ")
        try:
            data = parsed(brace + rest) if brace else {}
        except (ValueError, SyntaxError, TypeError, RecursionError):
            data = None
        if len(pair) != 2 or not isinstance(data, dict):
            raise InputError(
                f"{name}, line {line}: not two labels and their attributes, like a b {{'weight': 0.5}}; "
                "labels with spaces need another delimiter, or GraphML"
            )
        ends += [number.setdefault(label, len(number)) for label in pair]
        lines.append(line)
        attributes.append(data)
    labels, merged = np.unique(np.array([to_label(label.strip()) for label in number], object), return_inverse=True)
    sources, targets = merged[np.array(ends, np.intp)].reshape(-1, 2).T
    edges = EdgeList(name, labels.tolist(), sources, targets, place=lambda edge: f"{name}, line {lines[edge]}")
    take_attributes(edges, attributes, request, quiet=True)
    return edges
