"""Synopsys Sentaurus: `.plt` files, and the X and Y columns that its viewers export."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from vthlab.errors import InputError
from vthlab.files.tables.names import TERMINALS, Name, parse_name
from vthlab.files.tables.shapes import OutputShape, output_shape
from vthlab.files.tables.table import Column, Table
from vthlab.files.tables.terminals import Terminal, name_by_behaviour, without_ramps

_DATASETS = re.compile(r'datasets\s*=\s*\[((?:\s*+"[^"]*+")*+)\s*\]')
_DATA = re.compile(r"\bData\s*\{([^}]*)(\})?")
_CURVE_NAME = re.compile(r"(?i)(.*?(?:Current|Voltage)) ?(?:\((.*)\))?")
_OUTPUT_SWEEP = re.compile(r"(?i)ids?[-_ ]?vd(?!s?[_=]?-?[\d.])")
_OTHER_AXIS = {"x": "y", "y": "x"}


class _Pair(NamedTuple):
    x: Column
    y: Column
    holds: Name
    run: str


def is_plt(text: str) -> bool:
    """Return whether the text declares itself DF-ISE."""
    return bool(re.search(r"^\s*DF-ISE text\b", text[:1000], re.MULTILINE))


def plt_tables(text: str) -> list[Table]:
    """The numbers are one stream of records, whatever the line breaks."""
    datasets, data = _DATASETS.search(text), _DATA.search(text)
    if not (datasets and data and re.search(r"type\s*=\s*xyplot", text)):
        raise InputError("This Sentaurus file holds no curves. Use the .plt file of the sweep.")
    titles = re.findall(r'"([^"]*)"', datasets[1])
    cells, is_whole = data[1].split(), bool(data[2])
    # The last number of a run that is still going may have lost its exponent.
    table = Table.from_stream(titles, cells if is_whole else cells[:-1], is_whole)
    table.from_ground = True
    columns = {column.title: column for column in table.columns}
    terminals = [
        Terminal(column, columns.get(title.replace("OuterVoltage", "TotalCurrent")))
        for title, column in columns.items()
        if title.endswith(" OuterVoltage")
    ]
    name_by_behaviour(table, terminals)
    return [without_ramps(table)]


def name_xy_pairs(table: Table) -> None:
    """`NAME X` is what `NAME Y` was plotted against, and the file does not say what that was."""
    pairs = [_Pair(x, y, *_quantity_and_run(y.title[:-2])) for x, y in _xy_pairs(table.columns)]
    if not any(pair.holds.role == "id" for pair in pairs):
        return
    runs = list(dict.fromkeys(pair.run for pair in pairs))
    with_gate = {pair.run for pair in pairs if pair.holds.role == "vg"}
    currents: Counter[str] = Counter()
    for x, y, holds, run in pairs:
        label = str(runs.index(run))
        if holds.role == "id":  # Curves of one name each keep their own X.
            label += f" {currents[run]}" if currents[run] else ""
            currents[run] += 1
        x.meaning, y.meaning = Name(is_derived=True), replace(holds, label=label)
        if holds.role == "id" and run not in with_gate:
            _name_x(table, x, y, run)


def _xy_pairs(columns: list[Column]) -> Iterator[tuple[Column, Column]]:
    waiting: dict[tuple[str, str], Column] = {}
    for column in columns:
        name, _, axis = column.title.lower().rpartition(" ")
        if not name or axis not in _OTHER_AXIS:
            continue
        if other := waiting.pop((name, _OTHER_AXIS[axis]), None):
            yield (other, column) if axis == "y" else (column, other)
        else:
            waiting[name, axis] = column


def _quantity_and_run(name: str) -> tuple[Name, str]:
    """Split `drain TotalCurrent(IdVg_n5_des)`. The run's name may state a bias."""
    match = _CURVE_NAME.fullmatch(name)
    if not (match and match[2]):
        return parse_name(name), "" if match else name
    biases = parse_name(f"Id {match[2]}").biases if "=" in match[2] else ()
    return replace(parse_name(match[1]), biases=biases), match[2]


def _name_x(table: Table, x: Column, y: Column, run: str) -> None:
    is_output = _OUTPUT_SWEEP.search(run) or output_shape(x.values, y.values) is OutputShape.CLEAR
    role = "vd" if is_output else "vg"
    x.meaning = Name(role, role, label=y.name.label, biases=y.name.biases)
    table.sweep_is_guessed = True
    note = f"The file does not say what X is; it is taken as the {TERMINALS[role]} voltage."
    if note not in table.notes:
        table.notes.append(note)
