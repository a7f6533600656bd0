"""Single cells of delimited text: numbers as people type them, and labels that a spreadsheet will not run."""

import math
import re
import unicodedata

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
FORMULA = re.compile(r"'*[=+\-@\t\r]")
DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(\b|T)|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9} \d\d?, \d{4}")


def escape(label: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading a label as a formula."""
    return f"'{label}" if FORMULA.match(label) and not NUMBER.fullmatch(label) else label


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and escape(cell[1:]) == cell else cell


def to_label(cell: str) -> str:
    return unescape(unicodedata.normalize("NFC", cell))


def to_number(text: str) -> float | None:
    text = text.replace("\u2212", "-").replace(",", ".")
    return float(text) if NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def is_quantity(cell: str) -> bool:
    """A number, a number that went wrong, or a date: anything but a word."""
    return to_number(cell) is not None or cell.lower().lstrip("+-") in ("nan", "inf") or bool(DATE.match(cell))
