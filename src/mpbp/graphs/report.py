"""What was read, in words."""

from typing import Any

from mpbp.files.notes import counted
from mpbp.graphs.network import Network


def graph_report(graph: Any) -> list[str]:
    """One line on a finite graph, and one on each table that came with it."""
    if not isinstance(graph, Network):
        return []
    facts = dict(graph.facts)
    tables = {name: facts.pop(name) for name in graph.facts if isinstance(facts[name], dict)}
    directed = facts.pop("directed", None)
    size = f"{counted(len(graph), 'node')}, {counted(len(graph.sources) // 2, 'edge')}"
    parts = [size if directed is None else f"{size}, {'directed' if directed else 'undirected'}"]
    if "values" in facts:
        values = facts.pop("values")
        parts.append("no values, so each is 1" if values is None else f"values from {_printable(values)}")
    lines = {"graph": parts + _phrases(facts)} | {name: _phrases(table) for name, table in tables.items()}
    return [f"{name.replace('_', ' ')}: {'; '.join(phrases)}" for name, phrases in lines.items()]


def _phrases(facts: dict[str, Any]) -> list[str]:
    def text(value: Any) -> str:
        return ", ".join(map(_printable, value)) or "none" if isinstance(value, list) else _printable(value)

    return [f"{name.replace('_', ' ')}: {text(value)}" for name, value in facts.items() if value != 0 or name == "rows"]


def _printable(value: Any) -> str:
    text = f"{value:,}" if isinstance(value, int) else str(value)
    return text if text and text.isprintable() else repr(text)
