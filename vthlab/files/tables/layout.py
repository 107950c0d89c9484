"""Finds the tables among titles, footers and comments, also when the data run along rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile, zip_longest

import numpy as np

from vthlab.files.tables.cells import STATUS_LETTERS, parse_column, with_status
from vthlab.files.tables.conditions import STATED_ROLES, Stated, stated_conditions
from vthlab.files.tables.header import find_header
from vthlab.files.tables.names import parse_name
from vthlab.files.tables.rows import Row, make_row, written_out
from vthlab.files.tables.sweeps import FEWEST_POINTS, is_sweep
from vthlab.files.tables.table import Table

_MOST_TEXT_ROWS = 2000
# So many rows are looked at to tell where a table starts. A list of settings is shorter.
_LOOK_AHEAD = 12
# A sweep may go on after so many lines of text.
_LONGEST_INTERRUPTION = 10
# Names of conditions stand within so many cells of a row's start.
_WIDEST_HEADING = 50
# Notes beside a table fill no more than so many rows of a column, and are sought in so many.
_MOST_MARGIN_ROWS, _DEEPEST_MARGIN = 20, 100
# A row holds a sweep only from so many numbers on.
_SHORTEST_DATA_ROW = 5
# The share by which a sweep's steps may differ, as they are printed.
_STEP_ERROR = 0.05


@dataclass
class _Block:
    """Rows of numbers, and the text between them and the block before."""

    above: list[Row]
    body: list[Row]
    skipped: list[Row] = field(default_factory=list)


def find_tables(rows: Sequence[Row]) -> list[Table]:
    """Return each block of numbers as a table, with the names and conditions around it."""
    turned = _turned(rows)
    blocks, footer = _blocks(turned or rows)
    tables: list[Table] = []
    stated = []
    for block in blocks:
        table, used = _table_of(block, tables[-1] if tables else None)
        if turned:
            table.notes.insert(0, "The data run along rows, which are numbered as columns here.")
        if len(blocks) > 1:
            table.place = f"lines {block.body[0].line} to {block.body[-1].line}"
        tables.append(table)
        above = _conditions([row for row in block.above if row not in used])
        stated.append(_conditions(_take_margin(table)) | above)
    _share_out(tables, stated, _conditions(footer))
    return _with_gate_currents(tables)


def _table_of(block: _Block, earlier: Table | None) -> tuple[Table, list[Row]]:
    """Return the table, and the rows above it that its names came from."""
    titles, used, unmatched = find_header(block.above, block.body)
    # Later blocks often go on under the first one's names.
    if earlier and not (any(titles) or unmatched) and len(earlier.columns) == len(titles):
        titles = [column.title for column in earlier.columns]
    table = Table.from_rows(titles, block.body)
    table.unmatched = unmatched
    _join_status_letters(table)
    if block.skipped:
        lines = ", ".join(str(row.line) for row in block.skipped[:5])
        table.notes.append(f"Text among the numbers is skipped (line {lines}).")
    return table, used


def _join_status_letters(table: Table) -> None:
    for letters, column in pairwise(table.columns):
        if not letters.title and all(cell in STATUS_LETTERS for cell in letters.cells):
            column.cells = list(map(with_status, letters.cells, column.cells))


def _with_gate_currents(tables: list[Table]) -> list[Table]:
    """Return the tables, with one that only adds the gate current joined to the one before."""
    kept = tables[:1]
    for table in tables[1:]:
        main, leaks = kept[-1], table.having("ig")
        is_extra = leaks and not (table.having("id") or main.having("ig")) and main.having("id")
        if is_extra and np.array_equal(main.columns[0].values, table.columns[0].values):
            first = main.columns[-1].number + 1
            main.columns += [replace(leak, number=at) for at, leak in enumerate(leaks, first)]
        else:
            kept.append(table)
    return kept


def _conditions(rows: Sequence[Row]) -> Stated:
    rows = rows[-_MOST_TEXT_ROWS:]
    return stated_conditions([*(row.text for row in rows), *_stacked_statements(rows)])


def _stacked_statements(rows: Sequence[Row]) -> Iterator[str]:
    """Statements for a row that names conditions, over a single row of their values."""
    numeric = [*("n" in row.kinds for row in rows), False]
    for at, (names, values) in enumerate(pairwise(rows)):
        if numeric[at : at + 3] != [False, True, False] or len(names.cells) != len(values.cells):
            continue
        roles = [parse_name(cell).role for cell in names.cells[:_WIDEST_HEADING]]
        # In a list of settings, a number has its name to the left and not above.
        is_list = values.kinds[0] == "t" and sum(role in STATED_ROLES for role in roles) < 2
        if "id" not in roles and not is_list:
            yield from map("{} = {}".format, names.cells[:_WIDEST_HEADING], values.cells)


def _take_margin(table: Table) -> list[Row]:
    """Remove and return the notes to the right of a table, which an empty column sets off."""
    gap = _gap_before_margin(table)
    margin = table.columns[gap + 1 :]
    has_words = any(column.title or column.numbers.unread for column in margin)
    if not has_words or any(column.name.role == "id" for column in margin):
        return []  # They are short curves.
    del table.columns[gap:]
    cells = zip(
        *([column.title, *column.cells[:_DEEPEST_MARGIN]] for column in margin), strict=True
    )
    return [make_row(0, row) for row in cells if any(row)]


def _gap_before_margin(table: Table) -> int:
    """Return the place of the first empty column after the last full one, or the table's width."""
    columns = table.columns
    gaps = [at for at, column in enumerate(columns) if not (column.title or any(column.cells))]
    if not gaps:
        return len(columns)
    sparse = min(_MOST_MARGIN_ROWS, len(table.lines) / 2)
    full = (at for at, column in enumerate(columns) if sum(map(bool, column.cells)) > sparse)
    last_full = max(full, default=0)
    return next((at for at in gaps if at >= last_full), len(columns))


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
    """Return the blocks, and the text below the last."""
    blocks: list[_Block] = []
    text: list[Row] = []
    places: list[int] = []
    for at, row in enumerate(rows):
        if blocks and _fits(row, places) and (not text or _resumes(blocks[-1].body, text, row)):
            blocks[-1].skipped += text
            blocks[-1].body.append(row)
            text = []
        elif _opens_block(rows[at : at + _LOOK_AHEAD]):
            places = _places(rows[at + 1])
            blocks.append(_open_block(text, rows[at : at + FEWEST_POINTS]))
            text = []
        else:
            text.append(row)
    return blocks, text


