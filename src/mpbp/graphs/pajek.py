"""Pajek's .net files.

networkx's reader misreads, without a word, those that have both *Arcs and *Edges or do not list their vertices.
"""

import re

import numpy as np

from mpbp.errors import InputError
from mpbp.files.delimited import to_number
from mpbp.graphs.edge_list import EdgeList, Request

SECTIONS = ("network", "vertices", "arcs", "edges", "arcslist", "edgeslist", "matrix")


def read_pajek(text: str, name: str, request: Request) -> EdgeList:
    labels: list[str] = []
    found: list[tuple[int, int, float, bool, int]] = []
    section, row, has_arcs = "", 0, False

    def node(word: str) -> int:
        if not (word.isascii() and word.isdecimal() and len(word) < 10 and 1 <= int(word) <= len(labels)):
            raise InputError(f"{place}: {word!r} is not one of the vertices 1 to {len(labels)}")
        return int(word) - 1

    def value(word: str) -> float:
        if (number := to_number(word)) is None:
            raise InputError(f"{place}: J is {word!r}, not a finite number")
        return number

    for line, typed in enumerate(text.split("\n"), 1):
        words, place = typed.split(), f"{name}, line {line}"
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            section, row = words[0][1:].lower(), 0
            has_arcs |= section in ("arcs", "arcslist", "matrix")
            if section not in SECTIONS or (
                section == "vertices" and (labels or not re.match(r"\S+\s+\d{1,12}\b", typed.strip()))
            ):
                raise InputError(f"{place}: {typed.strip()[:40]!r} does not start a part of one Pajek network")
            if section == "vertices":
                request.check_size(count := int(value(words[1])), 0, name)
                labels = [str(number + 1) for number in range(count)]
        elif section == "vertices":
            label = re.match(r'\s*\S+\s+(?:"(.*?)"(?:\s|$)|(\S+))', typed)
            labels[node(words[0])] = (label[1] or label[2] or words[0]) if label else words[0]
        elif section in ("arcs", "edges") and len(words) > 1:
            weight = value(words[2]) if len(words) > 2 and not re.fullmatch(r"[a-zA-Z]\d?|l[a-z]+", words[2]) else 1.0
            found.append((node(words[0]), node(words[1]), weight, section == "edges", line))
        elif section.endswith("list"):
            found += [(node(words[0]), node(word), 1.0, section == "edgeslist", line) for word in words[1:]]
        elif section == "matrix" and len(words) == len(labels) > row:
            found += [(row, at, weight, False, line) for at, weight in enumerate(map(value, words)) if weight]
            row += 1
        else:
            raise InputError(f"{place}: {typed.strip()[:40]!r} is not a line of a Pajek network")
    if len(set(labels)) < len(labels):
        raise InputError(f"{name}: two nodes have the same label")
    sources, targets, values, mutual, lines = np.array(found, float).reshape(-1, 5).T
    edges = EdgeList(name, labels, sources.astype(np.intp), targets.astype(np.intp), values, ones_are_marks=True)
    edges.directed, edges.mutual = not mutual.all() if found else has_arcs, mutual.astype(bool)
    edges.place = lambda edge: f"{name}, line {lines[edge]:.0f}"
    request.notes.facts["values"] = "column 3"
    return edges
