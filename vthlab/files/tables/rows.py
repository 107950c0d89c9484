"""Lines of text into rows of cells, whatever the separator."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vthlab.errors import InputError
from vthlab.files.tables.cells import kind
from vthlab.files.tables.plain import PlainLines, plain_stretches

MAX_CELLS = 5_000_000
SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_LINES = 40
# A separator is nearly the cleanest from this share of the best score on.
_NEARLY = 0.8
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d\d?)?"
_ONLY_NUMBERS = {mark: re.compile(rf"{_NUMBER}(?:[{mark}]{_NUMBER})+") for mark in SEPARATORS}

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
        plain: The lines that follow it and are not rows of their own, if any.
    """

    line: int
    text: str
    cells: list[str]
    kinds: str
    plain: PlainLines | None = None

    @property
    def span(self) -> int:
        """How many lines it stands for."""
        return 1 + len(self.plain.lines) if self.plain else 1


def make_row(line: int, cells: Sequence[str], text: str | None = None) -> Row:
    """Return a row of these cells. Without `text`, they are joined by tabs."""
    whole = "\t".join(cells) if text is None else text
    return Row(line, whole, list(cells), "".join(map(kind, cells)))


def split_rows(text: str) -> list[Row]:
    """Return the rows that are not empty, split at the separator that gives clean numbers."""
    if '"' in text:
        text = _CELL_OF_TWO_LINES.sub(r"\1 \2", text)
    _check_separators(text)
    lines = text.split("\n")
    sample = _sample(lines)
    separator = _separator(sample)
    if not separator and all(_is_one_quoted_cell(line) for line in sample[-3:]):
        # A spreadsheet that did not split the lines has saved each as one cell.
        return split_rows(re.sub(r'(?m)^"|"$', "", text).replace('""', '"'))
    if separator == " " and len(text) > 2 * MAX_CELLS:
        check_cell_count(sum(len(line.split(maxsplit=MAX_CELLS)) for line in lines))
    return _with_plain_stretches(text, lines, separator or SEPARATORS[0])


def _check_separators(text: str) -> None:
    if len(text) > MAX_CELLS:
        separators = (text.count(mark) for mark in SEPARATORS[:-1] if mark in text)
        check_cell_count(text.count("\n") + max(separators, default=0))


def _with_plain_stretches(text: str, lines: list[str], separator: str) -> list[Row]:
    rows, done = [], 0
    for plain in plain_stretches(text, lines, separator):
        rows += _rows(lines[done : plain.first - 1], done + 1, separator)
        rows[-1] = rows[-1]._replace(plain=plain)
        done = plain.first - 1 + len(plain.lines)
    return rows + _rows(lines[done:], done + 1, separator)


def written_out(rows: Iterable[Row]) -> list[Row]:
    """Return a row for every line, the plain ones too."""
    every = []
    for row in rows:
        every.append(row._replace(plain=None))
        if plain := row.plain:
            every += _rows(plain.lines, plain.first, plain.separator)
    return every


def _rows(lines: Sequence[str], first: int, separator: str) -> list[Row]:
    rows = []
    for at, line in enumerate(lines, first):
        if _ONLY_NUMBERS[separator].fullmatch(line):  # Most lines, which need no closer look.
            cells = line.split(separator)
            rows.append(Row(at, line, cells, "n" * len(cells)))
        elif any(cells := split_line(line, separator)):
            rows.append(make_row(at, cells, line))
    return rows


def _sample(lines: list[str]) -> list[str]:
    filled = list(filter(str.strip, lines))
    return [line[:2000] for line in filled[:: len(filled) // _SAMPLED_LINES + 1] + filled[-3:]]


def _separator(sample: Sequence[str]) -> str | None:
    """Return the first that is nearly the cleanest, so that no single line can tip the choice."""
    scores = {}
    text = "\n".join(sample)
    for separator in (mark for mark in SEPARATORS if mark == " " or mark in text):
        scores[separator] = _cleanness(sample, separator)
        is_best = scores[separator] == max(scores.values())
        if is_best and scores[separator] > _NEARLY * len(sample):
            break  # No later one could be clearly cleaner.
    best = max(scores.values())
    return next((mark for mark, score in scores.items() if score > _NEARLY * best), None)


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of a line, trimmed and unquoted."""
    if separator == " ":
        cells = _WORD.findall(line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip().removeprefix('="').strip("\"'“”").strip() for cell in cells]


def check_cell_count(count: int) -> None:
    """Raise InputError if so many cells would take too much memory."""
    if count > MAX_CELLS:
        raise InputError(f"The file is too large: the limit is {MAX_CELLS:,} cells.")


def _cleanness(lines: Iterable[str], separator: str) -> float:
    """Counts the lines that have two numbers or more.

    Commas and spaces also stand within cells, so there a line counts by its share of numbers.
    """
    total = 0.0
    for line in lines if separator == " " else [line for line in lines if separator in line]:
        if _ONLY_NUMBERS[separator].fullmatch(line):
            total += 1
        else:
            kinds = "".join(map(kind, split_line(line, separator)))
            numbers = kinds.count("n")
            texts = kinds.count("t") if separator in ", " else 0
            total += numbers / (numbers + texts) if numbers >= 2 else 0
    return total


def _is_one_quoted_cell(line: str) -> bool:
    return re.fullmatch(r'"[^"]+"', line.replace('""', "")) is not None
