"""Contacts in time: who met whom, and in which step."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpbp.arrays import Floats, Ints
from mpbp.errors import InputError
from mpbp.files.delimited import DATE, to_number
from mpbp.files.form import Form
from mpbp.files.grid import distinct
from mpbp.files.notes import counted
from mpbp.files.table import Table, frame_table, grid_table, read_grid, to_numbers
from mpbp.files.times import Calendar, Clock, duration
from mpbp.graphs.edge_list import EdgeList, Request, drawn_values, given_values, is_directed, number_arcs, self_loops
from mpbp.graphs.edge_tables import SETTLE, SOURCE, TARGET, TIME, VALUE, edges_of, konect_kind
from mpbp.graphs.network import Contacts, Network

CONTACTS = Form("contacts", {"t": TIME, "source": SOURCE, "target": TARGET, "J": VALUE}, 3, settle=SETTLE)
MOST_STEPS = 100_000


def read_contacts(source: Path | pd.DataFrame, request: Request) -> tuple[EdgeList, Ints, Clock]:
    """The rows, the step of each, and the clock that counts those."""
    keys, notes = request.keys, request.notes
    notes.facts["format"] = "contacts"
    if isinstance(source, Path):
        grid = read_grid(source, CONTACTS, notes, keys.get("encoding"))
        table = grid_table(grid, CONTACTS, notes, keys.get("header"), keys.get("columns", ()))
    else:
        table = frame_table(source, "graph.contacts", CONTACTS, notes, keys.get("columns", ()))
    if not len(table):
        raise InputError(f"{table.grid.name}: the file lists no contacts")
    if "columns" not in keys and not CONTACTS.is_named_by(table.headings or [], hints=True):
        _check_order(table, request)
    times, calendar = _times(table)
    clock = _clock(keys, times, calendar)
    if calendar is None and to_number(str(keys.get("step", 1))) is None and 0 < np.ptp(times) < min(clock.step, 1000):
        notes.warn(
            f"{table.grid.name}: its times were taken for seconds, and span only {np.ptp(times):g} of them; "
            "if they count days or hours, give graph.step as a number of those"
        )
    return edges_of(table, request), clock.steps(times), clock


def _check_order(table: Table, request: Request) -> None:
    grid = table.grid
    if table.headings is None and konect_kind(grid) and grid.width == 4:
        table.roles = {"source": 0, "target": 1, "J": 2, "t": 3}
        return
    if table.headings is None and "J" in table and (grid.width > 4 or not table.is_numeric(3)):
        del table.roles["J"]  # SocioPatterns adds the classes of the two people
        if grid.width > 5 or (grid.width == 5 and table.is_numeric(3) != table.is_numeric(4)):
            request.notes.warn(f"{grid.name}: only its first three columns were read; graph.columns can name a value")
    times, sources, last = (to_numbers(grid[:5000].column(table.roles[column])) for column in CONTACTS.needed)
    if (np.diff(last) >= 0).all() and (np.diff(times) < 0).any() and last[-1] > 2 * max(times.max(), sources.max()):
        raise InputError(
            f"{grid.name}: its times could be the first column, or the third, which is sorted; "
            "set graph.columns to [t, source, target] or [source, target, t]"
        )


def _times(table: Table) -> tuple[Floats, Calendar | None]:
    cells = table.cells("t")
    if not DATE.match(cells[0]):
        return table.numbers("t"), None
    codes, texts = distinct(cells)
    calendar = Calendar().learnt(texts)
    return calendar.seconds(texts, lambda at: table.grid.place(int((codes == at).argmax())))[codes], calendar


def _clock(keys: dict[str, Any], times: Floats, calendar: Calendar | None) -> Clock:
    dated = calendar is not None
    typed = str(keys.get("step", "1d" if dated else 1))
    step = to_number(typed)
    if step is not None and dated:
        raise InputError(f"graph.step: the times are dates, so {typed} needs a unit, such as 1d, 6h or 30min")
    if step is None:
        step = duration(typed)
        if not dated and times.min() > 1e8:  # seconds since 1970, which tests may give as dates
            calendar = Calendar()
    if step is None or step <= 0:
        raise InputError(f"graph.step: {typed!r} is neither a positive number nor a length such as 1d, 6h or 30min")
    if "start" not in keys:
        return Clock(float(times.min()), step, calendar, dated)
    typed = str(keys["start"])
    start = to_number(typed)
    if start is None and calendar is not None:
        start = calendar.learnt([typed]).seconds([typed], lambda _: "graph.start")[0]
    elif start is None or dated:
        raise InputError(f"graph.start: {typed!r} is not {'a date' if dated else 'a number'}, as the file's times are")
    return Clock(float(start), step, calendar, dated)


def contact_network(edges: EdgeList, steps: Ints, clock: Clock, horizon: int | None, request: Request) -> Network:
    """The pairs that meet within the horizon. An arc's weight is the mean value of its contacts."""
    notes, count, nodes = request.notes, int(steps.max()) + 1, len(edges.labels)
    if horizon is None and count < 1:
        raise InputError(f"graph.start: every contact in {edges.name} is before it")
    if horizon is None and count > MOST_STEPS:
        raise InputError(
            f"graph.step: {edges.name} spans {count:,} steps, and the limit is {MOST_STEPS:,}; "
            "give a longer step, such as 1h for times in seconds"
        )
    directed, loops, values = is_directed(edges, request), self_loops(edges, request), given_values(edges, request)
    if loops.any() and request.keys.get("self_loops") == "keep":
        raise InputError(
            f"{edges.where(int(loops.argmax()))}: a contact of a node with itself cannot be kept; "
            "set graph.self_loops: drop"
        )
    last = horizon or count
    early, late = int((~loops & (steps < 0)).sum()), int((~loops & (steps >= last)).sum())
    rows = np.flatnonzero(~loops & (steps >= 0) & (steps < last))
    notes.facts |= {"contacts": len(rows), "steps": max(count, 0), "start": clock.time_of(0)}
    notes.count("contacts_outside_horizon", early + late)
    if early or late:
        notes.warn(
            f"{edges.name}: {counted(early + late, 'contact')} outside the horizon dropped: {early:,} before "
            f"{clock.time_of(0)} (graph.start), and {late:,} from {clock.time_of(last)} on"
        )
    sources, arcs = number_arcs(edges.sources[rows], edges.targets[rows], nodes)
    request.check_size(nodes, len(sources) // 2, edges.name)
    drawn = (
        drawn_values(request, len(sources))[arcs] if directed else drawn_values(request, len(sources) // 2)[arcs // 2]
    )
    values = np.where(np.isnan(values[rows]), drawn, values[rows])
    back = np.full(len(rows), not directed) if edges.mutual is None or not directed else edges.mutual[rows]
    arcs, values, steps = (np.append(a, b[back]) for a, b in ((arcs, arcs ^ 1), (values, values), (steps[rows],) * 2))
    order, meetings = np.lexsort((values, arcs, steps)), np.bincount(arcs, minlength=len(sources))
    contacts = Contacts(steps[order], arcs[order], values[order], max(count, 0), clock)
    return Network(
        edges.labels,
        sources,
        np.bincount(contacts.arcs, contacts.values, len(sources)) / np.maximum(meetings, 1),
        meetings > 0,
        weighted=edges.values is not None or "couplings" in request.keys,
        columns=edges.columns,
        facts=notes.facts,
        warnings=notes.warnings,
        contacts=contacts,
    )
