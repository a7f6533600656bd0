"""The one place where bytes become text, and text becomes an experiment."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

import yaml

from mpbp.errors import InputError

LARGEST_FILE = 256 * 2**20
LARGEST_YAML = 4 * 2**20
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(min(limit, path.stat().st_size or limit) + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MB")
    return data


def read_text(path: Path, limit: int = LARGEST_FILE, encoding: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32, else Windows-1252; with any line ends."""
    data = read_bytes(path, limit)
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive; save or unpack it as CSV text")
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if not marked and data[:400].count(0) > len(data[:400]) // 4:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    candidates = [name] if (name := marked or encoding) else ["utf-8", "cp1252"]
    for name in candidates:
        try:
            text = data.decode(name)
        except UnicodeDecodeError as error:
            if name == "utf-8" and not data.decode(name, "ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{path}, line {line}: a byte that is not UTF-8, in a file that otherwise is"
                ) from None
            continue
        except LookupError:
            raise InputError(f"{path}: unknown encoding {name!r}") from None
        if "\0" not in text:
            return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")
    raise InputError(f"{path}: this is not text in {' or '.join(candidates)}; save it as UTF-8")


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


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?((\.[0-9]+|[0-9][0-9_]*\.[0-9]*)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf|\.Inf)|\.nan|\.NaN",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)


def parse_yaml(text: str, name: str) -> Any:
    try:
        # JSON is YAML, but PyYAML misreads its tabs and its surrogate pairs.
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    try:
        document = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{name}{line}: {error.problem}") from None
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
