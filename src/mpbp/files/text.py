"""The one place where bytes become text, and text becomes an experiment."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

import yaml

from mpbp.errors import InputError
from mpbp.files.notes import Notes
from mpbp.files.packed import LARGEST_FILE, ZIP, read_bytes, read_unpacked
from mpbp.files.yaml_labels import keep_labels

__all__ = ["decode", "parse_yaml", "read_bytes", "read_text", "read_yaml"]
LARGEST_YAML = 4 * 2**20
MARKS = [
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, limit: int = LARGEST_FILE, encoding: str | None = None) -> str:
    return decode(read_unpacked(path, limit), str(path), encoding, Notes())


def decode(data: bytes, name: str, encoding: str | None, notes: Notes, legacy: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32, else `legacy` or Windows-1252; with any line ends."""
    if data.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name}: this is an archive, or a workbook that is not .xlsx; save or unpack it as CSV text")
    marked = next((codec for mark, codec in MARKS if data.startswith(mark)), None)
    if not marked and not encoding and data[:400].count(0) > len(data[:400]) // 4:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    codec = marked or encoding or _unmarked_codec(data, name, legacy)
    try:
        text = data.decode(codec)
    except UnicodeError:
        text = "\0"
    except (LookupError, ValueError):
        raise InputError(f"{name}: unknown encoding {codec!r}") from None
    if (nul := text.find("\0")) > 0 and text.count("\0") < 10:
        raise InputError(f"{name}, line {text.count(chr(10), 0, nul) + 1}: a null character, which is not text")
    if nul >= 0 or re.search(r"[\x01-\x08\x0e-\x19]", text[:2000]):
        raise InputError(f"{name}: this is not text in {codec}; save it as UTF-8, or name its graph.encoding")
    if codec != "utf-8":
        notes.facts["encoding"] = codec
    if codec == "cp1252" and not encoding and not legacy and (word := _garbled(text)):
        notes.warn(
            f"{name}: it is not UTF-8, and was read as Windows-1252, which gives {word!r}; "
            "if that is garbled, set graph.encoding (such as cp1251 or cp949) or save the file as UTF-8"
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = (re.sub(r"\r+", "\r", text) if "\r\r\n" in text else text).replace("\r\n", "\n").replace("\r", "\n")
    return text


def _unmarked_codec(data: bytes, name: str, legacy: str | None) -> str:
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError as error:
        # A code page forms a valid sequence now and then, by chance; damaged UTF-8 is mostly valid.
        valid = data.decode("utf-8", "ignore")
        if len(valid) - len(valid.encode("ascii", "ignore")) < len(data) - len(valid.encode()) or legacy:
            return legacy or "cp1252"
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: a byte that is not UTF-8, in a file that otherwise is; "
            "mend it, or name the file's graph.encoding"
        ) from None
    return "utf-8"


def _garbled(text: str) -> str | None:
    """A word that no Western language would have. Those have a few accented letters among plain ones."""
    for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", text[:1_000_000]):
        if word.strip("\xa0–—€£°") and re.search(r"^[^A-Za-z]+$|[^A-Za-z]{3}|[^A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽž‘’“”–—\xa0]", word):
            return word[:30]
    return None


class _Loader(yaml.SafeLoader):
    """YAML 1.2's scalars. In YAML 1.1, 1e6 is a string, 007 is 7, 1:30 is 90 and a node called NO is false."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in lines:
                    problem = f"the key {key.value!r} was already given on line {lines[key.value]}"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                lines[key.value] = key.start_mark.line + 1
        return super().construct_mapping(node, deep)

    def construct_document(self, node: yaml.Node) -> Any:
        keep_labels(node)
        return super().construct_document(node)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?((\.[0-9]+|[0-9][0-9_]*\.[0-9]*)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf|\.Inf)|\.nan|\.NaN",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)


def _without_tabs(text: str) -> str:
    """YAML allows tabs between the words of a line, and PyYAML does not. Indents and quoted text are left alone."""
    kept = r"""^[ \t]+(?=[^\s#])|(?<![^\s\[{,])(?:"[^"\n]*"|'[^'\n]*')"""
    return re.sub(rf"({kept})|[ \t]+", lambda match: match[1] or " " * len(match[0]), text, flags=re.MULTILINE)


def parse_yaml(text: str, name: str) -> Any:
    try:
        # JSON is YAML, but PyYAML misreads its tabs and its surrogate pairs.
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    try:
        document = yaml.load(_without_tabs(text), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = "a tab, where YAML takes only spaces" if "character '\\t'" in str(error.problem) else error.problem
        raise InputError(f"{name}{line}: {problem}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from None
    # Aliases can make a short file expand without bound.
    stack, budget = [document], 1_000_000
    while stack:
        item = stack.pop()
        if isinstance(item, dict | list):
            budget -= len(item)
            if budget < 0:
                raise InputError(f"{name}: its aliases expand to more than 1,000,000 values")
            stack.extend(item.values() if isinstance(item, dict) else item)
    return document


def read_yaml(path: Path) -> Any:
    return parse_yaml(read_text(path, LARGEST_YAML), str(path))
