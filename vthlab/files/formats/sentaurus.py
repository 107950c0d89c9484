"""Synopsys Sentaurus: `.plt` files, and the X and Y columns that its viewers export."""

import re
from collections.abc import Iterator
from dataclasses import replace

from vthlab.errors import InputError
from vthlab.files.tables.names import Name, parse_name
from vthlab.files.tables.shapes import OutputShape, output_shape
from vthlab.files.tables.table import Column, Table
from vthlab.files.tables.terminals import Terminal, name_by_behaviour, without_ramps

_DATASETS = re.compile(r'datasets\s*=\s*\[((?:\s*+"[^"]*+")*+)\s*\]')
_DATA = re.compile(r"\bData\s*\{([^}]*)(\})?")
_CURVE_NAME = re.compile(r"(?i)(.*?(?:Current|Voltage)) ?(?:\((.*)\))?")
_OUTPUT_SWEEP = re.compile(r"(?i)ids?[-_ ]?vd(?!s?[_=]?-?[\d.])")


def is_plt(text: str) -> bool:
    """Return whether the text declares itself DF-ISE."""
    return bool(re.search(r"^\s*DF-ISE text\b", text[:1000], re.MULTILINE))


def plt_tables(text: str) -> list[Table]:
    """The numbers are one stream of records, whatever the line breaks."""
    datasets, data = _DATASETS.search(text), _DATA.search(text)
    if not (datasets and data and re.search(r"type\s*=\s*xyplot", text)):
        raise InputError("This Sentaurus file holds no curves. Use the .plt file of the sweep.")
    titles = re.findall(r'"([^"]*)"', datasets[1])
    # The last number of a run that is still going may have lost its exponent.
    table = Table.from_stream(titles, data[1].split()[: None if data[2] else -1], bool(data[2]))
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
    pairs = [(x, y, *_quantity_and_run(y.title[:-2])) for x, y in _xy_pairs(table.columns)]
    if not any(name.role == "id" for _, _, name, _ in pairs):
        return
    _name_pairs(table, pairs)


def _name_pairs(table: Table, pairs: list[tuple[Column, Column, Name, str]]) -> None:
    """Each pair is X, Y, what Y holds, and the name of its run."""
    runs = {run: str(number) for number, run in enumerate(dict.fromkeys(p[3] for p in pairs))}
    gated = {run for _, _, name, run in pairs if name.role == "vg"}
    labels: list[str] = []
    for x, y, name, run in pairs:
        label = runs[run]
        if name.role == "id":  # Curves of one name each keep their own X.
            label = f"{label} {labels.count(label)}" if label in labels else label
            labels.append(runs[run])
        x.meaning, y.meaning = Name(label="derived"), replace(name, label=label)
        if name.role == "id" and run not in gated:
            _name_x(table, x, y, run)


def _xy_pairs(columns: list[Column]) -> Iterator[tuple[Column, Column]]:
    waiting: dict[str, Column] = {}
    for column in columns:
        name, _, axis = column.title.lower().rpartition(" ")
        if name and axis in ("x", "y"):
            if other := waiting.pop(name + "xy".replace(axis, ""), None):
                yield (other, column) if axis == "y" else (column, other)
            else:
                waiting[name + axis] = column


def _quantity_and_run(name: str) -> tuple[Name, str]:
    """Split `drain TotalCurrent(IdVg_n5_des)`. The run's name may state a bias."""
    match = _CURVE_NAME.fullmatch(name)
    if not (match and match[2]):
        return parse_name(name), "" if match else name
    biases = parse_name(f"Id {match[2]}").biases if "=" in match[2] else ()
    return replace(parse_name(match[1]), biases=biases), match[2]


def _name_x(table: Table, x: Column, y: Column, run: str) -> None:
    is_output = _OUTPUT_SWEEP.search(run) or output_shape(x.values, y.values) is OutputShape.CLEAR
    role, terminal = ("vd", "drain") if is_output else ("vg", "gate")
    x.meaning = Name(role, role, label=y.name.label, biases=y.name.biases)
    table.sweep_is_guessed = True
    note = f"The file does not say what X is; it is taken as the {terminal} voltage."
    if note not in table.notes:
        table.notes.append(note)