def _places(row: Row) -> list[int]:
    return [index for index, kind in enumerate(row.kinds) if kind == "n"]


def _opens_block(rows: Sequence[Row]) -> bool:
    """Three rows with numbers in the same places, unless they are a list of settings."""
    first = rows[0]
    if first.kinds.count("n") < 2 or _is_header_of_numbers(first, rows[-1]):
        return False
    alike = list(takewhile(lambda row: row.kinds.count("n") > 1 and _leads(first, row), rows))
    has_names = first.kinds[0] == "t" and len({row.cells[0] for row in alike}) == len(alike)
    is_list = has_names and len(alike) < _LOOK_AHEAD
    return len(alike) >= FEWEST_POINTS and not is_list


def _open_block(text: list[Row], head: Sequence[Row]) -> _Block:
    """A block from `head[0]` on, with any earlier rows that a gap or a comment has cut off."""
    block = _Block(text, [head[0]])
    between: list[Row] = []
    for row in text[:-_LOOK_AHEAD:-1]:
        upwards = [*block.body, *head[1:]][:FEWEST_POINTS][::-1]
        joins = not between or _resumes(upwards, between, row)
        if joins and _leads(row, head[1]) and not _is_header_of_numbers(row, head[-1]):
            del text[-1 - len(between) :]
            block.body.insert(0, row)
            block.skipped += between
            between = []
        else:
            between.append(row)
    return block


