"""Families laid out for AIM-Extract: the counts of points and curves, the steps, then the data."""

from collections.abc import Sequence

from vthlab.files.tables.cells import number_in
from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.names import HELD, TERMINALS, Name
from vthlab.files.tables.rows import Row
from vthlab.files.tables.shapes import OutputShape, family_shape
from vthlab.files.tables.sweeps import FEWEST_POINTS
from vthlab.files.tables.table import Table

_DEEPEST_HEADER = 100


def is_aim_extract(rows: Sequence[Row]) -> bool:
    """Return whether the counts and the steps fit the numbers below them."""
    return _counts_at(rows) is not None


def aim_extract_tables(rows: Sequence[Row]) -> list[Table]:
    """The layout is the same for both kinds of curve, so only their shape tells which it is."""
    at = _counts_at(rows) or 0
    data = [row for row in rows[at + 2 :] if "t" not in row.kinds]
    tables = find_tables([*rows[:at], *data])
    # Some programs write single precision with all the digits of a double.
    steps = [float(f"{number_in(cell):.7g}") for cell in rows[at + 1].cells if cell]
    for table in tables:
        _name_columns(table, steps, rows[at + 1].line)
    return tables


def _name_columns(table: Table, steps: list[float], line_of_steps: int) -> None:
    sweep, *currents = table.columns[: len(steps) + 1]
    shape = family_shape(sweep.values, [column.values for column in currents])
    is_output = shape is OutputShape.CLEAR
    swept = "vd" if is_output else "vg"
    sweep.title, sweep.meaning = "", Name(swept, swept)
    for column, step in zip(currents, steps, strict=False):
        column.title = ""
        column.meaning = Name("id", "id", label=str(column.number), biases=((HELD[swept], step),))
    table.sweep_is_guessed = True
    table.notes.append(
        f"By the curves' shape the {TERMINALS[swept]} is swept. Line {line_of_steps} has the steps."
    )


def _counts_at(rows: Sequence[Row]) -> int | None:
    """Return the place of a row `N M`, over one of M numbers, over N rows of M + 1 numbers."""
    for at, row in enumerate(rows[: min(len(rows) - 2, _DEEPEST_HEADER)]):
        if row.kinds.strip() != "nn" or not all(cell.isdecimal() for cell in row.cells[:2]):
            continue
        points, curves = map(int, row.cells[:2])
        has_steps = curves > 0 and rows[at + 1].kinds.count("n") == curves
        if points >= FEWEST_POINTS and has_steps and _fills(rows[at + 2 :], points, curves + 1):
            return at
    return None


def _fills(rows: Sequence[Row], height: int, width: int) -> bool:
    data = [row for row in rows if "t" not in row.kinds]
    is_full = all(row.kinds.count("n") == width for row in data)
    return is_full and sum(row.span for row in data) == height
