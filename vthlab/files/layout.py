"""Finds the tables among titles, footers and comments, also when the data run along rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from vthlab.files.cells import parse_column
from vthlab.files.conditions import Stated, stated_conditions
from vthlab.files.header import find_header
from vthlab.files.rows import Row, make_row
from vthlab.files.sweeps import is_sweep
from vthlab.files.table import Table

_FEWEST_ROWS = 3
_MOST_TEXT_ROWS = 2000


@dataclass
class _Block:
    """Rows of numbers, and the text between them and the block before."""

    above: list[Row]
    body: list[Row]
    skipped: list[Row] = field(default_factory=list)


def find_tables(rows: Sequence[Row]) -> list[Table]:
    turned = _turned(rows)
    blocks, footer = _blocks(turned or rows)
    tables: list[Table] = []
    stated = []
    for block in blocks:
        titles, used, unmatched = find_header(block.above, block.body)
        if tables and not any(titles) and not unmatched:
            # Later blocks often go on under the first one's names.
            earlier = [column.title for column in tables[-1].columns]
            titles = earlier if len(earlier) == len(titles) else titles
        table = Table.from_rows(titles, block.body)
        table.unmatched = unmatched
        if turned:
            table.notes.append("The data run along rows, which are numbered as columns here.")
        if block.skipped:
            lines = ", ".join(str(row.line) for row in block.skipped[:5])
            table.notes.append(f"Text among the numbers is skipped (line {lines}).")
        if len(blocks) > 1:
            table.place = f"lines {block.body[0].line} to {block.body[-1].line}"
        tables.append(table)
        stated.append(_conditions([row for row in block.above if row not in used]))
    _share_out(tables, stated, _conditions(footer))
    return tables


def _conditions(rows: Sequence[Row]) -> Stated:
    return stated_conditions(row.text for row in rows[-_MOST_TEXT_ROWS:])


def _share_out(tables: list[Table], above: list[Stated], footer: Stated) -> None:
    """Text between two tables heads the second, unless the file puts such text below its tables."""
    if not tables:
        return
    trailing = footer.values.keys() - above[0].values.keys()
    known = footer
    for table, before, after in zip(tables, above, [*above[1:], footer], strict=True):
        known = Stated(known.values) | before
        own = {role: after.values[role] for role in trailing & after.values.keys()}
        table.stated = known | Stated(own, footer.doubts)


def _blocks(rows: Sequence[Row]) -> tuple[list[_Block], list[Row]]:
    blocks: list[_Block] = []
    text: list[Row] = []
    places: list[int] = []
    at = 0
    while at < len(rows):
        row = rows[at]
        if blocks and _fits(row, places) and (not text or _resumes(blocks[-1].body, text, row)):
            blocks[-1].skipped += text
            blocks[-1].body.append(row)
            text = []
        elif _opens_block(rows[at : at + 12]):
            places = [index for index, kind in enumerate(row.kinds) if kind == "n"]
            body = [row]
            while text and _fits(text[-1], places) and _is_as_wide(text[-1], row):
                body.append(text.pop())
            body.reverse()
            if _is_default_header(body[0], rows[at + 1]):
                del body[0]
            blocks.append(_Block(text, body))
            text = []
        else:
            text.append(row)
        at += 1
    return [block for block in blocks if block.body], text


def _opens_block(rows: Sequence[Row]) -> bool:
    """Three rows with numbers in the same two or more places, unless they are a list of settings."""
    pattern = rows[0].kinds.replace("t", " ").rstrip()
    if pattern.count("n") < 2:
        return False
    alike = []
    for row in rows:
        if row.kinds.replace("t", " ").rstrip() != pattern:
            break
        alike.append(row.cells[0])
    is_list = rows[0].kinds[0] == "t" and len(set(alike)) == len(alike) < 12
    return len(alike) >= _FEWEST_ROWS and not is_list


def _fits(row: Row, places: Sequence[int]) -> bool:
    kinds = [row.kinds[at] for at in places if at < len(row.kinds)]
    numbers = kinds.count("n")
    return numbers > 0 and kinds[0] != "t" and kinds.count("t") <= numbers


def _is_as_wide(earlier: Row, row: Row) -> bool:
    """Tells a first row with gaps from a count of points, or from biases that head the columns."""
    first = row.kinds.index("n")
    wide = len(earlier.cells) == len(row.cells) or 2 * earlier.kinds.count("n") > len(row.cells)
    return wide and earlier.kinds.find("n") == first and earlier.kinds[:first] == row.kinds[:first]


def _is_default_header(first: Row, later: Row) -> bool:
    """pandas heads unnamed columns with 0, 1, 2."""
    counts = first.cells == [str(number) for number in range(len(first.cells))]
    return counts and not later.cells[-1].isdigit()


def _resumes(body: Sequence[Row], text: Sequence[Row], row: Row) -> bool:
    """Whether a sweep goes on after a comment, a bad line or the names repeated on a new page."""
    if len(body) < 3 or len(text) > 10 or _conditions(text).values:
        return False
    for cells in zip(*(each.cells for each in [*body[-3:], row]), strict=False):
        before, last, gap = np.diff(parse_column(cells, ".").values)
        if last and abs(before - last) < 0.05 * abs(last) and 0.5 < gap / last < len(text) + 1.5:
            return True
    return False


def _turned(rows: Sequence[Row]) -> list[Row]:
    """The rows with the data turned into columns, if a few long rows hold them; else nothing."""
    counts = [row.kinds.count("n") for row in rows]
    longest = max(counts, default=0)
    long = [row for row, count in zip(rows, counts, strict=True) if 2 * count > longest]
    if longest < 5 or not 2 <= len(long) < longest or sum(count > 1 for count in counts) > longest:
        return []
    down = [next(_numbers_of(row)) for row in long]
    if _is_even(down) or _is_even(down[1:]):
        return []
    if not any(is_sweep(parse_column(list(_numbers_of(row)), ",").values) for row in long):
        return []
    columns = zip_longest(*(row.cells for row in long), fillvalue="")
    text = [row for row, count in zip(rows, counts, strict=True) if 2 * count <= longest]
    return text + [make_row(line, cells) for line, cells in enumerate(columns, 1) if any(cells)]


def _numbers_of(row: Row) -> Iterator[str]:
    return (cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == "n")


def _is_even(cells: Sequence[str]) -> bool:
    gaps = np.abs(np.diff(parse_column(cells, ",").values))
    return gaps.size >= 3 and bool(
        gaps[0] > 0 and np.mean(np.isclose(gaps, gaps[0], 0.01, 0)) > 0.8
    )
