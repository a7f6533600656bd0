"""Tables with one edge or one contact to a row: which column is which, and what the file says of itself."""

import re

import numpy as np

from mpbp.arrays import Ints, Mask
from mpbp.errors import InputError
from mpbp.files.delimited import DATE
from mpbp.files.form import Form, Names
from mpbp.files.grid import Grid, distinct
from mpbp.files.header import counts_rows
from mpbp.files.notes import Notes, counted, shown
from mpbp.files.table import Table, grid_table, to_numbers
from mpbp.graphs.edge_list import EdgeList, Request
from mpbp.graphs.labels import WHOLE_WITH_POINT

SETTLE = "set graph.header to true or false"
SOURCE, TARGET = Names(("from", "src", "node1"), ("i", "u")), Names(("to", "dst", "node2"), ("j", "v"))
VALUE = Names(("weight", "coupling", "value"))
TIME = Names(("time",), ("timestamp", "datetime", "date", "day", "step"))
EDGES = Form("edges", {"source": SOURCE, "target": TARGET, "J": VALUE}, 2, settle=SETTLE)
_TIMED = Form("", {"t": TIME}, 1)
# Headings of numbers that Gephi and networkx add, and that are no values.
_BOOKKEEPING = ("id", "key", "label", "index")
_NOTATION = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\S+ (<?[-=]+>|--+) .*")
_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")


def read_edge_table(grid: Grid, request: Request) -> EdgeList:
    keys, notes = request.keys, request.notes
    numbered: list[str] = []
    if "header" not in keys and "columns" not in keys:
        grid, numbered = _without_counts(grid, notes)
    table = grid_table(grid, EDGES, notes, False if numbered else keys.get("header"), keys.get("columns", ()))
    if table.headings is None and "columns" not in keys:
        _check_unnamed(table, notes, blanks="couplings" in keys)
    edges = edges_of(table, request)
    if numbered:
        listed = set(edges.labels)
        request.check_size(len(numbered), 0, grid.name)
        edges.labels += [label for label in numbered if label not in listed]
    if not edges.labels and "node_file" not in keys:
        raise InputError(f"{grid.name}: the file lists no edges")
    return edges


def edges_of(table: Table, request: Request) -> EdgeList:
    grid, notes = table.grid, request.notes
    if table.headings and "columns" not in request.keys:
        if "t" not in table:
            _check_untimed(table, notes)
        _find_values(table, request)
    says, mutual = _direction(table)
    labels, sources, targets = _ends(table, notes)
    edges = EdgeList(grid.name, labels, sources, targets, place=grid.place, directed=says, mutual=mutual)
    if "J" not in table and "transmission" in table:
        table.roles["J"] = table.roles.pop("transmission")
    if "J" in table:
        edges.values = table.numbers("J", blanks="couplings" in request.keys)
        edges.ones_are_marks = konect_kind(grid) is not None
        notes.facts["values"] = table.heading(table.roles["J"])
    if "transmission" in table:
        edges.transmissions = table.numbers("transmission")
        notes.facts["transmissions"] = table.heading(table.roles["transmission"])
    if spare := table.spare:
        notes.facts["ignored_columns"] = list(map(table.heading, spare[:20]))
    return edges


def konect_kind(grid: Grid) -> str | None:
    return next((match[1] for text in grid.opening_comments if (match := _KONECT.match(text))), None)


def _without_counts(grid: Grid, notes: Notes) -> tuple[Grid, list[str]]:
    """A first row with the numbers of nodes and edges, as in Gset. Also gives the labels of all those nodes."""
    first, body = grid.row(0) if len(grid) > 1 else [], grid[1:]
    if not (len(first) == 2 or (len(first) == 3 and first[0] == first[1])) or not re.fullmatch(r"\d+", "".join(first)):
        return grid, []
    nodes, count, apart = (
        int(first[0][:12] or 0),
        int(first[-1][:12]),
        len(first) != body.usual_width or len(first) == 3,
    )
    if count != len(body):
        if len(first) == 2 < body.widths.min():
            raise InputError(
                f"{grid.place(0)}: {shown(first)} is an edge whose J is empty, or it counts {count:,} edges where "
                f"the file has {len(body):,}"
            )
        return grid, []
    ends = to_numbers(np.append(body.column(0), body.column(1)))
    base = 0 if ends.min() == 0 else 1
    if np.isnan(ends).any() or (ends % 1).any() or ends.min() < 0 or ends.max() >= nodes + base:
        return grid, []
    readings = f"{counted(nodes, 'node')} and {counted(count, 'edge')}"
    if not apart and grid.delimiter not in " \t":  # those who write counts first do not write CSV
        if len(np.unique(ends)) == nodes:
            notes.warn(
                f"{grid.place(0)}: {shown(first)} was read as an edge; if it says {readings}, set graph.header: true"
            )
        return grid, []
    if not apart and count <= nodes:  # then it would do as an edge too
        if len(np.unique(ends)) < nodes:
            raise InputError(
                f"{grid.place(0)}: {shown(first)} could be an edge, or say that there are {readings}; {SETTLE}"
            )
        notes.warn(f"{grid.place(0)}: {shown(first)} was read as {readings}; if it is an edge, set graph.header: false")
    notes.facts["counts_line"] = " ".join(first)
    if nodes > 10_000_000:
        raise InputError(f"{grid.place(0)}: {nodes:,} nodes are beyond the limit")
    return body, [str(node + base) for node in range(nodes)]


