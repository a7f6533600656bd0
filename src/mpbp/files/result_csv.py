"""The tables of a result as CSV: every bit of every number, and every character of every label."""

import csv
import re
from pathlib import Path

import numpy as np
import orjson
import pandas as pd

from mpbp.arrays import Array, Ints
from mpbp.files.delimited import escape, unescape

TEXT_COLUMNS = ("node", "source", "target", "name")
ROWS_AT_ONCE = 2**14
BYTES_AT_ONCE = 2**25
# Before pandas 3.1, its default parser loses the last bit.
EXACT_FLOATS = {"float_precision": "round_trip"} if re.match(r"2\.|3\.0\.", pd.__version__) else {}
FILLER = 0xFF  # no byte of UTF-8
NEEDS_QUOTES = re.compile(r'[",\n\r]|^[#%\s]|^$|^//')
# Of cells joined by line ends: whether any may need quotes or an apostrophe.
NEEDS_CARE = re.compile(r"""[",\r]|\n[#%/\s'=+\-@]""")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """CSV at full precision, with labels that a spreadsheet will show as text."""
    with path.open("wb") as file:
        file.write(_encoded(",".join(_quoted(str(name)) for name in table.columns) + "\n"))
        columns = [(_values(column), name in TEXT_COLUMNS) for name, column in table.items()]
        for start in range(0, len(table), ROWS_AT_ONCE):
            file.write(_rows([(values[start : start + ROWS_AT_ONCE], is_label) for values, is_label in columns]))


def _values(column: pd.Series) -> Array | pd.Categorical:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if pd.api.types.is_float_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    if getattr(column.dtype, "na_value", None) is pd.NA:  # which cannot be compared
        return column.to_numpy(object, na_value=None)
    return np.asarray(column.array)


def _rows(columns: list[tuple[Array, bool]]) -> bytes:
    """Each column becomes a block of bytes, padded to one width. Side by side and unpadded, those are the rows."""
    cells = [_cells(values, is_label) for values, is_label in columns]
    count, widths = len(columns[0][0]), [int(lengths.max()) + 1 for _, _, lengths in cells]
    if count > 1 and count * sum(widths) > BYTES_AT_ONCE:
        halves = slice(count // 2), slice(count // 2, None)
        return b"".join(_rows([(values[half], is_label) for values, is_label in columns]) for half in halves)
    rows, at = np.empty((count, sum(widths)), np.uint8), 0
    for (data, starts, lengths), width in zip(cells, widths):
        # Viewed as items of the whole width, a cell is one copy and not a loop over its bytes.
        windows = np.ndarray(len(data) + 1, f"V{width}", data + bytes(width), strides=(1,))
        block = windows[starts].view(np.uint8).reshape(count, width)
        if width <= 64:
            block |= np.triu(np.full((width, width), FILLER, np.uint8)).take(lengths, axis=0)
        else:
            block[np.arange(width) >= lengths[:, None]] = FILLER
        block[:, -1] = ord(",")
        rows[:, at : (at := at + width)] = block
    rows[:, -1] = ord("\n")
    return rows.tobytes().translate(None, bytes([FILLER]))


def _cells(values: Array | pd.Categorical, is_label: bool) -> tuple[bytes, Ints, Ints]:
    """Some bytes, and the start and the length of each cell within them."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and not np.isinf(values).any():
        # orjson writes the shortest text that reads back to the same bits, twenty times faster than repr.
        data = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + b","
        starts, lengths = _spans(data, b",")
        return data, starts, np.where(np.isnan(values), 0, lengths)
    # Labels come in runs, so each is encoded once.
    keys = values.codes if isinstance(values, pd.Categorical) else values
    changes = np.append(True, (keys[1:] != keys[:-1]) | (keys.dtype.kind == "f"))  # 0.0 equals -0.0
    heads, run = np.asarray(values[changes], object), np.cumsum(changes) - 1
    missing = pd.isna(heads)
    texts = list(map(str, heads))
    joined = "\n" + "\n".join(texts) + "\n"
    if missing.any() or NEEDS_CARE.search(joined) or joined.count("\n") != len(texts) + 1:
        cells = [b"" if gap else _encoded(_quoted(escape(t) if is_label else t)) for t, gap in zip(texts, missing)]
        data, lengths = b"".join(cells), np.array(list(map(len, cells)))
        starts = np.cumsum(lengths) - lengths
    else:
        data = _encoded(joined[1:])
        starts, lengths = _spans(data, b"\n")
    return data, starts[run], lengths[run]


def _spans(data: bytes, ending: bytes) -> tuple[Ints, Ints]:
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord(ending))
    starts = np.append(0, ends[:-1] + 1)
    return starts, ends - starts


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def read_table(path: Path) -> pd.DataFrame:
    """Labels come back as text, and other empty cells as NaN."""
    names = pd.read_csv(path, nrows=0, encoding_errors="surrogatepass").columns
    texts = [name for name in names if name in TEXT_COLUMNS]
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(texts, str),
        keep_default_na=False,
        na_values={name: [""] for name in names if name not in texts},
        skip_blank_lines=len(names) > 1,
        encoding_errors="surrogatepass",
        **EXACT_FLOATS,
    )
    with path.open("rb") as file:
        marks = {mark for part in iter(lambda: file.read(BYTES_AT_ONCE), b"") for mark in b"\0'" if mark in part}
    if 0 in marks:  # pandas ends a cell at that character
        with path.open(encoding="utf-8", errors="surrogatepass", newline="") as lines:
            rows = list(csv.DictReader(lines))
        table = table.assign(**{name: [row[name] for row in rows] for name in texts})
    return table.assign(**{name: table[name].map(unescape) for name in texts}) if marks else table
