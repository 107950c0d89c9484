"""Keeps users' text from running as a formula when an exported table is opened."""

from typing import TypeVar

T = TypeVar("T")


def safe_cell(value: T) -> T | str:
    """Put an apostrophe before text that a spreadsheet would evaluate. Numbers pass unchanged."""
    if isinstance(value, str) and (
        value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    ):
        return f"'{value}"
    return value
