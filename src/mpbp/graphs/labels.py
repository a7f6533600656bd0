"""The labels of nodes: their order, and which texts name the same one."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from mpbp.arrays import Ints
from mpbp.errors import InputError
from mpbp.files.delimited import to_label
from mpbp.files.grid import TEXT

WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0+")
_DIGITS = re.compile(r"(\d+)")


def find_label(numbers: Mapping[str, int], text: str) -> int | None:
    """As typed; else as a file would give it; else 2 for 2.0 or the reverse, which a spreadsheet or pandas mixes up."""
    if text in numbers:
        return numbers[text]
    whole = WHOLE_WITH_POINT.fullmatch(text)
    return numbers.get(to_label(text), numbers.get(whole[1] if whole else f"{text}.0"))


def natural_order(labels: Sequence[str]) -> Ints:
    """What sorts the labels, with numbers by value, so that the order of a file's rows changes no digit of a result."""
    stem, texts = labels[0].rstrip("0123456789") if labels else "", np.array(labels, TEXT)
    if not _DIGITS.search(stem) and np.strings.startswith(texts, stem).all():
        # The usual case, one stem and a number, needs no key for each label.
        digits = np.strings.replace(texts, stem, "", 1) if stem else texts
        if np.strings.isdecimal(digits).all() and np.strings.str_len(digits).max(initial=0) < 19:
            values = digits.astype(np.int64)
            order = np.argsort(values)
            if np.diff(values[order]).all() and "".join(labels).isascii():
                return order

    def key(label: str) -> str:
        return "\1".join([part.zfill(30) if part.isdigit() else part for part in _DIGITS.split(label)]) + "\0" + label

    keys = list(map(key, labels))
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.intp)


def check_distinct(labels: Sequence[Hashable], name: str) -> None:
    """Experiments and saved results name a node by its text, so no two nodes may share one."""
    seen: dict[str, Hashable] = {}
    for label in labels:
        if (first := seen.setdefault(str(label), label)) is not label:
            raise InputError(f"{name}: the nodes {first!r} and {label!r} are written alike; rename one of them")