def _check_unnamed(table: Table, notes: Notes, blanks: bool) -> None:
    """Without a header the columns are source, target, J and, as in KONECT, a time."""
    grid = table.grid
    if konect_kind(grid) and grid.width <= 4:
        return
    if all(_NOTATION.fullmatch(" ".join(row)) for row in grid.head()):
        raise InputError(f"{grid.place(0)}: {shown(grid.row(0))} has brackets or an arrow; give just the two labels")
    timed = _starts_with_times(grid)
    advice = "if the rows are contacts in time (t, source, target), give the file as graph.contacts"
    if grid.width > 2 and not table.is_numeric(2) and (len(grid) > 1 or timed):
        raise InputError(
            f"{grid.place(0)}: J is {grid.column(2)[0]!r}, not a finite number. Name the columns in graph.columns; for "
            f"lists of neighbours set graph.format: adjlist; {advice}"
        )
    if grid.widths.min() == 2 < grid.width and not blanks:
        raise InputError(
            f"{grid.place(int(grid.widths.argmin()))}: J is empty, while other rows have one; give graph.couplings "
            "for such edges, or set graph.format: adjlist if the rows list each node's neighbours"
        )
    split_decimals = grid.delimiter == "," and set(grid[:200].column(2).tolist()) <= {"0", "-0"}
    indexed = grid.width == 4 and counts_rows(grid, 0) and (np.strings.find(grid.column(3), ".") >= 0).any()
    if grid.width > 4 or (grid.width == 4 and (split_decimals or indexed)):
        raise InputError(
            f"{grid.place(int(grid.widths.argmax()))}: {grid.width} cells, and no header to say what they are. "
            f"Name them in graph.columns, such as [source, target, J, skip], or set graph.format; {advice}"
        )
    if timed:
        notes.warn(f"{grid.name}: its first column looks like times, and was read as the source; {advice}")
    elif grid.width == 4:
        notes.warn(
            f"{grid.name}: its four columns were read as [source, target, J, skip]; graph.columns can confirm it"
        )


def _starts_with_times(grid: Grid) -> bool:
    """Sorted numbers that are unlike the labels beside them, which are like one another."""
    if grid.width < 3:
        return False
    first, second, third = (grid[:5000].column(at) for at in range(3))
    if all(map(DATE.match, first.tolist())):
        return True
    times, partners = to_numbers(first), to_numbers(third)
    if not (np.diff(times) >= 0).all() or np.isnan(times[0]) or (second == third).any() or (partners % 1 > 0).any():
        return False
    one, two, three = (set(cells.tolist()) for cells in (first, second, third))
    beyond = times[-1] > np.nan_to_num(np.append(to_numbers(second), partners)).max()
    rounded = len(one) > 1 and np.gcd.reduce(np.clip(times, -1e15, 1e15).astype(np.int64)) >= 10 and len(three) > 1
    alike = len(two & three) / len(two) > len(one & two) / len(two)
    if two & three and len(three) > 1 and (first == second).any() and len(two & three) >= len(two) / 2:
        return True  # as edges they would have self-loops, and as contacts they have none
    return bool((beyond and (alike or (rounded and not one & two))) or (alike and len(one) > 2 and not one & two))


def _check_untimed(table: Table, notes: Notes) -> None:
    headings = table.headings or []
    for at in _TIMED.candidates("t", headings, hints=True)[:1]:
        advice = "give the file as graph.contacts for contacts in time, or skip that column with graph.columns"
        if not EDGES.is_named_by(headings):
            raise InputError(f"{table.grid.name}: the column {headings[at]!r} holds times; {advice}")
        notes.warn(
            f"{table.grid.name}: the times in {headings[at]!r} were ignored, so every edge always acts; {advice}"
        )


