"""Keeping users' text as text in the tables that we write."""

from typing import TypeVar

_Value = TypeVar("_Value")


def inert_in_spreadsheets(value: _Value) -> _Value | str:
    """Text that a spreadsheet would run as a formula, with a leading apostrophe that keeps it text."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value
