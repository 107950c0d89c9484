"""Lines of text into rows of cells, whatever the separator."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vthlab.errors import InputError
from vthlab.files.tables.cells import kind

MAX_CELLS = 5_000_000
SEPARATORS = ("\t", ";", "|", ",", " ")

# Between spaces, a status letter and a unit belong to the number beside them.
_WORD = re.compile(
    r'"[^"]*"'
    r"|(?:[NCTX] +(?=[-+]?\d+[.,]\d))?[-+−]?[\d.,]+(?:[eE][-+]?\d+)? [afpnuµ\u03bcmk]?[VAS](?!\S)"
    r"|[NCTX] +[-+]?\d+[.,]\d\S*|\S+"
)
_CELL_OF_TWO_LINES = re.compile(r'(?<![^,;\t\n])("[^"\n]{1,60})\n([^"\n]{1,60}")(?![^,;\t\n])')


class Row(NamedTuple):
    """A line of a file or a row of a sheet.

    Attributes:
        line: Its number in the file, from 1.
        text: The whole of it, for what is written as a sentence.
        cells: Trimmed and unquoted.
        kinds: One letter for each cell, as `cells.kind` gives it.
    """

    line: int
    text: str
    cells: list[str]
    kinds: str


def make_row(line: int, cells: Sequence[str], text: str | None = None) -> Row:
    whole = "\t".join(cells) if text is None else text
    return Row(line, whole, list(cells), "".join(map(kind, cells)))


def split_rows(text: str) -> list[Row]:
    """The rows that are not empty, split at the separator that yields the cleanest numbers."""
    if '"' in text:
        text = _CELL_OF_TWO_LINES.sub(r"\1 \2", text)
    check_cell_count(text.count("\n") + max(text.count(mark) for mark in "\t;|,"))
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = [line[:2000] for _, line in lines[:: len(lines) // 40 + 1] + lines[-3:]]
    separator = max(SEPARATORS, key=lambda mark: _cleanness(sample, mark))
    if not _cleanness(sample, separator) and all(_is_one_quoted_cell(line) for line in sample[-3:]):
        # A spreadsheet that did not split the lines has saved each as one cell.
        return split_rows(re.sub(r'(?m)^"|"$', "", text).replace('""', '"'))
    if separator == " ":
        check_cell_count(sum(len(line.split(maxsplit=MAX_CELLS)) for _, line in lines))
    rows = (make_row(number, split_line(line, separator), line) for number, line in lines)
    return [row for row in rows if any(row.cells)]


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = _WORD.findall(line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip().removeprefix('="').strip("\"'“”").strip() for cell in cells]


def check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"The file is too large: the limit is {MAX_CELLS:,} cells.")


def _cleanness(lines: Iterable[str], separator: str) -> float:
    """Counts the lines that have two numbers or more.

    Commas and spaces also stand within cells, so there a line counts by its share of numbers.
    """
    total = 0.0
    for line in lines:
        if separator in line or separator == " ":
            kinds = "".join(map(kind, split_line(line, separator)))
            numbers = kinds.count("n")
            texts = kinds.count("t") if separator in ", " else 0
            total += numbers / (numbers + texts) if numbers >= 2 else 0
    return total


def _is_one_quoted_cell(line: str) -> bool:
    return re.fullmatch(r'"[^"]+"', line.replace('""', "")) is not None
