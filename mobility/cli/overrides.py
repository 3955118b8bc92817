"""Keeping what was typed on the command line from being misread by Hydra's grammar."""

import re

_ID_KEYS = (
    "region.core",
    "overlay.hubs",
    "region.where",
    "region.layer",
    "measures.origins",
    "measures.pair",
)
_NAME_KEYS = ("name", "region.name")
_NUMBER_LIKE = re.compile(r"(?<=[\[,:])(\s*)([0-9][0-9eE_.]*|inf|nan)(?=\s*[\],}])", re.IGNORECASE)
_PLAIN = re.compile(r"[\w/:\-+.$%*@?|, \t]*", re.ASCII)
_FUNCTION = re.compile(r"(range|choice|glob|sort|shuffle|int|float|str|bool)\(.*\)")


def as_typed(argument: str, *, sweep: bool = False) -> str:
    """An override with quotes added where Hydra would refuse its text, or take an id for a number."""
    key, equals, value = argument.partition("=")
    if not equals or not value or value == "null" or value[0] in "'\"":
        return argument
    name = key.lstrip("+~")
    if value[0] in "[{":
        return f"{key}={_NUMBER_LIKE.sub(_quote_number, value)}" if name in _ID_KEYS else argument
    if "${" in value or _FUNCTION.fullmatch(value):
        return argument
    is_text = name in _ID_KEYS + _NAME_KEYS
    if sweep:
        parts = value.split(",")
        return f"{key}={','.join(_quote(p) if is_text or not _PLAIN.fullmatch(p) else p for p in parts)}"
    # In a single run a comma followed by a space is part of the text, as in "Lyon, France".
    return f"{key}={_quote(value)}" if is_text or ", " in value or not _PLAIN.fullmatch(value) else argument


def _quote_number(match: re.Match[str]) -> str:
    return f"{match[1]}'{match[2]}'"


def _quote(text: str) -> str:
    # Hydra treats backslashes as escapes only before a quote.
    return "'" + re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + ("\\'" if m[2] else ""), text) + "'"