def _fits(row: Row, places: Sequence[int]) -> bool:
    """Return whether it has numbers where the table does, though some may be missing or bad."""
    kinds = [row.kinds[at] for at in places if at < len(row.kinds)]
    numbers = kinds.count("n")
    is_statement = numbers == 1 and "t" in kinds and " " in kinds
    return numbers > 0 and kinds[0] != "t" and kinds.count("t") <= numbers and not is_statement


def _leads(earlier: Row, row: Row) -> bool:
    """Tells a row of the same table from a count of points, or biases that head the columns."""
    places = _places(row)
    wide = len(earlier.cells) == len(row.cells) or 2 * earlier.kinds.count("n") > len(row.cells)
    return wide and earlier.kinds[places[0] :].startswith("n") and _fits(earlier, places)


def _is_header_of_numbers(first: Row, later: Row) -> bool:
    """pandas heads unnamed columns with 0, 1, 2; and a row with `Vg` in it names the columns."""
    if "t" in first.kinds and "t" not in later.kinds:
        cells = zip(first.cells[:_WIDEST_HEADING], later.kinds, strict=False)
        return any(parse_name(cell).role in ("vg", "vd") for cell, below in cells if below == "n")
    counts = len(first.cells) > 1 and all(cell == str(at) for at, cell in enumerate(first.cells))
    return counts and not later.cells[-1].isdigit()


def _resumes(body: Sequence[Row], text: Sequence[Row], row: Row) -> bool:
    """Whether a sweep goes on after a comment, a bad line or the names repeated on a new page."""
    if len(body) < FEWEST_POINTS or len(text) > _LONGEST_INTERRUPTION or _conditions(text).values:
        return False
    for cells in zip(*(each.cells for each in [*body[-3:], row]), strict=False):
        before, last, gap = np.diff(parse_column(cells, ".").values)
        is_even = abs(before - last) < _STEP_ERROR * abs(last)
        # The next point follows, or one has been lost for each line of text.
        if is_even and 0 < np.rint(gap / last) <= len(text) + 1:
            return True
    return False


def _turned(rows: Sequence[Row]) -> list[Row]:
    """The rows with the data turned into columns, if a few long rows hold them; else nothing."""
    if not (longest := _longest_if_wide(rows)):
        return []
    long: list[Row] = []
    text: list[Row] = []
    for row in written_out(rows):
        if row.kinds.count("n") > longest / 2:
            long.append(row)
        else:
            text.append(row)
    if not (2 <= len(long) < longest and _sweeps_along_rows(long)):
        return []
    columns = enumerate(zip_longest(*(row.cells for row in long), fillvalue=""), 1)
    return text + [make_row(line, cells) for line, cells in columns if any(cells)]


def _longest_if_wide(rows: Sequence[Row]) -> int:
    """Return the most numbers in one row, if that is no less than the rows of numbers; else 0."""
    longest = max((row.kinds.count("n") for row in rows), default=0)
    height = sum(row.span for row in rows if row.kinds.count("n") > 1)
    return longest if longest >= max(height, _SHORTEST_DATA_ROW) else 0


def _sweeps_along_rows(rows: Sequence[Row]) -> bool:
    down = [next(_numbers_of(row)) for row in rows]
    if _is_even(down) or _is_even(down[1:]):
        return False
    return any(is_sweep(parse_column(list(_numbers_of(row)), ",").values) for row in rows)


def _numbers_of(row: Row) -> Iterator[str]:
    return (cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == "n")


def _is_even(cells: Sequence[str]) -> bool:
    """Return whether four steps in five equal the first, within 1 %."""
    gaps = np.abs(np.diff(parse_column(cells, ",").values))
    if gaps.size < FEWEST_POINTS or not gaps[0] > 0:
        return False
    return bool(np.mean(np.isclose(gaps, gaps[0], rtol=0.01, atol=0)) > 0.8)
