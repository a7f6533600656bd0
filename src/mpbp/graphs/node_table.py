"""The table of nodes: those without edges, and the parameters of each."""

import difflib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mpbp.arrays import Floats, Ints
from mpbp.errors import InputError
from mpbp.files.form import Form, Names
from mpbp.files.grid import Grid
from mpbp.files.header import find_header
from mpbp.files.notes import Notes, shown
from mpbp.files.packed import read_unpacked
from mpbp.files.splitting import split
from mpbp.files.table import INDEX, Table, read_grid
from mpbp.files.text import decode
from mpbp.graphs.edge_list import EdgeList, Request
from mpbp.graphs.labels import find_label

NODE_NAMES = ("node", "id", "label", "name")


def add_node_table(edges: EdgeList, source: Path | pd.DataFrame, request: Request) -> None:
    numbers = dict(zip(map(str, edges.labels), range(len(edges.labels))))
    notes = Notes(warnings=request.notes.warnings)
    columns = {"node": Names(NODE_NAMES[1:])} | dict.fromkeys(request.parameters, Names())
    form = Form("nodes", columns, 1, lambda label: find_label(numbers, label) is not None)
    table = _table(source, form, request.keys.get("encoding"), notes)
    grid, joined = table.grid, len(numbers)
    codes, labels = table.labels("node")
    nodes = np.empty(len(labels), np.intp)
    for at, label in enumerate(labels):
        if (number := find_label(numbers, label)) is None:
            number = len(edges.labels)
            edges.labels.append(label)
        nodes[at] = number
    nodes = nodes[codes]
    for name in request.parameters:
        if name in table:
            values = table.numbers(name, blanks=True)
            _check_repeats(grid, nodes, values, edges)
            given = ~np.isnan(values)
            if given.any():
                edges.columns.setdefault(name, {}).update(zip(nodes[given].tolist(), values[given].tolist()))
    used, ignored = [name for name in request.parameters if name in table], list(map(table.heading, table.spare))
    if used and 0 < joined <= len(nodes) and nodes.min() >= joined:
        notes.warn(f"{grid.name}: none of its nodes is in any edge; do the two files use the same labels?")
    for at in table.spare:
        unset = [name for name in request.parameters if name not in used]
        if table.is_numeric(at) and (close := difflib.get_close_matches(table.heading(at).lower(), unset, 1, 0.65)):
            notes.warn(f"{grid.name}: the column {table.heading(at)!r} was ignored; did you mean {close[0]!r}?")
    notes.facts.pop("header", None)
    facts = {"rows": len(table), "labels": table.heading(table.roles["node"]), "parameters": used}
    facts |= {"nodes_added": len(edges.labels) - joined} | ({"ignored_columns": ignored[:20]} if ignored else {})
    request.notes.facts["node_table"] = facts | notes.facts


def _table(source: Path | pd.DataFrame, form: Form, encoding: str | None, notes: Notes) -> Table:
    headings: list[str] | None
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(names=source.index.name or "", allow_duplicates=True)
        body, headings = Grid.of_frame("graph.node_file", frame), list(map(str, frame.columns))
    else:
        headings, body = find_header(_grid(source, form, encoding, notes), form, None, notes)
    if headings is None:
        if not len(body):
            raise InputError(f"{body.name}: the file is empty; it needs the column node")
        if body.width > 1:
            row = int(body.widths.argmax())
            raise InputError(
                f"{body.place(row)}: {shown(body.row(row))} has {body.width} cells, and no header says which "
                f"parameters they are; add one, such as {','.join(list(form.columns)[:2])}"
            )
        return Table(body, None, {"node": 0})
    if body.width > len(headings):
        row = int((body.widths > len(headings)).argmax())
        raise InputError(f"{body.place(row)}: {body.widths[row]} cells where the columns are {', '.join(headings)}")
    roles = replace(form, columns={k: v for k, v in form.columns.items() if k != "node"}).roles(headings, body.name)
    roles["node"] = _label_column(body, headings, [at for at in range(len(headings)) if at not in roles.values()], form)
    return Table(body, headings, roles, verbatim=isinstance(source, pd.DataFrame))


def _grid(path: Path, form: Form, encoding: str | None, notes: Notes) -> Grid:
    """A list of names alone may hold spaces and commas, which then separate nothing."""
    grid = read_grid(path, form, notes, encoding)
    rows = grid.head()
    if grid.delimiter in ("", "\t") or grid.width == 1 or not form.is_node:
        return grid
    if any(form.candidates(column, row) for row in rows[:30] for column in form.columns if len(row) > 1):
        return grid
    lines = split(decode(read_unpacked(path), str(path), encoding, notes), str(path), "\t", Notes())
    whole, first = (
        sum(form.is_node(row[0]) for row in part.head() if len(row) == 1 or part is grid) for part in (lines, grid)
    )
    return lines if whole >= first and (whole or grid.delimiter == " ") else grid


def _label_column(body: Grid, headings: list[str], free: list[int], form: Form) -> int:
    """The column called node; else the one with the most labels of the graph, of those that may hold labels."""
    if not free:
        raise InputError(f"{body.name}: the header {', '.join(headings)} does not name the column node")
    keys = {at: headings[at].lstrip("#% ").lower() for at in free}
    named = [at for name in NODE_NAMES for at in free if keys[at] == name]
    if named and keys[named[0]] == "node":
        if list(keys.values()).count("node") > 1:
            raise InputError(f"{body.name}: more than one column could be node")
        return named[0]
    is_node = form.is_node or bool

    def score(at: int) -> tuple[int, bool]:
        cells = set(body[:1000].column(at).tolist())
        return sum(map(is_node, cells)), len(cells) == min(len(body), 1000)

    # Without a name: the first column, or the second beside an index; any other only if those have no such label.
    likely = named or (free[1::-1] if INDEX.fullmatch(headings[free[0]]) else free[:1])
    best = max(likely, key=score)
    return best if named or score(best)[0] else max([best, *free[:50]], key=lambda at: score(at)[0])


def _check_repeats(grid: Grid, nodes: Ints, values: Floats, edges: EdgeList) -> None:
    first = np.empty(len(edges.labels), np.intp)
    first[nodes[::-1]] = np.arange(len(nodes))[::-1]
    earlier = values[first[nodes]]
    clash = (earlier != values) & ~(np.isnan(earlier) & np.isnan(values))
    if clash.any():
        row = int(clash.argmax())
        raise InputError(
            f"node {str(edges.labels[nodes[row]])!r} is listed twice, differently: "
            f"{grid.place(first[nodes[row]])} and {grid.place(row)}"
        )
