"""Rewriting typed overrides, with quotes wherever Hydra's grammar would refuse or misread them."""

import re
from collections.abc import Iterator

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException

from mobility.cli.addresses import hide, hide_each

# Keys whose values are ids or names, also where they look like numbers: 01001, 9e012, 1.10.
_TEXT_KEY = re.compile(
    r"name|region\.(name|core|layer)|overlay\.hubs|measures\.(origins|pair)|(.+[._])?(where(\..+)?|header)"
    r"|(.+\.)?data\.add_over"
)
# Keys that take a name, or else a number.
_NAME_KEY = re.compile(r".+\.(sheet|lookup|columns\.\w+|\w*column|id)")
_LIST_KEY = re.compile(r"objective|hydra\.sweeper\.direction|(.+\.)?data\.(header|add_over)")
_LIST_KEY_IN_ONE_RUN = re.compile(r"region\.core|overlay\.hubs|measures\.(origins|pair)|.+[._]where\..+")
_FUNCTION = re.compile(r"(range|interval|tag|choice|glob|sort|shuffle|int|float|str|bool)\((.*)\)", re.DOTALL)
_QUOTED = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\"""")
_PLAIN = re.compile(r"[\w/:\-+.$%*@?| \t]+", re.ASCII)
_NUMBER_LIKE = re.compile(r"[-+]?([0-9.][0-9eE_.+-]*|inf|nan)", re.IGNORECASE)
# A backslash that escapes nothing, or stands doubled, is part of a Windows path.
_WINDOWS_PATH = re.compile(r"\\(?![,=:()\[\]{} ])")
_ENCODED = re.compile(r"_u([0-9a-f]{6})_")


def as_typed(argument: str, *, sweep: bool = False) -> str:
    """Rewrite an override so that Hydra reads it as typed, without its password. In a `sweep`, commas part jobs."""
    key, equals, value = argument.partition("=")
    if not equals or not value or value == "null":
        return argument
    is_one_address = not sweep and re.match(r"\w[\w+]*://", value) and value.count("://") == 1
    value = hide(value) if is_one_address else hide_each(value)
    name, key = key.lstrip("+~"), key if key.isascii() and " " not in key else _encode_key(key, keep="+~.")
    is_list = _LIST_KEY.fullmatch(name) or (not sweep and _LIST_KEY_IN_ONE_RUN.fullmatch(name))
    if is_list and len(split(value)) > 1:
        value = f"[{value}]"
    is_text = bool(_TEXT_KEY.fullmatch(name))
    if "${" in value and parse(f"{key}={value}"):
        return f"{key}={value}"
    # In a single run a comma is part of a name, or of any text where a space follows, as in "Lyon, France".
    parts = split(value)
    is_one_text = not sweep and len(parts) > 1 and (is_text or ", " in value or not parse(f"{key}={value}"))
    if is_one_text and not all(map(_QUOTED.fullmatch, parts)):
        return f"{key}={quote(value)}"
    if not (is_text or _NAME_KEY.fullmatch(name) or _WINDOWS_PATH.search(value)) and parse(f"{key}={value}"):
        return f"{key}={value}"
    numbers = "text" if is_text else "unless changed" if _NAME_KEY.fullmatch(name) else "numbers"
    if value[0] in "[{" and value.count(value[0]) > value.count("]" if value[0] == "[" else "}"):
        return f"{key}={value}"  # A list that lacks its end is a slip, which Hydra reports.
    return f"{key}={','.join(_quoted_value(part, numbers, nested=False) for part in parts)}"


def parse(override: str) -> Override | None:
    """The override as Hydra parses it, or None if Hydra cannot."""
    try:
        return OverridesParser.create().parse_overrides([override])[0]
    except HydraException:
        return None


def split(text: str) -> list[str]:
    """The parts between the commas that stand outside brackets and quotes."""
    cuts = [-1, *(index for index, character in _top_level_characters(text) if character == ","), len(text)]
    return [text[cuts[n] + 1 : cuts[n + 1]] for n in range(len(cuts) - 1)]


def _top_level_characters(text: str) -> Iterator[tuple[int, str]]:
    """The index and value of each unescaped character outside brackets and quotes, and of each closing bracket."""
    depth, skip_to = 0, 0
    for index, character in enumerate(text):
        # An apostrophe within a word, as in L'Aquila, opens no quotation.
        may_open = index >= skip_to and text[:index].rstrip()[-1:] in "[{(,:="
        if may_open and (quoted := _QUOTED.match(text, index)):
            skip_to = quoted.end()
        if index >= skip_to and text[index - 1 : index] != "\\":
            depth = max(depth + (character in "[{(") - (character in "]})"), 0)
            if depth == 0:
                yield index, character


def _quoted_value(text: str, numbers: str, *, nested: bool) -> str:
    """One value, list or dict with quotes added where Hydra needs them. `nested` means inside a list or dict.

    What looks like a number stays one if `numbers` is "numbers", and is quoted if it is "text". With "unless changed"
    it is quoted unless it is a plain integer, so that 01001 and 1.10 keep their digits.
    """
    text = text.strip()
    is_one_bracket = [index for index, _ in _top_level_characters(text)] == [len(text) - 1]
    if _QUOTED.fullmatch(text):
        return text
    if text[:1] in ("[", "{") and is_one_bracket:
        items = [item for item in split(text[1:-1]) if item.strip()]
        if text[0] == "[":
            return "[" + ",".join(_quoted_value(item, numbers, nested=True) for item in items) + text[-1]
        return "{" + ",".join(_quoted_pair(item, numbers) for item in items) + text[-1]
    if not nested and (call := _FUNCTION.fullmatch(text)):
        if call[1] == "choice":
            return f"choice({','.join(_quoted_value(item, numbers, nested=True) for item in split(call[2]))})"
        if parse(f"key={text}"):
            return text
    if _NUMBER_LIKE.fullmatch(text):
        is_unchanged = re.fullmatch(r"0|-?[1-9][0-9]*", text)
        return text if numbers == "numbers" or (numbers != "text" and is_unchanged) else quote(text)
    if _PLAIN.fullmatch(text) and (nested or numbers != "text"):
        return text
    return quote(text if _WINDOWS_PATH.search(text) else re.sub(r"\\(.)", r"\1", text))


def _quoted_pair(text: str, numbers: str) -> str:
    """One `key:value` of a dict, with its key encoded and its value quoted as needed."""
    text = text.strip()
    key, _, value = text.partition(":")
    if quoted := _QUOTED.match(text):
        key, value = quoted[0][1:-1], text[quoted.end() :].partition(":")[2]
    if not value.strip():
        return text  # Hydra reports it.
    return f"{_encode_key(key.strip())}:{_quoted_value(value, numbers, nested=True)}"


def quote(text: str) -> str:
    """The text as a quoted string of Hydra's grammar."""
    # Hydra treats backslashes as escapes only before a quote.
    return "'" + re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + ("\\'" if m[2] else ""), text) + "'"


def _encode_key(key: str, *, keep: str = "") -> str:
    """Write each character that Hydra refuses in a key, but those in `keep`, as `_u<hex code>_`."""
    return re.sub(rf"[^A-Za-z0-9_{keep}-]", lambda character: f"_u{ord(character[0]):06x}_", key)


def decode_keys(text: str) -> str:
    """Undo `_encode_key` throughout a text."""
    return _ENCODED.sub(lambda code: chr(int(code[1], 16)), text)


def key_and_value(override: str) -> tuple[str, str]:
    """The key and the value of one job's override, without quotes or escapes, for labels."""
    key, _, value = decode_keys(override).partition("=")
    if _QUOTED.fullmatch(value):
        return key.lstrip("+"), value[1:-1].replace(f"\\{value[0]}", value[0])
    return key.lstrip("+"), re.sub(r"\\([,=:()\[\]{} \\])", r"\1", value)