def _find_values(table: Table, request: Request) -> None:
    """Where no heading names the values, a single other column of numbers holds them."""
    headings, name = table.headings or [], table.grid.name
    for at in table.spare:
        if headings[at].lower() == "transmission":
            table.roles["transmission"] = at
    if "J" in table or "transmission" in table or "couplings" in request.keys:
        return
    times = _TIMED.candidates("t", headings, hints=True)
    numeric = [
        a for a in table.spare if table.is_numeric(a) and headings[a].lower() not in _BOOKKEEPING and a not in times
    ]
    if not numeric:
        return
    names = " or ".join(repr(table.heading(at)) for at in numeric[:5])
    advice = "name the columns in graph.columns, or give graph.couplings"
    in_order = not EDGES.is_named_by(headings) and len(numeric) == 1 and numeric[0] > table.roles["target"]
    if in_order or (len(numeric) == 1 and request.uses_values):
        table.roles["J"] = numeric[0]
        if not in_order:
            request.notes.warn(f"{name}: J was taken from the column {names}; to confirm or prevent that, {advice}")
    elif request.uses_values:
        raise InputError(f"{name}: J could be the column {names}, or none of them; {advice}")
    elif "t" not in table or len(numeric) == 1:
        request.notes.warn(f"{name}: the numbers in {names} were ignored; if they are the edges' values, {advice}")


def _direction(table: Table) -> tuple[bool | None, Mask | None]:
    """What Gephi's column Type, KONECT's first line or a comment says; and the undirected edges of a mixed graph."""
    for at in table.spare if table.headings else ():
        heading = table.heading(at).lower()
        if heading in ("type", "directed"):
            codes, texts = distinct(table.grid.column(at))
            words = {"directed": True, "undirected": False, "mutual": False, "": False}
            words |= {"true": True, "1": True, "false": False, "0": False} if heading == "directed" else {}
            if all(text.lower() in words for text in texts):
                table.roles["type"] = at
                one_way = np.array([words[text.lower()] for text in texts], bool)[codes]
                return bool(one_way.any()), ~one_way if one_way.any() else None
    return stated_direction(table.grid), None


def stated_direction(grid: Grid) -> bool | None:
    if kind := konect_kind(grid):
        return kind == "asym"
    for text in map(str.lower, grid.opening_comments):
        if re.search(r"\b(un|non-?|not (an? )?)directed\b(?!\W+(false|no)\b)|\bdirected\W+(false|no|0)\b", text):
            return False
        if re.search(r"\bdirected\b(?! (by|at|to|towards?)\b)", text):
            return True
    return None


def _ends(table: Table, notes: Notes) -> tuple[list[str], Ints, Ints]:
    codes, labels = table.labels("source", "target")
    sides = codes.reshape(2, -1)
    if "." in "".join(labels):
        labels, sides = _without_stray_points(labels, sides, table.grid.name, notes)
    if konect_kind(table.grid) == "bip" and np.isin(sides[0], sides[1]).any():
        used, codes = np.unique(np.append(sides[0], sides[1] + len(labels)), return_inverse=True)
        labels = ["LR"[code // len(labels)] + labels[code % len(labels)] for code in used.tolist()]
        sides = codes.reshape(2, -1)
        notes.facts["bipartite"] = "L before each source's label, and R before each target's"
    return labels, sides[0], sides[1]


def _without_stray_points(labels: list[str], sides: Ints, name: str, notes: Notes) -> tuple[list[str], Ints]:
    """pandas writes a column of whole numbers as 2.0, 3.0 if it once held a gap."""
    bare = [match[1] if (match := WHOLE_WITH_POINT.fullmatch(label)) else label for label in labels]
    known = set(labels)
    twins = [(short, label) for short, label in zip(bare, labels) if short != label and short in known]
    if not twins:
        return labels, sides
    pointed = np.array([short != label for short, label in zip(bare, labels)])[sides]
    if any(pointed[side].all() and not pointed[1 - side].any() for side in (0, 1)):
        merged, numbers = np.unique(np.array(bare, object), return_inverse=True)
        notes.facts["labels"] = f"{twins[0][1]} is read as {twins[0][0]}, and so on"
        return merged.tolist(), numbers[sides]
    notes.warn(f"{name}: {twins[0][0]!r} and {twins[0][1]!r} were read as two nodes; if they are one, write them alike")
    return labels, sides
