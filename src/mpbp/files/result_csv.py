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
FILLER = b"\xff"  # no byte of UTF-8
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
    """Each column's cells are padded to one width. Side by side, and with the padding taken out, they are the rows."""
    count = len(columns[0][0])
    distinct, choices = zip(*(_distinct(values) for values, _ in columns))
    texts = [_texts(values, is_label) for values, (_, is_label) in zip(distinct, columns)]
    widths = [int(lengths.max()) + 1 for _, _, lengths in texts]
    if count > 1 and count * sum(widths) > BYTES_AT_ONCE:
        halves = slice(count // 2), slice(count // 2, None)
        return b"".join(_rows([(values[half], is_label) for values, is_label in columns]) for half in halves)
    # As an item of NumPy's type V, a cell is one copy and not a loop over its bytes.
    rows = np.empty(count, [(str(at), f"V{width}") for at, width in enumerate(widths)])
    for at, (text, width, choice) in enumerate(zip(texts, widths, choices)):
        cells = _padded(*text, width, "\n" if at + 1 == len(columns) else ",")
        rows[str(at)] = cells if choice is None else cells.take(choice)
    return rows.tobytes().translate(None, FILLER)


def _distinct(values: Array | pd.Categorical) -> tuple[Array, Ints | None]:
    """The values to format, and which of them each row has. Labels come in runs, and times and frequencies recur."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        bits = values.view(f"i{values.itemsize}")  # which tell -0.0 from 0.0
        if values.dtype.kind == "i" and int(values.max()) - int(low := values.min()) < len(values):
            return np.arange(int(low), int(values.max()) + 1), values.astype(np.intp, copy=False) - low
        if len(pd.unique(bits[:1000])) > 700:
            return values, None
        choice, kinds = pd.factorize(bits)
        return kinds.view(values.dtype), choice
    keys = values.codes if isinstance(values, pd.Categorical) else values
    changes = np.append(True, keys[1:] != keys[:-1])
    return np.asarray(values[changes], object), np.cumsum(changes) - 1


def _texts(values: Array, is_label: bool) -> tuple[bytes, Ints, Ints]:
    """Some bytes, and the start and the length of each value's text within them."""
    if values.dtype.kind in "iuf" and not np.isinf(values).any():
        # orjson writes the shortest text that reads back to the same bits, many times faster than repr.
        data = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + b","
        starts, lengths = _spans(data, b",")
        return data, starts, np.where(np.isnan(values), 0, lengths)
    missing, texts = pd.isna(values), list(map(str, values.tolist()))
    joined = "\n" + "\n".join(texts) + "\n"
    if not (missing.any() or NEEDS_CARE.search(joined) or joined.count("\n") != len(texts) + 1):
        return (data := _encoded(joined[1:])), *_spans(data, b"\n")
    cells = [b"" if gap else _encoded(_quoted(escape(t) if is_label else t)) for t, gap in zip(texts, missing)]
    lengths = np.array(list(map(len, cells)))
    return b"".join(cells), np.cumsum(lengths) - lengths, lengths


def _padded(data: bytes, starts: Ints, lengths: Ints, width: int, ending: str) -> Array:
    cells = np.ndarray(len(data) + 1, f"V{width}", data + bytes(width), strides=(1,))[starts]
    masks = np.ndarray(width + 1, f"V{width}", bytes(width) + FILLER * width, strides=(1,))
    block = cells.view(np.uint8)
    block |= masks[width - lengths].view(np.uint8)
    block[width - 1 :: width] = ord(ending)
    return cells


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
