"""LabVIEW measurement files (`.lvm`), whose channels' units stand in each segment's header."""

from collections.abc import Sequence
from itertools import zip_longest

from vthlab.files.tables.layout import find_tables
from vthlab.files.tables.names import is_unit, parse_name
from vthlab.files.tables.rows import Row, make_row
from vthlab.files.tables.table import Table

_BOOKKEEPING = (
    "Channels",
    "Samples",
    "Date",
    "Time",
    "X_Dimension",
    "Y_Dimension",
    "X0",
    "Delta_X",
)


def is_lvm(rows: Sequence[Row]) -> bool:
    """Return whether the first line is that of a LabVIEW measurement."""
    return bool(rows) and rows[0].text.startswith("LabVIEW Measurement")


def lvm_tables(rows: Sequence[Row]) -> list[Table]:
    """Return each segment's table, with the channels' units in its names."""
    kept = []
    units: list[str] = []
    for row in rows:
        if row.cells[0] == "Y_Unit_Label":
            units = ["", *row.cells[1:]]
        elif row.cells[0] == "X_Value":
            titles = [_title(*pair) for pair in zip_longest(row.cells, units, fillvalue="")]
            kept.append(make_row(row.line, [title for title in titles if title]))
        elif row.cells[0] not in _BOOKKEEPING:
            kept.append(row)
    return find_tables(kept)


def _title(name: str, unit: str) -> str:
    """A unit in the channel's own name goes first, since the label is often left at Volts."""
    role = parse_name(name).role
    misplaced = role.startswith("i") and unit.lower().startswith("v")
    usable = is_unit(unit) and not parse_name(name).unit and not misplaced
    return f"{name} ({unit})" if name and usable else name
