"""The columns that a kind of table has, and which of a file's headings name them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mpbp.errors import InputError


class Names(NamedTuple):
    """`spellings` mean a column for certain. `hints` count only in a line that is a header for other reasons."""

    spellings: Sequence[str] = ()
    hints: Sequence[str] = ()


@dataclass(frozen=True)
class Form:
    """`columns` are in the order of a file without a header, and the first `required` must be there.

    `is_node` knows the labels of the graph, where that has been read. `settle` tells the user how to say whether
    the first line is a header.
    """

    title: str
    columns: dict[str, Names]
    required: int
    is_node: Callable[[str], bool] | None = None
    settle: str = "put a header with the usual names above the rows"

    @property
    def needed(self) -> list[str]:
        return list(self.columns)[: self.required]

    def candidates(self, column: str, headings: Sequence[str], hints: bool = False) -> list[int]:
        """A column's own name outranks its other spellings, which are then just extra columns."""
        typed, names = [heading.lstrip("#% ") for heading in headings], self.columns[column]
        keys = [word.lower() for word in typed]
        if "J" in self.columns:  # a j is the target if an i stands just before it, and otherwise the value
            beside = [before + word in ("ij", "IJ") for before, word in zip(["", *typed], typed)]
            keys = ["" if key == "j" and paired != (column == "target") else key for key, paired in zip(keys, beside)]
        for words in ([column.lower()], names.spellings, *([hint] for hint in names.hints if hints)):
            if found := [at for at, key in enumerate(keys) if key in words]:
                return found
        return []

    def is_named_by(self, headings: Sequence[str], hints: bool = False) -> bool:
        return all(self.candidates(column, headings, hints) for column in self.needed)

    def roles(self, headings: Sequence[str], place: str) -> dict[str, int]:
        """Where each column is that the headings name."""
        roles: dict[str, int] = {}
        for column in self.columns:
            found = [at for at in self.candidates(column, headings, hints=True) if at not in roles.values()]
            if len(found) > 1:
                both = " and ".join(repr(headings[at]) for at in found[:2])
                raise InputError(f"{place}: more than one column could be {column}: {both}; rename one of them")
            if found:
                roles[column] = found[0]
        return roles
