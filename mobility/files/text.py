"""Text files and YAML, read the same way however they were saved."""

import codecs
import re
from collections.abc import Hashable
from pathlib import Path
from typing import TypeVar

import yaml

from mobility.errors import ConfigError, InputError

_Value = TypeVar("_Value")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# A number that a spreadsheet shows as it is written, which -012 and -1.50 are not.
_NEGATIVE = re.compile(r"-[1-9][0-9]{0,10}|-(0|[1-9][0-9]{0,4})\.[0-9]{0,4}[1-9]")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing_path(key: str, value: object) -> Path:
    """The path that the setting `key` gives, with ~ expanded. One that does not exist is refused."""
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ConfigError(key, value, f"give the path of a file, as in {key}=path/to/file.")
    path = Path(value).expanduser()
    if not path.exists():
        raise ConfigError(key, value, f"no such file. Check the path; relative ones start at {Path.cwd()}.")
    return path


def detect_encoding(head: bytes) -> str | None:
    """The Unicode encoding of a file that starts with `head`, or None for a legacy code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def read_text(path: Path, *, encoding: str | None = None) -> str:
    """A file's text with plain newlines. Without `encoding`, what is not Unicode is read as Windows-1252."""
    try:
        raw = path.read_bytes()
        found = detect_encoding(raw) or encoding
        text = raw.decode(found) if found else raw.decode("cp1252", errors="replace")
    except (OSError, UnicodeDecodeError, LookupError) as error:
        raise InputError(f"{path} cannot be read as text ({error}). Save it again as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\x00")


class AsTypedLoader(yaml.CSafeLoader):
    """A YAML loader that keeps `15:00`, `01001`, `9e0123`, `NO` and dates as text, and refuses repeated keys."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, object]:
        keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        for key in keys:
            if keys.count(key) > 1:
                raise yaml.MarkedYAMLError(
                    problem=f"the key {key} appears twice", problem_mark=node.start_mark
                )
        return super().construct_mapping(node, deep)


AsTypedLoader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?[0-9]+[eE]([-+][0-9]+|[1-9][0-9]?)"
    r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    AsTypedLoader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^({_pattern})$"), None)


def read_yaml(path: Path) -> object:
    try:
        return yaml.load(read_text(path).expandtabs(2).replace("\xa0", " "), Loader=AsTypedLoader)
    except yaml.YAMLError as error:
        raise InputError(
            f"{path} is not valid YAML: {' '.join(str(error).split())}. Correct that line."
        ) from error


def inert_in_spreadsheets(value: _Value) -> _Value | str:
    """The value, with an apostrophe before any text that a spreadsheet would run as a formula."""
    is_formula = (
        isinstance(value, str) and value.startswith(_FORMULA_STARTS) and not _NEGATIVE.fullmatch(value)
    )
    return f"'{value}" if is_formula else value


def without_guard(text: str) -> str:
    """The text without the apostrophe that `inert_in_spreadsheets` puts before a formula's first sign."""
    bare = text.lstrip("'")
    return bare if bare.startswith(_FORMULA_STARTS) else text
